"""WRF's conventions: coordinates and terrain that repeat at every time, and times as text."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.sites.cleaning import as_text
from spatialmax.sites.times import find_time_dimension

_FIXED = {
    "lon": ("XLONG", "XLONG_M", "lon", "longitude"),
    "lat": ("XLAT", "XLAT_M", "lat", "latitude"),
    "elevation": ("HGT", "HGT_M"),
}
_STAGGERED = [f"{name}_{at}" for name in ("XLAT", "XLONG") for at in "UVC"]
_RAIN = ("RAINNC", "RAINC", "RAINSH")


def with_fixed_places(dataset: xr.Dataset, *, first_will_do: bool = False) -> xr.Dataset:
    """Longitudes, latitudes and terrain without the time axis along which they do not change."""
    time = find_time_dimension(dataset)
    if time is None:
        return dataset
    dataset = _with_times(dataset.drop_vars(_STAGGERED, errors="ignore"), time)
    for role, names in _FIXED.items():
        name = next((name for name in names if name in dataset.variables), None)
        if name is None or (role != name and role in dataset.variables):
            continue
        variable = dataset.variables[name]
        if time in variable.dims and variable.ndim == 3 and variable.size:
            first, last = (variable.isel({time: at}).compute() for at in (0, -1))
            if not np.allclose(first, last, atol=1e-4, equal_nan=True):
                cause = f"{name} changes with time, as in a moving nest"
                if first_will_do:
                    warnings.warn(f"{cause}: the first time is used.", SpatialmaxWarning, 2)
                    return with_fixed_places(dataset.isel({time: [0]}))
                raise InputError(
                    f"{cause}, so the cells are no fixed places: use a domain that stands still, "
                    f"or one time, as with select={{'{time}': 0}} (--select {time}=0)."
                )
            variable = first
        elif not name.startswith(("XL", "HGT")) or time in variable.dims:
            continue
        if role == "elevation":
            about = {"long_name": "terrain height", "units": "m"}
            dataset = dataset.assign(elevation=(variable.dims, variable.data, about))
            dataset = dataset.assign({name: variable})
        else:
            dataset = dataset.drop_vars(name).assign_coords({role: (variable.dims, variable.data)})
    return dataset


def _with_times(dataset: xr.Dataset, time: str) -> xr.Dataset:
    if "Times" not in dataset.variables or time in dataset.indexes:
        return dataset
    times = dataset.variables["Times"]
    if times.dtype.kind not in "SUO" or times.dims[:1] != (time,):
        return dataset
    letters = as_text(times.values).reshape(dataset.sizes[time], -1)
    texts = ["".join(row) for row in letters]
    dates = pd.to_datetime(texts, format="%Y-%m-%d_%H:%M:%S", errors="coerce")
    dataset = dataset.drop_vars("Times")
    if dates.hasnans:  # terrain files have the year 0
        return dataset
    return dataset.drop_vars("XTIME", errors="ignore").assign_coords({time: dates})


def rain_parts(dataset: xr.Dataset, variable: str | None) -> dict[str, float]:
    """The variables and their weights whose sum is WRF's rain; empty for any other variable.

    The model keeps convective and other rain apart, and may count full buckets separately.
    """
    wanted = (variable or "").upper()
    whole = wanted in ("RAIN", "PRECIPITATION", "PRCP", "PR") and variable not in dataset
    names = [name for name in _RAIN if name in dataset and (whole or name == wanted)]
    bucket = float(dataset.attrs.get("BUCKET_MM", 0)) if names else 0
    counts = [f"I_{name}" for name in names if bucket > 0 and name != "RAINSH"]
    if lacking := [name for name in counts if name not in dataset]:
        raise InputError(f"The rain is kept in buckets, but {lacking[0]} is absent: keep it too.")
    return dict.fromkeys(names, 1.0) | dict.fromkeys(counts, bucket)
