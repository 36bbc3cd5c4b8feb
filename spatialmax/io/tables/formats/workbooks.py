"""Workbooks: .xlsx, and through optional libraries .xls and .ods."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import pandas as pd

from spatialmax.errors import InputError
from spatialmax.io.options import Reading, option
from spatialmax.io.sources import OLD_EXCEL, Source, require_extra
from spatialmax.io.tables.building import HEADER_ROWS, Row, build_table, cell_text, find_header
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.formats.headerless import as_headerless
from spatialmax.sites.cleaning import listing

# A formula with no stored result, as programs other than spreadsheets write it.
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


class _Sheet(NamedTuple):
    title: str
    rows: Callable[[], Iterator[Row]]
    path: str | None = None  # within an .xlsx file


def read_workbook(source: Source, reading: Reading, suits: Callable[[Table], bool]) -> Table:
    """The sheet asked for, or the only one whose first rows ``suits`` accepts."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheet = _choose_sheet(source.name, _sheets(source), reading, suits)
            if sheet.path is not None:
                _require_results(source, sheet.path)
            return _sheet_table(source.name, sheet, reading, None)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, SyntaxError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{source.name} cannot be read as a workbook ({error}): save it as .xlsx or CSV, "
            "without a password."
        ) from None


def _sheets(source: Source) -> list[_Sheet]:
    if source.data.startswith(OLD_EXCEL):
        return _xls_sheets(source)
    if "mimetype" in zipfile.ZipFile(io.BytesIO(source.data)).namelist():
        return _ods_sheets(source)
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
    return [_Sheet(s.title, partial(_xlsx_rows, s), s._worksheet_path) for s in book.worksheets]


def _xls_sheets(source: Source) -> list[_Sheet]:
    xlrd = require_extra("xlrd", "xls", f"{source.name} is an old Excel workbook")
    try:
        book = xlrd.open_workbook(file_contents=source.data, logfile=io.StringIO())
    except Exception as error:  # a damaged file raises all kinds
        raise ValueError(error) from None

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return cell_text(moment if cell.value >= 1 else moment.time())
        error = cell.ctype == xlrd.XL_CELL_ERROR
        return cell_text(xlrd.error_text_from_code[cell.value] if error else cell.value)

    def rows(sheet: Any) -> Iterator[Row]:
        return enumerate(([text(cell) for cell in row] for row in sheet.get_rows()), 1)

    return [_Sheet(sheet.name, partial(rows, sheet)) for sheet in book.sheets()]


def _ods_sheets(source: Source) -> list[_Sheet]:
    require_extra("odf", "ods", f"{source.name} is an OpenDocument workbook")
    options: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False}
    try:
        frames = pd.read_excel(io.BytesIO(source.data), sheet_name=None, engine="odf", **options)
    except Exception as error:  # a damaged file raises all kinds
        raise ValueError(error) from None
    return [_Sheet(str(title), partial(_frame_rows, frame)) for title, frame in frames.items()]


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    for line, cells in enumerate(frame.itertuples(index=False), 1):
        # Empty cells come as empty text, so NaN is a formula's error.
        yield line, ["#ERROR" if cell != cell else cell_text(cell) for cell in cells]


def _choose_sheet(
    name: str, sheets: list[_Sheet], reading: Reading, suits: Callable[[Table], bool]
) -> _Sheet:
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
            if any(any(cells) for _, cells in islice(sheet.rows(), HEADER_ROWS)):
                # Notes do not count, but a table with a fault must not be passed over.
                rows = list(islice(sheet.rows(), HEADER_ROWS))
                starts.append((sheet, any(find_header(rows, reading)[0][1:2])))
    chosen = [sheet for sheet, suited in starts if suited] or [sheet for sheet, _ in starts]
    if len(chosen) != 1:
        raise InputError(
            f"{name} has several sheets ({titles}): choose the data's with {option('sheet')}, or "
            "save the one you need as a file of its own."
        )
    return chosen[0]


def _sheet_table(name: str, sheet: _Sheet, reading: Reading, limit: int | None) -> Table:
    rows = (row for row in islice(sheet.rows(), limit) if any(row[1]))
    sample = list(islice(rows, HEADER_ROWS))
    score, position = find_header(sample, reading)
    if not any(score[1:3]) and limit is None and (found := as_headerless(name, sample)):
        body = [row for row in sample if row[0] >= found[1]]
        return build_table(name, (0, found[0]), chain(body, rows))
    if not score:
        raise InputError(f"{name} has no table on sheet {sheet.title!r}: give each value a cell.")
    preamble = "\n".join(" ".join(cells) for _, cells in sample[:position])
    return build_table(name, sample[position], chain(sample[position + 1 :], rows), None, preamble)


def _xlsx_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state too small an extent, which would cut rows off
    for line, cells in enumerate(sheet.iter_rows(), 1):
        yield line, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # an id shown with leading zeros
    return cell_text(cell.value)


def _require_results(source: Source, path: str) -> None:
    content = zipfile.ZipFile(io.BytesIO(source.data)).read(path)
    if b"</f>" in content and (found := _UNCALCULATED.search(content)):
        raise InputError(
            f"{source.name}, cell {found[1].decode()} has a formula that was never calculated: "
            "open the workbook in a spreadsheet program and save it."
        )
