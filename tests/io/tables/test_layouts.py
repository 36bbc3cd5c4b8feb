"""Long and wide tables of maxima and of daily values."""

import io

import numpy as np
import pandas as pd
import pytest

import spatialmax as sm
from spatialmax.bundled import bundled_path
from tests.io.samples import LONG, STATIONS, STRICT, assert_placed, assert_sample, write

pytestmark = STRICT
WIDE = "year,007,012\n2001,31.5,29.5\n2002,33.25,\n2003,30,34.75\n"
ACROSS = "station,2001,2002,2003\n007,31.5,33.25,30\n012,29.5,NA,34.75\n"


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        WIDE.replace("year", ""),
        WIDE.replace("year", "Season"),
        WIDE.replace("year", "time"),
        WIDE.replace("year", "date").replace("1,3", "1-12-31,3").replace("2,3", "2-12-31,3")
        .replace("3,3", "3-12-31,3"),
        ACROSS,
        ACROSS.replace("station", ""),
        ACROSS.replace(",200", ",X200"),
        "value,year,site\n30,2003,007\n34.75,2003,012\n31.5,2001,007\n29.5,2001,012\n33.25,2002,007",
    ],
)  # fmt: skip
def test_layouts_agree(tmp_path, content):
    data = sm.read_maxima(write(tmp_path, content))
    assert_sample(data)
    assert "date" not in data.coords


def test_dataframes_and_lists_of_files(tmp_path):
    frame = pd.read_csv(io.StringIO(LONG), dtype={"station": str})
    data = sm.read_maxima(frame, pd.read_csv(io.StringIO(STATIONS)))
    assert_sample(data)
    assert_placed(data)
    assert_sample(sm.read_maxima(frame.pivot(index="year", columns="station", values="value")))
    paths = [
        write(tmp_path, rows.drop(columns="station").to_csv(index=False), f"{station}.csv")
        for station, rows in frame.groupby("station")
    ]
    assert_sample(sm.read_maxima(paths))


def test_the_bundled_network_equals_a_plain_pivot():
    paths = [bundled_path(f"korea/{name}.csv") for name in ("annual_max", "stations")]
    data = sm.read_maxima(*paths)
    table, stations = (pd.read_csv(path, dtype={"station": str}) for path in paths)
    expected = table.pivot(index="year", columns="station")
    np.testing.assert_array_equal(data.maxima, expected["value"][data.site.values])
    np.testing.assert_array_equal(data.date, expected["date"][data.site.values].astype("M8[s]"))
    np.testing.assert_array_equal(data.lat, stations.set_index("station").lat[data.site.values])


def test_an_empty_station_and_an_empty_year_are_left_out_aloud(tmp_path):
    text = WIDE.replace("\n", ",\n").replace("012,", "012,099") + "2004,,-999,\n"
    with pytest.warns(sm.SpatialmaxWarning, match=r"stations \(099\) and 1 of 4 years \(2004\)"):
        assert_sample(sm.read_maxima(write(tmp_path, text), write(tmp_path, STATIONS, "s.csv")))


def test_summary_and_remark_columns_are_no_stations(tmp_path):
    text = "year,007,012,Mean,Who\n2001,31.5,29.5,30.5,me\n2002,33.25,,33,\n2003,30,34.75,32,you"
    with pytest.warns(sm.SpatialmaxWarning, match="Left out Mean, Who"):
        assert_sample(sm.read_maxima(write(tmp_path, text)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,A,A\n2001,1,2\n", "two columns for station A"),
        ("year,A,,B\n2001,1,2,3\n", "column 3 has no name"),
        ("year,A (mm),B (in)\n2001,1,2\n", "different units"),
        ("year,A,B,Max\n2001,1,2,2\n", "several variables.*--layout wide"),
        ("year,tmax,rain\n2001,1,2\n", r"several variables \(tmax, rain\)"),
        ("station,year,max,min\nA,2001,2,1\n", r"several variables \(max, min\)"),
        ("Pegel,year,HQ\n1,2001,5\n1,2002,6\n2,2001,7\n2,2002,8\n", "--columns station=NAME"),
        ("station,year,value,unit\nA,2001,1,mm\nB,2001,2,in\n", "more than one .* units"),
        ("station,date,value\nA,2001-01-05,1\nA,2001-12-30,2\nA,2003-02-01,3\nA,2005-01-01,3\n",
         "two values for 2001.*span New Year"),
        ("date,A\n2001-01-01,1\n2001-01-02,2\n", "daily values, not annual maxima"),
        ("year,month,A\n2001,1,1\n2001,2,2\n", "monthly values, not annual maxima"),
        (STATIONS, "coordinates but no years.*--stations"),
    ],
)  # fmt: skip
def test_unclear_tables_are_refused(tmp_path, content, message):
    with pytest.raises(sm.InputError, match=message):
        sm.read_maxima(write(tmp_path, content))


