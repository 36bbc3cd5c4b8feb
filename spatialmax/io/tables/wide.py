"""Tables with a column for each station, and the columns in them that are no stations."""

import re
import warnings
from collections.abc import Collection

import numpy as np

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.durations import find_duration
from spatialmax.io.options import Reading, option
from spatialmax.io.tables import names
from spatialmax.io.tables.cells import Table, counts_rows
from spatialmax.io.tables.identifiers import loose_key
from spatialmax.io.tables.numbers import holds_numbers, read_numbers
from spatialmax.sites.cleaning import listing

_FEWEST_ROWS = 8  # in fewer, a station's values might run 1, 2, 3 by chance
_COUNTER = re.compile(
    r"|id|fid|objectid|unnamed0|(s|sl|sr|serial|row|rec|record|obs|seq|lfd)?(no|nr|num|number|id)"
    r"|index|idx|record|row|serial|seq|sequence|counter|rank|n|i|t"
)
_NO_STATION = re.compile(
    r"gmst|gsat|co2|enso|nao|soi|pdo|amo|oni|nino34|week|julian(day)?|jday|decimalyear|minute|decade"
)
_USUAL_DURATIONS = {
    *(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 18, 20, 24, 30, 36, 45, 48, 72, 90, 96),
    *range(60, 14401, 60),
}
_MEMBER = re.compile(
    r"(?i)(ens|ensemble|member|mem|run|reali[sz]ation)[ _.-]?\d+|r\d+i\d+p\d+(f\d+)?"
)


def is_counter(table: Table, column: int) -> bool:
    """Whether a column only numbers the rows, going by its name and its values."""
    named = _COUNTER.fullmatch(names.plain(table.names[column])) is not None
    if counts_rows(table, column):
        return len(table) >= _FEWEST_ROWS or (named and len(table) > 1)
    words = table.words[table.codes[:, column]] if named else []
    if len(words) < _FEWEST_ROWS or not all(word.isdecimal() for word in words):
        return False
    return bool((np.diff(np.array(words, float)) > 0).all())  # rows were left out, or cut off


def station_columns(
    table: Table, timing: Collection[int], reading: Reading, listed: Collection[str]
) -> list[int]:
    """The columns of a wide table that hold a station's values."""
    columns, skipped = [], []
    for column, name in enumerate(table.names):
        if column in timing:
            continue
        if not name:
            if table.cells(column).words != [""]:
                raise InputError(f"{table.source}: column {column + 1} has no name: give it one.")
        elif loose_key(name) in listed or not _is_something_else(table, column, reading):
            columns.append(column)
        else:
            skipped.append(name)
    if not columns:
        raise InputError(f"{table.source} has no column of numbers beside its times: add one.")
    unlisted = [j for j in columns if loose_key(table.names[j]) not in listed]
    counters = [j for j in unlisted if reading.layout is None and is_counter(table, j)]
    if len(counters) < len(columns):
        skipped += [table.names[j] for j in counters]
        columns = [j for j in columns if j not in counters]
    if reading.layout is None and (durations := duration_columns(table, unlisted, reading)):
        raise InputError(
            f"The columns of {table.source} ({listing([table.names[j] for j in durations], 20)}) "
            f"are durations at one station: choose one with {option('variable')}, or give "
            f"{option('layout', 'wide')} if they are stations."
        )
    if skipped:
        message = (
            f"Left out {listing(skipped)} of {table.source}: not a station's column of numbers."
        )
        warnings.warn(message, SpatialmaxWarning, stacklevel=2)
    return columns


def _is_something_else(table: Table, column: int, reading: Reading) -> bool:
    name, cells = table.names[column], table.cells(column)
    if names.is_summary(name) or (len(name) > 1 and names.is_bookkeeping(name)):
        return True
    if not holds_numbers(cells, reading):
        return True
    if reading.layout is not None:
        return False
    role = (names.role_of(name) or "-")[0]
    if role in names.TIME_ROLES or _NO_STATION.fullmatch(names.plain(name)):
        return True
    # One number in every row is the station's id or height.
    constant = len(cells.words) == 1 and len(table) >= _FEWEST_ROWS
    identifies = role == "elevation" or re.search(r"(?i)(id|no|nr|code|number)$", name)
    return bool(constant and identifies)


def duration_columns(table: Table, columns: list[int], reading: Reading) -> list[int]:
    """Those that are named by durations: "24h", or bare numbers whose values rise or fall."""
    heads = {j: names.split_units(table.names[j])[0] for j in columns}
    if len(named := [j for j, head in heads.items() if find_duration(head)]) > 1:
        return named
    bare = {j: re.fullmatch(r"(?i)[a-z_ ]{0,6}([1-9]\d*)", head) for j, head in heads.items()}
    lengths = {j: int(match[1]) for j, match in bare.items() if match}
    if len(lengths) < 3 or len(table) < 3 or not set(lengths.values()) <= _USUAL_DURATIONS:
        return []
    if max(lengths.values()) < 2 * len(lengths):
        return []  # stations 1, 2, 3
    ordered = sorted(lengths, key=lengths.__getitem__)
    steps = np.diff(read_numbers(table.cells(*ordered), reading).reshape(len(table), -1))
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return ordered if min(rises, falls) < 0.02 * (rises + falls) else []


def are_members(labels: list[str]) -> bool:
    """Whether columns are named as the members of an ensemble are."""
    return len(labels) > 1 and all(map(_MEMBER.fullmatch, labels))
