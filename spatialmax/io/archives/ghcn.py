"""GHCN-Daily: .dly files, the CSV files by year and by station, and ghcnd-stations.txt.

Formats, units and flags follow the archive's readme.txt, sections III and IV.
"""

import csv
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError
from spatialmax.io.archives.elements import (
    Element,
    matching_lines,
    scaled_values,
    starts_like,
    upper_names,
    without_flagged,
)
from spatialmax.io.options import Reading
from spatialmax.io.sources import Source
from spatialmax.io.tables.building import Row, build_table
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.dates import compose_dates, read_dates, years_of
from spatialmax.io.tables.identifiers import read_labels
from spatialmax.io.tables.quantities import pick_variable
from spatialmax.io.tables.records import Records
from spatialmax.io.tables.totals import some, with_totals

ARCHIVE = "GHCN-Daily"
ID = "[A-Z]{2}[0-9A-Z][-_0-9A-Za-z]{8}"
MISSING = -9999
ELEMENTS = {
    "TMAX": Element("daily maximum temperature", "degC", 10),
    "TMIN": Element("daily minimum temperature", "degC", 10),
    "TAVG": Element("daily mean temperature", "degC", 10),
    "TOBS": Element("temperature at the time of observation", "degC", 10),
    "PRCP": Element("daily precipitation", "mm", 10),
    "SNOW": Element("daily snowfall", "mm"),
    "SNWD": Element("snow depth", "mm"),
    "EVAP": Element("daily pan evaporation", "mm", 10),
    "WESD": Element("water equivalent of snow on the ground", "mm", 10),
    "WESF": Element("water equivalent of snowfall", "mm", 10),
    "AWND": Element("daily mean wind speed", "m/s", 10),
    "WSF1": Element("fastest 1-minute wind speed", "m/s", 10),
    "WSF2": Element("fastest 2-minute wind speed", "m/s", 10),
    "WSF5": Element("fastest 5-second wind speed", "m/s", 10),
    "WSFG": Element("peak gust speed", "m/s", 10),
    "WSFI": Element("highest instantaneous wind speed", "m/s", 10),
    "WSFM": Element("fastest mile wind speed", "m/s", 10),
}
# What was measured over several days stands apart from the daily element, with its number of days.
_SEVERAL_DAYS = {"PRCP": ("MDPR", "DAPR"), "TMAX": ("MDTX", "DATX"), "TMIN": ("MDTN", "DATN")}
_DAYS = Element("days", "1")
_ROW_NAMES = ["ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]
# The last day's flags may have been trimmed as trailing blanks.
_MONTH = (
    rf"({ID})(\d{{4}})(0[1-9]|1[0-2])(\w{{4}})((?:[ \d-]{{4}}\d...){{30}}[ \d-]{{4}}\d.{{0,3}})"
)
_STATION = rf"({ID}) ([ \d.-]{{8}}) ([ \d.-]{{9}}) ([ \d.-]{{6}})(?: (..?)(?: (.{{1,30}}).*)?)?"


def read_dly(source: Source, reading: Reading) -> Records | None:
    """A line for each month and element, with 31 values and three flags for each."""
    if not starts_like(source, ID + r"\d{6}\w{4}[ \d-]{4}\d"):
        return None
    rows = list(matching_lines(source, _MONTH, "a whole month of a .dly file", reading))
    found = {cells[3] for _, cells in rows}
    name = pick_variable(source.name, [name for name in ELEMENTS if name in found], reading)
    return with_several_days(partial(_dly_element, source, rows), reading, name, ELEMENTS[name])


def _dly_element(
    source: Source, rows: list[Row], reading: Reading, name: str, element: Element
) -> Records | None:
    if not (rows := [(line, cells) for line, cells in rows if cells[3] == name]):
        return None
    stations, years, months, _, days = zip(*(cells for _, cells in rows), strict=True)
    text = "".join(row.ljust(248) for row in days).encode("ascii", "replace")
    fields = np.frombuffer(text, [("value", "S5"), ("how", "S1"), ("check", "S1"), ("from", "S1")])
    try:
        raw = fields["value"].astype(int)
    except ValueError:
        raise InputError(f"{source.name} has a damaged {name} value: download it again.") from None
    year, month = (np.array(part, int)[:, None] for part in (years, months))
    dates = compose_dates(year, month, np.arange(1, 32)).ravel()
    site, labels = pd.factorize(np.array(stations, object))
    real = ~np.isnat(dates)
    site, dates, fields = np.repeat(site, 31)[real], dates[real], fields[real]
    values = np.where(raw == MISSING, np.nan, raw / element.divisor)[real]
    values = checked(
        source.name, values, fields["how"] == b"P", fields["check"] != b" ", site, dates, reading
    )
    attributes = element.attributes(source.name, ARCHIVE, reading)
    lines = np.repeat([line for line, _ in rows], 31)[real]
    return Records(source.name, name, attributes, labels.tolist(), site, values, lines, dates)


def read_rows(source: Source, reading: Reading) -> Records | None:
    """The CSV files with no header and a row for each station, day and element."""
    if not starts_like(source, ID + r",\d{8},\w{4},-?\d+,"):
        return None
    rows = enumerate(csv.reader(source.lines(source.find_encoding(reading.encoding))), 1)
    return read_named_rows(build_table(source.name, (0, _ROW_NAMES), rows, ","), reading)


def read_named_rows(table: Table, reading: Reading) -> Records | None:
    if upper_names(table)[1:6] != _ROW_NAMES[1:6]:
        return None
    elements = table.cells(2)
    name = pick_variable(table.source, [n for n in ELEMENTS if n in elements.words], reading)
    return with_several_days(partial(_row_element, table), reading, name, ELEMENTS[name])


def _row_element(table: Table, reading: Reading, name: str, element: Element) -> Records | None:
    elements = table.cells(2)
    if name not in elements.words:
        return None
    table = table.rows(elements.index == elements.words.index(name))
    labels, site = read_labels(table.cells(0))
    dates = read_dates(table.cells(1), reading)
    values = scaled_values(table, 3, element, MISSING, ARCHIVE, reading)
    presumed, flagged = table.cells(4).texts() == "P", table.cells(5).texts() != ""
    values = checked(table.source, values, presumed, flagged, site, dates, reading)
    attributes = element.attributes(table.source, ARCHIVE, reading)
    return Records(table.source, name, attributes, labels, site, values, table.lines, dates)


def with_several_days(
    read: Callable[[Reading, str, Element], Records | None], reading: Reading, name: str,
    element: Element,
) -> Records:  # fmt: skip
    """An element's daily records, with what the archive has only for several days together."""
    daily = read(reading, name, element)
    assert daily is not None
    if name not in _SEVERAL_DAYS:
        return daily
    total, count = _SEVERAL_DAYS[name]
    if (totals := read(reading, total, element)) is None:
        return daily
    spans = np.full(len(totals.value), np.nan)
    if name != "PRCP":
        # The hottest of several days is some day's maximum. The others stay without a value.
        empty = _by_day(daily).reindex(_days_of(totals)).isna().to_numpy()
        return replace(with_totals(daily, some(totals, empty), np.ones(len(spans))), marks={})
    if days := read(replace(reading, units=None, keep_flagged=True), count, _DAYS):
        spans = _by_day(days).reindex(_days_of(totals)).to_numpy()
    return with_totals(daily, totals, spans)


def _days_of(records: Records) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([np.array(records.labels)[records.site], records.date])


def _by_day(records: Records) -> pd.Series:
    values = pd.Series(records.value, _days_of(records)).dropna()
    return values[~values.index.duplicated()]


def checked(
    source: str, values: Floats, presumed: Booleans, flagged: Booleans, site: Integers,
    dates: Any, reading: Reading,
) -> Floats:  # fmt: skip
    """Apply the flags. "Missing, presumed zero" is zero only in a year with real reports."""
    if presumed.any():
        reports = pd.Series(~presumed & ~np.isnan(values))
        reported = reports.groupby([site, years_of(dates)]).transform("any").to_numpy()
        values = np.where(reported, values, np.nan)
    return without_flagged(source, values, flagged, dates, reading)


def read_stations(source: Source, reading: Reading) -> Table | None:
    if not starts_like(source, ID + r" [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} [ \d-]{4}\.\d"):
        return None
    rows = matching_lines(source, _STATION, "a line of GHCN-Daily's station list", reading)
    names = ["station", "lat", "lon", "elevation", "state", "name"]
    return replace(build_table(source.name, (0, names), rows), delimiter=",")
