import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.inference.cut import shared_shape, smoothing
from spatialmax.inference.cut.field_stage import FieldBootstrap
from spatialmax.inference.cut.site_estimates import site_estimates
from spatialmax.margins.effects.site_blocks import SiteInformation
from spatialmax.margins.likelihood import IndependenceLikelihood
from spatialmax.sites.vecchia import Neighbourhoods
from tests.margins.samples import bind, cut_draws, labelled, positions_of, scalars, stations

QUICK = {"method": "cut", "chains": 2, "seed": 1, "workers": 1, "progress": False, "check": False}
slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:These results come from a fit that failed")


def cells(side=15, years=40, slopes=0.0, reach=150.0, seed=1):
    """Rough terrain, and years that neighbouring cells share. The truth is in the coordinates."""
    rng = np.random.default_rng(seed)
    x, y = 20.0 * np.indices((side, side)).reshape(2, -1)
    distances = cdist(*[np.column_stack([x, y])] * 2)
    normal = (
        rng.standard_normal((years, side**2)) @ np.linalg.cholesky(np.exp(-distances / reach)).T
    )
    terrain = 30 + 2 * np.linalg.cholesky(np.exp(-distances / 60)) @ rng.standard_normal(side**2)
    warmth, slope = np.linspace(-1, 1, years), 1 + slopes * np.sin(x / 50)
    values = stats.genextreme.ppf(stats.norm.cdf(normal), 0.15, terrain + slope * warmth[:, None])
    by_site = {"x": x, "y": y, "terrain": terrain, "slope": slope}
    coordinates = {name: ("site", each) for name, each in by_site.items()} | {
        "year": np.arange(1981, 1981 + years),
        "site": [f"C{number}" for number in range(side**2)],
        "warmth": ("year", warmth),
    }
    return xr.Dataset({"maxima": (("year", "site"), values)}, coordinates)


def test_the_smoother_is_universal_kriging():
    data = stations(sites=11)
    effect, points = bind(sm.GEV("field()"), data).effects[0], positions_of(data)
    noise, hyper = smoothing.Noise(0.3, 80.0, 1.4, 0.1, np.arange(11) / 5), np.zeros(4)
    terms, z = np.column_stack([np.ones(11), points[:, 0]]), np.sin(np.arange(11.0))
    own = effect.mixed_covariance(hyper, cdist(points, points))
    precision = np.linalg.inv(own + noise.covariance(cdist(points, points)[None], np.arange(11))[0])
    expected = np.linalg.solve(terms.T @ precision @ terms, terms.T @ precision @ z)
    near = Neighbourhoods.of(points)
    smoother = smoothing.Smoother(effect, hyper, noise, terms, near, np.roll(np.arange(11), 3))
    found, values = smoother(z[None])
    np.testing.assert_allclose(found[0], expected)
    np.testing.assert_allclose(values[0], own @ precision @ (z - terms @ expected), atol=1e-9)


def test_short_records_leave_no_bias_in_what_many_sites_share():
    data = stations(sites=1000, years=20, shape=-0.2, trend=0, missing=0)
    surfaces = bind(sm.GEV("x + field()", "field()"), data)
    found = site_estimates(surfaces, None, lambda: None)
    plain, corrected = (
        surfaces.predictor.at_data(labelled(surfaces, each), data)
        for each in (found.possible, found.coordinates)
    )
    assert np.log(plain.scale / 2).mean() < -0.025 or plain.shape.mean() < -0.23
    assert np.log(corrected.scale / 2).mean() == pytest.approx(0, abs=0.02)
    assert corrected.shape.mean() == pytest.approx(-0.2, abs=0.02)


def test_the_shape_of_a_crowd_that_shares_its_years_counts_for_less():
    """Thirty sites within 2 km repeat one record, and ten far ones each have their own."""
    rng, years = np.random.default_rng(1), 300
    x, y = np.hstack([rng.uniform(0, 2, (2, 30)), rng.uniform(100, 2000, (2, 10))])
    distances = cdist(*[np.column_stack([x, y])] * 2)
    normal = rng.standard_normal((years, 40)) @ np.linalg.cholesky(np.exp(-distances / 40)).T
    # The crowd's record has had the luck of a heavier tail, by two of its sds.
    shapes = np.where(x < 2, 0.08, 0.0)
    evenly = (stats.rankdata(normal, axis=0) - 0.5) / years
    values = stats.genextreme.ppf(evenly, -shapes, 30 + np.sin(x), 2)
    places = {"year": np.arange(years), "site": np.arange(40), "x": ("site", x), "y": ("site", y)}
    data = xr.Dataset({"maxima": (("year", "site"), values)}, places)
    surfaces = bind(sm.GEV("field()", "field()"), data)
    found = site_estimates(surfaces, None, str)
    step = shared_shape.shape_correction(surfaces, None, found)
    plain, kriged = (
        surfaces.predictor.at_data(labelled(surfaces, found.possible + each), data)
        for each in (0, step)
    )
    assert plain.shape.mean() == pytest.approx(shapes.mean(), abs=0.01)
    # The mean of the eleven records would be right if the true shapes were known to be equal.
    assert 0.08 / 11 < kriged.shape.mean() < plain.shape.mean() - 0.01
    # The location follows as it does in a fit with the shape held there.
    held = [stats.genextreme.fit(values[:, 0], f0=-e.shape.mean())[1] for e in (plain, kriged)]
    moved = (kriged.location - plain.location)[0, 0, 0]
    assert moved == pytest.approx(held[1] - held[0], rel=0.2)


