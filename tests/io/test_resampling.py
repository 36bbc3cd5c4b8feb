"""Terrain in a GeoTIFF, sampled at stations and averaged to other grids."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Transformer

import spatialmax as sm
from spatialmax.io import resampling
from tests.io.samples import STRICT

pytestmark = STRICT
TO_UTM = Transformer.from_crs(4326, 32632, always_xy=True).transform


def slope(x, y):
    """Metres above the sea: a plane, whose mean over a cell is its value at the centre."""
    return 500 + (x - 400_000) / 200 + (y - 5_500_000) / 400


def geotiff(path, hole=None):
    rasterio = pytest.importorskip("rasterio")
    pytest.importorskip("rioxarray")
    x, y = np.meshgrid(400_250 + 500 * np.arange(200), 5_599_750 - 500 * np.arange(200))
    values = np.round(10 * slope(x, y)).astype("i2")
    if hole:
        values[hole] = -32768
    placing = {"crs": "EPSG:32632", "transform": rasterio.Affine(500, 0, 4e5, 0, -500, 5.6e6)}
    with rasterio.open(
        path, "w", "GTiff", 200, 200, 1, dtype="int16", nodata=-32768, **placing
    ) as f:
        f.write(values, 1)
        f.scales = [0.1]
    return path


def stations(lon, lat):
    table = pd.DataFrame({"station": list("ABC"), "lon": lon, "lat": lat})
    return pd.concat([table.assign(year=year, value=year - 1970.5) for year in (2001, 2002)])


def test_a_geotiff_is_a_grid_with_its_crs_and_no_data(tmp_path):
    grid = sm.read_grid(geotiff(tmp_path / "dem.tif", np.s_[0, 1]))
    np.testing.assert_allclose(grid.elevation[0, :2], [slope(400_250, 5_599_750), np.nan], atol=0.1)
    lon, lat = sm.sites.lonlat_of(grid)
    np.testing.assert_allclose(TO_UTM(lon[0, 0].item(), lat[0, 0].item()), [400_250, 5_599_750])
    with pytest.warns(sm.SpatialmaxWarning, match="band has no name"):
        assert {"tile", "elevation"} <= set(sm.read_grid(geotiff(tmp_path / "tile.tif")))
    assert "elevation" in sm.read_grid(tmp_path / "tile.tif", columns={"elevation": "band_1"})


def test_stations_get_the_value_of_their_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(resampling, "_STRIP_CELLS", 2000)
    lon, lat = np.array([7.8, 8.6, 12.0]), np.array([49.8, 50.3, 50.0])
    x, y = TO_UTM(lon, lat)
    at_sea = np.s_[int((5.6e6 - y[1]) // 500), int((x[1] - 4e5) // 500)]
    with pytest.warns(sm.SpatialmaxWarning, match=r"no elevation at 1 of 3 places \(C\)"):
        data = sm.read_maxima(stations(lon, lat), covariates=geotiff(tmp_path / "dem.tif", at_sea))
    centre = slope(x[0] // 500 * 500 + 250, y[0] // 500 * 500 + 250)
    assert data.elevation[0] == pytest.approx(centre, abs=0.06)
    assert data.elevation[1] == pytest.approx(slope(x[1], y[1]), abs=4.5)  # the next cell's
    with pytest.raises(sm.InputError, match="outside the grid"):
        sm.read_maxima(stations(lon + 100, lat), covariates=tmp_path / "dem.tif")


@pytest.mark.parametrize("curvilinear", [False, True])
def test_a_fine_grid_in_another_crs_is_averaged(tmp_path, monkeypatch, curvilinear):
    monkeypatch.setattr(resampling, "_STRIP_CELLS", 5000)
    axes = {"lat": [50.3, 50.1, 49.9], "lon": [7.9, 8.2, 8.5]}
    lon, lat = np.meshgrid(axes["lon"], axes["lat"])
    target = {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)} if curvilinear else axes
    grid = sm.read_grid(geotiff(tmp_path / "dem.tif"), onto=xr.Dataset(coords=target))
    # A cell's fine centres are off by at most half a fine cell each way, which is 1.9 m here.
    # The rim of a curvilinear grid has no exact edge.
    cells = np.s_[1, 1] if curvilinear else np.s_[:]
    np.testing.assert_allclose(grid.elevation[cells], slope(*TO_UTM(lon, lat))[cells], atol=1.9)
    assert grid.elevation.notnull().all()


def fine_grid():
    rng = np.random.default_rng(0)
    heights = rng.uniform(0, 3000, (8, 12))
    heights[:4, :3] = np.nan
    cover = np.where(rng.random((8, 12)) < 0.2, "town", "wood")
    axes = {"lat": 60.5 + np.arange(8), "lon": 354.5 + np.arange(12)}
    dims = ("lat", "lon")
    return xr.Dataset({"orog": (dims, heights, {"units": "ft"}), "cover": (dims, cover)}, axes)


def test_means_are_by_area_and_categories_by_majority():
    fine, coarse = fine_grid(), xr.Dataset(coords={"lat": [62.0, 66], "lon": [-4.0, 0, 4]})
    weights = np.cos(np.radians(fine.lat)) * fine.orog.notnull()
    sums = [part.coarsen(lat=4, lon=4).sum() for part in (fine.orog * weights, weights)]
    grid = sm.read_grid(fine, onto=coarse)
    np.testing.assert_allclose(grid.elevation, 0.3048 * sums[0] / sums[1])
    assert (grid.cover == "wood").all() and grid.orog.units == "ft"
    finer = xr.Dataset(coords={"lat": [66.1, 66.2], "lon": [0.1, 0.2]})
    np.testing.assert_allclose(sm.read_grid(fine, onto=finer).orog, fine.orog[6, 6].item())


def test_gridded_maxima_get_the_means_of_their_cells(tmp_path):
    axes = {"year": [2001, 2002], "lat": [62.0, 66], "lon": [-4.0, 0, 4]}
    xr.DataArray(np.arange(12.0).reshape(2, 2, 3), axes, name="tx").to_netcdf(tmp_path / "tx.nc")
    data = sm.read_maxima(tmp_path / "tx.nc", covariates=fine_grid())
    grid = sm.read_grid(fine_grid(), onto=tmp_path / "tx.nc")
    np.testing.assert_array_equal(data.elevation, grid.elevation.values.ravel())
    np.testing.assert_array_equal(sm.read_grid(fine_grid(), onto=data).elevation, grid.elevation)


def test_surface_geopotential_is_offered_as_elevation():
    about = {"units": "m**2 s**-2", "standard_name": "geopotential"}
    z = xr.DataArray(np.full((2, 2), 400 * 9.80665), {"lat": [1, 2], "lon": [3, 4]}, attrs=about)
    np.testing.assert_allclose(sm.read_grid(z.rename("z")).elevation, 400)
    repeated = z.rename("z").expand_dims(time=pd.date_range("2001", periods=3))
    np.testing.assert_allclose(sm.read_grid(repeated).elevation, np.full((2, 2), 400))
    assert "elevation" not in sm.read_grid(z.rename("z").assign_coords(pressure_level=500))
