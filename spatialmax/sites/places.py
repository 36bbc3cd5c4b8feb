"""Target places: points or a grid, as one table, and the way back to their own layout."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError
from spatialmax.sites.cleaning import as_text, clean_variable
from spatialmax.sites.coordinates import (
    CF_ATTRIBUTES,
    Horizontal,
    as_dataset,
    bounds_of,
    find_horizontal,
    is_grid_mapping,
    require_on_earth,
    standard_coordinates,
)
from spatialmax.sites.decoding import decoded, with_elevation
from spatialmax.sites.frame import Frame
from spatialmax.sites.geodesy import parse_crs
from spatialmax.sites.layout import (
    Layout,
    label_variable,
    unmasked,
    without_spare_dimensions,
    without_stacking,
)
from spatialmax.sites.maxima import MAXIMUM_VALUES
from spatialmax.sites.points import points_dataset
from spatialmax.sites.times import find_time_dimension

MAXIMUM_PLACES = 10_000_000


@dataclass(frozen=True, eq=False)
class Places:
    """Places at which results are wanted.

    ``table`` has a row a place, with coordinates and covariates. Grid cells that are masked, or
    in which every variable is missing, have no row, and `wrap` gives them NaN.

    >>> from spatialmax.sites import Places
    >>> places = Places.of({"lon": [127.0, 129.0], "lat": [37.5, 35.1]})
    >>> places.wrap(np.zeros((3, 2)), leading={"period": [10, 20, 50]}).dims
    ('period', 'site')
    """

    table: pd.DataFrame
    layout: Layout
    cells: Integers  # where each row lies in the flattened layout
    frame: Frame | None = None
    crs: Any = None  # of the table's x and y
    units: str | None = None
    attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # of the covariates

    @classmethod
    def of(cls, at: Any, frame: Frame | None = None) -> "Places":
        """Places from maxima, an xarray object, a (Geo)DataFrame or a dict of arrays."""
        if not isinstance(at, Places):
            labelled = isinstance(at, xr.Dataset | xr.DataArray)
            at = _from_dataset(as_dataset(at, "values") if labelled else points_dataset(at), frame)
        if frame is None or at.frame == frame:
            return at
        columns = {name: at.table[name].to_numpy() for name in at._coordinate_names}
        table = at.table.assign(**frame.adopt(columns, at.crs, at.units))
        crs = frame.projection or at.crs
        return replace(at, table=table, frame=frame, crs=crs, units=frame.units)

    @property
    def _coordinate_names(self) -> list[str]:
        pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(self.table)]
        return [name for pair in pairs for name in pair]

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_grid(self) -> bool:
        return self.layout.is_grid

    @cached_property
    def labels(self) -> NDArray[np.str_]:
        """A text label for each row."""
        return self.layout.labels(self.cells)

    def where(self, keep: Booleans | Integers | slice) -> "Places":
        """Some of the rows, on the whole layout: `wrap` gives the others NaN."""
        table = self.table.iloc[keep].reset_index(drop=True)
        return replace(self, table=table, cells=self.cells[keep])

    def take(self, indices: Any) -> "Places":
        """These rows in this order. Points become a shorter list; a grid keeps its shape."""
        taken = self.where(indices if isinstance(indices, slice) else np.asarray(indices))
        if self.is_grid:
            return taken
        (dim,) = self.layout.sizes
        variables = {
            name: variable.isel({dim: taken.cells}, missing_dims="ignore")
            for name, variable in self.layout.variables.items()
        }
        layout = Layout({dim: len(taken)}, variables)
        return replace(taken, layout=layout, cells=np.arange(len(taken)))

    def wrap(self, values: Floats, leading: Mapping[str, Any] | None = None) -> xr.DataArray:
        """Put (..., n) values on the places' own layout; ``leading`` labels the first axes."""
        values, leading = np.asarray(values), leading or {}
        size = int(np.prod(self.layout.shape))
        if len(self) != size or (np.diff(self.cells) != 1).any():
            full = np.full((*values.shape[:-1], size), np.nan, np.result_type(values, np.float32))
            full[..., self.cells] = values
            values = full
        coordinates: dict[str, Any] = {dim: c for dim, c in leading.items() if c is not None}
        for name, variable in self.layout.variables.items():
            if set(variable.dims) <= set(self.layout.sizes):
                coordinates[name] = variable.copy(deep=False)
                coordinates[name].attrs.pop("bounds", None)
        shaped = values.reshape(*values.shape[:-1], *self.layout.shape)
        return xr.DataArray(shaped, coordinates, (*leading, *self.layout.sizes))

    def attach(self, dataset: xr.Dataset) -> xr.Dataset:
        """Add the coordinates, cell bounds and grid mapping that make wrapped results valid CF."""
        return self.layout.attach(dataset)


