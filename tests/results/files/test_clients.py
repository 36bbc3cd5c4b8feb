"""Our exports as GDAL, CDO and NCO read them: each cell's place, and the mean over the cells."""

import shutil
import subprocess
import sys

import numpy as np
import pyproj
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.results.files.geotiff import write_geotiff
from spatialmax.results.files.netcdf import write_netcdf
from tests.networks import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 80.0,
    "grid_north_pole_longitude": -52.0,
}
UTM = pyproj.CRS(32652)
# Each kind: its two axes, their units and standard names, and its grid mapping.
ROWS, COLUMNS = np.arange(4.0), np.arange(5.0)
PLANE = ("projection_x_coordinate", "projection_y_coordinate")
KINDS = {
    "lonlat": ({"lon": 126 + COLUMNS, "lat": 30 + 4 * ROWS}, None, None, None),
    "metre": ({"x": 38e4 + 4e4 * COLUMNS, "y": 4e6 + 4e4 * ROWS}, "m", PLANE, UTM.to_cf()),
    "km": ({"x": 380 + 40 * COLUMNS, "y": 4e3 + 40 * ROWS}, "km", PLANE, UTM.to_cf()),
    "rotated": (
        {"rlon": COLUMNS - 2, "rlat": 20 + 4 * ROWS},
        "degrees",
        ("grid_longitude", "grid_latitude"),
        POLE,
    ),
}


def grid_of(kind):
    """Elevation differs in every cell and rises northwards. One cell is sea."""
    axes, units, names, mapping = KINDS[kind]
    elevation = np.linspace(0, 480, 20).reshape(4, 5)
    elevation[1, 2] = np.nan
    grid = xr.Dataset({"elevation": (list(axes)[::-1], elevation)}, axes)
    if mapping is None:
        return grid
    for axis, name in zip(axes, names, strict=True):
        grid[axis].attrs = {"units": units, "standard_name": name, "axis": "XY"[name == names[1]]}
    grid["elevation"].attrs["grid_mapping"] = "mapping"
    return grid.assign_coords(mapping=((), 0, mapping))


def lonlat(kind):
    first, second = np.meshgrid(*KINDS[kind][0].values())
    if kind == "lonlat":
        return first, second
    crs, scale = (pyproj.CRS.from_cf(POLE), 1) if kind == "rotated" else (UTM, 1)
    scale = 1000 if kind == "km" else scale
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
        first * scale, second * scale
    )


def tool(*command):
    if shutil.which(command[0]) is None:
        pytest.skip(f"needs {command[0]}")
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True
    ).stdout


@pytest.fixture(scope="module")
def fit(networks, station_maxima):
    return quick_fit(station_maxima, sm.Independence(), networks.MARGINS, method="cut")


@pytest.fixture(scope="module", params=KINDS)
def case(request, fit):
    return request.param, fit.return_levels([20, 100], grid_of(request.param))


@pytest.fixture(params=["write_netcdf", "to_netcdf"])
def path(request, case, tmp_path):
    write = write_netcdf if request.param == "write_netcdf" else xr.Dataset.to_netcdf
    write(case[1], tmp_path / "levels.nc")
    return tmp_path / "levels.nc"


def assert_placed(source, kind, levels):
    """Band 2, the 100-year level, looked up by longitude and latitude."""
    with pytest.importorskip("rasterio").open(source) as file:
        to_file = pyproj.Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True)
        columns, rows = np.array(~file.transform).reshape(3, 3)[:2] @ [
            *np.reshape(to_file.transform(*lonlat(kind)), (2, -1)),
            np.ones(20),
        ]
        band = file.read(2, masked=True).filled(np.nan)
    np.testing.assert_allclose([columns % 1, rows % 1], 0.5, atol=1e-4)
    right = levels["return_level"].sel(period=100).values
    np.testing.assert_array_equal(band[rows.astype(int), columns.astype(int)], right.ravel())


def test_gdal_places_every_cell(case, path):
    assert_placed(f"netcdf:{path}:return_level", *case)


def test_a_geotiff_places_every_cell(case, tmp_path):
    write_geotiff(case[1], tmp_path / "levels.tif")
    assert_placed(tmp_path / "levels.tif", *case)
    assert (tmp_path / "levels.tif.aux.xml").exists() == (case[0] == "rotated")


def test_cdo_places_every_cell_and_takes_the_period_for_a_level(case, path):
    kind, levels = case
    assert tool("cdo", "-s", "showlevel", "-selname,return_level", path).split() == ["20", "100"]
    chosen = ("-sellevel,100", "-selname,return_level", path)
    table = np.loadtxt(tool("cdo", "-s", "outputtab,lon,lat,value", *chosen).splitlines())
    np.testing.assert_allclose(table[:, :2].T, np.reshape(lonlat(kind), (2, -1)), atol=1e-3)
    right = levels["return_level"].sel(period=100).fillna(1e20).values.ravel()
    np.testing.assert_allclose(table[:, 2], right, rtol=1e-5)


def test_cdo_averages_by_area(case, path):
    kind, levels = case
    rows = list(KINDS[kind][0].values())[1]
    areas = np.ones(4) if KINDS[kind][2] == PLANE else np.cos(np.radians(rows))
    field = levels["return_level"].sel(period=100)
    right = field.weighted(xr.DataArray(areas, dims=field.dims[0])).mean()
    mean = tool(
        "cdo", "-s", "outputf,%.6f", "-fldmean", "-sellevel,100", "-selname,return_level", path
    )
    assert float(mean) == pytest.approx(float(right), abs=2e-3)
    assert KINDS[kind][2] == PLANE or abs(right - field.mean()) > 0.02


