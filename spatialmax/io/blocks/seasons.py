"""Which days make a block, in any CF calendar."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import cftime
import numpy as np
import pandas as pd

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError

DAY = 86400
_INITIALS = "JFMAMJJASOND"
Season = str | Sequence[int]


def season_months(season: Season) -> list[int]:
    """The months of "DJF", "12,1,2" or [1, 2, 12], in the order in which they pass."""
    if isinstance(season, str) and season.strip().isalpha():
        letters = season.strip().upper()
        starts = [start for start in range(12) if (2 * _INITIALS).startswith(letters, start)]
        months = [(starts[0] + i) % 12 + 1 for i in range(len(letters))] if len(starts) == 1 else []
    elif isinstance(season, str):
        months = [int(word) if word.isdecimal() else 0 for word in re.findall(r"[^,\s]+", season)]
    else:
        months = np.atleast_1d(season).tolist()
    if not months or len(set(months)) < len(months) or not set(months) <= set(range(1, 13)):
        raise InputError(
            f"The season {season!r} is not understood: give the initials of consecutive months, "
            "such as 'JJA', or month numbers, such as 12,1,2."
        )
    openings = [month for month in months if (month - 2) % 12 + 1 not in months]
    first = openings[0] if len(openings) == 1 else months[0]
    return sorted(map(int, months), key=lambda month: (month - first) % 12)


@dataclass(frozen=True)
class Blocks:
    """The months of a block, the month that its year starts in, and how it is labelled."""

    months: tuple[int, ...]
    start: int
    shift: int  # from the calendar year in which a block's year starts to its label

    @classmethod
    def of(cls, season: Season | None, start_month: int | None, label: str) -> "Blocks":
        if start_month is not None and start_month not in range(1, 13):
            raise InputError(f"There is no month {start_month!r}: give start_month from 1 to 12.")
        if label not in ("start", "end"):
            raise InputError(f"The label {label!r} is not known: give 'start' or 'end'.")
        months = list(range(1, 13)) if season is None else season_months(season)
        start = int(start_month or months[0])
        months.sort(key=lambda month: (month - start) % 12)
        shift = months[-1 if label == "end" else 0] < start
        return cls(tuple(months), start, int(shift))

    def labels(self, year: Integers, month: Integers) -> Integers:
        """The block year of each date."""
        return year - (month < self.start) + self.shift

    def month_lengths(self, label: int, calendar: str) -> Floats:
        """The days that January to December have in this block; 0 outside the season."""
        lengths = np.zeros(12)
        for month in self.months:
            year = label - self.shift + (month < self.start)
            lengths[month - 1] = days_in_month(year, month, calendar)
        return lengths

    def describe(self) -> str:
        months = ", ".join(map(str, self.months))
        if len({month < self.start for month in self.months}) == 1:
            return "calendar year" if len(self.months) == 12 else f"months {months}"
        return f"months {months}, labelled by the year of their {'end' if self.shift else 'start'}"


def days_in_month(year: int, month: int, calendar: str) -> int:
    start = partial(cftime.datetime, day=1, calendar=calendar)
    year = year or 4  # the winter of a model's year 1 starts in a year 0, which cftime may lack
    return (start(year + month // 12, month % 12 + 1) - start(year, month)).days


@dataclass(frozen=True)
class Steps:
    """A sorted time axis: each step's date, and how many days it stands for."""

    year: Integers
    month: Integers
    days: Floats
    dates: Any  # datetime64, or text where NumPy lacks the calendar
    calendar: str
    spacing: str  # "sub-daily", "daily", "monthly", "yearly" or "sparse"
    seconds: int  # from one step to the next, as a rule
    elapsed: Floats  # seconds since the midnight before the first step
    moved_back: bool = False  # from the end of each interval to its start

    @classmethod
    def of(cls, index: Any) -> "Steps":
        """From a sorted pandas DatetimeIndex or xarray CFTimeIndex."""
        year, month, day = (np.asarray(part, int) for part in (index.year, index.month, index.day))
        if isinstance(index, pd.DatetimeIndex):
            calendar = "proleptic_gregorian"
            dates = index.tz_localize(None).to_numpy().astype("datetime64[D]").astype("M8[s]")
            gaps = np.asarray((index[1:] - index[:-1]) / pd.Timedelta(days=1))
        else:
            calendar = index.calendar
            parts = zip(year.tolist(), month.tolist(), day.tolist(), strict=True)
            dates = np.array([f"{y:04d}-{m:02d}-{d:02d}" for y, m, d in parts])
            gaps = np.array([gap.total_seconds() for gap in np.diff(index.to_numpy())]) / 86400
        spacing = _spacing(gaps, year * 12 + month)
        if spacing == "monthly":
            days = np.array(
                [days_in_month(*pair, calendar) for pair in zip(year, month, strict=True)]
            )
        else:
            _, which, counts = np.unique(dates, return_inverse=True, return_counts=True)
            usual = round(1 / np.median(gaps)) if spacing == "sub-daily" else 1
            # Three readings a day, or a download of the afternoons, make whole days too.
            if len(counts) > 10:
                usual = min(usual, int(np.quantile(counts, 0.9)))
            days = 1 / np.maximum(counts[which], usual)
        seconds = max(1, round(DAY * np.median(gaps))) if spacing == "sub-daily" else DAY
        if seconds > 290:  # times in single precision, or with leap seconds, are a little off
            seconds = 60 * round(seconds / 60)
        clock = 3600 * index[0].hour + 60 * index[0].minute + index[0].second
        elapsed = np.round(clock + DAY * np.append(0, np.cumsum(gaps)))
        return cls(year, month, days, dates, calendar, spacing, seconds, elapsed)

    def ticks(self) -> Integers:
        """Each step's position on an axis without gaps that starts at a midnight."""
        slack = min(self.seconds / 10, 30)
        return ((self.elapsed + slack) // self.seconds).astype(np.int64)

    @property
    def are_regular(self) -> bool:
        """Whether every step has a tick of its own. Daily values may be read at any hour."""
        off = (self.elapsed - self.elapsed[0]) / self.seconds
        even = self.spacing == "daily" or np.abs(off - off.round()).max() < 0.1
        return bool(even and (np.diff(self.ticks()) > 0).all())

    def months_covered(self) -> str | None:
        """The months that have values on most days, as a season, unless all or none have."""
        days = np.bincount(self.month, self.days, 13)
        months = np.flatnonzero(days > max(days.max() / 2, 15)).tolist()
        if not 0 < len(months) < 12:
            return None
        months = season_months(months)
        initials = "".join(_INITIALS[month - 1] for month in months)
        named = len(months) > 2 and initials in 2 * _INITIALS
        return initials if named else ",".join(map(str, months))


def _spacing(gaps: Floats, months: Integers) -> str:
    if gaps.size == 0 or np.median(gaps) > 300:
        return "yearly"
    if np.median(gaps) < 0.75:
        return "sub-daily"
    if len(np.unique(months)) == len(months) and np.median(np.diff(months)) == 1:
        return "monthly"
    return "daily" if gaps.min() < 1.5 else "sparse"
