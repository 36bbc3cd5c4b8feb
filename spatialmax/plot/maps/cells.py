"""The shape that each value takes on a map: a grid's cell, a patch of its own, or a dot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from spatialmax.arrays import Floats, Integers
from spatialmax.plot.maps.locating import Locations
from spatialmax.plot.maps.projection import Projection, Window, unit_vectors, wrap
from spatialmax.plot.style import INK

_FEWEST_PATCHES = 400  # fewer scattered points than this are drawn as dots
_PATCH_PIXELS = 900


@dataclass(frozen=True)
class Cells:
    """Where a flat array of values is drawn, in the plane of the map."""

    x: Floats
    y: Floats
    source: Integers | None = None
    """For each quadrilateral of a mesh, the index of its value, or −1. None for dots."""
    corners: tuple[Floats, Floats] | None = None
    spacing: float = 0.0

    @classmethod
    def of(cls, where: Locations, projection: Projection | None) -> "Cells":
        first, second = where.x.ravel(), where.y.ravel()
        x, y = (first, second) if projection is None else projection.forward(first, second)
        mesh = _lattice(where, projection) or _curvilinear(where, projection)
        if mesh is None:
            return _scattered(x, y)
        source, corners = mesh
        if projection is not None:
            corners = projection.forward(*corners)
        sides = [np.hypot(*(np.diff(part, axis=axis) for part in corners)) for axis in (0, 1)]
        return cls(x, y, source, corners, max(float(np.nanmedian(side)) for side in sides))

    def extent(self, values: Floats) -> tuple[Floats, Floats]:
        """Points whose bounding box holds all that is drawn of these values."""
        drawn = np.isfinite(values)
        if self.source is None or self.corners is None:
            return self.x[drawn], self.y[drawn]
        filled = np.pad(drawn[self.source] & (self.source >= 0), 1)
        used = filled[1:, 1:] | filled[:-1, 1:] | filled[1:, :-1] | filled[:-1, :-1]
        return self.corners[0][used], self.corners[1][used]

    def draw(self, axes: Axes, values: Floats, **colours: Any) -> Any:
        if self.source is None or self.corners is None:
            drawn = np.isfinite(values)
            size = float(np.clip(5000 / max(drawn.sum(), 1), 2, 62))
            return axes.scatter(
                self.x[drawn], self.y[drawn], s=size, c=values[drawn], zorder=5,
                edgecolors=INK, linewidths=0.5 if size > 10 else 0, **colours,
            )  # fmt: skip
        mesh = np.ma.masked_invalid(np.where(self.source >= 0, values[self.source], np.nan))
        return axes.pcolormesh(*self.corners, mesh, zorder=1, rasterized=True, **colours)


_Mesh = tuple[Integers, tuple[Floats, Floats]]


def _lattice(where: Locations, projection: Projection | None) -> _Mesh | None:
    """A grid along the coordinates' own axes, in any order, also when given as a list of cells."""
    x, y = where.x.ravel(), where.y.ravel()
    if projection is not None:
        x = wrap(x, projection.lon)
    (columns, column), (rows, row) = (np.unique(v.round(5), return_inverse=True) for v in (x, y))
    if min(len(columns), len(rows)) < 2:
        return None
    if where.x.ndim == 1:
        filled = x.size / (len(columns) * len(rows))
        spacings = [_steps(columns), _steps(rows)]
        if filled < 0.15 or x.size < 16 or spacings[0] is None or spacings[1] is None:
            return None
        column, row = spacings[0][column], spacings[1][row]
        columns = np.linspace(columns[0], columns[-1], column.max() + 1)
        rows = np.linspace(rows[0], rows[-1], row.max() + 1)
    elif len(columns) * len(rows) > x.size:
        return None
    source = np.full((len(rows), len(columns)), -1)
    source[row, column] = np.arange(x.size)
    across, up = _edges(columns), _edges(rows)
    if projection is not None:
        source, across = _close_the_circle(source, across, projection.lon)
        source, across, up = _subdivide(source, across, up)
    corner_x, corner_y = np.meshgrid(across, up)
    return source, (corner_x, corner_y)


