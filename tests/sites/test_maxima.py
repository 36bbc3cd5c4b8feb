import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from spatialmax import InputError, SpatialmaxWarning
from spatialmax.sites import Frame, Places, as_maxima

VALUES = np.array([[31.0, 33.5, 30.0], [30.2, np.nan, 29.0], [35.0, 36.0, 34.5], [32, 33, 31]])
YEARS = [2000, 2001, 2002, 2003]
LABELS = ["A", "BB", "Zürich"]


def stations(**coordinates):
    placed = {"lon": ("site", [7.0, 8.0, 8.5]), "lat": ("site", [46.0, 46.5, 47.4])}
    labels = {"year": YEARS, "site": LABELS}
    return xr.Dataset({"maxima": (("year", "site"), VALUES.copy())}, labels | placed | coordinates)


def grid():
    values = np.random.default_rng(0).random((4, 3, 5))
    return xr.DataArray(values, {"year": YEARS, "lat": [52.0, 51, 50], "lon": np.arange(5.0)})


def by_dates(data, **options):
    return data.assign_coords(year=xr.date_range("2000", periods=4, **options)).rename(year="time")


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.maxima.T,
        lambda d: d.maxima.rename(None).chunk(year=1),
        lambda d: d.reset_coords().rename(maxima="txx", site="station", lon="Longitude", lat="LAT"),
        lambda d: by_dates(d, freq="YE"),
        lambda d: by_dates(d, freq="YS", calendar="360_day"),
        lambda d: d.assign_coords(year=[str(year) for year in YEARS]),
        lambda d: d.assign_coords(year=pd.period_range("2000", periods=4, freq="Y")),
        lambda d: d.assign_coords(site=[label.encode() for label in LABELS]),
        lambda d: d.assign_coords(site=pd.Index(LABELS, dtype="category")),
        lambda d: d.swap_dims(site="n").rename(site="station_id"),
        lambda d: d.expand_dims(member=[1]),
        lambda d: d.maxima.fillna(-1).assign_attrs(_FillValue=-1),
        lambda d: d.assign_coords(lon=np.radians(d.lon).assign_attrs(units="radian")),
        as_maxima,
    ],
)
def test_a_users_own_forms_give_the_same_maxima(change):
    data = as_maxima(change(stations()))
    xr.testing.assert_allclose(data, stations())
    assert data.site.dtype.kind == "U"


def test_the_input_is_not_changed():
    data = stations().chunk()
    as_maxima(data)
    assert data.maxima.chunks is not None
    xr.testing.assert_identical(data, stations())


def test_a_plain_or_masked_array_has_no_frame():
    data = as_maxima(np.ma.masked_invalid(VALUES))
    np.testing.assert_equal(data.maxima.values, VALUES)
    assert Frame.of(data) is None


def test_covariates_stay_aligned_when_an_empty_station_and_year_are_left_out():
    data = stations(warming=("year", [0.1, 0.2, 0.3, 0.4]), soil=("site", ["clay", "sand", "peat"]))
    data["wetness"] = (("site", "year"), np.arange(12.0).reshape(3, 4))
    data.maxima[:, 0] = data.maxima[2] = np.nan
    with pytest.warns(SpatialmaxWarning, match=r"1 of 3 stations \(A\) and 1 of 4 years \(2002\)"):
        result = as_maxima(data)
    assert result.warming.values.tolist() == [0.1, 0.2, 0.4]
    assert result.soil.values.tolist() == ["sand", "peat"]
    assert result.wetness.values.tolist() == [[4, 8], [5, 9], [7, 11]]
    assert np.isnan(result.maxima.sel(year=2001, site="BB"))


def test_columns_of_pandas_types_become_plain_covariates():
    table = pd.DataFrame(
        {
            "soil": pd.Categorical(["clay", None, "peat"]),
            "height": pd.array([3, None, 5], "Int64"),
        },
        pd.Index(LABELS, name="site"),
    )
    result = as_maxima(stations().merge(table.to_xarray(), join="outer"))
    assert result.soil.values.tolist() == ["clay", "", "peat"]
    np.testing.assert_equal(result.height.values, [3, np.nan, 5])


def test_masked_cells_are_left_out_and_results_go_back_on_the_grid():
    field = grid()
    field[:, 0, 0] = np.nan
    mask = xr.ones_like(field[0], int).drop_vars("year")
    mask[2, 3] = 0
    with pytest.warns(SpatialmaxWarning, match="being masked or having no values: 2 of 15 grid"):
        data = as_maxima(xr.Dataset({"maxima": field, "mask": mask}))
    back = Places.of(data, Frame.of(data)).wrap(data.maxima.values, {"year": YEARS})
    xr.testing.assert_equal(back, field.where(mask))
    with warnings.catch_warnings(action="error"):
        xr.testing.assert_identical(as_maxima(data), data)


