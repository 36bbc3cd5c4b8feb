"""The attributes and encodings with which GDAL, CDO and NCO read a result rightly.

They are set on the result itself, so that xarray's own ``to_netcdf`` writes them too.
"""

from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from spatialmax.sites import geodesy
from spatialmax.sites.coordinates import Horizontal, find_horizontal, is_grid_mapping

FILL_VALUE = 1e20
"""CMIP's. NCO cannot compare with NaN, so one masked cell would make a whole mean missing."""

_EARTH_RADIUS = 6_371_000.0  # in m, as CDO takes it


def for_clients(dataset: xr.Dataset) -> xr.Dataset:
    """The same values, described so that other programs place and average them rightly."""
    dataset = dataset.copy()
    found = find_horizontal(dataset)
    if len(found.dims) == 2:
        dataset = _with_cell_areas(_with_crs(dataset, found), found)
        _unmark_projected_axes(dataset, found)
    _mark_other_axes(dataset, found)
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "f":
            gaps = name in dataset.data_vars or bool(np.isnan(variable.values).any())
            variable.encoding["_FillValue"] = FILL_VALUE if gaps else None  # CF allows an axis none
    return dataset


def grid_axes(dataset: xr.Dataset, found: Horizontal) -> tuple[str, str] | None:
    """The coordinates along a grid's columns and rows, unless it is curvilinear."""
    for roles in ("lon", "lat"), ("x", "y"), ("rlon", "rlat"):
        if roles[0] in found.names:
            across, up = (found.names[role] for role in roles)
            if dataset[across].ndim == dataset[up].ndim == 1 and len(found.dims) == 2:
                return across, up
    return None


def crs_in_units(crs: CRS, units: str) -> CRS:
    """The same projection with its coordinates counted in these units."""
    metres = 1000 * geodesy.km_per_unit(units)
    if not crs.is_projected or np.isclose(metres, 1000 * geodesy.crs_unit(crs), 1e-12):
        return crs
    description = crs.to_2d().to_json_dict()
    plane = description.get("source_crs", description)  # a CRS may be bound to a change of datum
    name = {1.0: "metre", 1000.0: "kilometre"}.get(metres, units)
    for axis in plane["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": metres}
    plane.pop("id", None)  # the code stands for the old unit
    return CRS.from_json_dict(description)


def _fields(dataset: xr.Dataset, found: Horizontal) -> list[xr.Variable]:
    names = [name for name, array in dataset.items() if set(found.dims) <= set(array.dims)]
    return [dataset.variables[name] for name in names]


def _with_crs(dataset: xr.Dataset, found: Horizontal) -> xr.Dataset:
    """GDAL trusts the WKT over the axes' units, and assumes no datum where none is stated."""
    axes = grid_axes(dataset, found)
    geographic = axes is not None and axes[0] == found.names.get("lon")
    if found.mapping is None:
        if not geographic or "crs" in dataset.variables:
            return dataset
        mapping = geodesy.crs_to_mapping(geodesy.parse_crs(geodesy.LONLAT), None)
        for variable in _fields(dataset, found):
            variable.attrs["grid_mapping"] = "crs"
        return _with_linked(dataset, "crs", xr.Variable((), np.int32(0), mapping))
    attributes = dataset.variables[found.mapping].attrs
    crs = geodesy.crs_from_mapping(attributes) if geographic else found.crs
    attributes.pop("GeoTransform", None)  # it may be that of a larger grid
    if crs is not None:
        if "x" in found.names and found.units is not None:
            rescaled = crs_in_units(crs, found.units)
            if rescaled is not crs:
                origin = geodesy.crs_to_mapping(crs, found.units).items()
                attributes |= {key: value for key, value in origin if key.startswith("false_")}
            crs = rescaled
        stated = [key for key in ("crs_wkt", "spatial_ref") if key in attributes]
        attributes |= dict.fromkeys(stated or ["crs_wkt"], crs.to_wkt())
    return dataset


def _with_cell_areas(dataset: xr.Dataset, found: Horizontal) -> xr.Dataset:
    """Without them CDO weights the cells of a projected or rotated grid alike."""
    if "lon" not in found.names or "cell_area" in dataset.variables:
        return dataset
    lon, lat = (dataset.variables[found.names[role]] for role in ("lon", "lat"))
    if lon.ndim != 2 or lat.ndim != 2 or min(lon.shape) < 2:
        return dataset
    east, north = np.radians(lon.values), np.radians(lat.transpose(*lon.dims).values)
    points = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    sides = np.gradient(_EARTH_RADIUS * points, axis=(1, 2))
    areas = np.linalg.norm(np.cross(sides[0], sides[1], axis=0), axis=0)
    for variable in _fields(dataset, found):
        variable.attrs["cell_measures"] = "area: cell_area"
    attributes = {"standard_name": "cell_area", "long_name": "area of the cell", "units": "m2"}
    encoding = {"coordinates": f"{found.names['lat']} {found.names['lon']}"}
    return _with_linked(dataset, "cell_area", xr.Variable(lon.dims, areas, attributes, encoding))


def _with_linked(dataset: xr.Dataset, name: str, variable: xr.Variable) -> xr.Dataset:
    """Add a coordinate that CF links by an attribute of its own, and not as a coordinate."""
    for key, array in dataset.items():
        others = [
            str(other)
            for other, coordinate in array.coords.items()
            if other not in (*array.dims, "cell_area") and not is_grid_mapping(coordinate.variable)
        ]
        dataset.variables[key].encoding["coordinates"] = " ".join(others) or None
    return dataset.assign_coords({name: variable})


def _unmark_projected_axes(dataset: xr.Dataset, found: Horizontal) -> None:
    """GDAL takes ``axis = "X"`` for a longitude, and wraps it, unless the unit is "m"."""
    for role in {"x", "y"} & set(found.names):
        attributes = dataset.variables[found.names[role]].attrs
        if attributes.get("units") != "m":
            attributes.pop("axis", None)


def _mark_other_axes(dataset: xr.Dataset, found: Horizontal) -> None:
    """CDO takes an axis in "year" for time, and needs a level marked to see points beside it."""
    for name, variable in dataset.variables.items():
        attributes: dict[Any, Any] = variable.attrs
        if name == "year" and name in dataset.dims:
            attributes["units"] = "year"
        elif name in dataset.coords and attributes.get("units") == "year":
            attributes["units"] = "yr"
        is_level = name in dataset.dims and name not in (*found.dims, "year")
        if is_level and len(found.dims) == 1 and variable.dtype.kind in "fiu":
            attributes["positive"] = "up"