def test_nco_averages_past_a_masked_cell(case, path, tmp_path):
    field = case[1]["return_level"]
    tool("ncwa", "-v", field.name, "-a", ",".join(field.dims[1:]), path, tmp_path / "mean.nc")
    means = xr.load_dataset(tmp_path / "mean.nc")["return_level"]
    np.testing.assert_allclose(means, field.mean(field.dims[1:]))


def test_an_export_serves_again_as_a_grid(case, path, fit):
    again = (
        xr.load_dataset(path).drop_dims("period").drop_vars(["lon", "lat"] * (case[0] != "lonlat"))
    )
    again["elevation"] = grid_of(case[0])["elevation"].variable
    found = fit.return_levels([20, 100], again)
    for name in "lon", "lat", "return_level":
        np.testing.assert_allclose(found[name], case[1][name])


def test_cdo_opens_results_at_stations(fit, tmp_path):
    results = {"return_level": fit.return_levels([20, 100]), "maxima": fit.simulate(2, seed=1)}
    for name, result in results.items():
        write_netcdf(result, tmp_path / "out.nc")
        printed = tool("cdo", "-s", "outputtab,lon,value", f"-selname,{name}", tmp_path / "out.nc")
        right = [np.tile(result["lon"], 2), result[name].values.ravel()]
        np.testing.assert_allclose(np.loadtxt(printed.splitlines()).T, right, rtol=1e-5)


def test_cdo_takes_years_for_time(fit, tmp_path):
    fields = fit.conditional([1994, 2018], n=2, seed=1)
    write_netcdf(fields, tmp_path / "out.nc")
    assert tool("cdo", "-s", "showyear", tmp_path / "out.nc").split() == ["1994", "2018"]


def test_split_periods_let_cdo_read_the_draws(fit, tmp_path):
    fields = fit.fields([2.5, 100], grid_of("lonlat"), keep_draws=3)
    write_netcdf(fields, tmp_path / "out.nc", split="period")
    file = xr.load_dataset(tmp_path / "out.nc")
    np.testing.assert_array_equal(file["return_level_upper_2p5"], fields["return_level_upper"][0])
    assert (
        tool("cdo", "-s", "nlevel", "-selname,return_level_draws_100", tmp_path / "out.nc") == "3\n"
    )
    with pytest.raises(sm.InputError, match=r"choose .*period"):
        write_netcdf(fields, tmp_path / "out.nc", split="lat")


def test_gdal_does_not_wrap_plain_km(networks, station_maxima, tmp_path):
    data = station_maxima.assign_coords(x=2 * station_maxima["lon"], y=station_maxima["lat"])
    plain = quick_fit(data.drop_vars(["lon", "lat"]), sm.Independence(), method="cut")
    grid = xr.Dataset(coords={"x": [250.0, 254, 258], "y": [35.0, 37]})
    write_netcdf(plain.return_levels(20, grid), tmp_path / "out.nc")
    with pytest.importorskip("rasterio").open(f"netcdf:{tmp_path}/out.nc:return_level") as file:
        assert tuple(file.bounds) == (248, 34, 260, 38)


def test_columns_first_and_north_to_south_are_placed_too(fit, tmp_path):
    right = fit.return_levels([20, 100], grid_of("lonlat"))
    grid = grid_of("lonlat").transpose("lon", "lat").isel(lat=slice(None, None, -1))
    levels = fit.return_levels([20, 100], grid)
    write_netcdf(levels, tmp_path / "out.nc")
    write_geotiff(levels, tmp_path / "out.tif")
    for source in f"netcdf:{tmp_path}/out.nc:return_level", tmp_path / "out.tif":
        assert_placed(source, "lonlat", right)


@pytest.mark.parametrize(
    ("lon", "west"),
    [([350, 355, 0, 5], -12.5), ([275, 280, 285, 290], -87.5), ([175, 180, -175, -170], 172.5)],
)
def test_a_geotiff_is_not_torn_at_a_meridian(lon, west, tmp_path):
    field = xr.DataArray([[1, 2, 3, np.inf]] * 2, {"lat": [0.0, 5], "lon": lon}, name="ratio")
    write_geotiff(field, tmp_path / "out.tif")
    with pytest.importorskip("rasterio").open(tmp_path / "out.tif") as file:
        assert file.bounds.left == west and file.read(1)[0].tolist() == [1, 2, 3, np.inf]


def test_a_geotiff_names_its_bands_and_drops_an_old_sidecar(fit, tmp_path):
    for kind in "rotated", "km":
        write_geotiff(fit.return_levels([20, 100], grid_of(kind)), tmp_path / "out.tif")
    assert [path.name for path in tmp_path.iterdir()] == ["out.tif"]
    with pytest.importorskip("rasterio").open(tmp_path / "out.tif") as file:
        assert file.crs.to_epsg() == 32652 and file.count == 8 and set(file.units) == {"degC"}
        assert file.descriptions[3] == "return_level_lower period=100"
        assert file.tags()["check_passed"] == "no"


def test_what_a_geotiff_cannot_hold_is_refused(fit, tmp_path, monkeypatch):
    uneven = fit.return_levels(20, grid_of("lonlat").isel(lon=[0, 1, 4]))
    for result, words in (fit.return_levels(20), "not on one"), (uneven, "evenly spaced"):
        with pytest.raises(sm.InputError, match=words):
            write_geotiff(result, tmp_path / "out.tif")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(sm.InputError, match=r"pip install \"spatialmax\[geotiff\]"):
        write_geotiff(uneven, tmp_path / "out.tif")
    assert not list(tmp_path.iterdir())
