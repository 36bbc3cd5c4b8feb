"""NOAA's CSV files with a column for each element: daily, monthly and yearly summaries.

They do not state their units. The bulk files count in tenths, as .dly files do; an order from
Climate Data Online is in "standard" or "metric" units, as its customer chose.
"""

import re
from dataclasses import replace

import numpy as np

from spatialmax.errors import InputError
from spatialmax.io.archives import ghcn
from spatialmax.io.archives.elements import Element, pick_column, scaled_values, upper_names
from spatialmax.io.options import Reading, option
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.identifiers import read_labels
from spatialmax.io.tables.names import as_units, find_variable
from spatialmax.io.tables.numbers import read_numbers
from spatialmax.io.tables.positions import describe_sites
from spatialmax.io.tables.records import Records
from spatialmax.io.tables.row_times import row_times, settle_time_roles

_EXTREMES = {
    "EMXT": Element("daily maximum temperature", "degC"),
    "EMNT": Element("daily minimum temperature", "degC"),
    "EMXP": Element("daily precipitation", "mm"),
    "EMSN": Element("daily snowfall", "mm"),
    "EMSD": Element("snow depth", "mm"),
}
_INSTEAD = {"TMAX": "EMXT", "TMIN": "EMNT", "PRCP": "EMXP", "SNOW": "EMSN"}
_STANDARD = {"degC": "degF", "mm": "in", "m/s": "mph"}
_SYSTEMS = ("standard", "metric", "tenths")
_BULK_COLUMNS = ["STATION", "DATE", "LATITUDE", "LONGITUDE", "ELEVATION", "NAME"]
_WETTEST_DAY = 1900  # mm, a little above the world's record
# No air on Earth was measured hotter than 57 °C, nor outside these bounds in °F.
_HOTTEST_CELSIUS, _FAHRENHEIT_BOUND = 57, 140


def recognises(table: Table) -> bool:
    names = upper_names(table)
    if not {"STATION", "DATE"} <= set(names) or not set(names) & {*ghcn.ELEMENTS, *_EXTREMES}:
        return False
    if "MDPR" in names:
        return True
    first = table.words[table.codes[0, names.index("STATION")]]
    return re.fullmatch(f"(GHCND:)?{ghcn.ID}", first) is not None and first[-1].isalnum()


def read(table: Table, reading: Reading) -> Records:
    roles = table.roles()
    roles = settle_time_roles(table, {role: j for role, j in roles.items() if role != "value"})
    year, dates = row_times(table, roles, reading, False)
    daily = dates is not None and (dates != dates.astype("M8[M]")).any()
    if not daily and (mean := find_variable(list(_INSTEAD), reading.variable or "")):
        raise InputError(
            f"{table.source} is a monthly or yearly summary, whose {mean} is a mean or a total, "
            f"not an extreme: give {option('variable', _INSTEAD[mean])}."
        )
    elements = ghcn.ELEMENTS if daily else _EXTREMES
    name, _ = pick_column(table, elements, reading)
    element = _in_its_units(table, elements[name], daily, reading)
    reading = replace(reading, units=None)
    labels, site = read_labels(table.cells(roles["station"]))
    labels = [label.removeprefix("GHCND:") for label in labels]
    places = describe_sites(table, roles, site, labels, reading)

    def read_element(reading: Reading, name: str, element: Element) -> Records | None:
        if (column := table.find(name)) is None:
            return None
        values = scaled_values(table, column, element, ghcn.MISSING, ghcn.ARCHIVE, reading)
        attributes = element.attributes(table.source, "NOAA NCEI", reading)
        if not daily:
            kind = "minimum" if name == "EMNT" else "maximum"
            attributes["extreme" if dates is None else "monthly_extreme"] = kind
        elif (flags := table.find(f"{name}_ATTRIBUTES")) is not None:
            cells = table.cells(flags)
            parts = np.array([[p.strip() for p in f"{w},".split(",")[:2]] for w in cells.words])
            presumed, flagged = cells.spread(parts[:, 0] == "P"), cells.spread(parts[:, 1] != "")
            values = ghcn.checked(table.source, values, presumed, flagged, site, dates, reading)
        return Records(
            table.source, name, attributes, labels, site, values, table.lines, dates, year, places
        )

    return ghcn.with_several_days(read_element, reading, name, element)


