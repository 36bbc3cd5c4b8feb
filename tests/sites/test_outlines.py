import numpy as np
import pytest
import shapely
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.sites import Places
from spatialmax.sites.outlines import countries_within, in_country, keep_country


def test_cities_lie_in_their_own_countries():
    lon, lat = np.array([127.0, 125.75, 28.3, 28.0]), np.array([37.55, 39.03, -29.6, -26.2])
    assert in_country(lon, lat, " south KOREA").tolist() == [True, False, False, False]
    assert in_country(lon, lat, "Lesotho").tolist() == [False, False, True, False]
    assert in_country(lon, lat, "South Africa").tolist() == [False, False, False, True]


def test_longitudes_may_run_to_360():
    assert in_country(np.array([356.3]), np.array([40.4]), "Spain").all()


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="try 'Switzerland'"):
        in_country(np.zeros(1), np.zeros(1), "Swizerland")


def test_a_grid_keeps_the_cells_that_reach_a_country_and_its_own_mask():
    coordinates = {"latitude": np.arange(33, 40, 0.5), "longitude": np.arange(124, 131, 0.5)}
    grid = xr.Dataset(coords=coordinates)
    grid["mask"] = (grid["latitude"] != 36) * xr.ones_like(grid["longitude"])
    kept = set(Places.of(keep_country(grid, "South Korea")).table[["lon", "lat"]].itertuples(False))
    assert (127.5, 36.5) in kept
    assert (129.5, 37.0) in kept  # its centre lies just off the coast
    assert not kept & {(126.0, 39.0), (124.0, 35.0), (127.5, 36.0)}
    with pytest.raises(InputError, match="No part of the grid lies in Peru"):
        keep_country(grid, "Peru")


def test_points_are_cut_through_their_crs():
    """Bern and Milan on the Swiss national grid."""
    coordinates = {"x": ("site", [600e3, 736e3]), "y": ("site", [200e3, 36e3])}
    points = xr.Dataset(coords=coordinates, attrs={"crs": "EPSG:21781"})
    assert keep_country(points, "Switzerland")["x"].values.tolist() == [600e3]
    with pytest.raises(InputError, match="the CRS of x and y"):
        keep_country(points.drop_attrs(), "Switzerland")


def test_land_runs_on_across_the_date_line():
    land = shapely.union_all(countries_within(170, 60, 195, 72))
    assert shapely.intersects_xy(land, [178.0, 180.0, 183.0], 67.5).all()
    assert not shapely.intersects_xy(land, 185.0, 62.0)
