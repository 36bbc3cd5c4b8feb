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
from spatialmax.results.arguments import Locations, Scheduler
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.extending import extended
from spatialmax.results.findings import Check
from spatialmax.results.levels import predict
from spatialmax.results.pieces import Computing
from spatialmax.results.questions.event_methods import EventMethods
from spatialmax.results.questions.planning_methods import PlanningMethods
from spatialmax.results.record import FitRecord
from spatialmax.results.request import Request
from spatialmax.results.risk_methods import RiskMethods
from spatialmax.results.storage import read_fit, write_fit
from spatialmax.results.summary import summary_table, summary_text

_SHOWN = (
    *("posterior", "sample_stats", "partitions", "data", "dependence"),
    *("margins", "method", "minima", "rounding", "info"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(EventMethods, PlanningMethods, RiskMethods):
    """Posterior draws, with the data and the model that gave them. Made by `fit` or `open_fit`.

    Attributes
    ----------
    posterior : xarray.Dataset
        The parameters over ``(chain, draw, ...)``, in the data's units and in km.
    sample_stats : xarray.Dataset
        The sampler's statistics over ``(chain, draw)``.
    partitions : xarray.Dataset
        For some draws, which stations shared an event in each year.
    data : xarray.Dataset
        The maxima over ``(year, site)``, with their coordinates and covariates.
    dependence : Model
        The dependence model as it was given.
    margins : GEV or UnitFrechet
        The margins as they were given.
    method : str
        "joint" or "cut".
    minima : bool
        Whether the data are minima.
    rounding : float or None
        The step to which the data were recorded.
    info : dict
        The seed, the numbers of chains and draws, the time taken and the error of V.

    Examples
    --------
    >>> fit.method, fit.posterior["range"].dims
    ('joint', ('chain', 'draw'))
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

        Parameters
        ----------
        probability : float, default 0.95
            Of the interval.
        fields : bool, default False
            Whether to list the values of a ``field()`` at the stations too.

        Returns
        -------
        pandas.DataFrame
            Indexed by the parameters' names. ``prior_share`` is the prior's probability of the
            95 % interval: above 2/3, the data hardly identify the parameter.

        Examples
        --------
        >>> list(fit.summary().columns)
        ['median', 'lower', 'upper', 'sd', 'r_hat', 'ess_bulk', 'ess_tail', 'prior_share']
        """
        return summary_table(self._record, probability, fields)

    def check(self) -> Check:
        """Whether the chains converged, V is accurate, and the margins agree with the data.

        Returns
        -------
        Check
            The findings by name. ``ok`` is false if any failed; a caution is no failure.

        Examples
        --------
        >>> fit.check().ok, fit.check()["margins"].status
        (True, 'pass')
        """
        return verdict_of(self._record)

    def return_levels(
        self,
        periods: float | Sequence[float],
        at: Locations | None = None,
        year: float | None = None,
        *,
        probability: float = 0.95,
        covariates: Mapping[str, float] | None = None,
        draws: int | None = None,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The level that is passed with probability 1/T in a year, for each period T.

        It is μ + σ((−log(1 − 1/T))^(−ξ) − 1)/ξ; for minima the second term is subtracted.

        Parameters
        ----------
        periods : float or list of float
            Return periods in years, above 1.
        at : Dataset, DataFrame, GeoDataFrame or dict, optional
            Points or a grid that hold the covariates; by default the fitted stations or grid.
            A covariate that states its ``units`` is converted to those it was fitted in.
        year : float, optional
            The year whose climate is meant; by default the last one of the data.
        probability : float, default 0.95
            Of the equal-tailed interval.
        covariates : dict, optional
            A value for everywhere, by name, such as a future global temperature.
        draws : int, default 2000
            The most posterior draws to use, evenly spaced.
        workers : int, optional
            How many processes to use; by default up to four, for a large grid.
        scheduler : str or distributed.Client, optional
            A Dask cluster to run on.
        progress : bool, default True
            Whether long work shows a bar.

        Returns
        -------
        xarray.Dataset
            ``return_level`` (the posterior median), ``return_level_lower``,
            ``return_level_upper`` and ``return_level_sd``, over ``period`` and the places.

        Examples
        --------
        >>> fit.return_levels([20, 100], at=grid, year=2020)["return_level"].dims
        ('period', 'lat', 'lon')
        """
        request = Request.of(self._record, at, year, covariates, probability, draws)
        return predict(request, periods, False, Computing(workers, scheduler, progress))

    def fields(
        self,
        periods: float | Sequence[float] | None = None,
        at: Locations | None = None,
        year: float | None = None,
        *,
        probability: float = 0.95,
        covariates: Mapping[str, float] | None = None,
        draws: int | None = None,
        keep_draws: int = 0,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The GEV ``location``, ``scale`` and ``shape``, and the levels of any ``periods``.

        Parameters
        ----------
        periods : float or list of float, optional
            Return periods whose levels are wanted too.
        at, year, probability, covariates, draws
            As in `return_levels`.
        keep_draws : int, default 0
            How many whole posterior surfaces to add, as ``location_draws`` and so on, over the
            dimension ``sample``.
        workers, scheduler, progress
            As in `return_levels`.

        Returns
        -------
        xarray.Dataset
            Each quantity's posterior median, with ``_lower``, ``_upper`` and ``_sd``.

        Examples
        --------
        >>> fit.fields(100, at=grid, keep_draws=5)["location_draws"].dims
        ('sample', 'lat', 'lon')
        """
        request = Request.of(self._record, at, year, covariates, probability, draws, keep_draws)
        return predict(request, periods, True, Computing(workers, scheduler, progress))

    def extend(
        self,
        draws: int,
        *,
        check: bool = True,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> Fit:
        """A new fit whose chains have run on for this many more draws each.

        Parameters
        ----------
        draws : int
            More draws for each chain.
        check : bool, default True
            Whether to check the new fit at once, and warn if it fails.
        workers, scheduler, checkpoint, progress
            As in `fit`.

        Returns
        -------
        Fit
            With the draws that a longer run from the same seed would have given.

        Examples
        --------
        >>> longer = fit.extend(2, check=False, workers=1, progress=False)
        >>> longer.posterior.sizes["draw"] - fit.posterior.sizes["draw"]
        2
        """
        running = Computing(workers, scheduler, progress)._asdict()
        return concluded(extended(self._record, draws, checkpoint=checkpoint, **running), check)

    def to_netcdf(self, path: str | os.PathLike[str], *, progress: bool = True) -> None:
        """Save the whole fit, with its check, as one file that `open_fit` and ArviZ open.

        Parameters
        ----------
        path : str or path-like
            The file. An earlier one is replaced only by a complete one.
        progress : bool
            Whether to say that the fit is being saved, if it is large enough to take seconds.

        Examples
        --------
        >>> fit.to_netcdf("fit.nc")
        """
        write_fit(self._record, path, progress=progress)

    def __repr__(self) -> str:
        return summary_text(self._record)


def open_fit(path: str | os.PathLike[str], *, dependence: Model | None = None) -> Fit:
    """Read a file written by `Fit.to_netcdf`. Nothing in the file is ever run as code.

    Parameters
    ----------
    path : str or path-like
        The file. One that is damaged, edited or of a newer format is refused.
    dependence : CustomModel, optional
        The model of the fit, whose functions a file does not hold.

    Returns
    -------
    Fit
        As it was saved, with its check.

    Examples
    --------
    >>> fit.to_netcdf("fit.nc")
    >>> sm.open_fit("fit.nc").posterior.equals(fit.posterior)
    True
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
