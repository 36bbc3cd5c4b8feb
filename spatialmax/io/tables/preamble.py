"""What the lines above a table say about its one station."""

import re
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from spatialmax.io.options import Reading
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.names import as_units, role_of
from spatialmax.io.tables.quantities import settle_units
from spatialmax.io.tables.records import Records

_NUMBER = r"[+-]?\d+(?:[.,]\d+)?"
_DEGREES = (
    r"(?i)\b{}\b[\s:=,;\"]*([+-]?\d+\.\d+)\s*°?\s*([NSEW]\b|north|south|east|west)?(?![\d.'′:])"
)
_IN_A_SENTENCE = {
    "lon": _DEGREES.format("lon(?:g|gitude)?"),
    "lat": _DEGREES.format("lat(?:itude)?"),
}
_HEIGHT = rf"(?i)({_NUMBER}) ?m(?:etres|eters)? am?sl"


def with_preamble(records: Records, table: Table, reading: Reading) -> Records:
    """Add the position and the units that stand above the table, where it has none itself."""
    if len(records.labels) != 1 or not table.preamble.strip():
        return records
    stated = _under_names(table)
    if "units" not in records.attributes and (units := as_units(stated.get("units", ""))):
        about = records.attributes | settle_units(table.source, units, reading)
        records = replace(records, attributes=about)
    if records.places is not None and {"lon", "x"} & set(records.places):
        return records
    place = _in_sentences(table.preamble) | {
        role: float(stated[role].replace(",", "."))
        for role in ("lon", "lat", "elevation")
        if re.fullmatch(_NUMBER, stated.get(role, ""))
    }
    if not {"lon", "lat"} <= set(place):
        return records
    own = pd.DataFrame(index=records.labels) if records.places is None else records.places
    return replace(records, places=own.assign(**{k: v for k, v in place.items() if k not in own}))


def _under_names(table: Table) -> dict[str, str]:
    """The first row of each small table above the main one, by role."""
    if table.delimiter in (None, " "):
        return {}
    lines = [line.split(table.delimiter) for line in table.preamble.splitlines()]
    rows = [[cell.strip(' "#') for cell in cells] for cells in lines]
    found: dict[str, str] = {}
    for names, cells in pairwise(rows):
        if not any(re.fullmatch(_NUMBER, name) for name in names):
            for name, cell in zip(names, cells, strict=False):
                if (role := role_of(name)) and not re.search(r"\b(ft|feet)\b", name):
                    found.setdefault(role[0], cell)
    return found


def _in_sentences(text: str) -> dict[str, float]:
    found = {}
    for role, pattern in _IN_A_SENTENCE.items():
        if len(matches := re.findall(pattern, text)) == 1:  # several are a station's moves
            number, side = float(matches[0][0]), matches[0][1][:1].upper()
            found[role] = -abs(number) if side in ("S", "W") else number
    if len(heights := re.findall(_HEIGHT, text)) == 1:
        found["elevation"] = float(heights[0].replace(",", "."))
    return found
