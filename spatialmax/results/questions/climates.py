"""A climate as a year and the covariates that are set in it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.warming import PREINDUSTRIAL, bundled_series
from spatialmax.results import draws as posterior
from spatialmax.results.covariates import one_value
from spatialmax.results.record import FitRecord
from spatialmax.results.request import Request
from spatialmax.sites import Places

_EARLY_YEARS, _FEWEST_EARLY_YEARS = (1850, 1900), 20


class Climate(NamedTuple):
    """Covariates that are not set have their values of ``year``."""

    year: float
    covariates: dict[str, Any]

    @classmethod
    def of(
        cls,
        fit: FitRecord,
        places: Places,
        year: float | None,
        covariates: Mapping[str, Any] | None,
    ) -> Climate:
        given = dict(covariates or {})
        known = set(posterior.covariate_names(fit))
        return cls(
            posterior.resolve_year(fit, year, places),
            {name: one_value(fit, name, v) if name in known else v for name, v in given.items()},
        )

    def words(self, fit: FitRecord) -> str:
        """Such as "2018", "gmst = -0.2" or "2018 with enso = 0"."""
        settings = ", ".join(f"{name} = {_text(value)}" for name, value in self.covariates.items())
        yearly = posterior.yearly_covariates(fit)
        if yearly and set(yearly) <= set(self.covariates):
            return settings
        return f"{self.year:g} with {settings}" if settings else f"{self.year:g}"


def factual_climate(fit: FitRecord, places: Places, given: Any, event: float | None) -> Climate:
    """By default that of the event's year, or else of the last one of the data."""
    settings = _settings("factual", given)
    return Climate.of(fit, places, settings.pop("year", event), settings)


def counterfactual_climate(
    fit: FitRecord, places: Places, given: Any, factual: Climate, cooler: float | None
) -> Climate:
    """What it does not set is as in the factual climate, unless it names another year."""
    settings = _settings("counterfactual", given)
    if cooler is not None:
        if "gmst" in settings:
            raise InputError("Both cooler and counterfactual set gmst: leave one out.")
        settings["gmst"] = _gmst_of(fit, places, factual) - _number("cooler", cooler)
    if not settings:
        if (baseline := preindustrial(fit, "gmst")) is None:
            raise InputError(
                "Say which climate to compare with, as in counterfactual={'year': 1960} "
                "(--counterfactual year=1960), or, for a fit with gmst, cooler=1.2 (--cooler 1.2)."
            )
        settings = {"gmst": baseline}
    yearly = posterior.yearly_covariates(fit) if "year" in settings else []
    kept = {name: value for name, value in factual.covariates.items() if name not in yearly}
    return Climate.of(fit, places, settings.pop("year", factual.year), kept | settings)


def preindustrial(fit: FitRecord, name: str) -> float | None:
    """The covariate's mean before 1900, if the bundled series or the data reach so far back."""
    if name not in posterior.covariate_names(fit) or fit.data[name].dims != ("year",):
        return None
    if (series := bundled_series(fit.data[name])) is not None:
        return round(float(series.sel(year=slice(*PREINDUSTRIAL)).mean()), 2)
    years = fit.data["year"].values
    early = (years >= _EARLY_YEARS[0]) & (years <= _EARLY_YEARS[1])
    if len(np.unique(np.floor(years[early]))) < _FEWEST_EARLY_YEARS:
        return None
    return float(fit.data[name].values[early].mean())


def warn_if_alike(first: Request, second: Request) -> None:
    """A ratio of 1 would pass for a finding that nothing has changed."""
    names = posterior.covariate_names(first.fit)
    if all((first.table[name] == second.table[name]).all() for name in names):
        warnings.warn(
            "The fit cannot tell these two climates apart, so the ratio is 1 by construction: put "
            "gmst or year in the location formula, and let the climates differ in it.",
            SpatialmaxWarning,
            stacklevel=4,
        )


def _settings(name: str, given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    if isinstance(given, Real):
        return {"year": given}
    if not isinstance(given, Mapping):
        raise InputError(
            f"{name} must be a dict of covariates, such as {{'year': 1960}} or {{'gmst': -0.2}}, "
            f"not {given!r}."
        )
    # A year picked from a Dataset is still an array.
    return {
        k: np.asarray(v).item() if k == "year" and not np.ndim(v) else v for k, v in given.items()
    }


def _gmst_of(fit: FitRecord, places: Places, climate: Climate) -> float:
    if "gmst" not in posterior.covariate_names(fit):
        raise InputError(
            "cooler lowers gmst, which this fit's formulas do not use: fit with it, or give "
            "counterfactual= (--counterfactual NAME=VALUE)."
        )
    values = posterior.covariate_table(fit, places, *climate)["gmst"].dropna().unique()
    if len(values) != 1:
        raise InputError("cooler needs one gmst for all places: set it in factual=.")
    return float(values[0])


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be one number, such as 1.2, not {value!r}.")
    return float(value)


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
