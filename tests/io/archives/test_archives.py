"""Made-up files in each archive's format."""

import gzip
import zipfile

import numpy as np
import pytest

import spatialmax as sm
from tests.io.samples import STRICT, write

pytestmark = STRICT
NAN = np.nan


def values(daily, count=None):
    return daily.values[:count, 0]


def dly_line(month, element, days, station="XXC00000001"):
    """Each day is a value, or a value and its three flags."""
    days = [day if isinstance(day, tuple) else (day, "  7") for day in days]
    days += [(-9999, "   ")] * (31 - len(days))
    return f"{station}{month}{element}" + "".join(f"{v:5d}{flags}" for v, flags in days) + "\n"


DLY = (
    dly_line("200402", "TMAX", [251, -9999, (612, " X7"), -15])
    + dly_line("200402", "PRCP", [(0, "T 7"), 123, (0, "P 0")])
    + dly_line("200402", "SNOW", [40])
    + dly_line("200402", "WT01", [1])
    + dly_line("200501", "PRCP", [(0, "P 0")] * 31)
)
GHCN_STATIONS = (
    "XXC00000001  10.5000  -20.2500 -999.9    CAPE MADE UP                   GSN     12345\n"
    "XXC00000002 -45.0000  170.0000   12.0 ZZ OTHER\n"
)


@pytest.mark.parametrize(
    "saved", [str.encode, lambda t: t.replace("   \n", "\r\n").encode("utf-16")]
)
def test_dly_units_codes_and_flags(tmp_path, saved):
    path = write(tmp_path, gzip.compress(saved(DLY)), "any name")
    with pytest.warns(sm.SpatialmaxWarning, match=r"1 of 3 values.*61.2.*2004-02-03.*keep-flagged"):
        daily = sm.read_daily(path, write(tmp_path, GHCN_STATIONS), variable="tmax")
    np.testing.assert_array_equal(values(daily, 5), [25.1, NAN, NAN, -1.5, NAN])
    assert (daily.sizes["time"], daily.units) == (29, "degC")
    assert (daily.lon.item(), daily.lat.item(), daily["name"].item()) == (
        -20.25,
        10.5,
        "CAPE MADE UP",
    )
    assert np.isnan(daily.elevation.item())
    assert sm.read_daily(path, variable="TMAX", keep_flagged=True).max() == 61.2
    assert sm.read_daily(path, variable="SNOW").max() == 40


def test_a_year_of_presumed_zeros_is_missing(tmp_path):
    rain = sm.read_daily(write(tmp_path, DLY), variable="precipitation")
    assert values(rain, 3).tolist() == [0, 12.3, 0]
    assert rain.sel(time="2005").isnull().all()


def test_dly_faults(tmp_path):
    path = write(tmp_path, DLY)
    with pytest.raises(sm.InputError, match=r"several variables \(TMAX, PRCP, SNOW\)"):
        sm.read_daily(path)
    with pytest.raises(sm.InputError, match="no variable 'TMIN'"):
        sm.read_daily(path, variable="TMIN")
    with pytest.raises(sm.InputError, match="daily values, not annual maxima"):
        sm.read_maxima(path, variable="SNOW")
    with pytest.raises(sm.InputError, match="line 5 is not a whole month"):
        sm.read_daily(write(tmp_path, DLY[:-100], "cut.dly"), variable="SNOW")
    other = write(tmp_path, dly_line("200402", "TMIN", [5], "XXC00000002"), "other.dly")
    with pytest.warns(sm.SpatialmaxWarning, match="having no TMIN: .*data.csv"):
        assert sm.read_daily([path, other], variable="TMIN").site.item() == "XXC00000002"


@pytest.mark.parametrize(
    "header", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"]
)
def test_ghcn_rows(tmp_path, header):
    rows = ["20040201,TMAX,251,,,7,0700", "20040201,PRCP,3,,,7,", "20040202,TMAX,612,,X,7,"]
    path = write(tmp_path, header + "".join(f"XXC00000001,{row}\n" for row in rows))
    with pytest.warns(sm.SpatialmaxWarning, match="suspect"):
        np.testing.assert_array_equal(values(sm.read_daily(path, variable="TMAX")), [25.1, NAN])


def noaa(folder, header, rows, order=False):
    """An order has the name before the date; the bulk files have it after."""
    start = '"STATION","NAME","DATE",' if order else '"STATION","DATE","NAME",'
    lines = [start + header]
    for day, row in enumerate(rows, 1):
        date, row = row if isinstance(row, tuple) else (f"2004-07-{day:02d}", row)
        middle = f'"A, ZZ","{date}"' if order else f'"{date}","A, ZZ"'
        lines.append(f'"XXC00000001",{middle},{row}')
    return write(folder, "\n".join(lines))


