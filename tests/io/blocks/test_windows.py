"""Running sums and means, accumulations and time stamps, against pandas and known storms."""

import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from spatialmax import InputError, SpatialmaxWarning, block_maxima, read_daily
from spatialmax.io.blocks import summaries
from spatialmax.io.blocks.maxima import load_blocks
from tests.io.samples import STRICT

pytestmark = STRICT
LAZY = [False, pytest.param(True, marks=pytest.mark.slow)]
ERA5 = {"units": "m", "GRIB_stepType": "accum"}


def showers(freq="h", start="2001-01-01", end="2002-12-31 23:00", name="rain", **attrs):
    time = pd.date_range(start, end, freq=freq)
    rng = np.random.default_rng(0)
    values = rng.gamma(0.5, 2, (len(time), 2)) * (rng.random((len(time), 2)) < 0.2)
    return xr.DataArray(values, {"time": time, "site": ["A", "B"]}, name=name, attrs=attrs)


def stamped_at_the_end(series):
    return series.assign_coords(time=series.time + np.timedelta64(1, "h"))


def by_year(table):
    return table.groupby(table.index.year).max()


@pytest.mark.parametrize(
    "layout", ["whole", "pieces", pytest.param("dask", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("freq", "window", "how", "season"),
    [
        ("D", "5D", "sum", None),
        ("D", "30D", "mean", "JJA"),
        ("D", "72h", "sum", [1, 7]),
        ("3h", "1D", "sum", None),
        ("3h", "3D", "mean", None),
        ("3h", "24h", "sum", None),
    ],
)
def test_windows_match_pandas_across_gaps(freq, window, how, season, layout, monkeypatch):
    warnings.filterwarnings("ignore", ".*may be too mild")
    whole = showers(freq)
    rng = np.random.default_rng(1)
    whole = whole.where(rng.random(whole.shape) > 0.003)
    absent = rng.random(len(whole)) < 0.003
    table = whole.to_pandas().mask(np.tile(absent[:, None], 2))
    steps = pd.Timedelta(window) // (table.index[1] - table.index[0])
    expected = getattr(table.rolling(steps), how)()
    if window.endswith("D") and freq != "D":
        expected = expected[expected.index.hour == 21]
    months = {"JJA": [6, 7, 8]}.get(season) if isinstance(season, str) else season
    expected = expected[expected.index.month.isin(months or range(13))]
    series = whole[~absent]
    if layout == "pieces":
        monkeypatch.setattr(summaries, "PIECE_VALUES", 250)
    series = series.chunk(time=len(series) // 37, site=1) if layout == "dask" else series
    result = block_maxima(series, window=window, how=how, season=season).compute()
    np.testing.assert_allclose(result.maxima, by_year(expected), rtol=1e-9)
    days = expected.resample("D").max()
    for site in "AB":
        found = days[site][result.date.sel(site=site).values]
        np.testing.assert_allclose(found, result.maxima.sel(site=site), rtol=1e-9)


def test_a_window_says_what_it_is_and_computes_nothing():
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = block_maxima(showers("D", units="mm").chunk(time=100), window="5D").maxima
    assert (lazy.duration, lazy.long_name) == ("5 days", "annual maximum of 5-day rain")
    heat = block_maxima(showers("D", name="tx", units="degC"), window="3D", season="JJA").maxima
    assert heat.long_name == "June to August maximum of 3-day mean of tx"
    assert block_maxima(showers(), window="24h").maxima.duration == "24 hours"


def test_hourly_rain_is_called_that_and_the_day_is_offered():
    with pytest.warns(SpatialmaxWarning, match="rain in 1 hour.*--window 1D"):
        maxima = block_maxima(showers()).maxima
    assert (maxima.duration, maxima.long_name) == ("1 hour", "annual maximum of 1-hour rain")
    xr.testing.assert_equal(block_maxima(showers(), window="1 hour").maxima, maxima)


@pytest.mark.parametrize(
    ("units", "per_hour", "amount"),
    [("mm/h", 1, "mm"), ("kg m-2 s-1", 3600, "kg m-2"), ("mm day-1", 1 / 24, "mm")],
)
def test_the_sum_of_a_rate_is_an_amount(units, per_hour, amount):
    expected = block_maxima(showers("3h"), window="1D").maxima * 3 * per_hour
    maxima = block_maxima(showers("3h", units=units), window="1D").maxima
    np.testing.assert_allclose(maxima, expected)
    assert maxima.units == amount


def test_a_storm_in_a_window_with_a_gap_marks_its_year():
    rain = showers("D")
    rain.loc["2002-07-01":"2002-07-03", "B"] = [200, np.nan, 200]
    with pytest.warns(SpatialmaxWarning, match="year 2002, site B.*hidden_peak"):
        result = block_maxima(rain, window="3D")
    assert result.hidden_peak.values.tolist() == [[False, False], [False, True]]
    assert result.peak_gap[1, 1] and result.days[1, 1] == 364


def test_minima_of_means_in_a_360_day_calendar():
    time = xr.date_range("2001-01-01", periods=720, calendar="360_day")
    flow = xr.DataArray(10 + np.random.default_rng(2).random(720), {"time": time}, name="flow")
    expected = flow.rolling(time=7).mean().groupby("time.year").min()
    np.testing.assert_allclose(block_maxima(flow, window="7D", minima=True).maxima, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 5}, "not understood"),
        ({"window": "5"}, "not understood"),
        ({"window": "0D"}, "not understood"),
        ({"window": "6h"}, "steps of 1 day"),
        ({"window": "1.5D"}, "whole days"),
        ({"window": "5D", "how": "median"}, "'sum' or 'mean'"),
        ({"how": "sum"}, "needs a length"),
        ({"stamps": "middle"}, "'start' or 'end'"),
    ],
)
def test_bad_windows_are_named(options, message):
    with pytest.raises(InputError, match=message):
        block_maxima(showers("D"), **options)


