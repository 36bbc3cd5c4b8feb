"""Lengths of time as people write them, such as "5D", "24h" and "10 min"."""

import re

_SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
_SPELLINGS = {
    "day": r"d|dy|days?|tage?|jours?|dias?",
    "hour": r"h|hrs?|hours?|std",
    "minute": r"mn|mins?|minutes?",
}
_UNIT = "|".join(f"(?P<{unit}>{pattern})" for unit, pattern in _SPELLINGS.items())
_DURATION = re.compile(rf"(?i)(?<![\d.])(?P<count>\d+(?:\.\d+)?)[ _-]?(?:{_UNIT})(?![a-z\d])")


def find_duration(text: str, whole: bool = False) -> tuple[float, str] | None:
    """The seconds and the unit of a duration within a text such as "Rx5day", or ``whole`` text.

    >>> from spatialmax.io.durations import find_duration
    >>> find_duration("rain_24h")
    (86400.0, 'hour')
    """
    match = _DURATION.fullmatch(text.strip()) if whole else _DURATION.search(text)
    if match is None:
        return None
    unit = next(unit for unit in _SPELLINGS if match[unit])
    return float(match["count"]) * _SECONDS[unit], unit


def spell_duration(seconds: float, unit: str | None = None) -> str:
    """A duration in words, in this unit or else the largest that fits.

    >>> from spatialmax.io.durations import spell_duration
    >>> spell_duration(86400), spell_duration(86400, "hour")
    ('1 day', '24 hours')
    """
    unit = unit or next((u for u, size in _SECONDS.items() if seconds % size == 0), "second")
    count = seconds / _SECONDS[unit]
    return f"{count:g} {unit}{'' if count == 1 else 's'}"


def as_adjective(duration: str) -> str:
    """Turn "5 days" into "5-day"."""
    return duration.replace(" ", "-").removesuffix("s")
