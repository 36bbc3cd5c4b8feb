"""The places inside a region, and the area that each stands for."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places, geodesy
from spatialmax.sites.outlines import country_outline

_LEAST_COVER = 0.6


def within(fit: FitRecord, places: Places, region: Any) -> Places:
    """The places, or the cells whose centres, lie in a region; None is everywhere."""
    if region is None:
        return places
    if fit.frame is None:
        raise InputError("The fit's sites have no coordinates: name them in place of a region.")
    polygon, crs = _polygon(region)
    first, second = (places.table[name].to_numpy(float) for name in fit.geometry.names)
    degrees = fit.frame.geographic
    if crs is not None:
        if (lonlat := fit.frame.lonlat(places)) is None:
            raise InputError(
                "The region has a coordinate system and the fit's x and y have none: give it as "
                "a plain polygon in the same x and y."
            )
        first, second = geodesy.convert(lonlat[0], lonlat[1], geodesy.LONLAT, crs)
        degrees = geodesy.parse_crs(crs).is_geographic
    turns = (0, -360, 360) if degrees else (0,)
    hits = [shapely.intersects_xy(polygon, first + turn, second) for turn in turns]
    inside = np.any(hits, axis=0)
    if not inside.any():
        raise InputError(
            f"None of the {len(places):,} places lies in the region: check that its corners are "
            f"({', '.join(fit.geometry.names)}), or give a finer grid with at=."
        )
    if places.is_grid:
        _warn_if_uncovered(polygon, [np.column_stack([first + turn, second]) for turn in turns])
    return places.where(inside)


def cell_areas(fit: FitRecord, places: Places) -> Floats:
    """Relative areas of a grid's cells, from the steps to their neighbours. Points count alike."""
    if not places.is_grid or fit.frame is None:
        return np.ones(len(places))
    positions = places.wrap(fit.geometry.positions(places).T, {"axis": None}).values
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a cell may have no neighbour
        sides = []
        for axis in 1, 2:
            back = np.diff(positions, axis=axis, prepend=np.nan)
            steps = [back, np.roll(back, -1, axis)]
            sides.append(np.nanmean(steps, axis=0).reshape(3, -1)[:, places.cells])
    areas = np.linalg.norm(np.cross(sides[0], sides[1], axis=0), axis=0)
    known = np.isfinite(areas)
    return np.where(known, areas, np.median(areas[known]) if known.any() else 1.0)


def _polygon(region: Any) -> tuple[Any, str | None]:
    """The geometry, and its CRS unless it is in the fit's own coordinates."""
    if isinstance(region, str | os.PathLike):
        if isinstance(region, str) and not Path(region).suffix.strip(".").isalnum():
            return country_outline(region), geodesy.LONLAT
        region = _read(Path(region))
    crs = getattr(region, "crs", None)
    try:
        if hasattr(region, "geometry"):
            parts = list(np.atleast_1d(region.geometry))
        else:
            parts = [region if isinstance(region, shapely.Geometry) else shapely.Polygon(region)]
        polygon = shapely.union_all(shapely.make_valid(parts))
    except (TypeError, ValueError, KeyError, shapely.errors.GEOSException):
        polygon = shapely.Polygon()
    if not polygon.area > 0:
        raise InputError(
            "The region is not an area: give a shapely polygon, a list of its corners, a "
            "GeoDataFrame, a vector file, or a country's name."
        )
    return polygon, None if crs is None else crs.to_wkt()


def _read(path: Path) -> Any:
    import geopandas

    if not path.exists():
        raise InputError(f"There is no file {path}: give the path of the region's outline.")
    try:
        return geopandas.read_file(path.resolve())
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"Cannot read {path}: give GeoJSON, a GeoPackage or a shapefile."
        ) from error


def _warn_if_uncovered(polygon: Any, copies: list[Floats]) -> None:
    reach = shapely.union_all([shapely.multipoints(points).convex_hull for points in copies])
    cover = polygon.intersection(reach).area / polygon.area
    if cover < _LEAST_COVER:
        warnings.warn(
            f"The grid's cells span only {100 * cover:.0f} % of the region, and the results are "
            "for that part alone: give a grid that covers it.",
            SpatialmaxWarning,
            stacklevel=5,
        )
