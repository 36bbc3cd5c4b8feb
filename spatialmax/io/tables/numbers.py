"""Numbers, degrees and missing codes as people write them."""

import re
import unicodedata
import warnings

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.options import Reading, option
from spatialmax.io.tables.cells import Cells
from spatialmax.sites.decoding.codes import taken_as_missing, without_codes

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "missing", "m"}
    | {".", "..", "...", "-", "--", "---", "–", "—", "?", "*", "***", "****", "\\n"}
)
_SURE_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767, -32768)
_DOUBTFUL_CODES = (
    *(-9, -9.9, -88.8, -99, -99.9, -99.99, -888, -8888),
    *(99.9, 99.99, 999, 999.9, 999.99, 8888, 9999, 9999.9, 32766, 32767, 99999, 999999),
)
_INTEGER = re.compile(r"[+-]?[0-9]+")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FORM = r"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{1} '’][0-9]{{3}})+)(?:[{0}][0-9]*)?|[{0}][0-9]+)"
_FORMS = {
    mark: re.compile(_FORM.format(mark, other) + r"(?:[eE][+-]?[0-9]+)?")
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: "."} | dict.fromkeys(other + " '’")) for mark, other in (".,", ",.")
}
_SEXAGESIMAL = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[+-])?(?P<degrees>\d+(?:\.\d+)?)\s*[°º:d ]?\s*"
    r"(?:(?<=[°º:d ])(?P<minutes>\d+(?:\.\d+)?)\s*['′’: ]?\s*"
    r"(?:(?<=['′’: ])(?P<seconds>\d+(?:\.\d+)?)\s*(?:[\"”]|['′’]{2})?)?)?\s*(?P<after>[NSEW])?"
)


def ascii_form(word: str) -> str:
    """Full-width digits, no-break spaces and real minus signs as their plain forms."""
    return word if word.isascii() else re.sub("[−–]", "-", unicodedata.normalize("NFKC", word))


def is_missing(word: str, reading: Reading) -> bool:
    return word.lower() in MISSING_WORDS or word in (reading.missing or ())


def _unmarked(word: str) -> str:
    """Without the sign of a footnote, as in 12.5* for an estimate."""
    return ascii_form(word[:-1] if word[-1:] in "*#†" and word[-2:-1].isdecimal() else word)


def is_number(word: str) -> bool:
    word = _unmarked(word)
    return any(form.fullmatch(word) for form in _FORMS.values())


def holds_numbers(cells: Cells, reading: Reading) -> bool:
    """Whether at least half of the cells that are not missing hold numbers; true if none do."""
    if _plain_floats(cells.words) is not None:
        return True
    counts = np.bincount(cells.index, minlength=len(cells.words))
    votes = [0 if is_missing(word, reading) else 2 * is_number(word) - 1 for word in cells.words]
    return bool(counts @ np.array(votes, int) >= 0)


def read_numbers(cells: Cells, reading: Reading) -> Floats:
    """A float for each cell, NaN where a word or a code says that it is missing."""
    values = _parse(cells, reading)
    values[np.isin(values, reading.missing_numbers)] = np.nan
    coded = np.isin(values, _SURE_CODES)
    # Among depths or tenths of a degree, -999 may be a value: it is a code if nothing is near.
    lowest = values[~coded & ~np.isnan(values)].min(initial=0)
    values[coded & (values < 2 * lowest)] = np.nan
    return cells.spread(values)


def read_values(cells: Cells, reading: Reading) -> Floats:
    """As `read_numbers`, looking for further missing codes unless the user named the codes.

    One that no measurement could be is taken as missing, and one that could be is refused.
    """
    values = read_numbers(cells, reading)
    while reading.missing is None and (code := _doubtful_code(values)) is not None:
        word = cells.index[np.argmax(values == code)]
        if code in without_codes(values, few=True)[1] and not -50 < code < 1e19:
            warnings.warn(f"{cells.place(word)}: {taken_as_missing(code)}", SpatialmaxWarning, 2)
            values[values == code] = np.nan
            continue
        raise cells.refuse(
            word,
            f"looks like a missing code: give {option('missing', f'{code:g}')} if it is one, or "
            f"{option('missing', 'NA')} if it is a value",
        )
    return values


