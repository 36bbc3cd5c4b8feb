"""The rate of events: its bounds, its default prior, and the sampler's coordinate for it."""

import math

from scipy import special, stats

from spatialmax.dependence.specification import Parameter
from spatialmax.parameters import Prior, Setting

LARGEST_RATE = 100.0


class _RatePrior(Prior):
    """Its line is the normal score of log(1 + rate) within the bounds.

    The data say little near either bound, where a logit would leave the chain long, level tails.
    """

    def unconstrain(self, value: float) -> float:
        return float(special.ndtri(math.log1p(value - self.lower) / self._span))

    @property
    def _span(self) -> float:
        return math.log1p(self.upper - self.lower)

    def _map(self, position: float) -> tuple[float, float, float]:
        excess = math.expm1(self._span * special.ndtr(max(-30.0, min(position, 30.0))))
        growth = self._span * math.exp(-position * position / 2) / math.sqrt(2 * math.pi)
        return self.lower + excess, (1 + excess) * growth, growth - position


class _Rate(Parameter):
    def prior(self, name: str, setting: Setting, distance: float = 1.0) -> Prior:
        chosen = self.default(distance) if setting is None else setting
        return _RatePrior(name, chosen, self.lower, self.upper)


# Level in the log of the number of events, from a copula to nearly max-stable.
RATE = _Rate(0, LARGEST_RATE, lambda _: stats.loguniform(1, 1 + LARGEST_RATE, loc=-1), "[]")
