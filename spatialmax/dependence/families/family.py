"""What all variograms and correlations share: the range, the nugget and anisotropy.

A family adds one function of scaled distance, `curve`, and the bounds of its smoothness.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import stats

from spatialmax.arrays import Floats
from spatialmax.dependence.specification import Parameter, Specification
from spatialmax.dependence.transforms.free import Values
from spatialmax.errors import InputError
from spatialmax.parameters import Setting

_STEP = 1e-5
_RANGE = Parameter(0, math.inf, lambda distance: stats.lognorm(2, scale=distance))
_RATIO = Parameter(1, math.inf, lambda _: stats.lognorm(1, loc=1), "[)")
_ANGLE = Parameter(-math.inf, math.inf, lambda _: stats.uniform(0, 180))


class Family(Specification):
    """A function of the distance between two different sites."""

    smoothness_bounds: Parameter
    nugget_bounds: Parameter
    starts_as_power = False
    """Whether the curve leaves its value at 0 as h^smoothness does."""
    anisotropic: bool

    def __init__(
        self,
        range: Setting = None,
        smoothness: Setting = None,
        nugget: Setting = None,
        *,
        anisotropic: bool = False,
        ratio: Setting = None,
        angle: Setting = None,
    ) -> None:
        if not isinstance(anisotropic, bool):
            raise InputError(f"anisotropic must be True or False, not {anisotropic!r}.")
        given = dict(range=range, smoothness=smoothness, nugget=nugget, ratio=ratio, angle=angle)
        checked = {name: self.parameters[name].check(name, each) for name, each in given.items()}
        self._store(**checked, anisotropic=anisotropic or ratio is not None or angle is not None)

    @staticmethod
    def curve(h: Floats, smoothness: float) -> Floats:
        """The family at h = distance / range, with no nugget."""
        raise NotImplementedError

    def curve_slopes(self, h: Floats, smoothness: float) -> tuple[Floats, Floats, Floats]:
        """The curve, and its derivatives in log h and in the smoothness."""
        up, down = 1 + _STEP, 1 - _STEP
        along = self.curve(h * up, smoothness) - self.curve(h * down, smoothness)
        across = self.curve(h, smoothness * up) - self.curve(h, smoothness * down)
        return self.curve(h, smoothness), along / (2 * _STEP), across / (2 * _STEP * smoothness)

    @property
    def parameters(self) -> dict[str, Parameter]:
        own = {"smoothness": self.smoothness_bounds, "nugget": self.nugget_bounds}
        return {"range": _RANGE, **own, "ratio": _RATIO, "angle": _ANGLE}

    @property
    def settings(self) -> dict[str, Setting]:
        unused = () if self.anisotropic else ("ratio", "angle")
        return {name: self._arguments[name] for name in self.parameters if name not in unused}

    def entries(self, distances: Floats, values: Values) -> Floats:
        """The family between different sites; the nugget applies even at distance 0."""
        raise NotImplementedError

    def slopes(self, distances: Floats, values: Values) -> dict[str, Any]:
        """The derivatives of `entries` in each parameter but those of the anisotropy."""
        raise NotImplementedError


class Variogram(Family):
    """A semivariogram: g = nugget + curve(distance / range)."""

    nugget_bounds = Parameter(0, math.inf, lambda _: stats.expon(scale=0.5), "[)")

    def entries(self, distances: Floats, values: Values) -> Floats:
        return values["nugget"] + self.curve(distances / values["range"], values["smoothness"])

    def slopes(self, distances: Floats, values: Values) -> dict[str, Any]:
        _, along, across = self.curve_slopes(distances / values["range"], values["smoothness"])
        return {
            "range": along / -values["range"],
            "smoothness": across,
            "nugget": np.ones_like(along),
        }


class Correlation(Family):
    """A correlation function: ρ = (1 − nugget) curve(distance / range)."""

    nugget_bounds = Parameter(0, 1, lambda _: stats.uniform(0, 1), "[]")

    def entries(self, distances: Floats, values: Values) -> Floats:
        curve = self.curve(distances / values["range"], values["smoothness"])
        return (1 - values["nugget"]) * curve

    def slopes(self, distances: Floats, values: Values) -> dict[str, Any]:
        curve, along, across = self.curve_slopes(distances / values["range"], values["smoothness"])
        share = 1 - values["nugget"]
        return {
            "range": along * (-share / values["range"]),
            "smoothness": across * share,
            "nugget": -curve,
        }


def isotropic_positions(positions: Floats, values: Values) -> Floats:
    """Positions (..., 3) in the space where the family is isotropic.

    The first two axes are turned to the angle; the first then shrinks by √ratio and the second
    grows by it. A linear map keeps every family valid.
    """
    if "ratio" not in values:
        return positions
    root, turn = math.sqrt(values["ratio"]), math.radians(values["angle"])
    cosine, sine = math.cos(turn), math.sin(turn)
    axes = [[cosine / root, -sine * root, 0], [sine / root, cosine * root, 0], [0, 0, 1]]
    return positions @ np.array(axes)


def anisotropy_gradients(lags: Floats, weights: Floats, values: Values) -> dict[str, float]:
    """The derivatives of Σ weight · log distance in ratio and angle, from isotropic lags."""
    along, across = lags[:, 0], lags[:, 1]
    weights = weights / np.maximum(np.einsum("ij,ij->i", lags, lags), 1e-200)
    ratio = values["ratio"]
    return {
        "ratio": float(weights @ (across**2 - along**2)) / (2 * ratio),
        "angle": math.radians(float(weights @ (along * across)) * (1 / ratio - ratio)),
    }


def require_family(kind: type[Family], given: Any, user: str, examples: Collection[str]) -> None:
    if not isinstance(given, kind):
        shown = given.__name__ + " without brackets" if isinstance(given, type) else repr(given)
        raise InputError(
            f"{user} takes a {kind.__name__.lower()} such as {' or '.join(examples)}, not {shown}."
        )
