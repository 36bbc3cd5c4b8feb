"""Printing on a console whose encoding lacks some of our characters, or of the user's."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "spatialmax.spell_out"
_PLAIN = {"−": "-", "–": "-", "—": "-", "°": "deg", "±": "+-", "×": "x", "≤": "<=", "≥": ">="}
_PLAIN |= {"∞": "inf", "’": "'", "“": '"', "”": '"', "·": "*"}


def make_printing_safe() -> None:
    """Have the console spell out what it cannot show, where it would raise."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(sign: str) -> str:
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    name = unicodedata.name(sign, "").split()
    if name[:1] == ["GREEK"] and len(name) == 4:
        bare = name[-1].lower() if "SMALL" in name else name[-1].capitalize()
    elif name[:1] == ["LATIN"] and "WITH" in name and len(name[3]) == 1:
        bare = name[3].lower() if "SMALL" in name else name[3]
    return _PLAIN.get(sign) or bare or sign.encode("ascii", "backslashreplace").decode()
