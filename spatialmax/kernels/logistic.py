"""The exact density of the logistic model, and exact draws of its partition.

A block's weight depends on its size alone, so on the Gumbel scale a year with n values has density

    exp(−V) ∏ pᵢ Σₘ c(n, m) Vᵐ,        c(n + 1, m) = c(n, m − 1) + (n/θ − m) c(n, m),

where pᵢ ∝ exp(−xᵢ/θ) sum to 1 and m counts the blocks. The c overflow from about a hundred sites,
so only their ratios are kept.
"""

import math

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels.compilation import kernel, stage
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes
from spatialmax.kernels.simd.special import exp

_LARGEST_THETA = 1 - 2.0**-52  # at 1 the ratios are 0/0
_CEILING = 1e50
_LOG_CEILING = math.log(_CEILING)


@kernel
def log_density(x: Floats, theta: float) -> tuple[Floats, Floats, float]:
    """Each year's log density, and the gradients of their sum for x and θ. NaN is missing."""
    theta = min(theta, _LARGEST_THETA)
    years, sites = x.shape
    ratios, slopes = _coefficients(sites, theta)
    tails, lowest = _tails(x, theta)
    yearly, x_gradient, theta_gradient = np.zeros(years), np.zeros((years, sites)), 0.0
    for year in range(years):
        count, total, excess, weighted = 0, 0.0, 0.0, 0.0
        for site in range(sites):
            gap = x[year, site] - lowest[year]
            if not math.isnan(gap):
                count += 1
                total += tails[year, site]
                excess += gap
                weighted += gap * tails[year, site]
        if not count:
            continue
        log_total, centre = math.log(total), weighted / total
        log_exponent = theta * log_total - lowest[year]
        exponent = math.exp(log_exponent)
        log_sum, blocks, slope = _sum_over_blocks(ratios[count], slopes[count], count, exponent)
        yearly[year] = log_sum + count * (log_exponent - log_total) - excess / theta - exponent
        pull = blocks - exponent
        theta_gradient += pull * (log_total + centre / theta) + slope
        theta_gradient += (excess - count * centre) / theta**2
        share, rate = (count / theta - pull) / total, 1 / theta
        for site in range(sites):
            if not math.isnan(x[year, site]):
                x_gradient[year, site] = share * tails[year, site] - rate
    return yearly, x_gradient, theta_gradient


@kernel
def draw_partitions(x: Floats, theta: float, uniforms: Floats) -> Integers:
    """Block labels from their law given x, −1 where missing, using one uniform for each value.

    Draw the number of blocks; then, backwards, which sites open a block; then, forwards, which
    block each other site joins, with weight size − θ.
    """
    theta = min(theta, _LARGEST_THETA)
    years, sites = x.shape
    ratios, slopes = _coefficients(sites, theta)
    tails, lowest = _tails(x, theta)
    labels, present = np.full((years, sites), -1), np.empty(sites, np.int64)
    joins, sizes = np.empty(sites), np.empty(sites)
    for year in range(years):
        count, total = 0, 0.0
        for site in range(sites):
            if not math.isnan(x[year, site]):
                present[count] = site
                count += 1
                total += tails[year, site]
        if not count:
            continue
        exponent = math.exp(theta * math.log(total) - lowest[year])
        log_sum = _sum_over_blocks(ratios[count], slopes[count], count, exponent)[0]
        blocks = _draw_count(ratios[count], count, exponent, log_sum, uniforms[year, 0])
        for n in range(count - 1, 0, -1):
            opens = 1.0
            if blocks <= n:
                opens = ratios[n, blocks] / (ratios[n, blocks] + n / theta - blocks)
            # What is left of the uniform is uniform again, and negative if the site opens a block.
            joins[n] = (uniforms[year, n] - opens) / (1 - opens)
            blocks -= joins[n] < 0
        joins[0], blocks = -1.0, 0
        for n in range(count):
            label = 0
            if joins[n] < 0:
                label, sizes[blocks] = blocks, -theta
                blocks += 1
            else:
                mark = joins[n] * (n - blocks * theta)
                while label < blocks - 1 and mark >= sizes[label]:
                    mark -= sizes[label]
                    label += 1
            sizes[label] += 1
            labels[year, present[n]] = label
    return labels


@kernel
def _coefficients(sites: int, theta: float) -> tuple[Floats, Floats]:
    """c(n, m − 1)/c(n, m), and the derivative of log c(n, m) in θ."""
    ratios, slopes = np.zeros((sites + 1, sites + 1)), np.zeros((sites + 1, sites + 1))
    for n in range(1, sites):
        growth = 0.0
        for m in range(1, n + 1):
            joining, before = (n - m * theta) / theta, growth
            growth = ratios[n, m] + joining
            ratios[n + 1, m] = ratios[n, m] * before / growth
            inherited = ratios[n, m] * slopes[n, m - 1] + joining * slopes[n, m]
            slopes[n + 1, m] = (inherited - n / theta**2) / growth
        ratios[n + 1, n + 1] = growth
    return ratios, slopes


@kernel
def _tails(x: Floats, theta: float) -> tuple[Floats, Floats]:
    """exp(−(x − lowest)/θ), and each year's lowest x."""
    years, sites = x.shape
    flat, lowest, rate = np.zeros(-(-x.size // WIDTH) * WIDTH), np.empty(years), 1 / theta
    for year in range(years):
        low = math.inf
        for site in range(sites):
            low = x[year, site] if x[year, site] < low else low
        lowest[year] = low
        for site in range(sites):
            flat[year * sites + site] = (low - x[year, site]) * rate
    lanes = as_lanes(flat.reshape(-1, WIDTH))
    for group in range(len(lanes)):
        lanes[group] = exp(lanes[group])
    return flat[: x.size].reshape(years, sites), lowest


@stage
def _sum_over_blocks(
    ratios: Floats, slopes: Floats, count: int, exponent: float
) -> tuple[float, float, float]:
    """log Σ c(n, m) V^(m−n), and the means of m and of the slope of log c under those terms."""
    term, total, blocks, slope, shift = 1.0, 1.0, float(count), 0.0, 0.0
    inverse = 1 / exponent
    for m in range(count - 1, 0, -1):
        term *= ratios[m + 1] * inverse
        while _CEILING < term < math.inf:
            term, total = term / _CEILING, total / _CEILING
            blocks, slope, shift = blocks / _CEILING, slope / _CEILING, shift + _LOG_CEILING
        total += term
        blocks += term * m
        slope += term * slopes[m]
    return shift + math.log(total), blocks / total, slope / total


@stage
def _draw_count(ratios: Floats, count: int, exponent: float, log_sum: float, uniform: float) -> int:
    """The number of blocks, by inversion from the top."""
    lifts = int(log_sum / _LOG_CEILING)
    term, inverse = math.exp(lifts * _LOG_CEILING - log_sum), 1 / exponent
    for m in range(count, 1, -1):
        while lifts and term > 1e20:
            term, lifts = term / _CEILING, lifts - 1
        if not lifts:
            uniform -= term
            if uniform < 0:
                return m
        term *= ratios[m] * inverse
    return 1
