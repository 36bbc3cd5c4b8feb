"""Members are pooled as further years, and nothing else becomes a site by accident."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.errors import SpatialmaxWarning
from spatialmax.sites import as_maxima


def ensemble(dim="realization", placed=True):
    values = np.random.default_rng(0).gumbel(30, 2, (3, 5, 2))
    time = pd.date_range("1981", periods=5, freq="YS")
    data = xr.DataArray(values, {dim: list("abc"), "time": time, "basin": ["P", "Q"]}, name="tx")
    return (
        data.assign_coords(lon=("basin", [6.0, 7]), lat=("basin", [50.0, 51])) if placed else data
    )


def assert_pooled(pooled):
    assert pooled.site.values.tolist() == ["P", "Q"]
    assert pooled.year.values.tolist() == np.repeat(range(1981, 1986), 3).tolist()
    assert pooled.member.values.tolist() == list("abc") * 5
    np.testing.assert_array_equal(pooled.maxima, ensemble().values.swapaxes(0, 1).reshape(15, 2))


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize("dim", ["member", "number", "realization", "ensemble", "run", "member_id"])
def test_usual_members_become_years(dim, placed):
    assert_pooled(as_maxima(ensemble(dim, placed)))


def test_members_by_name_by_standard_name_and_stacked():
    data = ensemble("draw")
    assert_pooled(as_maxima(data, members="draw"))
    assert_pooled(as_maxima(as_maxima(data, members="draw"), members="draw"))
    assert_pooled(as_maxima(ensemble().stack(sample=("realization", "time"))))
    with pytest.raises(sm.InputError, match="members='draw'"):
        as_maxima(data)
    with pytest.raises(sm.InputError, match="no dimension 'drew'"):
        as_maxima(data, members="drew")
    data["draw"].attrs["standard_name"] = "realization"
    assert_pooled(as_maxima(data))


def test_pooling_is_idempotent_and_survives_netcdf(tmp_path):
    warming = np.arange(15.0).reshape(3, 5)
    pooled = as_maxima(ensemble().assign_coords(gmst=(("realization", "time"), warming)))
    np.testing.assert_array_equal(pooled.gmst, warming.T.ravel())
    xr.testing.assert_identical(as_maxima(pooled), pooled)
    pooled.to_netcdf(tmp_path / "pooled.nc")
    xr.testing.assert_equal(sm.read_maxima(tmp_path / "pooled.nc"), pooled)


def test_an_ensemble_at_one_place_is_one_site():
    pooled = as_maxima(ensemble().isel(basin=0))
    assert dict(pooled.sizes) == {"year": 15, "site": 1} and pooled.lon.item() == 6


def test_numbered_stations_are_no_members():
    data = ensemble().isel(realization=0, drop=True).rename(basin="number")
    assert dict(as_maxima(data).sizes) == {"year": 5, "site": 2}


@pytest.mark.parametrize("sites", [(), ("station",), ("y", "x")])
def test_daily_members_go_from_a_file_to_pooled_years(tmp_path, sites):
    time = pd.date_range("2001", "2002-12-31")
    values = np.random.default_rng(1).normal(size=(3, len(time), *[2] * len(sites)))
    daily = xr.DataArray(values, {"time": time}, ("number", "time", *sites), name="t")
    daily.to_netcdf(tmp_path / "daily.nc")
    pooled = as_maxima(sm.block_maxima(sm.read_daily(tmp_path / "daily.nc")))
    expected = values.reshape(3, 2, 365, -1).max(axis=2).swapaxes(0, 1).reshape(6, -1)
    np.testing.assert_array_equal(pooled.maxima, expected)


@pytest.mark.parametrize("dim", ["level", "plev", "pressure_level", "duration", "step", "scenario"])
@pytest.mark.parametrize("alone", [True, False])
def test_other_dimensions_are_no_sites(dim, alone):
    data = ensemble(dim, placed=False).assign_coords({dim: [1, 2, 3]})
    with pytest.raises(sm.InputError, match=f"dimension {dim} besides"):
        as_maxima(data.isel(basin=0) if alone else data)


def test_versions_of_yearly_values_are_merged():
    data = ensemble().isel(realization=0, drop=True)
    parts = [data.where(data.time.dt.year <= 1984), (data - 1).where(data.time.dt.year >= 1984)]
    with pytest.warns(SpatialmaxWarning, match="expver"):
        merged = as_maxima(xr.concat(parts, pd.Index([1, 5], name="expver")))
    np.testing.assert_array_equal(merged.maxima, data - np.array([[0], [0], [0], [0], [1]]))
