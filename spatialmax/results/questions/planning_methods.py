"""The methods of a fit that say what to build for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialmax.results.arguments import At, Scheduler
from spatialmax.results.pieces import Computing
from spatialmax.results.questions.design import design_levels
from spatialmax.results.questions.warming import warming_levels
from spatialmax.results.record import FitRecord


class PlanningMethods:
    """Levels for a span of years, and by degree of global warming."""

    def design_levels(
        self,
        years: tuple[int, int] | Sequence[int] | range,
        risk: float | Sequence[float],
        *,
        at: At | None = None,
        covariates: Mapping[str, ArrayLike | Mapping[int, float]] | pd.DataFrame | None = None,
        probability: float = 0.95,
        draws: int | None = None,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The level that is passed at least once in these years with probability ``risk``.

        In each posterior draw it solves ∏ F_t(y) = 1 − risk over the years t. For minima, to
        pass is to fall below.

        Parameters
        ----------
        years : tuple, range or list of int
            The tuple (first, last) is all years from one to the other, both included.
        risk : float or list of float
            Between 0 and 1. A list adds the dimension ``risk``.
        at : Dataset, DataFrame, dict or list, optional
            Points or a grid with the covariates, or fitted sites; by default the fit's own.
        covariates : dict or DataFrame, optional
            The path of each: one value, one for each year, or values at some years (a dict, a
            Series or a DataArray over ``year``), which are joined by straight lines.
        probability : float, default 0.95
            Of the equal-tailed interval.
        draws : int, default 1000
            How many posterior draws to use.
        workers, scheduler, progress
            As in `return_levels`.

        Returns
        -------
        xarray.Dataset
            The posterior median ``design_level``, with ``_lower``, ``_upper`` and ``_sd``.

        Examples
        --------
        In a single year, a risk of 1 % gives the 100-year level.

        >>> design = fit.design_levels([2020], 0.01, draws=200)["design_level"]
        >>> np.allclose(design, fit.return_levels(100, draws=200)["return_level"])
        True
        >>> fit.design_levels((1991, 2020), [0.1, 0.5], draws=50)["design_level"].dims
        ('risk', 'site')
        """
        computing = Computing(workers, scheduler, progress)
        return design_levels(
            self._record, years, risk, at, covariates,
            probability=probability, draws=draws, computing=computing,
        )  # fmt: skip

    def warming_levels(
        self,
        periods: float | Sequence[float],
        warming: float | Sequence[float] = (0, 0.5, 1, 1.5, 2, 2.5, 3),
        *,
        at: At | None = None,
        covariate: str = "gmst",
        baseline: float | None = None,
        year: float | None = None,
        covariates: Mapping[str, float | str] | None = None,
        probability: float = 0.95,
        draws: int | None = None,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """Return levels in a world that is so many degrees warmer than before industry.

        Parameters
        ----------
        periods : float or list of float
            Return periods in years.
        warming : float or list of float
            In °C above pre-industrial; by default 0 to 3 in steps of 0.5.
        at : Dataset, DataFrame, dict or list, optional
            Points or a grid with the covariates, or fitted sites; by default the fit's own.
        covariate : str, default "gmst"
            The global temperature in the formulas.
        baseline : float, optional
            Its pre-industrial value. That of the bundled series is its mean of 1880 to 1900, and
            that of a series which covers 20 of the years 1850 to 1900 is its mean in those.
        year, covariates
            Set all other covariates, as in `return_levels`.
        probability, draws, workers, scheduler, progress
            As in `return_levels`.

        Returns
        -------
        xarray.Dataset
            As that of `return_levels`, over ``warming``, ``period`` and the places.

        Examples
        --------
        >>> margins = sm.GEV(location="elevation + gmst")
        >>> quick = {"method": "cut", "draws": 20, "check": False, "workers": 1, "progress": False}
        >>> warmed = sm.fit(data, sm.Independence(), margins, seed=1, **quick)
        >>> warmed.warming_levels(100, [1.5, 2])["return_level"].dims
        ('warming', 'period', 'site')
        """
        return warming_levels(
            self._record, periods, warming, at,
            name=covariate, baseline=baseline, year=year, covariates=covariates,
            probability=probability, draws=draws, computing=Computing(workers, scheduler, progress),
        )  # fmt: skip

    @cached_property
    def _record(self) -> FitRecord:
        raise NotImplementedError
