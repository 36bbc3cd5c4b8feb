"""One number for a region's year, and its law from simulated years."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.margins.gev import GEVParameters

_TAIL_SHARE = 0.05  # fewer years than this leave the tail's slope too noisy, and more bend it
_COMMON = np.concatenate([np.arange(-4, 16, 0.1), np.geomspace(16, 200, 30)])


@dataclass(frozen=True)
class Statistic:
    """A number that grows as any place's value gets more extreme.

    For a share it is the margin by which that share of the ``weights`` passes the ``thresholds``,
    so the share is reached if it is above 0. For minima it is of the values' negatives.
    """

    kind: str
    weights: Floats
    minima: bool
    thresholds: Floats | float = 0.0
    share: float = 1.0

    def __call__(self, fields: Floats) -> Floats:
        """From (..., place) to (...)."""
        excess = self.thresholds - fields if self.minima else fields - self.thresholds
        if self.kind == "mean":
            return excess @ self.weights
        if self.kind == "maximum":
            return excess.max(axis=-1)
        order = np.argsort(-excess, axis=-1)
        rank = (self.weights[order].cumsum(axis=-1) < self.share * (1 - 1e-9)).sum(
            -1, keepdims=True
        )
        return np.take_along_axis(excess, np.take_along_axis(order, rank, -1), -1)[..., 0]

    def end_point(self, gev: GEVParameters) -> float:
        """What no year can pass."""
        return float(self(gev.from_gumbel(np.full(len(self.weights), np.inf))))


@dataclass(frozen=True)
class StatisticLaw:
    """A statistic's law in one draw and climate: empirical, with a fitted tail.

    Each value is first expressed as the Gumbel value that gives it if all places have that one.
    That scale sends the exact end point to infinity, and on it the tail is close to exponential.
    """

    curve: Floats
    """The statistic at each of `_COMMON`."""
    end: float
    common: Floats
    """The sorted years below the tail, on that scale."""
    scores: Floats
    """Their places on the statistic's own Gumbel scale."""
    slope: float

    @classmethod
    def of(cls, statistic: Statistic, gev: GEVParameters, years: Floats) -> StatisticLaw:
        """``years`` is over (year, place), on the Gumbel scale."""
        curve = statistic(gev.from_gumbel(_COMMON[:, None] + np.zeros(years.shape[1])))
        common = np.interp(np.sort(statistic(gev.from_gumbel(years))), curve, _COMMON)
        count = len(common)
        scores = -np.log(-np.log((np.arange(count) + 0.5) / count))
        first = count - max(2, round(_TAIL_SHARE * count))
        rise = (common[first:] - common[first - 1]).mean()
        slope = max(rise / (scores[first:] - scores[first - 1]).mean(), 1e-3)
        return cls(curve, statistic.end_point(gev), common[:first], scores[:first], slope)

    def to_gumbel(self, value: float) -> float:
        """−log(−log P(statistic ≤ value))."""
        if value >= self.end:
            return np.inf
        common = np.interp(value, self.curve, _COMMON)
        beyond = max(common - self.common[-1], 0.0) / self.slope
        return float(np.interp(common, self.common, self.scores) + beyond)

    def from_gumbel(self, x: float) -> float:
        """The inverse of `to_gumbel`."""
        if x == np.inf:
            return self.end
        beyond = max(x - self.scores[-1], 0.0) * self.slope
        return float(
            np.interp(np.interp(x, self.scores, self.common) + beyond, _COMMON, self.curve)
        )
