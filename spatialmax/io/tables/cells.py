"""A table of text cells that knows its line numbers, whatever file it came from."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialmax.arrays import Booleans, Integers
from spatialmax.errors import InputError
from spatialmax.io.tables.names import plain, role_of, split_units
from spatialmax.sites.cleaning import listing

MAXIMUM_CELLS = 50_000_000


@dataclass(frozen=True)
class Cells:
    """Some columns of a table. Each distinct text is held, and so parsed, only once."""

    table: "Table"
    columns: list[int]
    words: list[str]
    index: Integers  # into words, row by row

    def spread(self, parsed: Any) -> Any:
        """From a result for each word to one for each cell."""
        return np.asarray(parsed)[self.index]

    def texts(self) -> Any:
        return self.spread(np.array(self.words, object))

    def place(self, word: int) -> str:
        """Where a word first stands, for a message."""
        row, column = divmod(int(np.argmax(self.index == word)), len(self.columns))
        return f"{self.table.place(row)}, column {self.table.names[self.columns[column]]!r}"

    def refuse(self, word: int, reason: str) -> InputError:
        return InputError(f"{self.place(word)}: {self.words[word][:60]!r} {reason}.")


@dataclass(frozen=True)
class Table:
    """Cell (i, j) is ``words[codes[i, j]]``; word 0 is the empty text."""

    source: str
    names: list[str]
    units: list[str | None]
    words: Any
    codes: Integers
    lines: Integers
    delimiter: str | None = None  # None unless it was a text file
    preamble: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, *columns: int) -> Cells:
        index, used = pd.factorize(self.codes[:, list(columns)].ravel())
        return Cells(self, list(columns), self.words[used].tolist(), index)

    def rows(self, chosen: Booleans | Integers) -> "Table":
        return replace(self, codes=self.codes[chosen], lines=self.lines[chosen])

    def place(self, row: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {self.lines[row]}"

    def find(self, name: str) -> int | None:
        """The column of this name, in any letter case."""
        for spell in (str, plain, lambda text: plain(split_units(text)[0])):
            found = [j for j, own in enumerate(self.names) if own and spell(own) == spell(name)]
            if len(found) > 1:
                raise InputError(f"{self.source} has two columns named {name!r}: rename one.")
            if found:
                return found[0]
        return None

    def roles(self, given: Mapping[str, str] | None = None) -> dict[str, int]:
        """The column of each role: the one that the user named, or else the surest by name."""
        named = {role: self.find(name) for role, name in (given or {}).items()}
        roles = {role: column for role, column in named.items() if column is not None}
        usual = [(role_of(name), j) for j, name in enumerate(self.names) if j not in roles.values()]
        for (role, _), column in sorted((found, j) for found, j in usual if found):
            if role not in roles:
                self.find(self.names[column])  # refuses a name that stands twice
                roles[role] = column
        # Alone, these could be millimetres, a wind direction or Missouri.
        names = [name.lower() for name in self.names]
        for month, day in (("mm", "dd"), ("mo", "dy")):
            if "year" in roles and "month" not in roles and {month, day} <= set(names):
                roles |= {"month": names.index(month), "day": names.index(day)}
        after = roles.get("year", len(names)) + 1
        if "month" not in roles and names[after : after + 1] in (["mm"], ["mo"]):
            repeats = len(self.cells(roles["year"]).words) < len(self)
            if repeats and all(
                w.isdecimal() and 1 <= int(w) <= 12 for w in self.cells(after).words
            ):
                roles["month"] = after
        return roles

    def lacks(self, what: str, role: str) -> InputError:
        return InputError(
            f"{self.source} has no {what} among its columns ({listing(self.names, 10)}): add a "
            f"header that names it, or give columns={{'{role}': NAME}} (--columns {role}=NAME)."
        )

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that some number in the table can only be using as its decimal mark."""
        text = "\n".join(self.words)
        sure = r"(?m)^[+\-−]?(?:0{0}\d+|\d+{0}(?:\d\d?|\d{{4,}}))$"
        return {mark for mark in ".," if re.search(sure.format(re.escape(mark)), text)}


def require_cells(source: str, cells: int) -> None:
    if cells > MAXIMUM_CELLS:
        raise InputError(
            f"{source} has more than the limit of {MAXIMUM_CELLS:,} cells: split it by station, "
            "or use NetCDF."
        )


def counts_rows(table: Table, column: int) -> bool:
    """Whether a column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    words = table.words[table.codes[:, column]]
    if not len(words) or words[0] not in ("0", "1", "0.0", "1.0"):
        return False
    numbered = enumerate(words, int(words[0][0]))
    return all(word.removesuffix(".0") == str(number) for number, word in numbered)
