"""One series from several files: split by time, by station, or both."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.io.blocks.seasons import Steps
from spatialmax.io.netcdf.decoding import require_lazy_or_small, require_room
from spatialmax.sites.coordinates import find_horizontal
from spatialmax.sites.geodesy import near_longitude
from spatialmax.sites.times import find_time_dimension, holds_dates

_SAME_SPOT = 0.1  # degrees: a station may move a little, but not be another one


def join(arrays: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Join the series of `read_netcdf`, which are given by the name of their file."""
    arrays = {path: _over_time(path, array) for path, array in arrays.items()}
    (first_path, first), *rest = arrays.items()
    for path, array in rest:
        for subject, own in _kind(array).items():
            if own != (other := _kind(first)[subject]):
                raise InputError(
                    f"The {subject} of {path} ({own}) and of {first_path} ({other}) differ: "
                    "convert one, or read them separately."
                )
    arrays = _in_one_time_type(arrays)
    moved = [path for path, array in rest if not _same_places(array, first)]
    if not moved:
        return _one_after_another(arrays)
    if "site" not in first.dims:
        raise InputError(f"{moved[0]} and {first_path} are on different grids: regrid one of them.")
    return _side_by_side(arrays)


def _over_time(path: str, array: xr.DataArray) -> xr.DataArray:
    time = find_time_dimension(array)
    if time is None or not holds_dates(array[time].variable):
        raise InputError(f"{path} has no axis of dates to join it by: read it on its own.")
    array = array.drop_vars([k for k, c in array.coords.items() if time in c.dims and k != time])
    return array if time == "time" else array.rename({time: "time"})


def _kind(array: xr.DataArray) -> dict[str, str]:
    calendar = getattr(array.indexes["time"], "calendar", "standard")
    return {
        "variables": str(array.name),
        "units": str(array.attrs.get("units", "none")),
        "calendars": "standard" if calendar == "proleptic_gregorian" else calendar,
        "dimensions": ", ".join(sorted(map(str, array.dims))),
    }


def _in_one_time_type(arrays: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Dates past 2262 decode to cftime, and earlier ones of the same calendar to NumPy's."""
    if len({type(array.indexes["time"]) for array in arrays.values()}) == 1:
        return arrays
    return {p: a.convert_calendar("standard", use_cftime=True) for p, a in arrays.items()}


def _same_places(array: xr.DataArray, first: xr.DataArray) -> bool:
    if any(array.sizes[dim] != first.sizes[dim] for dim in first.dims if dim != "time"):
        return False
    if "site" in first.dims and not array.indexes["site"].equals(first.indexes["site"]):
        return False
    names = find_horizontal(first.coords.to_dataset()).names.values()
    return all(
        name in array.coords and np.allclose(array[name], first[name], 1e-6, 1e-4, equal_nan=True)
        for name in names
    )


def _one_after_another(arrays: dict[str, xr.DataArray]) -> xr.DataArray:
    paths = sorted(arrays, key=lambda path: arrays[path].indexes["time"].min())
    times = [arrays[path]["time"].variable.to_base_variable() for path in paths]
    dates = xr.DataArray(xr.Variable.concat(times, "time"))
    if (repeated := pd.Index(dates.values).duplicated()).any():
        date = dates.values[repeated.argmax()]
        holders = [path for path in paths if date in arrays[path].indexes["time"]]
        raise InputError(f"{' and '.join(holders[:2])} repeat {date}: remove the overlap.")
    first = arrays[paths[0]]
    parts = [arrays[path].variable.transpose(*first.dims) for path in paths]
    require_lazy_or_small(parts)
    coordinates = {
        **first.drop_vars("time").coords,
        "time": ("time", dates.values, first["time"].attrs),
    }
    values = xr.Variable.concat(parts, "time").data
    return xr.DataArray(values, coordinates, first.dims, first.name, first.attrs)


def _side_by_side(arrays: dict[str, xr.DataArray]) -> xr.DataArray:
    times = {path: _daily_at_midnight(array.indexes["time"]) for path, array in arrays.items()}
    first_times, *other_times = times.values()
    axis = first_times.append(other_times).unique().sort_values()
    stations = _stations(arrays)
    require_room(len(axis), stations.sizes["site"])
    dtype = np.result_type(np.float32, *{array.dtype for array in arrays.values()})
    table = np.full((len(axis), stations.sizes["site"]), np.nan, dtype)
    for path, array in arrays.items():
        rows = axis.get_indexer(times[path])
        where = np.ix_(rows, stations.indexes["site"].get_indexer(array.indexes["site"]))
        earlier, values = table[where], array.values
        if (clash := np.abs(earlier - values) > 0).any():
            row, column = np.argwhere(clash)[0]
            raise InputError(
                f"{path} gives station {array['site'].values[column]} a second value for "
                f"{times[path][row]}: remove the overlap."
            )
        table[where] = np.where(np.isnan(values), earlier, values)
    first = next(iter(arrays.values()))
    coordinates = {**stations.variables, "time": axis}
    return xr.DataArray(table, coordinates, ("time", "site"), first.name, first.attrs)


def _daily_at_midnight(index: Any) -> Any:
    """Stations read at different hours of a day share one step."""
    if index.has_duplicates:
        raise InputError(f"The time {index[index.duplicated()][0]} occurs twice: remove one.")
    daily = Steps.of(index.sort_values()).spacing != "sub-daily"
    return index.floor("D") if daily and not index.floor("D").has_duplicates else index


def _stations(arrays: dict[str, xr.DataArray]) -> xr.Dataset:
    """Every station once, with the coordinates that all the files have."""
    tables = [array.drop_vars("time").coords.to_dataset() for array in arrays.values()]
    shared = [name for name in tables[0].coords if all(name in table for table in tables)]
    tables = [table.drop_vars(set(table.coords) - set(shared)) for table in tables]
    every = xr.concat(tables, "site", coords="minimal", compat="override", join="override")
    stations = every.drop_duplicates("site")
    for name in {"lon", "lat"} & set(shared):
        shift = every[name].values - stations[name].sel(site=every["site"].values).values
        if (apart := np.abs(near_longitude(shift, 0)) > _SAME_SPOT).any():
            raise InputError(
                f"The files put station {every['site'].values[apart.argmax()]} at different "
                "places: give each station an id of its own."
            )
    return stations
