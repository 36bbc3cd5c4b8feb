"""Names for the columns of a table that has none, but starts with its years or dates."""

import warnings
from collections.abc import Sequence

import numpy as np

from spatialmax.errors import SpatialmaxWarning
from spatialmax.io.tables.cells import Row, clean
from spatialmax.io.tables.dates import is_date
from spatialmax.io.tables.numbers import MISSING_WORDS, is_number

_CLIMPACT = ["prcp (mm)", "tmax (degC)", "tmin (degC)"]


def names_for(source: str, rows: Sequence[Row]) -> list[str] | None:
    """None unless every row is a year or a date, and then numbers.

    The values are called "value 2" and so on by their column, so that several are a choice of
    variables and never stations.
    """
    table = [[clean(cell) for cell in cells] for _, cells in rows]
    while table and all(row and not row[-1] for row in table):
        table = [row[:-1] for row in table]
    if len(table) < 3 or len({len(row) for row in table}) > 1 or len(table[0]) < 2:
        return None
    if not all(is_number(w) or w.lower() in MISSING_WORDS for row in table for w in row[1:]):
        return None
    columns = list(zip(*table, strict=True))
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
    return names


def _within(words: Sequence[str], low: int, high: int) -> bool:
    return all(word.isdecimal() and low <= int(word) <= high for word in words)


def _mostly_above(first: Sequence[str], second: Sequence[str]) -> bool:
    try:
        pairs = np.array([[w.replace(",", ".") for w in words] for words in (first, second)])
        pairs = pairs[:, np.vectorize(is_number)(pairs).all(axis=0)].astype(float)
    except ValueError:
        return False
    pairs = pairs[:, (pairs > -99).all(axis=0)]
    return bool((pairs[0] < pairs[1]).sum() <= 0.05 * pairs.shape[1])
