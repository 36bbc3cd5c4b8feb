"""Reducing a block of days a piece at a time, so that memory does not grow with its length.

Each piece gives one record a site. Records merge in time order, in a loop or in a dask tree, and
every value is read once.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spatialmax.arrays import Floats, Integers
from spatialmax.io.blocks.seasons import Steps

Records = NDArray[np.void]

PIECE_VALUES = 2**23
_STEP = np.dtype([("step", "i4"), ("month", "i1"), ("days", "f8")])
_EXTREMES = [("peak", "f8"), ("opposite", "f8"), ("step", "i4")]
_PARTIAL = np.dtype([*_EXTREMES, ("covered", "f4", (12,))])
SUMMARY = np.dtype([*_EXTREMES, ("days", "f4"), ("counted", "f4"), ("gaps", "i2")])


def summarise(
    series: xr.Variable, chosen: Integers, steps: Steps, lengths: Floats, judged: list[int],
    minima: bool,
) -> Any:  # fmt: skip
    """`SUMMARY` records of the ``chosen`` steps, over (1, the other dimensions).

    ``peak`` is the extreme, ``step`` its first occurrence and ``opposite`` the other extreme.
    ``days`` have a value, ``counted`` of them in the ``judged`` months. Bit m of ``gaps`` is set if
    month m + 1 has values for under half of its days, which ``lengths`` gives.
    """
    when = np.empty(len(chosen), _STEP)
    when["step"], when["month"], when["days"] = chosen, steps.month[chosen], steps.days[chosen]
    sign = -1 if minima else 1
    finish = partial(_finish, lengths=lengths, judged=judged, sign=sign)
    if series.chunks is None:
        return finish(_in_a_loop(series, when, sign))
    merged = _in_a_tree(_take(series, chosen), when, sign)
    return merged.map_blocks(finish, meta=np.empty((0,) * series.ndim, SUMMARY))


def _take(series: xr.Variable, chosen: Integers) -> Any:
    """These steps with time first; only now is a variable on disk read."""
    run = slice(chosen[0], chosen[-1] + 1) if np.ptp(chosen) < len(chosen) else chosen
    return np.moveaxis(series.isel(time=run).data, series.get_axis_num("time"), 0)


def _in_a_loop(series: xr.Variable, when: Records, sign: int) -> Records:
    length = max(1, PIECE_VALUES * series.sizes["time"] // series.size)
    so_far: list[Records] = []
    for start in range(0, len(when), length):
        part = when[start : start + length]
        piece = _piece(_take(series, part["step"]), part, sign)
        so_far = [_merge(np.concatenate([*so_far, piece]))]
    return so_far[0]


def _in_a_tree(values: Any, when: Records, sign: int) -> Any:
    import dask.array as da

    meta = np.empty((0,) * values.ndim, _PARTIAL)
    times = da.from_array(when, values.chunks[:1])[(slice(None), *[None] * (values.ndim - 1))]
    chunks = ((1,) * len(values.chunks[0]), *values.chunks[1:])
    pieces = da.map_blocks(_piece, values, times, sign=sign, chunks=chunks, meta=meta)
    return da.reduction(
        pieces, _merge, _merge, axis=0, keepdims=True, dtype=_PARTIAL, split_every=4, meta=meta
    )


def _piece(values: Floats, when: Records, sign: int) -> Records:
    when = when.ravel()
    signed = np.multiply(values, sign, dtype=np.result_type(values.dtype, np.float32))
    present = ~np.isnan(signed)
    records = np.zeros((1, *values.shape[1:]), _PARTIAL)
    if not len(when):  # dask allows empty chunks
        records["peak"], records["opposite"] = -np.inf, np.nan
        return records
    records["opposite"] = np.fmin.reduce(signed, axis=0)
    signed[~present] = -np.inf
    records["peak"] = signed.max(axis=0)
    records["step"] = when["step"][(signed == signed.max(axis=0)).argmax(axis=0)]
    changes = np.flatnonzero((np.diff(when["month"]) != 0) | (np.diff(when["days"]) != 0)) + 1
    for start, stop in pairwise([0, *changes, len(when)]):
        days = present[start:stop].sum(axis=0, dtype=np.int32) * when["days"][start]
        records["covered"][..., when["month"][start] - 1] += days
    return records


def _merge(pieces: Records, **_: Any) -> Records:
    """Along the first axis; of equal peaks the earliest is kept."""
    if len(pieces) <= 1:
        return pieces
    merged = np.take_along_axis(pieces, pieces["peak"].argmax(axis=0, keepdims=True), axis=0)
    merged["opposite"] = np.fmin.reduce(pieces["opposite"], axis=0)
    merged["covered"] = pieces["covered"].sum(axis=0)
    return merged


def _finish(merged: Records, lengths: Floats, judged: list[int], sign: int) -> Records:
    covered = merged["covered"].astype(float).round(3)  # 24 times 1/24 is a whole day
    summary = np.empty(merged.shape, SUMMARY)
    summary["peak"] = np.where(np.isnan(merged["opposite"]), np.nan, sign * merged["peak"])
    summary["opposite"], summary["step"] = sign * merged["opposite"], merged["step"]
    summary["days"] = covered.sum(axis=-1)
    summary["counted"] = covered[..., np.subtract(judged, 1)].sum(axis=-1)
    summary["gaps"] = (covered < lengths / 2) @ (1 << np.arange(12))
    return summary