def _steps(levels: Floats) -> Integers | None:
    """Each level's place in an evenly spaced row with a few gaps, if that is what they are."""
    counts = np.diff(levels) / np.median(np.diff(levels))
    whole = counts.round()
    if whole.min() < 1 or np.abs(counts - whole).max() > 0.1 or whole.sum() > 3 * len(levels):
        return None
    return np.concatenate([[0], whole.cumsum()]).astype(int)


def _edges(centres: Floats, axis: int = 0) -> Floats:
    """Midpoints along an axis, with half a step beyond each end."""
    widths = [(int(index == axis),) * 2 for index in range(centres.ndim)]
    padded = np.moveaxis(np.pad(centres, widths, "reflect", reflect_type="odd"), axis, 0)
    return np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)


def _close_the_circle(source: Integers, edges: Floats, centre: float) -> tuple[Integers, Floats]:
    """Show a cell that straddles the map's edge on both sides."""
    if edges[-1] - edges[0] > 359.9:
        source = np.hstack([source[:, -1:], source, source[:, :1]])
        edges = np.concatenate([[centre - 180], edges, [centre + 180]])
    return source, np.clip(edges, centre - 180, centre + 180)


def _subdivide(source: Integers, across: Floats, up: Floats) -> tuple[Integers, Floats, Floats]:
    """Split coarse cells, so that their sides bend with the meridians and parallels."""
    edges = []
    for axis, old in ((1, across), (0, up)):
        parts = int(np.ceil(np.median(np.diff(old)) / 2))
        source = source.repeat(parts, axis)
        edges.append(np.interp(np.arange(source.shape[axis] + 1) / parts, range(len(old)), old))
    return source, edges[0], edges[1]


def _curvilinear(where: Locations, projection: Projection | None) -> _Mesh | None:
    if where.x.ndim != 2 or min(where.x.shape) < 2:
        return None
    source = np.arange(where.x.size).reshape(where.x.shape)
    if projection is None:
        return source, (_edges(_edges(where.x), 1), _edges(_edges(where.y), 1))
    # Midpoints in space, unlike those of longitudes, are right at the date line and the poles.
    a, b, c = np.moveaxis(_edges(_edges(unit_vectors(where.x, where.y)), 1), -1, 0)
    lon, lat = np.degrees(np.arctan2(b, a)), np.degrees(np.arctan2(c, np.hypot(a, b)))
    if projection.world:
        lon = wrap(lon, projection.lon)
        around = np.stack([lon[1:, 1:], lon[:-1, 1:], lon[1:, :-1], lon[:-1, :-1]])
        source = np.where(np.ptp(around, axis=0) > 180, -1, source)
    return source, (lon, lat)


def _scattered(x: Floats, y: Floats) -> Cells:
    """Dots; or, where many points cover a region evenly, the patch nearest to each."""
    if x.size < _FEWEST_PATCHES:
        return Cells(x, y)
    points = np.column_stack([x, y])
    tree = KDTree(points)
    neighbours = tree.query(points[:: x.size // _FEWEST_PATCHES], k=5)[0]
    close, usual = np.quantile(neighbours[:, 1], [0.1, 0.5])
    if close < 0.7 * usual or usual == 0:
        return Cells(x, y)
    spacing = float(np.median(neighbours[:, 4]))
    window = Window.around(x, y, 0.0, km=False)
    pixel = window.size / _PATCH_PIXELS
    across = np.arange(x.min() - spacing, x.max() + spacing, pixel)
    up = np.arange(y.min() - spacing, y.max() + spacing, pixel)
    pixels = np.stack(np.meshgrid(across, up), -1)
    nearest = tree.query(pixels, distance_upper_bound=0.75 * spacing)[1]
    corner_x, corner_y = np.meshgrid(_edges(across), _edges(up))
    return Cells(x, y, np.where(nearest < x.size, nearest, -1), (corner_x, corner_y), spacing)
