"""Find the horizontal coordinates of an xarray object, by CF attributes or usual names."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.crs import is_wkt

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.sites import geodesy
from spatialmax.sites.cleaning import clean_attributes

CF_ATTRIBUTES = {
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "x": {"standard_name": "projection_x_coordinate", "long_name": "x"},
    "y": {"standard_name": "projection_y_coordinate", "long_name": "y"},
    "rlon": {"standard_name": "grid_longitude", "long_name": "rotated lon", "units": "degrees"},
    "rlat": {"standard_name": "grid_latitude", "long_name": "rotated lat", "units": "degrees"},
}
_NAMES = {
    "lon": r"(nav_|x)?(lon|long|lng|longitude)",
    "lat": r"(nav_|x)?(lat|latitude)",
    "x": r"(x|easting)(_km|_m)?",
    "y": r"(y|northing)(_km|_m)?",
    "rlon": "rlon",
    "rlat": "rlat",
}
_DEGREES = {"lon": r"degrees?[_ ]?e(ast)?", "lat": r"degrees?[_ ]?n(orth)?"}


@dataclass(frozen=True)
class Horizontal:
    """Which variables place the data. Roles are lon, lat, x, y, rlon and rlat."""

    names: dict[str, str]
    dims: tuple[str, ...]
    crs: CRS | None = None  # of x and y, or of rlon and rlat
    mapping: str | None = None  # the name of the CF grid mapping variable
    units: str | None = None  # of x and y, where stated


def as_dataset(data: xr.Dataset | xr.DataArray, name: str) -> xr.Dataset:
    """A Dataset as it is, or an array as one; ``name`` serves if the array's own cannot."""
    if isinstance(data, xr.Dataset):
        return data
    usable = isinstance(data.name, str) and data.name not in (*data.coords, *data.dims)
    return data.to_dataset(name=data.name if usable else name)


def bounds_of(variable: xr.Variable) -> str | None:
    """The name of a coordinate's cell bounds, wherever xarray's decoding has put it."""
    name = variable.attrs.get("bounds", variable.encoding.get("bounds"))
    return name if isinstance(name, str) else None


def in_radians(variable: xr.Variable) -> bool:
    return str(variable.attrs.get("units")).lower() in ("rad", "radian", "radians")


def find_horizontal(data: xr.Dataset, within: tuple[Any, ...] | None = None) -> Horizontal:
    """Identify the coordinates among the variables whose dimensions all lie ``within``."""
    roles = _roles(data, within)
    mapping = _mapping_name(data)
    crs = _crs(data, mapping, roles)
    if crs is not None and crs.is_geographic and "x" in roles:
        pair = ("rlon", "rlat") if geodesy.is_rotated(crs) else ("lon", "lat")
        roles = dict(zip(pair, (roles.pop("x"), roles.pop("y")), strict=True)) | roles
    placing = next((pair for pair in (("lat", "lon"), ("y", "x"), ("rlat", "rlon"))
                    if pair[0] in roles), ())  # fmt: skip
    dims = dict.fromkeys(str(dim) for role in placing for dim in data.variables[roles[role]].dims)
    if "lon" not in roles and "rlon" in roles and not (crs and geodesy.is_rotated(crs)):
        raise InputError(
            f"{roles['rlon']} and {roles['rlat']} are rotated coordinates, but the pole is not "
            "given: keep the grid mapping variable with the data, or add lon and lat."
        )
    kind = data.variables[mapping].attrs.get("grid_mapping_name") if mapping else None
    if kind and crs is None and "x" in roles and "lon" not in roles:
        warnings.warn(
            f"The grid mapping {mapping} ({kind}) is incomplete or not known, so x and y are taken "
            "as a plane with no place on Earth: give crs= (--crs), or add lon and lat.",
            SpatialmaxWarning,
            stacklevel=2,
        )
    units = _length_units(data, roles, crs)
    return Horizontal(roles, tuple(dims), crs, mapping, units)


def _roles(data: xr.Dataset, within: tuple[Any, ...] | None) -> dict[str, str]:
    bounds = set(map(bounds_of, data.variables.values()))
    best: dict[str, tuple[tuple[bool, ...], str]] = {}
    for name, variable in data.variables.items():
        if name in bounds or (within is not None and not set(variable.dims) <= set(within)):
            continue
        role = _role(str(name), variable)
        # A map's `station_lon` has the attributes of a longitude too, but is not its axis.
        named = role is not None and re.fullmatch(_NAMES[role], str(name).lower()) is not None
        rank = (variable.ndim > 0, name in data.dims, named, name in data.coords, name == role)
        if role and variable.ndim <= 2 and (role not in best or rank > best[role][0]):
            best[role] = (rank, str(name))
    roles = {role: name for role, (_, name) in best.items()}
    for first, second in (("x", "y"), ("rlon", "rlat"), ("lon", "lat")):
        if (first in roles) != (second in roles):
            roles.pop(first, None), roles.pop(second, None)
    return roles


def _role(name: str, variable: xr.Variable) -> str | None:
    attributes = variable.attrs
    for role, known in CF_ATTRIBUTES.items():
        if str(attributes.get("standard_name")) == known["standard_name"]:
            return role
    if name.lower() in ("rlon", "rlat"):
        return name.lower()
    for role, pattern in _DEGREES.items():
        if re.fullmatch(pattern, str(attributes.get("units", "")).lower()):
            return role
    for role, pattern in _NAMES.items():
        if re.fullmatch(pattern, name.strip().lower()):
            return role
    return {"X": "x", "Y": "y"}.get(str(attributes.get("axis")))


def is_grid_mapping(variable: xr.Variable) -> bool:
    """Whether this is a CF grid mapping: a container whose attributes describe a CRS."""
    keys = ("grid_mapping_name", "crs_wkt", "spatial_ref")
    return variable.size == 1 and any(key in variable.attrs for key in keys)


