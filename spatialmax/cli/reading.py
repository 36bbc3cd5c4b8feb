"""The options that tell a command how to read its data files."""

import functools
from collections.abc import Callable
from typing import Any

import click

# Each name is also a keyword of read_maxima and read_daily.
OPTIONS: dict[str, dict[str, Any]] = {
    "variable": {"metavar": "NAME", "help": "The column, archive element or NetCDF variable."},
    "units": {"metavar": "TEXT", "help": "The values' units, where the file states none."},
    "layout": {
        "type": click.Choice(["long", "wide"]),
        "help": "long: one column of values; wide: a column for each station.",
    },
    "columns": {
        "multiple": True,
        "metavar": "ROLE=NAME",
        "help": "The column that is station, year, date, lon, lat, x, y, elevation or name.",
    },
    "select": {
        "multiple": True,
        "metavar": "DIM=VALUE",
        "help": "One value of a further dimension, such as level=850.",
    },
    "missing": {"multiple": True, "metavar": "CODE", "help": "A code for a missing value."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "date_order": {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "How to read 01/02/2024."},
    "encoding": {"metavar": "NAME", "help": "The text encoding, such as cp1252 or cp949."},
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook."},
    "crs": {"metavar": "CRS", "help": "The coordinate system of x and y, such as EPSG:2056."},
    "keep_flagged": {"is_flag": True, "help": "Keep values that an archive marks as suspect."},
    "historic": {
        "is_flag": True,
        "help": "The ungauged years around USGS's historic peaks had smaller floods.",
    },
}


def reading_options(command: Callable[..., Any], names: Any = OPTIONS) -> Callable[..., Any]:
    """Add the reader options to a command, which gets those given as one dict, ``reading``."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        given = {name: options.pop(name) for name in names}
        reading = {name: value for name, value in given.items() if value not in (None, (), False)}
        for name in {"columns", "select"} & set(reading):
            reading[name] = _pairs(reading[name], name)
        return command(*arguments, reading=reading, **options)

    for name in reversed(names):
        gathered = click.option("--" + name.replace("_", "-"), **OPTIONS[name])(gathered)
    return gathered


def _pairs(settings: tuple[str, ...], option: str) -> dict[str, str]:
    pairs = [setting.partition("=") for setting in settings]
    if not all(role and name for role, _, name in pairs):
        form = "ROLE=NAME, such as station=Gauge" if option == "columns" else "DIM=VALUE"
        raise click.BadParameter(f"write {form}.", param_hint=f"--{option}")
    return {role.strip(): name.strip() for role, _, name in pairs}
