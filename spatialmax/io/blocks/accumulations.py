"""Amounts that are stamped at the end of their interval, or kept as running totals."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.blocks.quantities import is_rain, rate_of, words_of
from spatialmax.io.blocks.seasons import DAY, Steps
from spatialmax.io.options import option
from spatialmax.sites.decoding.codes import without_codes

GOES_ON, MAY_RESTART, RESTARTS = range(3)
_SAID = re.compile(r"(?<!de)(?<!de-)(accum|cumul)|\brain(nc|c|sh)\b")
_OVER_AN_INTERVAL = ("accum", "avg", "max", "min")
_SAMPLE_VALUES, _SAMPLE_CELLS, _STRETCHES = 2**22, 2000, 8
_NOISE = 2e-3  # of the largest value; packing makes a total that stands still wobble


@dataclass(frozen=True)
class Running:
    """A total that starts afresh every ``cycle`` steps, first at ``phase``; 0 for no such rule."""

    cycle: int = 0
    phase: int = 0

    def restarts(self, steps: Steps, ticks: Integers) -> Integers:
        """For each step `GOES_ON`, `MAY_RESTART` (as a month opens) or `RESTARTS`."""
        if self.cycle:
            return np.where((ticks - self.phase) % self.cycle == 0, RESTARTS, GOES_ON)
        return np.where(np.diff(steps.month, prepend=0) != 0, MAY_RESTART, GOES_ON)


def increments(totals: Floats, ticks: Integers, restarts: Integers) -> Floats:
    """What each step added to running totals over (step, site); NaN where that is not known."""
    added = np.full(totals.shape, np.nan)
    added[1:] = totals[1:] - totals[:-1]
    added[1:][np.diff(ticks) != 1] = np.nan
    if not (restarts == RESTARTS).any():
        fell = added < -_NOISE * np.abs(totals - added)
        afresh = (restarts == MAY_RESTART)[:, None] | (totals == 0)
        return np.where(fell, np.where(afresh, totals, np.nan), added)
    return np.where((restarts == RESTARTS)[:, None], totals, added)


def _is_said(series: xr.DataArray) -> bool:
    """Whether the file calls the values accumulated, which ERA5 does of hourly amounts too."""
    from_ecmwf = series.name == "tp" and series.attrs.get("units") == "m"
    stated = series.attrs.get("GRIB_stepType") == "accum"
    return stated or from_ecmwf or _SAID.search(words_of(series)) is not None


def find_running(series: xr.DataArray, steps: Steps, accumulated: bool | None) -> Running | None:
    """Tell running totals from amounts by a sample of the values, since files seldom say."""
    if accumulated is False or (steps.spacing == "monthly" and not accumulated):
        return None
    said = bool(accumulated) or _is_said(series)
    # Data that dask computes, rather than reads, may be dear, and are not sampled on suspicion.
    at_hand = series.chunks is None or "source" in series.encoding
    possible = (is_rain(series) or series.attrs.get("units") == "mm") and not rate_of(series)
    if not (said or (possible and at_hand)) or not (accumulated or steps.are_regular):
        return None
    seen, per_day = _changes(series.variable, steps), DAY // steps.seconds
    for cycle in (per_day // part for part in (1, 2, 4) if per_day % part == 0 and per_day > part):
        for phase in range(cycle):
            if found := _judge_cycle(seen, Running(cycle, phase), per_day, accumulated):
                return found
    wet, growth = seen.total("wet"), seen.total("growth")
    steady = seen.total("falls") < 0.05 * wet and seen.total("dips") < 0.05 * wet
    rests = said or seen.total("rests") > 0.05 * wet  # a rising series alone is no total
    grows = growth >= (3 if said else 20) and wet > seen.total("steps") / 2
    rising = steady and grows and is_rain(series)
    if accumulated or (rising and rests):
        return Running()
    if rising:
        warnings.warn(
            "The rain grows at nearly every step, as a running total does: give "
            f"{option('accumulated', True)} if it is one.",
            SpatialmaxWarning,
            stacklevel=4,
        )
    return None


class _Changes:
    """Counts of how values change from one step to the next, by the step of the day."""

    def __init__(self, per_day: int) -> None:
        self.per_day = per_day
        self.counts: dict[str, Floats] = defaultdict(lambda: np.zeros(per_day))

    def add(self, name: str, happened: Booleans, ticks: Integers) -> None:
        self.counts[name] += np.bincount(ticks % self.per_day, happened.sum(axis=1), self.per_day)

    def total(self, name: str, at: Booleans | slice = slice(None)) -> float:
        return float(self.counts[name][at].sum())


def _changes(series: xr.Variable, steps: Steps) -> _Changes:
    seen, ticks = _Changes(DAY // steps.seconds), steps.ticks()
    for run, values in _stretches(series, seen.per_day):
        if np.isnan(values).all():
            continue
        joined = np.diff(ticks[run]) == 1
        before, after, at = values[:-1][joined], values[1:][joined], ticks[run][1:][joined]
        noise = _NOISE * np.nanmax(values)
        wet = before > noise
        for name, happened in {
            "steps": ~np.isnan(before),
            "wet": wet,
            "falls": after < before - noise,
            "dips": wet & (after < before),
            "rests": wet & (after == before),
            "rises": after > before + noise,
            "growth": wet & (after > before),
        }.items():
            seen.add(name, happened, at)
            # Neighbouring cells share their weather, so evidence is counted in steps.
            seen.add(f"steps with {name}", happened.any(axis=1, keepdims=True), at)
        if seen.total("steps with falls") > 50 or seen.total("steps with growth") > 500:
            break
    return seen


def _stretches(series: xr.Variable, per_day: int) -> Iterator[tuple[slice, Floats]]:
    """A few runs of steps from all over the record, as (step, cell)."""
    size = series.sizes["time"]
    length = max(_SAMPLE_VALUES * size // series.size, 2 * per_day + 2, 10)
    count = min(_STRETCHES, -(-size // length))
    for start in np.linspace(0, max(size - length, 0), count).astype(int).tolist():
        run = slice(start, start + length)
        part = series.isel(time=run).compute(scheduler="synchronous").transpose("time", ...)
        values = part.values.reshape(part.shape[0], -1)
        values = values[:, :: 1 + values.shape[1] // _SAMPLE_CELLS].astype(float)
        yield run, without_codes(values, never_negative=True)[0]


def _judge_cycle(
    seen: _Changes, running: Running, per_day: int, accumulated: bool | None
) -> Running | None:
    """Totals fall only as they start afresh, and mostly do so then."""
    restart = (np.arange(per_day) - running.phase) % running.cycle == 0
    falls = seen.total("falls", restart)
    if falls <= max(0.98 * seen.total("falls"), seen.total("wet", restart) / 2):
        return None
    growth, falls = seen.total("steps with growth", ~restart), seen.total("steps with falls")
    # Rain in a cycle's first or last step alone looks the same either way.
    rises = seen.total("rises", ~restart & ~np.roll(restart, -1)) or growth >= 3
    usual = running.phase <= 1  # the day closes at midnight
    if accumulated or (
        rises and (growth >= 3 or falls >= 5) if usual else min(growth, falls) >= 10
    ):
        return running
    if running.phase == 1 and running.cycle == per_day and rises:
        warnings.warn(
            "The values are taken as amounts of one step each, but the few wet days also fit "
            f"totals that run through each day: give {option('accumulated', True)} if they are.",
            SpatialmaxWarning,
            stacklevel=4,
        )
    return None


def stamps_end(
    series: xr.DataArray, steps: Steps, running: Running | None, stamps: str | None
) -> bool:
    """Whether each time is the end of the interval that its value is for."""
    if stamps not in (None, "start", "end"):
        raise InputError(f"stamps={stamps!r} is not known: give 'start' or 'end'.")
    # The readers mark times whose cell bounds they have heeded, and archives whose rule they know.
    stated = stamps or series["time"].attrs.get("stamps") or series.attrs.get("stamps")
    if stated or steps.spacing == "monthly":
        return stated == "end" and steps.spacing != "monthly"
    kind = series.attrs.get("GRIB_stepType")
    if steps.spacing == "daily":
        return _closes_the_day(
            series, steps, kind == "accum" or (bool(running) and _is_said(series))
        )
    if running:
        return not (running.cycle and running.phase == 0)
    first, last = steps.elapsed[[0, -1]] % DAY
    whole_days = first == steps.seconds and last == 0  # from 01:00 to 24:00
    return kind in _OVER_AN_INTERVAL or _is_said(series) or (is_rain(series) and whole_days)


def _is_summed(series: xr.DataArray) -> bool:
    """Whether someone has already added the model's steps up."""
    summed = "sum" in str(series.attrs.get("cell_methods"))
    return summed or bool({"time_shift", "stamps"} & set(series["time"].attrs))


def may_skip_hours(series: xr.DataArray, steps: Steps) -> bool:
    """ERA5 downloaded at every sixth hour holds one hour's amount each time, not six hours'."""
    from_grib = series.attrs.get("GRIB_stepType") == "accum" and not _is_summed(series)
    at_midnight = steps.spacing == "daily" and (steps.elapsed % DAY <= 60).all()
    return from_grib and steps.spacing != "monthly" and steps.seconds > 3600 and not at_midnight


def _closes_the_day(series: xr.DataArray, steps: Steps, accumulated: bool) -> bool:
    """ERA5-Land's value of 00:00 is the total of the day before; a daily statistic's is not."""
    if not accumulated or _is_summed(series) or (steps.elapsed % DAY > 60).any():
        return False
    warnings.warn(
        "Each value is an accumulation stamped 00:00, and is taken to be for the day before: give "
        f"{option('stamps', 'start')} if it is for the day that it names. (That is a day's "
        "total in ERA5-Land, but one hour's amount in ERA5.)",
        SpatialmaxWarning,
        stacklevel=4,
    )
    return True
