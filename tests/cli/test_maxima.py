"""``spatialmax maxima``."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import spatialmax as sm
from spatialmax.bundled import bundled_path
from spatialmax.cli import main

DAYS = pd.date_range("2000-07-01", "2003-06-30")


def run(*arguments):
    return CliRunner().invoke(main, ["maxima", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def daily(tmp_path):
    """Peaks on both sides of New Year, in a record that starts and ends in mid-year."""
    table = pd.DataFrame({"=A": 1.0, "BB": 2.0}, DAYS.rename("date"))
    table.loc["2001-12-31", "=A"], table.loc["2002-01-01", "=A"] = 8, 9
    table.loc["2002-02-01", "BB"] = -5
    table.to_csv(tmp_path / "daily.csv", sep=";", decimal=",")
    return tmp_path / "daily.csv"


@pytest.mark.parametrize("out", ["maxima.csv", "maxima.nc"])
def test_koreas_daily_file_gives_its_annual_maxima(tmp_path, out):
    stations = bundled_path("korea/stations.csv")
    result = run(
        *(bundled_path("korea/daily_tmax_wide.csv.gz"), "--stations", stations, "--units", "°C"),
        *("--completeness", 88, "--completeness-season", "JJA", "--out", tmp_path / out),
    )
    assert "1,777 maxima" in result.output
    found = sm.read_maxima(tmp_path / out)
    expected = sm.read_maxima(bundled_path("korea/annual_max.csv"), stations)
    for name in ("maxima", "date", "site", "year", "lon", "lat", "elevation", "name"):
        np.testing.assert_array_equal(found[name], expected[name])
    kept = expected.maxima.notnull()
    np.testing.assert_array_equal(found.days.where(kept), expected.n_days)
    assert found.maxima.units == "degC"


def test_blocks_follow_the_calendar_and_incomplete_ones_are_counted(tmp_path, daily):
    result = run(daily, "--out", tmp_path / "years.csv")
    assert "Left out 4 of 8 site-years" in result.stderr
    assert "no coordinates" in result.output
    years = sm.read_maxima(tmp_path / "years.csv").maxima.sel(site="=A")
    assert years.to_series().to_dict() == {2001: 8, 2002: 9}
    assert "\n'=A," in (tmp_path / "years.csv").read_text()
    run(daily, "--start-month", 7, "--label", "start", "--out", tmp_path / "water.csv")
    water = sm.read_maxima(tmp_path / "water.csv").maxima.sel(site="=A")
    assert water.to_series().to_dict() == {2000: 1, 2001: 9, 2002: 1}


@pytest.mark.parametrize("out", ["minima.csv", "minima.nc"])
def test_minima_say_so_when_read_back(tmp_path, daily, out):
    run(daily, "--minima", "--season", "DJF", "--out", tmp_path / out)
    minima = sm.read_maxima(tmp_path / out).maxima
    assert (minima.extreme, minima.sel(site="BB", year=2002).item()) == ("minimum", -5)


def test_projected_stations_keep_their_units_in_a_csv(tmp_path, daily):
    (tmp_path / "s.csv").write_text("Messort,x_m,y_m\n=A,600000,200000\nBB,601500,200000\n")
    options = ("--stations", tmp_path / "s.csv", "--columns", "station=Messort")
    assert run(daily, *options, "--out", tmp_path / "m.csv").exit_code == 0
    found = sm.read_maxima(tmp_path / "m.csv")
    assert (found.x.values.tolist(), found.x.units) == ([600, 601.5], "km")


def test_monthly_extremes_need_no_flag_but_the_right_direction(tmp_path):
    months = pd.period_range("2001-01", "2002-12", freq="M").astype(str)
    table = pd.DataFrame({"STATION": "XXC00000001", "DATE": months, "EMNT": np.arange(24) - 9.5})
    table.to_csv(tmp_path / "months.csv", index=False)
    assert "add --minima" in run(tmp_path / "months.csv", "--out", tmp_path / "m.nc").stderr
    run(tmp_path / "months.csv", "--minima", "--out", tmp_path / "m.nc")
    assert sm.read_maxima(tmp_path / "m.nc").maxima.values.ravel().tolist() == [-9.5, 2.5]


@pytest.mark.parametrize("out", ["grid.nc", "grid.csv"])
def test_a_grid_in_two_files_with_a_360_day_calendar(tmp_path, out):
    time = xr.date_range("2001-01-01", periods=720, calendar="360_day", use_cftime=True)
    values = np.random.default_rng(1).normal(size=(720, 2, 3))
    values[59, 0, 0] = 9  # 30 February
    coordinates = {"time": time, "lat": [40.0, 41.0], "lon": [120.0, 121.0, 122.0]}
    grid = xr.DataArray(values, coordinates, name="tasmax", attrs={"units": "K"})
    grid[:500].to_netcdf(tmp_path / "a.nc")
    grid[500:].to_netcdf(tmp_path / "b.nc")
    result = run(tmp_path / "b.nc", tmp_path / "a.nc", "--quiet", "--out", tmp_path / out)
    assert "12 maxima of tasmax (calendar year) at 6 grid cells" in result.output
    if out.endswith(".csv"):
        with pytest.warns(sm.SpatialmaxWarning, match="dates were left out.*2001-02-30"):
            found = sm.read_maxima(tmp_path / out)
    else:
        found = sm.read_maxima(tmp_path / out)
    np.testing.assert_array_equal(found.maxima, values.reshape(2, 360, 6).max(axis=1))
    assert found.lon.values.tolist() == [120, 121, 122] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--variable", "rain"], "no variable 'rain'"),
        (["--min-years", "5"], "daily.csv: No site has 5 complete years"),
        (["--season", "summer"], "season 'summer'"),
        (["--stations", "absent.csv"], "no file absent.csv"),
        (["--columns", "station"], "ROLE=NAME"),
        ([bundled_path("korea/annual_max.csv")], "by year, not by day"),
        ([bundled_path("korea/elevation.nc")], "files of one kind"),
    ],
)
def test_bad_input_is_one_sentence_and_writes_nothing(tmp_path, daily, options, message):
    result = run(daily, *options, "--out", tmp_path / "out.nc")
    assert result.exit_code == 2
    assert message in result.stderr.splitlines()[-1]
    assert list(tmp_path.iterdir()) == [daily]


def test_the_input_is_not_overwritten(tmp_path, daily):
    assert "overwrite an input" in run(daily, "--out", daily).stderr
    assert "end its name in .nc or .csv" in run(daily, "--out", tmp_path / "m.png").stderr
