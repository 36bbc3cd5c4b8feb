import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

from spatialmax.cli import main


@pytest.fixture
def simulate(joint_fit, networks, station_maxima, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    joint_fit.to_netcdf("fit.nc")
    networks.grid_over(station_maxima).to_netcdf("grid.nc")
    return lambda options: CliRunner().invoke(main, ["simulate", "fit.nc", *options.split()])


def test_it_writes_the_fields_of_the_python_call(simulate, joint_fit, tmp_path):
    run = simulate("--grid grid.nc -n 2 --year 2000 --seed 5 --out a.nc --out a.csv --out a.png")
    assert run.exit_code == 0, run.output
    expected = joint_fit.simulate(2, xr.load_dataset("grid.nc"), 2000, seed=5)["maxima"]
    assert xr.load_dataset("a.nc")["maxima"].values == pytest.approx(expected.values)
    assert pd.read_csv("a.csv")["maxima"].values == pytest.approx(expected.values.ravel())
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_conditional_fields_fill_a_missing_station(simulate, station_maxima):
    observed = station_maxima["maxima"].isel(
        year=station_maxima["maxima"].count("site").argmin(...)["year"]
    )
    run = simulate(f"--conditional --year {observed['year'].item()} -n 5 --out b.csv")
    assert run.exit_code == 0, run.output
    table = pd.read_csv("b.csv")
    assert (
        table["maxima_upper"] > table["maxima_lower"]
    ).tolist() == observed.isnull().values.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--conditional --out c.nc", "give it with --year"),
        ("--conditional --year 1800 --out c.nc", "no year 1800"),
        ("--region grid.nc --out c.nc", "Cannot read grid.nc"),
        ("--out fit.nc", "would overwrite"),
    ],
)
def test_bad_input_gets_one_sentence_and_no_file(simulate, options, message, tmp_path):
    run = simulate(options)
    assert run.exit_code == 2 and message in run.output
    assert not (tmp_path / "c.nc").exists()