@pytest.mark.parametrize("shape", [0.1, "field()"])
def test_a_shape_that_is_fixed_or_has_a_field_is_not_pooled(shape):
    surfaces = bind(sm.GEV("x + field(year)", shape=shape), stations())
    found = site_estimates(surfaces, None, str)
    assert not shared_shape.shape_correction(surfaces, None, found).any()


@slow
@pytest.mark.parametrize("slopes", [0.0, 0.8])
def test_shared_years_do_not_pass_for_a_pattern_in_the_trend(slopes):
    data = cells(slopes=slopes)
    surfaces = bind(sm.GEV("field() + field(warmth)"), data)
    draws = cut_draws(surfaces, 200)
    own = np.polyfit(data["warmth"], data["maxima"], 1)[0] - data["slope"].values
    errors = draws["location_warmth_field"].values - data["slope"].values
    errors -= errors.mean(axis=1, keepdims=True)
    assert errors.mean(axis=0).std() < (1 if slopes else 0.4) * own.std()
    assert np.mean(np.abs(errors.mean(axis=0)) > 2.5 * errors.std(axis=0)) < 0.1
    assert np.corrcoef(draws["location_field"].mean("sample"), data["terrain"])[0, 1] > 0.99


@slow
@pytest.mark.parametrize(
    ("margins", "minima", "rounding"),
    [
        (sm.GEV("field(year) + field()", "field()", "field()"), False, None),
        (sm.GEV("x + field(rain)", link="log"), False, 0.5),
        (sm.GEV("x + year", shape="field()"), True, None),
        (sm.GEV("x + field(year)", shape="0 + center(x)"), True, None),
    ],
)
def test_every_draw_makes_all_the_data_plausible(margins, minima, rounding):
    data = stations(sites=30, correlation=0.6, shape=-0.35)
    data["maxima"][2:, 0] = data["maxima"][1:, 1] = np.nan
    surfaces = bind(margins, data.assign(maxima=data["maxima"] * (1 - 2 * minima)), minima)
    bootstrap, rng = FieldBootstrap(surfaces, rounding), np.random.default_rng(1)
    for position in [bootstrap.centre] + [bootstrap.draw(rng)[0] for _ in range(100)]:
        x = surfaces.to_gumbel(position, surfaces.observed - (rounding or 0) / 2)
        assert np.nanmin(x) > -5 and np.nanmax(x) < 15


@slow
def test_a_prior_meets_the_data_at_their_true_weight():
    data, name = stations(correlation=0.6), "location_coef[year]"
    free = scalars(cut_draws(bind(sm.GEV("x + field(year)"), data), 1500))[name]
    priors = {name: stats.norm(free.mean() + 2 * free.std(), free.std())}
    both = scalars(cut_draws(bind(sm.GEV("x + field(year)", priors=priors), data), 1500))[name]
    assert both.mean() == pytest.approx(free.mean() + free.std(), abs=0.2 * free.std())
    assert both.std() == pytest.approx(free.std() / np.sqrt(2), rel=0.1)


@slow
def test_a_large_fit_resumes_and_keeps_its_fields_out_of_the_checkpoint(tmp_path):
    data, path = cells(years=20), tmp_path / "run.nc"
    model = data, sm.Logistic(), sm.GEV("warmth + field()")
    options = QUICK | {"warmup": 20, "dependence_sites": 4}
    whole = sm.fit(*model, draws=12, **options)
    sm.fit(*model, draws=5, checkpoint=path, **options)
    resumed = sm.fit(*model, draws=12, checkpoint=path, **options)
    xr.testing.assert_identical(resumed.posterior, whole.posterior)
    assert 225 not in (sizes := xr.load_dataset(path).sizes.values()) and max(sizes) < 225
    whole.to_netcdf(tmp_path / "fit.nc")
    between = {"x": [10.0, 20.0], "y": [10.0, 20.0]}
    levels = sm.open_fit(tmp_path / "fit.nc").return_levels(2, at=between)["return_level"]
    own = whole.return_levels(2)["return_level"].values.ravel()
    assert levels.values.ravel()[1] == pytest.approx(own[16])
    assert levels.values.ravel()[0] == pytest.approx(own[[0, 1, 15, 16]].mean(), abs=0.5)
    assert len(whole.summary(fields=True)) > 225
    assert 5 < len(sm.plot.traces(whole).axes) < 20


