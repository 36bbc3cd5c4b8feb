"""Made-up files in the formats of river archives and national services."""

import numpy as np
import pandas as pd
import pytest

import spatialmax as sm
from tests.io.archives.test_archives import dly_line, noaa
from tests.io.samples import STRICT, write

pytestmark = STRICT
NAN = np.nan


def rdb(names, *rows):
    lines = [names, " ".join("10s" for _ in names.split()), *rows]
    return "# made up\n#\n" + "".join(
        line.replace(" ", "\t").replace("~", "") + "\n" for line in lines
    )


def peaks(*rows):
    rows = [f"USGS 01000001 {row}" for row in rows]
    return rdb("agency_cd site_no peak_dt peak_va peak_cd gage_ht year_last_pk", *rows)


PEAKS = peaks(
    "1998-00-00 7000 7,Bm ~ 1995", "2003-02-20 690 ~ 4.5 ~", "2003-12-10 570 2 4.1 ~",
    "2005-11-00 100 4,Bd ~ ~",
)  # fmt: skip
SITES = rdb(
    "agency_cd site_no station_nm dec_lat_va dec_long_va alt_va",
    "USGS 01000001 BROOK 44.5 -70.25 1000",
)


def by_year(array):
    return array.isel(site=0).to_series().dropna().to_dict()


def test_usgs_peaks_have_water_years_codes_and_their_site(tmp_path):
    with pytest.warns(sm.SpatialmaxWarning, match=r"historic peaks \(1998\).*--historic"):
        data = sm.read_maxima(write(tmp_path, PEAKS), write(tmp_path, SITES, "sites.txt"))
    assert by_year(data.maxima) == {1998: 7000, 2003: 690, 2004: 570, 2006: 100}
    assert list(by_year(data.date)) == [2003, 2004] and by_year(data.censor) == {2006: 100}
    assert (data.peak_code[0, 0], data.maxima.units) == ("7,Bm", "ft3/s")
    assert (data.site.item(), data.lon.item(), data.elevation.item()) == ("01000001", -70.25, 304.8)
    with pytest.raises(sm.InputError, match="values by year, not by day"):
        sm.read_daily(write(tmp_path, peaks("2003-02-20 690 ~ ~ ~")))


def test_the_years_around_a_historic_peak_stayed_below_it(tmp_path):
    data = sm.read_maxima(write(tmp_path, PEAKS), historic=True)
    bounds = by_year(data.censor)
    assert bounds.pop(2006) == 100 and list(bounds) == [1996, 1997, 1999, 2000, 2001, 2002]
    assert all(6999 < bound < 7000 for bound in bounds.values())
    assert data.maxima.count() == 4 and data.censor.role == "censoring bound"
    data.to_netcdf(tmp_path / "peaks.nc")
    assert sm.read_maxima(tmp_path / "peaks.nc").censor.equals(data.censor)


def test_usgs_codes_that_change_a_peak_are_told(tmp_path):
    path = write(tmp_path, peaks("2001-05-01 9000 3 ~ ~", "2002-05-01 500 6 ~ ~"))
    with pytest.warns(sm.SpatialmaxWarning) as caught:
        assert by_year(sm.read_maxima(path).maxima) == {2002: 500}
    assert "keep_flagged" in str(caught[0].message) and "regulation" in str(caught[1].message)


def test_usgs_daily_values(tmp_path):
    text = "".join(
        rdb(
            f"agency_cd site_no datetime {n}_00060_00003 {n}_00060_00003_cd",
            f"USGS 0100000{n} 2003-01-01 {n}5 A",
            f"USGS 0100000{n} 2003-01-02 Ice P",
        )
        for n in (1, 2)
    )
    daily = sm.read_daily(write(tmp_path, text))
    np.testing.assert_array_equal(daily, [[15, 25], [NAN, NAN]])
    assert (daily.name, daily.units) == ("discharge", "ft3/s")


NRFA = """[STATION NUMBER]
99001
[END]
[AM Details]
Year Type,Water Year,Oct
[END]
[AM Rejected]
1971,1971
[END]
[AM Values]
13 Mar 1970,   14.5,    1.3
24 Nov 1970,   15.25,    .4
27 Jan 1972,   11.0,    1.1
1973-10-01 08:15:00Z,   9.0,    1.0
[END]
"""


def test_nrfa_peaks(tmp_path):
    with pytest.warns(sm.SpatialmaxWarning) as caught:
        data = sm.read_maxima(write(tmp_path, NRFA, "99001.AM"))
    assert "1972-01-27" in str(caught[0].message)
    assert by_year(data.maxima) == {1970: 14.5, 1971: 15.25, 1973: 9}
    assert (data.site.item(), data.maxima.units) == ("99001", "m3/s")
    with pytest.raises(sm.InputError, match="stops before"):
        sm.read_maxima(write(tmp_path, NRFA[:-20]))


KNMI_GAUGE = """STN      = nummer/number
RD       = som van de neerslag in tiende millimeters/
           made-up amount in 0.1 mm over a day that ends at 08.00

STN,YYYYMMDD,   RD,   SX,
999,19510101,  125,     ,
999,19510102,     ,     ,
999,19510103,    0,    1,
"""


@pytest.mark.parametrize(("name", "variable"), [("RD", None), ("RD", "rain"), ("RZ", None)])
def test_knmi_rain_gauges(tmp_path, name, variable):
    daily = sm.read_daily(write(tmp_path, KNMI_GAUGE.replace("RD", name)), variable=variable)
    np.testing.assert_array_equal(daily[:, 0], [12.5, NAN, 0])
    assert daily.units == "mm"


