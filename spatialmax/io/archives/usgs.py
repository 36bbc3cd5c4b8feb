"""Annual peaks and daily values of the US Geological Survey, in its tab-separated RDB format.

Peaks belong to water years, which run from October and are named by their end. The header of each
download explains the codes that qualify them.
"""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.archives.elements import Element, upper_names, without_flagged
from spatialmax.io.options import Reading, option
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.dates import NO_DATE, compose_dates, read_dates, water_years
from spatialmax.io.tables.identifiers import read_labels
from spatialmax.io.tables.numbers import read_numbers
from spatialmax.io.tables.quantities import pick_variable
from spatialmax.io.tables.records import Mark, Records
from spatialmax.sites.cleaning import listing
from spatialmax.sites.maxima import BOUND_ROLE

_ARCHIVE = "USGS"
_PEAKS = {
    "PEAK_VA": Element("annual peak streamflow", "ft3/s"),
    "GAGE_HT": Element("gage height at the annual peak", "ft"),
}
_PARAMETERS = {
    "00060": ("discharge", Element("discharge", "ft3/s")),
    "00065": ("gage_ht", Element("gage height", "ft")),
    "00045": ("precipitation", Element("precipitation", "in")),
    "00010": ("temperature", Element("water temperature", "degC")),
}
_STATISTICS = {"00001": "_max", "00002": "_min"}
_SERIES = re.compile(r"(?:\d+_)?(\d{5})(?:_(0000\d))?")
_NO_READING = ("Ice", "Eqp", "Ssn", "Dis", "Mnt", "Bkw", "Rat", "Fld", "Dry", "Pr", "Tst", "Zfl")
_CAUTIONS = {
    ("1",): "daily means, which are lower than peaks",
    ("5", "6", "C"): "changed by regulation, diversion or land use",
    ("8",): "in truth greater than the value given",
    ("A",): "of an uncertain year",
}
_BOUND = {"long_name": "flow at or below which only that is known", "role": BOUND_ROLE}


def recognises(table: Table) -> bool:
    names = upper_names(table)
    series = "DATETIME" in names and any(map(_parameter, names))
    return "SITE_NO" in names and ({"PEAK_DT", "PEAK_VA"} <= set(names) or series)


def read(table: Table, reading: Reading) -> Records:
    return (_read_peaks if "PEAK_DT" in upper_names(table) else _read_series)(table, reading)


def _stations(table: Table) -> tuple[list[str], Integers]:
    labels, site = read_labels(table.cells(upper_names(table).index("SITE_NO")))
    return [label.zfill(8) for label in labels], site  # a spreadsheet drops the leading zero


def _parameter(name: str) -> tuple[str, Element] | None:
    match = _SERIES.fullmatch(name)
    if match is None or match[1] not in _PARAMETERS:
        return None
    short, element = _PARAMETERS[match[1]]
    return short + _STATISTICS.get(match[2], ""), element


def _read_series(table: Table, reading: Reading) -> Records:
    names = upper_names(table)
    found = {j: known for j, name in enumerate(names) if (known := _parameter(name))}
    shorts = [short for short, _ in found.values()]
    choices = {s if shorts.count(s) == 1 else table.names[j]: j for j, (s, _) in found.items()}
    column = table.find(reading.variable) if reading.variable else None
    if column is None or column not in found:
        column = choices[pick_variable(table.source, list(choices), reading)]
    # Each station of a download has a header of its own.
    headers = table.cells(names.index("SITE_NO")).texts() == "site_no"
    if any(_parameter(word) != found[column] for word in table.rows(headers).cells(column).words):
        raise InputError(f"The stations of {table.source} differ in their columns: get one a file.")
    table = table.rows(~headers)
    name, element = found[column]
    absent = replace(reading, missing=(*(reading.missing or ()), *_NO_READING))
    values = read_numbers(table.cells(column), absent)
    dates = read_dates(table.cells(names.index("DATETIME")), reading)
    attributes = element.attributes(table.source, _ARCHIVE, reading)
    return Records(table.source, name, attributes, *_stations(table), values, table.lines, dates)


