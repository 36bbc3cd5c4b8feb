"""What the panels of one map have in common, and how they are laid out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialmax.arrays import Floats
from spatialmax.plot.layout import even_rows, new_figure
from spatialmax.plot.maps.basemap import Basemap, path_of
from spatialmax.plot.maps.cells import Cells
from spatialmax.plot.maps.colours import Scale
from spatialmax.plot.maps.locating import Locations
from spatialmax.plot.maps.projection import Projection, Window
from spatialmax.plot.maps.sea import SeaMask, sea_mask
from spatialmax.plot.style import INK, write

_MOST_STATIONS = 600  # more marks than this would hide the field
_WIDE = 0.6  # a region with less height over width than this has its panels stacked


@dataclass(frozen=True)
class Scene:
    basemap: Basemap
    cells: Cells
    mask: SeaMask
    stations: tuple[Floats, Floats] | None
    """Those to be marked, in the plane of the map."""

    @classmethod
    def of(
        cls,
        where: Locations,
        values: Floats,
        marks: Locations | None = None,
        mask_sea: bool | None = False,
        *,
        dots: bool = False,
    ) -> "Scene":
        """Framed about the places that have ``values``. With ``dots``, places are never cells."""
        present = np.isfinite(values)
        x, y = where.x.ravel(), where.y.ravel()
        projection = Projection.around(x[present], y[present]) if where.geographic else None
        if dots:
            cells = Cells(*((x, y) if projection is None else projection.forward(x, y)))
        else:
            cells = Cells.of(where, projection)
        margin = 0.07 if cells.source is None else 0.02
        if projection is not None and projection.world:
            margin /= 3
        basemap = Basemap.of(Window.around(*cells.extent(values), margin), projection)
        stations = None if marks is None else basemap.place(marks.x, marks.y)
        if stations is not None:
            seen = basemap.window.holds(*stations)
            stations = (stations[0][seen], stations[1][seen]) if seen.any() else None
        mask = sea_mask(basemap, cells, values, stations, mask_sea)
        return cls(basemap, cells, mask, _worth_marking(stations, cells))

    def draw(self, axes: Axes, values: Floats, scale: Scale) -> Any:
        drawn = self.cells.draw(axes, values, **scale.keywords)
        if self.mask.area is not None:
            drawn.set_clip_path(path_of(self.mask.area), axes.transData)
        if self.mask.whole.any():
            self.cells.draw(axes, np.where(self.mask.whole, values, np.nan), **scale.keywords)
        if self.stations is not None:
            size = float(np.clip(900 / len(self.stations[0]), 3, 13))
            axes.scatter(
                *self.stations, s=size, c=INK, edgecolors="white", linewidths=size / 22, zorder=6
            )
        return drawn

    @property
    def notes(self) -> list[str]:
        projection = self.basemap.projection
        return [
            "" if self.stations is None else "Dots mark the stations.",
            self.mask.note,
            "" if projection is None else f"{projection.name} projection.",
        ]


def _worth_marking(
    stations: tuple[Floats, Floats] | None, cells: Cells
) -> tuple[Floats, Floats] | None:
    """Stations are not marked where they are the very places shown."""
    if stations is None or len(stations[0]) > _MOST_STATIONS:
        return None
    marked, shown = ((x + 1j * y).round(2) for x, y in (stations, (cells.x, cells.y)))
    among_dots = cells.source is None and np.isin(marked, shown).all()
    return None if among_dots or np.isin(shown, marked).all() else stations


def map_figure(basemap: Basemap, count: int, bars: bool = True) -> tuple[Figure, list[Axes]]:
    """Panels with the base map drawn; ``bars`` leaves room for a colour bar beside each."""
    aspect = basemap.window.aspect
    most_columns = 3 if count < 7 or aspect < 1 else 4
    if aspect < _WIDE:
        most_columns = 1 if count <= 3 else 2
    rows, columns = even_rows(count, most_columns)
    width = min((6.6, 4.0, 3.1, 2.3)[columns - 1], (4.8 if rows == 1 or bars else 3.4) / aspect)
    beside = 0.95 * columns if bars else 0.15 * columns + 0.95
    figure = new_figure(
        max(columns * width + beside + 0.6, 5.4), rows * (width * aspect + 0.42) + 0.6
    )
    figure.set_layout_engine("compressed", h_pad=0.07, w_pad=0.07)
    grid = figure.add_gridspec(rows, columns)
    panels = [figure.add_subplot(grid[index]) for index in range(count)]
    for index, axes in enumerate(panels):
        lowest = index + columns >= count
        basemap.draw(axes, label_left=index % columns == 0, label_bottom=lowest, inches=width)
    return figure, panels


def colour_bar(beside: Axes | list[Axes], drawn: Any, scale: Scale, label: str) -> None:
    """One panel's colour bar, or that which several share."""
    if isinstance(beside, list):
        figure = beside[0].figure
        shrink = min(1.0, 5.0 * figure.dpi / figure.bbox.height)
        bar = figure.colorbar(drawn, ax=beside, aspect=28, pad=0.015, shrink=shrink)
    else:
        bar = beside.figure.colorbar(drawn, cax=beside.inset_axes((1.03, 0.0, 0.035, 1.0)))
    if scale.marks is None:
        bar.set_ticks(list(scale.limits))
    else:
        bar.set_ticks(list(scale.marks), labels=list(scale.marks.values()))
    bar.minorticks_off()
    bar.ax.spines[:].set_linewidth(0.4)
    write(bar.set_label, label, 48)
