"""The pairwise log-likelihood and its gradients, with the years in lanes.

On the Gumbel scale a pair has density exp(−A − B)(AB + C). A and B are the weights of the two
sites alone and C is that of both together. With δ = x₂ − x₁ they have the form

    A = exp(−x₁) F(δ),        B = exp(−x₂) F(−δ),        C = exp(−x₁) F′(δ).

A model gives `Parts`; the rest is shared.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels.compilation import kernel, stage, step
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes, maximum, minimum, repeat, total, where
from spatialmax.kernels.simd.special import LOG_ROOT_TWO_PI, exp, log, normal_parts

LOGISTIC, HUSLER_REISS, EXTREMAL_T = range(3)
LARGEST_DF = 1e6
_NODES = chebyshev.chebpts1(40)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_DF_STEP = 1e-4


class Parts(NamedTuple):
    first: Any
    """log F(δ)"""
    second: Any
    """log F(−δ)"""
    both: Any
    """log F′(δ)"""
    bend: Any
    """The derivative of that in δ."""
    by_entry: Any
    """The derivatives of the three logs in the pair's parameter."""
    by_df: Any


@step
def _logistic(gap: Any, theta: float) -> Any:
    """F = p^(1−θ), with p = 1/(1 + exp(−δ/θ))."""
    rate, rest, zero = 1 / theta, max(1 - theta, 1e-300), repeat(0.0)
    odds = gap * rate
    small = exp(-abs(odds))
    log_sum = log(1.0 + small)
    log_p, log_q = minimum(odds, 0.0) - log_sum, minimum(-odds, 0.0) - log_sum
    p = where(odds > 0.0, 1.0, small) / (1.0 + small)
    pull = (1.0 - p) * rest - p
    by_theta = (
        -log_p - (1.0 - p) * odds * (rest * rate),
        -log_q + p * odds * (rest * rate),
        -log_p - pull * odds * rate - rate / rest,
    )
    both = log_p * rest + log_q + math.log(rest * rate)
    return Parts(log_p * rest, log_q * rest, both, pull * rate, by_theta, (zero, zero, zero))


@step
def _husler_reiss(gap: Any, variogram: float) -> Any:
    """F = Φ(a/2 + δ/a), with a² = Γ."""
    root, zero = math.sqrt(variogram), repeat(0.0)
    up, down = gap * (1 / root) + root / 2, root / 2 - gap * (1 / root)
    up_mantissa, up_shift, _, up_hazard = normal_parts(up)
    down_mantissa, down_shift, _, down_hazard = normal_parts(down)
    half = 0.5 / variogram
    return Parts(
        log(up_mantissa) + up_shift,
        log(down_mantissa) + down_shift,
        up * up * -0.5 - (LOG_ROOT_TWO_PI + math.log(root)),
        up * (-1 / root),
        (up_hazard * down * half, down_hazard * up * half, (up * down + 1.0) * -half),
        (zero, zero, zero),
    )


def student_table(df: float) -> Floats:
    """What the kernel needs of the density K (1 + w²)^(−df/2 − 1) and its tail.

    Row 0 has log K, then the Chebyshev series in y = (a − 4)/(a + 4), for a = w √(df + 1), of the
    tail times (a + 4)(1 + w²)^(df/2). Row 1 has their derivatives in df at a fixed w.
    """
    scaled = 4 * (1 + _NODES) / (1 - _NODES)
    w = scaled / math.sqrt(df + 1)
    length = np.hypot(1.0, w)
    share = 0.5 / (length * (length + w))

    def row(n: float) -> Floats:
        # The series of the incomplete beta function; SciPy's tail would underflow for a large n.
        j = np.arange(60 + int(12 * math.sqrt(n)))[:, None]
        series = 1 + np.cumprod((n + j) / (n / 2 + 1 + j) * share, axis=0).sum(axis=0)
        peak = special.poch(n / 2, 0.5) / math.sqrt(math.pi)
        return np.append(math.log(peak), _TO_SERIES @ (series * (scaled + 4) / length) * peak / n)

    change = _DF_STEP * (df + 1)
    return np.array([row(df + 1), (row(df + 1 + change) - row(df + 1 - change)) / (2 * change)])


