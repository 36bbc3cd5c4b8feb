"""A known series, disguised at random as downloads disguise it, gives its known maxima."""

import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.sites.units import convert

# The units of a download, and what one millimetre in a step of so many seconds is in them.
UNITS = {
    "mm": lambda seconds: 1,
    "m": lambda seconds: 1e-3,
    "in": lambda seconds: 1 / 25.4,
    "mm/h": lambda seconds: 3600 / seconds,
    "kg m-2 s-1": lambda seconds: 1 / seconds,
}


def disguise(seed, folder):
    """The data as a user would pass them on, the known maxima in mm, and their tolerance."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    hours, units, days = pick(3, 6, 24), pick(*UNITS), pick(1, 1, 3)
    per_day, step = 24 // hours, pd.Timedelta(hours=hours)
    time = pd.date_range("2001", periods=1095 * per_day, freq=step)
    rain = rng.gamma(0.6, 4, (len(time), 2)) * (rng.random((len(time), 2)) < 0.3)
    rain[365 * per_day - 1] += 120  # in the last step of a year, where a wrong stamp shows
    lost = np.zeros(rain.shape, bool)
    lost[np.repeat(rng.random((1095, 2)) < 0.005, per_day, axis=0)] = True
    lost[(time.year == 2003) & (time.month < 7), 1] = True
    lost[362 * per_day : 366 * per_day] = False
    daily = np.where(lost, np.nan, rain).reshape(1095, per_day, 2).sum(axis=1)
    known = np.nanmax(pd.DataFrame(daily).rolling(days).sum().to_numpy().reshape(3, 365, 2), axis=1)
    known[2, 1] = np.nan

    amounts = units in ("mm", "m", "in")
    form = pick("memory", "dask", "netcdf", "csv")
    stamps = pick("start", "bounds", "end", "running") if per_day > 1 and amounts else "start"
    stamps = "start" if form == "csv" and stamps == "bounds" else stamps
    attrs, factor = {"units": units}, UNITS[units](3600 * hours)
    if stamps == "running":
        rain = rain.reshape(1095, per_day, 2).cumsum(axis=1).reshape(rain.shape)
    if stamps in ("end", "running"):
        attrs["GRIB_stepType"] = "accum"
    values, stamped = rain * factor, time if stamps == "start" else time + step
    code = pick(np.nan, -9999, -999.9, -9999 / 25.4, -99.9 * 25.4, 1e20, "declared")
    error = 1e-9 * values.max()
    if form != "csv" and code == "declared" and pick(True, False):
        error = values.max() / 60000
        kind = pick("i2", "unsigned")
        offset, fill = (30000 * error, -32767) if kind == "i2" else (0.0, -1)
        stored = np.round((values - offset) / error).astype("i4").astype("i2")
        values = np.where(lost, fill, stored).astype("i2")
        attrs |= {"scale_factor": error, "add_offset": offset, "missing_value": np.int16(fill)}
        attrs |= {"_Unsigned": "true"} if kind == "unsigned" else {}
    elif code == "declared":
        values = np.where(lost, np.nan if form == "csv" else 7777.0, values)
        attrs[pick("missing_value", "_FillValue")] = 7777.0
    else:
        values = np.where(lost, code, values)

    data = xr.Dataset({"rain": (("time", "site"), values, attrs)}, {"time": stamped})
    if stamps == "bounds":
        data["time_bnds"] = (("time", "side"), np.column_stack([time, time + step]))
        data["time"].attrs["bounds"] = "time_bnds"
    if form == "csv":
        table = pd.DataFrame({"date": stamped.repeat(2), "station": np.tile(["A", "B"], len(time))})
        table.assign(rain=values.ravel()).to_csv(folder / "rain.csv", index=False)
        data = sm.read_daily(folder / "rain.csv", units=units)
    elif form == "netcdf":
        write_raw(data, folder / "rain.nc")
        data = sm.read_daily(folder / "rain.nc")
    elif form == "dask":
        data = data.chunk(time=int(rng.integers(150, 400)) * per_day)
    return data, f"{days}D", known, error / factor * days * per_day


def write_raw(data, path):
    """With the netCDF4 library alone, so that the numbers on the disk are these."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size in data.sizes.items():
            file.createDimension(name, size)
        for name, variable in data.variables.items():
            values, attrs = variable.values, dict(variable.attrs)
            if values.dtype.kind == "M":
                values = (values - np.datetime64("2000-01-01")) / np.timedelta64(1, "h")
                attrs |= {"units": "hours since 2000-01-01"} if name == "time" else {}
            fill = attrs.pop("_FillValue", False)
            stored = file.createVariable(name, values.dtype, variable.dims, fill_value=fill)
            stored.setncatts(attrs)
            stored.set_auto_maskandscale(False)
            stored[:] = values


def check(seed, folder):
    with warnings.catch_warnings(action="ignore", category=sm.SpatialmaxWarning):
        data, window, known, tolerance = disguise(seed, folder)
        maxima = sm.block_maxima(data, window=window).compute().maxima
    assert maxima.year.values.tolist() == [2001, 2002, 2003]
    millimetres = convert(maxima, maxima.units.replace("kg m-2", "mm"), "mm")
    np.testing.assert_allclose(millimetres, known, rtol=1e-6, atol=tolerance)


@pytest.mark.parametrize("seed", range(12))
def test_a_disguised_series_gives_its_known_maxima(seed, tmp_path):
    check(seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("start", range(12, 112, 25))
def test_many_more_disguises(start, tmp_path):
    for seed in range(start, start + 25):
        (folder := tmp_path / str(seed)).mkdir()
        check(seed, folder)
