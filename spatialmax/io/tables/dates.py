"""Years and dates as people write them."""

import re
import warnings
from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import SpatialmaxWarning
from spatialmax.io.options import Reading, option
from spatialmax.io.tables.cells import Cells
from spatialmax.io.tables.names import month_number
from spatialmax.io.tables.numbers import ascii_form, is_missing

NO_DATE = np.datetime64("NaT", "s")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(?:(\d\d)(\d\d)?:?(\d\d)?)?(?:\.0)?")
_SERIAL = re.compile(r"\d{5}(\.\d+)?")
_CLOCK = re.compile(
    r"(?i)(?:^|[T ,]+)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?\s*"
    r"(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)
_FILLERS = re.compile(
    r"(?i)st|nd|rd|th|of|de|[년월일年月日]|(mon|tue?s?|wed(nes)?|thu?r?s?|fri|sat(ur)?|sun)(day)?"
)


def as_year(word: str) -> float | None:
    """A year such as 1990, 1,990 or 1990.5; a winter such as 1990/91 takes the year of its end."""
    word = ascii_form(word)
    if match := re.fullmatch(r"(\d{4})\s*[/-]\s*(\d\d|\d{4})", word):
        following = int(match[1]) + 1
        return following if str(following).endswith(match[2]) else None
    if re.fullmatch(r"[12][,. ']\d{3}", word):
        return float(word[0] + word[2:])
    if re.fullmatch(r"\d{1,6}([.,]\d+)?([eE]\+?0?\d)?", word):
        return float(word.replace(",", "."))
    return None


def read_years(cells: Cells) -> Floats:
    years = [as_year(word) for word in cells.words]
    if None in years:
        raise cells.refuse(years.index(None), "is not a year: correct or remove that row")
    found = np.array(years, float)
    if found.max() < 100 and np.diff(np.sort(found), prepend=found.min()).max() > 20:
        raise cells.refuse(int(found.argmin()), "seems to lack its century: write all four digits")
    if np.median(found) > 1500 and (odd := np.abs(found - np.median(found)) > 1000).any():
        raise cells.refuse(int(odd.argmax()), "is far from the other years: correct that row")
    return cells.spread(found)


def read_dates(cells: Cells, reading: Reading) -> Any:
    """A ``datetime64[s]`` for each cell, NaT where it is empty. Time zones are not converted."""
    parts = np.zeros((len(cells.words), 4), np.int64)  # year, month, day, seconds
    known = np.array([not is_missing(word, reading) for word in cells.words], bool)
    words = [ascii_form(word) for word in cells.words]
    present = np.flatnonzero(known).tolist()
    if present and all(_SERIAL.fullmatch(words[position]) for position in present):
        return cells.spread(_serial_dates(cells, known))
    unordered = []
    for position in present:
        found = _date_parts(words[position])
        if found is None:
            raise cells.refuse(position, "is not a date: write it as YYYY-MM-DD")
        if found[0] < 0:
            unordered.append(position)
        parts[position] = found
    if unordered:
        parts[unordered, 0] *= -1
        if _month_first(cells, unordered, parts, reading):
            parts[unordered, 1:3] = parts[unordered, 1:3][:, ::-1]
    dates = compose_dates(*parts.T)
    if (wrong := known & np.isnat(dates)).any():
        raise cells.refuse(
            int(wrong.argmax()),
            f"is no day of the calendar: correct it, or check {option('date_order')}",
        )
    return cells.spread(dates)


def compose_dates(year: Any, month: Any, day: Any, seconds: Any = 0) -> Any:
    """Dates from their parts; NaT where there is no such day."""
    months = ((np.asarray(year, np.int64) - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + np.asarray(day - 1, np.int64).astype("m8[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (seconds <= 86400)
    return np.where(real, days.astype("M8[s]") + np.asarray(seconds).astype("m8[s]"), NO_DATE)


def years_of(dates: Any) -> Integers:
    return dates.astype("M8[Y]").astype(np.int64) + 1970


def water_years(dates: Any, start_month: int = 10) -> Integers:
    """The year in which each date's block ends, if blocks start in that month."""
    return years_of(dates.astype("M8[M]") + np.timedelta64((13 - start_month) % 12, "M"))


def is_date(word: str) -> bool:
    """Whether a text has the form of a date with separators."""
    return not word.isdigit() and _date_parts(ascii_form(word)) is not None


def clock_seconds(word: str) -> int | None:
    """The seconds since midnight of a time such as 14:30, or 2:30 PM."""
    match = _CLOCK.match(word)
    return _seconds(match) if match else None


def _seconds(clock: re.Match[str]) -> int:
    hour = int(clock[1])
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    return 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)


def _date_parts(word: str) -> tuple[int, int, int, int] | None:
    """Year, month, day and seconds. A negative year marks that month and day may be exchanged."""
    if match := _ISO.fullmatch(word):
        return int(match[1]), int(match[2]), int(match[3]), 0
    seconds = 0
    if clock := _CLOCK.search(word):
        word, seconds = word[: clock.start()], _seconds(clock)
    if match := _COMPACT.fullmatch(word):
        seconds += 3600 * int(match[4] or 0) + 60 * int(match[5] or 0)
        monthly = match[3] is None
        if monthly and not 1700 <= int(match[1]) <= 2300:
            return None  # YYMMDD, perhaps
        return int(match[1]), int(match[2]), 1 if monthly else int(match[3]), seconds
    tokens = [t for t in re.findall(r"[0-9]+|[^\W0-9]+", word) if not _FILLERS.fullmatch(t)]
    digits = [token for token in tokens if token.isdecimal()]
    months = [month_number(token) for token in tokens if not token.isdecimal()]
    years = [token for token in digits if len(token) == 4]
    rest = [int(token) for token in digits if len(token) <= 2]
    if len(years) != 1 or len(rest) != len(digits) - 1 or not 1 <= len(rest) + len(months) <= 2:
        return None
    year = int(years[0])
    if months:
        month = months[0]
        return None if month is None or months[1:] else (year, month, (*rest, 1)[0], seconds)
    if len(rest) == 1:
        return None if re.fullmatch(r"\d+[.,]\d+", word) else (year, rest[0], 1, seconds)
    if digits[0] == years[0]:
        return year, rest[0], rest[1], seconds
    return (-year, rest[1], rest[0], seconds) if digits[2] == years[0] else None


def _month_first(cells: Cells, unordered: list[int], parts: Integers, reading: Reading) -> bool:
    if reading.date_order in ("dmy", "mdy"):
        return reading.date_order == "mdy"
    second, first = parts[unordered, 1:3].T
    if (first > 12).any() or (second > 12).any():
        return (second > 12).sum() > (first > 12).sum()
    differing = np.flatnonzero(first != second)
    if not differing.size or "." in cells.words[unordered[0]][:5]:
        return False  # nobody writes the month first with points
    raise cells.refuse(
        unordered[differing[0]],
        f"may have the day or the month first: give {option('date_order', 'dmy')} or 'mdy'",
    )


def _serial_dates(cells: Cells, known: Any) -> Any:
    days = np.array([float(word) if ok else 0 for word, ok in zip(cells.words, known, strict=True)])
    dates = np.datetime64("1899-12-30", "s") + np.round(86400 * days).astype("m8[s]")
    first = int(known.argmax())
    warnings.warn(
        f"{cells.place(first)}: {cells.words[first]} was read as a spreadsheet's day number, for "
        f"{dates[first].astype('M8[D]')}; if that is wrong, write the dates as YYYY-MM-DD.",
        SpatialmaxWarning,
        stacklevel=2,
    )
    return np.where(known, dates, NO_DATE)