@stage
def _student(w: Any, df: float, table: Floats) -> Any:
    """log G(w), log G′(w), and their derivatives in df."""
    inverse = 1.0 / (abs(w) * math.sqrt(df + 1) + 4.0)
    y = 1.0 - 8.0 * inverse
    series, slope = repeat(0.0), repeat(0.0)
    lower, term = y, repeat(1.0)
    for index in range(1, table.shape[1]):
        series += term * table[0, index]
        slope += term * table[1, index]
        lower, term = term, (y + y) * term - lower
    log_base = log(1.0 + w * w)
    log_tail = log(series * inverse) - log_base * (df / 2)
    tail, tail_by_df, left = exp(log_tail), slope / series - log_base * 0.5, w < 0.0
    return (
        where(left, log_tail, log(1.0 - tail)),
        table[0, 0] - log_base * (df / 2 + 1),
        where(left, tail_by_df, tail_by_df * tail / (tail - 1.0)),
        table[1, 0] - log_base * 0.5,
    )


@step
def _extremal_t(gap: Any, rho: float, df: float, table: Floats) -> Any:
    """F = G((exp(δ/df) − ρ)/√(1 − ρ²)), with G the law of a Student variable over √(df + 1)."""
    scale = 1 / math.sqrt((1 - rho) * (1 + rho))
    power = minimum(maximum(gap * (1 / df), -300.0), 300.0)
    rise, fall = exp(power) * scale, exp(-power) * scale
    up, down = rise - scale * rho, fall - scale * rho
    first, up_density, first_by_df, density_by_df = _student(up, df, table)
    second, down_density, second_by_df, _ = _student(down, df, table)
    up_hazard, down_hazard = exp(up_density - first), exp(down_density - second)
    decay = up * -(df + 2) / (1.0 + up * up)
    up_by_rho, down_by_rho = (up * scale * rho - 1.0) * scale, (down * scale * rho - 1.0) * scale
    bend = (1.0 + decay * rise) * (1 / df)
    return Parts(
        first,
        second,
        up_density + power + math.log(scale / df),
        bend,
        (up_hazard * up_by_rho, down_hazard * down_by_rho, decay * up_by_rho + scale * scale * rho),
        (
            first_by_df - up_hazard * rise * power * (1 / df),
            second_by_df + down_hazard * fall * power * (1 / df),
            density_by_df - bend * power - 1 / df,
        ),
    )


@step
def _dot(left: Any, right: Any) -> Any:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


@step
def _density(x1: Any, x2: Any, parts: Any) -> Any:
    """The log density, and its derivatives in x₁, x₂, the pair's parameter and df."""
    a, b = exp(parts.first - x1), exp(parts.second - x2)
    log_apart = parts.first + parts.second - x2
    small = exp(-abs(log_apart - parts.both))
    share, mostly_apart = 1.0 / (1.0 + small), log_apart > parts.both
    apart = where(mostly_apart, 1.0, small) * share
    together = where(mostly_apart, small, 1.0) * share
    exchange = together * (a - b - parts.bend)
    by_log = apart - a, apart - b, together
    return (
        maximum(log_apart, parts.both) - log(share) - x1 - a - b,
        a - 1.0 + exchange,
        b - apart - exchange,
        _dot(by_log, parts.by_entry),
        _dot(by_log, parts.by_df),
    )


@kernel
def log_likelihood(
    model: int,
    x: Floats,
    pairs: Integers,
    weights: Floats,
    entries: Floats,
    df: float,
    table: Floats,
) -> tuple[Floats, Floats, Floats, float]:
    """Σ weight · log density for each year, and the gradients of the total for x, entries and df.

    ``x`` is (site, group, lane), NaN where missing. ``entries`` has each pair's θ, Γ or ρ.
    """
    yearly, x_gradient = np.zeros((x.shape[1], WIDTH)), np.zeros(x.shape)
    entry_gradient, df_gradient = np.empty(len(pairs)), repeat(0.0)
    values, sums, slopes = as_lanes(x), as_lanes(yearly), as_lanes(x_gradient)
    for pair in range(len(pairs)):
        i, j, weight, entry = pairs[pair, 0], pairs[pair, 1], weights[pair], entries[pair]
        entry_slope = repeat(0.0)
        for group in range(len(sums)):
            gap = values[j, group] - values[i, group]
            present = gap == gap
            x1, gap = where(present, values[i, group], 0.0), where(present, gap, 0.0)
            if model == LOGISTIC:
                parts = _logistic(gap, entry)
            elif model == HUSLER_REISS:
                parts = _husler_reiss(gap, entry)
            else:
                parts = _extremal_t(gap, entry, df, table)
            density, by_first, by_second, by_entry, by_df = _density(x1, x1 + gap, parts)
            counted = where(present, weight, 0.0)
            sums[group] += counted * density
            slopes[i, group] += counted * by_first
            slopes[j, group] += counted * by_second
            entry_slope += counted * by_entry
            df_gradient += counted * by_df
        entry_gradient[pair] = total(entry_slope)
    return yearly, x_gradient, entry_gradient, total(df_gradient)
