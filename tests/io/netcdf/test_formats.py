"""Zip files, GRIB, Zarr, WRF, ECMWF's layouts and CF's corners; and arrays decoded in memory."""

import shutil
import subprocess
import sys
import warnings
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.sites import as_maxima, lonlat_of
from tests.cli.running import refusal, run
from tests.io.samples import STRICT

pytestmark = STRICT
DAYS = pd.date_range("2001", "2002-12-31")
AXES = {"latitude": [51.0, 50], "longitude": [6.0, 7]}


def heat(time=DAYS, name="t2m"):
    values = np.random.default_rng(0).normal(290, 4, (len(time), 2, 2))
    return xr.DataArray(values, {"time": time} | AXES, name=name, attrs={"units": "K"})


def yearly(array):
    return array.groupby("time.year").max().values


def test_a_zip_named_nc_gives_the_variable_asked_for(tmp_path):
    parts = {"a": heat()[:365], "b": heat()[365:], "c": heat(name="d2m") - 5}
    with zipfile.ZipFile(tmp_path / "download.nc", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            part.rename(time="valid_time").to_netcdf(tmp_path / name)
            archive.write(tmp_path / name, f"../{name}.nc")
    with pytest.raises(sm.InputError, match=r"download.nc.*several variables \(t2m, d2m\)"):
        sm.read_daily(tmp_path / "download.nc")
    daily = sm.read_daily(tmp_path / "download.nc", variable="t2m")
    np.testing.assert_array_equal(sm.block_maxima(daily).maxima, yearly(heat()))
    assert sm.read_grid(tmp_path / "download.nc").sizes == {"latitude": 2, "longitude": 2}
    (tmp_path / "cut.nc").write_bytes((tmp_path / "download.nc").read_bytes()[:-200])
    with pytest.raises(sm.InputError, match="cannot be unpacked"):
        sm.read_daily(tmp_path / "cut.nc")


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, version):
    pytest.importorskip("zarr")
    packing = {
        "t2m": {"dtype": "i2", "scale_factor": 0.01, "add_offset": 290, "_FillValue": -32767}
    }
    holed = heat().where(heat() < 300)
    holed.to_dataset().to_zarr(
        tmp_path / "store", zarr_format=version, consolidated=False, encoding=packing
    )
    maxima = sm.block_maxima(sm.read_daily(tmp_path / "store")).maxima
    np.testing.assert_allclose(maxima, yearly(holed), atol=0.006)


