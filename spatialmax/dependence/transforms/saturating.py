"""A coordinate for a parameter that matters less and less as it grows.

On a log or logit scale such a parameter is stiff in the middle and has a long, level tail, so no
one step size suits it. On the scale log((value + a)/(value + b)) the data pin it about equally
hard everywhere. That scale has two ends, which the map rounds off.
"""

import math

from spatialmax.parameters import Prior

_SOFTNESS = 0.04  # of the ends: about one step of the sampler
_REACH = 25 * _SOFTNESS  # past an end; the prior has nothing beyond


class SaturatingPrior(Prior):
    knees: tuple[float, float]
    """a and b."""

    def _even(self, value: float) -> float:
        low, high = self.knees
        return math.log1p((low - high) / (value + high))

    def unconstrain(self, value: float) -> float:
        near = self._even(value) - self._even(self.lower)
        far = self._even(self.upper) - self._even(value)
        first, second = (-math.expm1(-max(each, 1e-15) / _SOFTNESS) for each in (near, far))
        return near + _SOFTNESS * math.log(first / second)

    def _map(self, position: float) -> tuple[float, float, float]:
        (low, high), start = self.knees, self._even(self.lower)
        width = self._even(self.upper) - start
        inside = -_REACH < position < width + _REACH
        past = [(position * inside - end) / _SOFTNESS for end in (0, width)]
        rising, falling = (math.log1p(math.exp(each)) for each in past)
        along = _SOFTNESS * (rising - falling)
        value = self.lower + (self.lower + low) * math.expm1(along) / max(
            -math.expm1(start + along), 1e-15
        )
        pace = math.expm1(-rising) * math.exp(-falling) * math.expm1(-width / _SOFTNESS)
        slope = pace * (value + low) * (value + high) / (high - low)
        bend = (math.exp(-rising) + math.expm1(-falling)) / _SOFTNESS
        return value, slope * inside, bend + pace * (2 * value + low + high) / (high - low)
