"""Series of the European Climate Assessment & Dataset, whose header states units and codes."""

import html
import re

import numpy as np

from spatialmax.errors import InputError
from spatialmax.io.archives.elements import (
    Element,
    from_legend,
    pick_column,
    scaled_values,
    upper_names,
    without_flagged,
)
from spatialmax.io.options import Reading
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.dates import read_dates
from spatialmax.io.tables.identifiers import read_labels
from spatialmax.io.tables.numbers import read_numbers
from spatialmax.io.tables.records import Records

_ARCHIVE = "ECA&D"
_MISSING, _SUSPECT, _ABSENT = -9999, 1, 9
# For files whose header was cut off.
_ELEMENTS = {
    "TX": Element("daily maximum temperature", "degC", 10),
    "TN": Element("daily minimum temperature", "degC", 10),
    "TG": Element("daily mean temperature", "degC", 10),
    "RR": Element("daily precipitation", "mm", 10),
}


def recognises(table: Table) -> bool:
    names = set(upper_names(table))
    return {"SOUID", "DATE"} <= names and any(f"Q_{name}" in names for name in names)


def read(table: Table, reading: Reading) -> Records:
    names = upper_names(table)
    legend = re.findall(
        r"(?m)^\W*\d+- ?\d+ +(\w+) *: *(.*?)[,;\t\"]*$", html.unescape(table.preamble)
    )
    elements = _ELEMENTS | {name: found for name, text in legend if (found := from_legend(text))}
    name, column = pick_column(table, [name for name in elements if f"Q_{name}" in names], reading)
    element = elements[name]
    values = scaled_values(table, column, element, _MISSING, _ARCHIVE, reading)
    dates = read_dates(table.cells(names.index("DATE")), reading)
    quality = read_numbers(table.cells(names.index(f"Q_{name}")), reading)
    values[quality == _ABSENT] = np.nan
    values = without_flagged(table.source, values, quality == _SUSPECT, dates, reading)
    if "STAID" in names:
        labels, site = read_labels(table.cells(names.index("STAID")))
    elif stated := re.search(r"\(STAID: *(\d+)\)", table.preamble):
        labels, site = [stated[1]], np.zeros(len(table), int)
    else:
        raise InputError(f"{table.source} names no STAID: keep the header that ECA&D gives it.")
    attributes = element.attributes(table.source, _ARCHIVE, reading)
    return Records(table.source, name, attributes, labels, site, values, table.lines, dates)
