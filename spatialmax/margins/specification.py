"""The margins as a user writes them."""

import math
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.margins.binding import bind_surfaces
from spatialmax.margins.censoring import Censoring
from spatialmax.margins.coefficients import OfScale
from spatialmax.margins.formulas.expressions import NUMBER
from spatialmax.margins.formulas.formula import parse_formula
from spatialmax.margins.frechet import FrechetSurfaces
from spatialmax.margins.gev import PARAMETERS
from spatialmax.margins.links import LINKS
from spatialmax.margins.surfaces import Surfaces
from spatialmax.parameters import (
    Setting,
    SpikeAndSlab,
    is_distribution,
    is_fixed,
    setting_from_json,
    setting_to_json,
)
from spatialmax.stored_names import GEV_SETTINGS

_ARGUMENTS = ("location", "scale", "shape")
_FIXED_RANGES = {
    "location": (-math.inf, "finite"),
    "scale": (0, "above 0"),
    "shape": (-1, "above -1"),
}


@dataclass(frozen=True, repr=False)
class GEV:
    """GEV margins whose location, log scale and shape are linear in covariates.

    P(Y ≤ y) = exp(−(1 + shape·(y − location)/scale)^(−1/shape)): a positive shape is a heavy tail.

    Parameters
    ----------
    location, scale, shape : str, float or frozen scipy.stats distribution, default "1"
        A formula such as ``"lon + lat + cr(year, df=3) + field()"``, where ``"1"`` is a constant
        to be estimated and the scale's formula is for its logarithm. A number fixes the parameter,
        and a distribution is the prior of a constant; neither is for a logarithm. ``field()`` adds
        a smooth effect of the place, and ``field(gmst)`` lets a coefficient vary in space.
    priors : dict, optional
        Numbers, distributions or `SpikeAndSlab` by the names in a fit's summary, such as
        ``"location_coef[year]"`` or ``"location_field_range"``, in the data's units.
    link : {"identity", "log"}, default "identity"
        With ``"log"`` the location's formula is for log(location) and the scale's for
        log(scale / location), so the two grow in proportion, as is usual for rain and floods. A
        number or distribution for ``scale`` is then for scale / location.

    Examples
    --------
    >>> sm.GEV("lon + lat + year", scale="lat", shape=0)
    GEV(location='lon + lat + year', scale='lat', shape=0)
    >>> sm.GEV("year", link="log")
    GEV(location='year', scale='1', shape='1', link='log')
    """

    location: str | Setting = "1"
    scale: str | Setting = "1"
    shape: str | Setting = "1"
    _: KW_ONLY
    priors: Mapping[str, Setting] | None = None
    link: Literal["identity", "log"] = "identity"

    def __post_init__(self) -> None:
        if not isinstance(self.link, str) or self.link not in LINKS:
            raise InputError(f"link must be 'identity' or 'log', not {self.link!r}.")
        if not isinstance(self.priors, Mapping | None):
            raise InputError("priors must be a dict such as {'location_coef[year]': norm(0, 1)}.")
        priors = dict(self.priors or {})
        object.__setattr__(self, "priors", priors)
        for name, setting in priors.items():
            if not isinstance(name, str) or not (setting is None or _is_setting(setting)):
                raise InputError(
                    f"priors[{name!r}] must be a finite number, a frozen continuous scipy.stats "
                    f"distribution or a SpikeAndSlab, under a parameter's name, not {setting!r}."
                )
        for name, parameter in zip(_ARGUMENTS, PARAMETERS, strict=True):
            if getattr(self, name) is None:
                object.__setattr__(self, name, "1")
            setting = getattr(self, name)
            _require_valid(name, setting)
            if name == "location" and self.link == "log":
                _require_positive_location(setting)
            if not isinstance(setting, str) and f"{parameter}_coef[Intercept]" in priors:
                raise InputError(f"The {name} is set twice, once in priors=: keep one.")

    @property
    def covariates(self) -> list[str]:
        """The names that the formulas use."""
        formulas = [
            each for each in (self.location, self.scale, self.shape) if isinstance(each, str)
        ]
        return list(dict.fromkeys(n for text in formulas for n in parse_formula(text).covariates))

    def bind(self, data: xr.Dataset, positions: Floats | None, minima: bool = False) -> Surfaces:
        """Check the margins against canonical maxima, whose sites are at ``positions`` (km)."""
        formulas, priors = [], dict(self.priors or {})
        for name, parameter in zip(_ARGUMENTS, PARAMETERS, strict=True):
            setting = getattr(self, name)
            formulas.append(setting if isinstance(setting, str) else "1")
            if not isinstance(setting, str):
                if name == "scale" or (name == "location" and self.link == "log"):
                    setting = math.log(setting) if is_fixed(setting) else OfScale(setting)
                priors[f"{parameter}_coef[Intercept]"] = setting
        return bind_surfaces(formulas, priors, data, positions, minima, self.link)

    def to_json(self) -> dict[str, Any]:
        """The margins as a saved fit holds them."""
        settings = {key: getattr(self, name) for name, key in GEV_SETTINGS.items()}
        stored = {n: s if isinstance(s, str) else setting_to_json(s) for n, s in settings.items()}
        priors = {name: setting_to_json(setting) for name, setting in (self.priors or {}).items()}
        # Checkpoints are matched by this text, and the oldest name no link.
        link = {} if self.link == "identity" else {"link": self.link}
        return {"name": "gev", **stored, "priors": priors, **link}

    def __repr__(self) -> str:
        parts = [f"{name}={_describe(getattr(self, name))}" for name in _ARGUMENTS]
        if self.priors:
            listed = ", ".join(f"{name!r}: {_describe(each)}" for name, each in self.priors.items())
            parts.append(f"priors={{{listed}}}")
        if self.link != "identity":
            parts.append(f"link={self.link!r}")
        return f"GEV({', '.join(parts)})"


