"""From the summaries of blocks to the Dataset that the user gets."""

from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.io.blocks.seasons import Steps
from spatialmax.io.blocks.series import SPAN
from spatialmax.io.blocks.summaries import Rule
from spatialmax.sites.cleaning import clean_variable
from spatialmax.sites.coordinates import find_horizontal, standard_coordinates
from spatialmax.sites.decoding.codes import is_doubtful, without_codes
from spatialmax.sites.layout import Layout

# A month is in a site's peak season if it holds this share of the site's extremes.
_PEAK_SHARE = 0.25
_DATE_ENCODING = {"units": "days since 1970-01-01", "dtype": "int32", "_FillValue": -(2**31) + 1}
_TEXT_ENCODING = {"dtype": "S1", "char_dim_name": "date_length"}  # far smaller than strings


def _look_up(table: Any, indices: Any) -> Any:
    if hasattr(indices, "map_blocks"):
        return indices.map_blocks(table.take, dtype=table.dtype)
    return table[indices]


def block_results(summary: xr.Dataset, kept: xr.DataArray, steps: Steps, rule: Rule) -> xr.Dataset:
    """The maxima of the ``kept`` blocks, with their dates, days and gaps."""
    checked = xr.apply_ufunc(
        partial(_checked, never_negative=rule.never_negative),
        *(summary[name] for name in ("peak", "low", "high")),
        input_core_dims=[["year"]] * 3,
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
    result["peak_gap"].attrs = {"long_name": "the extreme may have fallen in a gap"}
    return result


def mark_hidden_peaks(result: xr.Dataset, rivals: list[xr.DataArray], sign: int) -> None:
    """Mark the blocks in which something that could not be counted passes the extreme."""
    maxima = result["maxima"]
    passes = [sign * (rival - maxima) > 1e-9 * abs(maxima) for rival in rivals]
    hidden = reduce(or_, passes).transpose(*maxima.dims)
    result["hidden_peak"] = hidden.assign_attrs(long_name="a greater extreme may be hidden")
    result["peak_gap"] = result["peak_gap"].copy(data=(result["peak_gap"] | hidden).data)


def _checked(peak: Floats, low: Floats, high: Floats, never_negative: bool) -> Floats:
    """Refuse a code that could not be told from the values around it, or may be a value."""
    both = np.stack([low, high])
    codes = without_codes(both, never_negative=never_negative, few=True)[1]
    if codes := [*codes, *both[is_doubtful(both)].tolist()]:
        raise InputError(
            f"The daily values include {codes[0]:g}, which cannot be a measurement: mark missing "
            f"values as NaN (--missing {codes[0]!r})."
        )
    return peak


def with_coordinates(result: xr.Dataset, series: xr.DataArray) -> xr.Dataset:
    """Give back the input's coordinates, and what makes it a CF file."""
    taken = {"time", SPAN, *result.variables}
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