def test_grib_steps_become_one_time_axis(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    values = np.random.default_rng(0).normal(290, 4, (4, 2, 4))
    with open(tmp_path / "data.grib", "wb") as file:
        for start, step in np.ndindex(4, 2):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            for key, value in {
                **{"Ni": 2, "Nj": 2, "shortName": "2t", "bitsPerValue": 24, "step": 6 + 6 * step},
                **{"dataDate": 20010701 + start // 2, "dataTime": 1200 * (start % 2)},
                **{"latitudeOfFirstGridPointInDegrees": 51, "latitudeOfLastGridPointInDegrees": 50},
                **{"longitudeOfFirstGridPointInDegrees": 6, "longitudeOfLastGridPointInDegrees": 7},
                **{"iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1},
            }.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, values[start, step])
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    series = sm.read_daily(tmp_path / "data.grib")
    assert series.indexes["time"].equals(pd.date_range("2001-07-01 06:00", periods=8, freq="6h"))
    np.testing.assert_allclose(series, values.reshape(8, 2, 2), atol=1e-3)
    assert [path.name for path in tmp_path.iterdir()] == ["data.grib"]


@pytest.mark.parametrize(
    ("name", "start", "module", "extra"),
    [
        ("a.grib", b"GRIB", "cfgrib", "grib"),
        ("a.tif", b"II*\0", "rioxarray", "geotiff"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "xlrd", "xls"),
        ("zarr.json", b"{}", "zarr", "zarr"),
        ("a.ods", b"", "odf", "ods"),
    ],
)
def test_an_absent_extra_gives_the_line_to_install(
    tmp_path, monkeypatch, name, start, module, extra
):
    (tmp_path / name).write_bytes(start)
    if extra == "ods":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sm.InputError, match=rf'pip install "spatialmax\[{extra}\]"'):
        sm.read_grid(tmp_path if extra == "zarr" else tmp_path / name)


@pytest.mark.parametrize("source", ["memory", pytest.param("dask", marks=pytest.mark.slow), "file"])
def test_expver_is_merged_and_steps_are_times(tmp_path, source):
    def maxima(array):
        if source == "file":
            array.to_netcdf(tmp_path / "in.nc")
            array = sm.read_daily(tmp_path / "in.nc")
        return as_maxima(
            sm.block_maxima(array.chunk(time=300) if source == "dask" else array)
        ).maxima

    final = heat().time < np.datetime64("2002-07-15")
    versions = xr.concat(
        [heat().where(final), heat().where(~final)], pd.Index([1, 5], name="expver")
    )
    np.testing.assert_array_equal(maxima(versions), yearly(heat()).reshape(2, 4))
    steps = heat() + xr.DataArray([0, 2, 1], {"step": pd.to_timedelta([1, 2, 3], "h")})
    with pytest.warns(sm.SpatialmaxWarning, match="only 3 of its 24 steps"):
        np.testing.assert_array_equal(maxima(steps.rename("t2m")), yearly(heat()).reshape(2, 4) + 2)


def test_overlapping_forecasts_are_refused():
    with pytest.raises(sm.InputError, match="Several forecasts are valid at"):
        sm.block_maxima(heat().expand_dims(step=pd.to_timedelta([0, 24], "h")))


def test_files_of_one_time_each_are_joined(tmp_path):
    for day in range(3):
        heat()[day].to_netcdf(tmp_path / f"{day}.nc")
    np.testing.assert_array_equal(sm.read_daily(sorted(tmp_path.iterdir())), heat()[:3])


def test_a_level_is_selected(tmp_path):
    levels = heat() + xr.DataArray([0, -30], {"level": [850.0, 500.0]})
    levels.rename("t").to_netcdf(tmp_path / "in.nc")
    np.testing.assert_array_equal(
        sm.read_daily(tmp_path / "in.nc", select={"level": "500"}), heat() - 30
    )
    with pytest.raises(sm.InputError, match="level has no value 700: choose from 850"):
        sm.read_daily(tmp_path / "in.nc", select={"level": 700})


def wrf(moving=False):
    time = pd.date_range("2001", "2003", freq="6h")
    dims, shape = ("Time", "south_north", "west_east"), (len(time), 2, 2)
    lon, lat = (np.broadcast_to(a, shape) for a in np.meshgrid([6.0, 7], [50.0, 51]))
    rain = np.random.default_rng(1).gamma(0.3, 3, (2, *shape)).round(1)
    totals = rain.cumsum(axis=1)
    variables = {
        "Times": ("Time", np.array(time.strftime("%Y-%m-%d_%H:%M:%S"), "S19")),
        "XLONG": (dims, lon + moving * np.arange(len(time))[:, None, None] / 1000),
        "XLAT": (dims, lat),
        "HGT": (dims, 100 * lon, {"units": "m"}),
        "RAINC": (dims, totals[0] % 100),
        "I_RAINC": (dims, (totals[0] // 100).astype("i4")),
        "RAINNC": (dims, totals[1] % 100),
        "I_RAINNC": (dims, (totals[1] // 100).astype("i4")),
    }
    wettest = rain.sum(axis=0)[1:].reshape(2, 365, 4, 2, 2).sum(axis=2).max(axis=1)
    return xr.Dataset(variables, attrs={"BUCKET_MM": 100.0}), wettest


@pytest.mark.parametrize("on_disk", [True, False])
def test_wrf_has_places_times_terrain_and_rain(tmp_path, on_disk):
    data, wettest = wrf()
    data.to_netcdf(tmp_path / "wrfout")
    data = sm.read_daily(tmp_path / "wrfout", variable="rain") if on_disk else data
    with pytest.warns(sm.SpatialmaxWarning, match="running totals"):
        maxima = as_maxima(sm.block_maxima(data, variable="rain", window="1D"))
    np.testing.assert_allclose(maxima.maxima, wettest.reshape(2, 4))
    assert maxima.lon.values.tolist() == [6, 7, 6, 7] and maxima.elevation[1] == 700
    grid = sm.read_grid(tmp_path / "wrfout", columns={"lon": "XLONG", "lat": "XLAT"})
    assert grid.elevation.dims == grid.lat.dims == ("south_north", "west_east")


def test_a_moving_nest_is_no_fixed_grid(tmp_path):
    wrf(moving=True)[0].to_netcdf(tmp_path / "wrfout")
    with pytest.raises(sm.InputError, match="moving nest"):
        sm.read_daily(tmp_path / "wrfout", variable="rain")
    assert sm.read_daily(tmp_path / "wrfout", variable="rain", select={"Time": 0}).lon[0, 0] == 6
    with pytest.warns(sm.SpatialmaxWarning, match="the first time is used"):
        assert sm.read_grid(tmp_path / "wrfout").lon[0, 0] == 6


@pytest.mark.parametrize(
    ("dtype", "attrs", "code", "highest"),
    [
        ("i1", {"_Unsigned": "true", "missing_value": np.int8(-1)}, -1, 99),
        ("i2", {"_Unsigned": "true", "missing_value": np.int16(-1), "scale_factor": 0.5}, -1, 49.5),
        ("i2", {"valid_range": np.int16([0, 100]), "scale_factor": 0.5}, 500, 49.5),
        ("f4", {"valid_max": np.float32(100)}, 500, 99),
        ("f4", {"missing_value": 777.7}, 777.7, 99),
        ("i2", {"nodata": 255}, 255, 99),
    ],
)
def test_memory_is_decoded_as_a_file_is(tmp_path, dtype, attrs, code, highest):
    stored = (np.arange(730) % 100).astype(dtype)
    stored[5] = code
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        file.createDimension("time", 730)
        file.createVariable("time", "i4", "time")[:] = np.arange(730)
        file["time"].units = "days since 2001-01-01"
        file.createVariable("v", dtype, "time")[:] = stored
        file["v"].set_auto_maskandscale(False)
        file["v"].setncatts(attrs)
    raw = xr.load_dataset(tmp_path / "in.nc", decode_cf=False)
    warnings.filterwarnings("ignore", ".*valid range")
    for data in (sm.read_daily(tmp_path / "in.nc"), raw, raw["v"], raw.chunk(time=400)):
        result = sm.block_maxima(data).compute()
        assert result.maxima.values.ravel().tolist() == [highest] * 2
        assert result.days.values.ravel().tolist() == [364, 365]
    maxima = xr.DataArray(stored[:100].reshape(50, 2), dims=("year", "site"), attrs=attrs)
    assert as_maxima(maxima).maxima.max() == highest and maxima.attrs.keys() == attrs.keys()


def test_a_valid_range_that_arithmetic_outdated_masks_nothing():
    celsius = (heat() - 273.15).assign_attrs(valid_range=[150.0, 400.0])
    np.testing.assert_array_equal(sm.block_maxima(celsius).maxima, yearly(celsius))


def test_time_spans_are_days(tmp_path):
    spells = np.array([[12, 20], [31, "NaT"], [9, 14]], "m8[D]").astype("m8[ns]")
    data = xr.Dataset({"cdd": (("year", "site"), spells)}, {"year": [2001, 2002, 2003]})
    data.to_netcdf(tmp_path / "cdd.nc")
    for found in (as_maxima(data), as_maxima(data.cdd), sm.read_maxima(tmp_path / "cdd.nc")):
        np.testing.assert_array_equal(found.maxima, [[12, 20], [31, np.nan], [9, 14]])
        assert found.maxima.units == "days"


@pytest.mark.parametrize("calendar", ["utc", "tai", "UTC"])
def test_calendars_with_leap_seconds(tmp_path, calendar):
    attrs = {"units": "days since 2001-01-01", "calendar": calendar}
    heat().assign_coords(time=("time", np.arange(730), attrs)).to_netcdf(tmp_path / "in.nc")
    assert sm.read_daily(tmp_path / "in.nc").indexes["time"].equals(DAYS)


def test_polar_stereographic_by_its_newer_name_and_an_unknown_mapping():
    mapping = {"grid_mapping_name": "polar_stereographic", "latitude_of_projection_origin": 90.0}
    axes = {"x": ("x", [0.0, 500], {"units": "km"}), "y": ("y", [-900.0, -800], {"units": "km"})}
    whole = mapping | {"longitude_of_projection_origin": -45.0, "standard_parallel": 70.0}
    lon, _ = lonlat_of(xr.Dataset({"crs": ((), 0, whole)}, axes))
    np.testing.assert_allclose(lon[0], [-45, -45 + np.degrees(np.arctan(5 / 9))])
    with pytest.warns(sm.SpatialmaxWarning, match="grid mapping crs .* incomplete"):
        assert lonlat_of(xr.Dataset({"crs": ((), 0, mapping)}, axes)) is None


def test_water_years_have_one_label_by_every_route(tmp_path):
    flow = heat(pd.date_range("1980-10-01", "1983-09-30")).isel(latitude=0, drop=True)
    flow = flow.rename(longitude="site")
    years = sm.block_maxima(flow, start_month=10).year.values.tolist()
    opening = flow.resample(time="YS-OCT").max()
    opening.to_netcdf(tmp_path / "in.nc")
    opening.to_pandas().to_csv(tmp_path / "in.csv")
    for name in ("in.nc", "in.csv"):
        with pytest.warns(sm.SpatialmaxWarning, match="1980 is labelled 1981"):
            assert sm.read_maxima(tmp_path / name).year.values.tolist() == years
    assert as_maxima(flow.resample(time="YE-SEP").max()).year.values.tolist() == years
    edges = pd.date_range("1980-10-01", periods=4, freq="YS-OCT")
    bounded = opening.to_dataset().assign(span=(("time", "side"), np.c_[edges[:-1], edges[1:]]))
    bounded["time"].attrs["bounds"] = "span"
    assert as_maxima(bounded).year.values.tolist() == years == [1981, 1982, 1983]


def test_one_command_gives_the_wettest_day_and_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rain = 0 * heat(pd.date_range("2023-06-01", "2023-08-31 23:00", freq="h"), "tp")
    rain.loc["2023-07-05 00:00":"2023-07-06 00:00"] = 0.01  # the first hour is the day before's
    rain.loc["2023-07-05 00:00"] = 0.05
    rain.attrs = {"units": "m", "GRIB_stepType": "accum", "long_name": "Total precipitation"}
    rain.rename(time="valid_time").to_netcdf("era5.nc")
    assert "--season JJA" in refusal("maxima era5.nc --window 1D --quiet --out day.nc")
    for out in ("day.nc", "day.csv"):
        said = run(f"maxima era5.nc --window 1D --how sum --season JJA --out {out}").stdout
        assert "to 0.24 m" in said and "maximum of 1-day total precipitation" in said
        maxima = sm.read_maxima(out).maxima
        assert maxima.duration == "1 day" and maxima.long_name in said


def test_the_real_hourly_file_has_its_wettest_day(shared):
    hourly = sm.read_daily(shared / "data/as_downloaded/era5/hourly_rain.nc")
    assert round(sm.block_maxima(hourly, window="1D", season="JJA").maxima.max().item(), 3) == 0.271


@pytest.mark.skipif(not (shutil.which("cdo") and shutil.which("ncwa")), reason="needs CDO and NCO")
@pytest.mark.parametrize("stations", [True, False])
def test_cdo_and_nco_read_the_maxima(tmp_path, monkeypatch, stations):
    def tool(line):
        return subprocess.run(line.split(), capture_output=True, text=True, check=True).stdout

    monkeypatch.chdir(tmp_path)
    daily = heat(pd.date_range("2001", "2003-12-31"))
    daily[:365, 0, 0] = np.nan
    if stations:
        daily = daily.stack(site=list(AXES)).reset_index("site")
        daily = daily.assign_coords(site=["Zürich", "B", "C", "D"], name=("site", list("wxyz")))
    daily.to_netcdf("in.nc")
    run("maxima in.nc --out maxima.nc")
    expected = np.nanmean(yearly(daily), axis=0).ravel()
    assert tool("cdo -s showyear -selname,maxima maxima.nc").split() == ["2001", "2002", "2003"]
    table = tool("cdo -s outputtab,nohead,lon,lat,value -timmean -selname,maxima maxima.nc")
    table = np.array(table.split(), float).reshape(4, 3)
    np.testing.assert_allclose(table, np.c_[[6, 7, 6, 7], [51, 51, 50, 50], expected], rtol=1e-6)
    tool("ncwa -a year -C -v maxima maxima.nc mean.nc")
    np.testing.assert_allclose(xr.load_dataset("mean.nc").maxima.values.ravel(), expected)
    again = sm.read_maxima("maxima.nc")
    np.testing.assert_array_equal(again.maxima, yearly(daily).reshape(3, 4))
    assert again.site[0] == ("Zürich" if stations else "r0c0")


def test_a_selected_duration_is_stated(tmp_path):
    axes = {
        "year": [2001, 2002],
        "duration": ("duration", [1, 24], {"units": "h"}),
        "site": ["A", "B"],
    }
    xr.Dataset({"rain": (tuple(axes), np.arange(8.0).reshape(2, 2, 2))}, axes).to_netcdf(
        tmp_path / "idf.nc"
    )
    with pytest.raises(sm.InputError, match="--select duration=VALUE"):
        sm.read_maxima(tmp_path / "idf.nc")
    maxima = sm.read_maxima(tmp_path / "idf.nc", select={"duration": 24}).maxima
    assert maxima.duration == "24 hours" and maxima.values.tolist() == [[2, 3], [6, 7]]


@pytest.mark.parametrize("out", ["maxima.nc", "maxima.csv"])
def test_the_command_keeps_members_apart_from_sites(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    runs = xr.concat([heat(), heat() + 1, heat() + 2], pd.Index([0, 1, 2], name="number"))
    runs.to_netcdf("runs.nc")
    assert "4 grid cells in 3 members" in run(f"maxima runs.nc --out {out}").stdout
    expected = yearly(heat()).reshape(2, 1, 4) + np.arange(3)[:, None]
    np.testing.assert_allclose(sm.read_maxima(out).maxima, expected.reshape(6, 4))


def test_numbered_years_hold_against_dates_beside_them():
    starts = pd.to_datetime(["2000-07-15", "2001-07-15"])
    axes = {"year": [2001, 2002], "time": ("year", starts)}
    huge = xr.DataArray([[1e20, 3e20], [2e20, 4e20]], axes, ("year", "site"))
    assert (
        as_maxima(huge).year.values.tolist() == [2001, 2002] and as_maxima(huge).maxima.count() == 4
    )
