"""The methods of a fit that rest on its dependence model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import xarray as xr

from spatialmax.results.record import FitRecord
from spatialmax.results.risk.conditional import conditional
from spatialmax.results.risk.exceedance import Question, joint_exceedance, share_exceeding
from spatialmax.results.risk.pairs import (
    CONCURRENCE,
    EXTREMAL_COEFFICIENT,
    co_exceedance_at,
    dependence_map,
    require_max_stable,
    require_partitions,
    shared_events,
)
from spatialmax.results.risk.posterior import Running
from spatialmax.results.risk.regional_levels import regional_return_levels
from spatialmax.results.risk.scores import yearly_log_likelihood
from spatialmax.results.risk.simulation import simulate


class RiskMethods:
    """Joint risk, dependence maps and simulation, each written in a module of its own.

    They share these arguments:

    sites, at : labels or names of fitted sites, or any points or grid; by default the fit's own.
        A model that is not spatial knows only the sites that it was fitted on.
    region : keeps the places inside it. A shapely polygon or a list of corners in the fit's
        coordinates, a GeoDataFrame, a vector file, or a country's name.
    year, covariates : the climate that is meant, as for `return_levels`.
    probability : of the equal-tailed interval.
    draws : how many posterior draws to use; by default 400, or 100 from 300 places on.
    events : how many sampled events stand for the model in each draw. A variable ending in
        ``_error`` gives the Monte Carlo error that is left in one draw.
    seed, workers, scheduler, progress : one seed gives one result, whatever the workers.

    For minima, to exceed is to fall below.
    """

    def joint_exceedance(
        self,
        sites: Any = None,
        period: float | Sequence[float] | None = None,
        at_least: int | Sequence[int] | str | None = None,
        *,
        threshold: Any = None,
        region: Any = None,
        year: float | None = None,
        covariates: Mapping[str, float] | None = None,
        probability: float = 0.95,
        draws: int | None = None,
        events: int | None = None,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The chance in a year that at least so many of these sites exceed their levels.

        The levels are each site's own for a ``period``, or a ``threshold`` in the data's units:
        one number, or one for each site. ``at_least`` is a number, several, "any" or "all"; by
        default every number. The result has ``probability`` (the posterior median) with its
        interval, sd and mean, and its inverse ``return_period``.

        >>> fit.joint_exceedance(["Seoul", "Daegu"], period=100, at_least=2)  # doctest: +SKIP
        """
        question = Question.of(self._record, sites, region, period, threshold, year, covariates)
        running = Running.of(seed, workers, scheduler, progress)
        return joint_exceedance(
            question, at_least, probability=probability, draws=draws, events=events, running=running
        )

    def share_exceeding(
        self,
        at: Any = None,
        *,
        region: Any = None,
        period: float | Sequence[float] | None = None,
        threshold: Any = None,
        shares: float | Sequence[float] | None = None,
        weights: Any = None,
        year: float | None = None,
        covariates: Mapping[str, float] | None = None,
        probability: float = 0.95,
        draws: int | None = None,
        events: int | None = None,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The chance in a year that at least a ``share`` of a region exceeds its levels.

        Levels and result are as for `joint_exceedance`. Cells count by their area and points
        alike, unless ``weights``, such as populations, are given. The ``shares`` are by default
        0.01, 0.05, 0.1, ... 1.

        >>> fit.share_exceeding(grid, region="South Korea", period=20)  # doctest: +SKIP
        """
        question = Question.of(self._record, at, region, period, threshold, year, covariates)
        running = Running.of(seed, workers, scheduler, progress)
        options = {"probability": probability, "draws": draws, "events": events}
        return share_exceeding(question, shares, weights, running=running, **options)

    def regional_return_levels(
        self,
        periods: float | Sequence[float],
        at: Any = None,
        year: float | None = None,
        *,
        region: Any = None,
        covariates: Mapping[str, float] | None = None,
        probability: float = 0.95,
        draws: int | None = None,
        events: int | None = None,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The level y that is passed somewhere in a region with probability 1/T in a year.

        It solves V(z(y)) = −log(1 − 1/T) over the places ``at``; more places give a higher one.
        The result has ``return_level`` and its interval over ``period``.

        >>> fit.regional_return_levels([20, 100], grid, region=polygon)  # doctest: +SKIP
        """
        running = Running.of(seed, workers, scheduler, progress)
        return regional_return_levels(
            self._record, periods, at, region, year, covariates,
            probability=probability, draws=draws, events=events, running=running,
        )  # fmt: skip

    def extremal_coefficients(
        self, site: Any, at: Any = None, *, probability: float = 0.95, draws: int | None = None
    ) -> xr.Dataset:
        """θ = V(1, 1) between one site and each place: 1 is identical, 2 is independent.

        ``site`` is a label, a name, or a point such as ``{"lon": 127.0, "lat": 37.5}``.

        >>> sm.plot.map(fit.extremal_coefficients("Seoul", grid))  # doctest: +SKIP
        """
        require_max_stable(self._record)
        return dependence_map(self._record, EXTREMAL_COEFFICIENT, site, at, probability, draws)

    def co_exceedance(
        self,
        site: Any,
        at: Any = None,
        *,
        period: float = 100,
        probability: float = 0.95,
        draws: int | None = None,
    ) -> xr.Dataset:
        """DOC"""
        measure = co_exceedance_at(period)
        found = dependence_map(self._record, measure, site, at, probability, draws)
        return found.assign_attrs(period=float(period))

    def concurrence(
        self, site: Any, at: Any = None, *, probability: float = 0.95, draws: int | None = None
    ) -> xr.Dataset:
        """The probability that a year's maxima at one site and at each place are one event's.

        >>> sm.plot.map(fit.concurrence("Seoul", grid))  # doctest: +SKIP
        """
        require_partitions(self._record)
        return dependence_map(self._record, CONCURRENCE, site, at, probability, draws)

    def shared_events(self, year: float, site: Any = None) -> xr.Dataset:
        """The posterior ``probability`` that two stations shared an event in an observed year.

        It is over ``(other_site, site)``, or over the stations if one ``site`` is named, and is
        NaN where a value is missing.

        >>> sm.plot.map(fit.shared_events(2018, "Seoul"))  # doctest: +SKIP
        """
        return shared_events(self._record, year, site)

    def simulate(
        self,
        n: int,
        at: Any = None,
        year: float | None = None,
        *,
        region: Any = None,
        covariates: Mapping[str, float] | None = None,
        draws: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """n exact posterior predictive years, as ``maxima`` over ``sample`` and the places.

        Each takes a posterior draw of its own, up to ``draws`` (1,000), after which they recur.

        >>> fit.simulate(100, grid, year=2024, seed=1).to_netcdf("years.nc")  # doctest: +SKIP
        """
        running = Running.of(seed, workers, scheduler, progress)
        return simulate(self._record, n, at, region, year, covariates, draws=draws, running=running)

    def conditional(
        self,
        year: float | Sequence[float],
        at: Any = None,
        *,
        n: int | None = None,
        given: Any = None,
        region: Any = None,
        covariates: Mapping[str, float] | None = None,
        probability: float = 0.95,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """A year's extremes at any places, given that year's values at the stations.

        The result has n fields in ``maxima_draws`` (by default 400, or 100 from 300 places on),
        and their median ``maxima`` with its interval and sd. They pass through the observed
        values, so at the fit's own stations this fills the gaps. Several years add the dimension
        ``year``. ``given`` maps fitted sites to values that stand in for the year's record.
        ``covariates`` are set at the places; the stations keep those of their record.

        >>> sm.plot.map(fit.conditional(2018, grid, seed=1))  # doctest: +SKIP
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
        scheduler: Any = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Each year's ``log_likelihood`` over ``(sample, year)``, with the partition summed out.

        It is the density of the data, in their units, at the sites that the dependence was fitted
        on. Above five sites it is mostly an estimate that aims at the standard ``error``;
        ``log_likelihood_error`` is the one measured.

        >>> fit.yearly_log_likelihood()["log_likelihood"].mean("sample")  # doctest: +SKIP
        """
        running = Running.of(seed, workers, scheduler, progress)
        return yearly_log_likelihood(self._record, draws, error, running)

    @cached_property
    def _record(self) -> FitRecord:
        raise NotImplementedError
