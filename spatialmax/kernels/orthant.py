"""Gaussian and Student orthant probabilities, by Genz's separation of variables."""

import math

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.kernels.compilation import kernel, stage
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes, lane, repeat, total
from spatialmax.kernels.simd.special import exp, log, normal_parts, truncated_normal

_SMALLEST_SHARE = 1e-13  # of its variance that a variable keeps, however well others predict it


@kernel
def log_orthant(
    covariance: Floats, bounds: Floats, df: float, uniforms: Floats, log_masses: Floats, chi: Floats
) -> Floats:
    """log P(W √df / χ ≤ bound) for each row, with W normal; log P(W ≤ bound) if df is 0.

    The rule has nodes ``uniforms`` (group, variable, lane) and ``chi`` (group, lane).
    """
    rows, size = bounds.shape
    result, logs = np.empty(rows), np.empty_like(log_masses)
    factor, order, limit = np.empty((size, size)), np.empty(size, np.int64), np.empty(size)
    work, white = np.empty((2, size)), np.empty((size, WIDTH))
    nodes, masses, radii = as_lanes(uniforms), as_lanes(log_masses), as_lanes(chi)
    terms, entries = as_lanes(logs), as_lanes(white)
    for row in range(rows):
        _order_and_factor(covariance, bounds[row], order, factor, limit, work)
        # An unlikely Student orthant is reached through small χ, so shrink χ and reweight.
        shrink = 1 / (1 + min(limit[0], 0.0) ** 2 / df) if df else 1.0
        for group in range(len(terms)):
            term, radius = masses[group], repeat(1.0)
            if df:
                radius = radii[group] * math.sqrt(shrink / df)
                term += (radii[group] * radii[group] * (1 - shrink) + df * math.log(shrink)) * 0.5
            for rank in range(size):
                bound = radius * limit[rank]
                for earlier in range(rank):
                    bound -= entries[earlier] * factor[rank, earlier]
                mantissa, shift, complement, _ = normal_parts(bound)
                term += log(mantissa) + shift
                if rank < size - 1:
                    uniform = nodes[group, rank]
                    entries[rank] = truncated_normal(uniform, mantissa, shift, complement)
            terms[group] = term
        largest, running = -1e300, repeat(0.0)
        for value in logs.flat:
            largest = max(largest, value)
        for group in range(len(terms)):
            running += exp(terms[group] - largest)
        result[row] = largest + math.log(total(running))
    return result


@stage
def _order_and_factor(
    covariance: Floats, bound: Floats, order: Floats, factor: Floats, limit: Floats, work: Floats
) -> None:
    """Take the tightest variable first, given the earlier ones at their truncated means.

    Each row of the Cholesky factor, and its limit, is divided by the diagonal entry.
    """
    size, room, variance = len(bound), work[0], work[1]
    for rank in range(size):
        order[rank], room[rank], variance[rank] = rank, bound[rank], covariance[rank, rank]
    for rank in range(size):
        best, tightest, spread = rank, math.inf, 1.0
        for other in range(rank, size):
            site = order[other]
            sd = math.sqrt(max(variance[site], _SMALLEST_SHARE * covariance[site, site], 1e-40))
            if room[site] / sd < tightest:
                best, tightest, spread = other, room[site] / sd, sd
        order[rank], order[best] = order[best], order[rank]
        for earlier in range(rank):
            factor[rank, earlier], factor[best, earlier] = (
                factor[best, earlier],
                factor[rank, earlier],
            )
        mean = -lane(normal_parts(repeat(tightest))[3], 0)
        for other in range(rank + 1, size):
            entry = covariance[order[other], order[rank]]
            for earlier in range(rank):
                entry -= factor[other, earlier] * factor[rank, earlier]
            factor[other, rank] = entry / spread
            variance[order[other]] -= factor[other, rank] ** 2
            room[order[other]] -= factor[other, rank] * mean
        limit[rank] = bound[order[rank]] / spread
        for earlier in range(rank):
            factor[rank, earlier] /= spread
