"""exp, log and the normal distribution on lanes: to about 13 digits in doubles, 6 in singles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from spatialmax.kernels.compilation import step
from spatialmax.kernels.simd.lanes import (
    binary_exponent,
    by_precision,
    maximum,
    minimum,
    nearest_integer,
    polynomial,
    power_of_two,
    sqrt,
    where,
)

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_PEAK_DENSITY = math.exp(-LOG_ROOT_TWO_PI)
_LOG_TWO = math.log(2)
_LOG_TWO_HIGH = 0.693359375  # few enough bits that whole multiples of it are exact
_LOG_TWO_LOW = -2.1219444005469058e-4
_ROOT_TWO = math.sqrt(2)


def _interpolate(function: Callable[[Any], Any], degree: int) -> tuple[float, ...]:
    """Powers' coefficients of the Chebyshev interpolant on [−1, 1]."""
    return tuple(map(float, chebyshev.cheb2poly(chebyshev.chebinterpolate(function, degree))))


def _scaled_tail(y: Any) -> Any:
    """(a + 4) Φ(−a) exp(a²/2), which is smooth in y = (a − 4)/(a + 4)."""
    a = 4 * (1 + y) / (1 - y)
    return (a + 4) * special.erfcx(a / _ROOT_TWO) / 2


_SHALLOWEST, _DEEPEST = math.log(2 * _LOG_TWO), math.log(1e6)
_DEPTH_CENTRE, _DEPTH_RADIUS = (_DEEPEST + _SHALLOWEST) / 2, (_DEEPEST - _SHALLOWEST) / 2


def _scaled_quantile(y: Any) -> Any:
    """Φ⁻¹(p)/s with s² = −2 log p, which is smooth in log s², here mapped to y."""
    square = np.exp(_DEPTH_CENTRE + _DEPTH_RADIUS * y)
    return special.ndtri_exp(-square / 2) / np.sqrt(square)


# Each pair is for doubles and for singles.
_EXP_SERIES = tuple(tuple(1 / math.factorial(n) for n in range(terms)) for terms in (13, 7))
_LOG_SERIES = tuple(tuple(2 / (2 * n + 1) for n in range(terms)) for terms in (10, 4))
_TAIL_SERIES = tuple(_interpolate(_scaled_tail, degree) for degree in (21, 9))
_QUANTILE_SERIES = tuple(_interpolate(_scaled_quantile, degree) for degree in (27, 13))


@step
def _series(x: Any, pair: Any) -> Any:
    return polynomial(x, by_precision(x, pair[0], pair[1]))


@step
def exp(x: Any) -> Any:
    """Zero below −708; arguments above 709 count as 709. In singles those are −70 and 88."""
    least = by_precision(x, -708.0, -70.0)
    bounded = minimum(maximum(x, least), by_precision(x, 709.0, 88.0))
    n = nearest_integer(bounded * (1 / _LOG_TWO))
    rest = bounded - n * _LOG_TWO_HIGH - n * _LOG_TWO_LOW
    return where(x < least, 0.0, _series(rest, _EXP_SERIES) * power_of_two(n))


@step
def log(x: Any) -> Any:
    """For x up to a tenth of the largest number. Below the least normal one, x counts as that."""
    x = maximum(x, by_precision(x, 2.3e-308, 1.2e-38))
    n = binary_exponent(x * _ROOT_TWO)
    mantissa = x * power_of_two(-n)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return n * _LOG_TWO + ratio * _series(ratio * ratio, _LOG_SERIES)


@step
def _tail_over_gaussian(t: Any) -> Any:
    """Φ(−|t|) exp(t²/2)."""
    inverse = 1.0 / (abs(t) + 4.0)
    return _series(1.0 - 8.0 * inverse, _TAIL_SERIES) * inverse


@step
def normal_parts(t: Any) -> Any:
    """(m, c, 1 − Φ(t), φ(t)/Φ(t)), where Φ(t) = m·exp(c) and m never underflows."""
    shift = -0.5 * t * t
    scaled_tail = _tail_over_gaussian(t)
    gaussian = exp(shift)
    tail = gaussian * scaled_tail
    left = t < 0.0
    mantissa = where(left, scaled_tail, 1.0 - tail)
    hazard = where(left, 1.0, gaussian) * _PEAK_DENSITY / mantissa
    return mantissa, where(left, shift, 0.0), where(left, 1.0 - tail, tail), hazard


@step
def normal_cdf(t: Any) -> Any:
    """Φ(t), with full relative accuracy in the lower tail."""
    return normal_parts(-t)[2]


@step
def truncated_rank(e: Any, mantissa: Any, shift: Any) -> Any:
    """Φ(e)/Φ(t), kept inside (0, 1), given the first two `normal_parts` of t."""
    own_shift = -0.5 * e * e
    tail = _tail_over_gaussian(e) * exp(own_shift - shift)
    # Above zero, so is t, and the shift is zero.
    rank = where(e < 0.0, tail, 1.0 - tail) / mantissa
    return minimum(maximum(rank, 1e-300), 1 - 1e-16)


@step
def truncated_tail(u: Any, mantissa: Any, shift: Any, complement: Any) -> Any:
    """−2 log of the smaller tail at Φ⁻¹(u Φ(t)), negated if that is the upper one."""
    above = (1.0 - u) + u * complement
    upper_half = above < 0.5
    log_tail = log(where(upper_half, above, u * mantissa)) + where(upper_half, 0.0, shift)
    return where(upper_half, 2.0, -2.0) * log_tail


@step
def tail_quantile(tail: Any) -> Any:
    """The standard normal value that has this `truncated_tail`."""
    square = abs(tail)
    depth = (minimum(log(square), _DEEPEST) - _DEPTH_CENTRE) * (1 / _DEPTH_RADIUS)
    quantile = sqrt(square) * _series(depth, _QUANTILE_SERIES)
    return where(tail < 0.0, -quantile, quantile)


@step
def truncated_normal(u: Any, mantissa: Any, shift: Any, complement: Any) -> Any:
    """Φ⁻¹(u Φ(t)), given the first three `normal_parts` of t."""
    return tail_quantile(truncated_tail(u, mantissa, shift, complement))
