"""One time axis from ECMWF's layouts, which split it by forecast step or by version."""

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.sites.dimensions import is_step, merge_versions
from spatialmax.sites.times import find_time_dimension


def is_split(array: xr.DataArray) -> bool:
    """Whether `on_one_time_axis` has values to move."""
    return any(dim == "expver" or is_step(array, str(dim)) for dim in array.dims)


def on_one_time_axis(array: xr.DataArray) -> xr.DataArray:
    """Merge ``expver``, and put forecast steps at the times that they are valid for."""
    if "expver" in array.dims:
        array = array.sortby("expver") if "expver" in array.coords else array
        rest = {key: c.variable for key, c in array.coords.items() if "expver" not in c.dims}
        array = xr.DataArray(merge_versions(array.variable), rest, name=array.name)
    time = find_time_dimension(array)
    step = next((str(k) for k in (*array.dims, *array.coords) if is_step(array, str(k))), None)
    if time is None or step is None or array[time].dtype.kind not in "MO":
        return array
    if step not in array.dims:
        issued = array[time].attrs.get("standard_name") == "forecast_reference_time"
        if not issued or array[step].ndim:
            return array
        array = array.expand_dims(step)
    leads = _leads(array[step])
    if array[time].dtype.kind == "O":
        leads = leads.astype("m8[us]").astype(object)
    valid = (array[time].values[:, None] + leads).ravel()
    if (repeated := pd.Index(valid).duplicated()).any():
        raise InputError(
            f"Several forecasts are valid at {valid[repeated.argmax()]}: select the values of "
            f"{step} that cover each time once."
        )
    others = [dim for dim in array.dims if dim not in (time, step)]
    values = array.variable.transpose(time, step, *others)
    values = xr.Variable((time, *others), values.data.reshape(-1, *values.shape[2:]), array.attrs)
    rest = {key: c.variable for key, c in array.coords.items() if set(c.dims) <= set(others)}
    return xr.DataArray(values, rest | {time: valid}, name=array.name)


def _leads(step: xr.DataArray) -> np.ndarray:
    if step.dtype.kind == "m":
        return step.values
    try:
        return pd.to_timedelta(step.values, step.attrs["units"]).to_numpy()
    except (KeyError, ValueError):
        raise InputError(
            f"The values of {step.name} are in no known unit of time: give it the units 'hours', "
            "or select one of them."
        ) from None