def test_options_settle_unusual_tables(tmp_path):
    path = write(tmp_path, LONG.replace("station,year,value", "Pegel,WY,height"))
    assert_sample(
        sm.read_maxima(path, columns={"station": "pegel", "year": "WY"}, variable="height")
    )
    path = write(tmp_path, WIDE.replace("007,012", "Rain,Snow Hill"))
    assert_sample(sm.read_maxima(path, layout="wide"), ["Rain", "Snow Hill"])
    stations = STATIONS.replace("007", "Rain").replace("012", "Snow Hill")
    assert_placed(sm.read_maxima(path, write(tmp_path, stations, "s.csv")))


def test_units_and_minima_come_from_the_header(tmp_path):
    for header in ("Tmax (°C)\n", "tmax_degC\n", "Tmax\n,,[°C]\n"):
        data = sm.read_maxima(write(tmp_path, LONG.replace("value\n", header)), units="°C")
        assert_sample(data)
        assert data.maxima.units == "degC"
    with pytest.raises(sm.InputError, match="is in degC, not degF"):
        sm.read_maxima(tmp_path / "data.csv", units="degF")
    assert (
        sm.read_maxima(write(tmp_path, LONG.replace("value", "minima"))).maxima.extreme == "minimum"
    )
    assert sm.read_maxima(write(tmp_path, LONG), minima=True).maxima.extreme == "minimum"


def test_other_columns_become_covariates_on_their_own_dimensions(tmp_path):
    table = pd.read_csv(io.StringIO(LONG), dtype=str)
    table["coast km"] = table.station.map({"007": 3.5, "012": 80})
    table["soil"] = table.station.map({"007": "clay", "012": "sand"})
    table["GMST"] = table.year.map({"2001": 0.5, "2002": 0.6, "2003": 0.7})
    table["wet days"] = [1, 2, 3, 4, 5]
    data = sm.read_maxima(table)
    assert data.coast_km.dims == data.soil.dims == ("site",)
    assert data.soil.values.tolist() == ["clay", "sand"]
    assert data.GMST.values.tolist() == [0.5, 0.6, 0.7]
    np.testing.assert_array_equal(data.wet_days, [[1, 4], [2, np.nan], [3, 5]])


def test_dates_of_occurrence(tmp_path):
    rows = "station,date,value\nA,2001-07-13,1\nA,2002-08-01,2\n"
    data = sm.read_maxima(write(tmp_path, rows))
    assert data.year.values.tolist() == [2001, 2002]
    assert str(data.date.values[1, 0])[:10] == "2002-08-01"
    for date, message in (("01/02/2001", "day or the month"), ("1984-01-01", "in the year 2001")):
        with pytest.warns(sm.SpatialmaxWarning, match=f"dates were left out.*{message}"):
            data = sm.read_maxima(write(tmp_path, f"station,year,value,date\nA,2001,1,{date}\n"))
        assert "date" not in data.coords


def test_ids_that_differ_only_in_spelling_are_pointed_out(tmp_path):
    with pytest.warns(sm.SpatialmaxWarning, match="'007' and '7' count as two"):
        sm.read_maxima(write(tmp_path, LONG + "7,2004,30\n"))


