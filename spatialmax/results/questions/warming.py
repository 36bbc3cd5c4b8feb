"""Return levels by degree of global warming."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.margins.gev import GEVParameters
from spatialmax.results import draws as posterior
from spatialmax.results.export import finish, warn_if_failed
from spatialmax.results.levels import checked_periods, level_attributes, period_attributes
from spatialmax.results.pieces import Computing, in_pieces, require_room
from spatialmax.results.questions.climates import preindustrial
from spatialmax.results.record import FitRecord
from spatialmax.results.request import Request, warn_of_extrapolation
from spatialmax.results.risk.targets import target_places
from spatialmax.sites.units import convert

_WARMING = {
    "long_name": "global warming above pre-industrial",
    "units": "K",
    "units_metadata": "temperature: difference",
}


def warming_levels(
    fit: FitRecord,
    periods: Any,
    warming: Any,
    at: Any,
    *,
    name: str,
    baseline: float | None,
    year: float | None,
    covariates: Mapping[str, Any] | None,
    probability: float,
    draws: int | None,
    computing: Computing,
) -> xr.Dataset:
    """The levels where the covariate ``name`` stands so many degrees above its ``baseline``."""
    periods, degrees, given = checked_periods(periods), _checked(warming), dict(covariates or {})
    baseline = _baseline(fit, name, baseline, given)
    degree = convert(1.0, "K", str(fit.data[name].attrs.get("units", "K")), difference=True)
    step = 1.0 if degree is None else float(degree)
    climates = [given | {name: baseline + step * each} for each in degrees.tolist()]
    first = Request.of(fit, target_places(fit, at), year, climates[0], probability, draws)
    requests = [first, *(first.in_climate(first.year, each) for each in climates[1:])]
    require_room(first, len(posterior.SUFFIXES) * len(periods) * len(degrees), "periods or degrees")
    warn_of_extrapolation(*requests)
    warn_if_failed(fit)

    found = in_pieces(requests, partial(_summaries, periods, probability), computing, "Levels")[
        "all"
    ]
    leading = {
        "warming": xr.Variable("warming", degrees, _WARMING),
        "period": xr.Variable("period", periods, period_attributes(fit)),
    }
    described = posterior.describe(
        "return_level", level_attributes(fit, "return_level"), probability
    )
    variables = {
        key: first.places.wrap(found[:, :, number], leading).assign_attrs(attributes)
        for number, (key, attributes) in enumerate(described.items())
    }
    held = [other for other in posterior.yearly_covariates(fit) if other not in (name, *given)]
    comment = f"Warming is counted from {name} = {baseline:g}."
    comment += f" Held as in {first.year:g}: {', '.join(held)}." * bool(held)
    comment += "".join(f" Set everywhere: {key} = {value}." for key, value in given.items())
    assert fit.predictor is not None
    result = finish(fit, xr.Dataset(variables), first.places, None, "Return levels by warming")
    return result.assign_attrs(
        draws=np.int32(first.draws.sizes["sample"]),
        **posterior.interval_attributes(probability),
        baseline=baseline,
        fitted_warming=(np.array(fit.predictor.ranges[name]) - baseline) / step,
        comment=comment,
    )


def _summaries(
    periods: Floats, probability: float, gevs: list[GEVParameters], _: None
) -> dict[str, Floats]:
    """Over (warming, period, statistic, place)."""
    rows = [
        [posterior.statistics(gev.return_level(t), probability) for t in periods] for gev in gevs
    ]
    return {"all": np.array(rows)}


def _checked(warming: Any) -> Floats:
    values = np.atleast_1d(np.asarray(warming))
    if not (
        values.dtype.kind in "iuf"
        and values.ndim == 1
        and values.size
        and np.isfinite(values).all()
    ):
        raise InputError(f"warming must be degrees Celsius, such as [1.5, 2], not {warming!r}.")
    return np.unique(values.astype(float))


def _baseline(fit: FitRecord, name: str, stated: Any, given: Mapping[str, Any]) -> float:
    if fit.predictor is None or name not in fit.predictor.ranges or name == "year":
        raise InputError(
            f"The fit's formulas do not use a global temperature '{name}': fit with "
            "GEV(location='gmst'), or name your own with covariate= (--name)."
        )
    if name in given:
        raise InputError(f"The warming sets '{name}': leave it out of covariates.")
    baseline = preindustrial(fit, name) if stated is None else stated
    if baseline is None:
        raise InputError(
            f"The data's own '{name}' does not reach back to 1850–1900, so its pre-industrial "
            "value is not known: give it as baseline= (--baseline), such as 0 if the series is "
            "counted from there."
        )
    if (
        np.ndim(baseline)
        or np.asarray(baseline).dtype.kind not in "iuf"
        or not np.isfinite(baseline)
    ):
        raise InputError(f"baseline must be one number, not {baseline!r}.")
    return float(baseline)