@pytest.mark.parametrize("cells", [slice(None), [0, 7, 14]])
def test_stacked_sites_and_odd_attributes_save_and_reopen(cells, tmp_path):
    odd = {"history": {"a": 1}, "seed": None, "flag": True, "names": ["a", "b"], 3: b"\xe9"}
    stacked = grid().stack(site=["lat", "lon"]).isel(site=cells).assign_attrs(odd)
    data = as_maxima(stacked.to_dataset(name="maxima").assign_attrs(odd))
    data.to_netcdf(tmp_path / "out.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), data)
    for site in stacked.site.values:
        column = data.maxima[:, (data.lat == site[0]) & (data.lon == site[1])]
        assert np.array_equal(column.squeeze(), stacked.sel(site=site))


def test_labels_come_back_whole_after_reading_joining_and_writing(tmp_path):
    parts = []
    for number, label in enumerate(LABELS):
        path = tmp_path / f"{number}.nc"
        stations().sel(site=[label]).to_netcdf(path, encoding={"site": {"dtype": "S1"}})
        parts.append(xr.load_dataset(path))
    as_maxima(xr.concat(parts, "site")).to_netcdf(tmp_path / "all.nc")
    assert xr.load_dataset(tmp_path / "all.nc").site.values.tolist() == LABELS


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([179, -179, -170], [179, 181, 190]),
        ([359, 1, 10], [-1, 1, 10]),
        ([281, 290, 300], [281, 290, 300]),
    ],
)
def test_longitudes_do_not_jump_within_a_region(given, expected):
    assert as_maxima(stations(lon=("site", given))).lon.values.tolist() == expected


def test_short_blocks_are_decimal_years_with_a_warning():
    with pytest.warns(SpatialmaxWarning, match="about 14 days apart"):
        data = as_maxima(by_dates(stations(), freq="14D"))
    np.testing.assert_allclose(data.year, 2000 + 14 * np.arange(4) / 366, atol=1e-9, rtol=0)


def test_metres_posing_as_km_are_questioned():
    data = stations().drop_vars(["lon", "lat"])
    data = data.assign_coords(x=("site", [6e5, 7e5, 8e5]), y=("site", [2e5, 1e5, 2e5]))
    with pytest.warns(SpatialmaxWarning, match="look like metres"):
        as_maxima(data)


def test_a_sea_filled_with_zeros_is_questioned():
    field = xr.concat([grid(), grid() + 1], "year").assign_coords(year=np.arange(8))
    field[:, 0, :2] = 0
    with pytest.warns(SpatialmaxWarning, match=r"same in every year \(0\) at r0c0, r0c1:"):
        as_maxima(field)


def test_a_value_that_merely_resembles_a_code_is_kept():
    pressures = stations().copy(data={"maxima": np.where(VALUES == 31, 999, VALUES + 968)})
    assert as_maxima(pressures).maxima[0, 0] == 999


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.fillna(9999), "Station BB has the value 9999 in 2001"),
        (lambda d: d.fillna(np.inf), "Station BB has the value inf"),
        (lambda d: d * np.nan, "no maxima at all"),
        (lambda d: d.astype(str).maxima + "°", "holds text"),
        (lambda d: d.assign_coords(site=["A", "A", "B"]), "label 'A' occurs more than once"),
        (lambda d: d.assign_coords(year=[2000, 2001, 2001, 2002]), "year 2001 occurs more than"),
        (lambda d: d.assign_coords(year=list("abcd")), "are not years"),
        (lambda d: d.assign_coords(year=20000101 + np.arange(4)), "daily values"),
        (lambda d: by_dates(d, freq="D"), "daily values, not block maxima"),
        (lambda d: d.assign_coords(lat=("site", [46, np.nan, 47])), "BB has no valid lat"),
        (lambda d: d.assign_coords(lat=("site", [126, 127, 128])), "seem to be swapped"),
        (lambda d: d.assign_coords(lon=("site", [6e5, 7e5, 8e5])), "name projected coordinates"),
        (lambda d: d.assign_coords(lon=("site", ["7E", "8E", "9E"])), "lon holds text"),
        (lambda d: d.rename(maxima="a").assign(b=d.maxima), r"which of the variables \(a, b\)"),
        (lambda d: d.expand_dims(level=[1, 2]), "dimension level besides"),
        (lambda d: d.isel(site=0), "single series"),
        (lambda d: d.to_dataframe(), "from this DataFrame"),
    ],
)
def test_bad_maxima_are_named(change, message):
    with pytest.raises(InputError, match=message):
        as_maxima(change(stations()))
