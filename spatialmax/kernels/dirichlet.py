"""The Dirichlet model's weights, their gradients and the Gibbs sampler of its partition.

Let uᵢ = αᵢ zᵢ eᵗ, with Fᵢ and fᵢ the Gamma(αᵢ) distribution function and density there, and
hᵢ = uᵢ fᵢ / Fᵢ. On the Gumbel scale a block's weight is

    ∫ eᵗ ∏ Fᵢ (all sites) ∏ hᵢ (the block) dt,

and V is the sum of the weights of single sites. Each integrand is smooth and log-concave, so one
trapezoid grid in t serves all the blocks of a year, to about eight digits.
"""

import math
from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels.compilation import kernel, stage, step
from spatialmax.kernels.simd.lanes import (
    WIDTH,
    as_lanes,
    lane,
    maximum,
    minimum,
    repeat,
    total,
    where,
)
from spatialmax.kernels.simd.special import exp, log

_DEPTH = 28.0  # tails that hold less than exp(−this) are left out
_SPACING = 0.6  # in widths of the narrowest integrand possible
_LOWEST_LOG_HAZARD = -1e6  # so that taking a site out of a block's sum loses no digits that count
_LOG_U, _U, _LOG_HAZARD, _HAZARD, _CDF_SLOPE = range(5)


