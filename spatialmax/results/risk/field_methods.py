"""The methods of a fit that draw or score whole years."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import pandas as pd
import xarray as xr

from spatialmax.results.arguments import At, Region, Scheduler
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.conditional import conditional
from spatialmax.results.risk.posterior import Running
from spatialmax.results.risk.scores import yearly_log_likelihood
from spatialmax.results.risk.simulation import simulate


class FieldMethods:
    @cached_property
    def _record(self) -> FitRecord:
        raise NotImplementedError

    def simulate(
        self,
        n: int,
        at: At | None = None,
        year: float | None = None,
        *,
        region: Region | None = None,
        covariates: Mapping[str, float] | None = None,
        draws: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Posterior predictive years.

        They are exact, except that past 2,000 places the copulas and `Events` use Vecchia's
        approximation. Those models take 100,000 places, and the others 6,000.

        Parameters
        ----------
        n : int
            How many.
        at : Dataset, DataFrame or list of labels, optional
            Any points or grid, or fitted sites; by default the fit's own.
        draws : int, optional
            Each year takes a posterior draw of its own, up to so many (1,000); then they recur.
        region, year, covariates, seed, workers, scheduler, progress
            As for `joint_exceedance`.

        Returns
        -------
        xarray.Dataset
            ``maxima`` over ``sample`` and the places.

        Examples
        --------
        >>> fit.simulate(3, grid, year=2020, seed=1)["maxima"].shape
        (3, 5, 7)
        """
        running = Running.of(seed, workers, scheduler, progress)
        return simulate(self._record, n, at, region, year, covariates, draws=draws, running=running)

    def conditional(
        self,
        year: float | Sequence[float],
        at: At | None = None,
        *,
        n: int | None = None,
        given: Mapping[str, float] | pd.Series | xr.DataArray | None = None,
        region: Region | None = None,
        covariates: Mapping[str, float] | None = None,
        probability: float = 0.95,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """A year's extremes at any places, given that year's values at the stations.

        The fields pass through the observed values, so at the stations this fills the gaps.

        Parameters
        ----------
        year : float or sequence of float
            Several years add the dimension ``year``.
        at : Dataset, DataFrame or list of labels, optional
            Any points or grid, or fitted sites; by default the fit's own.
        n : int, optional
            How many fields; by default 400, or 100 from 300 places on.
        given : dict or DataArray, optional
            Values by fitted site that stand in for the year's record.
        covariates : dict, optional
            Set at the places; the stations keep those of their record.
        region, probability, seed, workers, scheduler, progress
            As for `joint_exceedance`.

        Returns
        -------
        xarray.Dataset
            The fields in ``maxima_draws``, and their median ``maxima`` with its interval and sd.

        Examples
        --------
        >>> fit.conditional(2018, grid, n=4, seed=1)["maxima_draws"].shape
        (4, 5, 7)
        """
        running = Running.of(seed, workers, scheduler, progress)
        return conditional(
            self._record, year, at, region, given, covariates,
            n=n, probability=probability, running=running,
        )  # fmt: skip

    def yearly_log_likelihood(
        self,
        *,
        draws: int = 200,
        error: float = 0.3,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The log density of each year's data, with the partition summed out.

        It is in the data's units, at the sites that the dependence was fitted on. Above five
        sites it is an estimate, except for the copulas and the logistic and independence models.

        Parameters
        ----------
        draws : int
            How many posterior draws to use.
        error : float
            The standard error that an estimate aims at.
        seed, workers, scheduler, progress
            As for `joint_exceedance`.

        Returns
        -------
        xarray.Dataset
            ``log_likelihood`` over ``(sample, year)``, and ``log_likelihood_error`` as measured.

        Examples
        --------
        >>> fit.yearly_log_likelihood(draws=2, progress=False)["log_likelihood"].shape
        (2, 40)
        """
        running = Running.of(seed, workers, scheduler, progress)
        return yearly_log_likelihood(self._record, draws, error, running)