def test_an_hour_that_ends_at_midnight_belongs_to_the_day_before():
    rain = showers(name="tp", **ERA5)
    rain.loc["2001-12-31 23:00"] = 500
    result = block_maxima(stamped_at_the_end(rain), window="1D")
    np.testing.assert_allclose(result.maxima, by_year(rain.to_pandas().resample("D").sum()))
    assert result.year.values.tolist() == [2001, 2002]
    as_named = block_maxima(rain, window="1D", stamps="start")
    xr.testing.assert_equal(as_named.maxima, result.maxima)


@pytest.mark.parametrize("lazy", LAZY)
@pytest.mark.parametrize("cycle", ["D", "12h", "YS", "100YS"])
def test_running_totals_are_undone(cycle, lazy):
    rain = showers(name="tp", **ERA5)
    rain.loc["2001-12-31 12:00":"2001-12-31 23:00"] = 40
    totals = rain.to_pandas().groupby(pd.Grouper(freq=cycle)).cumsum()
    totals = stamped_at_the_end(rain.copy(data=totals.to_numpy()))
    with pytest.warns(SpatialmaxWarning, match="running totals"):
        result = load_blocks(block_maxima(totals.chunk(time=999) if lazy else totals, window="1D"))
    np.testing.assert_allclose(result.maxima, by_year(rain.to_pandas().resample("D").sum()))
    assert result.date[0, 0] == np.datetime64("2001-12-31")


def test_two_storms_are_enough_to_show_era5_land(tmp_path):
    hourly = np.zeros((730, 24))
    hourly[364], hourly[500] = 0.005, 0.001
    time = pd.date_range("2002-01-01 01:00", "2004-01-01", freq="h")
    totals = xr.DataArray(hourly.cumsum(1).ravel(), {"valid_time": time}, name="tp", attrs=ERA5)
    totals.to_netcdf(tmp_path / "land.nc")
    with pytest.warns(SpatialmaxWarning, match="running totals that restart after 1 day"):
        result = block_maxima(read_daily(tmp_path / "land.nc"))
    np.testing.assert_allclose(result.maxima[:, 0], [0.12, 0.024])
    assert result.maxima.duration == "1 day"
    hours = block_maxima(totals, window="1h", accumulated=True).maxima
    np.testing.assert_allclose(hours, [0.005, 0.001])
    with pytest.warns(SpatialmaxWarning, match="stamped 00:00.*--stamps start"):
        midnights = block_maxima(totals[23::24])
    np.testing.assert_array_equal(midnights.date, result.date[:, 0])


@pytest.mark.parametrize("lazy", LAZY)
@pytest.mark.parametrize(
    "code", [-9999, -99.9, -28316.818359, -999 * 0.0283168466, -9999 * 25.4, -777.7, -3.3, 1e20]
)
def test_a_disguised_code_is_missing(code, lazy):
    flow = showers("D", name="flow") + 1
    flow.loc["2002-01-01":"2002-06-30", "A"] = code
    with pytest.warns(SpatialmaxWarning) as caught:
        result = load_blocks(block_maxima(flow.chunk(time=90) if lazy else flow))
    assert f"{code:g} lies far" in str(caught[0].message)
    assert result.days[1, 0] == 184 and result.maxima.isnull().sum() == 1


@pytest.mark.parametrize("code", [-99.9 + 273.15, (-9999 - 32) / 1.8 + 273.15, 9999.9 + 273.15])
def test_a_code_in_kelvins_is_missing(code):
    heat = 280 + 2 * showers("D", name="tas")
    heat[[100, 200], 0] = code
    with pytest.warns(SpatialmaxWarning, match="code for no data"):
        assert block_maxima(heat, minima=True).maxima.min() == 280


def test_real_extremes_are_no_codes():
    rng = np.random.default_rng(3)
    for values in (
        rng.integers(-400, 300, (730, 2)),  # tenths of a degree
        np.where(rng.random((730, 2)) < 0.01, -9.9, rng.gamma(2, 5, (730, 2))),  # rare frosts
        -rng.pareto(2, (730, 2)),
        rng.pareto(1, (730, 2)),
    ):
        result = block_maxima(showers("D", name="x").copy(data=values))
        assert (result.days == 365).all()


def test_doubtful_accumulations_are_asked_about():
    with pytest.warns(SpatialmaxWarning, match="ERA5's are for one hour"):
        block_maxima(showers("6h", name="tp", **ERA5), window="1D")
    never_dry = showers("D") + 1
    with pytest.warns(SpatialmaxWarning, match=r"grows at nearly every step.*--accumulated"):
        block_maxima(never_dry.cumsum("time"))
    undone = block_maxima(never_dry.cumsum("time"), accumulated=True)
    np.testing.assert_allclose(undone.maxima, block_maxima(never_dry).maxima)