def _read_peaks(table: Table, reading: Reading) -> Records:
    names = upper_names(table)
    name = "PEAK_VA"
    if (reading.variable or "flow").lower() not in ("flow", "discharge", "streamflow", "peak"):
        name = pick_variable(table.source, [own for own in _PEAKS if own in names], reading)
    values = read_numbers(table.cells(names.index(name)), reading)
    dates, exact = _peak_dates(table, reading)
    labels, site = _stations(table)
    codes = np.full(len(table), "", object)
    if "PEAK_CD" in names:
        codes = table.cells(names.index("PEAK_CD")).texts()

    def coded(*wanted: str) -> Booleans:
        found = [set(wanted) & set(re.split(r"[,;\s]+", code)) for code in codes]
        return np.array(list(map(bool, found))) & ~np.isnan(values)

    # The flood of a failed dam, or one that was noted by chance, is no year's ordinary peak.
    values = without_flagged(table.source, values, coded("3", "O") & ~coded("7"), dates, reading)
    if notes := [f"{n} {text}" for own, text in _CAUTIONS.items() if (n := coded(*own).sum())]:
        message = f"Of the peaks in {table.source}, {'; '.join(notes)}: peak_code says which."
        warnings.warn(message, SpatialmaxWarning, stacklevel=2)
    marks = {"peak_code": Mark(codes, {"long_name": "USGS's qualifying codes"})}
    if name == "PEAK_VA" and coded("4").any():
        marks["censor"] = Mark(np.where(coded("4"), values, np.nan), _BOUND)
    attributes = _PEAKS[name].attributes(table.source, _ARCHIVE, reading)
    peaks = Records(
        table.source, name.lower(), attributes, labels, site, values, table.lines,
        np.where(exact, dates, NO_DATE), water_years(dates).astype(float), marks=marks,
    )  # fmt: skip
    historic = coded("7")
    if historic.any() and reading.historic:
        since = np.full(len(table), np.nan)
        if "YEAR_LAST_PK" in names:
            since = read_numbers(table.cells(names.index("YEAR_LAST_PK")), reading)
        return _with_ungauged_years(peaks, historic, since)
    if historic.any():
        warnings.warn(
            f"{table.source} has historic peaks ({listing(water_years(dates[historic]))}), which "
            "are known only because they were large and so raise a fit's levels: "
            f"{option('historic', True)} takes the ungauged years around them to have had less.",
            SpatialmaxWarning,
            stacklevel=2,
        )
    return peaks


def _peak_dates(table: Table, reading: Reading) -> tuple[Any, Booleans]:
    """The dates, and which are exact. An unknown day is 00; with no month, the year is all."""
    cells = table.cells(upper_names(table).index("PEAK_DT"))
    vague = [re.fullmatch(r"(\d{4})(?:-(\d\d)(?:-00)?)?", word) for word in cells.words]
    words = ["" if match else word for match, word in zip(vague, cells.words, strict=True)]
    dates = read_dates(replace(cells, words=words), reading)
    for word, match in enumerate(vague):
        if match:
            dates[cells.index == word] = compose_dates(int(match[1]), max(int(match[2] or 0), 1), 1)
    if np.isnat(dates).any():
        raise cells.refuse(
            cells.index[np.isnat(dates).argmax()], "is no date: give the peak's year"
        )
    return dates, cells.spread([match is None for match in vague])


def _with_ungauged_years(peaks: Records, historic: Booleans, since: Floats) -> Records:
    """Add the years that must have stayed below a station's smallest historic peak.

    They reach from the first such peak, or the year since which it is the highest, to the next
    gauged year. Other gaps in the record stay unknown.
    """
    assert peaks.year is not None
    added = []
    for station in np.unique(peaks.site[historic]):
        own = peaks.site == station
        gauged = peaks.year[own & ~historic & ~np.isnan(peaks.value)]
        years: set[float] = set()
        for year, highest_since in zip(
            peaks.year[own & historic], since[own & historic], strict=True
        ):
            earlier = gauged[gauged < year]
            start = earlier.max() if earlier.size else np.fmin(year, highest_since)
            later = gauged[gauged > year]
            years |= set(np.arange(start + 1, later.min() if later.size else year).tolist())
        # Just below the peak, which itself is known exactly.
        bound = peaks.value[own & historic].min() * (1 - 1e-6)
        added += [(station, year, bound) for year in sorted(years - set(peaks.year[own].tolist()))]
    site, year, bound = np.array(added).reshape(-1, 3).T
    blank = np.full(len(added), np.nan)
    known = peaks.marks.get("censor", Mark(np.full(len(peaks.value), np.nan), _BOUND)).values
    codes = peaks.marks["peak_code"]
    marks = {
        "peak_code": Mark(np.append(codes.values, np.full(len(added), "", object)), codes.about),
        "censor": Mark(np.append(known, bound), _BOUND),
    }
    return replace(
        peaks,
        site=np.append(peaks.site, site.astype(int)),
        value=np.append(peaks.value, blank),
        lines=np.append(peaks.lines, np.zeros(len(added), int)),
        date=np.append(peaks.date, np.full(len(added), NO_DATE)),
        year=np.append(peaks.year, year),
        marks=marks,
    )
