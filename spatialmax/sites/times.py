"""The time axis: finding it, and turning it into years."""

import re
import warnings
from datetime import timedelta
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.sites.cleaning import as_text, listing

_TIME_NAMES = ("year", "years", "time", "valid_time", "date", "day", "block", "season_year", "t")
SHORTEST_BLOCK_DAYS = 5


def holds_dates(variable: xr.Variable) -> bool:
    """Whether the values are NumPy or cftime dates."""
    if variable.dtype.kind == "O" and variable.size:
        return isinstance(variable[(0,) * variable.ndim].values.item(), cftime.datetime)
    return variable.dtype.kind == "M"


def find_time_dimension(data: xr.Dataset | xr.DataArray) -> str | None:
    """The dimension that counts years or dates, by its name, values or CF attributes."""
    by_name = {str(dim).lower(): str(dim) for dim in data.dims}
    for name in _TIME_NAMES:
        if name in by_name:
            return by_name[name]
    for dim in data.dims:
        if dim in data.coords:
            axis = data.coords[dim].variable
            stated = axis.attrs.get("axis") == "T" or axis.attrs.get("standard_name") == "time"
            if stated or holds_dates(axis):
                return str(dim)
    for key, coordinate in data.coords.items():
        if coordinate.ndim == 1 and str(key).lower() in ("year", "time"):
            return str(coordinate.dims[0])
    return None


def within_interval(axis: xr.Variable, bounds: xr.Variable) -> xr.Variable:
    """Dates that fall in the day or the year that their cell bounds are for.

    The end of a short interval would fall into the next day, and is centred. A block of several
    months goes to its last day, since it is labelled by the year of its end.
    """
    start, end = bounds.values.T
    day = timedelta(days=1) if axis.dtype.kind == "O" else np.timedelta64(1, "D")
    dates = axis.values
    if (end - start > 45 * day).all():
        dates = end - day
    elif np.array_equal(end, dates):
        dates = start + (end - start) / 2
    return xr.Variable(axis.dims, dates, axis.attrs | {"stamps": "inside"})


def block_years(dates: Any) -> Floats:
    """The years of dates that label yearly blocks.

    ``resample`` stamps a water year with its first day, where this package names it by its end.
    """
    parts = xr.DataArray(dates).dt
    years, months = parts.year.values, np.unique(parts.month.values)
    opens = len(months) == 1 and months[0] > 1 and (parts.day.values == 1).all()
    if not opens or len(np.unique(years)) < 2 or parts.hour.values.any():
        return years
    month, first = int(months[0]), int(years.min())
    late = month >= 10
    warnings.warn(
        f"Every block is dated the first of month {month}, and the one of {first} is labelled "
        f"{first + late}. A block that spans New Year takes the year of its end, as in "
        "block_maxima; for other labels, give the years as numbers.",
        SpatialmaxWarning,
        stacklevel=2,
    )
    return years + late


def as_years(axis: xr.Variable) -> Floats:
    """Whole years, or decimal years where blocks are shorter than a year."""
    if " since " in str(axis.attrs.get("units", "")):
        raise InputError("The time axis is not decoded: pass the data through xr.decode_cf first.")
    if np.any(pd.isna(axis.values)):
        raise InputError("One of the years is missing: label or remove that block.")
    if holds_dates(axis):
        years = _years_of_dates(axis)
    else:
        try:
            years = axis.values.astype(float)
        except (TypeError, ValueError):
            years = _years_of_dates(_parse_dates(axis, as_text(axis.values)))
        if years.size and ((years > 1e7) & (years < 1e8)).all():  # 20240131 is a date
            texts = [f"{n // 10000}-{n // 100 % 100:02}-{n % 100:02}" for n in years.astype(int)]
            years = _years_of_dates(_parse_dates(axis, texts))
    if (years == np.round(years)).all():
        years = years.astype(np.int64)
    distinct, counts = np.unique(years, return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"The year {listing(distinct[counts > 1])} occurs more than once: give one maximum "
            "a year, as block_maxima makes from daily values."
        )
    return years


def _parse_dates(axis: xr.Variable, texts: Any) -> xr.Variable:
    try:
        return xr.Variable(axis.dims, np.array(texts, "datetime64[s]"))
    except ValueError:
        raise InputError(
            f"The labels {listing(axis.values, 3)} of {axis.dims[0]} are not years: "
            "give numbers or dates."
        ) from None


def _years_of_dates(axis: xr.Variable) -> Floats:
    dates = xr.DataArray(axis.values).dt
    years = dates.year.values
    if len(np.unique(years)) == len(years):
        return years if axis.attrs.get("stamps") == "inside" else block_years(axis.values)
    decimal = dates.decimal_year.values
    step = 365.25 * np.median(np.diff(np.sort(decimal)))
    if step > 300:
        return years  # yearly with a repeat, which the caller names
    if step < SHORTEST_BLOCK_DAYS:
        raise InputError(
            "These are daily values, not block maxima: make maxima first, with block_maxima or "
            "`spatialmax maxima`."
        )
    warnings.warn(
        f"The blocks are about {step:.0f} days apart, so return periods will count blocks, not "
        "years; block_maxima makes annual maxima.",
        SpatialmaxWarning,
        stacklevel=2,
    )
    return decimal


def day_numbers(dates: xr.DataArray) -> Floats:
    """Days since 1970-01-01 in the dates' own calendar; NaN where there is no date.

    Dates are ``datetime64``, or ISO text such as "2046-02-30" with a ``calendar`` attribute.
    """
    if dates.dtype.kind == "M":
        return (dates.values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    calendar = dates.attrs.get("calendar", "proleptic_gregorian")
    distinct, inverse = np.unique(as_text(dates.values), return_inverse=True)
    numbers = np.array([_day_number(text, calendar) for text in distinct])
    return numbers[inverse].reshape(dates.shape)


def _day_number(text: str, calendar: str) -> Any:
    if not text:
        return np.nan
    try:
        year, month, day = map(int, re.split("[-T ]", text)[:3])
        date = cftime.datetime(year, month, day, calendar=calendar)
    except ValueError:
        raise InputError(
            f"{str(text)!r} is not a date of the {calendar} calendar: write it as YYYY-MM-DD."
        ) from None
    return float(cftime.date2num(date, "days since 1970-01-01", calendar))
