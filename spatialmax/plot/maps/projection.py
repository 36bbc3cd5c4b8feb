"""Choosing an equal-area projection and a window for any set of points on the globe."""

from dataclasses import dataclass

import numpy as np
import pyproj

from spatialmax.arrays import Floats

_WIDEST_AZIMUTHAL = 50.0  # degrees of arc from the centre
_SMALLEST_WINDOW = 20.0  # km


@dataclass(frozen=True)
class Projection:
    """Lambert's azimuthal projection about a centre, or Equal Earth for much of the globe."""

    lon: float
    lat: float
    world: bool

    @classmethod
    def around(cls, lon: Floats, lat: Floats) -> "Projection":
        west, span = longitude_span(lon)
        south, north = float(lat.min()), float(lat.max())
        middle = 0.0 if span > 300 else float(wrap(west + span / 2, 0.0))
        if span > 180 and (south > 20 or north < -20):
            return cls(middle, 90.0 if south > 0 else -90.0, world=False)
        centre = (south + north) / 2
        closeness = unit_vectors(lon, lat) @ unit_vectors(np.array(middle), np.array(centre))
        world = closeness.min() < np.cos(np.radians(_WIDEST_AZIMUTHAL))
        return cls(middle, 0.0 if world else centre, world=bool(world))

    @property
    def name(self) -> str:
        return "Equal Earth" if self.world else "Lambert azimuthal equal-area"

    @property
    def polar(self) -> bool:
        return abs(self.lat) == 90

    def forward(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Map coordinates in km. The meridians at ``self.lon`` ± 180° keep to their own side."""
        east = np.asarray(lon, dtype=float) - self.lon
        east = np.where(np.abs(east) <= 180, east, wrap(east, 0.0))
        x, y = self._proj()(east, np.clip(lat, -90, 90))
        return np.asarray(x), np.asarray(y)

    def geographic_bounds(self, window: "Window") -> tuple[float, float, float, float]:
        """West, south, east and north of a box that holds the window but not the antipode."""
        if self.world:
            return self.lon - 180, -90.0, self.lon + 180, 90.0
        x, y = np.meshgrid(
            np.linspace(window.left, window.right, 41), np.linspace(window.bottom, window.top, 41)
        )
        east, lat = self._proj()(x, y, inverse=True)
        east, lat = east[np.isfinite(lat)], lat[np.isfinite(lat)]
        margin = 0.02 * max(np.ptp(lat), 0.1)
        south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
        pole = np.copysign(90.0, self.lat)
        if window.holds(*self.forward(np.array(self.lon), np.array(pole))):
            limit = max(-abs(self.lat) + 5, min(np.sign(pole) * lat) - margin)
            south, north = (limit, 90.0) if pole > 0 else (-90.0, -limit)
            return self.lon - 180, south, self.lon + 180, north
        reach = min(1.02 * np.abs(east).max(), 180)
        return self.lon - reach, south, self.lon + reach, north

    def _proj(self) -> pyproj.Proj:
        family = {"proj": "eqearth"} if self.world else {"proj": "laea", "lat_0": self.lat}
        return pyproj.Proj(**family, lon_0=0, ellps="WGS84", units="km")


@dataclass(frozen=True)
class Window:
    """The part of the map's plane that is shown."""

    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def around(cls, x: Floats, y: Floats, margin: float, *, km: bool = True) -> "Window":
        """With a margin as a share of the longer side, and never a thin strip."""
        longest = max(np.ptp(x), np.ptp(y), _SMALLEST_WINDOW if km else 0) or 1.0
        width = max(np.ptp(x), 0.55 * longest) + 2 * margin * longest
        height = max(np.ptp(y), 0.35 * longest) + 2 * margin * longest
        east, north = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
        return cls(east - width / 2, east + width / 2, north - height / 2, north + height / 2)

    @property
    def size(self) -> float:
        return max(self.right - self.left, self.top - self.bottom)

    @property
    def aspect(self) -> float:
        """Height over width."""
        return (self.top - self.bottom) / (self.right - self.left)

    def holds(self, x: Floats, y: Floats) -> Floats:
        return (x >= self.left) & (x <= self.right) & (y >= self.bottom) & (y <= self.top)


def wrap(lon: Floats | float, centre: float) -> Floats:
    """The same longitudes within 180° of the centre."""
    return (np.asarray(lon) - centre + 180) % 360 - 180 + centre


def longitude_span(lon: Floats) -> tuple[float, float]:
    """The western end and the length of the shortest arc that holds all the longitudes."""
    ordered = np.unique(np.mod(lon, 360))
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    widest = gaps.argmax()
    return float(ordered[widest]), float(360 - gaps[widest])


def unit_vectors(lon: Floats, lat: Floats) -> Floats:
    east, north = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)
