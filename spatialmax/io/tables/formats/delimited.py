"""Text files with separated cells: finding the separator and the header."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from spatialmax.errors import InputError
from spatialmax.io.options import Reading
from spatialmax.io.sources import Source
from spatialmax.io.tables.building import HEADER_ROWS, Row, build_table, find_header
from spatialmax.io.tables.cells import Table, require_cells
from spatialmax.io.tables.formats.headerless import as_headerless
from spatialmax.io.tables.names import as_units
from spatialmax.io.tables.numbers import MISSING_WORDS, is_number

_DELIMITERS = (",", ";", "\t", "|", " ")


def read_delimited(source: Source, encoding: str, reading: Reading) -> Table:
    """The table in a text file, below any title or comments."""
    sample = list(islice(source.lines(encoding), HEADER_ROWS))
    stated = re.fullmatch(r'"?sep=(.)"?\s*', sample[0]) if sample else None
    candidates, samples = [], {}
    for delimiter in [stated[1]] if stated else _DELIMITERS:
        if any(delimiter in line for line in sample):
            rows = samples[delimiter] = _sample_rows(sample, delimiter)
            score, position = find_header(rows, reading)
            if score:
                # Blanks split every sentence, so they count only where nothing else serves.
                rank = (*score[:2], delimiter != " ", *score[2:])
                candidates.append((rank, len(rows[position][1]), delimiter, rows[position][0]))
    if not any(rank[1] and rank[3] for rank, *_ in candidates):  # no row names a year or a date
        for delimiter, rows in samples.items():
            if found := as_headerless(source.name, rows):
                names, first = found
                require_cells(
                    source.name, source.data.count(delimiter.encode()) * (delimiter != " ")
                )
                below = islice(source.lines(encoding), first - 1, None)
                body = _rows(source.name, below, delimiter, first)
                return build_table(source.name, (0, names), body, delimiter)
    if not candidates:
        raise InputError(
            f"{source.name} has no table in its first {HEADER_ROWS} lines: give columns separated "
            "by commas, semicolons or tabs, under a row of names."
        )
    _, _, delimiter, line = max(candidates, key=lambda candidate: candidate[:2])
    if delimiter != " ":
        require_cells(source.name, source.data.count(delimiter.encode()))
    lines = source.lines(encoding)
    preamble = "".join(islice(lines, line - 1))
    rows_below = _rows(source.name, lines, delimiter, line)
    header = next(rows_below)
    if delimiter == " ":
        rows_below = _without_remarks(rows_below, len(header[1]))
    return build_table(source.name, header, rows_below, delimiter, preamble)


def _without_remarks(rows: Iterator[Row], width: int) -> Iterator[Row]:
    """Blank-separated rows without words such as "Provisional" after their numbers."""
    for position, (line, cells) in enumerate(rows):
        if len(cells) != width and cells:
            numeric = [is_number(cell) or cell.lower() in MISSING_WORDS for cell in cells]
            if len(cells) > width and all(numeric[:width]) and not any(numeric[width:]):
                cells = cells[:width]
            elif len(cells) < width and not any(numeric):
                if position or not any(map(as_units, cells)):
                    continue
                cells = [*[""] * (width - len(cells)), *cells]  # the times have no units
        yield line, cells


def _sample_rows(sample: list[str], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for row in _rows("", sample, delimiter, 1):
            if any(cell.strip() for cell in row[1]):
                rows.append(row)
    except InputError:
        pass  # a wrong separator may pair quotes wrongly; the right one reports it later
    return rows


def _rows(name: str, lines: Iterable[str], delimiter: str, first: int) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip().removeprefix("# ") + "\n" for line in lines)
    # The extra line ends show a quote that is still open at the end of the file.
    reader = csv.reader(chain(lines, ["\n"] * 9), delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > line + 1 and _swallows_rows(cells, delimiter, following - line):
                raise csv.Error
            yield line, cells
            line = following
    except csv.Error:
        raise InputError(
            f"{name}, line {line} opens a quote that does not close: mend that line."
        ) from None


def _swallows_rows(cells: list[str], delimiter: str, lines: int) -> bool:
    """Whether a cell of several lines holds what look like whole rows."""
    broken = [cell for cell in cells if "\n" in cell]
    least = max(len(cells) - 1, 2)
    return any(
        cell.endswith("\n" * 9)
        or (delimiter != " " and cell.count(delimiter) >= least * (lines - 1))
        for cell in broken
    )
