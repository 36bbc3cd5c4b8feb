"""The copulas and Events against SciPy, against their own simulation, and at their limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialmax as sm
from spatialmax.dependence.events import levels
from tests.dependence.events.cases import (
    FAMILY,
    MODELS,
    WITH_EVENTS,
    level,
    partition_densities,
    places,
)

Z = np.array([[0.9, 1.7, 1.2, 2.6, 0.6], [30.0, 14, 8, 70, 3], [0.3, 0.25, 0.5, 0.35, 0.4]])


@pytest.mark.parametrize("rate", [0, 0.3, 15, 100])
@pytest.mark.parametrize("df", [1, 3.3, 40, 3000])
def test_levels_match_root_finding_and_scipys_quantiles(df, rate):
    x = np.array([-3.5, -2, -0.4, 0.37, 1, 4, 9])
    expected = [level(z, df, rate)[0] for z in np.exp(x)]
    found = levels.from_gumbel(x, df, rate)
    assert_allclose(found, expected, rtol=2e-6, atol=1e-7)
    assert_allclose(levels.to_gumbel(found, df, rate), x, atol=1e-5)
    assert levels.to_gumbel(
        levels.from_gumbel(np.array(80.0), df, rate), df, rate
    ) == pytest.approx(80)


@pytest.mark.parametrize("sites", [2, 3, 4, 5])
@pytest.mark.parametrize("name", ["gaussian", "student"])
def test_copula_densities_match_scipy(name, sites):
    distribution, z = MODELS[name].at(places(sites)), Z[:, :sites].copy()
    z[1, 0] = np.nan
    matrix, margin = (
        distribution.gaussian_form.matrix,
        stats.t(4) if name == "student" else stats.norm,
    )
    for row, found in zip(z, distribution.logpdf(z), strict=True):
        seen = ~np.isnan(row)
        y, own = margin.ppf(np.exp(-1 / row[seen])), matrix[np.ix_(seen, seen)]
        joint = (
            stats.multivariate_t(shape=own, df=4)
            if name == "student"
            else stats.multivariate_normal(cov=own)
        )
        jacobian = stats.invweibull.logpdf(row[seen], 1) - margin.logpdf(y)
        assert found == pytest.approx(joint.logpdf(y) + jacobian.sum(), abs=1e-6)


@pytest.mark.parametrize("sites", [2, 3, 4, pytest.param(5, marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", WITH_EVENTS.values(), ids=WITH_EVENTS)
def test_the_density_of_events_is_the_sum_over_partitions(model, sites):
    distribution, z = model.at(places(sites)), Z[:, :sites]
    given = distribution.gaussian_form.matrix, model.df, model.rate
    expected = [sum(partition_densities(row, *given).values()) for row in z]
    # SciPy's probabilities are good to about 1e-4, which the rate multiplies.
    assert_allclose(distribution.logpdf(z), np.log(expected), atol=5e-3)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_density_is_the_derivative_of_the_distribution_function(model):
    pair, step = model.at(places(2)), 2e-3
    for z in Z[:, :2]:
        corners = z * (1 + step * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]))
        slope = pair.cdf(corners) @ [1, -1, -1, 1] / (4 * step**2 * z.prod())
        assert slope == pytest.approx(np.exp(pair.logpdf(z)), rel=1e-3)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_simulated_years_have_the_distribution_function_and_the_pairs(model):
    distribution, n = model.at(places(5)), 40_000
    z = distribution.simulate(n, seed=1)
    assert min(stats.kstest(np.log(column), "gumbel_r").pvalue for column in z.T) > 1e-4
    chances = distribution.cdf(Z)
    shares = (z[:, None] <= Z).all(axis=2).mean(axis=0)
    assert (np.abs(shares - chances) < 4 * np.sqrt(chances * (1 - chances) / n)).all()
    for period in 1.1, 2, 20:
        passing = (z > -1 / np.log1p(-1 / period)).astype(float)
        counted = passing.T @ passing / passing.sum(axis=0)
        assert_allclose(distribution.co_exceedance(period), counted, atol=2.5 * (period / n) ** 0.5)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("period", [1.05, 100, 1e5])
def test_co_exceedance_agrees_with_the_distribution_function(model, period):
    pair, chance = model.at(places(2)), 1 / period
    both = 2 * chance + np.expm1(-pair.exponent([-1 / np.log1p(-chance)] * 2))
    assert pair.co_exceedance(period)[0, 1] == pytest.approx(both / chance, rel=1e-4)


@pytest.mark.parametrize("model", WITH_EVENTS.values(), ids=WITH_EVENTS)
def test_concurrence_is_the_share_of_simulated_years_with_one_event(model):
    distribution, n = model.at(3 * places(5)), 40_000
    labels = distribution.simulate(n, seed=2, partition=True)[1]
    shared = (labels[:, :, None] == labels[:, None]).mean(axis=0)
    assert_allclose(distribution.gaussian_form.concurrence(), shared, atol=2 / n**0.5)


def distance(first, second):
    one, other = (model.at(places(4)).logpdf(Z[:2, :4]) for model in (first, second))
    return np.abs(one - other).max()


def test_events_reach_the_copulas():
    assert distance(sm.Events(FAMILY, 0, 4), MODELS["student"]) == 0
    assert distance(sm.Events(FAMILY, 1e-6, 4), MODELS["student"]) < 1e-4
    assert distance(sm.Events(FAMILY, 1e-6, 1e7), MODELS["gaussian"]) < 1e-4


def unbounded(family, rate, df):
    """The rate's bound of 100 is the sampler's, so the limits are taken on the form itself."""
    model = sm.Events(family, 1, df).bind(4, places(4))
    return model.distribution({"rate": rate}).logpdf(Z[:2, :4])


@pytest.mark.parametrize("df", [1, 3])
def test_events_reach_extremal_t(df):
    limit = sm.ExtremalT(FAMILY, df).at(places(4)).logpdf(Z[:2, :4])
    gaps = [np.abs(unbounded(FAMILY, rate, df) - limit).max() for rate in (10, 1e3, 1e6)]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 2e-3


def test_events_reach_brown_resnick():
    """With 1 − ρ = g/df. The rate must grow much faster than df."""
    limit = sm.BrownResnick(sm.Power(0.9, 1.2, 0)).at(places(4)).logpdf(Z[:2, :4])
    gaps = [
        np.abs(
            unbounded(sm.PoweredExponential(0.9 * df ** (1 / 1.2), 1.2, 0), rate, df) - limit
        ).max()
        for df, rate in ((15, 1e22), (45, 1e60))
    ]
    assert gaps[1] < gaps[0] / 2  # extremal-t itself comes no faster than 1/df
    assert gaps[1] < 0.2


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_what_has_no_meaning_is_refused_with_what_has(model):
    pair = model.at(places(2))
    with pytest.raises(sm.InputError, match=r"not max-stable.*co_exceedance"):
        pair.extremal_coefficients()
    with pytest.raises(sm.InputError, match="logpdf"):
        pair.log_weight([0], [1, 1])
    if not model.has_partitions:
        with pytest.raises(sm.InputError, match="no events"):
            pair.simulate(1, partition=True)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"rate": 101}, "'rate' must lie"),
        ({"df": 0.5}, "'df' must lie"),
        ({"correlation": sm.Power()}, "takes a correlation"),
    ],
)
def test_bad_settings_are_refused(given, words):
    with pytest.raises(sm.InputError, match=words):
        sm.Events(**given)
