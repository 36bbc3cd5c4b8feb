"""From a path to bytes and text: compression, zip files, encodings and the limit of size."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.options import option

MAXIMUM_BYTES = 500_000_000
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_GZIP = b"\x1f\x8b"
_DECOMPRESSORS: dict[bytes, Any] = {_GZIP: gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dly", ".rdb", ".am")
_CODE_PAGES = ["cp1252", "cp1251", "cp949", "cp932", "gb18030"]
_NOT_TABLES = {
    b"%PDF": "a PDF: export the table as CSV",
    b"PAR1": "a Parquet file: in Python, pass pandas.read_parquet(...) instead of the path",
    b"GRIB": "GRIB, not a table: give it as the data",
    b"CDF\x01": "NetCDF, not a table: unpack it if need be, and give it as the data",
    b"CDF\x02": "NetCDF, not a table: unpack it if need be, and give it as the data",
    b"\x89HDF": "NetCDF, not a table: unpack it if need be, and give it as the data",
    b"<!doctype html": "a web page, not a table: download the data again",
    b"<html": "a web page, not a table: download the data again",
}


@dataclass(frozen=True)
class Source:
    """The unpacked bytes of one file, and its name for messages."""

    name: str
    data: bytes
    in_zip: bool = False

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith((b"PK\x03\x04", OLD_EXCEL))

    def lines(self, encoding: str) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.data), encoding, newline=None)

    def find_encoding(self, given: str | None) -> str:
        """What the file marks, else UTF-8 if it fits, else the given one, else a stated guess."""
        self._require_text()
        marked = [name for mark, name in _MARKS.items() if self.data.startswith(mark)]
        start = self.data[:2000]
        if not marked and start.count(0) > len(start) / 4:
            marked = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
        for name in marked[:1] or ["utf-8", *([given] if given else [])]:
            if _decodes(self.data, name):
                return name
        if marked:
            raise InputError(f"{self.name} is not valid {marked[0]} text: save it again as CSV.")
        if given:
            raise InputError(f"{self.name} is not {given} text: give another {option('encoding')}.")
        if self.data.startswith(b"Stations_id"):
            return "latin-1"  # as DWD serves its station lists
        return self._guess_code_page()

    def _require_text(self) -> None:
        start = self.data[:1000].lstrip().lower()
        if not start and not self.data.strip():
            raise InputError(f"{self.name} is empty: export or download it again.")
        for signature, kind in _NOT_TABLES.items():
            if start.startswith(signature.lower()):
                raise InputError(f"{self.name} is {kind}.")

    def _guess_code_page(self) -> str:
        if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", self.data[:4000])) > 3:
            raise InputError(f"{self.name} is not text: give CSV, xlsx or NetCDF.")
        text = self.data.decode("utf-8", "replace")
        broken = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) > 3 * broken:
            line = text.count("\n", 0, text.index("\ufffd")) + 1
            raise InputError(
                f"{self.name} is UTF-8 but for a letter in another encoding on line {line}: type "
                "that letter again."
            )
        pattern = rb"[\x80-\xff][^,;\t\r\n]{0,40}"
        found = zip(range(2000), re.finditer(pattern, self.data), strict=False)
        words = list(dict.fromkeys(match[0] for _, match in found))
        sample = b" ".join(words)
        # Western accents stand singly among plain letters; other scripts come in runs.
        if re.search(rb"[\x80-\xff]{3}", sample):
            from charset_normalizer import from_bytes

            guesses = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
        else:
            guesses = []
        name = next(name for name in [*guesses, "cp1252", "latin-1"] if _decodes(self.data, name))
        warnings.warn(
            f"{self.name} is not UTF-8 and was read as {name}, which gives "
            f"{words[0].decode(name, 'replace').strip()!r}: if that is misspelled, give "
            f"{option('encoding')}.",
            SpatialmaxWarning,
            stacklevel=2,
        )
        return name


def open_sources(path: str | os.PathLike[str]) -> Iterator[Source]:
    """The file itself, unpacked, or each table in a zip file."""
    name = require_file(path)
    with unpacking(name), open(name, "rb") as file:
        start = file.read(6)
        size = os.fstat(file.fileno()).st_size
        if start.startswith(_GZIP) and size > 18:
            file.seek(-4, os.SEEK_END)  # gzip states the unpacked size there
            stated = int.from_bytes(file.read(4), "little")
            # A broken download ends in arbitrary bytes, and gzip packs at most 1,032 to 1.
            size = max(size, stated if stated < 1032 * size else 0)
        file.seek(0)
        opener = next((o for mark, o in _DECOMPRESSORS.items() if start.startswith(mark)), None)
        if not start.startswith(b"PK"):
            _require_size(name, size)
        if start.startswith(b"PK\x03\x04") and _is_collection(name, zipfile.ZipFile(file)):
            yield from _members(name, zipfile.ZipFile(file))
            return
        file.seek(0)
        data = opener(file).read(MAXIMUM_BYTES + 1) if opener else file.read()
        _require_size(name, len(data))
    yield Source(name, data)


def require_file(path: object) -> str:
    """The path as text, if a file is there."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} cannot be read: give a path or a DataFrame.")
    name = os.path.expanduser(path)
    if os.path.isdir(name):
        raise InputError(f"{name} is a folder: give the files in it, as in {Path(name) / '*'}.")
    if not os.path.isfile(name):
        raise InputError(f"There is no file {name}: check the path.")
    return name


def require_extra(module: str, extra: str, cause: str) -> ModuleType:
    """An optional library, or the line that installs it."""
    try:
        return import_module(module)
    except (ImportError, RuntimeError):  # ecCodes raises the latter without its C library
        raise InputError(
            f'{cause}, which needs {module}: install it with pip install "spatialmax[{extra}]".'
        ) from None


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Turn the errors of a damaged or locked file into a refusal."""
    try:
        yield
    except PermissionError:
        raise InputError(f"{name} may not be read: close it, or change its permissions.") from None
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as why:
        raise InputError(f"{name} cannot be unpacked ({why}): get a new copy.") from None


def _is_collection(name: str, archive: zipfile.ZipFile) -> bool:
    """Whether a zip file holds files, rather than the parts of one workbook."""
    if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return True
    _require_size(name, sum(member.file_size for member in archive.infolist()))
    return False


def _members(name: str, archive: zipfile.ZipFile) -> Iterator[Source]:
    members = [
        member
        for member in archive.infolist()
        if PurePosixPath(member.filename).suffix.lower() in _TABLE_SUFFIXES
        and not member.filename.startswith("__MACOSX")
        and not re.match(
            r"(?i)readme|idcjac.*note|elements|sources|metadat(?!en_geo)",
            Path(member.filename).name,
        )
    ]
    if not members:
        raise InputError(f"{name} holds no .csv, .tsv, .txt or .dly file: unpack what you need.")
    _require_size(name, sum(member.file_size for member in members))
    for member in members:
        yield Source(f"{name}/{member.filename}", archive.read(member), in_zip=True)


def _require_size(name: str, size: int) -> None:
    if size > MAXIMUM_BYTES:
        raise InputError(
            f"{name} is over the limit of {MAXIMUM_BYTES / 1e6:.0f} MB unpacked, or is a broken "
            "download: split it by station, or use NetCDF."
        )


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
