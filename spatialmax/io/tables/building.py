"""From rows of text to a table: its header, and the rows that are no data."""

import re
import unicodedata
import warnings
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from spatialmax.arrays import Booleans
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.export import PROTECTED
from spatialmax.io.options import Reading, option
from spatialmax.io.tables.cells import Table, counts_rows, require_cells
from spatialmax.io.tables.names import TIME_ROLES, as_units, is_summary, plain, role_of, split_units
from spatialmax.sites.cleaning import listing

HEADER_ROWS = 200
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\x1a\ufeff\u200b]")
_STARTS_NUMBER = re.compile(r"\s*[+\-−]?[.,]?\d")
_COMMENT = re.compile(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]))")  # but no spreadsheet's error
_FORMAT = re.compile(r"(?i)\d+[sdn]")  # a column's width and type, in the second row of RDB
Row = tuple[int, Sequence[str]]  # a line number and its cells


def find_header(rows: Sequence[Row], reading: Reading) -> tuple[tuple[Any, ...], int]:
    """The row that looks most like column names, with a score to compare delimiters by."""
    named = {plain(name): role for role, name in (reading.columns or {}).items()}
    widths = [_width(cells) for _, cells in rows]
    best: tuple[tuple[Any, ...], int] = ((), 0)
    for position, (_, cells) in enumerate(rows):
        if widths[position] < 2:
            continue
        texts = {cell.strip() for cell in (*cells[:40], *cells[-40:])} - {""}
        texts = {text for text in texts if not _STARTS_NUMBER.match(text)}
        roles = {named.get(plain(text)) or (role_of(text) or [None])[0] for text in texts} - {None}
        below = range(position + 1, min(position + 6, len(rows)))
        fits = [len(rows[i][1]) > 1 and widths[i] <= widths[position] + 1 for i in below]
        fit = sum(fits) >= len(fits) / 2
        timed = bool(roles & set(TIME_ROLES))
        score = (
            fit and bool(roles),
            bool(roles),
            timed and len(texts) > 1,
            # A sentence above blank-separated columns may speak of months or years too.
            timed and any(widths[i] == widths[position] for i in below[1:]),
            len(roles),
            fit,
            timed,
            len(texts) if roles else not cells[0].strip(),
        )
        if score > best[0]:
            best = (score, position)
    return best


def build_table(
    source: str, header: Row, body: Iterable[Row], delimiter: str | None = None, preamble: str = ""
) -> Table:
    """Collect the rows under a header, leaving out empty ones, comments and a row of units."""
    names = [clean(cell) for cell in header[1]]
    names[0] = names[0].lstrip("#").strip()
    names = names[: _width(names)]
    vocabulary: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
    codes, lines, short = array("i"), array("i"), []
    # One column more than the header has, for R's row numbers and for telling long rows.
    width, code = len(names) + 1, vocabulary.__getitem__
    for line, cells in body:
        if len(cells) != width - 1:
            if not _width(cells) or _COMMENT.match(cells[0]):
                continue
            if _width(cells) > width:
                raise _too_long(source, line, _width(cells), names)
            if len(cells) < width:
                short.append((line, len(cells)))
            codes.extend(map(code, cells[:width]))
            codes.extend([0] * (width - len(cells)))
        else:
            codes.extend(map(code, cells))
            codes.append(0)
        lines.append(line)
        require_cells(source, len(codes) - len(lines))
    merged, words = pd.factorize(np.array([clean(word) for word in vocabulary], object))
    grid = merged.astype(np.int32)[np.array(codes, np.int32)].reshape(-1, width)
    units = [split_units(name)[1] for name in names]
    table = Table(source, names, units, words, grid, np.array(lines, int), delimiter, preamble)
    table = _with_units_row(_without_side_notes(_without_surplus(_without_notes(table))))
    if not len(table):
        raise InputError(f"{source} has column names but no rows: export it again.")
    cut_off = [line for line, length in short if length < len(table.names)]
    if delimiter and (cut_off := np.intersect1d(cut_off, table.lines).tolist()):
        _report_short(table, cut_off)
    return table


def table_from_frame(frame: pd.DataFrame, source: str) -> Table:
    """A DataFrame as a table; its index counts as columns unless it only numbers the rows."""
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names])
    require_cells(source, frame.size)
    rows = ([cell_text(cell) for cell in row] for row in frame.itertuples(index=False))
    names = [cell_text(name) for name in frame.columns]
    if not any(names):
        raise InputError(f"{source} has no columns: give a table with named columns.")
    return build_table(source, (0, names), enumerate(rows, 1))


