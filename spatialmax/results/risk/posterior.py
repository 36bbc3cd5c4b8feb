"""Going through a fit's draws for one question, and reporting the answer."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.inference.running.status import status
from spatialmax.margins.gev import GEVParameters
from spatialmax.parallel import map_tasks
from spatialmax.results.checks import dependence_fit
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.dependence_draws import dependence_values as dependence_values
from spatialmax.results.draws import (
    covariate_names,
    has_short_blocks,
    margins_at,
    select_draws,
    summarise,
    unit_frechet,
)
from spatialmax.results.export import finish, quantity_of
from spatialmax.results.record import FitRecord
from spatialmax.results.request import Request, warn_of_extrapolation
from spatialmax.sites import Places

LARGE = 300
"""From this many places on, one draw takes long enough to want workers and a progress bar."""

_SLOW_START = 2000
_EVENT_VALUES, _SPARSE_EVENT_VALUES = 1 << 18, 1 << 25
_MEDIAN_ABSOLUTE_NORMAL = 0.6745


class Running(NamedTuple):
    """How a question is computed. Only the seed changes its answer."""

    seed: int
    workers: int | None
    scheduler: Any
    progress: bool

    @classmethod
    def of(cls, seed: int | None, workers: int | None, scheduler: Any, progress: bool) -> Running:
        if seed is None:
            seed = int(np.random.default_rng().integers(2**31))
        require_whole("seed", seed, 0)
        return cls(int(seed), workers, scheduler, progress)

    def generator(self) -> np.random.Generator:
        """A stream apart from those that `map` hands out."""
        return np.random.default_rng(self.seed)

    def doing(self, what: str, places: Places) -> AbstractContextManager[object]:
        """Says what goes on before the draws are gone through, where that takes seconds."""
        return status(f"{len(places):,} places", what, self.progress and len(places) >= _SLOW_START)

    def map(
        self, function: Callable[..., Any], items: Sequence[Any], description: str, *, slow: bool
    ) -> list[Any]:
        """``function(item, rng)`` for each item, each with a stream of its own."""
        workers = self.workers
        if workers is None:
            workers = min(os.cpu_count() or 1, 2) if slow else 1  # each may hold large matrices
        seeds = np.random.SeedSequence(self.seed).spawn(len(items))
        return list(
            map_tasks(
                partial(_seeded, function),
                list(zip(items, seeds, strict=True)),
                workers=workers,
                scheduler=self.scheduler,
                description=description if self.progress and slow else None,
            )
        )


def _seeded(function: Callable[..., Any], task: tuple[Any, np.random.SeedSequence]) -> Any:
    return function(task[0], np.random.default_rng(task[1]))


def require_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")


def default_draws(places: int) -> int:
    return 400 if places < LARGE else 100


def count_events(events: int | None, places: int, *, sparse: bool) -> int:
    """How many events stand for the model in each draw."""
    if events is None and sparse:
        return min(max(1024, _SPARSE_EVENT_VALUES // places), 4096)
    if events is None:
        return max(2048, _EVENT_VALUES // max(places, 16))
    require_whole("events", events, 100)
    return events


def repeated_draws(fit: FitRecord, n: int) -> xr.Dataset:
    """Exactly n draws; if the fit has fewer, each serves several times."""
    draws = select_draws(fit, n)
    return draws.isel(sample=np.arange(n) * draws.sizes["sample"] // n)


def complete_cells(
    fit: FitRecord, places: Places, covariates: Mapping[str, Any] | None, *, of_margins: bool = True
) -> Places:
    """A grid without the cells in which a covariate of the formulas is missing."""
    needed = set(covariate_names(fit) if of_margins else ()) - set(covariates or {})
    carried = (needed | set(fit.dependence.covariates)) & set(places.table)
    missing = places.table[sorted(carried)].replace([np.inf, -np.inf], np.nan).isna()
    lacking = missing.any(axis=1).to_numpy()
    if not places.is_grid or not lacking.any():
        return places
    names = " or ".join(missing.columns[missing.any()])
    if lacking.all():
        raise InputError(f"No cell has a value of {names}: give places where it is known.")
    warnings.warn(
        f"{lacking.sum():,} of the {len(places):,} cells have no {names} and are left out: fill "
        "it in if they belong to the region.",
        SpatialmaxWarning,
        stacklevel=5,
    )
    return places.where(~lacking)


def with_covariates(
    fit: FitRecord, places: Places, year: float | None, covariates: Mapping[str, Any] | None
) -> tuple[Places, float]:
    """The places whose margins are known, and the year. Warns where they are extrapolated."""
    places = complete_cells(fit, places, covariates)
    request = Request.of(fit, places, year, covariates, 0.95, 1)
    if len(request.known) < len(places):
        label = np.delete(places.labels, request.known)[0]
        raise InputError(
            f"Place '{label}' lacks a covariate that the formulas use: give it, or leave it out."
        )
    warn_of_extrapolation(request)
    return places, request.year


def surfaces(
    fit: FitRecord,
    draws: xr.Dataset,
    places: Places,
    year: float,
    covariates: Mapping[str, Any] | None,
    running: Running,
) -> GEVParameters:
    """The margins over (sample, place). One seed gives the same kriged fields in every year."""
    with running.doing("drawing the margins", places):
        return margins_at(
            fit, draws, places, year, running.generator(), joint=True, covariates=covariates
        )


def margins_in(
    fit: FitRecord, draws: xr.Dataset, data: xr.Dataset, sites: Integers
) -> GEVParameters:
    """Over (sample, year, these sites), for any years of data at the fit's own sites."""
    gev = unit_frechet((1, 1, 1)) if fit.predictor is None else fit.predictor.at_data(draws, data)
    shape = (draws.sizes["sample"], data.sizes["year"], data.sizes["site"])
    return gev.part(np.s_[..., sites], shape)