@pytest.mark.parametrize(
    ("rows", "order", "heat", "rain"),
    [
        (['"  311","   25"', '"  289","    0"'], False, (31.1, "degC"), (2.5, "mm")),
        (['"88","0.10"', '"84","0.00"'], True, (88, "degF"), (0.1, "in")),
        (['"88","0.10"', '"84","0.00"'], False, (88, "degF"), (0.1, "in")),
        (["88,0.1", "84,0"], True, (88, "degF"), (0.1, "in")),
        (['"31.1","2.5"', '"28.9","0.0"'], True, (31.1, "degC"), (2.5, "mm")),
    ],
)
def test_noaa_units_follow_from_the_numbers(tmp_path, rows, order, heat, rain):
    path = noaa(tmp_path, '"TMAX","PRCP"', rows, order)
    for variable, expected in (("TMAX", heat), ("PRCP", rain)):
        daily = sm.read_daily(path, variable=variable)
        assert (values(daily)[0], daily.units) == expected


def test_noaa_units_that_do_not_show_are_asked_for(tmp_path):
    path = noaa(tmp_path, '"TMAX"', ["41", "38"])
    with pytest.raises(sm.InputError, match=r"does not state its units.*--units"):
        sm.read_daily(path)
    for units, expected in (
        ("°F", (41, "degF")),
        ("metric", (41, "degC")),
        ("tenths", (4.1, "degC")),
    ):
        daily = sm.read_daily(path, units=units)
        assert (values(daily)[0], daily.units) == expected
    with pytest.raises(sm.InputError, match="are not in degF"):
        sm.read_daily(noaa(tmp_path, '"TMAX"', ["311", "289"]), units="degF")


def test_noaa_flags_and_coordinates(tmp_path):
    header = '"LATITUDE","LONGITUDE","TMAX","TMAX_ATTRIBUTES"'
    path = noaa(tmp_path, header, ['10.5,-20.25,311,"H,,S"', '10.5,-20.25,612,",X,7,0700"'])
    with pytest.warns(sm.SpatialmaxWarning, match="suspect"):
        daily = sm.read_daily(path)
    np.testing.assert_array_equal(values(daily), [31.1, NAN])
    assert (daily.lon.item(), daily.lat.item()) == (-20.25, 10.5)


def test_noaa_summaries_give_their_extremes_not_their_means(tmp_path):
    rows = [("2004-06", "25.12,33.9"), ("2004-07", "27.40,36.1")]
    path = noaa(tmp_path, '"TMAX","EMXT"', rows)
    with pytest.raises(sm.InputError, match=r"TMAX is a mean.*--variable EMXT"):
        sm.read_daily(path, variable="tmax")
    assert values(sm.read_daily(path)).tolist() == [33.9, 36.1]
    yearly = sm.read_maxima(noaa(tmp_path, '"EMNT"', [("2004", "-8.3"), ("2005", "-12.2")]))
    assert yearly.maxima.values.ravel().tolist() == [-8.3, -12.2]
    assert yearly.maxima.extreme == "minimum"


ECAD = """EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), a made-up series

01-06 SOUID: Source identifier
08-15 DATE : Date YYYYMMDD
17-21 FX   : Wind gust in 0.1 m/s
23-27 Q_FX : Quality code for FX (0='valid'; 1='suspect'; 9='missing')

This is the blended series of station NOWHERE, ATLANTIS (STAID: 77).

 SOUID,    DATE,   FX, Q_FX
   501,20040101,  215,    0
   501,20040102,  990,    1
   502,20040103,-9999,    9
   502,20040104,    0,    9
"""
ECAD_STATIONS = """01- 05 STAID  : Station identifier
51- 59 LAT    : Latitude in degrees:minutes:seconds (+: North, -: South)

STAID,STANAME   ,CN,      LAT,       LON,HGHT
   77,NOWHERE   ,NA,+40:30:00,-000:15:00,  12
"""


def test_ecad_reads_its_legend_and_a_zip_brings_its_station_list(tmp_path):
    with zipfile.ZipFile(tmp_path / "order.zip", "w") as archive:
        archive.writestr("FX_STAID000077.txt", ECAD)
        archive.writestr("stations.txt", ECAD_STATIONS)
        archive.writestr("elements.txt", "ELEID,DESC\nFX1,gust\n")
    with pytest.warns(sm.SpatialmaxWarning, match="suspect"):
        daily = sm.read_daily(tmp_path / "order.zip")
    np.testing.assert_array_equal(values(daily), [21.5, NAN, NAN, NAN])
    assert (daily.site.item(), daily.units) == ("77", "m/s")
    assert (daily.lon.item(), daily.lat.item(), daily.elevation.item()) == (-0.25, 40.5, 12)


def dwd(level, *rows):
    lines = [f"   77;{date};-999;-999;{level:5d};{rest};eor" for date, rest in rows]
    return "\r\n".join(["STATIONS_ID;MESS_DATUM;QN_3;  FX;QN_4; RSK; TXK;eor", *lines])


