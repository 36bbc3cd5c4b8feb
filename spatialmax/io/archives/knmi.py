"""Daily, hourly and rain-gauge files of the Royal Netherlands Meteorological Institute.

Their header gives each column's units, and may list the stations. Missing values are blank, and
-1 stands for less than 0.05 mm of rain or 0.05 hours of sun.
"""

import re

import pandas as pd

from spatialmax.io.archives.elements import (
    Element,
    from_legend,
    pick_column,
    scaled_values,
    upper_names,
)
from spatialmax.io.options import Reading
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.dates import read_dates
from spatialmax.io.tables.identifiers import read_labels
from spatialmax.io.tables.names import find_variable
from spatialmax.io.tables.records import Records
from spatialmax.io.tables.row_times import read_part

_ARCHIVE = "KNMI"
_ELEMENTS = {
    "TX": Element("daily maximum temperature", "degC", 10),
    "TN": Element("daily minimum temperature", "degC", 10),
    "TG": Element("daily mean temperature", "degC", 10),
    "RH": Element("precipitation", "mm", 10),
    "RD": Element("daily precipitation", "mm", 10),
    "RHX": Element("hourly precipitation", "mm", 10),
    "FXX": Element("daily maximum gust", "m/s", 10),
    "FHX": Element("hourly mean wind speed", "m/s", 10),
    "FG": Element("daily mean wind speed", "m/s", 10),
}
_TRACES = ("RH", "RHX", "SQ")
_STATION = r"(?m)^[# ]*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)[ \t]+(.*?)\s*$"


def recognises(table: Table) -> bool:
    return {"STN", "YYYYMMDD"} <= set(upper_names(table))


def read(table: Table, reading: Reading) -> Records:
    names = upper_names(table)
    unbroken = re.sub(r"/ *\n[# ]{4,}", " / ", table.preamble)  # the English on a second line
    legend = re.findall(r"(?m)^[#\" ]*(\w+) *[=:] *(.*)$", unbroken)
    elements = {
        name: found for name, text in legend if (found := from_legend(text.rpartition(" / ")[2]))
    } | _ELEMENTS
    # Elsewhere RH is humidity, so it is no general synonym of precipitation.
    rain: list[str] = [name for name in ("RH", "RD") if name in names]
    if find_variable(["prcp"], reading.variable or "") and rain:
        name, column = rain[0], names.index(rain[0])
    else:
        name, column = pick_column(table, elements, reading)
    values = scaled_values(table, column, elements[name], -9999, _ARCHIVE, reading)
    if name in _TRACES:
        values[values == -0.1] = 0
    dates = read_dates(table.cells(names.index("YYYYMMDD")), reading)
    if hours := [j for j, own in enumerate(names) if own in ("HH", "H")]:
        dates = dates + (read_part(table.cells(hours[0]), "hour", reading) - 1).astype("m8[h]")
    labels, site = read_labels(table.cells(names.index("STN")))
    attributes = elements[name].attributes(table.source, _ARCHIVE, reading)
    return Records(
        table.source, name, attributes, labels, site, values, table.lines, dates,
        places=_listed_stations(table.preamble),
    )  # fmt: skip


def _listed_stations(header: str) -> pd.DataFrame | None:
    if "LON(east)" not in header or not (rows := re.findall(_STATION, header)):
        return None
    places = pd.DataFrame(rows, columns=["station", "lon", "lat", "elevation", "name"])
    return places.set_index("station").astype({"lon": float, "lat": float, "elevation": float})
