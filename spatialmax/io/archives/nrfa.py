"""The .AM files of annual peak flows from the UK's National River Flow Archive.

They are in sections, each under a name in brackets. The archive names a water year by its start.
"""

import csv
import re
from dataclasses import replace

import numpy as np

from spatialmax.errors import InputError
from spatialmax.io.archives.elements import Element, pick_column, starts_like, without_flagged
from spatialmax.io.options import Reading
from spatialmax.io.sources import Source
from spatialmax.io.tables.building import Row, build_table, clean
from spatialmax.io.tables.dates import read_dates, water_years
from spatialmax.io.tables.names import month_number
from spatialmax.io.tables.numbers import read_numbers
from spatialmax.io.tables.records import Records

_ELEMENTS = {
    "FLOW": Element("annual peak flow", "m3/s"),
    "STAGE": Element("stage at the annual peak", "m"),
}
_DAY_STARTS = np.timedelta64(9, "h")


def read(source: Source, reading: Reading) -> Records | None:
    if not starts_like(source, r'(?i)"?\[STATION NUMBER\]'):
        return None
    sections = _sections(source, reading)
    if not sections.get("am values") or not sections.get("station number"):
        raise InputError(f"{source.name} has no section [AM Values]: give the station's .AM file.")
    rows = [(line, [*cells, "", ""][: max(len(cells), 3)]) for line, cells in sections["am values"]]
    table = build_table(source.name, (0, ["date", *_ELEMENTS]), rows, ",")
    name, column = pick_column(
        table, _ELEMENTS, replace(reading, variable=reading.variable or "FLOW")
    )
    values, dates = read_numbers(table.cells(column), reading), read_dates(table.cells(0), reading)
    details = [cells[-1] for _, cells in sections.get("am details", []) if cells[0] == "Year Type"]
    start = month_number(details[0]) if details else None
    timed = dates != dates.astype("M8[D]")
    years = water_years(np.where(timed, dates - _DAY_STARTS, dates), start or 10)
    rejected = np.zeros(len(years), bool)
    for line, cells in sections.get("am rejected", []):
        if not all(cell.isdecimal() for cell in cells):
            raise InputError(f"{source.name}, line {line} is no span of years: write as 1969,1971.")
        opening = years - (start != 1)
        rejected |= (opening >= int(cells[0])) & (opening <= int(cells[-1]))
    values = without_flagged(source.name, values, rejected, dates, reading)
    attributes = _ELEMENTS[name].attributes(source.name, "NRFA", reading)
    label, site = sections["station number"][0][1][0], np.zeros(len(table), int)
    return Records(
        source.name, name.lower(), attributes, [label], site, values, table.lines, dates,
        years.astype(float),
    )  # fmt: skip


def _sections(source: Source, reading: Reading) -> dict[str, list[Row]]:
    sections: dict[str, list[Row]] = {}
    name = "end"
    for line, cells in enumerate(
        csv.reader(source.lines(source.find_encoding(reading.encoding))), 1
    ):
        cells = [clean(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (opening := re.fullmatch(r"\[(.*)\]", cells[0])):
            name = opening[1].lower()
        elif cells:
            sections.setdefault(name, []).append((line, cells))
    if name != "end":
        raise InputError(f"{source.name} stops before its last [END]: download it again.")
    return sections
