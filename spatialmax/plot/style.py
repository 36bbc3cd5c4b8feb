"""The look that all pictures share, and users' text made safe to draw."""

import math
import textwrap
import unicodedata
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK = "#22282e"
GREY = "#66707a"
FAINT = "#dfe3e7"
BLUE = "#1f6399"
BAND = "#c6dcee"
ORANGE = "#d1620f"
RED = "#b3261e"
# Okabe and Ito's colours, which stay distinct for colour-blind readers.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#f0e442", "#555555")

MOST_PANELS = 60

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
    **dict.fromkeys(["degc", "deg_c", "celsius", "degree_celsius", "degrees_celsius"], "°C"),
    **dict.fromkeys(["degf", "deg_f", "fahrenheit", "degree_fahrenheit"], "°F"),
    **dict.fromkeys(["1", "none", "unknown"], ""),
    "m s-1": "m/s",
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


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), dpi=150, layout="constrained")


def panels(count: int, columns: int = 4, height: float = 1.9, width: float = 2.3) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` small panels, in rows as even as they can be."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    width = max(width * columns, 6.4)
    figure = new_figure(width, rows * height * (1.7 if count == 1 else 1) + 0.35)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def label_panels(figure: Figure, title: str, across: str, up: str, handles: list[Any]) -> None:
    """One title, one pair of axis labels and one legend for all the panels."""
    inches, height = figure.get_size_inches()
    columns = min(len(handles), 4 if inches > 8 else 2)
    heading = text(title, int(inches * 10.5))
    title_height = 0.14 + 0.21 * len(heading["s"].splitlines())
    head = title_height + (0.2 * math.ceil(len(handles) / columns) + 0.05 if handles else 0)
    height += head
    figure.set_figheight(height)
    figure.text(0.012, 1 - 0.08 / height, **heading, size=12, va="top")
    if handles:
        corner = (0.012, 1 - title_height / height)
        figure.legend(
            handles=handles, loc="upper left", bbox_to_anchor=corner, ncols=columns,
            borderaxespad=0, borderpad=0.1,
        )  # fmt: skip
    write(figure.supxlabel, across)
    write(figure.supylabel, up, int(height * 12))
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0, 0, 1, 1 - head / height), h_pad=0.06, w_pad=0.06)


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
    return _UNIT_SIGNS.get(written.lower(), written)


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
