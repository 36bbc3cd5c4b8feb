"""`spatialmax periods`, `attribution`, `design` and `warming`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.cli.running import refusal, run
from tests.exact_fits import warmed_fit
from tests.networks import grid_over

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, fit = tmp_path_factory.mktemp("inputs"), warmed_fit()
    fit.to_netcdf(folder / "fit.nc")
    grid = grid_over(fit.data)
    heat = (310 - 0.005 * grid["elevation"]).assign_attrs(units="K")
    grid.assign(heat=heat, people=500 - grid["elevation"]).to_netcdf(folder / "grid.nc")
    return folder


@pytest.fixture(autouse=True)
def fit(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in inputs.iterdir():
        Path(path.name).write_bytes(path.read_bytes())
    return warmed_fit()


def test_periods_are_printed_and_listed(fit):
    said = run("periods fit.nc --event 2018 --year 1990 --out table.csv").stdout
    right = fit.return_periods(event=2018, year=1990)["return_period"].dropna("site")
    assert "hottest day over 3 days" in said and f"{right[0].item():.3g} (" in said
    table = pd.read_csv("table.csv")
    np.testing.assert_allclose(table["return_period"], right)
    assert list(table.loc[0, ["event", "climate", "units"]]) == [2018, 1990, "degC"]


def test_a_field_of_the_grid_is_attributed(fit):
    pytest.importorskip("rasterio")
    said = run("attribution fit.nc --grid grid.nc --field heat --cooler 1.2 --out a.nc --out a.tif")
    grid = xr.load_dataset("grid.nc")
    right = fit.attribution(grid["heat"].values - 273.15, at=grid, cooler=1.2)
    xr.testing.assert_allclose(xr.load_dataset("a.nc"), right)
    assert Path("a.tif").exists() and "probability ratio" in said.stdout


def test_a_region_has_one_answer(fit):
    options = "--value 34 --over mean --weights people --counterfactual year=1981 --draws 3"
    said = run(
        f"attribution fit.nc --grid grid.nc {options} --quiet --workers 1 --out a.csv --out a.nc"
    )
    grid = xr.load_dataset("grid.nc")
    options = {"over": "mean", "weights": grid["people"], "draws": 3, "workers": 1}
    right = fit.attribution(34, at=grid, counterfactual={"year": 1981}, **options)
    assert pd.read_csv("a.csv")["probability_ratio"].item() == pytest.approx(
        right["probability_ratio"].item()
    )
    assert "a mean of 34 degC over 35 cells" in said.stdout


def test_a_design_follows_its_path(fit):
    run(
        "design fit.nc --years 2025 2035 --risk 0.1 --covariate gmst=2025:1,2035:2 --site S2 "
        "--out d.csv"
    )
    right = fit.design_levels((2025, 2035), 0.1, covariates={"gmst": np.linspace(1, 2, 11)})
    assert pd.read_csv("d.csv")["design_level"].item() == pytest.approx(
        right["design_level"][2].item()
    )


def test_levels_by_warming_on_a_grid(fit):
    said = run("warming fit.nc --grid grid.nc --warming 1.5 --warming 2 --split-periods --out w.nc")
    right = fit.warming_levels(100, [1.5, 2], at=grid_over(fit.data))["return_level"]
    np.testing.assert_allclose(xr.load_dataset("w.nc")["return_level_100"], right.squeeze())
    assert "warming 1.5, period 100" in said.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "periods fit.nc --value 36",
        "attribution fit.nc --event 2018 --grid grid.nc --draws 20 --show intensity_change",
        "design fit.nc --years 2000 2020 --risk 0.1 --risk 0.5",
        "warming fit.nc --period 20 --period 100",
        "warming fit.nc --grid grid.nc --warming 1 --warming 2",
    ],
)
def test_each_has_a_picture(line):
    run(f"{line} --out picture.png")
    assert Path("picture.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("periods fit.nc", "--value"),
        ("periods fit.nc --value 35 --leave-out", "--event"),
        ("periods fit.nc --field heat", "no field 'heat'"),
        ("periods fit.nc --value 35 --site S1 --grid grid.nc", "leave one out"),
        ("periods fit.nc --value 35 --out a.nc --out a.tif", "GeoTIFF"),
        ("attribution fit.nc --value 35 --over mean --out a.png", "no map"),
        ("attribution fit.nc --value 35 --out fit.nc", "overwrite an input"),
        ("design fit.nc --years 2025 2075 --risk 0.1", "no value for 2025"),
        ("design fit.nc --years 2025 2075 --risk 0.1 --covariate gmst=2025:1,x", "takes a path"),
        ("warming fit.nc --grid grid.nc --period 20 --period 50 --out a.png", "one period"),
        ("report fit.nc --cooler 1 --out a.html", "--event"),
    ],
)
def test_bad_input_is_one_sentence(line, words):
    assert words in refusal(line)
