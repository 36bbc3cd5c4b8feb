"""The world's countries, from Natural Earth's 1:50 million outlines."""

from difflib import get_close_matches
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from spatialmax.arrays import Booleans, Floats
from spatialmax.bundled import bundled_path
from spatialmax.errors import InputError
from spatialmax.sites.coordinates import lonlat_of


@cache
def _countries() -> dict[str, Any]:
    vertices = pd.read_csv(bundled_path("outlines/world_countries_ne50m.csv.gz"))
    starts = ~vertices.duplicated(["country", "ring"])
    rings = vertices[starts].assign(
        area=shapely.polygons(
            shapely.linearrings(vertices[["lon", "lat"]].to_numpy(), indices=starts.cumsum() - 1)
        )
    )
    return {str(name): _assemble(own) for name, own in rings.groupby("country")}


def _assemble(rings: pd.DataFrame) -> Any:
    shells, holes = (list(rings.area[rings.hole == flag]) for flag in (0, 1))
    country = shapely.make_valid(shapely.MultiPolygon(shells), method="structure")
    return country.difference(shapely.MultiPolygon(holes)) if holes else country


def country_outline(name: str) -> Any:
    """A country's land as a shapely geometry, in longitude (−180 to 180) and latitude."""
    known = {country.casefold(): country for country in _countries()}
    wanted = name.strip().casefold()
    if wanted in known:
        return _countries()[known[wanted]]
    near = [key for key in known if wanted and wanted in key] or get_close_matches(wanted, known)
    hint = " or ".join(f"'{known[key]}'" for key in near[:3]) or "its English name"
    raise InputError(f"No country is called '{name}' in the outlines: try {hint}.")


def in_country(lon: Floats, lat: Floats, name: str, *, margin: float = 0.0) -> Booleans:
    """Whether each point is on a country's land, or within ``margin`` degrees of it.

    >>> from spatialmax.sites.outlines import in_country
    >>> in_country([127.0, 125.8], [37.5, 39.0], "South Korea").tolist()
    [True, False]
    """
    outline = country_outline(name)
    area = outline.buffer(margin) if margin else outline
    return shapely.intersects_xy(area, (np.asarray(lon) + 180) % 360 - 180, lat)


def keep_country(places: xr.Dataset, name: str) -> xr.Dataset:
    """The points that lie in a country, or a grid with a ``mask`` that is 0 outside it.

    Cells that reach the country's land are kept, so that a map is filled up to the coast.
    """
    located = lonlat_of(places)
    if located is None:
        raise InputError(
            f"The places cannot be cut to {name}, as their place on Earth is unknown: give lon and "
            "lat, or the CRS of x and y."
        )
    lon, lat = xr.broadcast(*located)
    margin = 0.0
    if lon.ndim == 2 and min(lon.shape) > 1:
        sides = [
            np.nanmedian(np.hypot(np.diff(lon, axis=axis), np.diff(lat, axis=axis)))
            for axis in (0, 1)
        ]
        margin = float(np.hypot(*sides)) / 2
    inside = xr.Variable(lon.dims, in_country(lon.values, lat.values, name, margin=margin))
    if not inside.any():
        raise InputError(f"No part of the grid lies in {name}: choose another country or grid.")
    if inside.ndim == 1:
        return places.isel({inside.dims[0]: inside.values})
    if "mask" in places.variables:
        inside = inside & (places.variables["mask"].fillna(0) != 0)
    return places.assign(mask=inside.astype(np.int8))


def countries_within(west: float, south: float, east: float, north: float) -> list[Any]:
    """Each country's part of a box, whose longitudes may run past the date line."""
    box = shapely.box(west, south, east, north)
    parts = []
    for outline in _countries().values():
        start, low, end, high = outline.bounds
        pieces = [
            shapely.transform(outline, lambda at, turn=turn: np.add(at, [turn, 0])).intersection(
                box
            )
            for turn in (-360, 0, 360)
            if start + turn < east and end + turn > west and low < north and high > south
        ]
        areas = [piece for piece in shapely.get_parts(pieces) if piece.area > 0] if pieces else []
        if areas:
            parts.append(shapely.union_all(areas))
    return parts