DWD_STATIONS = (
    "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland\r\n"
    "----------- --------- --------- ------------- --------- --------- ------------ ----------\r\n"
    f"00077 19500101 20240101 {-3:14d} {53.5:11.4f} {8.25:9.4f} {'Groß Märchen, Bad':40} Hessen\r\n"
)


def test_dwd_prefers_the_better_checked_of_overlapping_files(tmp_path):
    old = write(tmp_path, dwd(10, (20040101, "-999;  3.5"), (20040102, "0.0;  4.5")), "old.txt")
    new = write(tmp_path, dwd(1, (20040102, "0.0; 14.5"), (20040104, "1.5;-999")), "new.txt")
    stations = write(tmp_path, DWD_STATIONS, encoding="latin-1")
    daily = sm.read_daily([old, new], stations, variable="tmax")
    np.testing.assert_array_equal(values(daily), [3.5, 4.5, NAN])
    assert (daily.site.item(), daily["name"].item()) == ("00077", "Groß Märchen, Bad")
    assert (daily.lon.item(), daily.lat.item(), daily.elevation.item()) == (8.25, 53.5, -3)
    with pytest.raises(sm.InputError, match="different quantities"):
        sm.read_daily(
            [old, write(tmp_path, ECAD.replace("FX", "TX").replace("m/s", "C"))],
            variable="tx",
            keep_flagged=True,
        )


KNMI = """# SOURCE: a made-up file
#
# STN         LON(east)   LAT(north)  ALT(m)      NAME
# 901         5.125       52.250      -1.50       De Verte
# TX        : Maximum temperature (in 0.1 degrees Celsius)
# PX        : Hoogste luchtdruk (in 0.1 hPa) / Maximum pressure (in 0.1 hPa)
# STN,YYYYMMDD,   TX,   RH,   PX

  901,20040101,   -1,   -1,10132
  901,20040102,     ,  125,10090
"""


@pytest.mark.parametrize("text", [KNMI, KNMI.replace("# STN,", "#\u00a0STN,")])
def test_knmi_tenths_traces_and_listed_stations(tmp_path, text):
    path = write(tmp_path, text)
    daily = sm.read_daily(path, variable="tmax")
    np.testing.assert_array_equal(values(daily), [-0.1, NAN])
    assert (daily.lon.item(), daily.lat.item(), daily["name"].item()) == (5.125, 52.25, "De Verte")
    assert values(sm.read_daily(path, variable="rain")).tolist() == [0, 12.5]
    pressure = sm.read_daily(path, variable="PX")
    assert (values(pressure)[0], pressure.units) == (1013.2, "hPa")


def test_knmi_hour_24_belongs_to_its_day(tmp_path):
    path = write(tmp_path, "# STN,YYYYMMDD,HH,RH\n901,20041231,23,4\n901,20041231,24,9\n")
    assert sm.read_daily(path).indexes["time"].year.tolist() == [2004, 2004]


def test_edited_archive_files_are_not_scaled_silently(tmp_path):
    converted = write(tmp_path, KNMI.replace("  125", " 12.5"))
    with pytest.raises(sm.InputError, match=r"line 10.*not a whole number.*--layout long"):
        sm.read_daily(converted, variable="RH")
    assert values(sm.read_daily(converted, variable="RH", layout="long"))[1] == 12.5
    with pytest.warns(sm.SpatialmaxWarning, match="speaks of tenths"):
        sm.read_daily(write(tmp_path, KNMI.replace("STN,YYYYMMDD", "id,date")), variable="RH")


def test_a_dwd_zip_file_places_its_station_where_it_last_stood(tmp_path):
    history = (
        "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\n"
        " 77;  5.00; 53.50;  8.25;19500101;19991231;Märchen\n"
        " 77;  5.00; 53.52;  8.25;20000101;        ;Märchen\n"
    )
    with zipfile.ZipFile(tmp_path / "tageswerte.zip", "w") as archive:
        archive.writestr("Metadaten_Geographie_00077.txt", history.encode("latin-1"))
        archive.writestr("Metadaten_Parameter_00077.txt", "Stations_ID;Parameter\n77;TXK\n")
        archive.writestr("produkt_klima_tag.txt", dwd(10, (20040101, "0.0;  3.5")))
    with pytest.warns(sm.SpatialmaxWarning, match="more than one lat"):
        daily = sm.read_daily(tmp_path / "tageswerte.zip", variable="TXK")
    assert (daily.item(), daily.lat.item(), daily["name"].item()) == (3.5, 53.52, "Märchen")


def test_noaa_fahrenheit_with_decimals_is_not_taken_for_celsius(tmp_path):
    assert sm.read_daily(noaa(tmp_path, '"TMAX"', ["87.98", "84.02"])).units == "degF"
