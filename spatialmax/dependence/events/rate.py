"""The rate of events: its bounds, its default prior, and the sampler's coordinates for it.

The coordinates change no posterior, only how fast a chain crosses it. Their constants were fitted
to the curvature of one simulated network, given the latent events, at rates from 0.1 to 60.
"""

import math
from typing import Any

import numpy as np
from scipy import stats

from spatialmax.arrays import Floats
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.parameters import Prior, Setting

LARGEST_RATE = 100.0

_FEW, _MANY = 1.3, 9.0  # between these rates the number of blocks grows fastest
_SOFTNESS = 0.02  # of the whole line: about one step of the sampler
_KNEE, _TIGHTENING = 3.0, 0.35


def _even(rate: float) -> float:
    """On this scale the latent events pin the rate about equally hard everywhere."""
    return math.log((rate + _FEW) / (rate + _MANY))


class _RatePrior(Prior):
    """Its line is `_even`, with soft ends. A logit would be stiff inside, with level tails."""

    def unconstrain(self, value: float) -> float:
        start, end = _even(self.lower), _even(self.upper)
        share = min(max((_even(value) - start) / (end - start), 1e-15), 1 - 1e-15)
        near, far = (-math.expm1(-each / _SOFTNESS) for each in (share, 1 - share))
        return share + _SOFTNESS * math.log(near / far)

    def _map(self, position: float) -> tuple[float, float, float]:
        start, width = _even(self.lower), _even(self.upper) - _even(self.lower)
        inside = -0.5 < position < 1.5
        first, second = (position * inside - end for end in (0, 1))
        rising, falling = (math.log1p(math.exp(each / _SOFTNESS)) for each in (first, second))
        low, high = -math.expm1(-rising), -math.expm1(-falling)
        growth = math.expm1(width * _SOFTNESS * (rising - falling))
        excess = (self.lower + _FEW) * growth / (1 - math.exp(start) * (1 + growth))
        rate, pace = self.lower + excess, width * low * math.exp(-falling)
        slope = pace * (rate + _FEW) * (rate + _MANY) / (_MANY - _FEW)
        bend = (1 - low - high) / _SOFTNESS + pace * (2 * rate + _FEW + _MANY) / (_MANY - _FEW)
        return rate, slope * inside, bend


class _Rate(Parameter):
    def prior(self, name: str, setting: Setting, distance: float = 1.0) -> Prior:
        chosen = self.default(distance) if setting is None else setting
        return _RatePrior(name, chosen, self.lower, self.upper)


# Level in the log of the number of events, from a copula to nearly max-stable.
RATE = _Rate(0, LARGEST_RATE, lambda _: stats.loguniform(1, 1 + LARGEST_RATE, loc=-1), "[]")


class FollowingRate(Free):
    """Coordinates in which the log of 1 − ρ follows the rate. The map has Jacobian 1.

    More events put the maxima further out in each event's tail, at a squared level that grows as
    log(rate). There the same dependence of the years takes a correlation nearer to 1.
    """

    def __init__(self, inner: Free, level: int, rate: Scalar, place: int) -> None:
        self._inner, self._level, self._rate, self._place = inner, level, rate, place
        self.size = inner.size

    def _shift(self, position: Floats) -> tuple[float, float]:
        rate, slope = self._rate.constrain(position[self._place])
        factor = 1 + _TIGHTENING * math.log1p((rate / _KNEE) ** 2)
        return -math.log(factor), -slope * _TIGHTENING * 2 * rate / (_KNEE**2 + rate**2) / factor

    def _shifted(self, position: Floats) -> Floats:
        shifted = np.array(position, float)
        shifted[self._level] += self._shift(position)[0]
        return shifted

    def _back(self, position: Floats, gradient: Floats) -> Floats:
        gradient[self._place] += gradient[self._level] * self._shift(position)[1]
        return gradient

    def values(self, position: Floats) -> dict[str, Any]:
        return self._inner.values(self._shifted(position))

    def position(self, values: Values) -> Floats:
        position = self._inner.position(values)
        position[self._level] -= self._shift(position)[0]
        return position

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        density, gradient = self._inner.log_prior(self._shifted(position))
        return density, self._back(position, gradient)

    def pull_back(self, position: Floats, gradients: Values) -> Floats:
        return self._back(position, self._inner.pull_back(self._shifted(position), gradients))

    def priors(self) -> dict[str, Prior]:
        return self._inner.priors()
