"""CF time series whose stations each have their own times, put on one common axis."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Integers
from spatialmax.errors import InputError
from spatialmax.io.netcdf_decoding import decode_time, is_encoded_time, within_valid_range
from spatialmax.io.variables import choose_variable
from spatialmax.sites.cleaning import as_text
from spatialmax.sites.layout import label_variable

MAXIMUM_VALUES = 200_000_000


def orthogonal(dataset: xr.Dataset, variable: str | None) -> xr.Dataset:
    """Contiguous, indexed and incomplete arrays as (time, station); other files unchanged."""
    found = _owners(dataset)
    if found is None:
        return dataset
    station, dims, owner = found
    time = _time_name(dataset, dims)
    if time is None:
        raise InputError("The ragged array has no times: add a variable in 'days since' a date.")
    # Stand-ins over one step let the usual rule choose, with nothing read yet.
    candidates = {
        key: ("time", np.zeros(1, array.dtype), array.attrs)
        for key, array in dataset.data_vars.items()
        if set(array.dims) == set(dims) and key != time
    }
    name = choose_variable(xr.Dataset(candidates), variable)
    values = within_valid_range(dataset.variables[name], name).transpose(*dims).values.ravel()
    times = dataset.variables[time].transpose(*dims).values.ravel()
    used = np.isfinite(times) & (owner >= 0)
    numbers, step = np.unique(times[used], return_inverse=True)
    dates = decode_time(xr.Variable("time", numbers, dataset.variables[time].attrs)).values
    _require_distinct(dataset, station, owner[used], step, dates)
    dates, step = _common_steps(dates, step, owner[used])
    if len(dates) * dataset.sizes[station] > MAXIMUM_VALUES:
        raise InputError(
            f"{len(dates):,} times at {dataset.sizes[station]:,} stations are more than the "
            f"{MAXIMUM_VALUES:,} values that a ragged file may fill: split it by station."
        )
    table = np.full((len(dates), dataset.sizes[station]), np.nan, np.result_type(values, "f4"))
    table[step, owner[used]] = values[used]
    attributes = {k: v for k, v in dataset[name].attrs.items() if not k.startswith("valid_")}
    counts = [key for key, v in dataset.variables.items() if "sample_dimension" in v.attrs]
    rest = dataset.drop_dims([dim for dim in dims if dim != station]).drop_vars(counts)
    return rest.assign({name: (("time", station), table, attributes)}).assign_coords(time=dates)


def _owners(dataset: xr.Dataset) -> tuple[str, tuple[str, ...], Integers] | None:
    """The station dimension, the samples' dimensions, and each sample's station (or -1)."""
    for name, variable in dataset.variables.items():
        sample = variable.attrs.get("sample_dimension")
        station = variable.attrs.get("instance_dimension")
        if sample in dataset.dims:
            counts = np.nan_to_num(variable.values).astype(int)
            spare = dataset.sizes[sample] - counts.sum()
            if spare < 0 or (counts < 0).any():
                raise InputError(f"The counts in {name} do not fit {sample}: get a new copy.")
            owner = np.repeat([*range(len(counts)), -1], [*counts, spare])
            return str(variable.dims[0]), (sample,), owner
        if station in dataset.dims:
            owner = np.nan_to_num(variable.values, nan=-1).astype(int)
            if owner.max(initial=0) >= dataset.sizes[station]:
                raise InputError(f"{name} points past the last station: count stations from 0.")
            return station, (str(variable.dims[0]),), owner
    times = dataset.variables.get("time")
    if times is not None and times.ndim == 2 and is_encoded_time(times):
        along = [v.dims[0] for v in dataset.variables.values() if v.ndim == 1]
        station, sample = sorted(map(str, times.dims), key=along.count, reverse=True)
        owner = np.repeat(np.arange(dataset.sizes[station]), dataset.sizes[sample])
        return station, (station, sample), owner
    return None


def _time_name(dataset: xr.Dataset, dims: tuple[str, ...]) -> str | None:
    names = [
        str(name)
        for name, variable in dataset.variables.items()
        if set(variable.dims) == set(dims) and is_encoded_time(variable)
    ]
    return "time" if "time" in names else next(iter(names), None)


def _require_distinct(
    dataset: xr.Dataset, station: str, owner: Integers, step: Integers, dates: Any
) -> None:
    repeated = pd.Index(owner * len(dates) + step).duplicated()
    if repeated.any():
        first = repeated.argmax()
        label = as_text(dataset[label_variable(dataset, station) or station].values)[owner[first]]
        raise InputError(f"Station {label} has two values for {dates[step[first]]}: remove one.")


def _common_steps(dates: Any, step: Integers, owner: Integers) -> tuple[Any, Integers]:
    """Stations read at different hours of a day share one step, or none would look complete."""
    parts = xr.DataArray(dates).dt
    days = (parts.year.values * 12 + parts.month.values) * 32 + parts.day.values
    _, first, day = np.unique(days, return_index=True, return_inverse=True)
    if pd.Index(owner * len(first) + day[step]).has_duplicates:
        return dates, step
    return dates[first], day[step]
