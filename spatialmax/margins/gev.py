"""The GEV distribution on arrays of parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialmax.arrays import Floats

PARAMETERS = ("location", "log_scale", "shape")
"""What the three formulas are linear in, as the posterior's variables name them."""


@dataclass(frozen=True)
class GEVParameters:
    """P(Y ≤ y) = exp(−(1 + shape·(y − location)/scale)^(−1/shape)); the arrays broadcast.

    For minima this is the law of −Y about −location, so location and levels are the right way up,
    and a positive shape is a heavy lower tail.

    >>> float(GEVParameters(30.0, 2.0, 0.0, False).return_level(100).round(1))
    39.2
    """

    location: Any
    scale: Any
    shape: Any
    minima: bool = False

    def return_level(self, period: Any) -> Floats:
        """The level that a block's extreme goes beyond with probability 1/period."""
        return self.from_gumbel(-np.log(-np.log1p(-1 / np.asarray(period, dtype=float))))

    def from_gumbel(self, x: Any) -> Floats:
        """The data's value at x = log z."""
        with np.errstate(invalid="ignore", over="ignore"):
            reduced = np.where(self.shape == 0, x, np.expm1(self.shape * x) / self.shape)
        return self.location + (-self.scale if self.minima else self.scale) * reduced

    def to_gumbel(self, values: Any) -> Floats:
        """x = log z, which is ±inf on and beyond an end point."""
        reduced = (values - self.location) / (-self.scale if self.minima else self.scale)
        with np.errstate(invalid="ignore", divide="ignore"):
            x = np.log1p(np.maximum(self.shape * reduced, -1.0)) / self.shape
        return np.where(self.shape == 0, reduced, x)
