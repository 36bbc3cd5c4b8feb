"""The rules that read the long tail of tables, and keep other columns from becoming stations."""

import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import spatialmax as sm
from tests.io.samples import EXPECTED, STRICT, assert_sample, write

pytestmark = STRICT
NAN = np.nan
RNG = np.random.default_rng(0)
YEARS = pd.DataFrame({"year": range(1991, 2011)})
PEAKS = RNG.gumbel(30, 8, (20, 4)).round(1)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("Sl No", range(1, 21)),
        ("#", range(20)),
        ("Nummer", [f"{n}.0" for n in range(1, 21)]),
        ("Record", range(501, 541, 2)),
        ("gaugeNo", [466920] * 20),
        ("doy", RNG.permutation(20) + 100),
        ("gmst", RNG.random(20)),
    ],
)
def test_other_columns_are_no_stations(name, column):
    table = YEARS.assign(A=PEAKS[:, 0], B=PEAKS[:, 1])
    table.insert(1, name, column)
    with warnings.catch_warnings(action="ignore"):
        assert sm.read_maxima(table).site.values.tolist() == ["A", "B"]


def test_a_counter_is_not_the_values():
    days = pd.date_range("2001", periods=20)
    table = pd.DataFrame({"Sl No": range(1, 21), "date": days, "Inflow (Cusecs)": PEAKS[:, 0]})
    np.testing.assert_array_equal(sm.read_daily(table), PEAKS[:, :1])


@pytest.mark.parametrize(
    ("heads", "duration"),
    [
        (["1h", "6h", "24h", "48h"], "6 hours"),
        (["Rx1day", "Rx2day", "Rx3day", "Rx5day"], "2 days"),
        (["10", "60", "360", "1440"], "60 minutes"),
        (["D1", "D3", "D12", "D24"], None),
    ],
)
def test_columns_of_durations_are_a_choice(heads, duration):
    table = YEARS.join(pd.DataFrame(PEAKS.cumsum(axis=1), columns=heads))
    with pytest.raises(sm.InputError, match=r"are durations at one station.*--variable"):
        sm.read_maxima(table)
    maxima = sm.read_maxima(table, variable=heads[1]).maxima
    np.testing.assert_allclose(maxima[:, 0], table[heads[1]])
    assert maxima.attrs.get("duration") == duration
    assert sm.read_maxima(table, layout="wide").sizes["site"] == 4


def test_numbered_stations_are_no_durations():
    table = YEARS.join(pd.DataFrame(PEAKS, columns=["10", "60", "360", "1440"]))
    assert sm.read_maxima(table).sizes["site"] == 4


def test_a_column_of_durations_selects_rows():
    table = pd.concat(
        [YEARS.assign(duration=d, value=PEAKS[:, j]) for j, d in enumerate(["1h", "24h"])]
    )
    with pytest.raises(sm.InputError, match=r"several variables \(1h, 24h\)"):
        sm.read_maxima(table)
    with pytest.raises(sm.InputError, match="--variable"):
        sm.read_maxima(table, select={"duration": "24h"}, variable="24h")
    maxima = sm.read_maxima(table, variable="24h").maxima
    assert maxima.duration == "24 hours" and (maxima[:, 0] == PEAKS[:, 1]).all()


def test_members_in_a_column_or_across_are_pooled():
    wide = YEARS.assign(run1=PEAKS[:, 0], run2=PEAKS[:, 1])
    long = wide.melt("year", var_name="member").assign(station="A")
    warming = long[["year", "member"]].assign(gmst=np.arange(40.0))
    for data in (
        sm.read_maxima(wide, covariates=warming),
        sm.read_maxima(long, covariates=warming),
        sm.read_maxima(
            long.rename(columns={"member": "draw"}).assign(gmst=warming.gmst), members="draw"
        ),
    ):
        np.testing.assert_array_equal(data.maxima[:, 0], PEAKS[:, :2].ravel())
        assert data.member.values[:2].tolist() == ["run1", "run2"]
        assert data.gmst.values.ravel()[:3].tolist() == [0, 20, 1]


def test_peaks_dated_by_water_year():
    dates = ["2000-03-01", "2000-11-01", "2002-01-05", "2003-06-01", "2003-12-24"]
    with pytest.warns(sm.SpatialmaxWarning, match="water years are used"):
        data = sm.read_maxima(pd.DataFrame({"date": dates, "flow": PEAKS[:5, 0]}))
    assert data.year.values.tolist() == [2000, 2001, 2002, 2003, 2004]