def cell_text(cell: Any) -> str:
    """A typed cell as text that can only be read back as the same thing."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        text = "" if np.isnan(cell) else str(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is not 1234
    return str(cell).removesuffix(" 00:00:00")


def clean(word: str) -> str:
    """Without padding, invisible characters, or the apostrophe that guards a formula."""
    if not (word.isascii() and word.isprintable()):
        word = re.sub(r"\s*[\t\r\n]\s*", " ", _INVISIBLE.sub("", word))
        word = unicodedata.normalize("NFC", word)
    return (PROTECTED.sub("", word) if word[:1] == "'" else word).strip()


def _width(cells: Sequence[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _without_notes(table: Table) -> Table:
    """Drop empty rows, comments, repeats of the header, and notes and totals at the end."""
    filled = (table.codes != 0).sum(axis=1)
    first = table.cells(0)
    comment = first.spread(np.array([bool(_COMMENT.match(w)) for w in first.words], bool))
    keep = (filled > 0) & ~(comment & (filled == 1))
    same = first.spread(np.array([w.lstrip("# ") == table.names[0] for w in first.words], bool))
    for row in np.flatnonzero(same & keep):
        keep[row] = table.words[table.codes[row, 1:-1]].tolist() != table.names[1:]
    keep &= ~_rows_of_formats(table)
    if (marked := comment & keep).any() and not comment[keep].all():
        warnings.warn(
            f"{table.place(int(marked.argmax()))} starts with # but is read as data: delete such "
            "rows if they are meant as comments.",
            SpatialmaxWarning,
            stacklevel=2,
        )
    for row in np.flatnonzero(keep)[::-1]:
        word = table.words[table.codes[row, 0]]
        if is_summary(word):
            message = f"Left out {table.place(row)}, whose {word!r} sums up the other rows."
            warnings.warn(message, SpatialmaxWarning, stacklevel=2)
        elif filled[row] > 1 or not word or _STARTS_NUMBER.match(word):
            break
        keep[row] = False
    return table.rows(keep)


def _rows_of_formats(table: Table) -> Booleans:
    """RDB's second row, and its repeats where downloads follow one another."""
    words = table.words[table.codes[0]] if len(table) else []
    formats = [j for j, word in enumerate(words) if _FORMAT.fullmatch(word)]
    if len(formats) < max(2, sum(map(bool, words)) - 1):
        return np.zeros(len(table), bool)
    return (table.codes[:, formats[:2]] == table.codes[0, formats[:2]]).all(axis=1)


def _without_surplus(table: Table) -> Table:
    surplus = table.codes[:, -1] != 0
    if not surplus.any():
        return replace(table, codes=table.codes[:, :-1])
    if counts_rows(table, 0) and len(table) > 1:
        return replace(table, codes=table.codes[:, 1:])
    raise _too_long(table.source, table.lines[surplus][0], len(table.names) + 1, table.names)


def _without_side_notes(table: Table) -> Table:
    """Drop the remarks that stand to the right of a table, beyond an empty column."""
    if "" not in table.names[2:]:
        return table
    edge = table.names.index("", 2)
    beyond = table.cells(*range(edge, len(table.names))).words
    if table.codes[:, edge].any() or any(map(_STARTS_NUMBER.match, beyond)):
        return table
    if any(role_of(name) for name in table.names[edge:]) or not table.names[-1].endswith(":"):
        return table
    own = slice(edge)
    return replace(table, names=table.names[own], units=table.units[own], codes=table.codes[:, own])


def _too_long(source: str, line: int, width: int, names: list[str]) -> InputError:
    return InputError(
        f"{source}, line {line} has {width} cells under {len(names)} column names "
        f"({listing(names)}): name every column, and put cells that hold the separator, such as "
        "decimal commas, in quotes."
    )


def _with_units_row(table: Table) -> Table:
    """Take off a second header row, of units or of remarks that start with a blank cell."""
    if len(table) < 2:
        return table
    first, second = table.words[table.codes[:2]]
    # Above text, "C" or "F" is a station's name and no unit.
    found = [
        as_units(word) if _STARTS_NUMBER.match(below) or not below else None
        for word, below in zip(first, second, strict=True)
    ]
    if any(_STARTS_NUMBER.match(word) and not as_units(word) for word in first):
        return table
    if not any(found) and first[0] not in ("", "-"):
        return table
    units = [own or new for own, new in zip(table.units, found, strict=True)]
    return replace(table.rows(np.arange(1, len(table))), units=units)


def _report_short(table: Table, lines: list[int]) -> None:
    problem = f"{table.source} has fewer cells than column names on line {listing(lines)}"
    if table.delimiter == " ":
        raise InputError(
            f"{problem}, and blanks do not tell which is absent: fill the gaps with a code, and "
            f"give it as {option('missing')} unless it is NA."
        )
    warnings.warn(
        f"{problem}; the last columns are taken as empty, so check that the file is whole.",
        SpatialmaxWarning,
        stacklevel=2,
    )