@dataclass(frozen=True)
class UnitFrechet:
    """Margins for data that are on the unit Fréchet scale already: P(Z ≤ z) = exp(−1/z).

    Only the dependence is fitted.

    Examples
    --------
    >>> z = sm.Logistic(0.5, 3).simulate(200, seed=1)
    >>> estimate = sm.fit_pairwise(z, sm.Logistic(), sm.UnitFrechet())
    >>> list(estimate.estimates)
    ['theta']
    """

    def bind(
        self, data: xr.Dataset, positions: Floats | None, minima: bool = False
    ) -> FrechetSurfaces:
        """Check that canonical maxima can be unit Fréchet."""
        if minima:
            raise InputError("Minima cannot be unit Fréchet: fit them with GEV() margins.")
        observed = np.array(data.variables["maxima"].values, dtype=float, order="C")
        censoring = Censoring.of(data)
        if censoring is not None and censoring.dry.any():
            raise InputError('Unit Fréchet data have no dry years: use GEV() with zeros="dry".')
        if (observed <= 0).any():
            year, site = np.argwhere(observed <= 0)[0]
            raise InputError(
                f"Station {data['site'].values[site]} has {observed[year, site]:g} in "
                f"{data['year'].values[year]}, but unit Fréchet values are positive: use GEV()."
            )
        return FrechetSurfaces(observed, censoring)

    def to_json(self) -> dict[str, Any]:
        """The margins as a saved fit holds them."""
        return {"name": "unit-frechet"}


def margins_from_json(stored: Mapping[str, Any]) -> GEV | UnitFrechet:
    """The inverse of ``to_json``. Stored formulas are checked as typed ones are."""
    if stored["name"] == "unit-frechet":
        return UnitFrechet()
    if stored["name"] != "gev":
        raise InputError(f"The margins '{stored['name']}' are not known: upgrade spatialmax.")
    priors = {name: setting_from_json(each) for name, each in stored["priors"].items()}
    settings = {name: setting_from_json(stored[key]) for name, key in GEV_SETTINGS.items()}
    return GEV(**settings, priors=priors, link=stored.get("link", "identity"))


def _require_positive_location(setting: Setting) -> None:
    if isinstance(setting, SpikeAndSlab) or (is_fixed(setting) and setting <= 0):
        raise InputError(f'With link="log" the location is above 0, not {_describe(setting)}.')


def _is_setting(setting: Setting) -> bool:
    if is_fixed(setting):
        return math.isfinite(setting)
    return is_distribution(setting) or isinstance(setting, SpikeAndSlab)


def _require_valid(name: str, setting: Setting) -> None:
    if isinstance(setting, str):
        if re.fullmatch(rf"[-+]?{NUMBER}", setting.strip()) and setting.strip() != "1":
            raise InputError(
                f"The {name} '{setting}' is text, so a formula: give the number {setting} itself "
                "to fix it, or '1' to estimate a constant."
            )
        parse_formula(setting)
    elif not _is_setting(setting) or (name == "scale" and isinstance(setting, SpikeAndSlab)):
        raise InputError(
            f"The {name} must be a formula such as 'lon + lat', a finite number or a frozen "
            f"continuous scipy.stats distribution, not {_describe(setting)}."
        )
    elif is_fixed(setting) and setting <= _FIXED_RANGES[name][0]:
        raise InputError(f"The {name} cannot be {setting:g}: it must be {_FIXED_RANGES[name][1]}.")


def _describe(setting: Setting) -> str:
    if isinstance(setting, SpikeAndSlab):
        return f"SpikeAndSlab({_describe(setting.slab)}, {setting.probability:g})"
    if is_distribution(setting):
        arguments = [f"{value:g}" for value in setting.args]
        arguments += [f"{name}={value:g}" for name, value in setting.kwds.items()]
        return f"{setting.dist.name}({', '.join(arguments)})"
    return f"{setting:g}" if is_fixed(setting) else repr(setting)
