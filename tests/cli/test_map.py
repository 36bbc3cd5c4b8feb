"""`spatialmax map` and `spatialmax example`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

import spatialmax as sm
from tests.cli.running import refusal, run
from tests.networks import grid_over


@pytest.fixture(scope="module")
def inputs(joint_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    joint_fit.to_netcdf(folder / "fit.nc")
    grid = grid_over(joint_fit.data)
    grid.to_netcdf(folder / "grid.nc")
    grid.rename(elevation="Band1").to_netcdf(folder / "raster.nc")
    points = "station,lon,lat,elevation\n=1+1,128,36,100\n007,127.5,37,300\n"
    (folder / "points.csv").write_text(points)
    return folder


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in inputs.iterdir():
        Path(path.name).write_bytes(path.read_bytes())


def test_a_grid_becomes_a_map_and_a_file(joint_fit):
    result = run("map fit.nc --grid grid.nc --period 50 --year 2010 --out map.png --out levels.nc")
    assert "climate of 2010" in result.stdout and not result.stderr
    expected = joint_fit.return_levels(50, at=grid_over(joint_fit.data), year=2010)
    xr.testing.assert_equal(xr.load_dataset("levels.nc"), expected)
    assert imread("map.png").shape[1] > 1000


def test_a_raster_with_its_own_names_gives_fields_and_draws():
    options = "--columns elevation=Band1 --keep-draws 3 --period 100 --period 20"
    run(f"map fit.nc --grid raster.nc {options} --out fields.nc")
    fields = xr.load_dataset("fields.nc")
    assert fields["return_level_draws"].shape == (2, 3, 5, 7) and "shape_upper" in fields


def test_points_become_a_table_whose_text_stays_text(joint_fit):
    run("map fit.nc --grid points.csv --probability 0.8 --out levels.csv")
    table = pd.read_csv("levels.csv", dtype={"site": str})
    assert list(table["site"]) == ["'=1+1", "007"]
    at = {"lon": [128, 127.5], "lat": [36, 37], "elevation": [100, 300]}
    expected = joint_fit.return_levels(100, at, probability=0.8)["return_level_lower"][0]
    np.testing.assert_allclose(table["return_level_lower"], expected)
    notes = table.loc[0, ["units", "year", "interval_probability", "check_passed"]]
    assert list(notes) == ["degC", 2020, 0.8, "yes"]


def test_a_fine_grid_is_averaged_onto_a_coarse_one_and_written_for_a_gis(joint_fit):
    rasterio = pytest.importorskip("rasterio")
    coarse = xr.Dataset(coords={"lat": [35.8, 36.6], "lon": [127.6, 128.4]})
    coarse.to_netcdf("coarse.nc")
    run("map fit.nc --grid grid.nc --onto coarse.nc --out levels.tif")
    right = joint_fit.return_levels(100, sm.read_grid("grid.nc", onto=coarse))["return_level"]
    with rasterio.open("levels.tif") as file:
        np.testing.assert_allclose(file.read(1), right[0, ::-1])


def test_the_stations_are_the_default_places():
    run("map fit.nc --out levels.nc")
    assert list(xr.load_dataset("levels.nc")["site_id"].values) == [f"S{n}" for n in range(6)]


def test_extrapolation_and_a_failed_check_are_said(minima_fit):
    minima_fit.to_netcdf("short.nc")
    said = run("map short.nc --year 2100 --out levels.csv").stderr
    assert "Warning: These results are extrapolated" in said and "failed its check" in said


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("absent.nc --out map.png", "absent.nc"),
        ("grid.nc --out map.png", "grid.nc is not a saved fit"),
        ("fit.nc --grid absent.nc --out map.png", "absent.nc"),
        ("fit.nc --grid raster.nc --out map.png", "no 'elevation'"),
        ("fit.nc --out map.docx", "end its name in"),
        ("fit.nc --out fit.nc", "overwrite an input"),
        ("fit.nc --out levels.nc --out absent/map.png", "create the folder"),
        ("fit.nc --period 20 --period 50 --out map.png", "one period"),
        ("fit.nc --period 0.5 --out map.png", "above 1"),
        ("fit.nc --probability 95 --out map.png", "between 0 and 1"),
        ("fit.nc --country France --out map.png", "--grid"),
        ("fit.nc --grid grid.nc --country France --out map.png", "France"),
        ("fit.nc --covariate gmst=1 --out map.png", "gmst"),
    ],
)
def test_bad_input_is_one_sentence(line, words):
    assert words in refusal(f"map {line}")


@pytest.mark.slow
def test_the_example_compares_three_fits_and_owns_up_to_short_chains(monkeypatch):
    fit = sm.fit
    monkeypatch.setattr(sm, "fit", lambda *a, **k: fit(*a, **k, chains=1, warmup=20, atoms=1024))
    said = run("example --out new/output --compare --draws 10 --workers 1 --quiet").stdout
    assert "Cut fit to 1,777 maxima" in said and "Events, joint" in said
    assert "side by side" in said and "from the cut fit, which FAILED its check" in said
    written = sorted(path.name for path in Path("new/output").iterdir())
    assert written == ["fit.nc", "return_levels.nc", "return_levels.png"]
    assert sm.open_fit("new/output/fit.nc").method == "cut"
    levels = xr.load_dataset("new/output/return_levels.nc")["return_level"].sel(period=100)
    assert 37 < levels.sel(lon=127.0, lat=37.55, method="nearest") < 42  # Seoul's record is 39.6
    assert levels.sel(lon=126.0, lat=36.0, method="nearest").isnull()  # the Yellow Sea


def test_the_example_refuses_a_folder_it_cannot_make():
    assert "fit.nc/output" in refusal("example --out fit.nc/output")
