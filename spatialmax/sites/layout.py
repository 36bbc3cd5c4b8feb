"""The shape that places came in, so that results go back on it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from spatialmax.arrays import Booleans, Integers
from spatialmax.errors import InputError
from spatialmax.sites.cleaning import as_text, clean_variable, listing
from spatialmax.sites.coordinates import (
    CF_ATTRIBUTES,
    Horizontal,
    bounds_of,
    in_radians,
    is_grid_mapping,
    mapping_variable,
)
from spatialmax.sites.times import find_time_dimension

_LABEL_NAMES = ("site", "station", "station_id", "id", "location", "station_name")
_MASK_NAMES = ("mask", "land_mask", "landmask")
_SPARE_NAMES = ("band", "height", "level", "lev", "z", "depth", "surface")


@dataclass(frozen=True)
class Layout:
    """A list of points or a grid, with its own coordinates, cell bounds and grid mapping."""

    sizes: Mapping[str, int]
    variables: Mapping[str, xr.Variable]

    @classmethod
    def of(
        cls, data: xr.Dataset, found: Horizontal, known: Mapping[str, xr.Variable],
        dims: tuple[str, ...],
    ) -> "Layout":  # fmt: skip
        """The layout of ``data`` over ``dims``; ``known`` are its standard coordinates."""
        variables = {dim: clean_variable(data.variables[dim]) for dim in dims if dim in data.coords}
        for role, standard in known.items():
            name = found.names.get(role, f"true_{role}" if role in data.variables else role)
            own = data.variables[name] if role in found.names else standard
            if own.dtype.kind not in "fiu" or in_radians(own):
                own = standard
            variable = clean_variable(own)
            variable.attrs |= {"units": "km"} | standard.attrs
            variable.attrs.pop("crs", None)
            variable.attrs.pop("axis", None)
            if name in dims:
                variable.attrs["axis"] = "X" if role in ("lon", "x", "rlon") else "Y"
            bounds = bounds_of(own)
            if bounds and bounds in data.variables and data.variables[bounds].ndim == own.ndim + 1:
                variable.attrs["bounds"] = bounds
                variables[bounds] = xr.Variable(data[bounds].dims, data[bounds].values)
            if not (role in ("x", "y") and "lon" in found.names and found.units is None):
                variables[name] = variable
        sizes = {dim: data.sizes[dim] for dim in dims}
        return cls(sizes, variables | mapping_variable(data, found))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def is_grid(self) -> bool:
        return len(self.sizes) > 1

    def flatten(self, variable: xr.Variable, leading: Mapping[str, int] | None = None) -> Any:
        """The values with one last axis over all cells, after any ``leading`` dimensions."""
        sizes = {**(leading or {}), **self.sizes}
        if variable.dims != tuple(sizes):
            variable = variable.to_base_variable().set_dims(sizes)
        return variable.values.reshape(*(leading or {}).values(), int(np.prod(self.shape)))

    def labels(self, cells: Integers) -> NDArray[np.str_]:
        """Point labels, or "r3c14" for the cell in row 3 and column 14, counted from 0."""
        if self.is_grid:
            rows, columns = np.divmod(cells, self.shape[-1])
            pairs = zip(rows.tolist(), columns.tolist(), strict=True)
            return np.array([f"r{row}c{column}" for row, column in pairs], dtype=str)
        (dim,) = self.sizes
        return as_text(self.variables[dim].values[cells] if dim in self.variables else cells)

    def attach(self, dataset: xr.Dataset) -> xr.Dataset:
        """The dataset with these coordinates, linked and encoded as CF asks."""
        variables = {name: v.copy(deep=False) for name, v in self.variables.items()}
        result = dataset.assign_coords(variables).copy()
        for name in dict.fromkeys([*variables, *result.indexes]):
            variable = result.variables[name]
            if variable.dtype.kind == "f" and np.isfinite(variable.values).all():
                variable.encoding["_FillValue"] = None
            if variable.dtype == np.int64 and (np.abs(variable.values) < 2**31).all():
                variable.encoding["dtype"] = "int32"
            # In the encoding, xarray writes these links without listing them as coordinates.
            if "bounds" in variable.attrs:
                variable.encoding["bounds"] = variable.attrs.pop("bounds")
        for mapping in (name for name, v in variables.items() if is_grid_mapping(v)):
            for key, array in result.data_vars.items():
                if set(self.sizes) <= set(array.dims):
                    result.variables[key].attrs.pop("grid_mapping", None)
                    result.variables[key].encoding["grid_mapping"] = mapping
        _link_coordinates(result)
        return result

    def to_json(self) -> str:
        variables = {
            name: [variable.dims, variable.dtype.str, variable.values, variable.attrs]
            for name, variable in self.variables.items()
        }
        content = {"sizes": dict(self.sizes), "variables": variables}
        return json.dumps(content, default=lambda value: value.tolist())

    @classmethod
    def from_json(cls, text: str) -> "Layout":
        content = json.loads(text)
        variables = {
            name: xr.Variable(dims, np.array(values, dtype=dtype), attributes)
            for name, (dims, dtype, values, attributes) in content["variables"].items()
        }
        return cls(content["sizes"], variables)


def _link_coordinates(dataset: xr.Dataset) -> None:
    """xarray does not list ``lat`` as a coordinate if "lat" occurs in a name such as "lat_bnds"."""
    encodings = [variable.encoding for variable in dataset.variables.values()]
    linked = {e[key] for e in encodings for key in ("bounds", "grid_mapping") if key in e}
    for name, array in dataset.data_vars.items():
        others = [str(key) for key in array.coords if key not in (*array.dims, *linked)]
        if any(key in link for key in others for link in linked):
            dataset.variables[name].encoding["coordinates"] = " ".join(others)


def label_variable(data: xr.Dataset, dim: str) -> str | None:
    """The variable that identifies the stations along ``dim``, if any does."""
    along = {str(name): v for name, v in data.variables.items() if v.dims == (dim,)}
    if dim == "site" and dim in along:
        return dim
    stated = [name for name, v in along.items() if v.attrs.get("cf_role") == "timeseries_id"]
    usual = [name for wanted in _LABEL_NAMES for name in along if name.lower() == wanted]
    own = [dim] if dim in along and dim not in CF_ATTRIBUTES else []
    return next(iter(stated + own + usual), None)


def require_distinct_labels(labels: NDArray[np.str_]) -> None:
    distinct, counts = np.unique(labels, return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"The station label {listing(map(repr, distinct[counts > 1].tolist()))} occurs more "
            "than once: merge those records or rename them."
        )


def unmasked(data: xr.Dataset, layout: Layout) -> Booleans:
    """Cells that a variable named ``mask`` or ``land_mask`` does not switch off with 0 or NaN."""
    keep = np.ones(int(np.prod(layout.shape)), bool)
    for name, variable in data.variables.items():
        is_mask = str(name).lower() in _MASK_NAMES and variable.dtype.kind in "biuf"
        if is_mask and set(variable.dims) == set(layout.sizes):
            keep &= np.nan_to_num(layout.flatten(variable)) != 0
    return keep


def without_spare_dimensions(data: xr.Dataset) -> xr.Dataset:
    """Drop the single time, band or level that many files give a fixed field."""
    time = find_time_dimension(data)
    single = [dim for dim in data.dims if data.sizes[dim] == 1]
    spare = [dim for dim in single if dim == time or str(dim).lower() in _SPARE_NAMES]
    return data.squeeze(spare, drop=True)


def without_stacking(data: xr.Dataset) -> xr.Dataset:
    """Undo ``stack``: back to the grid if it fills half of one, or else to plain points."""
    for dim in list(data.dims):
        index = data.indexes.get(dim)
        if not isinstance(index, pd.MultiIndex):
            continue
        cells = np.prod(index.remove_unused_levels().levshape)
        numeric = all(level.dtype.kind in "iuf" for level in index.levels)
        if index.nlevels == 2 and numeric and index.is_unique and 2 * len(index) >= max(cells, 8):
            data = data.unstack([dim])
        else:
            data = data.reset_index(dim).assign_coords({dim: as_text(index.to_numpy())})
    return data
