"""Conditional normal probabilities with their gradients, for optimisers.

`orthant` orders the variables anew at each call, which is accurate but makes its value jump. Here
the caller fixes the order and the nodes, so the estimate is a smooth function with exact slopes.
"""

import math
from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels.compilation import kernel, stage
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes, repeat, total
from spatialmax.kernels.simd.special import exp, log, normal_parts, truncated_normal


@kernel
def log_probabilities(
    factors: Floats, limits: Floats, known: Integers, radii: Floats, uniforms: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each row, log P(W ≤ r·limit, given equality in the first ``known`` entries).

    W = L·normal, and the probability is averaged over the radii r. Also the gradients for L, the
    limits and the radii. ``radii`` is (row, group, lane), ``uniforms`` (group, variable, lane).
    """
    rows, size = limits.shape
    groups = len(uniforms)
    result, by_radius = np.empty(rows), np.zeros(radii.shape)
    by_factor, by_limit = np.zeros(factors.shape), np.empty(limits.shape)
    logs, trail = np.empty((groups, WIDTH)), as_lanes(np.empty((groups, 3, size, WIDTH)))
    work = np.empty((size + 2, size, WIDTH))
    terms, sums, nodes, scales = as_lanes(logs), as_lanes(work), as_lanes(uniforms), as_lanes(radii)
    for row in range(rows):
        factor, limit = factors[row], limits[row]
        for group in range(groups):
            terms[group] = _forward(
                factor, limit, known[row], scales[row, group], nodes[group], trail[group]
            )
        largest = logs.max()
        mass = np.exp(logs - largest).sum()
        result[row] = largest + math.log(mass / logs.size)
        work[:] = 0.0
        for group in range(groups):
            share = exp(terms[group] - largest) * (1 / mass)
            as_lanes(by_radius)[row, group] = _backward(
                factor,
                limit,
                known[row],
                scales[row, group],
                nodes[group],
                trail[group],
                share,
                sums,
            )
        for a in range(size):
            by_limit[row, a] = total(sums[size, a])
            for m in range(a + 1):
                by_factor[row, a, m] = total(sums[a, m])
    return result, by_factor, by_limit, by_radius


@stage
def _forward(factor: Floats, limit: Floats, known: int, radius: Any, nodes: Any, trail: Any) -> Any:
    """Σ log Φ(t) over the free entries. ``trail`` gets each t, its normal draw e and φ(t)/Φ(t)."""
    term = repeat(0.0)
    for a in range(len(limit)):
        room = radius * limit[a]
        for m in range(a):
            room -= trail[1, m] * factor[a, m]
        trail[0, a] = trail[1, a] = room * (1 / factor[a, a])
        if a >= known:
            mantissa, shift, complement, trail[2, a] = normal_parts(trail[0, a])
            trail[1, a] = truncated_normal(nodes[a], mantissa, shift, complement)
            term += log(mantissa) + shift
    return term


@stage
def _backward(
    factor: Floats,
    limit: Floats,
    known: int,
    radius: Any,
    nodes: Any,
    trail: Any,
    share: Any,
    sums: Any,
) -> Any:
    """Add the gradients of share · Σ log Φ(t) to ``sums``, and return that for the radius.

    The rows of ``sums`` are those of L, then the limits, then scratch for the draws.
    """
    size, by_radius = len(limit), repeat(0.0)
    by_draw = sums[size + 1]
    for a in range(size - 1, -1, -1):
        t, draw, slope = trail[0, a], trail[1, a], by_draw[a]
        if a >= known:
            slope = share * trail[2, a] + slope * nodes[a] * exp((draw * draw - t * t) * 0.5)
        slope *= 1 / factor[a, a]
        by_draw[a] = repeat(0.0)
        by_radius += slope * limit[a]
        sums[size, a] += slope * radius
        sums[a, a] -= slope * t
        for m in range(a):
            sums[a, m] -= slope * trail[1, m]
            by_draw[m] -= slope * factor[a, m]
    return by_radius
