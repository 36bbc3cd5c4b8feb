"""The look that all pictures share, and users' text made safe to draw."""

import re
import textwrap
import unicodedata
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib import font_manager

INK = "#22282e"
GREY = "#66707a"
FAINT = "#dfe3e7"
BLUE = "#1f6399"
BAND = "#c6dcee"
ORANGE = "#d1620f"
RED = "#b3261e"
# Okabe and Ito's colours, which stay distinct for colour-blind readers.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#f0e442", "#555555")

_FONT = "DejaVu Sans"
_SETTINGS: dict[Any, Any] = {
    "font.family": [_FONT],
    "font.size": 9,
    "text.usetex": False,
    "text.parse_math": True,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.labelsize": 9,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.grid": False,
    "axes.facecolor": "white",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.facecolor": "white",
    "figure.labelsize": 9.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
}
_UNIT_SIGNS = {
    r"deg(rees?)?[_ ]?c|(degrees?[_ ])?celsius": "°C",
    r"deg(rees?)?[_ ]?f|(degrees?[_ ])?fahrenheit": "°F",
    r"1|none|unknown": "",
    r"m s-1": "m/s",
}

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def styled(draw: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Draw in our style, leaving behind neither changed settings nor a half-made figure."""

    @wraps(draw)
    def in_style(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        before = set(plt.get_fignums())
        try:
            with mpl.rc_context(_SETTINGS):
                return draw(*arguments, **keywords)
        except BaseException:
            for number in set(plt.get_fignums()) - before:
                plt.close(number)
            raise

    return in_style


def text(words: object, width: int | None = None) -> dict[str, Any]:
    """Keywords that make Matplotlib draw these words as they are: ``s`` and ``fontfamily``."""
    printable = "".join(
        " " if unicodedata.category(sign) in ("Cc", "Cs") and sign != "\n" else sign
        for sign in str(words)
    )
    if width is not None:
        printable = "\n".join(textwrap.fill(line, width) for line in printable.splitlines())
    fallbacks = {_font_with(sign) for sign in printable if not sign.isascii()} - {None, _FONT}
    return {
        "s": printable.replace("$", r"\$"),
        "fontfamily": [_FONT, *sorted(map(str, fallbacks))],
    }


def write(
    setter: Callable[..., Any], words: object, width: int | None = None, **options: Any
) -> Any:
    """Pass users' words to a method such as ``set_title``, never to be read as mathtext."""
    keywords = text(words, width)
    return setter(keywords.pop("s"), **keywords, **options)


def can_draw(words: str) -> bool:
    """Whether the installed fonts have every character."""
    return all(sign.isascii() or _font_with(sign) for sign in words)


def shorten(words: str, length: int) -> str:
    words = " ".join(words.split())
    return words if len(words) <= length else words[: length - 1] + "…"


def unit_sign(units: object) -> str:
    """Units as a reader expects them: ``degC`` as °C, and nothing for a pure number."""
    written = str(units or "").strip()
    signs = (sign for known, sign in _UNIT_SIGNS.items() if re.fullmatch(known, written.lower()))
    return next(signs, written)


def with_units(label: str, units: object) -> str:
    sign = unit_sign(units)
    return f"{label} ({sign})" if sign else label


@cache
def _font_with(sign: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name != _FONT)
    for font in fonts:
        # Last Resort has every character, each as a box.
        if font.style != "normal" or font.weight != 400 or font.name.startswith("Last Resort"):
            continue
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(sign)):
                return font.name
        except (OSError, RuntimeError):
            continue
    return None