@kernel
def evaluate(
    x: Floats, alpha: Floats, digamma: Floats, labels: Integers, uniforms: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Sweep the labels in place, once for each of the ``uniforms`` (sweep, year, site).

    Returns the log weight of each label (0 if unused), V, and the gradients of Σ log weights − ΣV
    for x and α. ``digamma`` is ψ(α); x is NaN, and its label −1, where missing.
    """
    years, sites = x.shape
    log_weights, exponent = np.zeros((years, sites)), np.zeros(years)
    x_gradient, alpha_gradient = np.zeros((years, sites)), np.zeros(sites)
    sizes, chances = np.empty(sites, np.int64), np.empty(sites)
    for year in range(years):
        start, spacing, groups = _grid(x[year], alpha)
        if not groups:
            continue
        table_store, work_store = np.empty((sites, 5, groups, WIDTH)), np.empty((3, groups, WIDTH))
        block_store = np.empty((sites, groups, WIDTH))
        work_store[0] = (start + spacing * np.arange(groups * WIDTH)).reshape(groups, WIDTH)
        table, work, blocks = as_lanes(table_store), as_lanes(work_store), as_lanes(block_store)
        nodes, base, mass, own = work[0], work[1], work[2], labels[year]
        for group in range(groups):
            base[group] = nodes[group] + math.log(spacing)
        for site in range(sites):
            if own[site] >= 0:
                _tabulate(table[site], base, nodes, x[year, site], alpha[site], digamma[site])
        for sweep in range(len(uniforms)):
            _gather(blocks, sizes, base, table, own)
            _sweep(blocks, sizes, base, table, own, uniforms[sweep, year], chances, mass)
        _gather(blocks, sizes, base, table, own)
        _normalise(blocks, sizes, base, log_weights[year], mass)
        for site in range(sites):
            if own[site] >= 0:
                single, by_log_u, by_shape = _differentiate(
                    table[site], blocks[own[site]], base, mass, alpha[site], digamma[site]
                )
                exponent[year] += single
                x_gradient[year, site] = by_log_u
                alpha_gradient[site] += by_shape + by_log_u / alpha[site]
    return log_weights, exponent, x_gradient, alpha_gradient


@step
def _upper_reach(shape: float) -> float:
    """Where the upper tail of Gamma(shape) becomes negligible, by Chernoff's bound."""
    return shape + math.sqrt(2 * _DEPTH * shape) + _DEPTH


@stage
def _grid(x: Floats, alpha: Floats) -> tuple[float, float, int]:
    """The first node, the spacing, and how many groups of lanes.

    In either direction an integrand falls at least as fast as a Gamma(1 + Σα) density: below,
    with the rate Σ αᵢ zᵢ; above, with the smallest αᵢ zᵢ.
    """
    shape, rate, least = 1.0, 0.0, math.inf
    for site in range(len(x)):
        if not math.isnan(x[site]):
            shape += alpha[site]
            rate += alpha[site] * math.exp(x[site])
            least = min(least, math.log(alpha[site]) + x[site])
    if least == math.inf:
        return 0.0, 0.0, 0
    start = math.log(shape / rate) - math.sqrt(2 * _DEPTH / shape) - _DEPTH / shape
    spacing = _SPACING / math.sqrt(shape + 2)
    return (
        start,
        spacing,
        int((math.log(_upper_reach(shape)) - least - start) / spacing) // WIDTH + 1,
    )


@stage
def _tabulate(row: Any, base: Any, nodes: Any, x: float, alpha: float, digamma: float) -> None:
    """One site's part of the table, from F = uᵅ e⁻ᵘ S / Γ(α + 1), S = Σ uⁿ / ((α + 1)…(α + n))."""
    log_alpha, log_gamma, reach = math.log(alpha), math.lgamma(alpha), _upper_reach(alpha)
    for group in range(len(nodes)):
        log_u = nodes[group] + (x + log_alpha)
        u = exp(log_u)
        log_density, log_cdf, slope = log_u * alpha - u - log_gamma, repeat(0.0), repeat(0.0)
        if lane(u, 0) < reach:
            series, series_slope = _series(minimum(u, reach), alpha)
            log_cdf = where(u < reach, log_density - log_alpha + log(series), 0.0)
            slope = where(u < reach, log_u - (digamma + 1 / alpha) + series_slope / series, 0.0)
        base[group] += log_cdf
        row[_LOG_U, group], row[_U, group], row[_CDF_SLOPE, group] = log_u, u, slope
        row[_LOG_HAZARD, group] = maximum(log_density - log_cdf, _LOWEST_LOG_HAZARD)
        row[_HAZARD, group] = exp(log_density - log_cdf)


@step
def _series(u: Any, alpha: float) -> Any:
    """S and its derivative in α. The last lane has the largest u, and is the last to converge."""
    term, series, slope, harmonic = repeat(1.0), repeat(1.0), repeat(0.0), 0.0
    while lane(term, WIDTH - 1) > 1e-14 * lane(series, WIDTH - 1):
        alpha += 1.0
        inverse = 1 / alpha
        harmonic += inverse
        term *= u * inverse
        series += term
        slope -= term * harmonic
    return series, slope


@stage
def _gather(blocks: Any, sizes: Integers, base: Any, table: Any, labels: Integers) -> None:
    """Each block's size and the log of its integrand."""
    for label in range(len(sizes)):
        sizes[label] = 0
    for site in range(len(labels)):
        if labels[site] >= 0:
            _join(blocks, sizes, base, table[site, _LOG_HAZARD], labels[site])


@step
def _join(blocks: Any, sizes: Integers, base: Any, log_hazard: Any, label: int) -> None:
    source = blocks[label] if sizes[label] else base
    for group in range(len(base)):
        blocks[label, group] = source[group] + log_hazard[group]
    sizes[label] += 1


@stage
def _log_sum(logs: Any) -> float:
    top, largest, running = logs[0], -math.inf, repeat(0.0)
    for group in range(len(logs)):
        top = maximum(top, logs[group])
    for index in range(WIDTH):
        largest = max(largest, lane(top, index))
    for group in range(len(logs)):
        running += exp(logs[group] - largest)
    return largest + math.log(total(running))


@stage
def _sweep(
    blocks: Any,
    sizes: Integers,
    base: Any,
    table: Any,
    labels: Integers,
    uniforms: Floats,
    chances: Floats,
    trial: Any,
) -> None:
    """Each site joins a block with weight ω(block with it) / ω(block), or opens one."""
    for site in range(len(labels)):
        old, log_hazard = labels[site], table[site, _LOG_HAZARD]
        if old < 0:
            continue
        sizes[old] -= 1
        for group in range(len(base)):
            blocks[old, group] -= log_hazard[group]
        offered = False
        for label in range(len(sizes)):
            chances[label] = -math.inf
            if sizes[label] or not offered:
                source = blocks[label] if sizes[label] else base
                for group in range(len(base)):
                    trial[group] = source[group] + log_hazard[group]
                chances[label] = _log_sum(trial) - (_log_sum(source) if sizes[label] else 0.0)
                offered |= not sizes[label]
        labels[site] = _pick(chances, uniforms[site])
        _join(blocks, sizes, base, log_hazard, labels[site])


@stage
def _pick(logs: Floats, uniform: float) -> int:
    largest, running, chosen = -math.inf, 0.0, 0
    for value in logs:
        largest = max(largest, value)
    for index in range(len(logs)):
        running += math.exp(logs[index] - largest)
        logs[index] = running
    while chosen < len(logs) - 1 and logs[chosen] <= uniform * running:
        chosen += 1
    return chosen


@stage
def _normalise(blocks: Any, sizes: Integers, base: Any, log_weights: Floats, mass: Any) -> None:
    """Exponentiate the base, turn each block's integrand into a law, and add them all up."""
    for group in range(len(base)):
        base[group] = mass[group] = exp(base[group])
    for label in range(len(sizes)):
        if sizes[label]:
            log_weights[label] = _log_sum(blocks[label])
            for group in range(len(base)):
                blocks[label, group] = exp(blocks[label, group] - log_weights[label])
                mass[group] += blocks[label, group]


@stage
def _differentiate(
    row: Any, law: Any, base: Any, mass: Any, alpha: float, digamma: float
) -> tuple[float, float, float]:
    """A site's share of V, and the derivatives in its log u and, with u held, in its α.

    Every weight, and −V = ∫ eᵗ (∏ F − 1) dt, holds the site's F; its own block holds u f instead.
    """
    single = by_log_u = by_shape = repeat(0.0)
    for group in range(len(base)):
        others = mass[group] - law[group]
        single += base[group] * row[_HAZARD, group]
        by_log_u += others * row[_HAZARD, group] + law[group] * (alpha - row[_U, group])
        by_shape += others * row[_CDF_SLOPE, group] + law[group] * (row[_LOG_U, group] - digamma)
    return total(single), total(by_log_u), total(by_shape)
