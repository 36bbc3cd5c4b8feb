"""CF's compact layouts, laid out in full: ragged time series, and gathered grid cells."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Integers
from spatialmax.errors import InputError
from spatialmax.io.netcdf.decoding import require_room
from spatialmax.io.variables import choose_variable
from spatialmax.sites.cleaning import as_text
from spatialmax.sites.decoding.calendars import decode_time, is_encoded_time
from spatialmax.sites.decoding.packing import within_valid_range
from spatialmax.sites.layout import label_variable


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
    times = dataset.variables[time].transpose(*dims).values.ravel()
    used = np.isfinite(times) & (owner >= 0)
    if not used.any():
        raise InputError("The ragged array holds no values: get a new copy.")
    numbers, step = np.unique(times[used], return_inverse=True)
    dates = decode_time(xr.Variable("time", numbers, dataset.variables[time].attrs)).values
    _require_distinct(dataset, station, owner[used], step, dates)
    dates, step = _common_steps(dates, step, owner[used])
    require_room(len(dates), dataset.sizes[station])
    samples = within_valid_range(dataset.variables[name].compute(), name)
    values = samples.transpose(*dims).values.ravel()
    table = np.full((len(dates), dataset.sizes[station]), np.nan, np.result_type(values, "f4"))
    table[step, owner[used]] = values[used]
    counts = [key for key, v in dataset.variables.items() if "sample_dimension" in v.attrs]
    rest = dataset.drop_dims([dim for dim in dims if dim != station]).drop_vars(counts)
    return rest.assign({name: (("time", station), table, samples.attrs)}).assign_coords(time=dates)


def _owners(dataset: xr.Dataset) -> tuple[str, tuple[str, ...], Integers] | None:
    """The station dimension, the samples' dimensions, and each sample's station (or -1)."""
    for name, variable in dataset.variables.items():
        sample = str(variable.attrs.get("sample_dimension"))
        station = str(variable.attrs.get("instance_dimension"))
        if sample in dataset.dims:
            require_room(dataset.sizes[sample], 1)
            counts = np.nan_to_num(variable.values).astype(int)
            spare = dataset.sizes[sample] - counts.sum()
            if spare < 0 or (counts < 0).any():
                raise InputError(f"The counts in {name} do not fit {sample}: get a new copy.")
            owner = np.repeat([*range(len(counts)), -1], [*counts, spare])
            return str(variable.dims[0]), (sample,), owner
        if station in dataset.dims:
            require_room(variable.size, 1)
            owner = np.nan_to_num(variable.values, nan=-1).astype(int)
            if owner.max(initial=0) >= dataset.sizes[station]:
                raise InputError(f"{name} points past the last station: count stations from 0.")
            return station, (str(variable.dims[0]),), owner
    times = dataset.variables.get("time")
    if times is not None and times.ndim == 2 and is_encoded_time(times):
        along = [v.dims[0] for v in dataset.variables.values() if v.ndim == 1]
        station, sample = sorted(map(str, times.dims), key=along.count, reverse=True)
        require_room(dataset.sizes[sample], dataset.sizes[station])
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
    """One step for each year, month or day, if no station has two values in one.

    Otherwise stations that are read at different hours would never look complete, and annual
    maxima stamped with the day on which they occurred would look like daily values.
    """
    parts = xr.DataArray(dates).dt
    months = parts.year.values * 12 + parts.month.values
    for keys in (parts.year.values, months, months * 32 + parts.day.values):
        _, first, common = np.unique(keys, return_index=True, return_inverse=True)
        if np.bincount(owner).max() > len(first):
            continue
        if not pd.Index(owner * len(first) + common[step]).has_duplicates:
            return dates[first], common[step]
    return dates, step


def scattered(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """Put a variable that lists only some cells (CF's compression by gathering) on its grid."""
    for dim in dataset[name].dims:
        axes = str(dataset[dim].attrs.get("compress", "")).split()
        if len(axes) != 2 or not set(axes) <= set(dataset.dims):
            continue
        shape = [dataset.sizes[axis] for axis in axes]
        require_room(dataset[name].size // dataset.sizes[dim], shape[0] * shape[1])
        cells = dataset[dim].values.astype(int)
        if cells.min() < 0 or cells.max() >= shape[0] * shape[1]:
            raise InputError(f"{dim} points outside the grid: count the cells from 0.")
        position = np.full(shape, -1)
        position.flat[cells] = np.arange(len(cells))
        lookup = xr.Variable(axes, position)
        gathered = [k for k, v in dataset.variables.items() if v.dims == (dim,) and k != dim]
        variables = {key: dataset.variables[key].compute() for key in gathered}
        variables[name] = within_valid_range(dataset.variables[name].compute(), name)
        on_grid = {k: v.isel({dim: lookup}).where(lookup >= 0) for k, v in variables.items()}
        for key, variable in on_grid.items():
            variable.attrs = variables[key].attrs
        return dataset.drop_dims([dim]).assign(on_grid)
    return dataset
