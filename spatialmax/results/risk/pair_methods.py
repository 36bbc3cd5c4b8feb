"""The methods of a fit on how two places go together."""

from __future__ import annotations

from functools import cached_property

import xarray as xr

from spatialmax.results.arguments import At
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.pairs import (
    CONCURRENCE,
    EXTREMAL_COEFFICIENT,
    co_exceedance_at,
    dependence_map,
    require_max_stable,
    require_partitions,
    shared_events,
)


class PairMethods:
    @cached_property
    def _record(self) -> FitRecord:
        raise NotImplementedError

    def co_exceedance(
        self,
        site: At,
        at: At | None = None,
        *,
        period: float = 100,
        probability: float = 0.95,
        draws: int | None = None,
    ) -> xr.Dataset:
        """The chance that each place passes its return level in a year when one site does.

        It is 1 for identical places and 1/period for independent ones.

        Parameters
        ----------
        site : str or dict
            A label, a name, or a point such as ``{"lon": 127.0, "lat": 37.5}``.
        at : Dataset, DataFrame or list of labels, optional
            Any points or grid, or fitted sites; by default the fit's own.
        period : float
            The return period of both levels.
        probability : float
            Of the equal-tailed interval.
        draws : int, optional
            How many posterior draws to use; by default 400.

        Returns
        -------
        xarray.Dataset
            ``co_exceedance`` with its interval, over the places.

        Examples
        --------
        >>> fit.co_exceedance("S0", grid, period=50, draws=20)["co_exceedance"].dims
        ('lat', 'lon')
        """
        measure = co_exceedance_at(period)
        found = dependence_map(self._record, measure, site, at, probability, draws)
        return found.assign_attrs(period=float(period))

    def extremal_coefficients(
        self, site: At, at: At | None = None, *, probability: float = 0.95, draws: int | None = None
    ) -> xr.Dataset:
        """θ = V(1, 1) between one site and each place: 1 is identical, 2 is independent.

        Only a max-stable model has it; `co_exceedance` suits every model.

        Parameters
        ----------
        site : str or dict
            A label, a name, or a point such as ``{"lon": 127.0, "lat": 37.5}``.
        at : Dataset, DataFrame or list of labels, optional
            Any points or grid, or fitted sites; by default the fit's own.
        probability : float
            Of the equal-tailed interval.
        draws : int, optional
            How many posterior draws to use; by default 400.

        Returns
        -------
        xarray.Dataset
            ``extremal_coefficient`` with its interval, over the places.

        Examples
        --------
        >>> print(fit.extremal_coefficients("S0", draws=20)["extremal_coefficient"].values[0])
        1.0
        """
        require_max_stable(self._record)
        return dependence_map(self._record, EXTREMAL_COEFFICIENT, site, at, probability, draws)

    def concurrence(
        self, site: At, at: At | None = None, *, probability: float = 0.95, draws: int | None = None
    ) -> xr.Dataset:
        """The probability that a year's maxima at one site and at each place are one event's.

        A copula has no events, and so no such probability.

        Parameters
        ----------
        site : str or dict
            A label, a name, or a point such as ``{"lon": 127.0, "lat": 37.5}``.
        at : Dataset, DataFrame or list of labels, optional
            Any points or grid, or fitted sites; by default the fit's own.
        probability : float
            Of the equal-tailed interval.
        draws : int, optional
            How many posterior draws to use; by default 400.

        Returns
        -------
        xarray.Dataset
            ``concurrence_probability`` with its interval, over the places.

        Examples
        --------
        >>> fit.concurrence("S0", grid, draws=20)["concurrence_probability"].dims
        ('lat', 'lon')
        """
        require_partitions(self._record)
        return dependence_map(self._record, CONCURRENCE, site, at, probability, draws)

    def shared_events(self, year: float, site: At | None = None) -> xr.Dataset:
        """The posterior probability that two stations shared an event in an observed year.

        Parameters
        ----------
        year : float
            One of the data's.
        site : str, optional
            The label or name of one station, against which all are held.

        Returns
        -------
        xarray.Dataset
            ``probability`` over ``(other_site, site)``, or over the stations if one is named. It
            is NaN where a value is missing.

        Examples
        --------
        >>> fit.shared_events(2018)["probability"].shape
        (6, 6)
        """
        return shared_events(self._record, year, site)
