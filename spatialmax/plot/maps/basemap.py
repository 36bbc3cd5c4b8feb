"""What lies under and over the data of a map: land, sea, coasts, borders and graticule."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from spatialmax.arrays import Floats
from spatialmax.plot.maps.projection import Projection, Window, wrap
from spatialmax.plot.style import FAINT, GREY
from spatialmax.sites.outlines import countries_within

SEA, LAND, _COAST = "#eef4f8", "#e6e4df", "#3d464e"
_LABEL_INCHES = 0.5
_GRATICULE_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60)


@dataclass(frozen=True)
class Basemap:
    """A window on the plane and, where the place on the globe is known, its outlines."""

    window: Window
    projection: Projection | None = None
    land: Any = None
    coasts: Any = None
    borders: Any = None

    @classmethod
    def of(cls, window: Window, projection: Projection | None) -> "Basemap":
        if projection is None:
            return cls(window)
        bounds = projection.geographic_bounds(window)
        countries = countries_within(*bounds)
        land = shapely.union_all(countries)
        # Where the box cuts the land, at its edge or at a pole, there is no coast.
        inside = np.add(bounds, [0.002, 0.002, -0.002, -0.002])
        coasts, borders = (
            shapely.clip_by_rect(
                shapely.GeometryCollection(list(shapely.boundary(shapes))), *inside
            )
            for shapes in (shapely.get_parts(land), countries)
        )
        land, coasts, borders = (
            _project(shape, projection, window) for shape in (land, coasts, borders)
        )
        land = shapely.make_valid(land, method="structure", keep_collapsed=False)
        return cls(window, projection, land, coasts, borders)

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From longitude and latitude, if those are what the map is of, to the plane."""
        return (x, y) if self.projection is None else self.projection.forward(x, y)

    def draw(
        self, axes: Axes, *, inches: float, label_left: bool = True, label_bottom: bool = True
    ) -> None:
        """On axes so many inches wide. Data go between the land (z-order 0) and the lines (2)."""
        window = self.window
        axes.set(xlim=(window.left, window.right), ylim=(window.bottom, window.top), aspect="equal")
        axes.spines[:].set_visible(True)
        axes.tick_params(labelleft=label_left, labelbottom=label_bottom)
        if self.projection is None:
            axes.set_xlabel("x (km)" if label_bottom else "")
            axes.set_ylabel("y (km)" if label_left else "")
            axes.locator_params(nbins=6)
            axes.grid(color=FAINT, linewidth=0.5)
            axes.set_axisbelow(True)
            return
        self._draw_sea(axes, self.projection)
        if not self.land.is_empty:
            axes.add_artist(PathPatch(path_of(self.land), color=LAND, linewidth=0, zorder=0))
        weight = 0.55 if self.projection.world else 1.0
        for shape, colour, width in ((self.borders, GREY, 0.45), (self.coasts, _COAST, 0.5)):
            lines = [shapely.get_coordinates(line) for line in _pieces(shape)]
            axes.add_artist(
                LineCollection(lines, colors=colour, linewidths=weight * width, zorder=3)
            )
        self._draw_graticule(axes, self.projection, max(0.13, _LABEL_INCHES / inches))

    def _draw_sea(self, axes: Axes, projection: Projection) -> None:
        if not projection.world:
            axes.set_facecolor(SEA)
            return
        globe = shapely.box(*projection.geographic_bounds(self.window))
        outline = path_of(_project(globe, projection, self.window))
        axes.add_artist(PathPatch(outline, color=SEA, linewidth=0, zorder=-1))
        axes.add_artist(PathPatch(outline, fill=False, color=GREY, linewidth=0.6, zorder=3))

    def _draw_graticule(self, axes: Axes, projection: Projection, apart: float) -> None:
        """Labels of meridians lie ``apart`` by at least this share of the width."""
        window = self.window
        west, south, east, north = projection.geographic_bounds(window)
        along = np.linspace(0, 1, 361)
        # Near a pole the bounds span far more longitude than the window's middle does.
        middle = np.cos(np.radians(projection.lat))
        width = min(east - west, (window.right - window.left) / (111 * middle))
        meridians = {
            _degrees(float(wrap(lon, 0.0)), "EW"): projection.forward(
                np.full_like(along, lon), south + along * (north - south)
            )
            for lon in _round_degrees(west, east, width / (12 if projection.polar else 6.5))
        }
        parallels = {
            _degrees(lat, "NS"): projection.forward(
                west + along * (east - west), np.full_like(along, lat)
            )
            for lat in _round_degrees(south, north, (north - south) / 7.5)
            if abs(lat) < 90
        }
        lines = [np.column_stack(line) for line in (*meridians.values(), *parallels.values())]
        axes.add_artist(LineCollection(lines, colors=GREY, linewidths=0.3, alpha=0.5, zorder=2))
        bottom = _crossings(meridians, window.bottom, window.left, window.right, apart)
        turned = {label: (y, x) for label, (x, y) in parallels.items()}
        left = _crossings(turned, window.left, window.bottom, window.top, 0.06)
        if projection.world:
            # Parallels are level lines, and may end at the globe's edge inside the window.
            left = {
                label: y[0]
                for label, (_, y) in parallels.items()
                if window.bottom < y[0] < window.top
            }
            bottom = bottom or _spaced(
                {label: x[0] for label, (x, _) in meridians.items()}, 0.09 * window.size
            )
        elif projection.polar:
            left = {}
            for label, (x, y) in parallels.items():
                if window.holds(1.1 * x[225], 1.1 * y[225]):
                    axes.text(x[225], y[225], label, size=7, color=_COAST, ha="center", zorder=4)
        axes.set_xticks(list(bottom.values()), list(bottom))
        axes.set_yticks(list(left.values()), list(left))
        axes.set(xlim=(window.left, window.right), ylim=(window.bottom, window.top))


