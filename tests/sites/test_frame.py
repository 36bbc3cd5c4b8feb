import json

import numpy as np
import pytest
import xarray as xr
from pyproj import Geod, Transformer
from scipy.spatial.distance import pdist

from spatialmax import InputError
from spatialmax.sites import Frame, Places, as_maxima, lonlat_of

LON, LAT = np.array([14.0, 15.0, 16.5]), np.array([59.0, 60.5, 59.5])


def stations(attributes=(), **columns):
    coordinates = {name: ("site", values, dict(attributes)) for name, values in columns.items()}
    return as_maxima(xr.DataArray(np.ones((2, 3)), coordinates, ("year", "site")))


def distances(data):
    return pdist(Frame.of(data).positions(data))


def geodesics(lon, lat):
    first, second = np.triu_indices(len(lon), 1)
    return Geod(ellps="WGS84").inv(lon[first], lat[first], lon[second], lat[second])[2] / 1000


def projected(crs):
    return np.array(Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT))


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        (LON, LAT),
        (LON + 300, -LAT),
        ([179.5, -179.5, -179], [-17, -16, -18]),
        ([0, 120, -120], [89.5, 89, 90]),
    ],
)
def test_nearby_distances_are_the_chords_of_geodesics_anywhere_on_earth(lon, lat):
    diameter = 2 * 6371
    expected = diameter * np.sin(geodesics(np.array(lon), np.array(lat)) / diameter)
    np.testing.assert_allclose(distances(stations(lon=lon, lat=lat)), expected, rtol=1e-6)


def test_far_distances_are_chords_of_the_ellipsoid():
    equator, pole = 6378.137, 6356.752314
    expected = [2 * equator, np.hypot(equator, pole), np.hypot(equator, pole)]
    np.testing.assert_allclose(distances(stations(lon=[0, 180, 0], lat=[0, 0, 90])), expected)


def test_the_axes_are_east_north_and_up():
    data = stations(lon=LON, lat=LAT)
    frame = Frame.of(data)
    lon, lat = frame.centre
    east, north = frame.positions(Places.of({"lon": [lon + 0.01, lon], "lat": [lat, lat + 0.01]}))
    np.testing.assert_allclose(east / np.linalg.norm(east), [1, 0, 0], atol=1e-3)
    np.testing.assert_allclose(north / np.linalg.norm(north), [0, 1, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("attributes", "km"),
    [({}, 1), ({"units": "metres"}, 1e-3), ({"units": "ft"}, 3.048e-4), ({"units": "100 km"}, 100)],
)
def test_x_and_y_are_km_unless_their_units_say_otherwise(attributes, km):
    data = stations(attributes, x=[0, 3, 0], y=[0, 0, 4])
    np.testing.assert_allclose(distances(data), km * np.array([3, 4, 5]))


@pytest.mark.parametrize(
    ("crs", "geographic"),
    [("EPSG:32633", False), ("+proj=utm +zone=33 +units=us-ft", False), ("EPSG:3857", True)],
)
def test_a_crs_gives_true_distances_even_where_its_map_stretches_them(crs, geographic):
    x, y = projected(crs)
    data = stations({"crs": crs}, x=x, y=y)
    frame = Frame.from_json(json.loads(json.dumps(Frame.of(data).to_json())))
    assert frame == Frame.of(data) == Frame.of(as_maxima(data))
    assert frame.geographic == geographic
    np.testing.assert_allclose(distances(data), geodesics(LON, LAT), rtol=5e-4)
    np.testing.assert_allclose(frame.lonlat(data), [LON, LAT])
    elsewhere = xr.Dataset(
        {name: ("site", v) for name, v in zip("xy", projected(3035), strict=True)},
        attrs={"crs": "EPSG:3035"},
    )
    for places in {"lon": LON, "lat": LAT}, {"x": x, "y": y}, elsewhere:
        np.testing.assert_allclose(
            frame.positions(Places.of(places, frame)), frame.positions(data), atol=1e-5
        )


@pytest.mark.parametrize(("units", "easting"), [("m", 500_000), ("km", 500), ("km", 500_000)])
def test_a_false_easting_is_in_the_units_of_x(units, easting):
    mapping = {
        "grid_mapping_name": "transverse_mercator",
        "longitude_of_central_meridian": 15,
        "latitude_of_projection_origin": 0,
        "scale_factor_at_central_meridian": 0.9996,
        "false_easting": easting,
        "false_northing": 0,
    }
    x, y = projected(32633) / {"m": 1, "km": 1000}[units]
    about = {"units": units}
    data = xr.Dataset({"x": ("n", x, about), "y": ("n", y, about), "utm": ((), 0, mapping)})
    np.testing.assert_allclose(lonlat_of(data), [LON, LAT])


def test_a_rotated_pole_against_the_rotation_written_out():
    pole = {"grid_north_pole_longitude": -162.0, "grid_north_pole_latitude": 39.25}
    mapping = ((), 0, pole | {"grid_mapping_name": "rotated_latitude_longitude"})
    data = xr.Dataset({"pole": mapping}, {"rlat": [-20.0, 0, 15], "rlon": [-25.0, 0, 10, 18]})
    lon, lat = np.radians(np.meshgrid(data.rlon, data.rlat))
    tilt = np.radians(90 - 39.25)
    x = np.cos(lat) * np.cos(lon) * np.cos(tilt) - np.sin(lat) * np.sin(tilt)
    z = np.cos(lat) * np.cos(lon) * np.sin(tilt) + np.sin(lat) * np.cos(tilt)
    east = 18 + np.degrees(np.arctan2(np.cos(lat) * np.sin(lon), x))
    np.testing.assert_allclose(lonlat_of(data), [east, np.degrees(np.arcsin(z))], atol=1e-9)
    with pytest.raises(InputError, match="the pole is not given"):
        lonlat_of(data.drop_vars("pole"))


def test_coordinates_that_cannot_be_used():
    plane = {"x": [0, 3, 0], "y": [0, 0, 4]}
    with pytest.raises(InputError, match="'furlong' of x and y are not a known length"):
        stations({"units": "furlong"}, **plane)
    with pytest.raises(InputError, match="CRS 'EPSG:0' is not known"):
        stations({"crs": "EPSG:0"}, **plane)
    with pytest.raises(InputError, match="placed by x and y, which these places lack"):
        Frame.of(stations(**plane)).positions(Places.of({"lon": LON, "lat": LAT}))
    with pytest.raises(InputError, match="placed by lon and lat, which these places lack"):
        Frame.of(stations(lon=LON, lat=LAT)).positions(Places.of(plane))
