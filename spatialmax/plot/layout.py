"""Figures of small panels, and the words above and below them."""

import math
import re
from itertools import accumulate
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialmax.plot.style import GREY, RED, shorten, text, write

MOST_PANELS = 60

_FAILURE, _CAUTION = (RED, "#fdf0ef"), ("#8a5200", "#fff6e5")  # ink and paper


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), dpi=150, layout="constrained")


def even_rows(count: int, most_columns: int) -> tuple[int, int]:
    """The numbers of rows and columns that leave the last row as full as it can be."""
    rows = math.ceil(count / most_columns)
    return rows, math.ceil(count / rows)


def panels(
    count: int, columns: int = 4, height: float = 1.9, width: float = 2.3
) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` small panels, each about this many inches high and wide."""
    rows, columns = even_rows(count, columns)
    height *= 1.7 if count == 1 else 1
    figure = new_figure(max(width * columns, 6.4), rows * height + 0.35)
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[index]) for index in range(count)]


def label_panels(
    figure: Figure, title: str, across: str, up: str, handles: list[Any], warning: str = ""
) -> None:
    """One title, one pair of axis labels, one legend and any warning, for all the panels."""
    inches, height = figure.get_size_inches()
    columns = min(len(handles), 4 if inches > 8 else 2)
    heading, alarm = text(title, int(inches * 10.5)), _alarm(warning, inches)
    title_height = 0.14 + 0.21 * _lines(heading)
    alarm_height = 0.16 * (_lines(alarm) + bool(warning))
    head = title_height + alarm_height + 0.2 * math.ceil(len(handles) / columns) + 0.05
    height += head
    figure.set_figheight(height)
    figure.text(0.012, 1 - 0.08 / height, **heading, size=12, va="top")
    if warning:
        figure.text(0.012 + 0.04 / inches, 1 - (title_height + 0.04) / height, **alarm, va="top")
    figure.legend(
        handles=handles, loc="upper left", ncols=columns, borderaxespad=0, borderpad=0.1,
        bbox_to_anchor=(0.012, 1 - (title_height + alarm_height) / height),
    )  # fmt: skip
    write(figure.supxlabel, across)
    write(figure.supylabel, up, int(height * 12))
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0, 0, 1, 1 - head / height), h_pad=0.06, w_pad=0.06)


def finish(
    figure: Figure, title: str, notes: list[str], warning: str = "", caution: str = ""
) -> None:
    """A map's title above; below, the notes, any caution and, in red, why it may be wrong."""
    inches = figure.get_figwidth()
    write(figure.suptitle, title, int(inches * 10.5), size=12, x=0.012, ha="left")
    footing = text(" ".join(filter(None, notes)), int(inches * 16))
    alarms = [_alarm(f"Caution: {_first_sentence(caution)}", inches, _CAUTION)] * bool(caution)
    alarms += [_alarm(warning, inches)] * bool(warning)
    heights = [0.06 + 0.14 * _lines(footing), *(0.16 * (_lines(alarm) + 1) for alarm in alarms)]
    height = figure.get_figheight() + sum(heights)
    figure.set_figheight(height)
    figure.text(0.012, 0.06 / height, **footing, size=7.5, color=GREY, va="bottom")
    for alarm, below in zip(alarms, accumulate(heights), strict=False):
        figure.text(0.012 + 0.04 / inches, (below + 0.08) / height, **alarm, va="bottom")
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0, sum(heights) / height, 1, 1 - sum(heights) / height))


def _first_sentence(words: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z])", words)[0]


def _alarm(warning: str, inches: float, colours: tuple[str, str] = _FAILURE) -> dict[str, Any]:
    ink, paper = colours
    frame = {"facecolor": paper, "edgecolor": ink, "linewidth": 0.6, "pad": 3}
    words = text(shorten(warning, 520), int(inches * 14))
    return words | {"size": 8.5, "color": ink, "bbox": frame}


def _lines(keywords: dict[str, Any]) -> int:
    return len(keywords["s"].splitlines())