def path_of(area: Any) -> Path:
    """Polygons as one Matplotlib path, with holes wound against their shells."""
    rings = shapely.get_rings(shapely.orient_polygons(_pieces(area)))
    return Path.make_compound_path(
        *(Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
    )


def _pieces(shape: Any) -> Any:
    pieces = shapely.get_parts(shapely.get_parts(shape))
    return pieces[~shapely.is_empty(pieces)]


def _project(shape: Any, projection: Projection, window: Window) -> Any:
    # Short segments bend with the projection; detail below a pixel only costs time.
    projected = shapely.transform(
        shapely.segmentize(shape, 1.0), lambda at: np.column_stack(projection.forward(*at.T))
    )
    return shapely.simplify(projected, window.size / 4000, preserve_topology=False)


def _round_degrees(start: float, end: float, least_step: float) -> Floats:
    step = next(step for step in _GRATICULE_STEPS if step >= least_step)
    return step * np.arange(np.ceil(start / step), np.floor(end / step) + 1)


def _degrees(angle: float, sides: str) -> str:
    size = round(abs(angle), 4)
    return f"{size:g}°" + ("" if size in (0, 180) else sides[int(angle < 0)])


def _crossings(
    lines: dict[str, tuple[Floats, Floats]], edge: float, start: float, end: float, apart: float
) -> dict[str, float]:
    """Where each line's second coordinate passes the edge, as a value of its first."""
    found = {}
    for label, (along, across) in lines.items():
        for index in np.flatnonzero(np.diff(across > edge)):
            share = (edge - across[index]) / (across[index + 1] - across[index])
            crossing = along[index] + share * (along[index + 1] - along[index])
            if start <= crossing <= end:
                found[label] = float(crossing)
    return _spaced(found, apart * (end - start))


def _spaced(ticks: dict[str, float], gap: float) -> dict[str, float]:
    kept: dict[str, float] = {}
    for label, place in sorted(ticks.items(), key=lambda tick: tick[1]):
        if all(place - other >= gap for other in kept.values()):
            kept[label] = place
    return kept
