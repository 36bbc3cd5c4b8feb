"""The rate and df of events: their bounds and default priors, and the sampler's coordinates.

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
from spatialmax.dependence.transforms.saturating import SaturatingPrior
from spatialmax.parameters import Prior

LARGEST_RATE = 100.0
VALLEY = (1.0, 3.0)
"""On real data the likelihood often has one peak below these rates and one above.

Below, the model is all but the Student copula. In between, the years that happen to have one event
stand apart from the rest, which real years do not. A chain seldom crosses.
"""

_SHARE_OF_A_PEAK, _FEWEST_CROSSINGS = 0.01, 20
_KNEE, _TIGHTENING = 3.0, 0.35


class _RatePrior(SaturatingPrior):
    knees = 1.3, 9.0  # between these rates the number of blocks grows fastest


class _FreedomPrior(SaturatingPrior):
    knees = 0.0, 10.0  # past the squared level of a year's maximum, the tail is all but normal


class _Rate(Parameter):
    _prior_type = _RatePrior


class _Freedom(Parameter):
    _prior_type = _FreedomPrior


# Past this bound the density would lose its digits, and it is the Gaussian one anyway.
DF = _Freedom(1, 1e8, lambda _: stats.lognorm(1.2, scale=15), "[]")
# Level in the log of the rate, from the valley's edge to nearly max-stable.
RATE = _Rate(0, LARGEST_RATE, lambda _: stats.loguniform(VALLEY[1], LARGEST_RATE), "[]")


def unseen_peak(prior: Prior, rates: Floats) -> str:
    """Why draws over (chain, draw) may have missed a peak that the prior allows, or nothing."""
    if (
        not prior.quantile(_SHARE_OF_A_PEAK)
        < VALLEY[0]
        < VALLEY[1]
        < prior.quantile(1 - _SHARE_OF_A_PEAK)
    ):
        return ""
    sides = [(chain > VALLEY[1])[(chain < VALLEY[0]) | (chain > VALLEY[1])] for chain in rates]
    if sum(np.count_nonzero(np.diff(each)) for each in sides) >= _FEWEST_CROSSINGS:
        return ""
    return (
        f"The prior allows a rate both below {VALLEY[0]:g} and above {VALLEY[1]:g}. The posterior "
        "often has a peak on each side, and the chains have not gone to and fro enough to weigh "
        f"them: keep the prior above {VALLEY[1]:g}, and compare the fit with StudentCopula(), "
        "which stands for the other peak."
    )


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
