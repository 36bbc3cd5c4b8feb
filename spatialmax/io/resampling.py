"""A grid of covariates at other places: sampled at points, or averaged to a coarser grid."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.sites import geodesy
from spatialmax.sites.cleaning import clean_attributes, listing
from spatialmax.sites.coordinates import find_horizontal
from spatialmax.sites.decoding.packing import within_valid_range

_STRIP_CELLS = 2**20
_PAIRS = (("lon", "lat"), ("x", "y"), ("rlon", "rlat"))
Points = tuple[Floats, Floats]


class _Cells:
    """The cells of a grid, or points, in their own coordinate system."""

    def __init__(self, data: xr.Dataset, subject: str) -> None:
        self.data, self.found = data, find_horizontal(data)
        names, crs = self.found.names, self.found.crs
        pairs = [pair for pair in _PAIRS if pair[0] in names]
        if not pairs:
            raise InputError(f"{subject} has no coordinates: give lon and lat, or x and y.")
        usable = [pair for pair in pairs if pair[0] == "lon" or crs is not None] or pairs
        # Axes of one dimension each locate a point exactly, so they go before 2-D degrees.
        pair = next((pair for pair in usable if data[names[pair[0]]].ndim == 1), usable[0])
        self.first, self.second = (data.variables[names[role]] for role in pair)
        self.dims = tuple(dict.fromkeys(map(str, (*self.second.dims, *self.first.dims))))
        self.shape = tuple(data.sizes[dim] for dim in self.dims)
        self.crs = geodesy.LONLAT if pair[0] == "lon" else crs and crs.srs
        self.in_degrees, self.scale = pair[0] != "x", 1.0
        if not self.in_degrees:  # to the CRS's own unit, or else to km
            self.scale = geodesy.km_per_unit(self.found.units or "km")
            self.scale /= geodesy.crs_unit(crs) if crs else 1
        self.has_axes = len(self.dims) == 2 and self.first.ndim == 1

    def centres(self, window: dict[str, slice] | None = None) -> Points:
        parts = [v.isel(window or {}, missing_dims="ignore") for v in (self.first, self.second)]
        sizes = {dim: {**parts[0].sizes, **parts[1].sizes}[dim] for dim in self.dims}
        first, second = (part.to_base_variable().set_dims(sizes).values for part in parts)
        return self.scale * first.astype(float).ravel(), self.scale * second.astype(float).ravel()

    def adopt(self, other: "_Cells", points: Points) -> Points:
        """Another system's points in this one."""
        if self.crs == other.crs:
            return points
        if self.crs and other.crs:
            return geodesy.convert(*points, other.crs, self.crs)
        if self.in_degrees or other.in_degrees:
            raise InputError(
                "The x and y of the grid or of the places are in no known coordinate system, so "
                "the two cannot be matched: state it with crs= (--crs)."
            )
        # Bare x and y are taken to be in the other's system.
        km = [geodesy.crs_unit(geodesy.parse_crs(c.crs)) if c.crs else 1 for c in (other, self)]
        return points[0] * km[0] / km[1], points[1] * km[0] / km[1]

    def locate(self, points: Points) -> tuple[Integers, Integers]:
        """The row and column of the cell that holds each point; both -1 outside the grid."""
        if self.has_axes:
            column = _position(self.scale * self.first.values, points[0], self.in_degrees)
            row = _position(self.scale * self.second.values, points[1], False)
            inside = (row >= 0) & (column >= 0)
        else:
            tree, reach = self._tree
            distance, cell = tree.query(np.nan_to_num(self._in_space(points), nan=1e12))
            row, column = np.divmod(cell, self.shape[1])
            rim = np.isin(row, (0, self.shape[0] - 1)) | np.isin(column, (0, self.shape[1] - 1))
            inside = ~rim | (distance <= reach[cell])
        return np.where(inside, row, -1), np.where(inside, column, -1)

    def _in_space(self, points: Points) -> Floats:
        return geodesy.geocentric(*points) if self.in_degrees else np.column_stack(points)

    @cached_property
    def _tree(self) -> tuple[KDTree, Floats]:
        """The centres of a curvilinear grid, and half of each cell's diagonal."""
        centres = self._in_space(self.centres())
        sides = np.gradient(centres.reshape(*self.shape, -1), axis=(0, 1))
        reach = np.sqrt(sum((side**2).sum(axis=-1) for side in sides)).ravel() / 2
        return KDTree(np.nan_to_num(centres, nan=-1e12)), reach

    def fields(self) -> list[str]:
        return [
            str(name)
            for name, v in self.data.variables.items()
            if set(v.dims) == set(self.dims) and name not in self.found.names.values()
        ]

    def read(self, name: str, window: dict[str, slice]) -> Any:
        part = self.data.variables[name].isel(window).compute()
        return within_valid_range(part, name).transpose(*self.dims).values


def _position(axis: Floats, values: Floats, wraps: bool) -> Integers:
    """The cell along an axis of centres, whose edges lie half-way between them."""
    axis = np.unwrap(axis.astype(float), period=360) if wraps else axis.astype(float)
    order = np.argsort(axis)
    centres = axis[order]
    middles = (centres[1:] + centres[:-1]) / 2
    edges = np.concatenate(
        [[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]]
    )
    if wraps:
        values = geodesy.near_longitude(values, (edges[0] + edges[-1]) / 2)
    found = np.searchsorted(edges, values, side="right") - 1
    found[values == edges[-1]] -= 1
    return np.where((found >= 0) & (found < len(axis)), order[found.clip(0, len(axis) - 1)], -1)


def _grid(data: xr.Dataset, subject: str) -> _Cells:
    cells = _Cells(data, subject)
    if len(cells.dims) != 2 or min(cells.shape) < 2:
        raise InputError(f"{subject} is no grid: give at least two rows and two columns.")
    return cells


