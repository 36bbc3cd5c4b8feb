"""Which sites shared an event in each year: from the dates of the maxima, or as given."""

import re
from contextlib import suppress
from typing import Any, cast

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError
from spatialmax.inference.settings import require_count
from spatialmax.parameters import is_fixed

_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")


def partitions_of(data: xr.Dataset, given: Any, window: int) -> Integers:
    """Block labels by (year, site): 0, 1, ... without gaps, and −1 where the value is missing."""
    require_count("window", window, 0, optional=False)
    if given is None:
        if "date" not in data.coords:
            raise InputError(
                "The data do not say when the maxima occurred: keep the date column, make the "
                "maxima with block_maxima(), or give partitions."
            )
        given = data["date"]
    present = data["maxima"].notnull().values
    calendar = getattr(given, "attrs", {}).get("calendar", "proleptic_gregorian")
    events = _as_numbers(_aligned(given, data), present, calendar, window)
    if len(unknown := np.argwhere(present & np.isnan(events))):
        year, site = data["year"].values[unknown[0, 0]], data["site"].values[unknown[0, 1]]
        raise InputError(
            f"Station {site} has a maximum in {year} but no date or partition label: give one, or "
            "set that maximum to NaN."
        )
    # Sorting puts the missing values last; an event ends at each gap that is wider than the window.
    order = np.argsort(events, axis=1)
    gaps = np.diff(np.take_along_axis(events, order, axis=1), axis=1) > window
    labels = np.zeros(events.shape, int)
    np.put_along_axis(labels, order[:, 1:], gaps.cumsum(axis=1), axis=1)
    return np.where(present, labels, -1)


def _aligned(given: Any, data: xr.Dataset) -> Any:
    if isinstance(given, xr.DataArray) and set(given.dims) == {"year", "site"}:
        if "site" in given.coords:
            given = given.assign_coords(site=given["site"].values.astype(str))
        wanted = {dim: data[dim].values for dim in given.dims if dim in given.coords}
        given = given.reindex(wanted).transpose("year", "site")
    values = np.asarray(given)
    if values.shape != data["maxima"].shape:
        raise InputError(
            f"partitions has the shape {values.shape}, but the years and sites with data have "
            f"{data['maxima'].shape}: give one label for each, or a DataArray over year and site."
        )
    return values


def _as_numbers(values: Any, present: Booleans, calendar: str, window: int) -> Floats:
    """Dates as whole days, numbers as they are and other labels numbered; NaN where unknown."""
    known = present & ~pd.isna(values)
    if values.dtype.kind in "OU":
        known[known] = [str(event) not in ("", "nan", "NaT") for event in values[known]]
    numbers, events = np.full(values.shape, np.nan), values[known]
    if events.dtype.kind == "M":
        events = events.astype("datetime64[D]")
    elif events.dtype.kind in "OU" and not all(map(is_fixed, events)):
        events = _read_text([str(event) for event in events], calendar, window)
    numbers[known] = events.astype(float)
    return numbers


def _read_text(labels: list[str], calendar: str, window: int) -> Integers:
    """Dates of any calendar are kept as text in canonical maxima."""
    dates = [found for label in labels if (found := _DATE.match(label))]
    if len(dates) == len(labels):
        with suppress(ValueError):
            parts = [map(int, date.groups()) for date in dates]
            days = [cftime.datetime(y, m, d, calendar=cast(Any, calendar)) for y, m, d in parts]
            return np.array([day.toordinal() for day in days])
    if window:
        raise InputError(
            "A window needs days: give numbers, or valid dates such as 2018-08-01, or window=0."
        )
    return np.unique(labels, return_inverse=True)[1]
