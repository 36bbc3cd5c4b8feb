"""From a fit's posterior draws to GEV parameters, distributions and summaries."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.covariates import one_value, values_at
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places

SUFFIXES = ("", "_lower", "_upper", "_sd")


def select_draws(fit: FitRecord, n: int | None) -> xr.Dataset:
    """At most ``n`` draws, evenly spaced over all chains, along the dimension ``sample``."""
    if n is not None and not (isinstance(n, int | np.integer) and n >= 1):
        raise InputError(f"The number of draws must be a whole number of 1 or more, not {n!r}.")
    length = fit.posterior.sizes["draw"]
    total = fit.posterior.sizes["chain"] * length
    count = total if n is None else min(n, total)
    chain, draw = np.divmod(np.arange(count) * total // count, length)
    chosen = fit.posterior.isel(
        chain=xr.Variable("sample", chain), draw=xr.Variable("sample", draw)
    )
    return chosen.transpose("sample", ...)


def places_for(fit: FitRecord, at: Any) -> Places:
    """The places meant by ``at``; None means those of the fit."""
    if isinstance(at, Places):
        return at
    return Places.of(fit.data if at is None else at, fit.frame)


def resolve_year(fit: FitRecord, year: float | None, places: Places | None = None) -> float:
    """The year asked for, else the one that the places carry, else the last one of the data."""
    if year is None and places is not None and "year" in places.table and varies_by_year(fit):
        years = places.table["year"].unique().tolist()
        if len(years) > 1:
            raise InputError("The places carry several years: choose one with year= (--year).")
        year = years[0]
    if year is None:
        return fit.data["year"].values.max().item()
    if isinstance(year, bool) or not isinstance(year, Real) or not math.isfinite(year):
        raise InputError(f"The year must be one number such as 2024, not {year!r}.")
    return int(year) if year == int(year) else float(year)


def covariate_names(fit: FitRecord) -> list[str]:
    """What the formulas of the margins use."""
    if fit.predictor is None:
        return []
    return list(dict.fromkeys([*fit.predictor.site_covariates, *fit.predictor.year_covariates]))


def yearly_covariates(fit: FitRecord) -> list[str]:
    return [name for name in covariate_names(fit) if "year" in fit.data[name].dims]


def varies_by_year(fit: FitRecord) -> bool:
    return bool(yearly_covariates(fit))


def has_short_blocks(fit: FitRecord) -> bool:
    """Whether some year holds more than one block."""
    years = np.unique(fit.data["year"].values)  # the members of an ensemble repeat them
    return len(np.unique(np.floor(years))) < len(years)


def covariate_table(
    fit: FitRecord, places: Places, year: float | None, covariates: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """A row a place, with all that the formulas use, in the units that it was fitted in.

    A covariate is taken from ``covariates``, else from the places, else from the fitted data.
    """
    year, given = resolve_year(fit, year, places), dict(covariates or {})
    needed = covariate_names(fit)
    for name in given:
        if name == "year" or name not in needed:
            others = ", ".join(other for other in needed if other != "year") or "it has none"
            raise InputError(f"'{name}' is not a covariate that can be set in this fit ({others}).")
    columns = {
        name: one_value(fit, name, given[name])
        if name in given
        else values_at(fit, places, name, year)
        for name in needed
        if name != "year"
    }
    if fit.frame is None:  # only their labels then say which stations the places are
        columns["site"] = places.labels
    return pd.DataFrame(columns | {"year": year}, index=places.table.index)


def margins_at(
    fit: FitRecord,
    draws: xr.Dataset,
    places: Places,
    year: float | None,
    rng: np.random.Generator,
    *,
    joint: bool = False,
    covariates: Mapping[str, Any] | None = None,
) -> GEVParameters:
    """The GEV parameters over (sample, place). ``joint`` makes kriged fields whole surfaces."""
    table = covariate_table(fit, places, year, covariates)
    if fit.predictor is None:
        return unit_frechet((draws.sizes["sample"], len(places)))
    positions = None if fit.frame is None else fit.geometry.positions(places)
    return fit.predictor.predict(draws, table, positions, rng, joint=joint)


def margins_at_data(fit: FitRecord, draws: xr.Dataset) -> GEVParameters:
    """The GEV parameters of the observations, broadcastable to (sample, year, site)."""
    if fit.predictor is None:
        return unit_frechet((draws.sizes["sample"], 1, 1))
    return fit.predictor.at_data(draws, fit.data)


def unit_frechet(shape: tuple[int, ...]) -> GEVParameters:
    ones = np.ones(shape)
    return GEVParameters(ones, ones, ones, False)


def gumbel_residuals(fit: FitRecord, draws: xr.Dataset) -> Floats:
    """The data on the unit Gumbel scale, over (sample, year, site); NaN where missing."""
    return margins_at_data(fit, draws).to_gumbel(fit.data["maxima"].values[None])


def require_probability(probability: float) -> None:
    if not (isinstance(probability, Real) and 0 < probability < 1):
        raise InputError(
            f"The interval's probability must lie between 0 and 1, such as 0.95, not {probability}."
        )


def interval_attributes(probability: float) -> dict[str, Any]:
    return {"interval_kind": "equal-tailed", "interval_probability": float(probability)}


def statistics(values: Floats, probability: float, *, skip_missing: bool = False) -> Floats:
    """The median, the interval's ends and the sd along the first axis, in that order.

    Infinite draws count like any others. A NaN makes all four NaN, unless ``skip_missing``.
    """
    # One vectorised sort of contiguous rows is several times faster than np.quantile.
    ordered = np.array(np.moveaxis(values, 0, -1), dtype=float, order="C")
    ordered.sort(axis=-1)
    count = ordered.shape[-1]
    last = np.full((*ordered.shape[:-1], 1), count - 1)
    if skip_missing:
        last = np.maximum(last - np.isnan(ordered).sum(axis=-1, keepdims=True), 0)
    ranks = last * np.array([0.5, (1 - probability) / 2, (1 + probability) / 2])
    below, above, greatest = (
        np.take_along_axis(ordered, index.astype(int), -1)
        for index in (np.floor(ranks), np.ceil(ranks), last)
    )
    with np.errstate(invalid="ignore", over="ignore"):
        between = below + ranks % 1 * (above - below)
        quantiles = np.where((below == above) | np.isinf(below), below, between)
        spread = ordered.std(axis=-1, ddof=min(1, count - 1), keepdims=True)
    spread[np.isinf(greatest) | np.isinf(ordered[..., :1])] = np.inf
    rows = np.where(np.isnan(greatest), np.nan, np.concatenate([quantiles, spread], axis=-1))
    return np.moveaxis(rows, -1, 0)


def describe(name: str, attributes: Mapping[Any, Any], probability: float) -> dict[str, dict]:
    """The attributes of a quantity's four summaries, by variable name."""
    what = attributes.get("long_name", name.replace("_", " "))
    shared = {**attributes, **interval_attributes(probability)}
    interval = f"the {100 * probability:g} % credible interval of the {what}"
    others = " ".join(name + suffix for suffix in SUFFIXES[1:])
    return {
        name: {**shared, "long_name": what, "statistic": "posterior median",
               "ancillary_variables": others},
        f"{name}_lower": {**shared, "long_name": f"lower end of {interval}"},
        f"{name}_upper": {**shared, "long_name": f"upper end of {interval}"},
        f"{name}_sd": {**attributes, "long_name": f"posterior standard deviation of the {what}"},
    }  # fmt: skip


def summarise(name: str, values: xr.DataArray, probability: float = 0.95) -> xr.Dataset:
    """``name`` (the median), ``name_lower``, ``name_upper`` and ``name_sd`` over ``sample``."""
    require_probability(probability)
    values = values.transpose("sample", ...)
    template = values.isel(sample=0).drop_vars(
        [key for key, coordinate in values.coords.items() if "sample" in coordinate.dims]
    )
    described = describe(name, values.attrs, probability)
    rows = statistics(values.values, probability)
    return xr.Dataset(
        {
            key: (template.dims, row, attributes)
            for (key, attributes), row in zip(described.items(), rows, strict=True)
        },
        coords=template.coords,
        attrs=interval_attributes(probability),
    )
