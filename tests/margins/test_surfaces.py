import json
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import spatialmax as sm
from spatialmax.margins import margins_from_json
from tests.margins.samples import bind, differences, estimates, labelled, scalars, stations

DATA = stations()
SPIKE = sm.SpikeAndSlab(stats.norm(0, 0.1), 0.3)
MODELS = {
    "constant": sm.GEV(),
    "trends": sm.GEV("x + year + warmth", "y", "soil"),
    "by cell": sm.GEV("x * year", "log(rain)", 0),
    "fields": sm.GEV("x + field()", "field()"),
    "priors": sm.GEV(
        "x + year + warmth",
        stats.gamma(4),
        stats.uniform(-0.4, 0.8),
        priors={
            "location_coef[Intercept]": stats.t(5, 0, 100),
            "location_coef[x]": stats.halfnorm(0, 0.1),
            "location_coef[year]": SPIKE,
            "location_coef[warmth]": 0.25,
        },
    ),
}


@pytest.mark.parametrize("minima", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_transform_is_that_of_the_reported_coefficients(name, minima):
    surfaces = pickle.loads(pickle.dumps(bind(MODELS[name], DATA, minima)))
    rng, sign = np.random.default_rng(1), -1 if minima else 1
    position = surfaces.initial() + 1e-4 * rng.standard_normal(surfaces.size)
    gev = surfaces.predictor.at_data(labelled(surfaces, position), DATA)
    law = stats.genextreme(-gev.shape[0], sign * gev.location[0], gev.scale[0])
    x, log_jacobian = surfaces.transform(position)[:2]
    np.testing.assert_allclose(-np.exp(-x), law.logcdf(sign * surfaces.observed), rtol=1e-8)
    np.testing.assert_allclose(
        log_jacobian - np.nansum(x + np.exp(-x), axis=1),
        np.nansum(law.logpdf(sign * surfaces.observed), axis=1),
    )

    incoming, weights = rng.random((2, *x.shape))

    def total(position):
        moved = surfaces.transform(position, weights=weights)
        prior = surfaces.log_prior(position)[0]
        return np.nansum(incoming * moved.x) + moved.log_jacobian.sum() + prior

    gradient = surfaces.transform(position, weights=weights).pull_back(incoming)
    gradient += surfaces.log_prior(position)[1]
    np.testing.assert_allclose(gradient, differences(total, position), rtol=1e-5, atol=1e-5)


def test_the_start_is_the_independence_fit_with_rows_aligned_past_gaps():
    data = stations(years=80, missing=0.3, shape=0.2, trend=0.1)
    year, values = data["year"].values[:, None] - 2000, data["maxima"].values

    def deviance(p):
        return -np.nansum(stats.genextreme.logpdf(values, -p[3], p[0] + p[1] * year, np.exp(p[2])))

    best = optimize.minimize(deviance, [31, 0.1, 0.7, 0.2], method="Nelder-Mead", tol=1e-6).x
    intercept, *others = estimates(bind(sm.GEV("year"), data)).values()
    assert [intercept + 2000 * others[0], *others] == pytest.approx(best, abs=3e-3)
    assert others[0] == pytest.approx(0.1, abs=0.01)
    assert others[2] == pytest.approx(0.2, abs=0.1)


@pytest.mark.parametrize(("factor", "shift"), [(1 / 86400, 0), (1000, 0), (1, 273.15)])
def test_positions_and_priors_do_not_depend_on_units(factor, shift):
    margins = sm.GEV("x + year + field()", "y")
    other = DATA.assign(maxima=DATA["maxima"] * factor + shift)
    other = other.assign_coords(year=DATA["year"] - 2000)
    one, two = bind(margins, DATA), bind(margins, other)
    position = one.initial()
    np.testing.assert_allclose(two.initial(), position, atol=1e-7)
    np.testing.assert_allclose(two.transform(position).x, one.transform(position).x, atol=1e-9)
    assert two.log_prior(position)[0] == pytest.approx(one.log_prior(position)[0])
    hyper = np.array([0.3, -0.2, 1.0])
    np.testing.assert_allclose(two.effects[0].covariance(hyper), one.effects[0].covariance(hyper))


def test_the_prior_is_the_users_law_in_the_users_units():
    laws = {
        "location_coef[Intercept]": stats.norm(-30, 50),
        "location_coef[year]": stats.gamma(2, scale=0.02),
        "shape_coef[Intercept]": stats.beta(6, 9, -0.5),
    }
    surfaces = bind(sm.GEV("year", stats.lognorm(0.5), priors=laws), DATA)

    def values(position):
        named = scalars(labelled(surfaces, position))
        return np.ravel(
            [*(named[name] for name in laws), np.exp(named["log_scale_coef[Intercept]"])]
        )

    gaps = []
    for position in surfaces.initial() + 0.2 * np.random.default_rng(1).standard_normal((4, 4)):
        pairs = zip([*laws.values(), stats.lognorm(0.5)], values(position), strict=True)
        expected = sum(law.logpdf(value) for law, value in pairs)
        expected += np.linalg.slogdet(differences(values, position))[1]
        gaps.append(surfaces.log_prior(position)[0] - expected)
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize("slab", [stats.norm(0.01, 0.1), stats.uniform(0, 0.2)])
def test_a_spike_is_at_zero_and_its_slab_is_normalised(slab):
    margins = sm.GEV("x + year", priors={"location_coef[year]": sm.SpikeAndSlab(slab, 0.3)})
    surfaces = bind(margins, DATA)
    (spike,), position = surfaces.spikes, surfaces.initial()
    value, trend = position[spike.index], estimates(surfaces)["location_coef[year]"]
    assert spike.probability == 0.3
    assert spike.log_slab(value)[0] == pytest.approx(slab.logpdf(trend) + np.log(trend / value))
    slope = differences(lambda point: spike.log_slab(point[0])[0], np.array([value]))
    assert spike.log_slab(value)[1] == pytest.approx(slope[0], abs=1e-6)
    ends = slab.ppf([1e-9, 1 - 1e-9]) * value / trend
    assert integrate.quad(lambda v: np.exp(spike.log_slab(v)[0]), *ends)[0] == pytest.approx(1)
    position[spike.index] = 0.0
    assert scalars(labelled(surfaces, position))["location_coef[year]"] == 0


def test_prior_draws_follow_the_priors():
    draws = bind(MODELS["priors"], DATA).prior_draws(4000, np.random.default_rng(1))
    intercept, slope, trend, warmth = draws["location_coef"].values[0].T
    assert stats.kstest(intercept, stats.t(5, 0, 100).cdf).pvalue > 0.001
    assert stats.kstest(slope, stats.halfnorm(0, 0.1).cdf).pvalue > 0.001
    assert (
        stats.kstest(np.exp(draws["log_scale_coef"].values.ravel()), "gamma", (4,)).pvalue > 0.001
    )
    assert np.mean(trend == 0) == pytest.approx(0.3, abs=0.03)
    assert (warmth == 0.25).all()
    default = bind(sm.GEV(), DATA).prior_draws(4000, np.random.default_rng(1))["shape_coef"]
    assert stats.kstest(default.values.ravel(), stats.norm(0, 0.5).cdf).pvalue > 0.001


def test_numbers_fix_parameters_and_a_term_names_all_its_columns():
    margins = sm.GEV("cr(year, df=2)", 2.5, -0.05, priors={"location_coef[cr(year,df=2)]": 0.5})
    surfaces = bind(margins, DATA)
    assert surfaces.size == 1
    assert list(estimates(surfaces).values())[1:] == pytest.approx([0.5, 0.5, np.log(2.5), -0.05])
    fixed = bind(sm.GEV(31, 2, 0), DATA)
    np.testing.assert_allclose(fixed.transform(fixed.initial()).x, (DATA["maxima"] - 31) / 2)


@pytest.mark.parametrize(
    "margins", [sm.GEV(), sm.GEV(shape=-0.7), sm.GEV(scale=2), sm.GEV(shape=stats.uniform(0.1, 1))]
)
@pytest.mark.parametrize("shape", [-0.7, 1.0])
def test_the_fit_starts_inside_the_support_on_thirty_awkward_values(shape, margins):
    for seed in range(5):
        data = stations(sites=1, years=30, shape=shape, trend=0, missing=0, seed=seed)
        surfaces = bind(margins, data)
        assert np.isfinite(surfaces.transform(surfaces.initial()).x).all()


def test_a_value_on_the_end_point_is_impossible_never_nan():
    surfaces = bind(sm.GEV(0, 1, -0.5), DATA)
    values = np.full(surfaces.observed.shape, 2.0)
    assert surfaces.transform(np.empty(0), values) is None
    assert (surfaces.to_gumbel(np.empty(0), values) == np.inf).all()


@pytest.mark.parametrize("margins", [*MODELS.values(), sm.UnitFrechet()])
def test_margins_come_back_from_json(margins):
    assert repr(margins_from_json(json.loads(json.dumps(margins.to_json())))) == repr(margins)


def test_unit_frechet_margins_take_logarithms():
    surfaces = bind(sm.UnitFrechet(), DATA)
    transformed = surfaces.transform(surfaces.initial())
    np.testing.assert_allclose(transformed.x, np.log(DATA["maxima"]))
    np.testing.assert_allclose(transformed.log_jacobian, -np.log(DATA["maxima"]).sum("site"))
    assert surfaces.transform(np.empty(0), -surfaces.observed) is None


STUCK = DATA["maxima"].where(DATA["site"] != "S3", 31.0)


def with_values(values):
    return DATA.assign(maxima=DATA["maxima"].copy(data=np.broadcast_to(values, (40, 9))))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sm.GEV(scale=0), "above 0"),
        (lambda: sm.GEV(shape=-1), "above -1"),
        (lambda: sm.GEV(shape=np.nan), "finite number"),
        (lambda: sm.GEV(shape=stats.norm), "frozen"),
        (lambda: sm.GEV(location=["x", "y"]), "must be a formula"),
        (lambda: sm.GEV(priors=[1]), "must be a dict"),
        (lambda: sm.GEV(priors={"shape_coef[Intercept]": "wide"}), "not 'wide'"),
        (lambda: sm.GEV(shape=0, priors={"shape_coef[Intercept]": 0.1}), "set twice"),
        (lambda: bind(sm.GEV("x", priors={"x": 0}), DATA), r"'x'.*location_coef\[x\]"),
        (lambda: bind(sm.GEV(scale=stats.uniform(-2, 1)), DATA), "no mass"),
        (lambda: bind(sm.GEV(0, 1, -0.5), DATA).initial(), "data impossible"),
        (lambda: bind(sm.GEV(), with_values(3.0)), "all the same"),
        (lambda: bind(sm.GEV("site", "site"), with_values(STUCK)).initial(), "at station S3"),
        (lambda: bind(sm.GEV(), with_values(np.fmax(DATA["maxima"] - 32, 0))).initial(), "equal"),
        (lambda: sm.GEV("field()").bind(DATA, None), "lon and lat"),
        (lambda: bind(sm.GEV("field()"), DATA.isel(site=[0, 1])), "three stations"),
        (lambda: bind(sm.GEV("field()"), stations(sites=100_001, years=3)), "at most 100,000"),
        (lambda: bind(sm.GEV("field()", priors={"location_field_nugget": 2}), DATA), "0 to 1"),
        (lambda: bind(sm.UnitFrechet(), with_values(-1.0)), "S0 has -1 in 1981"),
        (lambda: bind(sm.UnitFrechet(), DATA, minima=True), "Minima"),
    ],
)
def test_bad_margins_get_a_message(attempt, message):
    with pytest.raises(sm.InputError, match=message):
        attempt()