def read_degrees(cells: Cells, role: str, reading: Reading) -> Floats:
    """Longitudes or latitudes, decimal or in minutes and seconds, signed or with a hemisphere."""
    if _plain_floats(cells.words) is not None:
        return read_numbers(cells, reading)
    values = np.full(len(cells.words), np.nan)
    for position, original in enumerate(cells.words):
        word = ascii_form(original.replace("º", "°")).replace(",", ".")
        if is_missing(original, reading):
            continue
        if _is_plain(word):
            values[position] = np.nan if float(word) in _SURE_CODES else float(word)
            continue
        match = _SEXAGESIMAL.fullmatch(word)
        parts = [float(match[n] or 0) for n in ("degrees", "minutes", "seconds")] if match else []
        if not match or max(parts[1:]) > 60:
            raise cells.refuse(position, "is not in degrees: write it as 52.25 or 52:15:00")
        side = match["before"] or match["after"]
        if side and side not in ("EW" if role == "lon" else "NS"):
            raise cells.refuse(position, "shows that longitude and latitude are swapped: mend that")
        sign = -1 if match["sign"] == "-" or side in ("S", "W") else 1
        values[position] = sign * (parts[0] + parts[1] / 60 + parts[2] / 3600)
    return cells.spread(values)


def _is_plain(word: str) -> bool:
    return re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", word) is not None


def _plain_floats(words: list[str]) -> Floats | None:
    """The quick way, for a column in which the point is surely the only, decimal, mark."""
    if re.search(r"[^0-9.eE+-]", "".join(words)):
        return None
    if not any("." in word and not _AMBIGUOUS.fullmatch(word) for word in words):
        return None
    try:
        values = np.array([float(word or "nan") for word in words])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _parse(cells: Cells, reading: Reading) -> Floats:
    """A float for each word. Only a number like 1.234 needs the others to tell its mark."""
    if (plain := _plain_floats(cells.words)) is not None:
        return plain
    values = np.full(len(cells.words), np.nan)
    marks, ambiguous, whole = set(), [], False
    for position, original in enumerate(cells.words):
        word = _unmarked(original)
        if is_missing(original, reading):
            continue
        if _INTEGER.fullmatch(word):
            values[position] = float(word)
            whole = whole or values[position] not in (0, *_SURE_CODES)
        elif _AMBIGUOUS.fullmatch(word):
            ambiguous.append(position)
        elif mark := next((m for m, form in _FORMS.items() if form.fullmatch(word)), None):
            values[position] = float(word.translate(_PLAIN[mark]))
            marks |= {mark} if "." in word or "," in word else set()
        else:
            raise cells.refuse(
                position, f"is not a number: correct it, or give it as {option('missing')}"
            )
    if ambiguous:
        mark = _settle_mark(cells, ambiguous, marks, whole, reading)
        for position in ambiguous:
            values[position] = float(_unmarked(cells.words[position]).translate(_PLAIN[mark]))
    if np.isinf(values).any():
        raise cells.refuse(int(np.isinf(values).argmax()), "is too large for a number: correct it")
    return values


def _settle_mark(
    cells: Cells, ambiguous: list[int], marks: set[str], whole: bool, reading: Reading
) -> str:
    if len(marks) == 1:
        return marks.pop()
    if reading.decimal:
        return reading.decimal
    if not marks:
        used = {_unmarked(cells.words[position])[-4] for position in ambiguous}
        elsewhere, delimiter = cells.table.decimal_marks, cells.table.delimiter
        if used == elsewhere and len(used) == 1:
            return used.pop()
        if used == {","} and elsewhere == {"."}:
            return "."
        # Points between thousands go with semicolons, or stand beside numbers below 1000.
        plain_file = delimiter in (",", None) or (delimiter != ";" and not whole)
        if used == {"."} and not elsewhere and plain_file:
            return "."
    raise cells.refuse(
        ambiguous[0], f"may have a decimal or a thousands mark: give {option('decimal')}"
    )


def _doubtful_code(values: Floats) -> float | None:
    """A usual code that lies apart from the other values, or is far commoner than those near it."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    coded = np.isin(distinct, _DOUBTFUL_CODES + _SURE_CODES) | (np.abs(distinct) >= 1e20)
    others, frequencies = distinct[~coded], counts[~coded]
    if not others.size:
        return None
    low, high = others[0], others[-1]
    for code, count in zip(distinct[coded].tolist(), counts[coded].tolist(), strict=True):
        at = int(np.searchsorted(others, code))
        commonest = frequencies[max(at - 5, 0) : at + 5].max()
        apart = code > 2 * high - low or code < 2 * low - high
        apart |= code < min(1.4 * low, -50) or (code < 0 <= low and count > 1)
        outside = not low < code < high and abs(code) > 50
        if (apart and (others.size > 3 or abs(code) > 50)) or (
            count >= (3 if outside else 10) * commonest and others.size > 10
        ):
            return code
    return None


def refuse_fractions(cells: Cells, values: Floats, archive: str) -> None:
    """Values that an archive gives in tenths cannot be scaled again once they were converted."""
    if (fractional := np.nan_to_num(values) % 1 != 0).any():
        raise InputError(
            f"{cells.place(cells.index[fractional.argmax()])} is not a whole number, as in "
            f"{archive}'s own files: give {option('layout', 'long')} to read the values unscaled."
        )
