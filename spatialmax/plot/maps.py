"""The map of a field and its uncertainty."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.plot.basemap import Basemap, path_of
from spatialmax.plot.cells import Cells
from spatialmax.plot.colours import Scale, palette_for, tint
from spatialmax.plot.locating import Locations, locate, stations_of
from spatialmax.plot.projection import Projection, Window
from spatialmax.plot.sea import SeaMask, sea_mask
from spatialmax.plot.style import GREY, INK, RED, new_figure, shorten, styled, text, write
from spatialmax.plot.subject import Layer, Subject

_MOST_STATIONS = 600  # more marks than this would hide the field


@styled
def map(
    data: xr.Dataset | xr.DataArray,
    *,
    variable: str | None = None,
    uncertainty: str | None = "width",
    mask_sea: bool | None = None,
    stations: bool = True,
    title: str | None = None,
    cmap: str | Colormap | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Map a field, on any grid or at points, with its uncertainty beside it.

    ``data`` is a summary such as `Fit.return_levels` gives (``name``, ``name_lower``,
    ``name_upper``, ``name_sd``), or a DataArray. ``variable`` picks one of several fields.
    ``uncertainty`` is "width" (upper − lower), "sd", "bounds" (lower and upper on the
    estimate's colours) or None. ``mask_sea=None`` masks the sea unless much of the data lies
    there; the map says which. ``limits`` are the ends of the estimate's colour bar.

    Example::

        levels = fit.return_levels([20, 100], at=grid, year=2024)
        sm.plot.map(levels.sel(period=100)).savefig("map.pdf")
    """
    if limits is not None and not (len(limits) == 2 and -np.inf < limits[0] < limits[1] < np.inf):
        raise InputError(f"Give limits as (lowest, highest), not {limits!r}.")
    subject = Subject.of(data, variable)
    where = locate(subject.dataset, subject.name)
    layers = subject.layers(where, uncertainty)
    marks = stations_of(subject.dataset, where)
    scene = Scene.of(where, layers[0].values, marks, mask_sea)
    palette = cmap or palette_for(subject.name, subject.units, subject.minima)
    scales = _scales(layers, scene, palette, limits)
    figure, panels = map_figure(scene.basemap, len(layers))
    for axes, layer, scale in zip(panels, layers, scales, strict=True):
        drawn = scene.draw(axes, layer.values, scale, stations)
        if len(layers) > 1:
            write(axes.set_title, layer.title)
        colour_bar(axes, drawn, scale, layer.label)
    heading = subject.title(where) if title is None else title
    finish(figure, heading, scene.notes(stations), subject.warning)
    return figure


@dataclass(frozen=True)
class Scene:
    """All that the panels of one map have in common."""

    basemap: Basemap
    cells: Cells
    mask: SeaMask
    stations: tuple[Floats, Floats] | None

    @classmethod
    def of(
        cls, where: Locations, values: Floats, marks: Locations | None, mask_sea: bool | None, dots: bool = False
    ) -> "Scene":
        present = np.isfinite(values)
        projection = None
        if where.geographic:
            projection = Projection.around(where.x.ravel()[present], where.y.ravel()[present])
        cells = Cells.of(where, projection)
        if dots:
            cells = Cells(cells.x, cells.y)
        margin = 0.07 if cells.source is None else 0.015
        if projection is not None and projection.world:
            margin /= 3
        basemap = Basemap.of(Window.around(*cells.extent(values), margin), projection)
        stations = None if marks is None else basemap.place(marks.x, marks.y)
        if stations is not None:
            seen = basemap.window.holds(*stations)
            stations = (stations[0][seen], stations[1][seen]) if seen.any() else None
        return cls(basemap, cells, sea_mask(basemap, cells, values, stations, mask_sea), stations)

    def draw(self, axes: Axes, values: Floats, scale: Scale, stations: bool) -> Any:
        drawn = self.cells.draw(axes, values, **scale.keywords)
        if self.mask.area is not None:
            drawn.set_clip_path(path_of(self.mask.area), axes.transData)
        if self.mask.whole.any():
            self.cells.draw(axes, np.where(self.mask.whole, values, np.nan), **scale.keywords)
        if stations and self.stations is not None and self._marks_stations:
            size = float(np.clip(900 / len(self.stations[0]), 3, 13))
            axes.scatter(
                *self.stations, s=size, c=INK, edgecolors="white", linewidths=size / 22, zorder=6
            )
        return drawn

    def notes(self, stations: bool) -> list[str]:
        projection = self.basemap.projection
        return [
            "Dots mark the stations." if stations and self._marks_stations else "",
            self.mask.note,
            "" if projection is None else f"{projection.name} projection.",
        ]

    @property
    def _marks_stations(self) -> bool:
        """Not where the stations are the very places shown, as on a fitted grid."""
        if self.stations is None or len(self.stations[0]) > _MOST_STATIONS:
            return False
        shown = (self.cells.x + 1j * self.cells.y).round(2)
        return not np.isin((self.stations[0] + 1j * self.stations[1]).round(2), shown).all()


