"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

from spatialmax.errors import InputError
from spatialmax.io.options import Reading, option
from spatialmax.io.sources import Source
from spatialmax.io.tables.cells import HEADER_ROWS, Row, Table, build_table, cell_text, find_header
from spatialmax.sites.cleaning import listing

# A formula with no stored result, as programs other than spreadsheets write it.
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def read_workbook(source: Source, reading: Reading, suits: Callable[[Table], bool]) -> Table:
    """The sheet asked for, or the only one whose first rows ``suits`` accepts."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            sheet = _choose_sheet(source.name, book.worksheets, reading, suits)
            _require_results(source, sheet)
            return _sheet_table(source.name, sheet, reading, None)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, SyntaxError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{source.name} cannot be read as a workbook ({error}): save it again as .xlsx or CSV."
        ) from None


def _choose_sheet(
    name: str, sheets: list[Any], reading: Reading, suits: Callable[[Table], bool]
) -> Any:
    titles = listing([repr(sheet.title) for sheet in sheets], 12)
    if reading.sheet is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(reading.sheet).strip().casefold():
                return sheet
        raise InputError(f"{name} has no sheet {reading.sheet!r}: choose from {titles}.")
    if len(sheets) == 1:
        return sheets[0]
    starts = []
    for sheet in sheets:
        try:
            starts.append((sheet, suits(_sheet_table(name, sheet, reading, HEADER_ROWS))))
        except InputError:
            if any(any(cells) for _, cells in islice(_rows(sheet), HEADER_ROWS)):
                # Notes do not count, but a table with a fault must not be passed over.
                rows = list(islice(_rows(sheet), HEADER_ROWS))
                starts.append((sheet, any(find_header(rows, reading)[0][1:2])))
    chosen = [sheet for sheet, suited in starts if suited] or [sheet for sheet, _ in starts]
    if len(chosen) != 1:
        raise InputError(
            f"{name} has several sheets ({titles}): choose the data's with {option('sheet')}, or "
            "save the one you need as a file of its own."
        )
    return chosen[0]


def _sheet_table(name: str, sheet: Any, reading: Reading, limit: int | None) -> Table:
    rows = (row for row in islice(_rows(sheet), limit) if any(row[1]))
    sample = list(islice(rows, HEADER_ROWS))
    score, position = find_header(sample, reading)
    if not score:
        raise InputError(f"{name} has no table on sheet {sheet.title!r}: give each value a cell.")
    preamble = "\n".join(" ".join(cells) for _, cells in sample[:position])
    return build_table(name, sample[position], chain(sample[position + 1 :], rows), None, preamble)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state too small an extent, which would cut rows off
    for line, cells in enumerate(sheet.iter_rows(), 1):
        yield line, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # an id shown with leading zeros
    return cell_text(cell.value)


def _require_results(source: Source, sheet: Any) -> None:
    content = zipfile.ZipFile(io.BytesIO(source.data)).read(sheet._worksheet_path)
    if b"</f>" in content and (found := _UNCALCULATED.search(content)):
        raise InputError(
            f"{source.name}, cell {found[1].decode()} has a formula that was never calculated: "
            "open the workbook in a spreadsheet program and save it."
        )
