"""Between the Gumbel scale and the scale of one event.

An event stays below the level y with probability h = T(y), Student's distribution function, and
the year's maximum with probability g(h) = h exp(−rate (1 − h)), which is exp(−exp(−x)). An
infinite df is the normal distribution.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from spatialmax.arrays import Floats

LOWEST, HIGHEST = -5.2, 150.0
"""Of x. Beyond these a value has a probability under 1e-65, and counts as impossible."""

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_NODES = np.linspace(0, 20, 161)
_DF_STEP = 1e-4


class Levels(NamedTuple):
    """y, and the log of dy/dx; then the derivatives of each in x, df and the rate."""

    y: Floats
    log_slope: Floats
    y_by: tuple[Floats, Floats, Floats]
    log_slope_by: tuple[Floats, Floats, Floats]


def log_below(x: Floats, rate: float) -> Floats:
    """log h, by Newton's method, which climbs to the root from one side."""
    target = np.exp(-x)
    depth = np.maximum(target / (1 + rate), target - rate)
    for _ in range(50 if rate else 0):
        above = -np.expm1(-depth)
        step = (target - depth - rate * above) / (1 + rate * (1 - above))
        depth = depth + step
        if not (step > 1e-7 * depth).any():
            break
    return -depth


def log_density(y: Floats, df: float) -> Floats:
    """Of one event at one site."""
    if math.isinf(df):
        return -y * y / 2 - _LOG_ROOT_TWO_PI
    return -special.betaln(df / 2, 0.5) - math.log(df) / 2 - (df + 1) / 2 * np.log1p(y * y / df)


def above(y: Floats, df: float) -> Floats:
    """1 − T(y)."""
    return special.ndtr(-y) if math.isinf(df) else special.stdtr(df, -y)


def to_gumbel(y: Floats, df: float, rate: float) -> Floats:
    tail = above(np.abs(y), df)
    with np.errstate(divide="ignore"):
        log_h = np.where(y < 0, np.log(tail), np.log1p(-tail))
        return -np.log(-log_h - rate * np.expm1(log_h))


def from_gumbel(x: Floats, df: float, rate: float) -> Floats:
    """y; NaN stays NaN."""
    score = special.ndtri_exp(log_below(np.clip(x, LOWEST, HIGHEST), rate))
    return score if math.isinf(df) else _student_quantile(score, df)[0]


def levels(x: Floats, df: float, rate: float) -> Levels:
    """For x that has no NaN."""
    x = np.clip(x, LOWEST, HIGHEST)
    log_h = log_below(x, rate)
    h, y = np.exp(log_h), special.ndtri_exp(log_h)
    pull, y_by_df, density_by_df = y, np.zeros_like(y), np.zeros_like(y)
    if not math.isinf(df):
        y, y_by_df = _student_quantile(y, df)
        pull = (df + 1) * y / (df + y * y)
        density_by_df = (
            special.digamma((df + 1) / 2) - special.digamma(df / 2) + (pull * y - 1) / df
        ) / 2 - np.log1p(y * y / df) / 2
    damping = 1 / (1 + rate * h)
    log_slope = log_h - x + np.log(damping) - log_density(y, df)
    y_by_x, log_h_by_rate = np.exp(log_slope), -np.expm1(log_h) * damping
    log_h_by_x = np.exp(-x) * damping
    y_by_rate = y_by_x * log_h_by_rate / log_h_by_x
    log_slope_by = (
        log_h_by_x * damping - 1 + pull * y_by_x,
        pull * y_by_df - density_by_df,
        (log_h_by_rate - h) * damping + pull * y_by_rate,
    )
    return Levels(y, log_slope, (y_by_x, y_by_df, y_by_rate), log_slope_by)


def _student_quantile(score: Floats, df: float) -> tuple[Floats, Floats]:
    """The Student value with this normal score, and its derivative in df.

    SciPy's quantile function would take most of an iteration. But m = √(df log(1 + y²/df)) is
    nearly the score itself, so a cubic between a few exact values gives it to about 1e-8.
    """
    scores, table = _table(df)
    size = np.abs(score)
    row = np.clip(np.searchsorted(scores, size) - 1, 0, len(scores) - 2)
    t, c = size - scores[row], table[:, row]
    m = c[0] + t * (c[1] + t * (c[2] + t * c[3]))
    y = np.copysign(np.sqrt(df * np.expm1(m * m / df)), score)
    return y, y * (c[4] + t * (c[5] + t * (c[6] + t * c[7])))


@lru_cache(maxsize=4)
def _table(df: float) -> tuple[Floats, Floats]:
    """The nodes' scores; between them, cubics for m and for the derivative of log y in df."""
    y = np.sqrt(df * np.expm1(_NODES**2 / df))
    freedoms = df * np.array([[1], [1 + _DF_STEP], [1 - _DF_STEP]])
    scores, more, fewer = -special.ndtri(special.stdtr(freedoms, -y))
    y_by_score = np.exp(log_density(scores, math.inf) - log_density(y, df))
    slopes, growth = y_by_score.copy(), np.empty_like(y)
    slopes[1:] *= y[1:] / (_NODES[1:] * (1 + y[1:] ** 2 / df))
    growth[1:] = (y_by_score * (fewer - more))[1:] / (2 * _DF_STEP * df * y[1:])
    growth[0] = (4 * growth[1] - growth[2]) / 3  # it is even in y
    bends = np.gradient(growth, scores, edge_order=2)
    return scores, np.vstack([_cubics(scores, _NODES, slopes), _cubics(scores, growth, bends)])


def _cubics(nodes: Floats, values: Floats, slopes: Floats) -> Floats:
    """Hermite's, as powers of the distance from each node. SciPy's class is slow to set up."""
    width = np.diff(nodes)
    secant, left = np.diff(values) / width, slopes[:-1]
    excess = (left + slopes[1:] - 2 * secant) / width
    return np.array([values[:-1], left, (secant - left) / width - excess, excess / width])