def _scales(
    layers: list[Layer], scene: Scene, palette: Any, limits: tuple[float, float] | None
) -> list[Scale]:
    seen = ~scene.mask.hidden
    levels = np.concatenate([layer.values[seen] for layer in layers if not layer.spread])
    shared = Scale.of(levels, palette, limits)
    return [
        Scale.of(layer.values[seen], tint("Purples", 0.22)) if layer.spread else shared
        for layer in layers
    ]


def map_figure(basemap: Basemap, count: int) -> tuple[Figure, list[Axes]]:
    """Panels with the base map drawn: side by side, or stacked if the region is wide."""
    aspect = basemap.window.aspect
    stacked = aspect < 0.6 or count == 1
    if stacked:
        width = min(6.6, 4.8 / aspect)
        figure = new_figure(max(width + 1.6, 5.4), count * (width * aspect + 0.45) + 0.75)
    else:
        width = min(4.0 if count == 2 else 3.1, 4.8 / aspect)
        figure = new_figure(count * (width + 0.95) + 0.55, width * aspect + 1.2)
    figure.set_layout_engine("compressed", h_pad=0.07, w_pad=0.07)
    panels = list(np.ravel(figure.subplots(*((count, 1) if stacked else (1, count)))))
    for index, axes in enumerate(panels):
        basemap.draw(axes, label_left=stacked or index == 0)
    return figure, panels


def colour_bar(axes: Axes, drawn: Any, scale: Scale, label: str) -> None:
    bar = axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0.0, 0.035, 1.0)))
    bar.set_ticks(list(scale.limits))
    bar.minorticks_off()
    bar.ax.spines[:].set_linewidth(0.4)
    write(bar.set_label, label, 48)


def finish(figure: Figure, title: str, notes: list[str], warning: str = "") -> None:
    """The title above; below, the notes and, in red, why the map may be wrong."""
    inches = figure.get_figwidth()
    write(figure.suptitle, title, int(inches * 10.5), size=12, x=0.012, ha="left")
    footing = text(" ".join(filter(None, notes)), int(inches * 16))
    alarm = text(shorten(warning, 520), int(inches * 14))
    notes_height = 0.06 + 0.14 * len(footing["s"].splitlines())
    alarm_height = 0.16 * len(alarm["s"].splitlines()) + 0.16 * bool(warning)
    height = figure.get_figheight() + notes_height + alarm_height
    figure.set_figheight(height)
    figure.text(0.012, 0.06 / height, **footing, size=7.5, color=GREY, va="bottom")
    if warning:
        frame = {"facecolor": "#fdf0ef", "edgecolor": RED, "linewidth": 0.6, "pad": 3}
        place = (0.012 + 0.04 / inches, (notes_height + 0.08) / height)
        figure.text(*place, **alarm, size=8.5, color=RED, va="bottom", bbox=frame)
    foot = (notes_height + alarm_height) / height
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0, foot, 1, 1 - foot))
