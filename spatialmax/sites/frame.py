"""The coordinate system of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.sites import geodesy


@dataclass(frozen=True)
class Frame:
    """Turns coordinates into km, in the same way for the stations and for any later place.

    A geographic frame puts points on the WGS 84 ellipsoid and turns the axes to east, north and
    up at the network's centre, so Euclidean distances are chords. A projected frame scales x and
    y to km.
    """

    geographic: bool
    centre: tuple[float, float]  # lon and lat, or x and y
    middle_longitude: float = 0.0  # longitudes are numbered within 180° of this
    projection: str | None = None  # the CRS of x and y, as WKT
    km_per_unit: float = 1.0  # of x and y

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Frame | None":
        """The frame of canonical maxima, or None if they have no coordinates."""
        variables = dataset.variables
        geographic = "lon" in variables and "lat" in variables
        attributes = variables["x"].attrs if "x" in variables and "y" in variables else None
        if geographic and not {"crs", "standard_name"} & set(attributes or {}):
            attributes = {}  # any x and y are mere covariates
        if attributes is None:
            return None
        plane = (attributes.get("crs"), geodesy.km_per_unit(attributes.get("units", "km")))
        if geographic:
            lon, lat = variables["lon"].values, variables["lat"].values
            return cls(True, _mean_direction(lon, lat), float(lon.min() + lon.max()) / 2, *plane)
        centre = (float(variables["x"].values.mean()), float(variables["y"].values.mean()))
        return cls(False, centre, 0.0, *plane)

    @property
    def crs(self) -> CRS | None:
        """WGS 84 if geographic; else the CRS of x and y (whose unit may differ), if known."""
        text = geodesy.LONLAT if self.geographic else self.projection
        return None if text is None else geodesy.parse_crs(text)

    @property
    def names(self) -> tuple[str, str]:
        """The two coordinates that distances come from."""
        return ("lon", "lat") if self.geographic else ("x", "y")

    @property
    def units(self) -> str:
        """The unit of x and y, as CF writes it."""
        return {1.0: "km", 1e-3: "m"}.get(self.km_per_unit, f"{self.km_per_unit!r} km")

    def positions(self, places: Any) -> Floats:
        """(n, 3) km: east, north and up about the centre, or x, y and 0."""
        columns = self._columns(places)
        first, second = (columns[name] for name in self.names)
        if not self.geographic:
            return np.column_stack([first, second, np.zeros(len(first))]) * self.km_per_unit
        origin = geodesy.geocentric(np.array(self.centre[:1]), np.array(self.centre[1:]))
        lon, lat = np.radians(self.centre)
        east = [-np.sin(lon), np.cos(lon), 0.0]
        up = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        axes = np.column_stack([east, np.cross(up, east), up])
        return (geodesy.geocentric(first, second) - origin) @ axes

    def lonlat(self, places: Any) -> tuple[Floats, Floats] | None:
        """Longitudes and latitudes, or None for x and y in an unknown CRS."""
        columns = self._columns(places)
        if self.geographic:
            return columns["lon"], columns["lat"]
        return self._unproject(columns["x"], columns["y"])

    def adopt(
        self, columns: Mapping[str, Floats], crs: CRS | None, units: str | None
    ) -> dict[str, Floats]:
        """Other places' coordinates in this frame's CRS, units and numbering of longitudes.

        ``crs`` and ``units`` describe their x and y; what they do not state is the frame's.
        """
        result = dict(columns)
        own = None if self.projection is None else geodesy.parse_crs(self.projection)
        if "x" in result and units is not None:
            scale = geodesy.km_per_unit(units) / self.km_per_unit
            result["x"], result["y"] = result["x"] * scale, result["y"] * scale
        if "lon" not in result and "x" in result:
            if pair := self._unproject(result["x"], result["y"]):
                result["lon"], result["lat"] = pair
        elif "lon" in result and own and own.is_projected and ("x" not in result or crs != own):
            x, y = geodesy.convert(result["lon"], result["lat"], geodesy.LONLAT, own.srs)
            scale = geodesy.crs_unit(own) / self.km_per_unit
            result["x"], result["y"] = x * scale, y * scale
        if self.names[0] not in result:
            first, second = self.names
            raise InputError(
                f"The fit's sites are placed by {first} and {second}, which these places lack: "
                f"give {first} and {second}, or state the CRS of x and y."
            )
        if self.geographic:
            result["lon"] = geodesy.near_longitude(result["lon"], self.middle_longitude)
        return result

    def _unproject(self, x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
        if self.projection is None or not (crs := geodesy.parse_crs(self.projection)).is_projected:
            return None
        scale = self.km_per_unit / geodesy.crs_unit(crs)
        return geodesy.convert(x * scale, y * scale, crs.srs, geodesy.LONLAT)

    def _columns(self, places: Any) -> dict[str, Floats]:
        """From the maxima that this frame was made of, or from `Places`."""
        if isinstance(places, xr.Dataset):
            if Frame.of(places) != self:
                raise ValueError("These maxima have another frame: pass Places.of(maxima, frame).")
            return {name: places.variables[name].values for name in self.names}
        pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(places.table)]
        columns = {name: places.table[name].to_numpy(float) for pair in pairs for name in pair}
        return columns if places.frame == self else self.adopt(columns, places.crs, places.units)

    def to_json(self) -> dict[str, Any]:
        """The frame as plain values that `json` can write."""
        return {
            "geographic": self.geographic,
            "centre": list(self.centre),
            "middle_longitude": self.middle_longitude,
            "projection": self.projection,
            "km_per_unit": self.km_per_unit,
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Frame":
        """The inverse of `to_json`."""
        return cls(
            geographic=content["geographic"],
            centre=tuple(content["centre"]),
            middle_longitude=content["middle_longitude"],
            projection=content["projection"],
            km_per_unit=content["km_per_unit"],
        )


def _mean_direction(lon: Floats, lat: Floats) -> tuple[float, float]:
    lon, lat = np.radians(lon), np.radians(lat)
    x, y = np.mean(np.cos(lat) * np.cos(lon)), np.mean(np.cos(lat) * np.sin(lon))
    north = np.arctan2(np.mean(np.sin(lat)), np.hypot(x, y))
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(north))
