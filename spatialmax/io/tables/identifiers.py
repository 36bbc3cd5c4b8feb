"""Station ids, and matching them between files that spell them differently."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialmax.arrays import Integers
from spatialmax.errors import InputError
from spatialmax.io.tables.cells import Cells
from spatialmax.io.tables.numbers import ascii_form

_FORMATTED = re.compile(r"\d+\.0|[1-9]\d{0,2}([, ]\d{3})+")
_NUMBER = re.compile(r"x?(\d+|\d{1,3}([.,' ]\d{3})+)(\.0+)?")


def read_labels(cells: Cells) -> tuple[list[str], Integers]:
    """The stations in order of appearance, and the station of each row."""
    if "" in cells.words:
        raise InputError(
            f"{cells.place(cells.words.index(''))} is empty: name the station in every row, "
            "without merged cells."
        )
    words = cells.words
    plain = [ascii_form(word) for word in words]
    odd = [position for position, word in enumerate(plain) if not word.isdecimal()]
    if len(odd) == 1 < len(words) and re.fullmatch(
        r"(?i)n/?a|nan|null|inf|#.*[!?A]", words[odd[0]]
    ):
        raise cells.refuse(odd[0], "is no station's id: correct or remove it")
    # A spreadsheet that formats whole numbers writes 47090 as 47,090 or 47090.0.
    if all(word.isdecimal() or _FORMATTED.fullmatch(word) for word in plain):
        words = [re.sub(r"\.0$|[, ]", "", word) for word in plain]
    index, labels = pd.factorize(np.array(words, object))
    return labels.tolist(), cells.spread(index)


def loose_key(label: str) -> str:
    """What is left of an id without letter case, leading zeros, and R's X before a number."""
    key = " ".join(ascii_form(label).casefold().split()).removeprefix("ghcnd:")
    if match := _NUMBER.fullmatch(key):
        return re.sub(r"\D", "", match[1]).lstrip("0") or "0"
    return key


def match_labels(labels: Sequence[str], listed: Sequence[str], source: str) -> Integers:
    """Each label's position in ``listed``: its own spelling or else a loose one; -1 if neither."""
    exact = {word: position for position, word in enumerate(listed)}
    loose = defaultdict(list)
    if not all(label in exact for label in labels):
        for position, word in enumerate(listed):
            loose[loose_key(word)].append(position)
    found: dict[int, str] = {}
    positions = []
    for label in labels:
        candidates = [exact[label]] if label in exact else loose.get(loose_key(label), [-1])
        if len(candidates) > 1:
            first, second = (listed[position] for position in candidates[:2])
            raise InputError(
                f"Station {label!r} could be {first!r} or {second!r} of {source}: use that id."
            )
        if candidates[0] >= 0 and found.setdefault(candidates[0], label) != label:
            raise InputError(
                f"The stations {found[candidates[0]]!r} and {label!r} are both "
                f"{listed[candidates[0]]!r} of {source}: spell each station in one way."
            )
        positions.append(candidates[0])
    return np.array(positions, int)


def fuller_spelling(label: str, listed: str) -> str:
    """The station file's spelling of an id, unless only the data kept the leading zeros."""
    kept_zeros = label.isdecimal() and (len(label) > len(listed) or not listed.isdecimal())
    return label if kept_zeros else listed
