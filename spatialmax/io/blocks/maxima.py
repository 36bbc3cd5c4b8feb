"""From daily values to block maxima."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.blocks.naming import describe_maxima
from spatialmax.io.blocks.results import block_results, mark_hidden_peaks, with_coordinates
from spatialmax.io.blocks.rules import settle_rule
from spatialmax.io.blocks.seasons import Blocks, Season, Steps, season_months
from spatialmax.io.blocks.series import as_series, gathered_totals
from spatialmax.io.blocks.summaries import SUMMARY, Rule, summarise
from spatialmax.progress import progress_bar
from spatialmax.sites.cleaning import listing
from spatialmax.sites.completeness import computed, is_unreported, report
from spatialmax.sites.maxima import require_size

_WORTH_A_BAR = 50_000_000  # values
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
    window: str | None = None,
    how: str | None = None,
    accumulated: bool | None = None,
    stamps: str | None = None,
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
    daily : xarray.DataArray or xarray.Dataset
        Daily or sub-daily values. They are decoded as a file's would be.
    variable : str, optional
        Which variable of a Dataset to use, if it has several.
    season : str or sequence of int, optional
        The months to use, as initials ("JJA", "DJF") or numbers ([12, 1, 2]).
    start_month : int, optional
        The month in which a year starts, such as 10 for a water year.
    label : {"end", "start"}
        Which year names a block that spans New Year.
    minima : bool
        Take the smallest value instead.
    window : str, optional
        Take extremes of running sums or means of this length. Days ("1D", "5D") are calendar
        days; hours and minutes ("24h", "30min") slide by the data's own step. A window with a
        gap does not count, and a window belongs to the block of its last day.
    how : {"sum", "mean"}, optional
        What a window gives: by default the mean of temperatures, flows, speeds and levels, and
        the sum of anything else. The sum of a rate is an amount, so mm/h gives mm.
    accumulated : bool, optional
        Whether the values are running totals, as in ERA5-Land and WRF. By default a sample of
        the values decides.
    stamps : {"start", "end"}, optional
        Which end of its interval a time marks. By default the end, for accumulations.
    completeness : float
        The share of days needed, or, if above 1, their number.
    completeness_season : str or sequence of int, optional
        Count only the days of these months for that rule.
    min_years : int, optional
        Blank the sites that have fewer complete blocks.
    monthly : bool
        Accept monthly values, such as monthly extremes. The result then has no dates.
    progress : bool, optional
        Whether to show a progress bar; by default for large input.

    Returns
    -------
    xarray.Dataset
        Over ``year`` and the input's other dimensions: ``maxima``, whose attributes ``long_name``
        and ``duration`` say what they are maxima of; the ``date`` of the first occurrence; the
        ``days`` with a value; ``peak_gap``, true where a block was kept but may be too mild; and
        the count ``left_out`` of blocks that had some values but too few. With a window, or
        totals over several days, ``hidden_peak`` marks the blocks whose extreme they may hide.

    Examples
    --------
    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> rain = xr.DataArray(np.arange(730.0) % 7, {"time": time}, name="rain")
    >>> sm.block_maxima(rain, season="JJA").maxima.values
    array([6., 6.])
    >>> wettest = sm.block_maxima(rain, window="3D", how="sum").maxima
    >>> wettest.values, wettest.long_name
    (array([15., 15.]), 'annual maximum of 3-day rain')
    """
    blocks = Blocks.of(season, start_month, label)
    judged = _judged_months(blocks, completeness, completeness_season)
    series = as_series(daily, variable)
    steps = Steps.of(series.indexes["time"])
    if steps.spacing in _SPACING_MESSAGES and not (monthly and steps.spacing == "monthly"):
        raise InputError(_SPACING_MESSAGES[steps.spacing])
    if progress is None:
        progress = series.size >= _WORTH_A_BAR
    require_size("The result", len(np.unique(steps.year)) * (series.size // len(steps.year)))
    steps, rule = settle_rule(series, steps, minima, window, how, accumulated, stamps)
    summary = _summarise(series, steps, blocks, judged, rule, progress)
    needed = completeness if completeness > 1 else completeness * summary["expected"]
    complete = (summary["counted"] >= needed - 1e-3) & summary["peak"].notnull()
    kept = complete & (complete.sum("year") >= (min_years or 0))

    result = block_results(summary, kept, steps, rule)
    rivals = [summary["hidden"]] if rule.window else []
    for gathered in [] if minima else gathered_totals(series):
        rivals.append(_summarise(gathered, steps, blocks, judged, rule, False)["peak"])
    if rivals:
        mark_hidden_peaks(result, rivals, rule.sign)
    result["missing_code"] = summary["code"].fillna(np.inf).min()
    result["left_out"] = (~complete & (summary["days"] > 0)).sum().astype(np.int32)
    result["left_out"].attrs = {"long_name": "blocks with some values but too few", "units": "1"}
    result["maxima"].attrs = describe_maxima(series, steps, blocks, rule)
    result["year"].attrs = {"long_name": f"year of the block ({blocks.describe()})", "units": "1"}
    asked = (
        f"{completeness:g} days" if completeness > 1 else f"{100 * completeness:g} % of the days"
    )
    if completeness_season is not None:
        asked += f" in months {listing(judged, 12)}"
    if rule.window is not None and rule.window.length > 1:
        asked += f" and {rule.window.duration} without a gap"
    result.attrs = {"blocks": blocks.describe(), "completeness": asked}
    if season is None and (covered := steps.months_covered()):
        result.attrs["months_covered"] = covered
    if min_years:
        result.attrs["min_years"] = int(min_years)
    result = with_coordinates(result, series)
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


def _summarise(
    series: xr.DataArray, steps: Steps, blocks: Blocks, judged: list[int], rule: Rule,
    progress: bool,
) -> xr.Dataset:  # fmt: skip
    """The fields of `SUMMARY` for every year, and the days ``expected`` in the judged months."""
    labels = blocks.labels(steps.year, steps.month)
    inside = np.isin(steps.month, blocks.months)
    if steps.moved_back and labels[0] != labels[1]:
        inside[0] = False  # a download's first stamp closes the year before those asked for
    if not inside.any():
        raise InputError(f"No date falls in the season ({blocks.describe()}): choose another.")
    present = np.unique(labels[inside])
    years = np.arange(present[0], present[-1] + 1, dtype=np.int32)
    others = [dim for dim in series.dims if dim != "time"]
    require_size("The result", len(years) * (series.size // series.sizes["time"]))
    rows: list[Any] = []
    expected, schedule = [], rule.schedule(steps)
    hidden = not progress or series.chunks is not None
    for year in progress_bar(present.tolist(), desc="Block maxima", unit="year", disable=hidden):
        chosen = np.flatnonzero(inside & (labels == year))
        lengths = blocks.month_lengths(year, steps.calendar)
        rows.append(summarise(series.variable, chosen, schedule, lengths, judged, rule, *rows[-1:]))
        expected.append(lengths[np.subtract(judged, 1)].sum())
    records: Any = np.concatenate(rows)
    if series.chunks is not None:  # what follows looks at all the years of a site
        records = records.rechunk((-1, *["auto"] * len(others)), block_size_limit=2**25)
    columns = {name: (("year", *others), records[name]) for name in SUMMARY.names or ()}
    summary = xr.Dataset(columns | {"expected": ("year", expected)}, {"year": present})
    if len(present) < len(years):
        empty: dict[Any, Any] = dict.fromkeys(summary, 0)
        empty |= dict.fromkeys(("peak", "low", "high", "hidden", "code"), np.nan)
        summary = summary.reindex(year=years, fill_value=empty)
        summary = summary if series.chunks is None else summary.chunk(year=-1)
    return summary.assign_coords(year=years)


def load_blocks(blocks: xr.Dataset, *, progress: bool = False) -> xr.Dataset:
    """Compute what `block_maxima` returned, and say what its rules left out."""
    return report(computed(blocks, progress)) if is_unreported(blocks) else blocks
