"""How two sites go together when a year is the maximum of a few Student fields.

For a pair with correlation ρ, P(both pass y ≥ 0) = ∫ S(y / cos φ) dφ / π from arccos(ρ)/2 to π/2,
where S(r) = (1 + r²/df)^(−df/2) is the chance that the pair's radius passes r (Owen, 1956).
"""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import special
from scipy.interpolate import CubicSpline

from spatialmax.arrays import Floats
from spatialmax.dependence.events import levels

_ANGLES = (1 - np.cos(np.linspace(0, np.pi, 401))) * np.pi / 4
_CURVE_ANGLES = np.linspace(0, np.pi / 2, 17)[1:-1]
_SHARES, _WEIGHTS = np.add(legendre.leggauss(24), [[1], [0]]) / 2


def _radius_passes(square: Floats, df: float) -> Floats:
    return np.exp(-square / 2 if math.isinf(df) else -df / 2 * np.log1p(square / df))


def co_exceedance(correlation: Floats, df: float, rate: float, chance: float) -> Floats:
    """P(one site's maximum passes its level | the other's does), where each has this chance."""
    x = np.array(-math.log(-math.log1p(-chance)))
    level, log_h = levels.from_gumbel(x, df, rate), levels.log_below(x, rate)
    tail = CubicSpline(_ANGLES, _radius_passes((level / np.cos(_ANGLES)) ** 2, df) / np.pi)
    integral = tail.antiderivative()
    beyond = integral(np.pi / 2) - integral(np.arccos(np.clip(correlation, -1, 1)) / 2)
    h, q = np.exp(log_h), -np.expm1(log_h)
    # P(both below) − h², which is also P(both above) − q², by whichever is the smaller.
    covariance = np.maximum(beyond, 0) - min(h, q) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratio = np.log1p(np.maximum(covariance / h**2, -1)) + rate * (covariance + q * q)
    return np.clip(chance + (1 - chance) ** 2 * np.expm1(log_ratio) / chance, 0, 1)


def concurrence(correlation: Floats, df: float, rate: float) -> Floats:
    """The chance that one event gives both maxima: E g′(H(Y₁, Y₂)) over one event's pair."""
    angles = _CURVE_ANGLES[:, None, None]
    rho, residual = np.cos(2 * angles), np.sin(2 * angles)
    x = -np.log(-np.log(_SHARES))[:, None]
    first, h = levels.from_gumbel(x, df, rate), np.exp(levels.log_below(x, rate))
    # By symmetry, twice the integral over a second value below the first.
    spread = residual * np.sqrt((df + first**2) / (df + 1))
    mass = special.stdtr(df + 1, first * (1 - rho) / spread)
    second = rho * first + spread * _quantile(mass * _SHARES, df + 1)
    both = np.minimum(_both_below(first, second, rho, df), h)
    ratio = (1 + rate * both) / (1 + rate * h) * np.exp(rate * (both - h))
    inner = 2 * (ratio * mass) @ _WEIGHTS @ _WEIGHTS
    opposed = math.exp(-rate)  # then only a lone event gives both maxima
    curve = CubicSpline([0, *_CURVE_ANGLES, np.pi / 2], [1, *inner, opposed])
    return np.clip(curve(np.arccos(np.clip(correlation, -1, 1)) / 2), 0, 1)


def _quantile(chance: Floats, df: float) -> Floats:
    return levels.from_gumbel(-np.log(-np.log(np.clip(chance, 1e-30, 1 - 1e-16))), df, 0.0)


def _both_below(first: Floats, second: Floats, rho: Floats, df: float) -> Floats:
    """The pair's distribution function, by Owen's decomposition into two wedges."""
    total = np.where(first * second < 0, -0.5, 0.0)
    for own, other in (first, second), (second, first):
        with np.errstate(divide="ignore"):
            angle = np.arctan((other - rho * own) / (own * np.sqrt(1 - rho**2)))
        squares = (own[..., None] / np.cos(angle[..., None] * _SHARES)) ** 2
        wedge = angle * (_radius_passes(squares, df) @ _WEIGHTS) / (2 * np.pi)
        total = total + levels.above(-own, df) / 2 - wedge
    return np.maximum(total, 0)
