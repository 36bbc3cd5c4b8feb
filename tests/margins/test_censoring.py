"""Censored values, dry years and members: from the options to the results."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.cli.model_options import MODELS
from spatialmax.dependence import model_from_name
from spatialmax.inference.mcmc.latent_values import LatentMargins
from spatialmax.margins.censoring import CENSORED, censoring_words, hidden_in, kinds_of
from spatialmax.margins.dry_years import DryYears, between_stations
from spatialmax.margins.gev import GEVParameters
from spatialmax.margins.marking import marked_maxima
from tests.margins.samples import bind, differences, labelled, stations
from tests.networks import grid_over, quick_fit, simulate_stations

DATA = stations(sites=4, years=20)
quietly = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")


def marked(data, censor=None, zeros=None, minima=None, rounding=None):
    return marked_maxima(data, censor, zeros, None, minima, rounding)


def with_zeros(data, below=30.0):
    return data.assign(maxima=data["maxima"].where(~(data["maxima"] < below), 0.0))


def early(data, bound):
    return xr.where(data["year"] < data["year"].median(), bound, np.nan)


def test_a_law_with_dry_years():
    gev, wet = GEVParameters(100.0, 60.0, 0.15, dry=0.25), stats.genextreme(-0.15, 100, 60)
    assert gev.return_level(100) == pytest.approx(wet.isf(0.01 / 0.75))
    assert gev.return_level(1.2) == 0
    values = np.array([0.0, 50.0, 900.0])
    np.testing.assert_allclose(
        np.exp(-np.exp(-gev.to_gumbel(values))), 0.25 + 0.75 * wet.cdf(values)
    )
    np.testing.assert_allclose(gev.from_gumbel(gev.to_gumbel(values)), values, atol=1e-9)
    assert gev.to_gumbel(-1.0) == -np.inf
    several = GEVParameters(np.ones((3, 2)), 1.0, 0.0, dry=np.array([0.1, 0.2]))
    assert several.part(np.s_[:, 1]).dry.tolist() == [0.2] * 3


def test_every_form_of_bounds_gives_the_same():
    bounds = (30 + DATA["x"] / 100 + 0 * DATA["year"]).transpose("year", "site")
    expected = (DATA["maxima"] <= bounds).values
    by_site = bounds.isel(year=0, drop=True)
    forms = [
        bounds,
        bounds.T[::-1],
        bounds.values,
        bounds.to_pandas(),
        by_site,
        by_site.to_series(),
    ]
    for censor in [*forms, "limit"]:
        found = marked(DATA.assign(limit=bounds), censor)
        np.testing.assert_array_equal(hidden_in(found), expected)
        np.testing.assert_array_equal(found["maxima"], np.maximum(DATA["maxima"], bounds))
    assert censoring_words(found) == f", of which {expected.sum()} censored"
    xr.testing.assert_identical(marked(found), found)


def test_bounds_on_a_grid():
    coordinates = {"year": np.arange(2000, 2010), "lat": [50.0, 51], "lon": [6.0, 7, 8]}
    grid = xr.DataArray(np.random.default_rng(0).gumbel(30, 2, (10, 2, 3)), coordinates)
    bounds = grid.median("year")
    assert (hidden_in(marked(grid, bounds.sortby("lat", ascending=False))).sum(axis=0) == 5).all()


@pytest.mark.parametrize("read", [False, True], ids=["with empty years", "without them"])
def test_gaps_under_a_bound_of_some_years_are_censored(read):
    complete = stations(sites=2, years=40, missing=0)
    bounds = early(complete, 35.0)
    data = complete.assign(maxima=complete["maxima"].where(~(complete["maxima"] <= bounds)))
    with pytest.warns(sm.SpatialmaxWarning, match="gaps are taken as years"):
        found = marked(data.dropna("year", how="all") if read else data, bounds)
    np.testing.assert_array_equal(found["maxima"], marked(complete, bounds)["maxima"])
    assert read or found["warmth"].notnull().all()


def test_other_gaps_stay_missing():
    data = stations(missing=0.2)
    with pytest.warns(sm.SpatialmaxWarning, match="gaps stay missing"):
        found = marked(data, early(data, 32.0))
    np.testing.assert_array_equal(found["maxima"].isnull(), data["maxima"].isnull())
    with pytest.warns(sm.SpatialmaxWarning, match="none is censored"):
        assert not hidden_in(marked(DATA, 1.0)).any()


def test_bounds_from_a_file_are_used_unasked():
    data = DATA.assign_coords(censor=early(DATA, 32.0).assign_attrs(role="censoring bound"))
    expected = ~(data["maxima"] > data["censor"]) & data["censor"].notnull()
    np.testing.assert_array_equal(hidden_in(marked(data)), expected)
    np.testing.assert_array_equal(hidden_in(marked(data, 30)), expected | (data["maxima"] <= 30))
    assert not hidden_in(marked(marked(data, False))).any()
    assert not hidden_in(marked(DATA.assign_coords(censor=early(DATA, 32.0)))).any()
    for each in data, marked(data):
        with pytest.raises(sm.InputError, match="point estimator"):
            sm.fit_independence(each)


@pytest.mark.parametrize(("minima", "recorded"), [(False, 30), (True, 31)])
def test_a_bound_between_recorded_values_hides_whole_intervals(minima, recorded):
    found = marked(DATA.round(), 30.4, minima=minima, rounding=1)
    assert set(found["maxima"].values[hidden_in(found)]) == {recorded}


@pytest.mark.parametrize(
    ("data", "options", "reason"),
    [
        (DATA, {"zeros": "wet"}, "'dry'"),
        (DATA, {"zeros": "dry", "minima": True}, "most extreme year"),
        (DATA - 31, {"zeros": "dry"}, "amounts such as rain"),
        (with_zeros(DATA), {"zeros": "dry", "censor": 1}, "hides every zero"),
        (with_zeros(DATA), {"zeros": "dry", "margins": sm.UnitFrechet()}, "no dry years"),
        (DATA, {"censor": 100}, "too few"),
        (DATA, {"censor": np.inf}, "infinite"),
        (DATA, {"censor": np.nan}, "not NaN"),
        (DATA, {"censor": True}, "must be a number"),
        (DATA, {"censor": "limit"}, "no variable 'limit'"),
        (DATA, {"censor": [30, 31, 30, 31]}, "labelled"),
        (DATA, {"censor": np.ones((3, 3))}, "shape"),
        (DATA, {"censor": pd.Series([30.0])}, "Name the index"),
        (DATA, {"censor": xr.DataArray([30.0], {"site": ["Z"]})}, "None of the sites"),
        (DATA, {"censor": xr.DataArray([30.0], dims="depth")}, "no dimensions depth"),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, options, reason):
    with pytest.raises(sm.InputError, match=reason):
        quick_fit(data, sm.Independence(), **options)


CASES = {
    "maxima": (DATA, {"censor": 30.5}),
    "minima": (DATA, {"censor": 32.5, "minima": True}),
    "dry": (with_zeros(DATA), {"censor": early(DATA, 32.0), "zeros": "dry"}),
    "past the end point": (DATA, {"censor": early(DATA, 300.0)}),
}


@quietly
@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("case", CASES)
def test_both_likelihoods_against_scipy(case, link):
    data, options = CASES[case]
    data, margins = marked(data, **options), sm.GEV("x", "1", stats.norm(-0.2, 0.02), link=link)
    surfaces = bind(margins, data, case == "minima")
    point, sign, censoring = 0.95 * surfaces.initial(), surfaces.sign, surfaces.censoring
    dry = 0.0 if censoring.dry_chance is None else censoring.dry_chance

    def exact(point):
        gev = surfaces.predictor.at_data(
            labelled(surfaces, point).assign(dry_probability=("sample", [0.0])), data
        )
        law = stats.genextreme(-gev.shape[0], sign * gev.location[0], gev.scale[0])
        values = sign * surfaces.observed
        below = np.log(dry + (1 - dry) * law.cdf(values))
        return np.nansum(np.where(kinds_of(data) == CENSORED, below, law.logpdf(values)))

    likelihood, gradient = surfaces.likelihood(), differences(exact, point)
    found = likelihood.information(point)
    assert found.value == pytest.approx(exact(point))
    np.testing.assert_allclose(found.scores.sum(axis=0), gradient, atol=1e-5)
    numeric = differences(lambda point: likelihood.information(point).scores.sum(axis=0), point)
    np.testing.assert_allclose(found.matrix, -numeric, atol=1e-4, rtol=1e-6)

    # At independent sites the depths drop out of the sampler's gradient.
    model = sm.Independence().bind(4, None)
    latent = LatentMargins.of(surfaces, censoring.hidden, censoring.dry_chance, 0.0, model)

    def sampled(point):
        found = latent.transform(point)
        return np.nansum(-found.x - np.exp(-found.x)) + found.log_jacobian.sum()

    found = latent.transform(point)
    np.testing.assert_allclose(differences(sampled, point), gradient, atol=1e-5)
    np.testing.assert_allclose(found.pull_back(np.exp(-found.x) - 1), gradient, atol=1e-5)


def test_like_sites_pool_their_dry_years_and_unlike_ones_do_not():
    rng, counted = np.random.default_rng(0), np.ones((40, 20), dtype=bool)
    for truth in np.full(20, 0.25), np.linspace(0, 0.8, 20):
        dry = rng.random((40, 20)) < truth
        found = DryYears.of(dry, counted)
        ratio = np.std(found.chance) / np.std(dry.mean(axis=0))
        assert ratio > 0.8 if np.ptp(truth) else ratio < 0.5
        low, high = np.quantile([found.draw(rng) for _ in range(400)], [0.025, 0.975], axis=0)
        assert ((low < truth) & (truth < high)).sum() >= 16
    line = np.array([[0.0, 0], [10, 0]])
    between = between_stations(np.array([[0.1, 0.5]]), line, np.array([[0.0, 0], [5, 0], [10, 0]]))
    np.testing.assert_allclose(between, [[0.1, 0.3, 0.5]], atol=1e-6)


@quietly
@pytest.mark.parametrize("method", ["joint", "cut"])
def test_dry_years_enter_levels_maps_and_simulations(method):
    data = simulate_stations(years=100, missing=0)
    dry = np.random.default_rng(0).random((100, 6)) < np.linspace(0.1, 0.7, 6)
    data["maxima"] = data["maxima"].where(~dry, 0.0)
    fit = quick_fit(data, sm.Independence(), zeros="dry", method=method, chains=1, draws=41)
    draws = fit.posterior.squeeze()
    law = stats.genextreme(
        -draws["shape_coef"], draws["location_coef"], np.exp(draws["log_scale_coef"])
    )
    expected = np.median(law.isf(0.1 / (1 - draws["dry_probability"].values.T)), axis=1)
    np.testing.assert_allclose(fit.return_levels(10)["return_level"][0], expected)
    mapped = fit.return_levels(10, at=grid_over(data))["return_level"]
    assert expected.min() - 0.1 < mapped.min() < mapped.max() < expected.max() + 0.1
    simulated = fit.simulate(2000, seed=1)
    simulated = simulated["maxima"] if isinstance(simulated, xr.Dataset) else simulated
    np.testing.assert_allclose((simulated == 0).mean("sample"), dry.mean(axis=0), atol=0.07)


@quietly
@pytest.mark.parametrize("method", ["joint", "cut"])
def test_censored_minima_mirror_maxima(method):
    data, options = DATA.round(), {"rounding": 1, "method": method, "chains": 1, "draws": 300}
    high = quick_fit(data, sm.Independence(), censor=30, **options).summary()
    low = quick_fit(-data, sm.Independence(), censor=-30, minima=True, **options).summary()
    assert (abs(high["median"] - low["median"] * [-1, 1, 1]) < 0.5 * high["sd"]).all()


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("method", ["joint", "cut"])
def test_all_options_together_survive_a_file_and_a_checkpoint(method, tmp_path):
    members = [with_zeros(simulate_stations(sites=3, years=15, seed=seed), 32.5) for seed in (1, 2)]
    data = members[0].assign(maxima=(("run", "year", "site"), [m["maxima"] for m in members]))
    options = {"censor": early(data, 33.5), "zeros": "dry", "members": "run", "rounding": 0.1}
    options |= {"method": method, "warmup": 20, "chains": 1}
    model = sm.Logistic(), sm.GEV("elevation + field()", link="log")
    whole = quick_fit(data.round(1), *model, draws=6, **options)
    path = tmp_path / "run.nc"
    quick_fit(data.round(1), *model, draws=3, checkpoint=path, **options).to_netcdf(
        tmp_path / "f.nc"
    )
    resumed = quick_fit(data.round(1), *model, draws=6, checkpoint=path, **options)
    extended = sm.open_fit(tmp_path / "f.nc").extend(3, workers=1, progress=False)
    for fit in resumed, extended:
        xr.testing.assert_allclose(fit.posterior, whole.posterior)
    assert whole.data.sizes["year"] == 30
    assert (whole.partitions["block"].values[:, hidden_in(whole.data)] == -1).all()
    with pytest.raises(sm.InputError, match="other data"):
        quick_fit(data.round(1), *model, checkpoint=path, **options | {"censor": early(data, 33.0)})


@quietly
@pytest.mark.slow
@pytest.mark.parametrize("method", ["joint", "cut"])
@pytest.mark.parametrize("name", MODELS)
def test_every_model_takes_censored_and_dry_values(name, method):
    data = with_zeros(simulate_stations(sites=3, years=24), 32.0)
    options = {"censor": early(data, 33.5), "zeros": "dry", "method": method}
    # The level's posterior reaches 47, and a joint chain needs many draws to show its median.
    options |= {"warmup": 60, "draws": 100} if method == "joint" else {"warmup": 20, "draws": 3}
    fit = quick_fit(data, model_from_name(name), chains=1, **options)
    assert np.isfinite(fit.sample_stats["lp"]).all()
    assert (abs(fit.return_levels(20)["return_level"] - 37) < 4).all()
