"""Free parameters that have a value for each of some labels."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.parameters import Prior

_TYPICAL_ERROR = 0.4  # of one station's log nugget, from some fifty years


class Labelled(Free):
    """Scalars, each with its own prior, that are reported as one array."""

    def __init__(self, name: str, dim: str, scalars: Mapping[str, Scalar]) -> None:
        self._name, self._dim, self._labels = name, dim, list(scalars)
        self.size, self._scalars = len(scalars), list(scalars.values())

    def _constrain(self, position: Floats) -> Floats:
        return np.array([each.constrain(position[n]) for n, each in enumerate(self._scalars)]).T

    def values(self, position: Floats) -> dict[str, Any]:
        return {self._name: self._constrain(position)[0]}

    def position(self, values: Values) -> list[float]:
        pairs = zip(self._scalars, values[self._name], strict=True)
        return [each.position({each.prior.name: value}) for each, value in pairs]

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        parts = np.array([each.log_prior(position[n:]) for n, each in enumerate(self._scalars)])
        return float(parts[:, 0].sum()), parts[:, 1]

    def pull_back(self, position: Floats, gradients: Values) -> Floats:
        return gradients[self._name] * self._constrain(position)[1]

    def priors(self) -> dict[str, Prior]:
        return {self._name: self._scalars[0].prior} if len(set(self._scalars)) == 1 else {}

    def labels(self) -> dict[str, tuple[str, list[str]]]:
        return {self._name: (self._dim, self._labels)}


class Shrunk(Free):
    """Independent normal values with mean 0, and their sd unless that is a given number.

    A value is u · sd/√(sd² + c²), so u has variance sd² + c². Where the sd is small that is the
    non-centred form, and where it is large the centred one, so neither end is a funnel.
    """

    def __init__(self, name: str, dim: str, labels: list[str], sd: Scalar | float) -> None:
        self._name, self._dim, self._labels, self._sd = name, dim, labels, sd
        self._count = len(labels)
        self.size = self._count + isinstance(sd, Scalar)

    def _spread(self, position: Floats) -> tuple[float, float, float]:
        """The sd, its derivative, and the sd of u."""
        given = self._sd
        sd, slope = given.constrain(position[-1]) if isinstance(given, Scalar) else (given, 0.0)
        return sd, slope, math.hypot(sd, _TYPICAL_ERROR)

    def values(self, position: Floats) -> dict[str, Any]:
        sd, _, width = self._spread(position)
        own = self._sd.values(position[-1:]) if isinstance(self._sd, Scalar) else {}
        return own | {self._name: position[: self._count] * (sd / width)}

    def position(self, values: Values) -> Floats:
        position = np.zeros(self.size)
        if isinstance(self._sd, Scalar):
            position[-1] = self._sd.position(values)
        sd, _, width = self._spread(position)
        position[: self._count] = np.asarray(values[self._name]) * (width / sd)
        return position

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        (sd, slope, width), u = self._spread(position), position[: self._count]
        square, gradient = float(u @ u) / width**2, -position / width**2
        density = -square / 2 - self._count * math.log(width)
        if isinstance(self._sd, Scalar):
            own, gradient[-1] = self._sd.log_prior(position[-1:])
            gradient[-1] += (square - self._count) * sd * slope / width**2
            density += own
        return density, gradient

    def pull_back(self, position: Floats, gradients: Values) -> Floats:
        (sd, slope, width), by_value = self._spread(position), gradients[self._name]
        by_sd = by_value @ position[: self._count] * _TYPICAL_ERROR**2 / width**3
        return np.append(by_value * (sd / width), by_sd * slope)[: self.size]

    def priors(self) -> dict[str, Prior]:
        return self._sd.priors() if isinstance(self._sd, Scalar) else {}

    def labels(self) -> dict[str, tuple[str, list[str]]]:
        return {self._name: (self._dim, self._labels)}
