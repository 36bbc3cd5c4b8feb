"""Return levels and GEV parameters at any places, a bounded piece at a time."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.gev import GEVParameters
from spatialmax.parallel import map_tasks
from spatialmax.results import draws as posterior
from spatialmax.results.export import finish, quantity_of, warn_if_failed
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places

DEFAULT_DRAWS = 2000
MOST_VALUES = 200_000_000  # in a result: 1.6 GB
_CHUNK_VALUES = 2_000_000  # draws × places held at once
_CHUNKS_A_TASK = 8
_TASKS_WORTH_WORKERS = 8
_MOST_DEFAULT_WORKERS = 4  # each holds its own copy of the libraries
_PARAMETERS = ("location", "scale", "shape")


@dataclass(frozen=True)
class Request:
    """Where and when a fit is to be evaluated, checked. ``known`` places have every covariate."""

    fit: FitRecord
    places: Places
    known: Integers
    table: pd.DataFrame
    positions: Floats | None
    year: float
    covariates: Mapping[str, Any]
    probability: float
    draws: xr.Dataset
    keep_draws: int

    @classmethod
    def of(
        cls,
        fit: FitRecord,
        at: Any,
        year: float | None,
        covariates: Mapping[str, Any] | None,
        probability: float,
        draws: int | None,
        keep_draws: int = 0,
    ) -> Request:
        posterior.require_probability(probability)
        places = posterior.places_for(fit, at)
        year = posterior.resolve_year(fit, year, places)
        table = posterior.covariate_table(fit, places, year, covariates)
        positions = None if fit.frame is None else fit.frame.positions(places)
        known = _known_places(table, positions)
        return cls(
            fit,
            places,
            known,
            table.iloc[known],
            None if positions is None else positions[known],
            year,
            dict(covariates or {}),
            probability,
            posterior.select_draws(fit, DEFAULT_DRAWS if draws is None else draws),
            keep_draws,
        )


@dataclass(frozen=True)
class _Evaluator:
    """All that a worker needs to summarise some places."""

    predictor: Any
    draws: xr.Dataset
    periods: Floats
    parameters: bool
    probability: float

    def __call__(self, task: tuple[pd.DataFrame, Floats | None]) -> Floats:
        """Summaries over (quantity, statistic, place)."""
        table, positions = task
        pieces = [
            [posterior.statistics(values, self.probability) for values in self.values(*chunk)]
            for chunk in _split(table, positions, self.chunk_size)
        ]
        return np.concatenate(pieces, axis=-1)

    @property
    def chunk_size(self) -> int:
        return max(1, _CHUNK_VALUES // self.draws.sizes["sample"])

    def values(self, table: pd.DataFrame, positions: Floats | None, joint: bool = False) -> Any:
        """Each quantity in turn, over (sample, place)."""
        shape = (self.draws.sizes["sample"], len(table))
        gev: GEVParameters = posterior.unit_frechet(shape)
        if self.predictor is not None:
            # Each chunk starts the same stream, so no place's result depends on its company.
            rng = np.random.default_rng(0)
            gev = self.predictor.predict(self.draws, table, positions, rng, joint=joint)
        for name in _PARAMETERS if self.parameters else ():
            yield np.broadcast_to(getattr(gev, name), shape)
        for period in self.periods:
            yield np.broadcast_to(gev.return_level(period), shape)


def predict(
    request: Request,
    periods: Any,
    parameters: bool,
    workers: int | None,
    scheduler: Any,
    progress: bool,
) -> xr.Dataset:
    """Summaries of the levels of ``periods`` and, if ``parameters``, of the GEV parameters."""
    fit = request.fit
    periods = np.empty(0) if periods is None and parameters else checked_periods(periods)
    evaluator = _Evaluator(fit.predictor, request.draws, periods, parameters, request.probability)
    quantities = len(periods) + len(_PARAMETERS) * parameters
    _require_room(request, quantities)
    warn_of_extrapolation(request)
    warn_if_failed(fit)

    summaries = np.full((quantities, len(posterior.SUFFIXES), len(request.places)), np.nan)
    _summarise_into(summaries, request, evaluator, workers, scheduler, progress)
    kept = _kept_draws(request, evaluator, quantities) if request.keep_draws else None
    title = "GEV parameters" if parameters else "Return levels"
    result = _wrap(request, evaluator, summaries, kept)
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


def _known_places(table: pd.DataFrame, positions: Floats | None) -> Integers:
    missing = table.isna() | table.isin([np.inf, -np.inf])
    known = ~missing.any(axis=1).to_numpy()
    if positions is not None:
        known &= np.isfinite(positions).all(axis=1)
    if not known.any():
        names = ", ".join(map(str, table.columns[missing.any()])) or "the coordinates"
        raise InputError(f"No place has a value of {names}: give places where it is known.")
    return np.flatnonzero(known)


def _require_room(request: Request, quantities: int) -> None:
    kept = request.keep_draws
    available = request.fit.posterior.sizes["chain"] * request.fit.posterior.sizes["draw"]
    if not (isinstance(kept, int | np.integer) and 0 <= kept <= available):
        raise InputError(f"keep_draws must be a whole number from 0 to {available}, not {kept!r}.")
    values = quantities * (len(posterior.SUFFIXES) + kept) * len(request.places)
    if values > MOST_VALUES:
        raise InputError(
            f"The result would hold {values:,} numbers, past the limit of {MOST_VALUES:,}: ask for "
            "fewer periods or kept draws, or for a part of the grid at a time."
        )


def warn_of_extrapolation(request: Request) -> None:
    """Of covariates, years and places that lie outside what the fit has seen."""
    fit, years = request.fit, request.fit.data["year"].values
    if fit.predictor is not None:
        fit.predictor.warn_outside(request.table)
    notes = []
    if not posterior.varies_by_year(fit) and not years.min() <= request.year <= years.max():
        notes.append(
            f"The fit has no trend, so the results for {request.year:g} are those of the climate "
            f"of {years.min():g} to {years.max():g}: add year to the location formula for one."
        )
    if posterior.has_short_blocks(fit):
        notes.append(
            "The data have several blocks a year, so return periods are counted in blocks: "
            "multiply a period in years by the number of blocks a year."
        )
    if fit.positions is not None and request.positions is not None:
        extent = float(np.linalg.norm(np.ptp(fit.positions, axis=0)))
        gaps = KDTree(fit.positions).query(request.positions)[0]
        far = int((gaps > max(extent, 1.0)).sum())
        if far:
            notes.append(
                f"{far:,} of the places lie up to {gaps.max():,.0f} km from the nearest fitted "
                f"site, in a network {extent:,.0f} km across: check their coordinates, and do not "
                "rely on the results there."
            )
    for note in notes:
        warnings.warn(note, SpatialmaxWarning, stacklevel=4)


def _split(table: pd.DataFrame, positions: Floats | None, size: int) -> list[Any]:
    parts = [slice(start, start + size) for start in range(0, len(table), size)]
    return [(table.iloc[part], None if positions is None else positions[part]) for part in parts]


def _summarise_into(
    summaries: Floats,
    request: Request,
    evaluator: _Evaluator,
    workers: int | None,
    scheduler: Any,
    progress: bool,
) -> None:
    size = evaluator.chunk_size * _CHUNKS_A_TASK
    tasks = _split(request.table, request.positions, size)
    if workers is None:
        many = len(tasks) >= _TASKS_WORTH_WORKERS
        workers = min(os.cpu_count() or 1, _MOST_DEFAULT_WORKERS) if many else 1
    description = "Return levels" if progress and len(tasks) > 1 else None
    results = map_tasks(
        evaluator, tasks, workers=workers, scheduler=scheduler, description=description
    )
    for number, result in enumerate(results):
        summaries[..., request.known[number * size : (number + 1) * size]] = result


def _kept_draws(request: Request, evaluator: _Evaluator, quantities: int) -> Floats:
    """Whole surfaces over (quantity, sample, place)."""
    draws = posterior.select_draws(request.fit, request.keep_draws)
    kept = np.full((quantities, request.keep_draws, len(request.places)), np.nan)
    surfaces = replace(evaluator, draws=draws).values(request.table, request.positions, joint=True)
    for row, values in zip(kept, surfaces, strict=True):
        row[:, request.known] = values
    return kept


def _wrap(
    request: Request, evaluator: _Evaluator, summaries: Floats, kept: Floats | None
) -> xr.Dataset:
    """Name the rows of the results, and lay them out as the places are."""
    rows: dict[str, Any] = {
        name: row for row, name in enumerate(_PARAMETERS) if evaluator.parameters
    }
    if len(evaluator.periods):
        rows["return_level"] = slice(len(rows), None)
    wrap, variables = request.places.wrap, {}
    for name, row in rows.items():
        leading = {"period": evaluator.periods} if name == "return_level" else {}
        attributes = _attributes(request.fit, name)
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
        blocks = posterior.has_short_blocks(request.fit)
        result["period"].attrs = {
            "long_name": "return period in blocks" if blocks else "return period",
            "units": "1" if blocks else "year",
        }
    if kept is not None:
        result["sample"].attrs = {"long_name": "posterior draw", "units": "1"}
    return result


def _attributes(fit: FitRecord, name: str) -> dict[str, str]:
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
