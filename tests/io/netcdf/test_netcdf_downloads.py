"""Real NetCDF files, against a plain computation with the netCDF4 library alone."""

import netCDF4
import numpy as np
import pytest

from spatialmax import InputError, block_maxima
from spatialmax.io.netcdf.reading import read_netcdf, read_netcdf_maxima
from spatialmax.sites import as_maxima

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")

# The start of each file's name, its variable, and how many years have a maximum.
DAILY = {
    "CanESM2": ("tasmax", 151),
    "ahccd": ("pr", 64),
    "daily_surface": ("tasmax", 4),
    "tasmax.sresa2": ("tasmax", 20),
    "tiny_gcm": ("tasmax", 10),
    "tiny_obs": ("tasmax", 2),
    "tx_0.25deg": ("tx", 66),
}
MONTHLY = {"climdiv": ("climdiv_prcp_inches", 124), "tasmax_EUR-44": ("tasmax", 1)}
YEARLY = {"NRCAN": ("max_n_day_precipitation_amount_n_5", 30), "txxETCCDI": ("txxETCCDI", 66)}


def download(shared, start):
    (path,) = (shared / "data/as_downloaded").glob(f"netcdf_*/{start}*")
    return path


def plain_maxima(path, name, step):
    """Years, and (year, cell) maxima where 90 % of the year has values, with lon and lat."""
    with netCDF4.Dataset(path) as file:
        time, variable = file["time"], file[name]
        calendar = getattr(time, "calendar", "standard")
        dates = netCDF4.num2date(time[:], time.units, calendar)
        values = np.moveaxis(
            variable[:].astype(float).filled(np.nan), variable.dimensions.index("time"), 0
        )
        lon, lat = (
            next((file[key][:].data for key in keys if key in file.variables), None)
            for keys in (("lon", "longitude"), ("lat", "latitude"))
        )
    if values.ndim == 3 and lon is not None:
        lon, lat = (part.ravel() for part in np.meshgrid(lon, lat))
    values = values.reshape(len(dates), -1)
    years = np.array([date.year for date in dates])
    rows = []
    for year in np.unique(years):
        leap = year % 4 == 0 and calendar in ("standard", "proleptic_gregorian")
        length = 360 if calendar == "360_day" else 365 + leap
        block = values[years == year]
        needed = {"day": 0.9 * length, "month": 11, "year": 1}[step]
        enough = np.isfinite(block).sum(axis=0) >= needed
        rows.append(np.where(enough, np.fmax.reduce(block, axis=0), np.nan))
    return np.unique(years), np.array(rows), lon, lat


def test_every_download_is_covered(shared):
    covered = {download(shared, start) for start in DAILY | MONTHLY | YEARLY}
    assert covered == set((shared / "data/as_downloaded").glob("netcdf_*/*"))


@pytest.mark.parametrize("start", DAILY | MONTHLY | YEARLY)
def test_maxima_match_a_plain_computation(shared, start):
    path = download(shared, start)
    name, count = (DAILY | MONTHLY | YEARLY)[start]
    step = "day" if start in DAILY else "month" if start in MONTHLY else "year"
    if step == "year":
        data = read_netcdf_maxima(path, name)
    else:
        data = as_maxima(block_maxima(read_netcdf(path, name), monthly=step == "month"))
    years, expected, lon, lat = plain_maxima(path, name, step)
    rows, cells = np.isfinite(expected).any(axis=1), np.isfinite(expected).any(axis=0)
    assert data.sizes["year"] == count
    assert np.array_equal(data.year, years[rows])
    np.testing.assert_allclose(data.maxima, expected[rows][:, cells], rtol=1e-6)
    if lon is not None:
        np.testing.assert_allclose([data.lon, data.lat], [lon[cells], lat[cells]])


def test_daily_maxima_equal_the_published_index(shared):
    made = as_maxima(block_maxima(read_netcdf(download(shared, "tx_0.25deg"))))
    published = read_netcdf_maxima(download(shared, "txxETCCDI"))
    assert made.year.values.tolist() == published.year.values.tolist() == list(range(1950, 2016))
    np.testing.assert_allclose(made.maxima, published.maxima, rtol=2e-7)  # one float32 rounding


@pytest.mark.parametrize("start", MONTHLY)
def test_monthly_files_name_the_cause(shared, start):
    with pytest.raises(InputError, match="values are monthly"):
        block_maxima(read_netcdf(download(shared, start)))


def test_labels_are_whole(shared):
    assert read_netcdf(download(shared, "climdiv")).site.values[:2].tolist() == ["0101", "0102"]
    assert "Montréal" in read_netcdf(download(shared, "daily_surface"), "pr").site
