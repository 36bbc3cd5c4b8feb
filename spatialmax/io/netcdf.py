"""Stations and grids from CF NetCDF files."""

import os
import re
import warnings

import numpy as np
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.netcdf_decoding import (
    chunked,
    decode_time,
    is_encoded_time,
    is_netcdf,
    opened,
    within_valid_range,
)
from spatialmax.io.netcdf_ragged import orthogonal
from spatialmax.io.seasons import Steps
from spatialmax.io.variables import choose_variable, with_companions, with_elevation
from spatialmax.sites import as_maxima
from spatialmax.sites.cleaning import as_text, clean_variable
from spatialmax.sites.coordinates import find_horizontal, standard_coordinates
from spatialmax.sites.layout import label_variable
from spatialmax.sites.maxima import require_size
from spatialmax.sites.times import find_time_dimension, holds_dates

__all__ = ["is_netcdf", "read_netcdf", "read_netcdf_maxima"]


def read_netcdf(path: str | os.PathLike[str], variable: str | None = None) -> xr.DataArray:
    """One variable over time: stations as (time, site), a grid on its own dimensions.

    Packed values are unpacked and missing ones are NaN. The grid mapping and the sites'
    covariates come as coordinates. A large variable stays on disk, in chunks if dask is there.
    """
    with opened(path) as file:
        dataset, name = _select(file, variable)
        dataset[name] = within_valid_range(chunked(dataset.variables[name]), name)
        array = with_companions(dataset, name)
        array = array.assign_coords({key: c.variable.compute() for key, c in array.coords.items()})
        return _as_stations(array)


def read_netcdf_maxima(path: str | os.PathLike[str], variable: str | None = None) -> xr.Dataset:
    """A file of yearly extremes as canonical maxima; its other variables become covariates."""
    with opened(path) as file:
        dataset, name = _select(file, variable)
        _require_yearly(dataset, name)
        require_size(name, dataset[name].size)
        main = within_valid_range(dataset.variables[name].compute(), name)
        main.attrs = _described(name, main.attrs)
        dataset = dataset.drop_vars([name, "maxima"], errors="ignore")
        if "date" in dataset.variables and is_encoded_time(dataset.variables["date"]):
            dataset = dataset.assign_coords(date=_occurrence_dates(dataset.variables["date"]))
        return as_maxima(dataset.assign(maxima=main))


def _select(dataset: xr.Dataset, variable: str | None) -> tuple[xr.Dataset, str]:
    dataset = _with_dates(orthogonal(dataset, variable))
    return with_elevation(dataset), choose_variable(dataset, variable)


def _with_dates(dataset: xr.Dataset) -> xr.Dataset:
    encoded = [
        str(name)
        for name, variable in dataset.variables.items()
        if variable.ndim == 1 and is_encoded_time(variable)
    ]
    time = find_time_dimension(dataset)
    encoded = [name for name in encoded if time is None or dataset[name].dims == (time,)]
    if not encoded or (time in dataset.coords and time not in encoded and "time" not in encoded):
        return dataset
    name = next((name for name in (time, "time") if name in encoded), encoded[0])
    axis = dataset.variables[name].to_base_variable()
    bounds = dataset.variables.get(axis.attrs.get("bounds", ""))
    # A value stamped with the end of its interval would fall into the next day or year.
    if bounds is not None and bounds.ndim == 2 and np.array_equal(bounds[:, -1], axis):
        axis = axis.copy(data=bounds.values.mean(axis=1))
    return dataset.drop_vars(name).assign_coords({axis.dims[0]: decode_time(axis)})


def _as_stations(array: xr.DataArray) -> xr.DataArray:
    """Give stations the dimension ``site`` with text labels, and the usual coordinate names."""
    time = find_time_dimension(array)
    dataset = array.to_dataset()
    found = find_horizontal(dataset, tuple(dim for dim in array.dims if dim != time))
    spare = [d for d in array.dims if array.sizes[d] == 1 and d not in (time, *found.dims)]
    if found.dims:
        array = array.squeeze(spare, drop=True)
    dims = [str(dim) for dim in array.dims if dim != time]
    if len(dims) > 1:
        return array
    known = standard_coordinates(dataset, found)
    array = array.drop_vars(list(found.names.values())).assign_coords(known)
    if not dims:
        scalars = {
            k: ("site", c.values[None], c.attrs) for k, c in array.coords.items() if not c.dims
        }
        array, dims = (
            array.drop_vars(list(scalars)).expand_dims("site").assign_coords(scalars),
            ["site"],
        )
    (dim,) = dims
    source = label_variable(array.coords.to_dataset(), dim)
    labels = as_text(np.arange(array.sizes[dim]) if source is None else array[source].values)
    array = array.drop_vars([source, "site"], errors="ignore")
    array = array.rename({} if dim == "site" else {dim: "site"})
    cleaned = {k: clean_variable(c.variable) for k, c in array.coords.items() if k != time}
    return array.assign_coords(cleaned | {"site": labels}).transpose(time, "site")


def _require_yearly(dataset: xr.Dataset, name: str) -> None:
    time = find_time_dimension(dataset)
    if time not in dataset.indexes or not holds_dates(dataset.variables[time]):
        return
    spacing = Steps.of(dataset.indexes[time].sort_values()).spacing
    if spacing not in ("yearly", "sparse"):
        raise InputError(
            f"{name} holds {spacing} values, not annual maxima: make those first, with "
            "block_maxima or `spatialmax maxima`."
        )


def _described(name: str, attributes: dict[str, object]) -> dict[str, object]:
    """Take from ``cell_methods`` whether these are minima, or no extremes at all."""
    methods = re.findall(r"(?:time|year): (\w+)", str(attributes.get("cell_methods", "")))
    if methods[-1:] in (["mean"], ["sum"]):
        warnings.warn(
            f"The cell_methods of {name} say that it is a {methods[-1]} over time, not a maximum: "
            "check that it is the variable you mean.",
            SpatialmaxWarning,
            stacklevel=4,
        )
    extra = {"extreme": "minimum"} if methods[-1:] == ["minimum"] else {}
    return ({} if name == "maxima" else {"long_name": name}) | extra | attributes


def _occurrence_dates(encoded: xr.Variable) -> xr.Variable:
    """Dates with gaps, which cftime cannot hold: those calendars become text."""
    numbers = encoded.values.astype(float)
    known = np.abs(numbers) < 9e18  # xarray writes NaT as the smallest integer
    dates = decode_time(xr.Variable("value", numbers[known], encoded.attrs)).values
    attributes = {"long_name": "date of occurrence"}
    if dates.dtype.kind == "O":
        attributes["calendar"] = dates[0].calendar
        dates = as_text(dates).astype("U10")
    values = np.full(numbers.shape, "" if dates.dtype.kind == "U" else "NaT", dates.dtype)
    values[known] = dates
    return xr.Variable(encoded.dims, values, attributes)
