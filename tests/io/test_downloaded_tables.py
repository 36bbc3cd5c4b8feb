"""Real files against maxima computed here with plain loops."""

import calendar
import csv
import math
from collections import defaultdict

import openpyxl
import pytest

import spatialmax as sm

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")


def dly(path, element):
    for line in path.read_text().splitlines():
        for at in range(21, 269, 8):
            if line[17:21] == element and line[at : at + 5] != "-9999" and line[at + 6] == " ":
                yield int(line[11:15]), int(line[at : at + 5]) / 10, 1


def years_with_totals(path):
    lines = path.read_text().splitlines() if path.suffix == ".dly" else []
    return {int(line[11:15]) for line in lines if line[17:19] == "MD"}


def rows(path, start, separator):
    lines = [line.strip("# ") for line in path.read_text("latin-1").splitlines()]
    first = next(i for i, line in enumerate(lines) if line.startswith(start))
    return csv.DictReader(lines[first:], delimiter=separator, skipinitialspace=True)


def ecad(path, element):
    for row in rows(path, "STAID,", ","):
        if row[f"Q_{element}"] == "0":
            yield int(row["DATE"][:4]), int(row[element]) / 10, 1


def dwd(path, element):
    for row in rows(path, "STATIONS_ID", ";"):
        if float(row[element]) != -999:
            yield int(row["MESS_DATUM"][:4]), float(row[element]), 1


def knmi(path, element):
    for row in rows(path, "STN,", ","):
        if row[element]:
            yield int(row["YYYYMMDD"][:4]), int(row[element]) / 10, 1


def noaa(path, element):
    for row in rows(path, '"STATION"', ","):
        year, month, *day = map(int, row["DATE"].split("-"))
        if row[element]:
            yield year, float(row[element]), 1 if day else calendar.monthrange(year, month)[1]


def workbook(path, element):
    names, *body = openpyxl.load_workbook(path, read_only=True).active.values
    for row in body:
        if isinstance(value := row[names.index(element)], int | float):
            yield row[0], value, 1


CASES = [
    *((f"ghcn/{name}.dly", dly, element) for element in ("TMAX", "TMIN", "PRCP")
      for name in ("CA006105978", "NLE00100499", "USC00305816", "USC00361920", "USC00411885")),
    ("ecad/TN_STAID000002.txt", ecad, "TN"),
    ("ecad/TX_STAID000002.txt", ecad, "TX"),
    ("ecad/TX_SOUID132734.txt", ecad, "TX"),
    *((f"dwd/produkt_klima_tag_{name}.txt", dwd, element) for element in ("TXK", "RSK")
      for name in ("19820701_19960930_00416", "19930501_20211231_00420")),
    *(("knmi/etmgeg_392.txt", knmi, element) for element in ("TX", "RH", "FXX")),
    ("noaa_csv/death_valley_2021_full.csv", noaa, "TMAX"),
    ("noaa_csv/death_valley_2021_full.csv", noaa, "PRCP"),
    ("noaa_csv/sitka_weather_2021_simple.csv", noaa, "TMAX"),
    *(("noaa_csv/USW00094728.csv", noaa, element) for element in ("EMXT", "EMNT", "EMXP")),
    ("xlsx/p064.xlsx", workbook, "TX"),
    ("xlsx/p064.xlsx", workbook, "RR"),
]  # fmt: skip


@pytest.mark.parametrize(("name", "plain", "element"), CASES)
def test_maxima_equal_a_plain_computation(shared, name, plain, element):
    path, minima = shared / "data/as_downloaded" / name, element in ("TMIN", "TN", "EMNT")
    found, days = defaultdict(list), defaultdict(int)
    for year, value, length in plain(path, element):
        found[year].append(value)
        days[year] += length
    if not found:
        with pytest.raises(sm.InputError, match=f"no variable '{element}'"):
            sm.read_daily(path, variable=element)
        return
    daily = sm.read_daily(path, variable=element)
    for share in (0.9, 0.3):
        options = {"minima": minima, "completeness": share, "monthly": element.startswith("EM")}
        expected = {
            year: min(values) if minima else max(values)
            for year, values in found.items()
            if days[year] >= share * (365 + calendar.isleap(year))
        }
        if expected:
            maxima = sm.block_maxima(daily, **options).maxima.isel(site=0)
            found_here = maxima.to_series().dropna().to_dict()
            # Totals over several days, which the plain loops leave out, add days and values.
            for year in years_with_totals(path):
                assert found_here.pop(year, -math.inf) >= expected.pop(year, -math.inf) or minima
            assert found_here == expected
        else:
            with pytest.raises(sm.InputError, match=r"no complete year|value is missing"):
                sm.block_maxima(daily, **options)


@pytest.mark.parametrize(
    ("name", "stations", "expected"),
    [
        ("ghcn/USC00305816.dly", "ghcnd-stations-excerpt.txt", (-74.02, 40.7, "degC")),
        ("ecad/TX_STAID000002.txt", "stations.txt", (15.62, 60.62, "degC")),
        ("dwd/produkt_klima_tag_19820701_19960930_00416.txt",
         "KL_Tageswerte_Beschreibung_Stationen.txt", (13.41, 52.41, "degC")),
        ("noaa_csv/death_valley_2021_full.csv", None, (None, None, "degF")),
        ("noaa_csv/sitka_weather_2021_simple.csv", None, (None, None, "degF")),
    ],
)  # fmt: skip
def test_station_lists_and_units(shared, name, stations, expected):
    path = shared / "data/as_downloaded" / name
    daily = sm.read_daily(path, stations and path.with_name(stations), variable="tmax")
    where = [round(daily[key].item(), 2) if stations else None for key in ("lon", "lat")]
    assert (*where, daily.units) == expected


@pytest.mark.parametrize(
    "name",
    ["ushcn/summer_max_degF", "ushcn/winter_min_degF", "swiss_rain/summer_max_mm",
     "knmi_wind/annual_max_gust", "knmi_tmax/annual_max"],
)  # fmt: skip
def test_networks(shared, name):
    path = shared / f"data/networks/{name}.csv"
    data = sm.read_maxima(path, path.with_name("stations.csv"))
    expected = {
        (int(r["year"]), r["station"]): float(r["value"]) for r in rows(path, "station", ",")
    }
    assert data.maxima.to_series().dropna().to_dict() == expected
    heights = {
        r["station"]: r["elevation"] for r in rows(path.with_name("stations.csv"), "st", ",")
    }
    assert data.elevation.values.tolist() == [float(heights[site]) for site in data.site.values]
