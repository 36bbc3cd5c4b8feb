"""Telling the user what the completeness rule of `block_maxima` left out."""

import warnings
from contextlib import nullcontext
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.progress import progress_bar
from spatialmax.sites.decoding.codes import taken_as_missing


def computed(dataset: xr.Dataset, progress: bool, delay: float = 0.0) -> xr.Dataset:
    """In memory, in one pass; a bar appears after ``delay`` seconds of work by dask."""
    bar: Any = nullcontext()
    if progress and any(variable.chunks for variable in dataset.variables.values()):
        from tqdm.dask import TqdmCallback

        bar = TqdmCallback(tqdm_class=progress_bar, desc="Block maxima", delay=delay)
    try:
        with bar:
            return dataset.compute()
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise InputError(f"The data's file is damaged ({error}): get a new copy.") from None


def is_unreported(dataset: xr.Dataset) -> bool:
    """Whether these are lazily made blocks, of which the user has not been told yet."""
    made = {"maxima", "days", "peak_gap", "left_out"} <= set(dataset.variables)
    return made and "completeness" in dataset.attrs and "blocks_left_out" not in dataset.attrs


def report(blocks: xr.Dataset) -> xr.Dataset:
    """Warn of the blocks that were left out or are doubtful, and record their number."""
    kept, total = int(blocks["maxima"].count()), int((blocks["days"] > 0).sum())
    # The stored count is of the whole result, of which this may be a selection.
    incomplete = min(int(blocks["left_out"]), total - kept)
    too_short = total - kept - incomplete if "min_years" in blocks.attrs else 0
    if kept == 0:
        raise InputError(_why_empty(blocks, total, too_short))
    notes = []
    if "missing_code" in blocks:
        if np.isfinite(code := float(blocks["missing_code"])):
            notes.append(taken_as_missing(code))
            blocks = blocks.assign_attrs(missing_code=code)
        blocks = blocks.drop_vars("missing_code")
    if incomplete > 0:
        rule = blocks.attrs["completeness"]
        notes.append(f"Left out {incomplete:,} of {total:,} site-years with less than {rule}.")
    if too_short:
        notes.append(
            f"Left out {too_short:,} site-years at sites with fewer than "
            f"{blocks.attrs['min_years']} complete years."
        )
    hidden: Any = blocks.get("hidden_peak", False)
    if hidden is not False and (count := int(hidden.sum())):
        notes.append(
            f"{count:,} kept site-years (first: {_name_first(hidden)}) may be too mild, as a "
            "window with a gap, or a total over several days, could hold a greater extreme: "
            "hidden_peak marks them."
        )
    if gaps := int((sparse := blocks["peak_gap"] & np.logical_not(hidden)).sum()):
        notes.append(
            f"{gaps:,} kept site-years (first: {_name_first(sparse)}) lack most of a "
            "month in which that site's extremes often fall, and may be too mild: "
            "completeness_season or a higher completeness leaves them out."
        )
    for note in notes:
        warnings.warn(note, SpatialmaxWarning, stacklevel=4)
    return blocks.assign_attrs(blocks_left_out=np.int32(max(incomplete, 0)))


def _why_empty(blocks: xr.Dataset, total: int, too_short: int) -> str:
    if total == 0:
        return "Every daily value is missing: check the variable and the season."
    if too_short:
        return f"No site has {blocks.attrs['min_years']} complete years: lower min_years."
    covered = blocks.attrs.get("months_covered")
    example = f", as in season='{covered}' (--season {covered})" if covered else ""
    return (
        f"There is no complete year, as none has {blocks.attrs['completeness']} (the best has "
        f"{float(blocks['days'].max()):.0f} days): name the season that the data cover{example}, "
        "or lower completeness."
    )


def _name_first(flags: xr.DataArray) -> str:
    position = np.unravel_index(flags.values.argmax(), flags.shape)
    pairs = zip(flags.dims, position, strict=True)
    return ", ".join(f"{dim} {flags[dim].values[index]!s}" for dim, index in pairs)
