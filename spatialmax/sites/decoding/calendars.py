"""Decoding times, in every CF calendar."""

import re
import warnings
from contextlib import suppress
from typing import Any

import cftime
import numpy as np
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.sites.cleaning import as_text
from spatialmax.sites.coordinates import bounds_of
from spatialmax.sites.times import find_time_dimension, holds_dates, within_interval

_KEPT_ATTRIBUTES = ("standard_name", "time_shift", "stamps")


def is_encoded_time(variable: xr.Variable) -> bool:
    units = str(variable.attrs.get("units"))
    return variable.dtype.kind in "fiu" and (" since " in units or " as %Y" in units)


def decode_time(variable: xr.Variable) -> xr.Variable:
    """Numbers as dates, also for "months since", "years since" and CDO's "day as %Y%m%d.%f"."""
    units = str(variable.attrs["units"])
    calendar = str(variable.attrs.get("calendar", "standard")).lower()
    if calendar in ("utc", "tai"):  # they differ from it by leap seconds, half a minute in all
        calendar = "standard"
    try:
        if match := re.match(r"\s*(month|year)s? since (\d+)(?:-(\d+))?", units, re.IGNORECASE):
            steps = variable.values * (12 if match[1].lower() == "year" else 1)
            months = np.floor(steps + 1e-6) + 12 * int(match[2]) + int(match[3] or 1) - 1
            return _dates(variable, months // 12, months % 12 + 1, 0 * months + 15, calendar)
        if units.startswith("day as %Y%m%d"):
            whole = np.floor(variable.values)
            return _dates(variable, whole // 10000, whole // 100 % 100, whole % 100, calendar)
        attributes = {"units": units, "calendar": calendar}
        encoded = xr.Dataset({"dates": (variable.dims, variable.values, attributes)})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # of using cftime
            decoded = xr.decode_cf(encoded)["dates"].values
        if decoded.dtype.kind not in "MO":
            raise ValueError(units)
        return xr.Variable(variable.dims, decoded)
    except (ValueError, OverflowError):
        raise InputError(
            f"The times in {units!r} of the {calendar} calendar cannot be decoded: correct these "
            "attributes, as in 'days since 1950-01-01'."
        ) from None


def _dates(like: xr.Variable, year: Any, month: Any, day: Any, calendar: str) -> xr.Variable:
    parts = zip(year.ravel(), month.ravel(), day.ravel(), strict=True)
    numbers = [
        cftime.date2num(
            cftime.datetime(int(y), int(m), int(d), calendar=calendar), "days since 1970-01-01"
        )
        for y, m, d in parts
    ]
    attributes = {"units": "days since 1970-01-01", "calendar": calendar}
    return decode_time(xr.Variable(like.dims, np.array(numbers).reshape(like.shape), attributes))


def with_dates(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with an axis of dates, each inside its cell bounds; plain years stay."""
    time = find_time_dimension(dataset)
    candidates = [
        str(name)
        for name, v in dataset.variables.items()
        if v.ndim == 1 and time in (None, *v.dims) and (is_encoded_time(v) or holds_dates(v))
    ]
    if not candidates or (time in dataset.coords and not {time, "time"} & set(candidates)):
        return dataset
    name = next((name for name in (time, "time") if name in candidates), candidates[0])
    axis = dataset.variables[name].to_base_variable()
    bounds, encoded = dataset.variables.get(bounds_of(axis)), is_encoded_time(axis)
    if not encoded and (
        name == "date" or (time in dataset.coords and (name != time or bounds is None))
    ):
        return dataset
    if encoded and (axis.size == 0 or axis.isnull().any()):
        raise InputError(f"Some or all values of {name} are missing: give each step its time.")
    dates = decode_time(axis) if encoded else axis.copy(deep=False)
    dates.attrs = {key: axis.attrs[key] for key in _KEPT_ATTRIBUTES if key in axis.attrs}
    dates.encoding = {}
    if bounds is not None and bounds.shape == (axis.size, 2) and not bounds.isnull().any():
        with suppress(InputError):
            if encoded and bounds.dtype.kind in "fiu":
                bounds = decode_time(xr.Variable(bounds.dims, bounds.values, axis.attrs))
            if bounds.dtype.kind == dates.dtype.kind:
                dates = within_interval(dates, bounds)
    dataset = dataset.drop_vars([name, bounds_of(axis)], errors="ignore")
    dataset = dataset.assign_coords({axis.dims[0]: dates})
    taken = "time" in dataset.variables or "time" in dataset.dims
    return dataset if taken or not encoded else dataset.rename({axis.dims[0]: "time"})


def occurrence_dates(encoded: xr.Variable) -> xr.Variable:
    """Dates with gaps, which cftime cannot hold: those calendars become text."""
    numbers = encoded.values.astype(float)
    known = np.abs(numbers) < 9e18  # xarray writes NaT as the smallest integer
    attributes = {"long_name": "date of occurrence"}
    dates = np.empty(0, "datetime64[s]")
    if known.any():
        dates = decode_time(xr.Variable("value", numbers[known], encoded.attrs)).values
    if dates.dtype.kind == "O":
        attributes["calendar"] = dates[0].calendar
        dates = as_text(dates).astype("U10")
    values = np.full(numbers.shape, "" if dates.dtype.kind == "U" else "NaT", dates.dtype)
    values[known] = dates
    return xr.Variable(encoded.dims, values, attributes)
