"""Free parameters, and their maps to the unconstrained reals on which the sampler works."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from spatialmax.arrays import Floats
from spatialmax.parameters import Prior

Values: TypeAlias = Mapping[str, Any]
"""Parameters, or gradients for them, by name."""

_FARTHEST = 30.0
_ANISOTROPY_SD = 0.7
_LEAST_STRETCH = 1e-8


class Free:
    """One or more parameters that take up ``size`` entries of a position."""

    size: int
    level: int | None = None
    """Which entry is the log of the variogram, or of −log ρ, at a typical distance, if any is."""

    def values(self, position: Floats) -> dict[str, Any]:
        raise NotImplementedError

    def draws(self, positions: Floats) -> dict[str, Floats]:
        """`values` for many positions, each with them on its first axis."""
        rows = [self.values(position) for position in positions]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def position(self, values: Values) -> Any:
        raise NotImplementedError

    def log_prior(self, position: Floats) -> tuple[float, Any]:
        """With the Jacobian, up to a constant, and its gradient."""
        raise NotImplementedError

    def pull_back(self, position: Floats, gradients: Values) -> Any:
        """The gradient for the position, given those for the values."""
        raise NotImplementedError

    def priors(self) -> dict[str, Prior]:
        """The marginal priors that are known in closed form."""
        return {}

    def labels(self) -> dict[str, tuple[str, list[str]]]:
        """For each array parameter, its dimension and the labels along it."""
        return {}


class Scalar(Free):
    """A number, centred on its prior's median so that the position is free of units."""

    size = 1

    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        low, self.centre, high = (self._line(prior.quantile(p)) for p in (0.16, 0.5, 0.84))
        bounded = math.isfinite(prior.lower) or math.isfinite(prior.upper)
        self.spread = (high - low) / 2 or 1.0
        self.scale = min(self.spread, 1.0) if bounded else self.spread

    def _line(self, value: float) -> float:
        """`Prior.unconstrain`, which also takes values on or past a bound."""
        lower, upper = self.prior.lower, self.prior.upper
        if lower < value < upper:
            return self.prior.unconstrain(value)
        return -_FARTHEST if value <= lower else _FARTHEST

    def constrain(self, position: float) -> tuple[float, float]:
        """The value and its derivative."""
        value, slope = self.prior.constrain(self.centre + self.scale * float(position))
        return value, slope * self.scale

    def values(self, position: Floats) -> dict[str, Any]:
        return {self.prior.name: self.constrain(position[0])[0]}

    def draws(self, positions: Floats) -> dict[str, Floats]:
        line = (self.centre + self.scale * positions[:, 0]).tolist()
        return {self.prior.name: np.array([self.prior.constrain(point)[0] for point in line])}

    def position(self, values: Values) -> float:
        return (self._line(float(values[self.prior.name])) - self.centre) / self.scale

    def log_prior(self, position: Floats) -> tuple[float, float]:
        density, slope = self.prior.log_density(self.centre + self.scale * float(position[0]))
        return density, slope * self.scale

    def pull_back(self, position: Floats, gradients: Values) -> float:
        return gradients[self.prior.name] * self.constrain(position[0])[1]

    def priors(self) -> dict[str, Prior]:
        return {self.prior.name: self.prior}


class Anisotropy(Free):
    """Ratio and angle as log(ratio)·(cos 2·angle, sin 2·angle), with a round normal prior.

    The angle has no edge there, and isotropy is an ordinary point.
    """

    size = 2

    def values(self, position: Floats) -> dict[str, Any]:
        stretch, turn = self._polar(position)
        return {"ratio": math.exp(stretch), "angle": math.degrees(turn / 2) % 180}

    def draws(self, positions: Floats) -> dict[str, Floats]:
        """Angles lie within 90° of their circular mean, so that quantiles make sense."""
        draws = super().draws(positions)
        mean = np.angle(np.exp(2j * np.radians(draws["angle"])).sum(), deg=True) / 2 % 180
        return draws | {"angle": (draws["angle"] - mean + 90) % 180 + mean - 90}

    def position(self, values: Values) -> Floats:
        turn = 2 * math.radians(values["angle"])
        return math.log(values["ratio"]) * np.array([math.cos(turn), math.sin(turn)])

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        gradient = -position / _ANISOTROPY_SD**2
        return float(gradient @ position) / 2, gradient

    def pull_back(self, position: Floats, gradients: Values) -> Floats:
        stretch, turn = self._polar(position)
        outward = gradients["ratio"] * math.exp(stretch)
        around = gradients["angle"] * math.degrees(0.5) / stretch
        cosine, sine = math.cos(turn), math.sin(turn)
        return np.array([cosine * outward - sine * around, sine * outward + cosine * around])

    def priors(self) -> dict[str, Prior]:
        return {"angle": Prior("angle", stats.uniform(-90, 360))}  # level wherever it is unwrapped

    @staticmethod
    def _polar(position: Floats) -> tuple[float, float]:
        stretch = min(max(math.hypot(*position), _LEAST_STRETCH), _FARTHEST)
        return stretch, math.atan2(position[1], position[0])
