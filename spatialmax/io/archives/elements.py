"""What the archives share: elements with units, and values that failed a quality check."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Booleans, Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.options import Reading, option
from spatialmax.io.sources import Source
from spatialmax.io.tables.building import Row
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.names import as_units
from spatialmax.io.tables.numbers import read_numbers, refuse_fractions
from spatialmax.io.tables.quantities import pick_variable, settle_units


class Element(NamedTuple):
    long_name: str
    units: str
    divisor: int = 1  # 10 where the archive counts in tenths

    def attributes(self, source: str, archive: str, reading: Reading) -> dict[str, Any]:
        return {"long_name": self.long_name, "source": archive} | settle_units(
            source, self.units, reading
        )


def upper_names(table: Table) -> list[str]:
    return ["_".join(name.upper().split()) for name in table.names]


def pick_column(table: Table, known: Any, reading: Reading) -> tuple[str, int]:
    """The name and column of the chosen element, among the table's ``known`` ones."""
    names = upper_names(table)
    name = pick_variable(table.source, [name for name in names if name in known], reading)
    return name, names.index(name)


def scaled_values(
    table: Table, column: int, element: Element, code: int, archive: str, reading: Reading
) -> Floats:
    """A column in the element's units, with NaN for the archive's missing ``code``."""
    cells = table.cells(column)
    values = read_numbers(cells, reading)
    values[values == code] = np.nan
    if element.divisor > 1:
        refuse_fractions(cells, values, archive)
    return values / element.divisor


def from_legend(description: str) -> Element | None:
    """The element of a header line such as "Maximum temperature in 0.1 °C"."""
    pattern = r"(.*?)\s*\(?\bin \(?(?:(0\.1|1) ?)?([^()]+?)\s*(?:[();].*)?"
    if not (match := re.fullmatch(pattern, description.strip())):
        return None
    units = as_units(match[3]) or {"hour": "h", "hours": "h", "uur": "h"}.get(match[3].lower())
    units = units or (as_units(match[3].split()[0]) if match[2] else None)  # words may follow
    if units is None and not match[2]:
        return None
    return Element(match[1].lower(), units or match[3], 10 if match[2] == "0.1" else 1)


def without_flagged(
    source: str, values: Floats, flagged: Booleans, dates: Any, reading: Reading
) -> Floats:
    """Blank what the archive doubts, and say so: a real extreme may be among it."""
    flagged = flagged & ~np.isnan(values)
    if reading.keep_flagged or not flagged.any():
        return values
    highest = int(np.argmax(np.where(flagged, values, -np.inf)))
    warnings.warn(
        f"Left out what the archive flags as suspect in {source} ({int(flagged.sum()):,} of "
        f"{int((~np.isnan(values)).sum()):,} values, from {values[flagged].min():g} to "
        f"{values[highest]:g}, the highest on {dates[highest].astype('M8[D]')}); "
        f"{option('keep_flagged', True)} keeps it.",
        SpatialmaxWarning,
        stacklevel=2,
    )
    return np.where(flagged, np.nan, values)


def starts_like(source: Source, pattern: str) -> bool:
    """Whether the text starts with a pattern of ASCII, in UTF-8, UTF-16 or a code page."""
    start = source.data[:600].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")
    return re.match(pattern.encode(), start) is not None


def matching_lines(
    source: Source, pattern: str, what: str, reading: Reading, skip: int = 0
) -> Iterator[Row]:
    """The groups of each line below the first ``skip``; a line of another form is refused."""
    form = re.compile(pattern)
    for line, text in enumerate(source.lines(source.find_encoding(reading.encoding)), 1):
        if line <= skip or not text.strip(" \t\n\x1a"):
            continue
        if not (match := form.fullmatch(text.rstrip())):
            raise InputError(f"{source.name}, line {line} is not {what}: download the file again.")
        yield line, match.groups("")
