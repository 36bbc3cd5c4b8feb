"""Bringing a user's data into the form that blocks are made from."""

from typing import Any

import numpy as np
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.io.forecasts import on_one_time_axis
from spatialmax.io.variables import choose_variable, with_companions, with_wrf_rain
from spatialmax.sites.coordinates import as_dataset
from spatialmax.sites.decoding import decoded
from spatialmax.sites.decoding.calendars import with_dates
from spatialmax.sites.dimensions import unstack_members
from spatialmax.sites.layout import without_stacking
from spatialmax.sites.times import find_time_dimension, holds_dates

SPAN = "days_in_total"
"""The coordinate over (time, site) that marks the last day of a total over several days."""


def as_series(daily: Any, variable: str | None) -> xr.DataArray:
    """The decoded values, with a sorted dimension named time."""
    if not isinstance(daily, xr.Dataset | xr.DataArray):
        raise InputError(
            f"block_maxima needs an xarray object, not a {type(daily).__name__}: read files with "
            "read_daily."
        )
    dataset = with_dates(decoded(unstack_members(as_dataset(daily, "daily values"))))
    if isinstance(daily, xr.Dataset):
        dataset, variable = with_wrf_rain(dataset, variable)
        series = with_companions(dataset, choose_variable(dataset, variable))
    else:
        name = next(iter(as_dataset(daily, "daily values")))
        series = dataset.set_coords(set(dataset) - {name})[name].rename(daily.name)
    time = find_time_dimension(series)
    if time is not None and series.sizes[time] == 0:
        raise InputError("The time axis is empty: check the selection that made it.")
    if time is None or not holds_dates(series[time].variable):
        raise InputError("The data have no axis of dates: add one, or decode it with xr.decode_cf.")
    if series.dtype.kind not in "fiu":
        raise InputError("The daily values are not numbers: convert them, with NaN where missing.")
    if series.size == 0:
        raise InputError("The data have no sites: check the selection that made them.")
    series = on_one_time_axis(series)
    timed = [key for key, c in series.coords.items() if time in c.dims and key not in (time, SPAN)]
    dataset = without_stacking(series.drop_vars(timed).to_dataset(name="daily values"))
    series = dataset["daily values"].rename(series.name)
    if time != "time":
        series = series.drop_vars("time", errors="ignore").rename({time: "time"})
    index = series.indexes["time"]
    if index.hasnans:
        raise InputError("One of the dates is missing: remove that time step.")
    if index.has_duplicates:
        raise InputError(
            f"The time {index[index.duplicated()][0]} occurs more than once: remove the overlap, "
            "as drop_duplicates('time') does."
        )
    return series if index.is_monotonic_increasing else series.sortby("time")


def gathered_totals(series: xr.DataArray) -> list[xr.DataArray]:
    """The series if each total over several days had fallen on its first day, and on its last."""
    if SPAN not in series.coords or series.dims != series[SPAN].dims:
        return []
    series = series.transpose("time", ...)
    spans = series[SPAN].values.reshape(len(series), -1)
    first, last = (np.array(series.values, float).reshape(spans.shape) for _ in range(2))
    for end, site in np.argwhere(spans > 1):
        days = slice(max(end + 1 - int(spans[end, site]), 0), end + 1)
        total = np.nansum(last[days, site])
        first[days, site] = last[days, site] = 0
        first[days.start, site] = last[end, site] = total
    return [series.copy(data=values.reshape(series.shape)) for values in (first, last)]
