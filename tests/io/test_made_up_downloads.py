"""Whole files in each archive's format and NetCDF layout, made from one known series.

They cover what the tests of real downloads cover, where those files are absent.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.sites import as_maxima
from tests.io.archives.test_archives import dly_line
from tests.io.samples import write

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")
STATION = "XXC00000001"


def known_days():
    """Tenths over a part year, a year with a long gap, an absent year and a whole leap year."""
    days = pd.date_range("2001-08-10", "2004-12-31")
    rng = np.random.default_rng(0)
    high = rng.integers(50, 350, len(days))
    rain = rng.integers(0, 400, len(days)) * (rng.random(len(days)) < 0.4)
    table = pd.DataFrame({"tmax": high, "tmin": high - 120, "rain": rain}, days).astype(float)
    table = table.mask(rng.random(table.shape) < 0.02)
    table.loc["2002-02":"2002-04"] = np.nan
    return table[days.year != 2003]


DAYS = known_days()


def whole(code):
    return DAYS.fillna(code).astype(int)


def dly(_):
    lines = []
    for month, rows in whole(-9999).groupby(DAYS.index.to_period("M")):
        for name, own in zip(("TMAX", "TMIN", "PRCP"), rows, strict=True):
            days = [-9999] * (rows.index[0].day - 1) + rows[own].tolist()
            lines.append(dly_line(month.strftime("%Y%m"), name, days))
    return "".join(lines)


def ecad(element):
    name = {"tmax": "TX", "tmin": "TN", "rain": "RR"}[element]
    rows = whole(-9999)[element].items()
    lines = [f"    77,   501,{day:%Y%m%d},{v:5d},{9 * (v == -9999):5d}\n" for day, v in rows]
    return f"A made-up series\n\n STAID, SOUID,    DATE,   {name}, Q_{name}\n" + "".join(lines)


def dwd(_):
    rows = (DAYS / 10).fillna(-999).itertuples()
    lines = [
        f"        77;{d:%Y%m%d};    3;{r:6.1f};{x:6.1f};{n:6.1f};eor\r\n" for d, x, n, r in rows
    ]
    return "STATIONS_ID;MESS_DATUM;QN_4; RSK; TXK; TNK;eor\r\n" + "".join(lines)


def knmi(_):
    rows = whole(-9999).itertuples()
    lines = [f"   77,{d:%Y%m%d},{x:5d},{n:5d},{r:5d}\r\n" for d, x, n, r in rows]
    return "# STN,YYYYMMDD,   TX,   TN,   RH\r\n\r\n" + "".join(lines).replace("-9999", "     ")


def noaa(_):
    table = (DAYS / 10).set_axis(["TMAX", "TMIN", "PRCP"], axis=1).rename_axis("DATE").reset_index()
    table.insert(0, "NAME", "MADE UP, ZZ")
    table.insert(0, "STATION", STATION)
    return table.to_csv(index=False, quoting=1)


def expected_extremes(values, minima, share):
    years = values.dropna().groupby(lambda day: day.year)
    extremes = years.min() if minima else years.max()
    return extremes[years.size() >= share * (365 + (extremes.index % 4 == 0))].to_dict()


def check(daily, element):
    for share in (0.9, 0.3):
        found = sm.block_maxima(daily, minima=element == "tmin", completeness=share).maxima
        expected = expected_extremes(DAYS[element] / 10, element == "tmin", share)
        assert len(expected) == (1 if share == 0.9 else 3)
        assert found.isel(site=0).to_series().dropna().to_dict() == expected


@pytest.mark.parametrize("element", ["tmax", "tmin", "rain"])
@pytest.mark.parametrize("archive", [dly, ecad, dwd, knmi, noaa])
def test_an_archive_gives_the_known_extremes(tmp_path, archive, element):
    daily = sm.read_daily(write(tmp_path, archive(element)), variable=element)
    assert daily.units == ("mm" if element == "rain" else "degC")
    check(daily, element)


def test_a_workbook_with_year_month_and_day(tmp_path):
    parts = {"Year": DAYS.index.year, "Month": DAYS.index.month, "Day": DAYS.index.day}
    table = pd.DataFrame(parts | {"RR": DAYS.rain.values / 10, "TX": DAYS.tmax.values / 10})
    table.to_excel(tmp_path / "p1.xlsx", index=False)
    check(sm.read_daily(tmp_path / "p1.xlsx", variable="tmax"), "tmax")


def test_monthly_extremes_give_the_yearly_ones(tmp_path):
    months = (DAYS.tmax["2004"] / 10).resample("MS").agg(["mean", "max"]).round(1)
    rows = [f"{STATION},{month:%Y-%m},{mean},{top}\n" for month, mean, top in months.itertuples()]
    monthly = sm.read_daily(write(tmp_path, "STATION,DATE,TMAX,EMXT\n" + "".join(rows)))
    assert sm.block_maxima(monthly, monthly=True).maxima.item() == DAYS.tmax["2004"].max() / 10


STATION_LISTS = {
    dly: f"{STATION}  52.2500   13.5000   40.0    MADE UP\n",
    ecad: "STAID,STANAME    ,CN,      LAT,       LON,HGHT\n"
    + "   77,MADE UP    ,ZZ,+52:15:00,+013:30:00,  40\n" * 2,
    dwd: "Stations_id von_datum bis_datum Stationshoehe "
    "geoBreite geoLaenge Stationsname Bundesland\n"
    "----------- --------- --------- ------------- --------- --------- ------------ ----------\n"
    f"00077 20010810 20041231             40     52.2500   13.5000 {'Erfundenhöhe':41}Nirgends\n",
}


@pytest.mark.parametrize("archive", STATION_LISTS)
def test_each_station_list_places_its_series(tmp_path, archive):
    listed = write(tmp_path, STATION_LISTS[archive], "stations.txt", "latin-1")
    daily = sm.read_daily(write(tmp_path, archive("tmax")), listed, variable="tmax")
    assert [daily[name].item() for name in ("lon", "lat", "elevation")] == [13.5, 52.25, 40]


def test_a_network_keeps_ids_gaps_and_heights(tmp_path):
    rng = np.random.default_rng(1)
    ids = [f"{number:06}" for number in rng.choice(10**5, 12, replace=False)]
    index = pd.MultiIndex.from_product([ids, range(1971, 2001)], names=["station", "year"])
    values = pd.Series(rng.integers(90, 110, len(index)), index, name="value").sample(
        300, random_state=1
    )
    places = pd.DataFrame(rng.uniform(38, 42, (12, 3)).round(2), ids, ["lon", "lat", "elevation"])
    listed = write(tmp_path, places.to_csv(index_label="station"), "stations.csv")
    data = sm.read_maxima(write(tmp_path, values.to_csv()), listed)
    assert data.maxima.T.to_series().dropna().to_dict() == values.to_dict()
    assert data.elevation.to_series().to_dict() == places.elevation.to_dict()


NAMES = np.array([name.encode() for name in ("0101", "Montréal", "B", "CC")])
POLE = {"grid_mapping_name": "rotated_latitude_longitude"}
POLE |= {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
LAYOUTS = {
    "stations last": (("time", "station"), {"station_id": ("station", NAMES)}),
    "stations first": (("station", "time"), {"station_id": ("station", NAMES)}),
    "past 180": (("time", "lat", "lon"), {"lat": [40.0, 41], "lon": [280.0, 281]}),
    "rotated": (
        ("time", "rlat", "rlon"),
        {"rlat": [0.0, 1], "rlon": [0.0, 1], "pole": ((), 0, POLE)},
    ),
}


@pytest.mark.parametrize(
    ("layout", "calendar", "length"),
    [
        ("stations last", "noleap", 365),
        ("stations first", "standard", 365),
        ("past 180", "360_day", 360),
        ("rotated", "365_day", 365),
    ],
)
def test_netcdf_layouts_give_the_known_maxima(tmp_path, layout, calendar, length):
    dims, coordinates = LAYOUTS[layout]
    values = np.random.default_rng(2).integers(2500, 3200, (2 * length + 100, 4)) / 10
    values[:, 3] = values[:60, 2] = np.nan  # a masked place, and an incomplete year
    shaped = values.T if dims[0] != "time" else values.reshape(-1, *[[4], [2, 2]][len(dims) - 2])
    time = xr.date_range("2001-01-01 12:00", periods=len(values), calendar=calendar)
    data = xr.Dataset({"tasmax": (dims, shaped)}, coordinates | {"time": time})
    packing = {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -9999}
    data.to_netcdf(tmp_path / "daily.nc", format="NETCDF3_64BIT", encoding={"tasmax": packing})
    made = as_maxima(sm.block_maxima(sm.read_daily(tmp_path / "daily.nc")))
    expected = values[: 2 * length, :3].reshape(2, length, 3).max(axis=1)
    np.testing.assert_allclose(made.maxima, expected)
    assert made.year.values.tolist() == [2001, 2002]
    if "station" in dims:
        assert made.site.values.tolist() == ["0101", "Montréal", "B"]
    else:
        first = [18, 50.75] if layout == "rotated" else [280, 40]
        np.testing.assert_allclose([made.lon[0], made.lat[0]], first)

    data.resample(time="YS").max().isel(time=[0, 1]).to_netcdf(tmp_path / "index.nc")
    published = sm.read_maxima(tmp_path / "index.nc")
    np.testing.assert_allclose(published.maxima.where(made.maxima.notnull().values), made.maxima)
    data.resample(time="MS").mean().to_netcdf(tmp_path / "monthly.nc")
    with pytest.raises(sm.InputError, match="values are monthly"):
        sm.block_maxima(sm.read_daily(tmp_path / "monthly.nc"))
