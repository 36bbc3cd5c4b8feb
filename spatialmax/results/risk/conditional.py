"""What a year's extremes were at unobserved places, given the stations' values."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.dependence.protocol import SITE_LIMIT
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.censoring import hidden_in
from spatialmax.margins.gev import GEVParameters
from spatialmax.results import draws as summaries
from spatialmax.results.export import warn_if_failed
from spatialmax.results.record import FitRecord
from spatialmax.results.risk import posterior, targets
from spatialmax.results.risk.regions import within
from spatialmax.results.risk.simulation import require_room, sample_axis
from spatialmax.sites import Places

MOST_GIVEN = 150  # the Gibbs run's cost grows with the fourth power of their number
_GUMBEL_RANGE = (-5.0, 20.0)
_ONLY_A_BOUND = (
    "A censored or dry value is only a bound, and cannot be conditioned on: pass the other "
    "stations' values with given=."
)
_SAME_MARGINS = 1e-3  # of the scale


@dataclass(frozen=True)
class _Conditioner:
    """The model's sites are columns: ``given`` ones hold the data, and ``wanted`` the result."""

    dependence: targets.Dependence
    size: int
    given: Integers
    wanted: Integers

    @classmethod
    def of(cls, fit: FitRecord, stations: Integers, places: Places) -> _Conditioner:
        if not fit.dependence.spatial:
            given = pd.Index(fit.dependence_sites).get_indexer(stations)
            wanted = targets.dependence_numbers(fit, places)
            whole = targets.Dependence(fit.model, None, None)
            return cls(whole, len(fit.dependence_sites), given, wanted)
        wanted = pd.Index(stations).get_indexer(targets.station_numbers(fit, places))
        new = wanted < 0
        wanted[new] = len(stations) + np.arange(new.sum())
        known = targets.located(fit, summaries.places_for(fit, None).take(stations))
        positions = np.vstack([known, targets.located(fit, places)[new]])
        dependence = targets.Dependence.at(fit, positions)
        return cls(dependence, len(positions), np.arange(len(stations)), wanted)

    def __call__(self, draw: Any, rng: np.random.Generator) -> Floats:
        values, known = draw
        x = np.full((len(known), self.size), np.nan)
        x[:, self.given] = known
        return self.dependence(values).complete(x, self.wanted, rng)


def conditional(
    fit: FitRecord,
    year: Any,
    at: Any,
    region: Any,
    given: Any,
    covariates: Mapping[str, Any] | None,
    *,
    n: int | None,
    probability: float,
    running: posterior.Running,
) -> xr.Dataset:
    summaries.require_probability(probability)
    years = _checked_years(fit, year)
    observed = _observed(fit, years, given)
    places = within(fit, targets.target_places(fit, at), region)
    n = posterior.default_draws(len(places)) if n is None else n
    require_room(fit, places, n, len(years))
    for end in dict.fromkeys([min(years), max(years)]):
        places, _ = posterior.with_covariates(fit, places, end, covariates)
    own = targets.station_numbers(fit, places)
    unknown = (own < 0) | np.isnan(observed[:, own]).any(axis=0)
    with running.doing("finding neighbours", places):
        stations = _choose_stations(fit, years, observed, places, unknown)
        conditioner = _Conditioner.of(fit, stations, places)
    warn_if_failed(fit)

    draws = posterior.repeated_draws(fit, n)
    sources = [_station_margins(fit, draws, stations, each, covariates, running) for each in years]
    x = [gev.to_gumbel(row) for gev, row in zip(sources, observed[:, stations], strict=True)]
    known = _inside_support(fit, np.stack(x, axis=1), stations)
    items = list(zip(posterior.dependence_values(fit, draws), known, strict=True))
    slow = len(places) * len(years) >= posterior.LARGE
    fields = np.array(running.map(conditioner, items, "Conditioning", slow=slow))

    for row, each in enumerate(years):
        gev = posterior.surfaces(fit, draws, places, each, covariates, running)
        fields[:, row] = gev.from_gumbel(fields[:, row])
        # A station that was too far to be used, or whose value was clipped, still keeps it.
        seen = np.flatnonzero((own >= 0) & ~np.isnan(observed[row, own]))
        if len(seen):
            there = _station_margins(fit, draws, own[seen], each, covariates, running)
            gaps = np.abs(gev.return_level(20)[:, seen] - there.return_level(20)) / there.scale
            kept = seen[(gaps < _SAME_MARGINS).all(axis=0)]
            fields[:, row, kept] = observed[row, own[kept]]

    result = _wrap(fit, places, fields, years if np.ndim(year) else None, probability)
    result = posterior.conclude(
        fit, result, places, None if np.ndim(year) else years[0], "Conditional fields"
    )
    return result.assign_attrs(given_sites=np.int32(len(stations)), seed=running.seed)


def _station_margins(
    fit: FitRecord,
    draws: xr.Dataset,
    stations: Integers,
    year: float,
    covariates: Mapping[str, Any] | None,
    running: posterior.Running,
) -> GEVParameters:
    """Over (sample, station). Set covariates replace only those that the record lacks."""
    rows = np.flatnonzero(np.abs(fit.data["year"].values - year) < 1e-6)
    if len(rows):
        recorded = posterior.margins_in(fit, draws, fit.data.isel(year=rows), stations)
        return recorded.part(np.s_[:, 0])
    lacking = {
        name: value for name, value in (covariates or {}).items() if "year" in fit.data[name].dims
    }
    places = summaries.places_for(fit, None).take(stations)
    return posterior.surfaces(fit, draws, places, year, lacking, running)


