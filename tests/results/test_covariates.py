"""Covariates at prediction: their units, their packing, and the bundled global temperature."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.margins.warming import gmst, with_gmst
from spatialmax.results.covariates import site_covariates
from spatialmax.results.draws import places_for
from spatialmax.results.fit import record_of
from tests.networks import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore:These results come from a fit that failed")


@pytest.fixture(scope="module")
def fit(station_maxima):
    data = with_gmst(station_maxima, ["gmst"])
    return quick_fit(data, sm.Independence(), sm.GEV("elevation + gmst"), method="cut")


def grid(values, **attributes):
    values = np.broadcast_to(values, (2, 2))
    coordinates = {"lat": [36.2, 36.4], "lon": [127.2, 127.4]}
    return xr.Dataset({"elevation": (("lat", "lon"), values, attributes)}, coordinates)


def levels(fit, at, **options):
    return fit.return_levels(100, at, **options)["return_level"].values.ravel()


@pytest.mark.parametrize(
    ("value", "units"), [(400 / 0.3048, "ft"), (400 * 9.80665, "m**2 s**-2"), (0.4, "km")]
)
def test_elevation_is_converted_wherever_it_comes_from(fit, value, units, tmp_path):
    right = levels(fit, grid(400.0))
    grid(value, units=units).to_netcdf(tmp_path / "grid.nc")
    quantity = xr.DataArray(value, attrs={"units": units})
    for found in (
        levels(fit, grid(value, units=units)),
        levels(fit, sm.read_grid(tmp_path / "grid.nc")),
        levels(fit, {"lon": 127.2, "lat": 36.2, "elevation": quantity}),
        levels(fit, grid(0.0), covariates={"elevation": quantity}),
    ):
        np.testing.assert_allclose(found, right[: len(found)])


def test_simulation_converts_too(joint_fit):
    both = grid(400 / 0.3048, units="ft"), grid(400.0)
    xr.testing.assert_allclose(*(joint_fit.simulate(2, at, seed=1) for at in both))


def test_heights_under_other_names_serve_as_elevation(fit):
    at = grid(400 * 9.80665, units="m**2 s**-2", standard_name="geopotential").rename(elevation="z")
    np.testing.assert_allclose(levels(fit, at), levels(fit, grid(400.0)))


def test_units_of_another_kind_are_refused(fit):
    with pytest.raises(sm.InputError, match="'elevation' is given in 'hPa' but was fitted in 'm'"):
        levels(fit, grid(950.0, units="hPa"))


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (np.int16([-32768, 400]), {"_FillValue": -32768}),
        ([7000.0, 400.0], {"valid_range": [-500.0, 5000.0]}),
        (np.int16([7, 400]), {"missing_value": 7}),
        (np.int16([-1, 3000]), {"_FillValue": -1, "scale_factor": 0.1, "add_offset": 100}),
    ],
)
def test_a_grid_in_memory_is_decoded(fit, values, attributes):
    right = levels(fit, grid([np.nan, 400.0]))
    np.testing.assert_allclose(levels(fit, grid(values, **attributes)), right)


def test_a_masked_array_and_an_undeclared_code_are_missing(fit):
    right = levels(fit, grid([np.nan, 400.0]))
    with pytest.warns(sm.SpatialmaxWarning, match="-9999 at 2 of the places"):
        np.testing.assert_allclose(levels(fit, grid([-9999, 400])), right)
    points = {"lon": [127.2, 127.4], "lat": 36.2, "elevation": np.ma.masked_equal([5, 400], 5)}
    np.testing.assert_allclose(levels(fit, points), right[:2])


def test_site_covariates_come_from_the_places_or_the_stations(fit):
    record = record_of(fit)
    feet = site_covariates(record, places_for(record, grid(1000, units="ft")), ["elevation", "lat"])
    np.testing.assert_allclose(feet["elevation"], 304.8)
    assert feet["lat"].tolist() == [36.2, 36.2, 36.4, 36.4]
    some = fit.data.isel(site=[3, 1])
    bare = pd.DataFrame({name: some[name].values for name in ("site", "lon", "lat")})
    found = site_covariates(record, places_for(record, bare), ["elevation"])
    np.testing.assert_array_equal(found["elevation"], some["elevation"])


def test_gmst_is_a_centred_mean_of_four_years():
    yearly = gmst(smoothing=1)
    assert yearly.sel(year=[1880, 2024]).values.tolist() == [-0.17, 1.28]
    assert gmst().sel(year=2018) == pytest.approx(yearly.sel(year=slice(2016, 2019)).mean())
    assert gmst().sel(year=2024) == pytest.approx((0.89 + 1.17 + 1.28) / 3)


def test_gmst_is_the_series_of_published_studies(shared):
    theirs = xr.load_dataset(shared / "data/networks/argentina/maxima.nc")["gmst"][:-1]
    np.testing.assert_allclose(gmst().sel(year=theirs["year"]), theirs, atol=0.015)


@pytest.mark.filterwarnings("ignore:These results are extrapolated")
def test_the_bundled_gmst_serves_other_years_up_to_its_end(fit, station_maxima):
    given = {"gmst": float(gmst().sel(year=1900))}
    np.testing.assert_allclose(levels(fit, None, year=1900), levels(fit, None, covariates=given))
    with pytest.raises(sm.InputError, match=r"1880 to 2024 and has no value for 2050.*covariates="):
        fit.return_levels(100, year=2050)
    with pytest.raises(sm.InputError, match="no value for 2025 and 5 more years"):
        with_gmst(station_maxima.assign_coords(year=station_maxima["year"] + 10), ["gmst"])


def test_a_series_of_the_users_own_is_never_mixed_with_the_bundled_one(fit):
    own = fit.data.assign_coords(gmst=fit.data["gmst"].copy(data=fit.data["gmst"].values + 0.2))
    assert with_gmst(own, ["gmst"]) is own
    refit = quick_fit(own, sm.Independence(), sm.GEV("gmst"), method="cut")
    with pytest.raises(sm.InputError, match="The data hold no 'gmst' for 1900"):
        refit.return_levels(100, year=1900)
