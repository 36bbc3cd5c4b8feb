"""The funnel that the prior of the range makes as the smoothness nears 0.

With g = (distance / range)^α, the prior sd of log g is α times that of the log range. At a given
level G = nugget + g above 1, the log odds log(nugget / g) are then held in a band whose width falls
with α. No one step size suits such a funnel, so the sampler sees the band at a constant width.
"""

import math
from typing import NamedTuple

_NARROW = 0.5  # an sd of log g; above it the band is wide enough as it is
_FAR_BELOW = -30.0  # in sds: G is so far below the prior's g that there is no band


def softplus(value: float) -> float:
    return max(value, 0.0) + math.log1p(math.exp(-abs(value)))


class Funnel(NamedTuple):
    """Of a prior under which log(distance / range) has this median and this sd."""

    median: float
    spread: float

    def at(
        self, log_level: float, smoothness: float
    ) -> tuple[float, float, tuple[tuple[float, float], tuple[float, float]]]:
        """The band's centre, its width, which is at most 1, and their derivatives.

        Those are of the centre and of the log of the width, each in log G and log α.
        """
        sd = smoothness * self.spread
        score = max((log_level - smoothness * self.median) / sd, _FAR_BELOW)
        soft = softplus(score)
        gap, bend = sd * soft, math.exp(score - soft) / soft / sd  # the gap is log(G / g)
        by_level, by_smoothness = bend, 1 - bend * log_level  # of its log
        share, gate = -math.expm1(-gap), (sd / _NARROW) ** 2
        narrowness = (share / sd) ** 2 * math.exp(-gate)
        centre_slope, share_slope = gap / share, gap * math.exp(-gap) / share
        taken = narrowness / (1 + narrowness)
        slopes = (
            (centre_slope * by_level, centre_slope * by_smoothness),
            (-taken * share_slope * by_level, taken * (1 + gate - share_slope * by_smoothness)),
        )
        return gap + math.log(share), 1 / math.sqrt(1 + narrowness), slopes

    def widen(self, odds: float, log_level: float, smoothness: float) -> float:
        """From the true log odds to those that the sampler sees."""
        centre, width, _ = self.at(log_level, smoothness)
        return centre + (odds - centre) / width
