import numpy as np
import pytest
import shapely
import xarray as xr

from spatialmax.errors import InputError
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


def test_a_grid_keeps_the_cells_that_reach_a_country():
    coordinates = {"lat": np.arange(33, 40, 0.5), "lon": np.arange(124, 131, 0.5)}
    grid = xr.Dataset({"elevation": (("lat", "lon"), np.ones((14, 14)))}, coordinates)
    kept = keep_country(grid, "South Korea")["elevation"].notnull()
    assert kept.sel(lon=127.5, lat=36.5)
    assert kept.sel(lon=129.5, lat=37.0)  # its centre lies just off the coast
    assert not kept.sel(lon=126.0, lat=39.0)
    assert not kept.sel(lon=124.0, lat=35.0)
    with pytest.raises(InputError, match="No part of the grid lies in Peru"):
        keep_country(grid, "Peru")


def test_land_runs_on_across_the_date_line():
    land = shapely.union_all(countries_within(170, 60, 195, 72))
    assert shapely.intersects_xy(land, [178.0, 180.0, 183.0], 67.5).all()
    assert not shapely.intersects_xy(land, 185.0, 62.0)
