"""Exported fields: valid CF, on the input's own grid, with the verdict on their fit."""

import json

import numpy as np
import pyproj
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.io import to_dataframe, to_geodataframe
from spatialmax.results.files.netcdf import write_netcdf
from tests.networks import grid_over, quick_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::spatialmax.SpatialmaxWarning", "ignore:The ioos_sos checker"
)
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 53.5,
    "grid_north_pole_longitude": -52.0,
}


def cf_errors(dataset, folder):
    runner = pytest.importorskip("compliance_checker.runner")
    path, report = folder / "levels.nc", folder / "report.json"
    write_netcdf(dataset, path)
    runner.CheckSuite.load_all_available_checkers()
    _, crashed = runner.ComplianceChecker.run_checker(
        str(path), ["cf:1.11"], 0, "normal", output_filename=str(report), output_format="json"
    )
    findings = json.loads(report.read_text())["cf:1.11"]
    assert findings["possible_points"] > 50 and not crashed
    return [text for item in findings["high_priorities"] for text in item["msgs"]]


def projected_grid():
    def axis(name, start, count):
        attributes = {"units": "m", "standard_name": f"projection_{name}_coordinate"}
        return name, start + 20e3 * np.arange(count), attributes

    elevation = (("y", "x"), np.linspace(0, 400, 12).reshape(3, 4), {"grid_mapping": "utm"})
    coordinates = {"x": axis("x", 380e3, 4), "y": axis("y", 4000e3, 3)}
    coordinates["utm"] = ((), 0, pyproj.CRS(32652).to_cf())
    return xr.Dataset({"elevation": elevation}, coordinates)


def rotated_grid():
    def axis(name, standard_name, count):
        attributes = {"units": "degrees", "standard_name": standard_name}
        return name, 0.25 * np.arange(count) - 0.4, attributes

    elevation = (("rlat", "rlon"), np.linspace(0, 400, 12).reshape(3, 4), {"grid_mapping": "pole"})
    coordinates = {
        "rlon": axis("rlon", "grid_longitude", 4),
        "rlat": axis("rlat", "grid_latitude", 3),
    }
    return xr.Dataset({"elevation": elevation}, coordinates | {"pole": ((), 0, ROTATED)})


@pytest.mark.parametrize("places", ["stations", "grid", "projected", "rotated"])
def test_fields_pass_the_cf_check(joint_fit, places, tmp_path):
    at = {
        "stations": None,
        "grid": grid_over(joint_fit.data),
        "projected": projected_grid(),
        "rotated": rotated_grid(),
    }[places]
    assert cf_errors(joint_fit.fields([100, 20, 50], at=at, keep_draws=2), tmp_path) == []


@pytest.mark.parametrize(("make", "mapping"), [(projected_grid, "utm"), (rotated_grid, "pole")])
def test_a_gridded_fit_comes_back_on_its_own_grid(make, mapping, tmp_path):
    grid = make()
    rng = np.random.default_rng(1)
    dims = ("year", *grid["elevation"].dims)
    values = 30 - 0.02 * grid["elevation"].values + rng.gumbel(size=(30, 1, 1))
    values = values + 0.3 * rng.gumbel(size=values.shape)
    values[:, 1, 2] = np.nan
    attributes = {"grid_mapping": mapping, "units": "K"}
    data = grid.assign(maxima=(dims, values, attributes)).assign_coords(year=np.arange(1991, 2021))
    with pytest.warns(sm.SpatialmaxWarning, match="1 of 12 grid cells"):
        fit = quick_fit(data, sm.Logistic(), sm.GEV("elevation"), method="cut", dependence_sites=5)
    fit.to_netcdf(tmp_path / "fit.nc")
    write_netcdf(sm.open_fit(tmp_path / "fit.nc").return_levels(2), tmp_path / "levels.nc")

    with xr.open_dataset(tmp_path / "levels.nc") as levels:
        median = levels["return_level"].squeeze("period")
        assert median.dims == dims[1:] and median.attrs["grid_mapping"] == mapping
        assert levels[mapping].attrs["grid_mapping_name"] == grid[mapping].grid_mapping_name
        for dim in dims[1:]:
            np.testing.assert_array_equal(levels[dim], grid[dim])
        np.testing.assert_allclose(median, np.median(values, axis=0), atol=0.6)
        assert "a subset of 5 of the 11 sites" in levels.attrs["check_findings"]
        assert (levels.attrs["dependence_sites"], levels.attrs["fitted_sites"]) == (5, 11)
    assert "on 5 of the sites" in repr(fit)


def test_a_failed_check_warns_and_is_stored(minima_fit, tmp_path):
    with pytest.warns(sm.SpatialmaxWarning, match="failed its check. The chains have not"):
        minima_fit.return_levels(20).to_netcdf(tmp_path / "levels.nc")
    with xr.open_dataset(tmp_path / "levels.nc") as levels:
        assert levels.attrs["check_passed"] == "no"
        assert "[fail] convergence" in levels.attrs["check_findings"]


def test_a_heavy_tail_has_a_positive_shape_and_files_say_so(networks, tmp_path):
    data = networks.simulate_stations(years=150, shape=0.2)
    fit = quick_fit(data, sm.Independence(), networks.MARGINS, method="cut")
    fields = fit.fields()
    assert (fields["shape_lower"] > 0).all() and (fields["shape_upper"] < 0.5).all()
    fit.to_netcdf(tmp_path / "fit.nc")
    write_netcdf(fields, tmp_path / "fields.nc")
    for name in "fit.nc", "fields.nc":
        with xr.open_dataset(tmp_path / name) as file:
            assert "positive GEV shape is a heavy tail" in file.attrs["shape_convention"]


def test_levels_and_summaries_become_tables(joint_fit):
    levels = joint_fit.return_levels([20, 100])
    table = to_geodataframe(levels).set_index(["period", "site"])
    wanted = levels.sel(period=100, site="S3")
    assert table.loc[(100, "S3"), "return_level_upper"] == wanted["return_level_upper"]
    assert table.loc[(100, "S3"), "geometry"].x == pytest.approx(wanted["lon"].item())
    assert "range" in list(to_dataframe(joint_fit.summary())["parameter"])
