"""The variograms and correlations. In each, h is distance / range.

Every parameter is a number, a frozen ``scipy.stats`` prior, or left out for its default prior.
``anisotropic=True`` adds two more: the range is ``ratio`` times as long in the direction
``angle`` (degrees anticlockwise from east) as across it.
"""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from spatialmax.arrays import Floats
from spatialmax.dependence.families.family import Correlation, Variogram, require_family
from spatialmax.dependence.registry import register
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Values
from spatialmax.parameters import Setting

_POWER = Parameter(0, 2, lambda _: stats.uniform(0, 2), "(]")
_SILL = Parameter(0, math.inf, lambda _: stats.lognorm(1.5, scale=2))


def _power_slopes(h: Floats, smoothness: float) -> tuple[Floats, Floats, Floats]:
    power = h**smoothness
    return power, smoothness * power, power * np.log(np.maximum(h, 1e-300))


@register("power")
class Power(Variogram):
    """The fractional semivariogram, nugget + (distance / range)^smoothness.

    >>> Power(range=100, nugget=0)
    Power(range=100, nugget=0)
    """

    smoothness_bounds = _POWER
    starts_as_power = True

    @staticmethod
    def curve(h: Floats, smoothness: float) -> Floats:
        return h**smoothness

    def curve_slopes(self, h: Floats, smoothness: float) -> tuple[Floats, Floats, Floats]:
        return _power_slopes(h, smoothness)


@register("powered-exponential")
class PoweredExponential(Correlation):
    """The correlation (1 − nugget) exp(−(distance / range)^smoothness).

    >>> PoweredExponential(smoothness=1, anisotropic=True)
    PoweredExponential(smoothness=1, anisotropic=True)
    """

    smoothness_bounds = _POWER
    starts_as_power = True

    @staticmethod
    def curve(h: Floats, smoothness: float) -> Floats:
        return np.exp(-(h**smoothness))

    def curve_slopes(self, h: Floats, smoothness: float) -> tuple[Floats, Floats, Floats]:
        power, along, across = _power_slopes(h, smoothness)
        curve = np.exp(-power)
        return curve, -curve * along, -curve * across


@register("matern")
class Matern(Correlation):
    """The correlation (1 − nugget) 2^(1−s) hˢ Kₛ(h) / Γ(s), with s the smoothness.

    h is distance / range, with no factor √(2s), so smoothness ½ gives exp(−h).
    """

    smoothness_bounds = Parameter(0, 20, lambda _: stats.lognorm(1), "(]")

    @staticmethod
    def curve(h: Floats, smoothness: float) -> Floats:
        constant = 2 ** (1 - smoothness) / special.gamma(smoothness)
        h = np.minimum(h, 1e3)
        with np.errstate(invalid="ignore"):
            curve = constant * h**smoothness * special.kv(smoothness, h)
        return np.fmin(curve, 1.0)  # K overflows at and very near 0


@register("cauchy")
class Cauchy(Correlation):
    """The correlation (1 − nugget) (1 + (distance / range)²)^(−smoothness)."""

    smoothness_bounds = Parameter(0, math.inf, lambda _: stats.lognorm(1))

    @staticmethod
    def curve(h: Floats, smoothness: float) -> Floats:
        return np.exp(-smoothness * np.log1p(h * h))


@register("bounded")
class Bounded(Variogram):
    """The semivariogram sill · (1 − ρ), made from any correlation, its nugget included.

    >>> Bounded(Matern(smoothness=1.5), sill=4)
    Bounded(Matern(smoothness=1.5), sill=4)
    """

    correlation: Correlation
    sill: Setting

    def __init__(self, correlation: Correlation | None = None, sill: Setting = None) -> None:
        correlation = PoweredExponential() if correlation is None else correlation
        require_family(Correlation, correlation, "Bounded", ["PoweredExponential()", "Matern()"])
        self._store(correlation=correlation, sill=_SILL.check("sill", sill))
        shared = "axes", "priors", "nugget_formula", "nugget_terms"
        own = vars(correlation)
        self.__dict__.update({name: own[name] for name in shared if name in own})
        self.__dict__["starts_as_power"] = correlation.starts_as_power

    def nugget_amount(self, nugget: Floats) -> tuple[Floats, Floats]:
        return self.correlation.nugget_amount(nugget)

    def nugget_of(self, amount: Floats) -> Floats:
        return self.correlation.nugget_of(amount)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.correlation.parameters | {"sill": _SILL}

    @property
    def settings(self) -> dict[str, Setting]:
        return self.correlation.settings | {"sill": self.sill}

    def entries(self, distances: Floats, values: Values) -> Floats:
        return values["sill"] * (1 - self.correlation.entries(distances, values))

    def slopes(self, distances: Floats, values: Values) -> dict[str, Any]:
        inner = self.correlation.slopes(distances, values)
        of_sill = 1 + (1 - values["nugget"]) * inner["nugget"]
        return {name: -values["sill"] * slope for name, slope in inner.items()} | {"sill": of_sill}
