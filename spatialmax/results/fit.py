"""The result of a Bayesian fit."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.results.findings import Check
from spatialmax.results.risk_methods import RiskMethods

if TYPE_CHECKING:
    from spatialmax.inference.problem import Problem
    from spatialmax.inference.sampling import Run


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
    dependence: Any
    margins: Any
    method: str
    minima: bool
    rounding: float | None
    info: dict[str, Any]
    _frame: Any
    _positions: Floats | None
    _dependence_sites: Integers
    _predictor: Any
    _state: xr.Dataset
    _stored_check: Check | None = None

    @classmethod
    def from_sampling(cls, problem: Problem, run: Run) -> Fit:
        """Join what the sampler was given and what it drew."""
        return cls(
            posterior=run.posterior,
            sample_stats=run.sample_stats,
            partitions=run.partitions,
            data=problem.data,
            dependence=problem.dependence,
            margins=problem.margins,
            method=run.info["method"],
            minima=bool(problem.minima),
            rounding=problem.rounding,
            info=dict(run.info),
            _frame=problem.frame,
            _positions=problem.positions,
            _dependence_sites=problem.dependence_sites,
            _predictor=problem.surfaces.predictor,
            _state=run.state,
        )

    @cached_property
    def _model(self) -> Any:
        """The dependence model, bound to the sites that it was fitted on."""
        sites = self._dependence_sites
        positions = None if self._positions is None else self._positions[sites]
        labels = [str(label) for label in self.data["site"].values[sites]]
        return self.dependence.bind(len(sites), positions, labels)

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        from spatialmax.inference.diagnostics import convergence

        return convergence(self.posterior)

    @cached_property
    def _check(self) -> Check:
        from spatialmax.results.checks import run_checks

        return run_checks(self) if self._stored_check is None else self._stored_check

    def summary(self, *, probability: float = 0.95, fields: bool = False) -> pd.DataFrame:
        """A row a parameter: median, equal-tailed interval, sd, R-hat and effective sample sizes.

        The values of a ``field()`` at the stations are listed only with ``fields=True``.

        >>> fit.summary().loc["range", ["median", "lower", "upper"]]  # doctest: +SKIP
        """
        from spatialmax.results.summary import summary_table

        return summary_table(self, probability, fields)

    def check(self) -> Check:
        """Whether the chains converged, V is accurate, and the margins agree with the data.

        >>> fit.check().ok, fit.check()["margins"].message  # doctest: +SKIP
        """
        return self._check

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
        from spatialmax.results.levels import Request, predict

        request = Request.of(self, at, year, covariates, probability, draws)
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
        from spatialmax.results.levels import Request, predict

        request = Request.of(self, at, year, covariates, probability, draws, keep_draws)
        return predict(request, periods, True, workers, scheduler, progress)

    def extend(self, draws: int, **options: Any) -> Fit:
        """A new fit whose chains have run on for this many more draws each.

        ``workers``, ``scheduler``, ``checkpoint``, ``progress`` and ``check`` are those of `fit`.
        """
        from spatialmax.results.fitting import extend

        return extend(self, draws, **options)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Save the whole fit, with its check, as one file that `open_fit` and ArviZ open."""
        from spatialmax.results.storage import write_fit

        write_fit(self, path)

    def __repr__(self) -> str:
        from spatialmax.results.summary import summary_text

        return summary_text(self)


def open_fit(path: str | os.PathLike[str], *, dependence: Any = None) -> Fit:
    """Read a file written by `Fit.to_netcdf`. Nothing in the file is ever run as code.

    A file does not hold the functions of a `CustomModel`: pass that model as ``dependence``.
    """
    from spatialmax.results.storage import read_fit

    fit = read_fit(path)
    if dependence is None:
        return fit
    if dependence != fit.dependence:
        raise InputError(
            f"{path} is a fit of {fit.dependence!r}, not of {dependence!r}: pass that model."
        )
    return replace(fit, dependence=dependence)
