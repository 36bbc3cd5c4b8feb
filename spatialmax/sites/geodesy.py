"""Coordinate reference systems, units of length and the ellipsoid, through pyproj."""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from spatialmax.arrays import Floats
from spatialmax.errors import InputError

LONLAT = "EPSG:4326"
KM_PER_UNIT = {
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1.0),
    **dict.fromkeys(("m", "meter", "metre"), 1e-3),
    **dict.fromkeys(("ft", "foot", "feet", "international_foot"), 3.048e-4),
    **dict.fromkeys(("us_survey_foot", "us_survey_feet"), 1.2 / 3937),
    **dict.fromkeys(("mi", "mile"), 1.609344),
}
_FALSE_ORIGIN = ("false_easting", "false_northing")
_EARTH_GIRTH = 40_000  # km


def km_per_unit(units: str) -> float:
    """The length in km of a unit such as "m", "US survey foot" or "100 km"."""
    factor, _, rest = units.strip().partition(" ")
    try:
        scale, name = float(factor), rest
    except ValueError:
        scale, name = 1.0, units
    name = name.strip().lower().replace(" ", "_").removesuffix("s")
    if name not in KM_PER_UNIT:
        raise InputError(
            f"The units {units!r} of x and y are not a known length: set them to 'km' or 'm', "
            "or give lon and lat."
        )
    return scale * KM_PER_UNIT[name]


@lru_cache(maxsize=32)
def parse_crs(text: str) -> CRS:
    """A CRS from WKT, a PROJ string or a code such as "EPSG:21781"."""
    try:
        return CRS.from_user_input(text)
    except ProjError:
        raise InputError(
            f"The CRS {text[:60]!r} is not known: give a code such as 'EPSG:32633', or WKT."
        ) from None


def crs_from_mapping(attributes: Mapping[str, Any], units: str | None = None) -> CRS | None:
    """The CRS of a CF grid mapping, or None if it is incomplete or of an unknown kind.

    CF gives the false origin in the ``units`` of x and y, where pyproj expects metres.
    """
    plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
    with suppress(InputError, TypeError, ValueError):
        origin = {key: float(plain[key]) for key in _FALSE_ORIGIN if key in plain}
        unit = km_per_unit(str(units or "m"))
        # Some files have metres there all the same, which shows as an origin off the Earth.
        if all(abs(value) * unit < _EARTH_GIRTH for value in origin.values()):
            plain |= {key: value * (unit * 1000) for key, value in origin.items()}
    return _crs_from_json(json.dumps(plain, default=str))


def crs_to_mapping(crs: CRS, units: str | None) -> dict[str, Any]:
    """The attributes of a CF grid mapping for x and y in these ``units``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of parameters that only the WKT can hold
        attributes = crs.to_cf()
    scale = crs_unit(crs) / km_per_unit(units) if units and crs.is_projected else 1
    return attributes | {key: attributes[key] * scale for key in _FALSE_ORIGIN if key in attributes}


@lru_cache(maxsize=32)
def _crs_from_json(text: str) -> CRS | None:
    attributes = json.loads(text)
    if not {"semi_major_axis", "earth_radius", "horizontal_datum_name"} & set(attributes):
        attributes["horizontal_datum_name"] = "World Geodetic System 1984"
    if not attributes.get("longitude_of_prime_meridian"):
        attributes.setdefault("prime_meridian_name", "Greenwich")
    if attributes.get("grid_mapping_name") == "polar_stereographic":
        # CF 1.11 gave this parameter a new name, and pyproj knows only the old one.
        meridian = attributes.get("longitude_of_projection_origin")
        attributes.setdefault("straight_vertical_longitude_from_pole", meridian)
    try:
        return CRS.from_cf(attributes)
    except (ProjError, KeyError, TypeError, ValueError):
        return None


def is_rotated(crs: CRS) -> bool:
    """Whether the CRS has longitudes and latitudes about a displaced pole."""
    return crs.is_geographic and crs.is_derived


def crs_unit(crs: CRS) -> float:
    """The length in km of a projected CRS's own unit."""
    return crs.axis_info[0].unit_conversion_factor / 1000


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"Coordinates in {parse_crs(source).name!r} cannot be converted to "
            f"{parse_crs(target).name!r}: give longitudes and latitudes."
        ) from None


def _transform(source: str, target: str, *coordinates: Floats) -> Floats:
    columns = [np.asarray(values, float).ravel() for values in coordinates]
    # Lists of one point keep pyproj from taking them for scalars.
    arguments: Any = [column.tolist() if column.size == 1 else column for column in columns]
    return np.array(_transformer(source, target).transform(*arguments))


def convert(first: Floats, second: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Convert (x, y) or (lon, lat), each in its CRS's own unit; NaN where there is no answer."""
    result = _transform(source, target, first, second)
    result[:, ~np.isfinite(result).all(axis=0)] = np.nan
    return result[0].reshape(np.shape(first)), result[1].reshape(np.shape(first))


def geocentric(lon: Floats, lat: Floats) -> Floats:
    """Points on the WGS 84 ellipsoid as (n, 3) km from the Earth's centre."""
    points = _transform("EPSG:4979", "EPSG:4978", lon, lat, np.zeros(len(lon))).T
    return np.where(np.isfinite(points), points / 1000, np.nan)


def distortion(crs: CRS, x: float, y: float) -> float:
    """The relative error of map distances along x or y at a point, whichever is larger."""
    step = 1 / crs_unit(crs)
    lon, lat = convert(np.array([x, x + step, x]), np.array([y, y, y + step]), crs.srs, LONLAT)
    metres = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    return float(np.abs(1000 / metres - 1).max())


def near_longitude(lon: Floats, middle: float) -> Floats:
    """The same meridians, numbered within 180° of ``middle``."""
    return lon - 360 * np.round((lon - middle) / 360)


def continuous_longitude(lon: Floats) -> Floats:
    """Renumber longitudes that jump by 360° inside a region, so that a slope in them is sound."""
    for middle in (0.0, 180.0):
        renumbered = near_longitude(lon, middle)
        if np.ptp(renumbered) < min(np.ptp(lon) - 1e-6, 270):
            return renumbered
    return lon
