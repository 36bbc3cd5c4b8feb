"""From daily values to block maxima."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from tqdm.auto import tqdm

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.blocks.naming import describe_maxima
from spatialmax.io.blocks.seasons import Blocks, Season, Steps, season_months
from spatialmax.io.blocks.summaries import SUMMARY, summarise
from spatialmax.io.variables import choose_variable, with_companions
from spatialmax.sites.cleaning import clean_variable, is_missing_code, listing
from spatialmax.sites.completeness import computed, is_unreported, report
from spatialmax.sites.coordinates import bounds_of, find_horizontal, standard_coordinates
from spatialmax.sites.layout import Layout, without_stacking
from spatialmax.sites.maxima import require_size
from spatialmax.sites.times import find_time_dimension, holds_dates, mid_interval

# A month is in a site's peak season if it holds this share of the site's extremes.
_PEAK_SHARE = 0.25
_WORTH_A_BAR = 50_000_000  # values
_DATE_ENCODING = {"units": "days since 1970-01-01", "dtype": "int32", "_FillValue": -(2**31) + 1}
_TEXT_ENCODING = {"dtype": "S1", "char_dim_name": "date_length"}  # far smaller than strings
_SPACING_MESSAGES = {
    "monthly": "The values are monthly, and the extreme of monthly means or totals is not that of "
    "the days: use daily data, or pass monthly=True (--monthly) if these are the values you want.",
    "yearly": "There is at most one value a year: if these are maxima already, fit them directly.",
    "sparse": "The values are several days apart, so completeness cannot be judged: give daily, "
    "sub-daily or monthly values.",
}


def block_maxima(
    daily: xr.DataArray | xr.Dataset,
    *,
    variable: str | None = None,
    season: Season | None = None,
    start_month: int | None = None,
    label: str = "end",
    minima: bool = False,
    completeness: float = 0.9,
    completeness_season: Season | None = None,
    min_years: int | None = None,
    monthly: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """The largest value of each year or season, at stations or on a grid, in any CF calendar.

    A block is kept if (days with a value) / (days that the calendar gives it) is at least
    ``completeness``, so days absent from the time axis count as missing. Dask input gives a lazy
    result.

    Parameters
    ----------
    daily : daily or sub-daily values, with NaN where missing.
    variable : which variable of a Dataset to use, if it has several.
    season : the months to use, as initials ("JJA", "DJF") or numbers ([12, 1, 2]).
    start_month : the month in which a year starts, such as 10 for a water year.
    label : whether a block that spans New Year takes the year of its "end" or its "start".
    minima : take the smallest value instead.
    completeness : the share of days needed, or, if above 1, their number.
    completeness_season : count only the days of these months for that rule.
    min_years : blank the sites that have fewer complete blocks.
    monthly : accept monthly values, such as monthly extremes. The result then has no dates.
    progress : whether to show a progress bar; by default for large input.

    Returns
    -------
    A Dataset over ``year`` and the input's other dimensions, with ``maxima``, the ``date`` of the
    first occurrence, the ``days`` with a value, ``peak_gap`` (kept, though most of a month in
    which the site's extremes often fall is missing), and the count ``left_out`` of blocks that
    had some values but too few.

    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> daily = xr.DataArray(np.arange(730.0), {"time": time})
    >>> block_maxima(daily, season="JJA").maxima.values
    array([242., 607.])
    """
    blocks = Blocks.of(season, start_month, label)
    judged = _judged_months(blocks, completeness, completeness_season)
    series = _series(daily, variable)
    steps = Steps.of(series.indexes["time"])
    if steps.spacing in _SPACING_MESSAGES and not (monthly and steps.spacing == "monthly"):
        raise InputError(_SPACING_MESSAGES[steps.spacing])
    if progress is None:
        progress = series.size >= _WORTH_A_BAR
    summary = _summarise(series, steps, blocks, judged, minima, progress)
    needed = completeness if completeness > 1 else completeness * summary["expected"]
    complete = (summary["counted"] >= needed - 1e-3) & (summary["days"] > 0)
    kept = complete & (complete.sum("year") >= (min_years or 0))

    result = _results(summary, kept, steps)
    result["left_out"] = (~complete & (summary["days"] > 0)).sum().astype(np.int32)
    result["left_out"].attrs = {"long_name": "blocks with some values but too few", "units": "1"}
    result["maxima"].attrs = describe_maxima(series, steps, blocks, minima)
    result["year"].attrs = {"long_name": f"year of the block ({blocks.describe()})", "units": "1"}
    rule = f"{completeness:g} days" if completeness > 1 else f"{100 * completeness:g} % of the days"
    if completeness_season is not None:
        rule += f" in months {listing(judged, 12)}"
    result.attrs = {"blocks": blocks.describe(), "completeness": rule}
    if min_years:
        result.attrs["min_years"] = int(min_years)
    result = _with_coordinates(result, series)
    return result if series.chunks is not None else load_blocks(result)


def _judged_months(blocks: Blocks, completeness: float, season: Season | None) -> list[int]:
    months = list(blocks.months) if season is None else season_months(season)
    if not set(months) <= set(blocks.months):
        raise InputError("completeness_season has months outside the season: keep it inside.")
    if not 0 <= completeness <= 31 * len(months) or (completeness > 1 and completeness % 1):
        raise InputError(
            f"A completeness of {completeness} cannot be met: give a share from 0 to 1, or a "
            "whole number of days that the block has."
        )
    if 1 < completeness <= 100 and len(months) > 6:
        warnings.warn(
            f"completeness={completeness:g} asks for {completeness:g} days only; for "
            f"{completeness:g} % give {completeness / 100:g}.",
            SpatialmaxWarning,
            stacklevel=3,
        )
    return months


def _series(daily: Any, variable: str | None) -> xr.DataArray:
    """The values over a sorted first dimension named time."""
    if not isinstance(daily, xr.Dataset | xr.DataArray):
        raise InputError(
            f"block_maxima needs an xarray object, not a {type(daily).__name__}: read files with "
            "read_daily."
        )
    source = daily
    if isinstance(daily, xr.Dataset):
        daily = with_companions(daily, choose_variable(daily, variable))
    time = find_time_dimension(daily)
    if time is not None and daily.sizes[time] == 0:
        raise InputError("The time axis is empty: check the selection that made it.")
    if time is None or not holds_dates(daily[time].variable):
        raise InputError("The data have no axis of dates: add one, or decode it with xr.decode_cf.")
    if daily.dtype.kind not in "fiu":
        raise InputError("The daily values are not numbers: convert them, with NaN where missing.")
    if daily.size == 0:
        raise InputError("The data have no sites: check the selection that made them.")
    if isinstance(source, xr.Dataset):
        axis = daily[time].variable
        bounds = source.variables.get(bounds_of(axis))
        daily = daily.assign_coords({time: mid_interval(axis, bounds)})
    dataset = daily.to_dataset(name="daily values")
    if {"_FillValue", "missing_value", "scale_factor", "add_offset"} & set(daily.attrs):
        dataset = xr.decode_cf(dataset, decode_timedelta=False)
    timed = [name for name in daily.coords if time in daily[name].dims and name != time]
    dataset = without_stacking(dataset.drop_vars(timed))
    series = dataset["daily values"].rename(daily.name)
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


def _summarise(
    series: xr.DataArray, steps: Steps, blocks: Blocks, judged: list[int], minima: bool,
    progress: bool,
) -> xr.Dataset:  # fmt: skip
    """The fields of `SUMMARY` for every year, and the days ``expected`` in the judged months."""
    labels = blocks.labels(steps.year, steps.month)
    inside = np.isin(steps.month, blocks.months)
    if not inside.any():
        raise InputError(f"No date falls in the season ({blocks.describe()}): choose another.")
    present = np.unique(labels[inside])
    years = np.arange(present[0], present[-1] + 1, dtype=np.int32)
    others = [dim for dim in series.dims if dim != "time"]
    require_size("The result", len(years) * (series.size // series.sizes["time"]))
    rows, expected = [], []
    hidden = not progress or series.chunks is not None
    for year in tqdm(present.tolist(), "Block maxima", unit="year", disable=hidden):
        chosen = np.flatnonzero(inside & (labels == year))
        lengths = blocks.month_lengths(year, steps.calendar)
        rows.append(summarise(series.variable, chosen, steps, lengths, judged, minima))
        expected.append(lengths[np.subtract(judged, 1)].sum())
    records: Any = np.concatenate(rows)
    if series.chunks is not None:  # what follows looks at all the years of a site
        records = records.rechunk((-1, *["auto"] * len(others)), block_size_limit=2**25)
    columns = {name: (("year", *others), records[name]) for name in SUMMARY.names or ()}
    summary = xr.Dataset(columns | {"expected": ("year", expected)}, {"year": present})
    if len(present) < len(years):
        empty: dict[Any, Any] = dict.fromkeys(summary, 0) | {"peak": np.nan, "opposite": np.nan}
        summary = summary.reindex(year=years, fill_value=empty)
        summary = summary if series.chunks is None else summary.chunk(year=-1)
    return summary.assign_coords(year=years)


def _look_up(table: Any, indices: Any) -> Any:
    if hasattr(indices, "map_blocks"):
        return indices.map_blocks(table.take, dtype=table.dtype)
    return table[indices]


def _results(summary: xr.Dataset, kept: xr.DataArray, steps: Steps) -> xr.Dataset:
    checked = xr.apply_ufunc(
        _without_codes,
        summary["peak"],
        summary["opposite"],
        input_core_dims=[["year"], ["year"]],
        output_core_dims=[["year"]],
        dask="parallelized",
        output_dtypes=[float],
    )
    result = xr.Dataset({"maxima": checked.transpose("year", ...).where(kept)})
    dims, step = summary["step"].dims, summary["step"].where(kept, -1).data
    if steps.spacing != "monthly":
        text = steps.dates.dtype.kind == "U"
        dates = np.append(steps.dates, np.array("" if text else "NaT", steps.dates.dtype))
        about = {"long_name": "date of occurrence"} | ({"calendar": steps.calendar} if text else {})
        result["date"] = (
            dims,
            _look_up(dates, step),
            about,
            _TEXT_ENCODING if text else _DATE_ENCODING,
        )
    result["days"] = (dims, summary["days"].data, {"long_name": "days with a value", "units": "1"})
    month = xr.DataArray(_look_up(np.append(steps.month, 0).astype(np.int8), step), dims=dims)
    least = _PEAK_SHARE * kept.sum("year")
    peak_months = sum(((month == m + 1).sum("year") >= least) * (1 << m) for m in range(12))
    result["peak_gap"] = kept & ((summary["gaps"] & peak_months) != 0)
    result["peak_gap"].attrs = {"long_name": "most of a month of the peak season is missing"}
    return result


def _without_codes(peak: Floats, opposite: Floats) -> Floats:
    """A code such as -9999 would never be the maximum, but would pass for a day with a value."""
    both = np.stack([peak, opposite]).astype(float)
    if (coded := is_missing_code(both)).any():
        raise InputError(
            f"The daily values include {both[coded][0]:g}, which cannot be a measurement: mark "
            "missing values as NaN (--missing CODE)."
        )
    return both[0]


def _with_coordinates(result: xr.Dataset, series: xr.DataArray) -> xr.Dataset:
    """Give back the input's coordinates, and what makes it a CF file."""
    taken = {"time", *result.variables}
    coordinates = {
        k: clean_variable(c.variable) for k, c in series.coords.items() if k not in taken
    }
    result = result.assign_coords(coordinates)
    found = find_horizontal(result, tuple(dim for dim in series.dims if dim != "time"))
    if len(found.dims) == 2:
        layout = Layout.of(result, found, standard_coordinates(result, found), found.dims)
        result = layout.attach(result)
    title, history = result["maxima"].attrs["long_name"], "Made by spatialmax.block_maxima"
    return result.assign_attrs(Conventions="CF-1.11", title=title, history=history)


def load_blocks(blocks: xr.Dataset, *, progress: bool = False) -> xr.Dataset:
    """Compute what `block_maxima` returned, and say what its rules left out."""
    return report(computed(blocks, progress)) if is_unreported(blocks) else blocks