def _strips(cells: _Cells, rows: slice, columns: slice) -> Iterator[dict[str, slice]]:
    height = max(1, _STRIP_CELLS // (columns.stop - columns.start))
    for start in range(rows.start, rows.stop, height):
        strip = slice(start, min(start + height, rows.stop))
        yield dict(zip(cells.dims, (strip, columns), strict=True))


def _values_at(cells: _Cells, name: str, row: Integers, column: Integers) -> Any:
    """Read in strips, and only where there are points."""
    text = cells.data[name].dtype.kind in "OSUT"
    result = np.full(len(row), "" if text else np.nan, object if text else float)
    inside = (row >= 0) & (row < cells.shape[0]) & (column >= 0) & (column < cells.shape[1])
    strip = row // max(1, _STRIP_CELLS // cells.shape[1])
    for number in np.unique(strip[inside]):
        here = inside & (strip == number)
        top, left = row[here].min(), column[here].min()
        spans = (slice(top, row[here].max() + 1), slice(left, column[here].max() + 1))
        values = cells.read(name, dict(zip(cells.dims, spans, strict=True)))
        result[here] = values[row[here] - top, column[here] - left]
    return result


def sampled(grid: xr.Dataset, places: xr.Dataset) -> dict[str, xr.Variable]:
    """Each field's value in the cell of each point, or beside it where that cell has none."""
    source, target = _grid(grid, "The file of covariates"), _Cells(places, "The data")
    row, column = source.locate(source.adopt(target, target.centres()))
    if (row < 0).all():
        raise InputError("All the places lie outside the grid: check its area and its CRS.")
    result = {}
    for name in source.fields():
        values = _values_at(source, name, row, column)
        # A station on the coast often falls in a cell of sea.
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)):
            empty = pd.isna(values) & (row >= 0)
            values[empty] = _values_at(source, name, row[empty] + down, column[empty] + right)
        if (empty := pd.isna(values)).any():
            labels = places[target.dims[0]].values[empty] if len(target.dims) == 1 else []
            warnings.warn(
                f"The grid has no {name} at {empty.sum():,} of {empty.size:,} places"
                f"{f' ({listing(labels)})' if len(labels) else ''}.",
                SpatialmaxWarning,
                stacklevel=3,
            )
        result[name] = _variable(values, source, target, name)
    return result


def averaged(grid: xr.Dataset, onto: xr.Dataset) -> dict[str, xr.Variable]:
    """Each field's mean, by area, over the fine cells whose centres lie in each target cell.

    Categories take their commonest value. A cell that holds no centre takes the value at its own.
    """
    source, target = _grid(grid, "The file of covariates"), _grid(onto, "The target")
    row, column = source.locate(source.adopt(target, target.centres()))
    size = len(row)
    tallies: dict[str, dict[Any, Floats]] = {name: {} for name in source.fields()}
    filled = np.zeros(size, bool)
    for window in _strips(source, *_extent(source, row, column, target.shape)):
        centres = source.centres(window)
        down, across = target.locate(target.adopt(source, centres))
        inside = down >= 0
        cell = (down * target.shape[1] + across)[inside]
        regular = source.in_degrees and source.has_axes
        area = np.cos(np.radians(centres[1][inside])) if regular else np.ones(len(cell))
        filled[cell] = True
        for name, tally in tallies.items() if inside.any() else ():
            values = source.read(name, window).ravel()[inside]
            for key, weights in _shares(values, _is_category(grid[name])):
                tally[key] = tally.get(key, 0) + np.bincount(cell, area * weights, size)
    if not filled.any() and (row < 0).all():
        raise InputError("The grid and the target do not overlap: check their areas and CRS.")
    result = {}
    for name, tally in tallies.items():
        values = _values_at(source, name, np.where(filled, -1, row), column)
        if tally and _is_category(grid[name]):
            areas = np.array(list(tally.values()))
            known = areas.any(axis=0)
            values[known] = np.array(list(tally), values.dtype)[areas.argmax(axis=0)[known]]
        elif tally:
            known = tally["area"] > 0
            values[known] = tally["sum"][known] / tally["area"][known]
        result[name] = _variable(values, source, target, name)
    return result


def _extent(source: _Cells, row: Integers, column: Integers, shape: Any) -> list[slice]:
    """The part of the source under the target: around its centres, by two of its cells."""
    if (row < 0).any():
        return [slice(0, size) for size in source.shape]
    spans = []
    for index, size in zip((row, column), source.shape, strict=True):
        margin = 2 + 2 * max(np.abs(np.diff(index.reshape(shape), axis=a)).max() for a in (0, 1))
        spans.append(slice(max(index.min() - margin, 0), min(index.max() + margin + 1, size)))
    return spans


def _is_category(field: xr.DataArray) -> bool:
    coded = {"flag_values", "flag_meanings"} & set(field.attrs) or "mask" in str(field.name).lower()
    return bool(coded) or field.dtype.kind not in "fiu"


def _shares(values: Any, category: bool) -> Iterator[tuple[Any, Floats]]:
    known = ~pd.isna(values)
    if category:
        yield from ((kind, values == kind) for kind in pd.unique(values[known]))
    else:
        yield from (("sum", np.where(known, values, 0)), ("area", known))


def _variable(values: Any, source: _Cells, target: _Cells, name: str) -> xr.Variable:
    attributes = clean_attributes(source.data[name].attrs)
    attributes = {key: text for key, text in attributes.items() if not key.startswith("STATIS")}
    values = values.astype(str) if values.dtype.kind == "O" else values
    return xr.Variable(target.dims, values.reshape(target.shape), attributes)
