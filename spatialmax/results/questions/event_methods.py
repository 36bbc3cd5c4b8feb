"""The methods of a fit that say how rare an event was, and what warming did to it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import xarray as xr

from spatialmax.results.arguments import At, Region, Scheduler, Values
from spatialmax.results.questions.answering import Question, attribution, return_periods
from spatialmax.results.questions.regional import Aggregate
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.posterior import Running


class EventMethods:
    """Return periods and attribution. For minima, to pass a value is to fall below it."""

    def return_periods(
        self,
        value: Values | None = None,
        *,
        event: float | None = None,
        at: At | None = None,
        year: float | None = None,
        covariates: Mapping[str, float | str] | None = None,
        over: str | None = None,
        region: Region | None = None,
        share: float | None = None,
        weights: Values | None = None,
        leave_out: bool | float = False,
        probability: float = 0.95,
        draws: int | None = None,
        simulations: int | None = None,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """How rare a value, a field of values or an observed year is, in some climate.

        The probability is p = 1 − F(y) in each posterior draw, and the return period is 1/p. It
        is infinite where y lies beyond the end point of the distribution.

        Parameters
        ----------
        value : float, array_like, dict or xarray.DataArray, optional
            One number, or one for each place: a list, a dict by label or name, or a DataArray,
            whose other dimensions are kept and whose ``units`` are converted.
        event : float, optional
            In place of ``value``, the year whose observed values are meant. Between the stations
            they are simulated given the stations' own, and the intervals include that doubt.
        at : Dataset, DataFrame, dict or list, optional
            Points or a grid with the covariates, or fitted sites; by default the fit's own.
        year : float, optional
            The year whose climate is meant; by default the event's, or the last of the data.
        covariates : dict, optional
            A value for everywhere, by name, such as a future global temperature.
        over : {"mean", "maximum", "share"}, optional
            One answer for all the places together, under the fitted dependence: for the mean or
            the maximum of their annual extremes, or for the share of them that passes ``value``.
        region : polygon, GeoDataFrame, path or str, optional
            Keeps the places inside it, as in `joint_exceedance`.
        share : float, optional
            With ``over="share"``, the share to reach; by default that which ``event`` reached.
        weights : array_like, dict or xarray.DataArray, optional
            Of the places in a mean or a share. By default cells count by area and points alike.
        leave_out : bool or float, default False
            True fits the model again without the event's year, and a number without that year.
            This takes as long as the fit did, and is remembered.
        probability : float, default 0.95
            Of the equal-tailed intervals.
        draws : int, optional
            How many posterior draws to use; by default 2,000, or 100 to 400 where years or fields
            are simulated.
        simulations : int, default 1000
            The years simulated in each draw for a regional mean.
        seed : int, default 0
            Of whatever is simulated.
        workers : int, optional
            How many processes to use.
        scheduler : str or distributed.Client, optional
            A Dask cluster to run on.
        progress : bool, default True
            Whether long work shows a bar.

        Returns
        -------
        xarray.Dataset
            The posterior medians ``return_period`` and ``probability``, each with ``_lower`` and
            ``_upper``; the ``value`` itself; and ``probability_impossible``, the posterior
            probability that it lies beyond the end point. A place with no value has NaN.

        Examples
        --------
        >>> levels = fit.return_levels(50)["return_level"].squeeze("period")
        >>> fit.return_periods(levels)["return_period"].values.round()
        array([50., 50., 50., 50., 50., 50.])
        >>> fit.return_periods(event=2018)["return_period"].dims
        ('site',)
        """
        aggregate = Aggregate.of(self._record, over, share, weights, simulations)
        question = Question.of(self._record, value, event, at, region, aggregate, leave_out)
        running = Running.of(seed, workers, scheduler, progress)
        return return_periods(
            question, year, covariates, probability=probability, draws=draws, running=running
        )

    def attribution(
        self,
        value: Values | None = None,
        *,
        event: float | None = None,
        factual: Mapping[str, float | str] | None = None,
        counterfactual: Mapping[str, float | str] | None = None,
        at: At | None = None,
        cooler: float | None = None,
        over: str | None = None,
        region: Region | None = None,
        share: float | None = None,
        weights: Values | None = None,
        leave_out: bool | float = False,
        probability: float = 0.95,
        draws: int | None = None,
        simulations: int | None = None,
        seed: int | None = 0,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """How much more likely, and how much more intense, an event is than in another climate.

        With F₁ the factual and F₀ the counterfactual distribution, the probability ratio is
        (1 − F₁(y))/(1 − F₀(y)), and the change in intensity is y − F₀⁻¹(F₁(y)). The ratio is
        infinite in a draw whose F₀ ends below y. A draw in which both do has no ratio.

        Parameters
        ----------
        value, event
            The event, as in `return_periods`.
        factual : dict, optional
            Covariates, ``year`` among them. Those not given have their values of that year, which
            is by default the event's, or the last of the data.
        counterfactual : dict, optional
            Likewise. What it leaves out is as in the factual climate, or as in its own ``year``.
            By default ``gmst`` is pre-industrial, where the fit knows that value.
        at : Dataset, DataFrame, dict or list, optional
            Points or a grid with the covariates, or fitted sites; by default the fit's own.
        cooler : float, optional
            Sets the counterfactual ``gmst`` so much below the factual one.
        over, region, share, weights, leave_out
            As in `return_periods`.
        probability, draws, simulations, seed, workers, scheduler, progress
            As in `return_periods`.

        Returns
        -------
        xarray.Dataset
            The posterior medians ``probability_ratio``, ``intensity_change``, ``return_period``
            and ``counterfactual_return_period``, and under a log link
            ``intensity_change_percent``, each with ``_lower`` and ``_upper``; the ``value``; and
            the posterior probabilities that the event could not occur in the counterfactual
            climate, ``probability_impossible``, and ``probability_impossible_factual``.

        Examples
        --------
        >>> result = fit.attribution(35.0, factual={"year": 2020}, counterfactual={"year": 1981})
        >>> trend = fit.posterior["location_coef"].median(["chain", "draw"]).to_series()["year"]
        >>> np.allclose(result["intensity_change"], 39 * trend, atol=0.05)
        True
        """
        aggregate = Aggregate.of(self._record, over, share, weights, simulations)
        question = Question.of(self._record, value, event, at, region, aggregate, leave_out)
        running = Running.of(seed, workers, scheduler, progress)
        options = {"probability": probability, "draws": draws, "running": running}
        return attribution(question, factual, counterfactual, cooler, **options)

    @cached_property
    def _record(self) -> FitRecord:
        raise NotImplementedError