def _in_its_units(table: Table, element: Element, daily: bool, reading: Reading) -> Element:
    possible, likely = _possible_systems(table, daily, reading)
    standard = _STANDARD[element.units]
    if reading.units is not None:
        units = as_units(reading.units) or reading.units
        meant = {standard: {"standard"}, element.units: {"metric", "tenths"}}.get(units, {units})
        if not meant <= set(_SYSTEMS):
            raise InputError(
                f"{table.source} cannot be in {reading.units}: give {option('units')} as "
                "standard, metric or tenths."
            )
        if possible and not possible & meant:
            raise InputError(
                f"The numbers of {table.source} are not in {reading.units}: leave out "
                f"{option('units')}, or give {option('layout', 'long')} to take them as they stand."
            )
        possible = possible & likely & meant or possible & meant or meant
        possible = {"metric"} if len(possible) > 1 else possible  # mm are mm, for all we know
    else:
        possible &= likely
    if len(possible) != 1:
        raise InputError(
            f"{table.source} does not state its units, and its numbers do not show them: give "
            f"{option('units')} as standard ({standard}), metric ({element.units}) or tenths."
        )
    if possible == {"tenths"}:
        return element
    return Element(element.long_name, standard if possible == {"standard"} else element.units)


def _possible_systems(table: Table, daily: bool, reading: Reading) -> tuple[set[str], set[str]]:
    """The unit systems that the file's numbers allow, and those that its looks suggest."""
    names = upper_names(table)
    possible = set(_SYSTEMS if daily else _SYSTEMS[:2])
    likely = set(possible)
    if "NAME" in names and names.index("NAME") < names.index("DATE"):
        likely.discard("tenths")  # only orders have the date after the name

    def column_of(*wanted: str) -> tuple[np.ndarray, int]:
        columns = [names.index(name) for name in wanted if name in names]
        if not columns:
            return np.array([]), 0
        cells = table.cells(*columns)
        values = read_numbers(cells, reading)
        decimals = [re.search(r"[.,](\d*)$", w) for w in cells.words if not w.startswith("-999")]
        places = max((len(match[1]) for match in decimals if match), default=0)
        return values[~np.isnan(values)], places

    heat, _ = column_of(*(("TMAX", "TMIN", "TAVG", "TOBS") if daily else ("EMXT", "EMNT")))
    rain, places = column_of("PRCP" if daily else "EMXP")
    if (heat % 1 != 0).any():
        possible &= {"metric"} if np.mean(heat > _HOTTEST_CELSIUS) < 0.01 else {"standard"}
    elif heat.size and np.mean(np.abs(heat) > _FAHRENHEIT_BOUND) > 0.01:
        possible &= {"tenths"}
    elif heat.size and np.mean(heat > _HOTTEST_CELSIUS) > 0.01:
        possible.discard("metric")
    wet = np.unique(rain[rain > 0])
    # Programs that save a table again add and drop trailing zeros, so the values count for more.
    if (wet % 1 != 0).any():
        possible.discard("tenths")
        if places == 2:
            likely &= {"standard"} if _has_hundredths(wet) or wet.max() < 20 else {"metric"}
        elif wet.size > 10:
            likely &= {"standard"} if _has_hundredths(wet) else {"metric"}
    elif wet.size > 10:
        # Gauges that are read in hundredths of an inch give 3, 5, 8, 10, 13 and so on.
        from_inches = (np.abs(wet - 2.54 * np.round(wet / 2.54)) <= 0.51).all()
        bulk = [name for name in names if name in _BULK_COLUMNS] == _BULK_COLUMNS
        likely &= (
            {"tenths"} if from_inches or bulk or wet.max() > _WETTEST_DAY else {"tenths", "metric"}
        )
    elif places == 2:
        likely &= {"standard"}
    return possible, likely


def _has_hundredths(values: np.ndarray) -> bool:
    return not np.allclose(values, values.round(1), 0, 1e-4)
