"""Running sums and means of a stretch of steps."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.io.blocks.accumulations import Running
from spatialmax.io.blocks.quantities import adds_up, rate_of
from spatialmax.io.blocks.seasons import DAY, Steps
from spatialmax.io.durations import find_duration, spell_duration
from spatialmax.io.options import option

_LONGEST = 366 * DAY


@dataclass(frozen=True)
class Window:
    """``count`` groups of ``group`` steps, moving a group at a time. A group may be a day."""

    group: int
    count: int
    duration: str
    how: str
    factor: float = 1.0  # from the sum of the values to the result
    phase: int = 0  # a tick at which a group starts

    @classmethod
    def of(
        cls, window: str | None, how: str | None, series: xr.DataArray, steps: Steps,
        running: Running | None,
    ) -> "Window | None":  # fmt: skip
        """The window asked for. Running totals need one: by default their own cycle, or a step."""
        if how not in (None, "sum", "mean"):
            raise InputError(f"how={how!r} is not known: give 'sum' or 'mean'.")
        if window is None and running is None:
            if how is not None:
                raise InputError(
                    f"A {how} needs a length: give one, as in {option('window', '1D')}."
                )
            return None
        if steps.spacing == "monthly":
            raise InputError("A window needs daily or sub-daily values, and these are monthly.")
        if not steps.are_regular:
            raise InputError(
                f"The times are not all multiples of {spell_duration(steps.seconds)} apart, so a "
                "window has no fixed number of steps: bring the series to one step first."
            )
        if window is None:
            assert running is not None
            group, count, phase = running.cycle or 1, 1, running.phase
            duration = spell_duration(group * steps.seconds)
        else:
            seconds, unit = _length(window, steps)
            group = DAY // steps.seconds if unit == "day" else 1
            count, phase = seconds // (group * steps.seconds), 0
            duration = spell_duration(seconds, unit)
        how = how or ("sum" if running or adds_up(series) else "mean")
        rate = rate_of(series)
        factor = 1 / (group * count) if how == "mean" else steps.seconds / rate[1] if rate else 1
        return cls(group, count, duration, how, factor, phase)

    @property
    def length(self) -> int:
        return self.group * self.count

    def groups(self, ticks: Integers) -> Integers:
        return (ticks - self.phase) // self.group

    def totals(self, values: Floats, ticks: Integers) -> tuple[Floats, Integers]:
        """The sum and the number of the values in the window that ends with each group.

        ``values`` are over (step, site). The order of the additions is the same wherever a
        stretch starts, so that chunks do not change the last digit.
        """
        present = ~np.isnan(values)
        sums, counts = np.where(present, values, 0), present.astype(np.int32)
        groups = self.groups(ticks)
        if self.group > 1:
            starts = np.flatnonzero(np.diff(groups, prepend=groups[0] - 1))
            sums, counts = (np.add.reduceat(part, starts, axis=0) for part in (sums, counts))
            groups = groups[starts]
        # Absent groups get empty rows, though no more than a window can span.
        rows = np.minimum(np.diff(groups, prepend=groups[0] - self.count), self.count).cumsum() - 1
        return _moving_sum(sums, rows, self.count), _moving_sum(counts, rows, self.count)


def _length(window: object, steps: Steps) -> tuple[int, str]:
    found = find_duration(window, whole=True) if isinstance(window, str) else None
    if found is None or not 0 < found[0] <= _LONGEST:
        raise InputError(
            f"The window {window!r} is not understood: give up to a year in days, hours or "
            "minutes, such as '5D', '24h' or '30min'."
        )
    seconds, unit = found
    if seconds % steps.seconds or (unit == "day" and (seconds % DAY or DAY % steps.seconds)):
        raise InputError(
            f"A window of {window} cannot be made of steps of {spell_duration(steps.seconds)}: "
            "give whole days, or a multiple of the step in hours or minutes."
        )
    return int(seconds), unit


def _moving_sum(values: Floats, rows: Integers, count: int) -> Floats:
    """Sums of ``count`` rows up to each of ``rows``, from sums of 1, 2, 4, ... rows."""
    if count == 1:
        return values
    spans = np.zeros((rows[-1] + 1, values.shape[1]), values.dtype)
    spans[rows] = values
    result, start, width = np.zeros_like(values), rows - count + 1, 1
    while True:
        if count & width:
            result += spans[start]
            start = start + width
        if 2 * width > count:
            return result
        spans = spans[:-width] + spans[width:]
        width *= 2
