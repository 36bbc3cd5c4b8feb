"""The GEV distribution on arrays of parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialmax.arrays import Floats

PARAMETERS = ("location", "log_scale", "shape")
"""What the three formulas are linear in, as the posterior's variables name them."""


@dataclass(frozen=True)
class GEVParameters:
    """G(y) = exp(−(1 + shape·(y − location)/scale)^(−1/shape)); the arrays broadcast.

    For minima this is the law of −Y about −location, so location and levels are the right way up,
    and a positive shape is a heavy lower tail.

    With ``dry``, the chance of a year without an event, P(Y ≤ y) = dry + (1 − dry)·G(y) for y ≥ 0.
    The methods are for that whole law, and the dry years are the lowest on the Gumbel scale.

    >>> from spatialmax.margins.gev import GEVParameters
    >>> float(GEVParameters(30.0, 2.0, 0.0, False).return_level(100).round(1))
    39.2
    >>> GEVParameters(30.0, 2.0, 0.0, dry=0.6).return_level([2, 100]).round(1).tolist()
    [0.0, 37.4]
    """

    location: Any
    scale: Any
    shape: Any
    minima: bool = False
    dry: Any = None

    def return_level(self, period: Any) -> Floats:
        """The level that a block's extreme goes beyond with probability 1/period."""
        return self.from_gumbel(-np.log(-np.log1p(-1 / np.asarray(period, dtype=float))))

    def from_gumbel(self, x: Any) -> Floats:
        """The data's value at x = log z."""
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            if self.dry is not None:
                beyond = np.minimum(-np.expm1(-np.exp(-x)) / (1 - self.dry), 1.0)
                x = -np.log(-np.log1p(-beyond))
            reduced = np.where(self.shape == 0, x, np.expm1(self.shape * x) / self.shape)
        values = self.location + (-self.scale if self.minima else self.scale) * reduced
        return values if self.dry is None else np.where(beyond == 1, 0.0, np.maximum(values, 0.0))

    def to_gumbel(self, values: Any) -> Floats:
        """x = log z, which is ±inf on and beyond an end point. A dry year has its upper bound."""
        reduced = (values - self.location) / (-self.scale if self.minima else self.scale)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            x = np.log1p(np.maximum(self.shape * reduced, -1.0)) / self.shape
            x = np.where(self.shape == 0, reduced, x)
            if self.dry is None:
                return x
            return np.where(np.less(values, 0), -np.inf, -np.log(rate_with_dry(x, self.dry)))

    def part(self, index: Any, shape: tuple[int, ...] | None = None) -> "GEVParameters":
        """The margins at ``index``, once all arrays are broadcast together, or to ``shape``."""
        arrays = [self.location, self.scale, self.shape, *([] if self.dry is None else [self.dry])]
        whole = shape or np.broadcast_shapes(*map(np.shape, arrays))
        location, scale, tail, *dry = (np.broadcast_to(each, whole)[index] for each in arrays)
        return GEVParameters(location, scale, tail, self.minima, *dry)

    def mean(self) -> "GEVParameters":
        """Each parameter's mean over the first axis, which is kept."""
        location, scale, tail, dry = (
            None if each is None else each.mean(axis=0, keepdims=True)
            for each in (self.location, self.scale, self.shape, self.dry)
        )
        return GEVParameters(location, scale, tail, self.minima, dry)


def rate_with_dry(x: Floats, dry: Floats) -> Floats:
    """−log P(Y ≤ y) over all years, given y on the Gumbel scale of the years with an event."""
    return -np.log1p((1 - dry) * np.expm1(-np.exp(-x)))
