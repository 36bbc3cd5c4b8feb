import warnings
import weakref

import cftime
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from spatialmax import InputError, SpatialmaxWarning, block_maxima
from spatialmax.io.blocks import summaries as block_summaries
from spatialmax.io.blocks.maxima import load_blocks
from spatialmax.io.blocks.seasons import season_months
from spatialmax.sites import as_maxima, day_numbers

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def series(start, end, sites=2, **options):
    """Values between 0 and 1."""
    time = xr.date_range(start, end, **options)
    values = np.random.default_rng(0).random((len(time), sites))
    return xr.DataArray(values, {"time": time, "site": list("ABCD")[:sites]}, attrs={"units": "mm"})


def plain_blocks(daily, calendar, months, label, minima, completeness):
    """{(year, site): (value, date)} by walking through a list of every day of the calendar."""
    first, last = daily.indexes["time"][[0, -1]]
    every_day = xr.date_range(
        f"{first.year - 1}-01-01", f"{last.year + 2}-01-01", calendar=calendar, use_cftime=True
    )
    rows = {str(time)[:10]: row for time, row in zip(daily.time.values, daily.values, strict=True)}
    blocks = [[]]
    for day in every_day:
        if (day.month, day.day) == (months[0], 1):
            blocks.append([])
        if day.month in months:
            blocks[-1].append(str(day)[:10])
    kept, left_out = {}, 0
    for days in filter(None, blocks):
        year = int(days[-1 if label == "end" else 0][:4])
        for site in range(daily.sizes["site"]):
            seen = [(rows[d][site], d) for d in days if d in rows and not np.isnan(rows[d][site])]
            if seen and len(seen) >= completeness * len(days) - 1e-9:
                kept[year, site] = (min if minima else max)(seen, key=lambda pair: pair[0])
            elif seen:
                left_out += 1
    return kept, left_out


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")
@pytest.mark.parametrize("seed", range(36))
def test_random_records_match_a_walk_through_the_calendar(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    calendar = CALENDARS[seed % 6]
    start = f"{rng.choice([1898, 1999])}-{rng.integers(1, 13):02}-{rng.integers(1, 29):02}"
    daily = series(start, None, 3, periods=rng.integers(1100, 1500), calendar=calendar)
    daily.values = rng.integers(-30, 10, daily.shape).astype(float)  # many ties
    daily.values[rng.random(daily.shape) < [0, 0.1, 0.3]] = np.nan
    daily = daily.isel(time=rng.random(daily.sizes["time"]) > 0.02)
    first, length = rng.integers(12), rng.choice([1, 3, 7, 12])
    months = [int(first + i) % 12 + 1 for i in range(length)]
    rule = {
        "label": rng.choice(["start", "end"]).item(),
        "minima": bool(rng.integers(2)),
        "completeness": rng.choice([0, 0.7, 0.88]).item(),
    }
    expected, left_out = plain_blocks(daily, calendar, months, **rule)

    given = daily.isel(time=rng.permutation(daily.sizes["time"])) if seed % 5 == 0 else daily
    given = given.T if rng.integers(2) else given
    if seed // 6 % 3 == 1:
        given = given.chunk(time=rng.integers(40, 500), site=2)
    elif seed // 6 % 3 == 2:
        monkeypatch.setattr(block_summaries, "PIECE_VALUES", 150)
    which = {"start_month": months[0]} if length == 12 else {"season": months}
    result = load_blocks(block_maxima(given, **which, **rule))

    found = {
        (result.year.item(row), site): (
            result.maxima.item(row, site),
            str(result.date.values[row, site])[:10],
        )
        for row, site in np.argwhere(result.maxima.notnull().values).tolist()
    }
    assert found == expected
    assert result.left_out == result.attrs["blocks_left_out"] == left_out


def test_peaks_either_side_of_new_year_fall_in_their_own_years():
    daily = series("2000-01-01", "2001-12-31")
    daily.loc["2000-12-31"], daily.loc["2001-01-01"] = 5, 7
    result = block_maxima(daily).sel(site="A")
    assert result.maxima.values.tolist() == [5, 7]
    assert result.date.dt.strftime("%F").values.tolist() == ["2000-12-31", "2001-01-01"]
    assert result.days.values.tolist() == [366, 365]


def test_a_record_that_starts_in_mid_year_loses_that_year_and_says_so():
    with pytest.warns(SpatialmaxWarning, match="Left out 2 of 6 site-years with less than 90 %"):
        result = block_maxima(series("2000-07-01", "2002-12-31"))
    assert result.maxima.isnull().sel(site="A").values.tolist() == [True, False, False]
    assert result.date.isnull().equals(result.maxima.isnull())


@pytest.mark.parametrize(
    ("options", "year"),
    [
        ({"season": "DJF"}, 2001),
        ({"season": "DJF", "label": "start"}, 2000),
        ({"start_month": 10}, 2001),
        ({"start_month": 10, "label": "start"}, 2000),
    ],
)
def test_a_winter_or_water_year_spans_new_year(options, year):
    daily = series("1999-10-01", "2002-09-30")
    daily.loc["2000-12-31"], daily.loc["2001-01-01"] = 7, 5
    maxima = block_maxima(daily, **options).maxima.sel(site="A")
    assert maxima.sel(year=year) == 7
    assert (maxima.drop_sel(year=year) < 1).all()


@pytest.mark.parametrize("absent", [True, False])
@pytest.mark.parametrize("lazy", [True, False])
def test_a_wholly_missing_year_is_missing_and_never_zero(absent, lazy):
    daily = series("2000-01-01", "2002-12-31")
    daily = daily.where(daily.time.dt.year != 2001, drop=absent)
    result = block_maxima(daily.chunk(time=200) if lazy else daily, completeness=0).compute()
    assert result.year.values.tolist() == [2000, 2001, 2002]
    assert result.maxima.isnull().all("site").values.tolist() == [False, True, False]
    assert result.left_out == 0


def test_completeness_as_a_count_of_summer_days():
    daily = series("2000-01-01", "2001-12-31")
    daily.loc["2000-01-01":"2000-04-30"] = np.nan
    daily.loc["2001-06-01":"2001-06-04", "A"] = np.nan
    daily.loc["2001-06-01":"2001-06-05", "B"] = np.nan
    daily.loc[["2000-08-01", "2001-08-01"]] = 2
    with pytest.warns(SpatialmaxWarning, match="1 of 4 site-years with less than 88 days"):
        result = block_maxima(daily, completeness=88, completeness_season="JJA")
    assert result.maxima.notnull().values.tolist() == [[True, True], [True, False]]


def test_short_records_are_blanked_on_request():
    daily = series("2000-01-01", "2002-12-31")
    daily.loc["2000", "B"] = np.nan
    with pytest.warns(SpatialmaxWarning, match="2 site-years at sites with fewer than 3"):
        assert block_maxima(daily, min_years=3).maxima.count("year").values.tolist() == [3, 0]
    with pytest.raises(InputError, match="No site has 4 complete years"):
        block_maxima(daily, min_years=4)


def test_a_year_that_lacks_its_hottest_month_is_pointed_out():
    daily = series("2000-01-01", "2009-12-31")
    daily += daily.time.dt.month == 7
    daily.loc["2003-07", "B"] = daily.loc["2004-01", "B"] = np.nan
    with pytest.warns(SpatialmaxWarning, match=r"1 kept site-years \(first: year 2003, site B\)"):
        assert block_maxima(daily).peak_gap.sum() == 1


def test_hours_count_as_shares_of_days():
    hourly = series("2001-01-01", "2002-12-31 23:00", freq="h")
    hourly.loc["2001-12-31 23:00"] = 3
    hourly[(hourly.time.dt.year == 2002) & (hourly.time.dt.hour < 6), 1] = np.nan
    with pytest.warns(SpatialmaxWarning, match="Left out 1 of 4"):
        result = block_maxima(hourly, completeness=1)
    assert result.days.values.tolist() == [[365, 365], [365, 273.75]]
    assert result.maxima.sel(year=2001, site="A") == 3


def test_days_are_those_of_the_time_zone():
    daily = series("2001-01-01", "2002-12-31", tz="Asia/Seoul")
    daily[365] = 4
    result = block_maxima(daily, completeness=1).sel(site="A", year=2002)
    assert (result.maxima, result.date) == (4, np.datetime64("2002-01-01"))


def test_times_that_mark_the_end_of_their_day_belong_to_that_day():
    daily = series("2001-01-02", "2003-01-01")
    daily.loc["2002-01-01"] = 9
    ends = daily.time.values
    data = xr.Dataset({"rain": daily})
    data["time_bnds"] = (("time", "side"), np.column_stack([ends - np.timedelta64(1, "D"), ends]))
    data.time.attrs["bounds"] = "time_bnds"
    result = block_maxima(data, completeness=1).sel(site="A", year=2001)
    assert (result.maxima, result.date) == (9, np.datetime64("2001-12-31"))


def test_the_calendar_reform_of_1582_shortens_that_year():
    daily = series("1582-01-01", "1583-12-31", calendar="standard", use_cftime=True)
    assert block_maxima(daily, completeness=1).days.sel(site="A").values.tolist() == [355, 365]


@pytest.mark.parametrize("calendar", ["noleap", "julian"])
def test_a_model_run_from_year_one(calendar):
    daily = series("0001-01-01", "0003-02-28", calendar=calendar)
    with pytest.warns(SpatialmaxWarning, match="Left out 2 of 6"):
        assert block_maxima(daily, season="DJF").year.values.tolist() == [1, 2, 3]


def test_dates_of_other_calendars_can_be_counted():
    daily = series("2001-01-01", "2001-12-30", calendar="360_day")
    daily.loc[cftime.Datetime360Day(2001, 2, 30)] = 2
    dates = as_maxima(block_maxima(daily)).date
    assert dates.values.tolist() == [["2001-02-30"] * 2]
    assert (day_numbers(dates) == 31 * 360 + 59).all()


def test_monthly_values_need_asking_for():
    monthly = series("2000-01-01", "2001-12-01", freq="MS")
    with pytest.raises(InputError, match="monthly=True"):
        block_maxima(monthly)
    result = block_maxima(monthly, monthly=True)
    assert np.array_equal(result.maxima, monthly.values.reshape(2, 12, 2).max(axis=1))
    assert "date" not in result


def test_one_series_of_whole_numbers():
    daily = series("2001-01-01", "2001-12-31").isel(site=0, drop=True)
    daily = daily.copy(data=(np.arange(365) % 200 + 3).astype(np.uint8))
    for given in daily, daily.chunk(time=100):
        result = block_maxima(given, minima=True).compute()
        assert result.maxima.values.tolist() == [3]
        assert result.maxima.attrs["extreme"] == "minimum"


def test_a_dataset_keeps_its_covariates_and_units():
    data = xr.Dataset({"rain": series("2001-01-01", "2002-12-31"), "height": ("site", [3.0, 9.0])})
    data["snow"] = data.rain * 2
    with pytest.raises(InputError, match=r"several variables \(rain, snow\)"):
        block_maxima(data)
    result = as_maxima(block_maxima(data, variable="rain"))
    assert result.height.values.tolist() == [3, 9]
    assert result.maxima.attrs["units"] == "mm"


def watched_grid(years, reads):
    """A lazy grid of the days' numbers; each chunk made adds (start, chunks held) to ``reads``."""
    time = xr.date_range("2001-01-01", f"{2000 + years}-12-31")
    held = weakref.WeakValueDictionary()

    def make(block_info):
        (start, stop), *_ = block_info[None]["array-location"]
        held[start] = chunk = np.arange(start, stop)[:, None, None] + np.zeros((5, 6))
        reads.append((start, len(held)))
        return chunk

    chunks = da.core.normalize_chunks((40, 5, 6), (len(time), 5, 6))
    values = da.map_blocks(make, chunks=chunks, meta=np.empty((0, 0, 0)))
    return xr.DataArray(values, {"time": time, "lat": np.arange(5.0), "lon": np.arange(6.0)})


def test_dask_input_stays_lazy_and_is_read_once_a_few_chunks_at_a_time():
    reads = []
    daily = watched_grid(10, reads)
    lazy = block_maxima(daily)
    assert not reads
    result = lazy.compute(scheduler="synchronous")
    starts, held = zip(*reads, strict=True)
    assert sorted(starts) == list(range(0, daily.sizes["time"], 40))
    assert max(held) <= 5
    assert (result.maxima.sel(year=2010) == daily.sizes["time"] - 1).all()


def test_lazy_blocks_are_reported_when_a_fit_takes_them():
    lazy = block_maxima(series("2000-07-01", "2002-12-31").chunk(time=300))
    with pytest.warns(SpatialmaxWarning) as caught:
        data = as_maxima(lazy)
    assert "Left out 2 of 6 site-years" in str(caught[0].message)
    with warnings.catch_warnings(action="error"):
        as_maxima(data)


def test_a_large_grid_shows_progress(capsys, monkeypatch):
    daily = watched_grid(1, [])
    load_blocks(block_maxima(daily), progress=True)
    assert "Block maxima" in capsys.readouterr().err
    block_maxima(daily.compute())
    assert not capsys.readouterr().err
    monkeypatch.setattr("spatialmax.io.blocks.maxima._WORTH_A_BAR", daily.size)
    block_maxima(daily.compute())
    assert "Block maxima" in capsys.readouterr().err


def test_too_large_a_grid_is_refused_before_any_reading():
    time = xr.date_range("1950-01-01", "2020-12-31")
    values = np.broadcast_to(np.float32(0), (len(time), 1800, 3600))
    daily = xr.DataArray(values, {"time": time}, ("time", "lat", "lon"))
    with pytest.raises(InputError, match="limit is 20,000,000: select a region, or thin"):
        block_maxima(daily)
    with pytest.raises(InputError, match="daily values, not block maxima"):
        as_maxima(daily)


@pytest.mark.parametrize("code", [999.9, 9999.9 * 25.4, np.inf])
def test_a_lone_high_code_among_the_days_is_refused(code):
    daily = 200 * series("2000-01-01", "2001-12-31")
    daily[400, 1] = code
    with pytest.raises(InputError, match="cannot be a measurement"):
        block_maxima(daily)


@pytest.mark.parametrize(
    ("season", "months"),
    [("jja", [6, 7, 8]), ("NDJFM", [11, 12, 1, 2, 3]), ("1, 2,12", [12, 1, 2]), ([7], [7])],
)
def test_spellings_of_seasons(season, months):
    assert season_months(season) == months


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"season": "summer"}, "season 'summer' is not understood"),
        (None, {"season": "J"}, "not understood"),
        (None, {"season": [12, 13]}, "not understood"),
        (None, {"start_month": 0}, "no month 0"),
        (None, {"label": "middle"}, "'start' or 'end'"),
        (None, {"completeness": -1}, "cannot be met"),
        (None, {"completeness": np.nan}, "cannot be met"),
        (None, {"season": "JJA", "completeness": 95}, "cannot be met"),
        (None, {"season": "JJA", "completeness_season": "DJF"}, "outside the season"),
        (lambda d: d[:200], {}, r"no complete year.*best has 200 days"),
        (lambda d: d[:100], {"season": "JJA"}, "No date falls in the season"),
        (lambda d: d[:0], {}, "time axis is empty"),
        (lambda d: d[:, :0], {}, "no sites"),
        (lambda d: d[::7], {}, "several days apart"),
        (lambda d: d[::366], {}, "fit them directly"),
        (lambda d: d * np.nan, {}, "Every daily value is missing"),
        (lambda d: d[[0, 1, 1, 2]], {}, "2000-01-02.* occurs more than once"),
        (lambda d: d.drop_vars("time"), {}, "no axis of dates"),
        (lambda d: d.astype(str), {}, "not numbers"),
        (lambda d: pd.DataFrame(d.values), {}, "not a DataFrame"),
    ],
)
def test_bad_requests_are_named(change, options, message):
    daily = series("2000-01-01", "2001-12-31")
    with pytest.raises(InputError, match=message):
        block_maxima(change(daily) if change else daily, **options)


def test_a_percentage_given_as_completeness_is_questioned():
    with pytest.warns(SpatialmaxWarning, match="for 90 % give 0.9"):
        block_maxima(series("2000-01-01", "2001-12-31"), completeness=90)
