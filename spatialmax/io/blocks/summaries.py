"""Reducing a block of days a piece at a time, so that memory does not grow with its length.

Each piece gives one record a site. Records merge in time order, in a loop or in a dask graph. For a
window, a piece also holds the steps before its own that the window reaches back to.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spatialmax.arrays import Floats, Integers
from spatialmax.io.blocks.accumulations import Running, increments
from spatialmax.io.blocks.seasons import Steps
from spatialmax.io.blocks.windows import Window
from spatialmax.sites.decoding.codes import without_codes

Records = NDArray[np.void]

PIECE_VALUES = 2**23
_STRIP_VALUES = 2**17  # what a window works on at a time, to stay in the processor's cache
_STEP = np.dtype(
    [
        *(("step", "i4"), ("month", "i1"), ("days", "f8"), ("own", "?")),
        *(("tick", "i8"), ("closes", "?"), ("restart", "i1")),
    ]
)
_EXTREMES = [
    ("peak", "f8"),
    ("step", "i4"),
    *((n, "f8") for n in ("low", "high", "hidden", "code")),
]
_PARTIAL = np.dtype([*_EXTREMES, ("covered", "f4", (12,))])
SUMMARY = np.dtype([*_EXTREMES, ("days", "f4"), ("counted", "f4"), ("gaps", "i2")])


@dataclass(frozen=True)
class Rule:
    """Which extreme is taken, and of what."""

    sign: int  # -1 for minima
    never_negative: bool = False
    window: Window | None = None
    running: Running | None = None

    @property
    def reach(self) -> int:
        """How many steps before it a result depends on."""
        return 0 if self.window is None else self.window.length - 1 + (self.running is not None)

    def schedule(self, steps: Steps) -> Records:
        """What a piece needs to know about each step."""
        when = np.zeros(len(steps.month), _STEP)
        when["step"], when["month"], when["days"] = np.arange(len(when)), steps.month, steps.days
        if self.window is not None:
            when["tick"] = steps.ticks()
            when["closes"] = np.append(np.diff(self.window.groups(when["tick"])) != 0, True)
        if self.running is not None:
            when["restart"] = self.running.restarts(steps, when["tick"])
        return when


def summarise(
    series: xr.Variable, chosen: Integers, schedule: Records, lengths: Floats, judged: list[int],
    rule: Rule, previous: Any = None,
) -> Any:  # fmt: skip
    """`SUMMARY` records of the ``chosen`` steps, over (1, the other dimensions).

    ``peak`` is the extreme and ``step`` its first occurrence. ``hidden`` is the extreme of the
    windows with a gap. ``low`` and ``high`` span the values, and ``code`` is a missing code among
    them. ``days`` have a value, ``counted`` of them in the ``judged`` months. Bit m of ``gaps`` is
    set if month m + 1 has values for under half of its days, which ``lengths`` gives. Lazy
    records wait for the ``previous`` block's, so that the chunks that both need are soon let go.
    """
    runs = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1)
    needed = [np.arange(max(run[0] - rule.reach, 0), run[-1] + 1) for run in runs]
    when = schedule[np.unique(np.concatenate(needed))]
    when["own"] = np.isin(when["step"], chosen)
    finish = partial(_finish, lengths=lengths, judged=judged, sign=rule.sign)
    if series.chunks is None:
        return finish(_in_a_loop(series, when, rule))
    merged = _in_a_graph(_take(series, when["step"]), when, rule, previous)
    return merged.map_blocks(finish, meta=np.empty((0,) * series.ndim, SUMMARY))


def _take(series: xr.Variable, chosen: Integers) -> Any:
    """These steps with time first; only now is a variable on disk read."""
    run = slice(chosen[0], chosen[-1] + 1) if np.ptp(chosen) < len(chosen) else chosen
    return np.moveaxis(series.isel(time=run).data, series.get_axis_num("time"), 0)


def _reaching_back(when: Records, start: int, stop: int, reach: int) -> Records:
    part = when[max(start - reach, 0) : stop].copy()
    part["own"][: min(start, reach)] = False
    return part


def _in_a_loop(series: xr.Variable, when: Records, rule: Rule) -> Records:
    length = max(1, rule.reach, PIECE_VALUES * series.sizes["time"] // series.size)
    so_far: list[Records] = []
    for start in range(0, len(when), length):
        part = _reaching_back(when, start, start + length, rule.reach)
        piece = _piece(_take(series, part["step"]), part, rule)
        so_far = [_merge(*so_far, piece)]
    return so_far[0]


def _in_a_graph(values: Any, when: Records, rule: Rule, previous: Any) -> Any:
    """Each task is handed the chunks that it reaches back to; dask's overlap would copy them."""
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    starts = np.cumsum([0, *values.chunks[0]])
    edges = [0]  # short chunks go together, so that few steps are worked through twice
    for chunk in range(1, len(starts)):
        if 2 * (starts[chunk] - starts[edges[-1]]) > rule.reach or chunk == len(starts) - 1:
            edges.append(chunk)
    name = f"block-{tokenize(values, when, rule, previous)}"
    tasks: dict[Any, Any] = {}
    for number, (first, stop) in enumerate(pairwise(edges)):
        part = _reaching_back(when, starts[first], starts[stop], rule.reach)
        earliest = int(np.searchsorted(starts, starts[stop] - len(part), side="right")) - 1
        work = partial(_piece_of_chunks, when=part, rule=rule)
        for place in np.ndindex(values.numblocks[1:]):
            needed = [(values.name, chunk, *place) for chunk in range(min(earliest, first), stop)]
            tasks[(f"{name}-part", number, *place)] = (work, *needed)
            # Merging one by one makes dask read in time order; a tree would hold more chunks.
            so_far = [(f"{name}-so-far", number - 1, *place)] if number else []
            key = (name, 0) if stop == edges[-1] else (f"{name}-so-far", number)
            merge = _merge
            if not number and previous is not None:
                merge, so_far = _after, [(previous.name, 0, *place)]
            tasks[(*key, *place)] = (merge, *so_far, (f"{name}-part", number, *place))
    meta = np.empty((0,) * values.ndim, _PARTIAL)
    graph = HighLevelGraph.from_collections(
        name, tasks, [values] if previous is None else [values, previous]
    )
    return da.Array(graph, name, ((1,), *values.chunks[1:]), meta=meta)