def _checked_years(fit: FitRecord, year: Any) -> list[float]:
    years = np.ravel(year).tolist()
    if not years or None in years:
        raise InputError("Say which year is meant, such as 2018, or give a list of years.")
    return list(dict.fromkeys(summaries.resolve_year(fit, each) for each in years))


def _observed(fit: FitRecord, years: list[float], given: Any) -> Floats:
    """The values to condition on, over (year, fitted site)."""
    if given is None:
        maxima = fit.data["maxima"].transpose("year", "site")
        rows = [np.flatnonzero(np.abs(maxima["year"].values - year) < 1e-6) for year in years]
        for year, row in zip(years, rows, strict=True):
            if not len(row):
                raise InputError(
                    f"The data have no year {year:g}: choose one of theirs, or pass its values "
                    "with given=."
                )
            if len(row) > 1:
                raise InputError(
                    f"Each member of the ensemble has a year {year:g}: pass one member's values "
                    "with given=."
                )
        if hidden_in(fit.data)[np.concatenate(rows)].any():
            raise InputError(_ONLY_A_BOUND)
        return maxima.values[np.concatenate(rows)]
    if len(years) > 1:
        raise InputError("given= holds the values of one year: ask for one year at a time.")
    try:
        values = given.to_series() if isinstance(given, xr.DataArray) else pd.Series(dict(given))
        values = values.astype(float)
    except (TypeError, ValueError):
        raise InputError("given must map fitted sites to numbers, as {'47108': 39.6}.") from None
    if "dry_probability" in fit.posterior and (values <= 0).any():
        raise InputError(_ONLY_A_BOUND)
    observed = np.full((1, fit.data.sizes["site"]), np.nan)
    observed[0, targets.site_numbers(fit, values.index)] = values
    return observed


def _choose_stations(
    fit: FitRecord, years: list[float], observed: Floats, places: Places, unknown: Booleans
) -> Integers:
    """All that have a value and that the model knows, or those nearest to the unknown places."""
    stations = np.flatnonzero(~np.isnan(observed).all(axis=0))
    if not fit.dependence.spatial:
        stations = np.intersect1d(stations, fit.dependence_sites)
        if len(stations) > SITE_LIMIT:
            raise InputError(
                f"The {fit.dependence.name} model is conditioned on at most {SITE_LIMIT} sites, "
                f"not {len(stations):,}: pass some of their values with given=, or fit a process."
            )
    elif len(stations) > MOST_GIVEN:
        assert fit.positions is not None
        aims = fit.geometry.positions(places)[unknown if unknown.any() else slice(1)]
        nearest = KDTree(fit.positions[stations]).query(aims, MOST_GIVEN)[1]
        # Every place gets its nearest station before any gets a second, in an order with no bias.
        by_rank = np.random.default_rng(0).permutation(nearest).T.ravel()
        warnings.warn(
            f"Only the {MOST_GIVEN} of {len(stations):,} observed sites nearest to the places are "
            "conditioned on, which widens the intervals: ask for a smaller area at a time.",
            SpatialmaxWarning,
            stacklevel=4,
        )
        stations = np.sort(stations[pd.unique(by_rank)[:MOST_GIVEN]])
    if (empty := np.isnan(observed[:, stations]).all(axis=1)).any():
        raise InputError(
            f"There is no value to condition on in {years[empty.argmax()]:g}: choose another "
            "year, or use simulate."
        )
    return stations


def _inside_support(fit: FitRecord, x: Floats, stations: Integers) -> Floats:
    """A rounded or a new value may lie past the end point of some draws' margins."""
    clipped = np.clip(x, *_GUMBEL_RANGE)
    beyond = (np.abs(x - clipped) > 0).mean(axis=0).max(axis=0)
    if beyond.max() > 0.5:
        warnings.warn(
            f"The value at site '{fit.data['site'].values[stations[beyond.argmax()]]}' is all but "
            "impossible under the fitted margins, so the fields near it are unreliable: check it, "
            "or fit again with that year included.",
            SpatialmaxWarning,
            stacklevel=4,
        )
    return clipped


def _wrap(
    fit: FitRecord, places: Places, fields: Floats, years: list[float] | None, probability: float
) -> xr.Dataset:
    n, leading = len(fields), {}
    if years is None:
        fields = fields[:, 0]
    else:
        leading["year"] = xr.Variable("year", years, {"long_name": "year"})
    # A new value falls between the least and greatest of n draws with only this probability.
    reach = (n - 1) / (n + 1)
    if probability > reach:
        probability = np.floor(100 * reach) / 100
    rows = summaries.statistics(fields, probability / reach if reach else 0.0)
    attributes = posterior.data_attributes(fit, "{} given the stations")
    described = summaries.describe("maxima", attributes, probability)
    variables = {
        name: places.wrap(row, leading).assign_attrs(described[name])
        for name, row in zip(described, rows, strict=True)
    }
    draws = places.wrap(fields, {"sample": sample_axis(n)} | leading).assign_attrs(attributes)
    return xr.Dataset(
        variables | {"maxima_draws": draws}, attrs=summaries.interval_attributes(probability)
    )
