"""Return levels and GEV parameters at any places, a bounded piece at a time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.margins.gev import GEVParameters
from spatialmax.results import draws as posterior
from spatialmax.results.export import finish, quantity_of, warn_if_failed
from spatialmax.results.pieces import Computing, in_pieces, margins_over, require_room
from spatialmax.results.record import FitRecord
from spatialmax.results.request import Request, warn_of_extrapolation

_PARAMETERS = ("location", "scale", "shape")


def predict(request: Request, periods: Any, parameters: bool, computing: Computing) -> xr.Dataset:
    """Summaries of the levels of ``periods`` and, if ``parameters``, of the GEV parameters."""
    fit = request.fit
    periods = np.empty(0) if periods is None and parameters else checked_periods(periods)
    names = _PARAMETERS if parameters else ()
    _require_room(request, len(periods) + len(names))
    warn_of_extrapolation(request)
    warn_if_failed(fit)

    task = partial(_summaries, names, periods, request.probability)
    summaries = in_pieces([request], task, computing, "Return levels")["all"]
    kept = _kept_draws(request, names, periods) if request.keep_draws else None
    title = "GEV parameters" if parameters else "Return levels"
    result = _wrap(request, names, periods, summaries, kept)
    result = finish(fit, result, request.places, _stated_year(request), title)
    return result.assign_attrs(
        draws=np.int32(request.draws.sizes["sample"]),
        **posterior.interval_attributes(request.probability),
        comment=_comment(request),
        **({"covariates": _settings_text(request)} if request.covariates else {}),
    )


def checked_periods(periods: Any) -> Floats:
    """Return periods as distinct floats. They are sorted unless they fall: CF wants an order."""
    try:
        values = np.atleast_1d(np.asarray(periods, dtype=float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not (np.isfinite(values) & (values > 1)).all():
        raise InputError(
            f"Return periods must be numbers of years above 1, such as 20 and 100, not {periods!r}."
        )
    return values if (np.diff(values) < 0).all() else np.unique(values)


def period_attributes(fit: FitRecord) -> dict[str, str]:
    """Of return periods, which count blocks if a year has several."""
    if posterior.has_short_blocks(fit):
        return {"long_name": "return period in blocks", "units": "1"}
    return {"long_name": "return period", "units": "year"}


def _require_room(request: Request, quantities: int) -> None:
    kept = request.keep_draws
    available = request.fit.posterior.sizes["chain"] * request.fit.posterior.sizes["draw"]
    if not (isinstance(kept, int | np.integer) and 0 <= kept <= available):
        raise InputError(f"keep_draws must be a whole number from 0 to {available}, not {kept!r}.")
    require_room(request, quantities * (len(posterior.SUFFIXES) + kept), "periods or kept draws")


def _values(gev: GEVParameters, names: tuple[str, ...], periods: Floats) -> Iterator[Floats]:
    """Each quantity in turn, over (sample, place)."""
    yield from (getattr(gev, name) for name in names)
    yield from map(gev.return_level, periods)


def _summaries(
    names: tuple[str, ...], periods: Floats, probability: float, gevs: list[GEVParameters], _: None
) -> dict[str, Floats]:
    """Over (quantity, statistic, place)."""
    rows = [posterior.statistics(each, probability) for each in _values(gevs[0], names, periods)]
    return {"all": np.array(rows)}


def _kept_draws(request: Request, names: tuple[str, ...], periods: Floats) -> Floats:
    """Whole surfaces over (quantity, sample, place)."""
    draws = posterior.select_draws(request.fit, request.keep_draws)
    gev = margins_over(request.fit.predictor, draws, request.table, request.positions, joint=True)
    kept = np.full((len(names) + len(periods), request.keep_draws, len(request.places)), np.nan)
    for row, values in zip(kept, _values(gev, names, periods), strict=True):
        row[:, request.known] = values
    return kept


def _wrap(
    request: Request,
    names: tuple[str, ...],
    periods: Floats,
    summaries: Floats,
    kept: Floats | None,
) -> xr.Dataset:
    """Name the rows of the results, and lay them out as the places are."""
    rows: dict[str, Any] = {name: row for row, name in enumerate(names)}
    if len(periods):
        rows["return_level"] = slice(len(rows), None)
    wrap, variables = request.places.wrap, {}
    for name, row in rows.items():
        leading = {"period": periods} if name == "return_level" else {}
        attributes = level_attributes(request.fit, name)
        if request.covariates:  # a map takes its title from this
            attributes["long_name"] += f" at {_settings_text(request)}"
        described = posterior.describe(name, attributes, request.probability)
        for statistic, (key, description) in enumerate(described.items()):
            variables[key] = wrap(summaries[row, statistic], leading).assign_attrs(description)
        if kept is not None:
            samples = {"sample": np.arange(request.keep_draws, dtype=np.int32)}
            draws = wrap(kept[row], leading | samples).assign_attrs(attributes)
            variables[f"{name}_draws"] = draws
    result = xr.Dataset(variables)
    if "period" in result.coords:
        result["period"].attrs = period_attributes(request.fit)
    if kept is not None:
        result["sample"].attrs = {"long_name": "posterior draw", "units": "1"}
    return result


def level_attributes(fit: FitRecord, name: str) -> dict[str, str]:
    """Of a return level or a GEV parameter."""
    if name == "shape":
        return {"long_name": "GEV shape", "units": "1", "comment": "Positive is a heavy tail."}
    source, quantity = fit.data["maxima"].attrs, quantity_of(fit)
    what = "return level" if name == "return_level" else f"GEV {name}"
    attributes = {"long_name": f"{what} of {quantity}" if quantity else what}
    if source.get("units"):
        attributes["units"] = source["units"]
    if name == "return_level":
        side = "below" if fit.minima else "above"
        attributes["comment"] = f"A block's extreme lies {side} it with probability 1/period."
    return attributes


def _stated_year(request: Request) -> float | None:
    """None where the user has set every covariate through which the year acts."""
    names = posterior.yearly_covariates(request.fit)
    return None if names and set(names) <= set(request.covariates) else request.year


def _settings_text(request: Request) -> str:
    return ", ".join(f"{name} = {value}" for name, value in request.covariates.items())


def _comment(request: Request) -> str:
    """Which climate the results stand for, in words."""
    fit, year, given = request.fit, _stated_year(request), _settings_text(request)
    if year is None:
        return f"These results are for {given}."
    if not posterior.varies_by_year(fit):
        note = "The fit has no trend: these results hold for every year of the data."
    else:
        last = ", the last year of the data" if year == fit.data["year"].values.max() else ""
        note = f"These results are for the climate of {year:g}{last}."
    return f"{note} Set everywhere: {given}." if given else note