def test_covariates_by_year_stay_aligned_with_missing_maxima(tmp_path):
    years = write(tmp_path, "Year;GMST (°C)\n2003;0,7\n1880;***\n2001;0,5\n2002;0,6\n", "g.csv")
    both = pd.DataFrame({"station": [12, 7, 7, 7, 12], "year": [2001, 2001, 2002, 2003, 2003]})
    data = sm.read_maxima(write(tmp_path, LONG), covariates=[years, both.assign(wet=range(5))])
    assert data.GMST.values.tolist() == [0.5, 0.6, 0.7]
    np.testing.assert_array_equal(data.wet, [[1, 0], [2, np.nan], [3, 4]])
    for text, message in [
        ("year,g\n2001,1\n2003,2\n", "no row for 2002"),
        ("year,g\n2001,1\n2001,2\n", "line 3 repeats the year 2001"),
        ("station,year,g\n7,2001,1\n7,2002,1\n7,2003,1\n", "2001, 2003 at station 012"),
        ("g,h\n1,2\n", "no year"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            sm.read_maxima(tmp_path / "data.csv", covariates=write(tmp_path, text, "g.csv"))


DAYS = pd.date_range("2003-01-01", "2004-12-31", unit="s")
SERIES = pd.DataFrame(
    {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "value": np.arange(731) / 4}
)
DAILY = {
    "parts": SERIES,
    "short part names": SERIES.set_axis(["YYYY", "MM", "DD", "value"], axis=1),
    "NASA's part names": SERIES.set_axis(["YEAR", "MO", "DY", "T2M"], axis=1),
    "month names": SERIES.assign(month=DAYS.month_name()),
    "day of the year": SERIES[["year", "value"]].assign(doy=DAYS.day_of_year),
    "day holds dates": pd.DataFrame({"day": DAYS, "A": SERIES.value}),
    "days across": SERIES.pivot(index=["year", "month"], columns="day", values="value"),
    "months across": SERIES.assign(month=DAYS.strftime("%b")).pivot(
        index=["year", "day"], columns="month", values="value"
    ),
    "dates across": pd.DataFrame([SERIES.value.values], pd.Index(["A"], name="site"), DAYS),
    "backwards": SERIES[::-1],
}


@pytest.mark.parametrize("form", DAILY)
def test_daily_layouts_agree(form):
    daily = sm.read_daily(DAILY[form])
    assert daily.dims == ("time", "site")
    assert daily.indexes["time"].equals(DAYS)
    np.testing.assert_array_equal(daily[:, 0], SERIES.value)


def test_a_column_of_elements_selects_rows():
    rows = pd.concat([SERIES.assign(element="TX"), SERIES.assign(element="RR", value=1)])
    with pytest.raises(sm.InputError, match=r"several variables \(TX, RR\)"):
        sm.read_daily(rows)
    np.testing.assert_array_equal(sm.read_daily(rows, variable="tmax")[:, 0], SERIES.value)


def test_hours_stay_in_their_day():
    rows = pd.DataFrame({"date": "2003-12-31", "hour": range(1, 25), "A": np.arange(24.0)})
    assert sm.read_daily(rows).indexes["time"].day.unique().tolist() == [31]
    rows = pd.DataFrame({"Date": "2003-12-31", "Time": ["06:00", "18:30"], "A": [1, 2]})
    assert sm.read_daily(rows).indexes["time"].minute.tolist() == [0, 30]


def test_daily_files_may_overlap_only_where_they_agree():
    rows = SERIES.assign(station="A")
    np.testing.assert_array_equal(sm.read_daily([rows[:400], rows[300:]])[:, 0], SERIES.value)
    with pytest.raises(sm.InputError, match="Station A has two values for 2003-10-28"):
        sm.read_daily([rows[:400], rows[300:].assign(value=1)])
    with pytest.raises(sm.InputError, match=r"different units \(mm and in\)"):
        sm.read_daily([rows[:400].assign(units="mm"), rows[400:].assign(units="in")])
    with pytest.raises(sm.InputError, match="row 1 has a value but no real date"):
        sm.read_daily(rows.assign(day=32))


def test_a_wholly_missing_station_year_is_missing_not_zero():
    rows = pd.DataFrame({"date": DAYS, "A": 1.5, "B": np.where(DAYS.year == 2003, -9999, 2.5)})
    maxima = sm.block_maxima(sm.read_daily(rows)).maxima
    np.testing.assert_array_equal(maxima, [[1.5, np.nan], [1.5, 2.5]])


def test_a_row_behind_a_hash_is_not_read_silently(tmp_path):
    with pytest.warns(sm.SpatialmaxWarning, match="line 7 starts with #"):
        sm.read_maxima(write(tmp_path, LONG + "#012,2002,30\n"))


def test_a_month_of_occurrence_makes_no_date(tmp_path):
    table = pd.DataFrame({"station": "A", "year": range(2001, 2006), "month": [6, 7, 8, 7, 6]})
    assert "date" not in sm.read_maxima(table.assign(value=30.5)).coords


def test_a_missing_code_in_a_covariate_is_not_taken_for_a_value(tmp_path):
    path = write(tmp_path, LONG)
    years = pd.DataFrame({"year": [2001, 2002, 2003], "enso": [0.5, -99.99, -1], "co2": 370})
    with pytest.warns(sm.SpatialmaxWarning, match="'enso'.*code for no data"):
        assert np.isnan(sm.read_maxima(path, covariates=years).enso[1])
    with pytest.warns(sm.SpatialmaxWarning, match="Left out a column.*'enso'.*missing code"):
        assert "enso" not in sm.read_maxima(path, covariates=years.replace(-99.99, 99.9)).coords
    enso = sm.read_maxima(path, covariates=years, missing=-99.99).enso
    np.testing.assert_array_equal(enso, [0.5, np.nan, -1])


def test_options_and_station_files_apply_to_netcdf_too(tmp_path):
    data = sm.read_maxima(write(tmp_path, LONG))
    data.fillna(-7.7).astype("f4").to_netcdf(tmp_path / "m.nc")
    found = sm.read_maxima(tmp_path / "m.nc", write(tmp_path, STATIONS), missing=-7.7, units="mm")
    assert_sample(found)
    assert_placed(found)
    assert found.maxima.units == "mm"
    sm.read_daily(SERIES.assign(station="7")).to_netcdf(tmp_path / "d.nc")
    daily = sm.read_daily(tmp_path / "d.nc", tmp_path / "data.csv", missing=0)
    assert (daily.count(), daily.site.item(), daily.lon.item()) == (730, "007", 126.5)


def test_a_rows_own_id_is_not_a_station():
    table = pd.read_csv(io.StringIO(LONG), dtype=str).rename(columns={"station": "name"})
    assert_sample(sm.read_maxima(table.assign(ID=range(101, 106))))


def test_a_small_table_of_details_above_the_series(tmp_path):
    text = "latitude,longitude,elevation\n52.5,13.4,38\n\ntime,heat (°C)\n2020-01-01,3.1\n"
    assert sm.read_daily(write(tmp_path, text)).item() == 3.1