def _from_dataset(data: xr.Dataset, frame: Frame | None) -> Places:
    data = with_elevation(without_stacking(decoded(data)))
    if "maxima" not in data:
        data = without_spare_dimensions(data)
    found = find_horizontal(data)
    if found.names and not found.dims:
        data = data.set_coords(list(found.names.values()))
        data = data.expand_dims("site").assign_coords(
            {name: ("site", [data[name].item()], data[name].attrs) for name in found.names.values()}
        )
        found = find_horizontal(data)
    dims = place_dimensions(data, found)
    found = _completed(found, frame)
    known = standard_coordinates(data, found)
    layout = Layout.of(data, found, known, dims)
    if not layout.is_grid:
        layout = _labelled(data, layout)
    columns = {role: layout.flatten(variable) for role, variable in known.items()}
    covariates = {
        str(name): clean_variable(variable)
        for name, variable in data.variables.items()
        if set(variable.dims) <= set(dims)
        and (variable.dims or variable.dtype.kind in "fiuU")
        and name not in (*found.names.values(), *CF_ATTRIBUTES.keys() & known, "site", "grid_cell")
        and not is_grid_mapping(variable)
    }
    cells = np.arange(np.prod(layout.shape))
    if "lon" in columns:
        require_on_earth(columns["lon"], columns["lat"], lambda i: _name(layout, i))
    columns = {name: layout.flatten(variable) for name, variable in covariates.items()} | columns
    table = pd.DataFrame(columns, index=range(len(cells)))
    attributes = {name: v.attrs for name, v in covariates.items() if name not in known}
    places = Places(table, layout, cells, None, found.crs, found.units, attributes)
    if "grid_cell" in data.variables and "layout" in data["grid_cell"].attrs:
        grid = Layout.from_json(data["grid_cell"].attrs["layout"])
        return replace(places, layout=grid, cells=data["grid_cell"].values.astype(np.int64))
    return _usable(places, data, found)


def _completed(found: Horizontal, frame: Frame | None) -> Horizontal:
    """Bare x and y are in the fit's own units and CRS, and the results should say so."""
    if frame is None or set(found.names) != {"x", "y"} or found.crs is not None:
        return found
    crs = None if frame.projection is None else parse_crs(frame.projection)
    return replace(found, crs=crs, units=found.units or frame.units)


def _name(layout: Layout, cell: int) -> str:
    return f"Place {layout.labels(np.array([cell]))[0]}"


def place_dimensions(data: xr.Dataset, found: Horizontal) -> tuple[str, ...]:
    """The one or two dimensions of the places, in the order of the data; refuses too many."""
    time = find_time_dimension(data)
    dims = found.dims or tuple(str(dim) for dim in data.dims if dim != time)
    if not found.dims and "site" in dims:
        dims = ("site",)
    if not 1 <= len(dims) <= 2:
        raise InputError("The places have no coordinates: give lon and lat, or x and y.")
    size = int(np.prod([data.sizes[dim] for dim in dims]))
    if size == 0:
        raise InputError("The list of places is empty: check the selection that made it.")
    if size > MAXIMUM_PLACES:
        raise InputError(
            f"There are {size:,} places and the limit is {MAXIMUM_PLACES:,}: use a coarser grid, "
            "or split it into tiles."
        )
    for array in data.data_vars.values():
        if set(dims) <= set(array.dims):
            return tuple(str(dim) for dim in array.dims if dim in dims)
    return dims


def _labelled(data: xr.Dataset, layout: Layout) -> Layout:
    """Points keep their identifiers as text, and their names."""
    (dim,) = layout.sizes
    variables = dict(layout.variables)
    if "standard_name" not in getattr(variables.get(dim), "attrs", {}):
        name = label_variable(data, dim)
        labels = np.arange(data.sizes[dim]) if name is None else data.variables[name].values
        variables[dim] = xr.Variable(dim, as_text(labels), {"long_name": "site label"})
    if "name" in data.variables and data.variables["name"].dims == (dim,):
        variables["name"] = xr.Variable(dim, as_text(data["name"]), {"long_name": "site name"})
    return replace(layout, variables=variables)


def _usable(places: Places, data: xr.Dataset, found: Horizontal) -> Places:
    """Leave out masked cells; a point with no coordinates is a mistake."""
    layout, table = places.layout, places.table
    placed = np.isfinite(table[places._coordinate_names[:2]].to_numpy(float)).all(axis=1)
    if not layout.is_grid:
        if not placed.all():
            name = _name(layout, int(placed.argmin()))
            raise InputError(f"{name} has no valid coordinates: give them or leave it out.")
        return places
    keep = placed & unmasked(data, layout)
    if fields := _fields(data, tuple(layout.sizes), found):
        columns = table[[name for name in fields if name in table]]
        keep &= (columns.notna() & (columns != "")).any(axis=1).to_numpy() | columns.empty
    elif (present := where_ever_present(data, tuple(layout.sizes))) is not None:
        keep &= layout.flatten(present)
    if not keep.any():
        raise InputError("Every cell of the grid is masked or missing: check its variables.")
    return places if keep.all() else places.where(keep)


def _fields(data: xr.Dataset, dims: tuple[str, ...], found: Horizontal) -> list[str]:
    """The variables that have one value in each cell, coordinates aside."""
    whole = [str(name) for name, v in data.variables.items() if set(v.dims) == set(dims)]
    return [name for name in whole if name not in found.names.values()]


def where_ever_present(data: xr.Dataset, dims: tuple[str, ...]) -> xr.Variable | None:
    """The mask of a grid that has only time series, if they are few enough to look through."""
    bounds = set(map(bounds_of, data.variables.values()))
    series = [data.variables[name] for name in data.data_vars if name not in bounds]
    series = [variable for variable in series if set(dims) < set(variable.dims)]
    if _fields(data, dims, find_horizontal(data)):
        return None
    if not 0 < sum(variable.size for variable in series) <= MAXIMUM_VALUES:
        return None
    present = [v.compute().notnull().any([d for d in v.dims if d not in dims]) for v in series]
    return reduce(or_, present)
