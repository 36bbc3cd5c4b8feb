"""Station series and station lists of the Deutscher Wetterdienst's Climate Data Center.

The archive itself sets doubtful values to -999. Its QN columns say how far the checks of the
columns after them have gone, from 1 (formal) to 10 (finished); they mark no value as bad.
"""

from dataclasses import replace

import numpy as np

from spatialmax.io.archives.elements import (
    Element,
    matching_lines,
    pick_column,
    scaled_values,
    starts_like,
    upper_names,
)
from spatialmax.io.options import Reading
from spatialmax.io.sources import Source
from spatialmax.io.tables.building import build_table
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.dates import read_dates
from spatialmax.io.tables.identifiers import read_labels
from spatialmax.io.tables.numbers import read_numbers
from spatialmax.io.tables.records import Records

_ARCHIVE = "DWD"
_MISSING = -999
_ELEMENTS = {
    "TXK": Element("daily maximum temperature", "degC"),
    "TNK": Element("daily minimum temperature", "degC"),
    "TMK": Element("daily mean temperature", "degC"),
    "TGK": Element("daily minimum temperature at 5 cm", "degC"),
    "RSK": Element("daily precipitation", "mm"),
    "RS": Element("daily precipitation", "mm"),
    "SHK_TAG": Element("snow depth", "cm"),
    "SH_TAG": Element("snow depth", "cm"),
    "FX": Element("daily maximum gust", "m/s"),
    "FM": Element("daily mean wind speed", "m/s"),
    "SDK": Element("daily sunshine duration", "h"),
    "VPM": Element("daily mean vapour pressure", "hPa"),
    "PM": Element("daily mean pressure", "hPa"),
    "UPM": Element("daily mean relative humidity", "%"),
    "TT_TU": Element("hourly temperature", "degC"),
    "R1": Element("hourly precipitation", "mm"),
}
_STATION = r"\s*(\d+) +\d{8} +\d{8} +(\S+) +(\S+) +(\S+) (.{1,40}) *(\S*).*"


def recognises(table: Table) -> bool:
    names = set(upper_names(table))
    return {"STATIONS_ID", "MESS_DATUM"} <= names and bool(names & set(_ELEMENTS))


def read(table: Table, reading: Reading) -> Records:
    names = upper_names(table)
    name, column = pick_column(table, _ELEMENTS, reading)
    values = scaled_values(table, column, _ELEMENTS[name], _MISSING, _ARCHIVE, reading)
    dates = read_dates(table.cells(names.index("MESS_DATUM")), reading)
    labels, site = read_labels(table.cells(names.index("STATIONS_ID")))
    labels = [label.zfill(5) for label in labels]  # as in the station list and the file names
    attributes = _ELEMENTS[name].attributes(table.source, _ARCHIVE, reading)
    if name == "R1":
        attributes["stamps"] = "end"  # the rain of the hour before
    records = Records(table.source, name, attributes, labels, site, values, table.lines, dates)
    # "Historical" and "recent" files overlap, and the better checked value holds.
    if levels := [j for j in range(column) if names[j].startswith("QN")]:
        return replace(records, trust=np.nan_to_num(read_numbers(table.cells(levels[-1]), reading)))
    return records


def read_stations(source: Source, reading: Reading) -> Table | None:
    if not starts_like(source, r"Stations_id von_datum bis_datum .*\s+-----"):
        return None
    rows = matching_lines(source, _STATION, "a line of DWD's station list", reading, skip=2)
    names = ["station", "elevation", "lat", "lon", "name", "state"]
    return replace(build_table(source.name, (0, names), rows), delimiter=",")
