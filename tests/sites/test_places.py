import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from spatialmax import InputError
from spatialmax.sites import Frame, Places, as_maxima

POINTS = {"site": ["007", "B"], "lon": [7.0, 8.5], "lat": [46.0, 47.0], "elevation": [500.0, 900]}


def frame_of(attributes=(), **columns):
    coordinates = {name: ("site", values, dict(attributes)) for name, values in columns.items()}
    return Frame.of(as_maxima(xr.DataArray(np.ones((2, 2)), coordinates, ("year", "site"))))


def geometries():
    table = pd.DataFrame(POINTS)
    points = geopandas.points_from_xy(table.pop("lon"), table.pop("lat"))
    return geopandas.GeoDataFrame(table, geometry=points, crs=4326)


def terrain():
    heights = [[1.0, np.nan, 3], [4, 5, 6]]
    return xr.DataArray(heights, {"lat": [1.0, 0], "lon": [350.0, 355, 0]}, name="elevation")


@pytest.mark.parametrize(
    "make",
    [
        lambda: POINTS,
        lambda: pd.DataFrame(POINTS).set_index("site"),
        lambda: pd.DataFrame(POINTS).rename(columns={"site": "station", "lon": "Longitude"}),
        lambda: pd.DataFrame(POINTS).set_index("site").to_xarray(),
        geometries,
        lambda: geometries().to_crs(32632),
    ],
)
def test_points_in_any_form(make):
    places = Places.of(make(), frame_of(lon=[6, 9], lat=[45, 48]))
    assert places.labels.tolist() == POINTS["site"]
    for name in "lon", "lat", "elevation":
        np.testing.assert_allclose(places.table[name], POINTS[name])
    assert places.take([1]).wrap(np.array([3.0])).sel(site="B") == 3


def test_one_point_of_a_grid_or_of_plain_numbers():
    for at in terrain().sel(lat=0, lon=355), {"lon": 355, "lat": 0, "elevation": 5}:
        assert Places.of(at).table[["lon", "lat", "elevation"]].values.tolist() == [[355, 0, 5]]


@pytest.mark.parametrize(
    "change",
    [lambda t: t, lambda t: t.T, lambda t: t.expand_dims(time=1), lambda t: t.expand_dims(band=1)],
)
def test_a_grid_takes_the_fits_longitudes_but_results_keep_its_own(change):
    places = Places.of(change(terrain()), frame_of(lon=[-8, 2], lat=[0, 1]))
    assert sorted(places.table.lon) == [-10, -10, -5, 0, 0]
    back = places.wrap(places.table.elevation.to_numpy())
    xr.testing.assert_equal(back, change(terrain()).squeeze())


def test_sites_with_no_coordinates_or_covariates_still_have_rows():
    assert len(Places.of(as_maxima(np.ones((2, 3)))).table) == 3


def test_a_grid_of_time_series_lends_its_mask():
    series = terrain().expand_dims(year=[2000, 2001]).copy()
    series[0, 1, 1] = np.nan
    assert Places.of(series).labels.tolist() == ["r0c0", "r0c2", "r1c0", "r1c1", "r1c2"]


def test_bare_x_and_y_are_in_the_fits_units_and_results_say_so():
    frame = frame_of({"units": "m"}, x=[0, 3000], y=[0, 4000])
    places = Places.of({"x": [3000], "y": [4000]}, frame)
    assert frame.positions(places).tolist() == [[3, 4, 0]]
    assert places.wrap(np.zeros(1)).x.units == "m"
    in_km = {"units": "km"}
    stated = xr.Dataset({"x": ("site", [3], in_km), "y": ("site", [4], in_km)})
    assert Places.of(stated, frame).table[["x", "y"]].values.tolist() == [[3000, 4000]]


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (POINTS | {"lat": [46, np.nan]}, "Place B has no valid coordinates"),
        (POINTS | {"lat": [46, 127]}, "Place B has lon 8.5 and lat 127"),
        (POINTS | {"lat": [46, 47, 48]}, "not lists of one length"),
        ({"lon": [], "lat": []}, "list of places is empty"),
        (terrain() * np.nan, "Every cell of the grid is masked"),
        ("grid.nc", "use read_grid for a file"),
        (
            xr.Dataset(coords={"lat": np.zeros(4000), "lon": np.zeros(4000)}),
            "16,000,000 places and the limit is 10,000,000",
        ),
    ],
)
def test_bad_places_are_named(at, message):
    with pytest.raises(InputError, match=message):
        Places.of(at)
