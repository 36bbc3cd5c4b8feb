"""The methods of a fit that rest on its dependence model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import xarray as xr

from spatialmax.results.arguments import At, Region, Scheduler, Values
from spatialmax.results.risk.exceedance import Question, joint_exceedance, share_exceeding
from spatialmax.results.risk.field_methods import FieldMethods
from spatialmax.results.risk.pair_methods import PairMethods
from spatialmax.results.risk.posterior import Running
from spatialmax.results.risk.regional_levels import regional_return_levels


class RiskMethods(PairMethods, FieldMethods):
    """Joint risk over many places."""

    def joint_exceedance(
        self,
        sites: At | None = None,
        period: float | Sequence[float] | None = None,
        at_least: int | Sequence[int] | str | None = None,
        *,
        threshold: Values | None = None,
        region: Region | None = None,
        year: float | None = None,
        covariates: Mapping[str, float] | None = None,
        probability: float = 0.95,
        draws: int | None = None,
        events: int | None = None,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The chance in a year that at least so many of these sites exceed their levels.

        For minima, to exceed is to fall below. If the check doubts the dependence model, this and
        every other result that rests on it warns, and says so in ``dependence_caution``. The
        copulas and `Events` take 100,000 places, and the other models 6,000.

        Parameters
        ----------
        sites : list of labels, Dataset or DataFrame, optional
            Labels or names of fitted sites, or any points or grid; by default the fit's own. A
            model that is not spatial knows only the sites that it was fitted on.
        period : float or sequence of float, optional
            The levels are each site's own for this return period.
        at_least : int, sequence of int, "any" or "all", optional
            By default every number.
        threshold : float, dict or DataArray, optional
            In place of ``period``: one level in the data's units, or one for each site.
        region : polygon, list of corners, GeoDataFrame, path or str, optional
            Keeps the places inside it. Corners are in the fit's coordinates; text may be a country.
        year, covariates
            The climate that is meant, as for `return_levels`.
        probability : float
            Of the equal-tailed interval.
        draws : int, optional
            How many posterior draws to use; by default 400, or 100 from 300 places on.
        events : int, optional
            How many sampled events stand for the model in each draw.
        seed : int, optional
            One seed gives one result, whatever the workers.
        workers : int, optional
            How many processes to use.
        scheduler : str or distributed.Client, optional
            A Dask cluster to run on.
        progress : bool
            Whether to show a bar while a long computation runs.

        Returns
        -------
        xarray.Dataset
            ``probability`` (the posterior median) with its interval, sd and mean, its inverse
            ``return_period``, and ``probability_error``, the Monte Carlo error of one draw.

        Examples
        --------
        >>> risk = fit.joint_exceedance(["S0", "S1"], period=100, at_least=2, draws=20)
        >>> bool(0.01**2 < risk["probability"] < 0.01)
        True
        """
        question = Question.of(self._record, sites, region, period, threshold, year, covariates)
        running = Running.of(seed, workers, scheduler, progress)
        return joint_exceedance(
            question, at_least, probability=probability, draws=draws, events=events, running=running
        )

    def share_exceeding(
        self,
        at: At | None = None,
        *,
        region: Region | None = None,
        period: float | Sequence[float] | None = None,
        threshold: Values | None = None,
        shares: float | Sequence[float] | None = None,
        weights: Values | None = None,
        year: float | None = None,
        covariates: Mapping[str, float] | None = None,
        probability: float = 0.95,
        draws: int | None = None,
        events: int | None = None,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The chance in a year that at least a share of a region exceeds its levels.

        Parameters
        ----------
        at : Dataset, DataFrame or list of labels, optional
            Any points or grid, or fitted sites; by default the fit's own.
        period, threshold
            The levels, as for `joint_exceedance`.
        shares : float or sequence of float, optional
            By default 0.01, 0.05, 0.1, ... 1.
        weights : array_like, dict or DataArray, optional
            Such as populations. By default cells count by their area, and points alike.
        region, year, covariates, probability, draws, events, seed, workers, scheduler, progress
            As for `joint_exceedance`.

        Returns
        -------
        xarray.Dataset
            As from `joint_exceedance`, over ``share``.

        Examples
        --------
        >>> risk = fit.share_exceeding(grid, period=20, shares=[0.1, 0.5], draws=5)
        >>> risk["probability"].dims
        ('share',)
        """
        question = Question.of(self._record, at, region, period, threshold, year, covariates)
        running = Running.of(seed, workers, scheduler, progress)
        options = {"probability": probability, "draws": draws, "events": events}
        return share_exceeding(question, shares, weights, running=running, **options)

    def regional_return_levels(
        self,
        periods: float | Sequence[float],
        at: At | None = None,
        year: float | None = None,
        *,
        region: Region | None = None,
        covariates: Mapping[str, float] | None = None,
        probability: float = 0.95,
        draws: int | None = None,
        events: int | None = None,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The level that is passed somewhere in a region with probability 1/T in a year.

        It is that of the maximum over the places ``at``, so more places give a higher one.

        Parameters
        ----------
        periods : float or sequence of float
            The return periods T, in years.
        at : Dataset, DataFrame or list of labels, optional
            Any points or grid, or fitted sites; by default the fit's own.
        region, year, covariates, probability, draws, events, seed, workers, scheduler, progress
            As for `joint_exceedance`.

        Returns
        -------
        xarray.Dataset
            ``return_level`` with its interval, over ``period``.

        Examples
        --------
        >>> levels = fit.regional_return_levels([20, 100], draws=5)
        >>> levels["return_level"].dims
        ('period',)
        """
        running = Running.of(seed, workers, scheduler, progress)
        return regional_return_levels(
            self._record, periods, at, region, year, covariates,
            probability=probability, draws=draws, events=events, running=running,
        )  # fmt: skip
