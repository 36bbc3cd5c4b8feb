"""The values that a question is about: given by the user, or observed in some year."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.censoring import CENSORED, kinds_of
from spatialmax.results.covariates import in_fitted_units
from spatialmax.results.draws import resolve_year
from spatialmax.results.record import FitRecord
from spatialmax.results.risk import posterior, targets
from spatialmax.results.risk.conditional import conditional
from spatialmax.sites import Places
from spatialmax.sites.cleaning import as_text
from spatialmax.sites.points import attributes_of, plain_values

_SAME_COORDINATE = 1e-6  # relative: a grid may have been through single precision


@dataclass(frozen=True)
class Event:
    """Values over (..., place), NaN where there is none.

    If ``simulated``, the first axis runs over `repeated_draws`; else over any ``leading`` labels.
    """

    values: Floats
    words: str
    leading: dict[str, Any] = field(default_factory=dict)
    simulated: bool = False


def event_year(fit: FitRecord, event: Any) -> float | None:
    """The year of an observed event, which the data must hold once."""
    if event is None:
        return None
    year = resolve_year(fit, event if np.ndim(event) else np.asarray(event).item())
    count = int(rows_of(fit, year).sum())
    if count == 0:
        raise InputError(
            f"The data have no year {year:g}: choose one of theirs, or give the event's values as "
            "value= (--value, --field) and its year as the climate."
        )
    if count > 1:
        raise InputError(
            f"The ensemble has {count} members in {year:g}, so that year is no one event: give "
            "the values meant as value= (--value, --field)."
        )
    return year


def rows_of(fit: FitRecord, year: float) -> Any:
    """Which rows of the data are of this year."""
    return np.abs(fit.data["year"].values - year) < 1e-6


def given_event(fit: FitRecord, value: Any, places: Places, listed: Places) -> Event:
    """One value for all places, or one for each of the ``listed`` ones that they are among."""
    if isinstance(value, xr.Dataset):
        value = value[_only_field(value)]
    leading: dict[str, Any] = {}
    try:
        if isinstance(value, xr.DataArray) and value.ndim:
            values, leading = _by_coordinates(value, places, listed)
        elif isinstance(value, Mapping | pd.Series):
            values = _by_label(pd.Series(value), places)
        else:
            values = _as_listed(plain_values(value).astype(float), places, listed)
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"value must be one number, or one for each of the {len(listed):,} places: a list, a "
            "dict by label, or a DataArray over the places' own dimensions. For several values "
            "at every place, give a DataArray over a dimension of its own."
        ) from None
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError(
            "value has no finite number for these places, or an infinite one: check its labels or "
            "coordinates, or give its own places as at= (--grid)."
        )
    values = np.asarray(in_fitted_units(fit, "maxima", values, attributes_of(value)))
    units = fit.data["maxima"].attrs.get("units", "")
    same = np.nanmin(values) == np.nanmax(values) and np.ndim(value) == 0
    words = f"{np.nanmax(values):g} {units}".strip() if same else "the given values"
    return Event(values, words, leading)


def observed_event(
    fit: FitRecord, year: float, places: Places, draws: int | None, running: posterior.Running
) -> Event:
    """The record of a year at the stations. Between them it is simulated, given that record."""
    row = rows_of(fit, year)
    # All that is known of a censored value is that it was mild.
    record = np.where(kinds_of(fit.data)[row] == CENSORED, np.nan, fit.data["maxima"].values[row])[
        0
    ]
    stations, words = targets.station_numbers(fit, places), f"the values of {year:g}"
    if (stations < 0).any() and fit.dependence.spatial:
        count = posterior.default_draws(len(places)) if draws is None else draws
        with warnings.catch_warnings():  # the question warns of these once
            warnings.filterwarnings("ignore", "These results|This result rests", SpatialmaxWarning)
            fields = conditional(
                fit, year, places, None, None, None, n=count, probability=0.5, running=running
            )["maxima_draws"]
        values = places.layout.flatten(fields.variable, {"sample": count})[:, places.cells]
        return Event(values, words, simulated=True)
    values = np.where(stations < 0, np.nan, record[stations])
    if (stations < 0).any():
        message = (
            f"The {fit.dependence.name} model cannot say what {year:g} was like between the "
            f"stations, where {(stations < 0).sum():,} of the places lie: give a field of its "
            "values as value= (--field), or fit a process such as BrownResnick(Power())."
        )
        if (stations < 0).all():
            raise InputError(message)
        warnings.warn(message, SpatialmaxWarning, stacklevel=5)
    if np.isnan(values).all():
        raise InputError(f"None of these sites has an exact value in {year:g}: choose others.")
    return Event(values, words)


def _only_field(dataset: xr.Dataset) -> str:
    names = ["maxima"] if "maxima" in dataset else [k for k, v in dataset.items() if v.ndim]
    if len(names) != 1:
        raise InputError("value is a Dataset of several variables: select the one that is meant.")
    return str(names[0])


def _as_listed(values: Floats, places: Places, listed: Places) -> Floats:
    if values.ndim == 0:
        return np.full(len(places), float(values))
    if values.shape == (len(listed),):
        return values[pd.Index(listed.cells).get_indexer(places.cells)]
    if values.shape != listed.layout.shape:
        raise ValueError("not one value for each place")
    return values.ravel()[places.cells]


def _by_label(values: pd.Series, places: Places) -> Floats:
    values = values.set_axis(as_text(values.index)).astype(float)
    names = as_text(places.table["name"]) if "name" in places.table else places.labels
    found = values.reindex(places.labels).to_numpy()
    return np.where(np.isnan(found), values.reindex(names).to_numpy(), found)


def _by_coordinates(
    values: xr.DataArray, places: Places, listed: Places
) -> tuple[Floats, dict[str, Any]]:
    """Over (other dimensions, place), and the labels of those dimensions."""
    template = listed.wrap(np.zeros(len(listed)))
    if "site" in values.indexes and (listed.is_grid or template.dims == ("site",)):
        own: tuple[Any, ...] = ("site",)
        values = values.assign_coords(site=as_text(values["site"])).reindex(site=places.labels)
        cells = np.arange(len(places))
    else:
        own, cells = template.dims, places.cells
        present = [dim for dim in own if dim in values.dims]
        placing = {"lon", "lat", "x", "y", "longitude", "latitude", "site"} & set(values.coords)
        if len(present) < len(own) and (present or any(values[name].ndim for name in placing)):
            raise ValueError("a field over other places")
        for dim in set(present) & set(values.indexes) & set(template.indexes):
            wanted = template[dim].values
            if wanted.dtype.kind == "f":
                slack = _SAME_COORDINATE * np.abs(wanted).max()
                values = values.sortby(dim).reindex(
                    {dim: wanted}, method="nearest", tolerance=slack
                )
            else:
                values = values.reindex({dim: wanted})
    others = [str(dim) for dim in values.dims if dim not in own]
    sizes = {dim: values.sizes[dim] for dim in others}
    sizes |= {str(dim): values.sizes.get(dim, template.sizes.get(dim, 0)) for dim in own}
    if own != ("site",) or "site" not in values.indexes:
        sizes |= {str(dim): size for dim, size in template.sizes.items()}
    whole = plain_values(values.variable.set_dims(sizes)).astype(float)
    # The result has a variable of this name.
    leading = {"given" if dim == "value" else dim: values[dim].variable for dim in others}
    leading = {dim: xr.Variable(dim, axis.values, axis.attrs) for dim, axis in leading.items()}
    return whole.reshape(*whole.shape[: len(others)], -1)[..., cells], leading
