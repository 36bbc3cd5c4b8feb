"""Names for the columns of a table that has none, but starts with its years or dates."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialmax.errors import SpatialmaxWarning
from spatialmax.io.tables.building import Row, clean
from spatialmax.io.tables.dates import as_year, is_date
from spatialmax.io.tables.names import role_of
from spatialmax.io.tables.numbers import MISSING_WORDS, ascii_form, is_number

_CLIMPACT = ["prcp (mm)", "tmax (degC)", "tmin (degC)"]
_CLIMPACT_WIDTH = 6


def as_headerless(source: str, rows: Sequence[Row]) -> tuple[list[str], int] | None:
    """The names and the first line, if below any titles each row is a time and then numbers.

    The values are called "value 2" and so on by their column, so that several are a choice of
    variables and never stations.
    """
    cleaned = [(line, [clean(cell) for cell in cells]) for line, cells in rows]
    below = [
        (line, cells)
        for line, cells in cleaned
        if not cells[0].startswith("#") and (any(cells[1:]) or is_number(cells[0]))
    ]
    table = [cells for _, cells in below]
    if len(table) < 3 or len({len(row) for row in table}) > 1 or len(table[0]) < 2:
        return None
    if any(
        len(cells) == len(table[0]) and any(cells[1:])
        for line, cells in cleaned
        if line < below[0][0]
    ):
        return None  # a header behind a comment sign
    columns = list(zip(*table, strict=True))
    while len(columns) > 2 and len(columns) != _CLIMPACT_WIDTH and not any(columns[-1]):
        columns.pop()
    # A few bad cells are reported later, with their line.
    numeric = [is_number(w) or w.lower() in MISSING_WORDS for row in table for w in row[1:]]
    if np.mean(numeric) < 0.8 or any(map(role_of, table[0])):
        return None
    if all(map(is_date, columns[0])):
        names = ["date"]
    elif _within(columns[0], 1700, 2300):
        daily = len(columns) > 3 and _within(columns[1], 1, 12) and _within(columns[2], 1, 31)
        repeats = len(set(columns[0])) < len(table)
        if repeats and not daily:
            return None
        names = ["year", "month", "day"] if repeats else ["year"]
    else:
        return None
    values = [f"value {j + 1}" for j in range(len(names), len(columns))]
    if len(names) == 3 and len(values) == 3 and _mostly_above(columns[4], columns[5]):
        values = _CLIMPACT
    names += values if values[1:] else ["value"]
    message = f"{source} has no header, and its columns are taken as {', '.join(names)}."
    warnings.warn(message, SpatialmaxWarning, stacklevel=2)
    return names, below[0][0]


def _within(words: Sequence[str], low: int, high: int) -> bool:
    return all(as_year(word) in range(low, high + 1) for word in words)


def _mostly_above(first: Sequence[str], second: Sequence[str]) -> bool:
    plain = ([ascii_form(word).replace(",", ".") for word in words] for words in (first, second))
    high, low = (pd.to_numeric(words, errors="coerce") for words in plain)
    known = (high > -99) & (low > -99)
    return bool((high < low)[known].sum() <= 0.05 * known.sum())
