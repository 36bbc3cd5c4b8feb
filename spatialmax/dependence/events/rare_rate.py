"""−log P(no site passes its level), for levels that may be very rare, at thousands of sites.

The formula is that of `quadrature`. Each point is shifted towards an exceedance at a pivot site,
and weighted back.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.monte_carlo import pivot_law, systematic
from spatialmax.dependence.events import levels
from spatialmax.dependence.events.form import EventFactor
from spatialmax.dependence.events.quadrature import common_level, log_shrink

_SCORES = np.linspace(-12, 6, 73)


class RareRate(NamedTuple):
    """One set of points; `at` is a `RateFunction`."""

    factor: EventFactor
    slope: float
    gaussian: Floats
    """(site, point), in single precision, as is ``shrink``."""
    shrink: Floats
    lift: Floats
    weights: Floats

    @classmethod
    def aimed(
        cls, factor: EventFactor, near: Sequence[Floats], count: int, rng: np.random.Generator
    ) -> "RareRate":
        """Each point aims at one site's level among those that have the rates ``near``."""
        law = np.array([pivot_law(rates) for rates in near]) / len(near)
        pushes, drops = _shifts(np.array([_levels(factor, rates) for rates in near]), factor.df)
        aim, pivot = np.divmod(systematic(law.ravel(), count, rng), law.shape[1])
        direction, slope = common_level(factor.lower)
        white = rng.standard_normal((count, len(direction)))
        white += (factor.lower[pivot] - direction / slope) * pushes[aim, pivot, None]
        scores, lift = rng.standard_normal(count) + drops[aim, pivot], white @ direction
        gaussian = np.ascontiguousarray(factor.colour(white.astype(np.float32)).T)
        residuals, ratio = gaussian - np.float32(lift / slope), np.zeros(count)
        for push, drop, chance in zip(pushes[..., None], drops[..., None], law, strict=True):
            logs = np.float32(push) * residuals + np.float32(drop) * np.float32(scores)
            logs -= np.float32(push**2 * (1 - slope**-2) + drop**2) / 2
            ratio += np.float32(chance) @ np.exp(np.minimum(logs, 80, out=logs), out=logs)
        shrink = np.exp(log_shrink(scores, factor.df)).astype(np.float32)
        return cls(factor, slope, gaussian, shrink, lift, 1 / (count * ratio))

    def at(self, rates: Floats) -> float:
        bounds = _levels(self.factor, rates).astype(np.float32)
        room = (bounds[:, None] * self.shrink - self.gaussian).min(axis=0)
        passing = self.weights @ special.ndtr(-self.slope * room - self.lift)
        # The weights sum to 1 only on average. That matters only where passing is likely.
        passing = min(passing / (1 + min(passing, 1) * (self.weights.sum() - 1)), 1 - 1e-12)
        return float(self.factor.rate * passing - math.log1p(-passing))


def _levels(factor: EventFactor, rates: Floats) -> Floats:
    found = levels.from_gumbel(-np.log(np.maximum(rates, 1e-26)), factor.df, factor.rate)
    return np.clip(found, -1e30, 1e30)  # inside single precision


def _shifts(bounds: Floats, df: float) -> tuple[Floats, Floats]:
    """The means of W at a site, and of the score of s, given that the site passes its level."""
    thresholds = np.clip(bounds[..., None] * np.exp(log_shrink(_SCORES, df)), -40, 40)
    log_tails = special.log_ndtr(-thresholds)
    shares = special.softmax(log_tails - _SCORES**2 / 2, axis=-1)
    means = np.exp(-(thresholds**2) / 2 - log_tails) / math.sqrt(2 * math.pi)
    return (shares * means).sum(axis=-1), shares @ _SCORES
