"""The prior of all the coordinates together, and the positions at which the sampler sees them.

A position equals the coordinates of `Design`, except that a coefficient with a bounded prior is
carried to the whole real line.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.margins.coefficients import CoefficientPrior, Coefficients
from spatialmax.margins.design import Design
from spatialmax.margins.mode import Penalty


class Spike(NamedTuple):
    """A coefficient that is zero, as its entry of the position then is, with this probability."""

    index: int  # type: ignore[assignment]
    probability: float
    log_slab: Callable[[float], tuple[float, float]]


class Given(NamedTuple):
    """A coefficient with a prior of the user's: it is offset + row @ coordinates."""

    prior: CoefficientPrior
    coordinate: int
    offset: float
    row: Floats

    @property
    def step(self) -> float:
        return float(self.row[self.coordinate])


class _Stretch(NamedTuple):
    """A bounded coefficient is ``given.prior.constrain(centre + rate × position)``."""

    given: Given
    centre: float
    rate: float


class CoordinatePrior:
    def __init__(self, blocks: Sequence[Coefficients], design: Design) -> None:
        self.precisions = np.zeros(design.size)
        """Of the default priors, which are independent and centred on zero."""
        self.given: list[Given] = []
        for block, span in zip(blocks, design.spans, strict=True):
            self.precisions[span][: block.defaults] = block.default_sd**-2
            for number, prior in enumerate(block.given, block.defaults):
                row, coefficient = np.zeros(design.size), block.order[number]
                row[span] = block.matrix[coefficient]
                self.given.append(Given(prior, span.start + number, block.offset[coefficient], row))
        self.spikes = [
            Spike(each.coordinate, each.prior.spike, partial(each.prior.log_slab, each.step))
            for each in self.given
            if each.prior.spike
        ]
        plain = [each for each in self.given if not each.prior.spike]
        self._smooth = [each for each in plain if not each.prior.bounded]
        self._stretches = [_stretch(each) for each in plain if each.prior.bounded]

    def coordinates(self, position: Floats) -> tuple[Floats, Floats | float]:
        """The coordinates at a position, and the derivative of each for its own entry."""
        if not self._stretches:
            return position, 1.0
        coordinates, slopes = position.copy(), np.ones(len(position))
        for given, centre, rate in self._stretches:
            value, slope = given.prior.constrain(centre + rate * position[given.coordinate])
            coordinates[given.coordinate] = value / given.step
            slopes[given.coordinate] = rate * slope / given.step
        return coordinates, slopes

    def all_coordinates(self, positions: Floats) -> Floats:
        """`coordinates` along the last axis."""
        if not self._stretches:
            return positions
        return np.apply_along_axis(lambda position: self.coordinates(position)[0], -1, positions)

    def position(self, coordinates: Floats) -> Floats:
        position = coordinates.copy()
        for given, centre, rate in self._stretches:
            value = given.step * coordinates[given.coordinate]
            position[given.coordinate] = (given.prior.unconstrain(value) - centre) / rate
        return position

    def allows(self, coordinates: Floats) -> bool:
        """Whether each bounded coefficient is within its bounds, or on its spike."""
        for given in self.given:
            value, bounds = given.step * coordinates[given.coordinate], given.prior.prior
            if given.prior.bounded and not (given.prior.spike and value == 0):
                value = math.exp(value) if given.prior.logarithmic else value
                if not bounds.lower < value < bounds.upper:
                    return False
        return True

    def log_density(self, position: Floats) -> tuple[float, Floats]:
        """Up to a constant, without the effects and the slabs; and its gradient."""
        gradient = -self.precisions * position
        total = 0.5 * float(gradient @ position)
        coordinates = self.coordinates(position)[0] if self._smooth else position
        for given in self._smooth:
            value = given.offset + float(given.row @ coordinates)
            density, slope = given.prior.prior.log_density(value)
            total += density
            gradient += slope * given.row
        if self._smooth and self._stretches:
            gradient *= self.coordinates(position)[1]
        for given, centre, rate in self._stretches:
            index = given.coordinate
            density, slope = given.prior.prior.log_density(centre + rate * position[index])
            total += density
            gradient[index] += rate * slope
        return total, gradient

    def default_penalty(self) -> Penalty:
        return Penalty(np.diag(self.precisions), np.zeros(len(self.precisions)))

    def normal_penalty(self) -> Penalty:
        """The default priors, and normal laws with the medians and quartiles of the others."""
        precision, shift = self.default_penalty()
        for prior, _, offset, row in self.given:
            precision += np.outer(row, row) / prior.sd**2
            shift += row * (prior.median - offset) / prior.sd**2
        return Penalty(precision, shift)


def _stretch(given: Given) -> _Stretch:
    centre = given.prior.unconstrain(given.prior.median)
    slope = given.prior.constrain(centre)[1]
    # Never slower than would put a likely value many units away, where the sampler cannot look.
    return _Stretch(given, centre, min(1.0, max(given.step / slope, math.exp(-3))))
