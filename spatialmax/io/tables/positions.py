"""Where stations stand: coordinates and covariates from a table's columns, and checks on them."""

import re
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.options import Reading, option
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.names import split_units
from spatialmax.io.tables.numbers import holds_numbers, read_degrees, read_numbers, read_values
from spatialmax.sites import geodesy
from spatialmax.sites.cleaning import listing
from spatialmax.sites.coordinates import CF_ATTRIBUTES, require_on_earth
from spatialmax.sites.outlines import countries_within

_RESERVED = ("maxima", "site", "year", "time", "date", "name", "lon", "lat", "x", "y", "elevation")
# Rows of one station may differ by a move across town, or by rounding.
_SAME_PLACE_DEGREES = 0.25
_COAST_DEGREES = 0.2
_EVEREST = 8849
_LARGEST_KM = 50_000
_PADDED_CODE = re.compile(r"0\d+")


def placing_roles(roles: dict[str, int]) -> dict[str, int]:
    """The roles that describe a station; half a pair of coordinates does not."""
    pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(roles)]
    wanted = ["name", *(role for pair in pairs for role in pair), "elevation"]
    return {role: roles[role] for role in wanted if role in roles}


def describe_sites(
    table: Table, roles: dict[str, int], site: Integers, labels: Sequence[Any], reading: Reading
) -> pd.DataFrame:
    """A row for each label with name, coordinates and elevation; ``site`` is each row's label.

    The attributes of x and y are in ``attrs["plane"]``.
    """
    columns: dict[str, Any] = {}
    reading = reading.for_covariates()
    for role, column in placing_roles(roles).items():
        cells = table.cells(column)
        if role == "name":
            columns[role] = cells.texts()
        elif role in ("lon", "lat") or (role in "xy" and _in_degrees(reading)):
            columns[role] = read_degrees(cells, {"x": "lon", "y": "lat"}.get(role, role), reading)
        else:
            columns[role] = read_numbers(cells, reading)
    if "elevation" in columns and (units := table.units[roles["elevation"]]):
        columns["elevation"] *= {"ft": 0.3048, "feet": 0.3048, "km": 1000}.get(units.lower(), 1)
    places = one_row_each(pd.DataFrame(columns), table, site, labels)
    if "x" in places:
        places = _with_plane(places, table, roles, reading)
    return places


def one_row_each(
    rows: pd.DataFrame, table: Table, site: Integers, labels: Sequence[Any]
) -> pd.DataFrame:
    """Each station's last values, if its rows agree well enough."""
    if rows.columns.empty:
        return pd.DataFrame(index=pd.Index(labels))
    if np.array_equal(site, np.arange(len(labels))):
        return rows.set_axis(labels)
    groups = rows.groupby(site)
    for name in rows.select_dtypes("number"):
        spread = groups[name].max() - groups[name].min()
        if not (spread > 0).any():
            continue
        worst = spread.idxmax()
        problem = (
            f"{table.source} gives station {labels[worst]} more than one {name} "
            f"({groups[name].min()[worst]:g} and {groups[name].max()[worst]:g})"
        )
        moved = name == "elevation" or (
            name in ("lon", "lat") and spread.max() < _SAME_PLACE_DEGREES
        )
        if not moved:
            raise InputError(f"{problem}: keep one, or give each place an id of its own.")
        warnings.warn(f"{problem}: the last is used.", SpatialmaxWarning, stacklevel=2)
    return groups.last().reindex(range(len(labels))).set_axis(labels)


def _covariate_name(header: str) -> str:
    return re.sub(r"\W+", "_", re.sub(r"\s*[(\[].*[)\]]$", "", header)).strip("_")


def covariate_units(table: Table) -> dict[str, str]:
    """The units that the header gives the columns of `read_covariates`."""
    names = map(_covariate_name, table.names)
    pairs = zip(names, table.units, strict=True)
    return {name: units for name, units in pairs if units and name.lower() not in _RESERVED}