def data_attributes(fit: FitRecord, words: str) -> dict[str, str]:
    """For a quantity in the data's units; ``{}`` in ``words`` stands for what the data are."""
    source = fit.data["maxima"].attrs
    what = quantity_of(fit) or ("minimum" if fit.minima else "maximum")
    units = {"units": source["units"]} if source.get("units") else {}
    return {"long_name": words.format(what), **units}


def time_unit(fit: FitRecord) -> str:
    """Of return periods, which count blocks if a year has several."""
    return "1" if has_short_blocks(fit) else "year"


def summarise_estimates(
    name: str, values: xr.DataArray, errors: Floats, probability: float
) -> xr.Dataset:
    """The usual summaries, and ``name_error``: one draw's typical Monte Carlo error."""
    result = summarise(name, values, probability)
    error = np.median(errors, axis=0) / _MEDIAN_ABSOLUTE_NORMAL
    described = {"long_name": f"Monte Carlo error of one draw of the {values.attrs['long_name']}"}
    result[f"{name}_error"] = (result[name].dims, error, values.attrs | described)
    return result


def dependence_caution(fit: FitRecord) -> str:
    """Why the check doubts the fit's dependence model, or nothing."""
    doubts = [each for each in verdict_of(fit) if each.name == dependence_fit.NAME]
    return "".join(each.message for each in doubts if each.status != "pass")


def conclude(
    fit: FitRecord, dataset: xr.Dataset, places: Places | None, year: float | None, title: str
) -> xr.Dataset:
    """`finish` a result that rests on the dependence: it warns of a doubt, and carries it along."""
    result = finish(fit, dataset, places, year, title)
    if not (caution := dependence_caution(fit)):
        return result
    warnings.warn(
        f"This result rests on the dependence. {caution}", SpatialmaxWarning, stacklevel=4
    )
    return result.assign_attrs(dependence_caution=caution)


def warn_if_rough(rough: xr.DataArray) -> None:
    """``rough`` marks the results whose Monte Carlo error is too large."""
    if rough.any():
        first = rough.isel(rough.argmax(...)) if rough.ndim else rough
        where = ", ".join(f"{name} = {value.item():g}" for name, value in first.coords.items())
        warnings.warn(
            f"{int(rough.sum())} of the probabilities (the first at {where}) are too small to be "
            "resolved, so take them as no more than about probability_error, or raise events=.",
            SpatialmaxWarning,
            stacklevel=5,
        )
