"""The variograms and correlations. In each, h is distance / range."""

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

    A number fixes a parameter, a frozen ``scipy.stats`` distribution is its prior, and leaving it
    out gives a weak prior that is scaled to the network.

    Parameters
    ----------
    range : float or frozen distribution, optional
        In km.
    smoothness : float or frozen distribution, optional
        Above 0 and at most 2.
    nugget : float, frozen distribution or str, optional
        What differs between sites however close they are. A formula such as ``"elevation + site"``
        makes its log vary by place; the term ``site`` gives each station a factor of its own.
    anisotropic : bool
        Whether the range differs by direction.
    ratio, angle : float or frozen distribution, optional
        The range is ``ratio`` times as long in the direction ``angle`` (degrees anticlockwise from
        east) as across it. Giving either implies ``anisotropic``.
    axes : str or list of str, optional
        Covariates that are further axes of distance. Each has a parameter such as
        ``elevation_axis``: the km that one unit of it counts for.
    priors : dict, optional
        Numbers or priors for the parameters of those two options: ``"elevation_axis"``, and with a
        formula ``"nugget"``, ``"nugget_coef[elevation]"`` and ``"nugget_sd"``.

    Examples
    --------
    >>> sm.Power(range=100, nugget=0)
    Power(range=100, nugget=0)
    >>> sm.Power(axes="elevation", nugget="site").covariates
    ['elevation']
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

    Parameters
    ----------
    range, smoothness, nugget : float or frozen distribution, optional
        As for `Power`. The nugget is at most 1.
    anisotropic, ratio, angle, axes, priors
        As for `Power`.

    Examples
    --------
    >>> sm.PoweredExponential(smoothness=1, anisotropic=True)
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

    Parameters
    ----------
    range, smoothness, nugget : float or frozen distribution, optional
        As for `Power`. The smoothness is at most 20, and the nugget at most 1.
    anisotropic, ratio, angle, axes, priors
        As for `Power`.

    Examples
    --------
    >>> sm.Matern(smoothness=1.5)
    Matern(smoothness=1.5)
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
    """The correlation (1 − nugget) (1 + (distance / range)²)^(−smoothness).

    Parameters
    ----------
    range, smoothness, nugget : float or frozen distribution, optional
        As for `Power`. The smoothness has no upper bound, and the nugget is at most 1.
    anisotropic, ratio, angle, axes, priors
        As for `Power`.

    Examples
    --------
    >>> sm.Cauchy(nugget=0)
    Cauchy(nugget=0)
    """

    smoothness_bounds = Parameter(0, math.inf, lambda _: stats.lognorm(1))

    @staticmethod
    def curve(h: Floats, smoothness: float) -> Floats:
        return np.exp(-smoothness * np.log1p(h * h))


@register("bounded")
class Bounded(Variogram):
    """The semivariogram sill · (1 − ρ), made from any correlation, its nugget included.

    Parameters
    ----------
    correlation : Correlation, optional
        By default ``PoweredExponential()``.
    sill : float or frozen distribution, optional
        The semivariogram between distant sites.

    Examples
    --------
    >>> sm.Bounded(sm.Matern(smoothness=1.5), sill=4)
    Bounded(Matern(smoothness=1.5), sill=4)
    """

    correlation: Correlation
    sill: Setting
    saturation = Correlation.saturation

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

    def rise(self, h: Floats, smoothness: Any) -> Floats:
        return self.correlation.rise(h, smoothness)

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