def read_covariates(table: Table, used: Collection[int], reading: Reading) -> dict[str, Any]:
    """The other columns, row by row, as numbers or text under names that a formula can use."""
    found: dict[str, Any] = {}
    reading = reading.for_covariates()
    for column, header in enumerate(table.names):
        name = _covariate_name(header)
        if column in used or not name or name.lower() in _RESERVED:
            continue
        if name in found:
            raise InputError(f"{table.source} has two columns named {name!r}: rename one.")
        cells = table.cells(column)
        if cells.words == [""]:
            continue
        if not holds_numbers(cells, reading) or any(map(_PADDED_CODE.fullmatch, cells.words)):
            found[name] = cells.texts()
            continue
        try:
            found[name] = read_values(cells, reading)
        except InputError as error:  # the column may be one that no formula will use
            warnings.warn(f"Left out a column. {error}", SpatialmaxWarning, stacklevel=2)
    return found


def as_coordinates(places: pd.DataFrame, units: dict[str, str]) -> dict[str, xr.Variable]:
    """The columns as variables over ``site``."""
    attributes = {name: {"units": own} for name, own in units.items()}
    attributes |= CF_ATTRIBUTES | {"elevation": {"units": "m"}}
    result = {}
    for name in map(str, places.columns):
        column, about = places[name], dict(attributes.get(name, {}))
        if name in ("x", "y"):
            about |= places.attrs.get("plane", {})
        numeric = pd.api.types.is_numeric_dtype(column)
        values = column.to_numpy(float) if numeric else column.fillna("").to_numpy(str)
        result[name] = xr.Variable("site", values, about)
    return result


def require_positions(places: pd.DataFrame, source: str, *, network: bool = True) -> None:
    """Refuse absent or impossible coordinates, and catch exchanged ones in a ``network``."""
    pair = [name for name in (("lon", "lat") if "lon" in places else "xy") if name in places]
    noun = "station" if network else "line"
    if (absent := places[pair].isna().any(axis=1)).any():
        raise InputError(
            f"{source} has no coordinates for {noun} "
            f"{listing(places.index[absent])}: add them, or remove those rows from the data."
        )
    if network and "elevation" in places and (high := places["elevation"] > _EVEREST).any():
        label, height = next(places["elevation"][high].items())
        raise InputError(
            f"{source} puts station {label} at {height:g} m: leave an unknown height empty, and "
            "name the column elevation_ft if it is in feet."
        )
    if "lon" not in places or places.empty:
        return
    lon, lat = places["lon"].to_numpy(float), places["lat"].to_numpy(float)
    require_on_earth(lon, lat, lambda row: f"{source}, {noun} {places.index[row]}")
    if network and len(places) > 4:
        _check_strays(lon, lat, places.index, source)
    if network and len(places) > 2 and np.abs(lon).max() <= 90:
        _check_land(lon, lat, source)


def _in_degrees(reading: Reading) -> bool:
    return reading.crs is not None and reading.crs.is_geographic


def _with_plane(
    places: pd.DataFrame, table: Table, roles: dict[str, int], reading: Reading
) -> pd.DataFrame:
    """Settle the units of x and y, and add longitude and latitude if their CRS is known."""
    stated = {table.units[roles[role]] or split_units(table.names[roles[role]])[1] for role in "xy"}
    if len(stated) > 1:
        raise InputError(f"{table.source} gives x and y in different units: use one for both.")
    units, crs = stated.pop(), reading.crs
    x, y = places["x"].to_numpy(), places["y"].to_numpy()
    if crs is None or not (crs.is_projected or crs.is_geographic):
        if units is None and "lon" not in places:
            units = _unstated_units(x, y, table.source)
        places.attrs["plane"] = {"units": units} if units else {}
        return places
    scale, plane = 1.0, {}
    if crs.is_projected:
        metres = 1000 * geodesy.crs_unit(crs)
        plane = {"units": units or ("m" if metres == 1 else f"{metres!r} m"), "crs": crs.to_wkt()}
        scale = geodesy.km_per_unit(plane["units"]) / geodesy.crs_unit(crs)
    else:
        require_on_earth(x, y, lambda row: f"{table.source}: {places.index[row]}")
        places = places.drop(columns=["x", "y"])
    if "lon" not in places:
        lon, lat = geodesy.convert(scale * x, scale * y, crs.srs, geodesy.LONLAT)
        _warn_outside_area(lon, lat, crs, table.source)
        places = places.assign(lon=lon, lat=lat)
    places.attrs["plane"] = plane
    return places