SWEDISH = """Stationsnamn;Klimatnummer
Ingenstans;99999

Parameternamn;Enhet
Lufttemperatur;degree celsius

Höjd (meter över havet);Latitud (decimalgrader);Longitud (decimalgrader)
25.0;55.5;13.25

Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:
1961-01-01;06:00:00;0.4;G;;Påhittade data
1961-01-01;12:00:00;1.6;G
1961-01-02;06:00:00;-3.0;Y
"""


def test_a_time_column_side_notes_and_small_tables_above(tmp_path):
    daily = sm.read_daily(write(tmp_path, SWEDISH))
    assert daily.values.ravel().tolist() == [0.4, 1.6, -3] and daily.time.dt.hour[1] == 12
    assert (daily.units, daily.lon.item(), daily.elevation.item()) == ("degC", 13.25, 25)


BRITISH = """Nowhere
Location 500000E 200000N, Lat 51.5 Lon -0.25, 25m amsl
A month that lacks some days is marked by ---, and an estimate by a star after it.
   yyyy  mm   tmax    rain     sun
              degC      mm   hours
   2020  10   15.0*  142.2    ---
   2020  11    ---    50.2    44.6#
   2020  12    8.5    72.4    36.5#  Provisional
Site closed
"""


def test_footnotes_remarks_and_a_short_row_of_units(tmp_path):
    monthly = sm.read_daily(write(tmp_path, BRITISH), variable="tmax")
    np.testing.assert_array_equal(monthly[:, 0], [15, NAN, 8.5])
    assert (monthly.units, monthly.lon.item(), monthly.elevation.item()) == ("degC", -0.25, 25)
    with pytest.raises(sm.InputError, match="values are monthly"):
        sm.block_maxima(monthly)


CLIMPACT = "1936\t1\t1\t0.3\t33.7\t18.7\n1936\t1\t2\t0\t-99.9\t-99.9\n1936\t1\t3\t12\t39\t19.7\n"


@pytest.mark.parametrize("separator", ["\t", ",", "  "])
def test_a_table_with_no_header(tmp_path, separator):
    path = write(tmp_path, "Title\n" * (separator != "  ") + CLIMPACT.replace("\t", separator))
    with pytest.warns(sm.SpatialmaxWarning) as caught:
        np.testing.assert_array_equal(sm.read_daily(path, variable="tmax")[:, 0], [33.7, NAN, 39])
    assert "no header" in str(caught[0].message) and "-99.9" in str(caught[1].message)
    with pytest.warns(sm.SpatialmaxWarning), pytest.raises(sm.InputError, match="value 2, value 3"):
        sm.read_maxima(write(tmp_path, "2001,3.5,4\n2002,5,6\n2003,7,8\n"))


def test_covariates_keep_the_units_of_their_header(tmp_path):
    listed = pd.DataFrame({"station": ["A"], "lon": 6.0, "lat": 50.0, "coast (km)": 3.5})
    data = sm.read_maxima(
        YEARS.assign(A=PEAKS[:, 0]), listed, covariates=YEARS.assign(**{"sst (°C)": 1.5})
    )
    assert (data.coast.units, data.sst.units) == ("km", "degC")
    assert sm.read_grid(write(tmp_path, listed.to_csv(index=False))).coast.units == "km"


def test_ods(tmp_path):
    pytest.importorskip("odf")
    with pd.ExcelWriter(tmp_path / "data.ods") as book:
        pd.DataFrame({"About": ["made up"]}).to_excel(book, sheet_name="notes", index=False)
        table = pd.DataFrame(EXPECTED, pd.Index([2001, 2002, 2003], name="year"), ["007", "012"])
        table.to_excel(book, sheet_name="data")
    assert_sample(sm.read_maxima(tmp_path / "data.ods"))


def test_xls(tmp_path):
    pytest.importorskip("xlrd")
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    rows = [["year", "007", "012"], *np.c_[[2001, 2002, 2003], EXPECTED].tolist()]
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell if cell == cell else None)
    book.save(tmp_path / "data.xls")
    assert_sample(sm.read_maxima(tmp_path / "data.xls"))
    dates = book.add_sheet("days")
    for row, cells in enumerate([["date", "A"], [datetime(2001, 7, 13), 1.234]]):
        dates.write(row, 0, cells[0], xlwt.easyxf(num_format_str="DD/MM/YY"))
        dates.write(row, 1, cells[1])
    book.save(tmp_path / "data.xls")
    assert sm.read_daily(tmp_path / "data.xls", sheet="days").sel(time="2001-07-13") == 1.234