def _after(*in_order: Records) -> Records:
    return in_order[-1]


def _piece_of_chunks(*chunks: Floats, when: Records, rule: Rule) -> Records:
    """Of the last steps of consecutive chunks, which are joined for some sites at a time."""
    if len(chunks) == 1:
        return _piece(chunks[0][len(chunks[0]) - len(when) :], when, rule)
    shape = chunks[0].shape[1:]
    tables = [chunk.reshape(len(chunk), int(np.prod(shape))) for chunk in chunks]
    tables[0] = tables[0][sum(map(len, tables)) - len(when) :]
    sections = 1 + 4 * len(when) * tables[0].shape[1] // PIECE_VALUES
    strips = zip(*(np.array_split(table, sections, axis=1) for table in tables), strict=True)
    parts = [_piece(np.concatenate(strip), when, rule) for strip in strips]
    return np.concatenate(parts, axis=1).reshape(1, *shape)


def _piece(values: Floats, when: Records, rule: Rule) -> Records:
    records = np.zeros(int(np.prod(values.shape[1:])), _PARTIAL)
    records["peak"] = records["hidden"] = -np.inf
    records["low"] = records["high"] = records["code"] = np.nan
    shaped = records.reshape(1, *values.shape[1:])
    if not when["own"].any() or not values.size:  # dask allows empty chunks
        return shaped
    values = values.reshape(len(when), -1).astype(np.result_type(values, np.float32), copy=False)
    values, codes = without_codes(values, never_negative=rule.never_negative)
    records["code"] = min(codes, default=np.nan)
    records["low"], records["high"] = np.fmin.reduce(values), np.fmax.reduce(values)
    present = ~np.isnan(values)
    weights = when["days"] * when["own"]
    changes = np.flatnonzero((np.diff(when["month"]) != 0) | (np.diff(weights) != 0)) + 1
    for start, stop in pairwise([0, *changes, len(when)]):
        days = present[start:stop].sum(axis=0, dtype=np.int32) * weights[start]
        records["covered"][:, when["month"][start] - 1] += days
    if rule.window is None:
        _note_peak(records, np.where(present, rule.sign * values, -np.inf), when["step"])
    elif (when["own"] & when["closes"]).any():
        width = max(1, _STRIP_VALUES // len(when))
        for start in range(0, len(records), width):
            strip = slice(start, start + width)
            _note_windows(records[strip], values[:, strip].astype(float), when, rule, rule.window)
    return shaped


def _note_peak(records: Records, signed: Floats, steps: Integers) -> None:
    records["peak"] = peak = signed.max(axis=0)
    records["step"] = steps[(signed == peak).argmax(axis=0)]


def _note_windows(
    records: Records, values: Floats, when: Records, rule: Rule, window: Window
) -> None:
    if rule.running is not None:
        values = increments(values, when["tick"], when["restart"])
    sums, counts = window.totals(values, when["tick"])
    ends = when[np.append(np.diff(window.groups(when["tick"])) != 0, True)]
    wanted = ends["own"] & ends["closes"]
    sums, counts = sums[wanted], counts[wanted]
    if rule.running is not None:
        sums = np.maximum(sums, 0)
    sums *= rule.sign * window.factor
    whole = counts == window.length
    _note_peak(records, np.where(whole, sums, -np.inf), ends["step"][wanted])
    if whole.all():
        return
    # A sum with a gap is at least what it holds; a mean is judged by the steps that it has.
    usable = counts > 0
    if window.how == "mean" or rule.sign < 0:
        sums, usable = sums * window.length / np.maximum(counts, 1), 2 * counts > window.length
    records["hidden"] = np.where(usable & ~whole, sums, -np.inf).max(axis=0)


def _merge(*in_order: Records) -> Records:
    """Of equal peaks the earliest is kept."""
    pieces = np.concatenate(in_order)
    merged = np.take_along_axis(pieces, pieces["peak"].argmax(axis=0, keepdims=True), axis=0)
    for name, join in (("low", np.fmin), ("high", np.fmax), ("hidden", np.fmax), ("code", np.fmin)):
        merged[name] = join.reduce(pieces[name], axis=0)
    merged["covered"] = pieces["covered"].sum(axis=0)
    return merged


def _finish(merged: Records, lengths: Floats, judged: list[int], sign: int) -> Records:
    covered = merged["covered"].astype(float).round(3)  # 24 times 1/24 is a whole day
    summary = np.empty(merged.shape, SUMMARY)
    for name in ("step", "low", "high", "code"):
        summary[name] = merged[name]
    for name in ("peak", "hidden"):
        summary[name] = np.where(merged[name] == -np.inf, np.nan, sign * merged[name])
    summary["days"] = covered.sum(axis=-1)
    summary["counted"] = covered[..., np.subtract(judged, 1)].sum(axis=-1)
    summary["gaps"] = (covered < lengths / 2) @ (1 << np.arange(12))
    return summary