def _mapping_name(data: xr.Dataset) -> str | None:
    present = [str(name) for name, v in data.variables.items() if is_grid_mapping(v)]
    for variable in data.variables.values():
        named = str(variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping")))
        if named.partition(":")[0] in present:
            return named.partition(":")[0]
    return present[0] if present else None


def _crs(data: xr.Dataset, mapping: str | None, roles: dict[str, str]) -> CRS | None:
    if "x" not in roles and "rlon" not in roles:
        return None
    if mapping is not None:
        units = data.variables[roles["x"]].attrs.get("units") if "x" in roles else None
        if crs := geodesy.crs_from_mapping(data.variables[mapping].attrs, units):
            return crs
    holders: list[Any] = [
        data.variables[roles.get("x") or roles["rlon"]],
        data,
        *data.data_vars.values(),
    ]
    stated = next((h.attrs["crs"] for h in holders if h.attrs.get("crs") is not None), None)
    return None if stated is None else geodesy.parse_crs(str(stated))


def _length_units(data: xr.Dataset, roles: dict[str, str], crs: CRS | None) -> str | None:
    if "x" not in roles:
        return None
    stated = []
    for name in (roles["x"], roles["y"]):
        suffix = re.search(r"_(km|m)$", name.lower())
        if units := data.variables[name].attrs.get("units") or (suffix and suffix[1]):
            stated.append(str(units))
    try:
        lengths = {geodesy.km_per_unit(units) for units in stated}
    except InputError:
        if "lon" not in roles:
            raise
        del roles["x"], roles["y"]  # mere row and column numbers beside lon and lat
        return None
    if len(lengths) > 1:
        raise InputError(f"x is in {stated[0]} but y is in {stated[1]}: give both in one unit.")
    if stated or crs is None:
        return stated[0] if stated else None
    metres = 1000 * geodesy.crs_unit(crs)
    return "m" if metres == 1 else f"{metres!r} m"


def standard_coordinates(data: xr.Dataset, found: Horizontal) -> dict[str, xr.Variable]:
    """The coordinates under their role's name, as floats; lon and lat are added for a CRS."""
    result = {}
    for role, name in found.names.items():
        variable = data.variables[name]
        try:
            values = np.asarray(variable.values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"The coordinate {name} holds text: give it as numbers.") from None
        if in_radians(variable):
            values = np.degrees(values)
        attributes = dict(CF_ATTRIBUTES[role])
        if role in ("x", "y") and found.units:
            attributes["units"] = found.units
        if role in ("x", "y", "rlon", "rlat") and found.crs is not None:
            # Written out a second time, WKT can change, and with it the frame of the same data.
            attributes["crs"] = found.crs.srs if is_wkt(found.crs.srs) else found.crs.to_wkt()
        result[role] = xr.Variable(variable.dims, values, attributes)
    if "lon" not in result and found.crs is not None:
        result |= _unproject(result, found, found.crs)
    return result


def _unproject(
    known: dict[str, xr.Variable], found: Horizontal, crs: CRS
) -> dict[str, xr.Variable]:
    if not (crs.is_projected or geodesy.is_rotated(crs)):
        return {}  # a local plane, tied to no place on Earth
    pair = ("x", "y") if crs.is_projected else ("rlon", "rlat")
    if pair[0] not in known:
        return {}
    scale = 1.0
    if crs.is_projected:
        scale = geodesy.km_per_unit(found.units or "km") / geodesy.crs_unit(crs)
    sizes = {dim: size for role in pair[::-1] for dim, size in known[role].sizes.items()}
    first, second = (known[role].set_dims(sizes).values * scale for role in pair)
    converted = geodesy.convert(first, second, crs.srs, geodesy.LONLAT)
    return {
        role: xr.Variable(tuple(sizes), values, CF_ATTRIBUTES[role])
        for role, values in zip(("lon", "lat"), converted, strict=True)
    }


def mapping_variable(data: xr.Dataset, found: Horizontal) -> dict[str, xr.Variable]:
    """The input's grid mapping under its own name, or one made from its CRS, or nothing."""
    attributes = {} if found.mapping is None else data.variables[found.mapping].attrs
    if "grid_mapping_name" not in attributes:
        crs = found.crs or (geodesy.crs_from_mapping(attributes) if attributes else None)
        attributes = (geodesy.crs_to_mapping(crs, found.units) if crs else {}) | attributes
    if found.mapping is None and "grid_mapping_name" not in attributes:
        return {}
    return {found.mapping or "crs": xr.Variable((), np.int32(0), clean_attributes(attributes))}


def lonlat_of(data: xr.Dataset | xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Longitude and latitude of any stations or grid, each on its own dimensions, if known."""
    dataset = as_dataset(data, "values")
    known = standard_coordinates(dataset, find_horizontal(dataset))
    return (xr.DataArray(known["lon"]), xr.DataArray(known["lat"])) if "lon" in known else None


def require_on_earth(lon: Any, lat: Any, labels: Any) -> None:
    """Refuse impossible degrees; ``labels(i)`` names place i."""
    wrong = np.flatnonzero((np.abs(lat) > 90 + 1e-6) | (np.abs(lon) > 540))
    if wrong.size == 0:
        return
    first = wrong[0]
    swapped = np.nanmax(np.abs(lon)) <= 90 and np.nanmax(np.abs(lat)) <= 360
    way_out = (
        "longitude and latitude seem to be swapped, so exchange them"
        if swapped
        else "give degrees, or name projected coordinates x and y"
    )
    raise InputError(f"{labels(first)} has lon {lon[first]:g} and lat {lat[first]:g}: {way_out}.")