def with_a_total(form, counted):
    """5 mm on every day of 2002, but 210 mm over 4 and 5 September."""
    days = pd.date_range("2002", "2002-12-31")
    table = pd.DataFrame({"PRCP": 50.0, "MDPR": NAN, "DAPR": NAN}, days)
    table.loc["2002-09-04":"2002-09-05", "PRCP"] = NAN
    table.loc["2002-09-05", ["MDPR", "DAPR"]] = 2100, 2 if counted else NAN
    if form == "dly":
        return "".join(
            dly_line(f"2002{month:02}", name, rows[name].fillna(-9999).astype(int).tolist())
            for month, rows in table.groupby(days.month)
            for name in table
        )
    if form == "rows":
        cells = table.stack().dropna().items()
        return "".join(
            f"XXC00000001,{day:%Y%m%d},{name},{v:.0f},,,7,\n" for (day, name), v in cells
        )
    rain = table.PRCP.fillna(table.MDPR) / 10
    if form == "noaa":
        table = table.assign(PRCP=table.PRCP / 10, MDPR=table.MDPR / 10, STATION="XXC00000001")
        return table.to_csv(index_label="DATE")
    if form == "bom":
        columns = {
            "Bureau of Meteorology station number": "099999",
            **{"Year": 2002, "Month": days.month, "Day": days.day},
            "Rainfall amount (millimetres)": rain,
            "Period over which rainfall was measured (days)": table.DAPR.fillna(1).astype(int),
        }
        return pd.DataFrame(columns).assign(Quality="Y").to_csv(index=False)
    flags = np.select([table.MDPR.notna(), rain.isna()], ["A", "C"], "")
    columns = {"x": -100.5, "y": 50.25, "CLIMATE_IDENTIFIER": "999A999", "LOCAL_DATE": days}
    columns |= {"TOTAL_PRECIPITATION": rain.fillna(0), "TOTAL_PRECIPITATION_FLAG": flags}
    return pd.DataFrame(columns).assign(MAX_TEMPERATURE=20.5).to_csv(index=False)


@pytest.mark.parametrize(
    ("form", "counted"),
    [("dly", True), ("dly", False), ("rows", True), ("noaa", True), ("bom", True), ("eccc", False)],
)
def test_a_total_over_several_days_marks_its_year(tmp_path, form, counted):
    daily = sm.read_daily(
        write(tmp_path, with_a_total(form, counted)),
        variable="prcp",
        units="metric" if form == "noaa" else None,
    )
    with pytest.warns(sm.SpatialmaxWarning, match="total over several days"):
        result = sm.block_maxima(daily)
    assert (result.maxima.item(), result.days.item(), result.maxima.units) == (105, 365, "mm")
    assert result.hidden_peak.item() and result.peak_gap.item()
    with pytest.warns(sm.SpatialmaxWarning, match="total over several days"):
        assert sm.block_maxima(daily, window="5D").maxima.item() == 225
    assert form != "eccc" or (daily.lon.item(), daily.site.item()) == (-100.5, "999A999")


def test_the_hottest_of_several_days_counts(tmp_path):
    text = dly_line("200207", "TMAX", [300, -9999, -9999]) + dly_line(
        "200207", "MDTX", [-9999, -9999, 391]
    )
    np.testing.assert_array_equal(sm.read_daily(write(tmp_path, text))[:3, 0], [30, NAN, 39.1])


def test_noaa_rain_in_whole_numbers_is_judged_or_asked_about(tmp_path):
    def wettest(rows, order=False, **options):
        return sm.read_daily(noaa(tmp_path, '"PRCP"', rows, order), **options).max().item()

    from_inches = [f"{round(2.54 * n)}.0" for n in (*range(12), 354)]
    assert wettest(from_inches) == wettest(from_inches, units="tenths") == 89.9
    whole = [str(n) for n in (*range(12), 90)]
    with pytest.raises(sm.InputError, match="does not state its units"):
        wettest(whole)
    assert wettest(whole, units="mm") == wettest(whole, units="metric") == 90
    assert wettest(whole, True) == 90 and wettest(whole, True, units="tenths") == 9
    saved = pd.DataFrame({"STATION": "XXC00000001", "DATE": pd.date_range("2004-07", periods=13)})
    saved = saved.assign(
        LATITUDE=1, LONGITUDE=2, ELEVATION=3, NAME="A", PRCP=np.array(whole, float)
    )
    assert sm.read_daily(write(tmp_path, saved.to_csv(index=False))).max() == 9


def test_usgs_files_saved_again_by_a_spreadsheet(tmp_path):
    saved = (
        PEAKS.replace("2003-02-20", "37672").replace("2003-12-10", "37965").replace("\t010", "\t10")
    )
    with pytest.warns(sm.SpatialmaxWarning):
        data = sm.read_maxima(
            write(tmp_path, saved), write(tmp_path, SITES.replace("alt_va", "Alt Va"), "s")
        )
    assert by_year(data.maxima) == {1998: 7000, 2003: 690, 2004: 570, 2006: 100}
    assert (data.site.item(), data.elevation.item()) == ("01000001", 304.8)


@pytest.mark.parametrize("word", ["NaN", "#DIV/0!"])
def test_a_damaged_id_is_no_station(tmp_path, word):
    with pytest.raises(sm.InputError, match=r"line 6.*no station's id"):
        sm.read_daily(write(tmp_path, KNMI_GAUGE.replace("999,19510101", f"{word},19510101")))
