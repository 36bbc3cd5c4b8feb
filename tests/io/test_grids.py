"""Every kind of grid, from its file to results on the same grid."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from pyproj import CRS, Transformer

from spatialmax import InputError, block_maxima, read_grid
from spatialmax.io.netcdf.reading import read_netcdf, read_netcdf_maxima
from spatialmax.sites import Frame, Places

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_longitude": -162.0,
    "grid_north_pole_latitude": 39.25,
}
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [45.0, 55.0],
    "longitude_of_central_meridian": 18.0,
    "latitude_of_projection_origin": 50.75,
    "earth_radius": 6371229.0,
}
UTM = Transformer.from_crs(4326, 32634, always_xy=True).transform(18, 50.75)
ROWS, COLUMNS = np.array([1.0, 0, -1]), np.array([-1.0, 0, 1, 2])


def axes(y, x, scale, origin=(0, 0), attributes=({}, {})):
    return {
        y: (y, origin[1] + scale * ROWS, attributes[1]),
        x: (x, origin[0] + scale * COLUMNS, attributes[0]),
    }


def roles(pattern, words, **more):
    return [{"standard_name": pattern.format(word)} | more for word in words]


# Dimensions, coordinates and grid mapping. The cell in row 1, column 1 lies at 18° E, 50.75° N.
KINDS = {
    "regular": (
        ("latitude", "longitude"),
        axes("latitude", "longitude", 0.5, (18, 50.75)),
        None,
    ),
    "rotated": (
        ("rlat", "rlon"),
        axes("rlat", "rlon", 0.44, attributes=roles("grid_{}itude", ("long", "lat"))),
        POLE,
    ),
    "rotated, named lon and lat": (
        ("lat", "lon"),
        axes("lat", "lon", 0.44, attributes=roles("grid_{}itude", ("long", "lat"))),
        POLE,
    ),
    "projected": (
        ("b", "a"),
        axes("b", "a", 12.0, attributes=roles("projection_{}_coordinate", "xy", units="km")),
        LAMBERT,
    ),
    "raster": (("y", "x"), axes("y", "x", 1000.0, UTM), {"spatial_ref": CRS(32634).to_wkt()}),
    "geographic raster": (
        ("y", "x"),
        axes("y", "x", 0.5, (18, 50.75)),
        {"spatial_ref": CRS(4326).to_wkt()},
    ),
    "curvilinear": (
        ("j", "i"),
        {
            "u": (("j", "i"), 18 + COLUMNS + 0.2 * ROWS[:, None], EAST),
            "v": (("j", "i"), 50.75 + ROWS[:, None] - 0.1 * COLUMNS, NORTH),
        },
        None,
    ),
}


def grid_file(path, kind, name, values, **leading):
    dims, coordinates, mapping = KINDS[kind]
    data = xr.Dataset({name: ((*leading, *dims), values, {"units": "m"})}, coordinates | leading)
    if mapping:
        container = mapping.get("grid_mapping_name", "spatial_ref")
        data[container] = ((), 0, mapping)
        data[name].attrs["grid_mapping"] = container
    data.to_netcdf(path)
    return path


def require_same_grid(places, values, kind, path):
    """Write values as results are written, and look at the file with netCDF4 alone."""
    dims, coordinates, mapping = KINDS[kind]
    centre = places.labels.tolist().index("r1c1")
    np.testing.assert_allclose(
        np.array(places.frame.lonlat(places))[:, centre], [18, 50.75], atol=1e-7
    )
    places.attach(xr.Dataset({"level": places.wrap(values)})).to_netcdf(path)
    with netCDF4.Dataset(path) as file:
        assert file["level"].dimensions == dims
        for name, (_, expected, _) in coordinates.items():
            assert np.array_equal(file[name][:], expected)
        linked = {*dims, *getattr(file["level"], "coordinates", "").split()} & set(file.variables)
        assert {"longitude", "latitude"} <= {getattr(file[v], "standard_name", "") for v in linked}
        if mapping:
            written = file[file["level"].grid_mapping].__dict__
            assert "grid_mapping_name" in written
            np.testing.assert_equal({key: written[key] for key in mapping}, mapping)
        return file["level"][:].filled(np.nan)


@pytest.mark.filterwarnings("ignore:Left out for having no values. 1 of 12 grid cells")
@pytest.mark.parametrize("kind", KINDS)
def test_daily_grids_give_maxima_and_results_on_their_own_grid(kind, tmp_path):
    days = np.random.default_rng(0).random((730, 3, 4))
    days[:, 0, 2] = np.nan
    time = xr.date_range("2001-01-01", periods=730)
    daily = read_netcdf(grid_file(tmp_path / "daily.nc", kind, "snow", days, time=time))
    block_maxima(daily).to_netcdf(tmp_path / "maxima.nc")
    read_netcdf_maxima(tmp_path / "maxima.nc").to_netcdf(tmp_path / "saved.nc")
    data = xr.load_dataset(tmp_path / "saved.nc")
    places = Places.of(data, Frame.of(data))
    back = require_same_grid(places, data.maxima.values[1], kind, tmp_path / "out.nc")
    np.testing.assert_equal(back, days[365:].max(axis=0))


@pytest.mark.parametrize("kind", KINDS)
def test_prediction_grids_give_results_on_their_own_grid(kind, tmp_path):
    heights = np.arange(12.0).reshape(1, 3, 4)
    heights[0, 2, 0] = np.nan
    grid = read_grid(grid_file(tmp_path / "grid.nc", kind, "orog", heights, time=[0]))
    places = Places.of(grid, Frame(True, (18, 50)))
    assert len(places) == 11
    back = require_same_grid(places, places.table.elevation, kind, tmp_path / "out.nc")
    np.testing.assert_equal(back, heights[0])


@pytest.mark.parametrize("lon", [[179.0, 180, 181, 182], [179.0, -180, -179, -178]])
def test_a_grid_across_the_date_line(lon, tmp_path):
    coordinates = {"year": [2000, 2001], "lat": [-17.0, -16], "lon": lon}
    xr.DataArray(np.ones((2, 2, 4)), coordinates, name="gust").to_netcdf(tmp_path / "in.nc")
    data = read_netcdf_maxima(tmp_path / "in.nc")
    assert data.lon.values[:4].tolist() == [179, 180, 181, 182]
    for at in data, read_grid(tmp_path / "in.nc"):
        places = Places.of(at, Frame.of(data))
        assert np.array_equal(places.table.lon, data.lon)
        assert places.wrap(np.zeros(8)).lon.values.tolist() == lon


def test_cell_bounds_are_carried_to_the_results(tmp_path):
    edges = [[49.0, 50.5], [50.5, 52]]
    xr.Dataset(
        {"lat_bnds": (("lat", "side"), edges), "mask": (("lat", "lon"), [[0], [1]])},
        {"lat": ("lat", [50.0, 51], {"bounds": "lat_bnds"}), "lon": [3.0]},
    ).to_netcdf(tmp_path / "grid.nc")
    places = Places.of(read_grid(tmp_path / "grid.nc"))
    level = places.wrap(np.ones((1, 1)), {"period": [100.0]})
    places.attach(xr.Dataset({"level": level})).to_netcdf(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert not any("_FillValue" in file[name].ncattrs() for name in ("period", "lat", "lon"))
        assert file[file["lat"].bounds][:].tolist() == edges
        assert file["level"][0].tolist() == [[None], [1]]


def test_a_file_of_time_series_serves_as_a_grid_with_its_mask(tmp_path):
    values = np.ones((2, 3, 4))
    values[:, 0] = values[0, 1] = np.nan
    grid = read_grid(grid_file(tmp_path / "in.nc", "rotated", "snow", values, year=[2000, 2001]))
    assert "year" not in grid.dims
    assert Places.of(grid).cells.tolist() == list(range(4, 12))


def test_options_supply_what_a_raster_does_not_state(tmp_path):
    heights = np.where(np.eye(3, 4, 2), -9999, 250)
    path = tmp_path / "dem.nc"
    xr.Dataset({"Band1": (("y", "x"), heights)}, KINDS["raster"][1]).to_netcdf(path)
    grid = read_grid(path, columns={"elevation": "Band1"}, crs="EPSG:32634", missing=[-9999])
    table = Places.of(grid).table
    assert table.elevation.tolist() == [250] * 10
    np.testing.assert_allclose(table[["lon", "lat"]].iloc[4], [18, 50.75])
    with pytest.raises(InputError, match=r"dem\.nc: There is no variable 'z'"):
        read_grid(path, columns={"elevation": "z"})


def test_points_from_a_table_or_from_netcdf(tmp_path):
    (tmp_path / "points.csv").write_text("station,lon,lat,elevation\n007,7.5,46,900\nB,8,47,400\n")
    read_grid(tmp_path / "points.csv").to_netcdf(tmp_path / "points.nc")
    for name in "points.csv", "points.nc":
        places = Places.of(read_grid(tmp_path / name))
        assert places.labels.tolist() == ["007", "B"]
        assert places.table[["lon", "elevation"]].values.tolist() == [[7.5, 900], [8, 400]]


def test_a_file_without_coordinates_is_refused(tmp_path):
    xr.Dataset({"height": (("a", "b"), np.ones((2, 2)))}).to_netcdf(tmp_path / "grid.nc")
    with pytest.raises(InputError, match=r"grid\.nc: None of its variables \(height\)"):
        read_grid(tmp_path / "grid.nc")


def test_too_large_a_grid_is_refused_unread(tmp_path):
    with netCDF4.Dataset(tmp_path / "globe.nc", "w") as file:
        for name, size, end in ("lat", 43_200, 90), ("lon", 86_400, 180):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.linspace(-end, end, size)
        file.createVariable("elevation", "f8", ("lat", "lon"), zlib=True)
    with pytest.raises(InputError, match="3,732,480,000 places and the limit is 10,000,000"):
        read_grid(tmp_path / "globe.nc")
