"""Return levels and fields, against SciPy's GEV evaluated on the posterior draws."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.results import pieces
from spatialmax.results.draws import statistics
from tests.networks import SCALE, SHAPE, TRUTH, grid_over, quick_fit, true_location

SHORT = pytest.mark.filterwarnings("ignore:These results come from a fit that failed")
EVERY_DRAW = 10**9


def scipy_levels(fit, period, elevation, year, sign=1):
    """Over (draw, place), for a location linear in elevation and year."""
    draws = fit.posterior.stack(sample=("chain", "draw"))
    a, b, c = (draws["location_coef"].sel(location_term=term).values[:, None]
               for term in ("Intercept", "elevation", "year"))  # fmt: skip
    scale = np.exp(draws["log_scale_coef"].values.reshape(-1, 1))
    shape = draws["shape_coef"].values.reshape(-1, 1)
    location = a + b * np.ravel(elevation) + c * year
    return sign * stats.genextreme.isf(1 / period, -shape, sign * location, scale)


def test_summaries_are_those_of_scipys_quantiles(joint_fit):
    levels = joint_fit.return_levels([20, 100], year=2000, probability=0.8, draws=EVERY_DRAW)
    for period in 20, 100:
        expected = scipy_levels(joint_fit, period, joint_fit.data["elevation"], 2000)
        found = levels.sel(period=period)
        for suffix, share in ("", 0.5), ("_lower", 0.1), ("_upper", 0.9):
            np.testing.assert_allclose(
                found[f"return_level{suffix}"], np.quantile(expected, share, 0)
            )
        np.testing.assert_allclose(found["return_level_sd"], expected.std(axis=0, ddof=1))
    assert levels["return_level"].dims == ("period", "site")
    assert list(levels["site"].values) == list(joint_fit.data["site"].values)


def test_the_true_levels_lie_within_three_sd(joint_fit):
    levels = joint_fit.return_levels(50, year=2010).squeeze("period")
    location = true_location(joint_fit.data["elevation"].values, 2010)
    truth = stats.genextreme.isf(1 / 50, -SHAPE, location, SCALE)
    assert (abs(levels["return_level"] - truth) < 3 * levels["return_level_sd"]).all()


def test_an_interval_carries_its_kind_and_probability(joint_fit):
    levels = joint_fit.return_levels(20, probability=0.9)
    table = joint_fit.summary(probability=0.9)
    for holder in levels, levels["return_level_lower"], levels["return_level_upper"], table:
        assert holder.attrs["interval_kind"] == "equal-tailed"
        assert holder.attrs["interval_probability"] == 0.9
    assert levels["return_level"].attrs["units"] == "degC"


def test_the_year_is_the_last_unless_chosen(joint_fit):
    levels = joint_fit.return_levels(20)
    assert levels.attrs["year"] == 2020 and "2020, the last year" in levels.attrs["comment"]
    xr.testing.assert_equal(levels, joint_fit.return_levels(20, year=2020))


@SHORT
def test_minima_are_the_right_way_up(minima_fit):
    fields = minima_fit.fields([2, 100], year=2000, draws=EVERY_DRAW)
    expected = scipy_levels(minima_fit, 100, minima_fit.data["elevation"], 2000, sign=-1)
    np.testing.assert_allclose(fields["return_level"].sel(period=100), np.median(expected, axis=0))
    observed = minima_fit.data["maxima"]
    assert (abs(fields["return_level"].sel(period=2) - observed.median("year")) < 1).all()
    assert (fields["return_level"].sel(period=100) < observed.quantile(0.1, "year")).all()
    assert (fields["return_level_lower"] < fields["return_level_upper"]).all()
    assert (fields["scale"] > 0).all() and fields.attrs["extreme"] == "minimum"


def test_a_grid_keeps_its_layout_and_its_gaps(joint_fit):
    grid = grid_over(joint_fit.data).isel(lat=slice(None, None, -1)).transpose("lon", "lat")
    grid["elevation"][2, 1] = np.nan
    levels = joint_fit.return_levels(100, at=grid, year=2005, draws=EVERY_DRAW)["return_level"]
    expected = np.median(scipy_levels(joint_fit, 100, grid["elevation"].values, 2005), axis=0)
    assert levels.dims == ("period", "lon", "lat")
    np.testing.assert_array_equal(levels["lat"], grid["lat"])
    np.testing.assert_allclose(levels.values.ravel(), expected)
    assert int(levels.isnull().sum()) == 1


@SHORT
def test_a_place_gets_the_same_level_in_any_company(cut_fit, monkeypatch):
    grid = grid_over(cut_fit.data)
    whole = cut_fit.return_levels(100, at=grid)
    point = cut_fit.return_levels(100, at=grid.to_dataframe().reset_index().iloc[[9]])
    monkeypatch.setattr(pieces, "_CHUNK_VALUES", 200)
    in_pieces = cut_fit.return_levels(100, at=grid, workers=1, progress=False)
    xr.testing.assert_allclose(whole, in_pieces, rtol=1e-12)
    for name in "return_level", "return_level_upper":
        assert point[name].item() == pytest.approx(whole[name].values.ravel()[9])


@SHORT
def test_a_dask_cluster_gives_the_same_levels(cut_fit, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(pieces, "_CHUNKS_A_TASK", 1)
    monkeypatch.setattr(pieces, "_CHUNK_VALUES", 1000)
    options = {"at": grid_over(cut_fit.data), "progress": False}
    with (
        distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client,
        distributed.get_task_stream(client) as stream,
    ):
        remote = cut_fit.return_levels(100, scheduler=client, **options)
    assert len(stream.data) == 4
    xr.testing.assert_identical(remote, cut_fit.return_levels(100, **options))


def test_kept_draws_are_whole_consistent_surfaces(joint_fit):
    fields = joint_fit.fields(100, at=grid_over(joint_fit.data), keep_draws=7)
    assert fields["return_level_draws"].dims == ("period", "sample", "lat", "lon")
    shape, location, scale = (fields[f"{name}_draws"] for name in ("shape", "location", "scale"))
    expected = stats.genextreme.isf(0.01, -shape, location, scale)
    np.testing.assert_allclose(fields["return_level_draws"][0], expected)
    assert "return_level" not in joint_fit.fields()


@SHORT
def test_a_covariate_by_year_is_looked_up_or_given(station_maxima):
    warming = np.linspace(0, 1, 40) ** 2
    data = station_maxima.assign_coords(warming=("year", warming))
    fit = quick_fit(data, TRUTH, sm.GEV(location="warming"))
    looked_up = fit.return_levels(20, year=2000)
    given = fit.return_levels(20, covariates={"warming": warming[19]})
    xr.testing.assert_allclose(looked_up, given)
    assert "year" not in given.attrs and "at warming = 0.237" in given["return_level"].long_name
    with pytest.raises(sm.InputError, match=r"no 'warming' for 2050.*--covariate warming=VALUE"):
        fit.return_levels(20, year=2050)


def test_extrapolation_warns(joint_fit):
    inside = {"lon": [128.0], "lat": [36.5], "elevation": [100.0]}
    with pytest.warns(sm.SpatialmaxWarning, match="'elevation' is 1900 but was fitted on 0 to 500"):
        joint_fit.return_levels(20, at=inside | {"elevation": [1900.0]})
    with pytest.warns(sm.SpatialmaxWarning, match="'year' is 2100"):
        joint_fit.return_levels(20, at=inside, year=2100)
    with pytest.warns(sm.SpatialmaxWarning, match="km from the nearest fitted site"):
        joint_fit.return_levels(20, at=inside | {"lon": [-128.0]})


@pytest.mark.filterwarnings("error")
def test_an_ordinary_request_is_silent(joint_fit):
    assert joint_fit.return_levels(100, at=grid_over(joint_fit.data)).attrs["check_passed"] == "yes"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"periods": 1}, "above 1"),
        ({"periods": [20, np.nan]}, "above 1"),
        ({"periods": "often"}, "above 1"),
        ({"periods": []}, "above 1"),
        ({"probability": 95}, "between 0 and 1"),
        ({"year": [2000, 2010]}, "one number"),
        ({"draws": 0}, "1 or more"),
        ({"keep_draws": 10**6}, "keep_draws"),
        ({"covariates": {"height": 1}}, r"'height'.*elevation"),
        ({"covariates": {"elevation": "high"}}, "elevation"),
        ({"covariates": {"elevation": [1, 2]}}, "one value"),
        ({"at": {"lon": [128.0], "lat": [36.0]}}, "no 'elevation'"),
        ({"at": {"lon": [128.0], "lat": [36.0], "elevation": [np.nan]}}, "value of elevation"),
        ({"at": "grid.nc"}, "read_grid"),
    ],
)
def test_a_bad_request_is_refused(joint_fit, arguments, words):
    with pytest.raises(sm.InputError, match=words):
        joint_fit.fields(**{"periods": 20} | arguments)


def test_too_large_a_result_is_refused_before_any_work(joint_fit):
    with pytest.raises(sm.InputError, match="past the limit"):
        joint_fit.fields(20, at=grid_over(joint_fit.data, 400, 400), keep_draws=400)


def test_a_large_grid_shows_progress(joint_fit, monkeypatch, capsys):
    monkeypatch.setattr(pieces, "_CHUNK_VALUES", 4000)
    joint_fit.return_levels(20, at=grid_over(joint_fit.data))
    assert "Return levels" in capsys.readouterr().err


def test_statistics_agree_with_numpy_and_keep_gaps():
    values = np.random.default_rng(1).gamma(2, size=(37, 3, 2))
    values[5, 0, 0] = np.nan
    expected = [*np.quantile(values, [0.5, 0.025, 0.975], axis=0), values.std(axis=0, ddof=1)]
    np.testing.assert_allclose(statistics(values, 0.95), expected)


def test_the_summary_is_that_of_the_draws(joint_fit):
    table = joint_fit.summary()
    trend = joint_fit.posterior["location_coef"].sel(location_term="year").values
    found = table.loc["location_coef[year]", ["median", "lower", "upper"]]
    np.testing.assert_allclose(found, np.quantile(trend, [0.5, 0.025, 0.975]))
    assert isinstance(table, pd.DataFrame) and table.notna().all().all()
    for words in "r_hat", "ess_bulk", "ess_tail", "divergences", "number of blocks", "Error of V":
        assert words in repr(joint_fit)


def test_the_values_of_a_field_are_listed_on_request(cut_fit):
    assert len(cut_fit.summary(fields=True)) == len(cut_fit.summary()) + 6