def _unstated_units(x: Floats, y: Floats, source: str) -> str | None:
    """None, which means km, unless the numbers are too large for that."""
    east, north = (np.nan_to_num(np.abs(values)).max(initial=0) for values in (x, y))
    if max(east, north) > _LARGEST_KM:
        doubt, units = "as metres, being too large for km: name the columns x_m and y_m", "m"
    elif east <= 360 and north <= 90:
        doubt, units = (
            "as km but could be degrees: name the columns lon and lat, or x_km and y_km",
            None,
        )
    else:
        return None
    warnings.warn(
        f"The x and y of {source} are taken {doubt}, or give {option('crs')}.",
        SpatialmaxWarning,
        stacklevel=2,
    )
    return units


def _warn_outside_area(lon: Floats, lat: Floats, crs: Any, source: str) -> None:
    """Kilometres taken for metres, or x for y, land far from where a CRS is meant to be used."""
    area, known = crs.area_of_use, np.isfinite(lon)
    if area is None or not known.any():
        return
    width = (area.east - area.west) % 360 or 360
    margin = max(1.0, width / 2)
    inside = (lon - area.west + margin) % 360 <= width + 2 * margin
    inside &= (lat > area.south - 1) & (lat < area.north + 1)
    if inside[known].mean() < 0.5:
        warnings.warn(
            f"Most points of {source} lie outside the area of {crs.name}: check {option('crs')}, "
            "the order of x and y, and their units (name the columns x_km and y_km for km).",
            SpatialmaxWarning,
            stacklevel=2,
        )


def _check_strays(lon: Floats, lat: Floats, labels: pd.Index, source: str) -> None:
    east, north = np.median(geodesy.continuous_longitude(lon)), np.median(lat)

    def distance(first: Floats, second: Floats) -> Floats:
        return np.hypot(geodesy.near_longitude(first, east) - east, second - north)

    away = distance(lon, lat)
    radius = max(float(np.quantile(away, 0.7, method="lower")), 0.1)
    for fault, suspects in (
        ("longitude and latitude seem to be swapped", distance(lat, lon) < 3 * radius),
        (
            "a sign seems to be wrong",
            np.minimum(distance(-lon, lat), distance(lon, -lat)) < 2 * radius,
        ),
        ("0 seems to stand for unknown", (lon == 0) & (lat == 0)),
    ):
        if (suspects & (away > 5 * radius)).any():
            row = int(np.argmax(np.where(suspects, away, 0)))
            problem = (
                f"{source} puts station {labels[row]} at lon {lon[row]:g}, lat {lat[row]:g}, far "
                f"from the others: {fault}, so check that row."
            )
            if away[row] > max(10 * radius, 10) and "sign" not in fault:
                raise InputError(problem)
            warnings.warn(problem, SpatialmaxWarning, stacklevel=2)


def _check_land(lon: Floats, lat: Floats, source: str) -> None:
    if _share_on_land(lon, lat) < 0.2 and _share_on_land(lat, lon) > 0.9:
        warnings.warn(
            f"The stations of {source} lie at sea, but on land if longitude and latitude are "
            "swapped: check the names of those columns.",
            SpatialmaxWarning,
            stacklevel=2,
        )


def _share_on_land(lon: Floats, lat: Floats) -> float:
    step = len(lon) // 50 + 1
    land = countries_within(lon.min() - 1, lat.min() - 1, lon.max() + 1, lat.max() + 1)
    points = shapely.points(lon[::step], lat[::step])
    return float(shapely.dwithin(shapely.GeometryCollection(land), points, _COAST_DEGREES).mean())
