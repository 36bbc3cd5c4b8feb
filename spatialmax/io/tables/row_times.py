"""The year and the date of each row of a table, from whichever columns hold them."""

import warnings
from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.options import Reading
from spatialmax.io.tables.cells import Cells, Table
from spatialmax.io.tables.dates import (
    as_year,
    clock_seconds,
    compose_dates,
    is_date,
    read_dates,
    read_years,
)
from spatialmax.io.tables.names import month_number
from spatialmax.io.tables.numbers import is_missing


def settle_time_roles(table: Table, roles: dict[str, int]) -> dict[str, int]:
    """Correct roles by content: "time" may hold years or hours, and the first column dates."""
    roles = dict(roles)

    def words(column: int) -> list[str]:
        return [word for word in table.cells(column).words if word][:50]

    def are_years(column: int) -> bool:
        return all(len(word) <= 7 and 1700 < (as_year(word) or 0) < 2300 for word in words(column))

    if not {"year", "date"} & set(roles):
        # Under a header of years, a first column such as 2011, 2034 holds station ids.
        across = sum(1700 < (as_year(name) or 0) < 2300 for name in table.names) > 1
        first = None if 0 in roles.values() else 0
        for column in (roles.get("day"), roles.get("month"), first):
            if column is None or not words(column):
                continue
            if all(map(is_date, words(column))) or (are_years(column) and not across):
                roles = {key: j for key, j in roles.items() if j != column} | {"date": column}
                break
    if "date" in roles and words(roles["date"]):
        if all(clock_seconds(word) is not None for word in words(roles["date"])):
            roles["hour"] = roles.pop("date")
        elif "year" not in roles and are_years(roles["date"]):
            roles["year"] = roles.pop("date")
    own = words(roles["year"]) if "year" in roles and "date" not in roles else []
    if own and all(is_date(word) and as_year(word) is None for word in own):
        roles["date"] = roles.pop("year")
    if (clock := table.find("time")) is not None and clock not in roles.values():
        roles.setdefault("hour", clock)
    # Whatever its name, a column of clock times tells apart the rows of one date.
    if "date" in roles and "hour" not in roles:
        free = [j for j in range(len(table.names)) if j not in roles.values()]
        start = table.words[table.codes[:50]]
        clocks = [j for j in free if all(clock_seconds(word) is not None for word in start[:, j])]
        keys = [roles[role] for role in ("date", "station", "name", "element") if role in roles]
        if clocks and len(np.unique(table.codes[:, keys], axis=0)) < len(table):
            roles["hour"] = clocks[0]
    return roles


def row_times(
    table: Table, roles: dict[str, int], reading: Reading, yearly: bool
) -> tuple[Floats | None, Any]:
    """Years and dates, each None if absent. Maxima can do without dates that cannot be read."""
    year = read_years(table.cells(roles["year"])) if "year" in roles else None
    try:
        return year, _dates(table, roles, year, reading, yearly)
    except InputError as error:
        if year is None or not yearly:
            raise
        warnings.warn(f"The dates were left out. {error}", SpatialmaxWarning, stacklevel=2)
        return year, None


def read_part(cells: Cells, what: str, reading: Reading) -> Integers:
    """Months, days or hours as whole numbers; -1 where a cell is empty."""
    numbers = []
    for position, word in enumerate(cells.words):
        digits = word.removesuffix(".0")
        if is_missing(word, reading):
            numbers.append(-1)
        elif digits.isdecimal() and len(digits) < 5:
            numbers.append(int(digits))
        elif what == "month" and (month := month_number(word)):
            numbers.append(month)
        else:
            raise cells.refuse(position, f"is no {what}: write it as a whole number")
    return cells.spread(np.array(numbers, np.int64))


def _dates(
    table: Table, roles: dict[str, int], year: Floats | None, reading: Reading, yearly: bool
) -> Any:
    def part(role: str) -> Integers:
        return read_part(table.cells(roles[role]), role.replace("yearday", "day"), reading)

    if "date" in roles:
        dates = read_dates(table.cells(roles["date"]), reading)
    elif year is not None and "month" in roles:
        dates = compose_dates(year, part("month"), part("day") if "day" in roles else 1)
    elif year is not None and (role := next((r for r in ("yearday", "day") if r in roles), None)):
        days = part(role)
        if role == "day" and days.max() <= 31:
            raise table.lacks("month", "month")
        first = compose_dates(year, 1, 1)
        dates = first + (days - 1).astype("m8[D]")
        dates[dates.astype("M8[Y]") != first.astype("M8[Y]")] = "NaT"
    else:
        return None
    if "hour" in roles and not yearly:
        dates = dates + _seconds(table.cells(roles["hour"]), reading).astype("m8[s]")
    return dates


def _seconds(cells: Cells, reading: Reading) -> Integers:
    clocks = [clock_seconds(word) if word else 0 for word in cells.words]
    if None not in clocks:
        return cells.spread(np.array(clocks, np.int64))
    hours = read_part(cells, "hour", reading).clip(0)
    if hours.max() > 24:
        raise cells.refuse(cells.index[hours.argmax()], "is no hour: write it as 14 or 14:30")
    # Hours 1 to 24 name the end of each hour, and the last belongs to the same day.
    return 3600 * (hours - (hours.max() == 24 and hours.min() > 0))