@slow
@pytest.mark.parametrize("hiding", ["censor", "zeros"])
def test_hidden_values_work_with_large_fields(hiding):
    data = cells(reach=20.0)
    truth = stats.genextreme.isf(
        0.05 / (0.75 if hiding == "zeros" else 1), 0.15, data["terrain"] + 1
    )
    options = {"censor": data["terrain"] - 0.3}
    if hiding == "zeros":
        wet = np.random.default_rng(2).random(data["maxima"].shape) > 0.25
        data, options = data.assign(maxima=data["maxima"] * wet), {"zeros": "dry"}
    margins = sm.GEV("warmth + field()", "field()")
    fit = sm.fit(data, sm.Independence(), margins, draws=40, warmup=10, **QUICK, **options)
    errors = fit.return_levels(20)["return_level"].values.ravel() - truth
    assert abs(errors.mean()) < 0.2 and errors.std() < 0.3


@slow
def test_a_joint_fit_finds_a_coefficient_that_varies():
    data = cells(side=3, years=80, reach=1.0, slopes=3.0)
    margins, options = (
        sm.GEV("field() + field(warmth)", shape="field()"),
        QUICK | {"method": "joint"},
    )
    posterior = sm.fit(data, sm.Independence(), margins, warmup=100, draws=100, **options).posterior
    slopes = (
        posterior["location_coef"].sel(location_term="warmth") + posterior["location_warmth_field"]
    )
    errors = slopes.mean(["chain", "draw"]) - data["slope"].values
    assert (abs(errors) < 3.5 * slopes.std(["chain", "draw"])).all() and errors.std() < 0.3


def test_requests_past_a_limit_are_refused_before_the_work(monkeypatch):
    with pytest.raises(sm.InputError, match="nothing is left for location_field"):
        FieldBootstrap(bind(sm.GEV("site + field()", shape="field()"), stations()), None)
    monkeypatch.setattr(FieldBootstrap, "__init__", lambda *_: pytest.fail("the work began"))
    with pytest.raises(sm.InputError, match=r"at most [\d,]+ draws a chain"):
        sm.fit(cells(), sm.Independence(), sm.GEV("field()"), draws=10**7, **QUICK)


@slow
def test_a_shape_held_by_the_penalty_fails_the_check():
    data, margins = stations(shape=-1.3, trend=0), sm.GEV("x + field(year)")
    fit = sm.fit(data, sm.Independence(), margins, warmup=10, draws=20, **QUICK)
    assert "shape_bound" in fit.check()["margins"].details


@pytest.mark.parametrize("link", ["identity", "log"])
def test_some_sites_alone_have_their_part_of_the_likelihood(link):
    margins = sm.GEV("x * year + field() + field(rain)", "y + field()", link=link)
    surfaces, sites = bind(margins, stations()), np.array([8, 2, 5])
    coordinates = site_estimates(surfaces, 0.5, str).possible
    few, own = surfaces.at_sites(sites)
    np.testing.assert_allclose(
        few.gumbel_at(coordinates[own], few.observed),
        surfaces.gumbel_at(coordinates, surfaces.observed)[:, sites],
    )
    whole, part = (
        SiteInformation.of(each.design, each.likelihood(0.5).chunks(at))
        for each, at in ((surfaces, coordinates), (few, coordinates[own]))
    )
    for name in "values", "border", "own":
        np.testing.assert_allclose(getattr(part, name), getattr(whole, name)[sites], atol=1e-9)


@slow
def test_settling_slow_sites_by_themselves_finds_the_same_mode(monkeypatch):
    data = stations(sites=600, years=25, shape=-0.3, missing=0)
    surfaces, settled = bind(sm.GEV("field() + field(year)", "field()"), data), []
    at_sites = IndependenceLikelihood.at_sites
    monkeypatch.setattr(
        IndependenceLikelihood, "at_sites", lambda *both: settled.append(1) or at_sites(*both)
    )
    quick = site_estimates(surfaces, None, str).possible
    assert settled
    monkeypatch.setattr("spatialmax.inference.cut.site_estimates._SLOW_SHARE", 0)
    np.testing.assert_allclose(quick, site_estimates(surfaces, None, str).possible, atol=0.02)
