"""The result of a Bayesian fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from spatialmax.dependence import Model
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins import GEV, UnitFrechet
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.extending import extended
from spatialmax.results.findings import Check
from spatialmax.results.levels import Request, predict
from spatialmax.results.record import FitRecord
from spatialmax.results.risk_methods import RiskMethods
from spatialmax.results.storage import read_fit, write_fit
from spatialmax.results.summary import summary_table, summary_text

_SHOWN = (
    *("posterior", "sample_stats", "partitions", "data", "dependence"),
    *("margins", "method", "minima", "rounding", "info"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(RiskMethods):
    """Posterior draws, with the data and the model that gave them. Made by `fit` or `open_fit`.

    Attributes
    ----------
    posterior : the parameters over ``(chain, draw, ...)``, in the data's units and in km.
    sample_stats : the sampler's statistics over ``(chain, draw)``.
    partitions : for some draws, which stations shared an event in each year.
    data : the maxima over ``(year, site)``, with their coordinates and covariates.
    dependence, margins : the model as it was given.
    method : "joint" or "cut".
    minima : whether the data are minima.
    rounding : the step to which the data were recorded, or None.
    info : the seed, the numbers of chains and draws, the time taken and the error of V.
    """

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    partitions: xr.Dataset
    data: xr.Dataset
    dependence: Model
    margins: GEV | UnitFrechet
    method: str
    minima: bool
    rounding: float | None
    info: dict[str, Any]
    _source: FitRecord

    @cached_property
    def _record(self) -> FitRecord:
        """The source, with whatever `dataclasses.replace` has put in its place."""
        changed = {
            name: getattr(self, name)
            for name in _SHOWN
            if getattr(self, name) is not getattr(self._source, name)
        }
        return replace(self._source, **changed) if changed else self._source

    def summary(self, *, probability: float = 0.95, fields: bool = False) -> pd.DataFrame:
        """A row a parameter: median, equal-tailed interval, sd, R-hat and effective sample sizes.

        The values of a ``field()`` at the stations are listed only with ``fields=True``.

        >>> fit.summary().loc["range", ["median", "lower", "upper"]]  # doctest: +SKIP
        """
        return summary_table(self._record, probability, fields)

    def check(self) -> Check:
        """Whether the chains converged, V is accurate, and the margins agree with the data.

        >>> fit.check().ok, fit.check()["margins"].message  # doctest: +SKIP
        """
        return verdict_of(self._record)

    def return_levels(
        self,
        periods: float | Sequence[float],
        at: Any = None,
        year: float | None = None,
        *,
        probability: float = 0.95,
        covariates: Mapping[str, float] | None = None,
        draws: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The level that is passed with probability 1/T in a year, for each period T.

        It is μ + σ((−log(1 − 1/T))^(−ξ) − 1)/ξ; for minima the second term is subtracted.
        The result has ``return_level`` (the posterior median), ``return_level_lower``,
        ``return_level_upper`` and ``return_level_sd`` over ``period`` and the places.

        Parameters
        ----------
        at : points or a grid that hold the covariates; by default the fitted stations or grid.
        year : the year whose climate is meant; by default the last one of the data.
        probability : of the equal-tailed interval.
        covariates : a value for everywhere, by name, such as a future global temperature.
        draws : how many evenly spaced posterior draws to use; by default at most 2,000.
        workers, scheduler : processes, or a Dask cluster, for a large grid.

        >>> fit.return_levels([20, 100], at=grid, year=2024)  # doctest: +SKIP
        """
        request = Request.of(self._record, at, year, covariates, probability, draws)
        return predict(request, periods, False, workers, scheduler, progress)

    def fields(
        self,
        periods: float | Sequence[float] | None = None,
        at: Any = None,
        year: float | None = None,
        *,
        probability: float = 0.95,
        covariates: Mapping[str, float] | None = None,
        draws: int | None = None,
        keep_draws: int = 0,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The GEV ``location``, ``scale`` and ``shape``, and the levels of any ``periods``.

        The arguments and summaries are those of `return_levels`. ``keep_draws=n`` adds n whole
        posterior surfaces, as ``location_draws`` and so on, over the dimension ``sample``.

        >>> fit.fields(100, at=grid, keep_draws=50).to_netcdf("fields.nc")  # doctest: +SKIP
        """
        request = Request.of(self._record, at, year, covariates, probability, draws, keep_draws)
        return predict(request, periods, True, workers, scheduler, progress)

    def extend(self, draws: int, *, check: bool = True, **options: Any) -> Fit:
        """A new fit whose chains have run on for this many more draws each.

        ``workers``, ``scheduler``, ``checkpoint``, ``progress`` and ``check`` are those of `fit`.
        """
        return concluded(extended(self._record, draws, **options), check)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Save the whole fit, with its check, as one file that `open_fit` and ArviZ open."""
        write_fit(self._record, path)

    def __repr__(self) -> str:
        return summary_text(self._record)


def open_fit(path: str | os.PathLike[str], *, dependence: Model | None = None) -> Fit:
    """Read a file written by `Fit.to_netcdf`. Nothing in the file is ever run as code.

    A file does not hold the functions of a `CustomModel`: pass that model as ``dependence``.
    """
    fit = front_of(read_fit(path))
    if dependence is None:
        return fit
    if dependence != fit.dependence:
        raise InputError(
            f"{path} is a fit of {fit.dependence!r}, not of {dependence!r}: pass that model."
        )
    return replace(fit, dependence=dependence)


def front_of(record: FitRecord) -> Fit:
    """The user's view of a record."""
    return Fit(**{name: getattr(record, name) for name in _SHOWN}, _source=record)


def record_of(fit: Fit) -> FitRecord:
    """The record behind what a user passed as a fit."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"This needs a Fit, not a {type(fit).__name__}: pass the result of spatialmax.fit or "
            "spatialmax.open_fit."
        )
    return fit._record


def concluded(record: FitRecord, check: bool) -> Fit:
    """A new fit; if asked, it is checked at once and warns of what fails."""
    if check:
        for finding in verdict_of(record).failures:
            warnings.warn(finding.message, SpatialmaxWarning, stacklevel=3)
    return front_of(record)
