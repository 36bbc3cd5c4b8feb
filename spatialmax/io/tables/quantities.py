"""Which of a file's quantities is meant, and in what units."""

from collections.abc import Sequence
from typing import Any

from spatialmax.errors import InputError
from spatialmax.io.durations import as_adjective, find_duration, spell_duration
from spatialmax.io.options import Reading, option
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.names import as_units, find_variable, is_quantity, plain, role_of
from spatialmax.sites.cleaning import listing


class NoSuchVariable(InputError):
    """A file lacks the variable. Among several files, that one is left out with a warning."""


def pick_variable(source: str, names: Sequence[str], reading: Reading, hint: str = "") -> str:
    """The variable asked for, or the only one."""
    choices = listing(names, 30)
    if not names:
        raise NoSuchVariable(f"{source} holds no quantity whose units are known: use another file.")
    if reading.variable is None:
        if len(names) > 1:
            raise InputError(
                f"{source} has several variables ({choices}): choose one with "
                f"{option('variable')}{hint}."
            )
        return names[0]
    if (name := find_variable(list(names), reading.variable)) is None:
        raise NoSuchVariable(
            f"{source} has no variable {reading.variable!r}: choose from {choices}{hint}."
        )
    return name


def settle_units(source: str, stated: str | None, reading: Reading) -> dict[str, Any]:
    """The units as attributes. The user's only label values, so they may not contradict a file."""
    given = reading.units and (as_units(reading.units) or reading.units)
    if stated and given and plain(as_units(stated) or stated) != plain(given):
        raise InputError(
            f"{source} is in {stated}, not {reading.units}: leave out {option('units')}, which "
            "converts nothing."
        )
    return {"units": stated or given} if stated or given else {}


def _in_minutes(table: Table, name: str) -> tuple[float, str] | None:
    """Among columns named 5, 10, 60 and 1440, each is so many minutes."""
    numbers = [int(own) for own in table.names if own.isdecimal()]
    minutes = name in table.names and name.isdecimal() and 60 in numbers and len(numbers) > 2
    return (60 * int(name), "minute") if minutes and not any(n % 5 for n in numbers) else None


def describe(
    table: Table, name: str, units: str | None, roles: dict[str, int], reading: Reading
) -> dict[str, Any]:
    """Attributes of the values, from their column's name and any columns of units and kind."""
    stated = {}
    for role in ("units", "extreme", "long_name"):
        words = [word for word in table.cells(roles[role]).words if word] if role in roles else []
        if len(words) > 1:
            raise InputError(
                f"{table.source} has more than one value in its column {role} ({listing(words)}): "
                "keep the rows of one."
            )
        stated[role] = words[0] if words else ""
    units = units or as_units(stated["units"]) or stated["units"]
    attributes = settle_units(table.source, units, reading)
    is_generic = (role_of(name) or "-")[0] == "value"
    if not is_generic:
        attributes["long_name"] = name
    element = table.cells(roles["element"]).words[0] if "element" in roles else ""
    if found := find_duration(name) or find_duration(element) or _in_minutes(table, name):
        attributes["duration"] = spell_duration(*found)
        if is_generic or not is_quantity(name):
            attributes["long_name"] = f"{as_adjective(attributes['duration'])} value"
    if stated["long_name"]:
        attributes["long_name"] = stated["long_name"]
    if stated["extreme"].lower().startswith("min") or (is_generic and "min" in name.lower()):
        attributes["extreme"] = "minimum"
    return attributes
