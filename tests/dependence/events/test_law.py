"""What the risk code asks of the copulas and Events, against brute force and exact densities."""

import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.dependence.computing.exceedance import by_exponent
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.risk.regional_maximum import regional_levels
from tests.dependence.events.cases import FAMILY, MODELS, WITH_EVENTS, law_at
from tests.dependence.laws.test_conditioning import exact_cdf

every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def own_variance(x, chance, events):
    """At most this for events drawn from pivots in proportion to their chance of exceeding (Owen,
    Maximov and Chertkov, 2019), and twice it as only half the pivots are."""
    return 2 * chance * -np.expm1(-np.exp(-x)).sum() / events


@every_model
def test_joint_exceedance_matches_brute_force_simulation(model):
    law, n, rng = law_at(model, 20), 20_000, np.random.default_rng(2)
    fields, sizes = law.simulate(n, rng), rng.uniform(0.2, 2, 20)
    for x in np.full(20, 2.25), np.linspace(-1.5, 3, 20):
        cuts = np.linspace(0.01, 0.99, 20) * sizes.sum()
        found = law.reach(x, sizes, cuts, 100_000, rng).value
        brute = ((fields > x) @ sizes >= cuts[:, None]).mean(axis=1)
        variance = (found * (1 - found) + 1 / n) / n + own_variance(x, found, 100_000)
        assert (np.abs(found - brute) < 4.5 * np.sqrt(variance)).all()


@every_model
def test_rare_thresholds_match_inclusion_and_exclusion(model):
    law, x, cuts = law_at(model, 3), np.array([7.0, 8.0, 6.0]), np.arange(3) + 0.5
    exact = by_exponent(law.distribution.exponent, x, np.ones(3), cuts).value
    found = law.reach(x, np.ones(3), cuts, 400_000, np.random.default_rng(1)).value
    assert (np.abs(found - exact) < 3 * np.sqrt(own_variance(x, exact, 400_000))).all()


@every_model
def test_thresholds_past_the_end_points_are_certain_or_impossible(model):
    x = np.array([-np.inf] * 3 + [np.inf] * 6 + [2.0])
    found = law_at(model, 10).reach(
        x, np.ones(10), np.arange(10) + 0.5, 2000, np.random.default_rng(1)
    )
    assert found.value == pytest.approx([1, 1, 1, -np.expm1(-np.exp(-2))] + [0] * 6, rel=1e-6)


@every_model
@pytest.mark.parametrize("shape", [-0.3, 0.2])
def test_regional_levels_are_passed_as_often_as_they_should(model, shape):
    law, periods = law_at(model, 6), np.array([2.0, 100.0, 10_000.0])
    gev = GEVParameters(np.linspace(28, 33, 6), np.linspace(2.5, 1, 6), np.full(6, shape), False)
    found = regional_levels(law, gev, periods, 40_000, np.random.default_rng(1)).value
    chances = 1 - law.distribution.cdf(np.exp(gev.to_gumbel(found[:, None])))
    assert chances * periods == pytest.approx(1, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("model", WITH_EVENTS.values(), ids=WITH_EVENTS)
def test_the_filter_matches_the_exact_density_at_seven_sites(model):
    law, rng = law_at(model, 7), np.random.default_rng(1)
    x = law.simulate(6, rng)
    x[0, 1:], x[1, ::3], x[2], x[3, 4] = np.nan, np.nan, np.nan, -3.0
    exact = law.distribution.logpdf(np.exp(x)) + np.nansum(x, axis=1)
    found = law.log_density(x, np.full(len(x), 1024), rng, replicates=24)
    # The exact density is itself a quadrature, good to 1e-3.
    assert (np.abs(found.value - exact) < 4 * found.error + 2e-3).all()
    assert np.median(found.error) < 0.02


@pytest.mark.slow
@every_model
def test_the_conditional_law_matches_the_exact_density(model):
    law, x, wanted = (
        law_at(model, 5),
        np.array([1.8, np.nan, 0.2, np.nan, 1.1]),
        np.array([3, 0, 1]),
    )
    drawn = law.complete(np.tile(x, (1500, 1)), wanted, np.random.default_rng(1))
    assert (drawn[:, 1] == 1.8).all()
    for column in 0, 2:
        cdf = exact_cdf(law.distribution, x, wanted[column])
        assert stats.kstest(drawn[:, column], cdf).pvalue > 1e-3


@pytest.mark.slow
@every_model
def test_ranks_of_left_out_values_are_uniform_given_twenty_sites(model):
    law, years, draws, rng = law_at(model, 24), 150, 9, np.random.default_rng(2)
    truth = law.simulate(years, rng)
    x, wanted = truth.copy(), np.arange(20, 24)
    x[:, wanted], x[::3, 5] = np.nan, np.nan
    drawn = np.array([law.complete(x, wanted, rng) for _ in range(draws)])
    for statistic in (lambda v: v[..., 0], lambda v: v.max(axis=-1)):
        ranks = (statistic(drawn) < statistic(truth[:, wanted])).sum(axis=0)
        assert stats.chisquare(np.bincount(ranks, minlength=draws + 1)).pvalue > 1e-3


def test_sites_past_their_end_points_add_nothing_to_a_very_rare_heavy_tailed_rate():
    law, rates = law_at(sm.Events(FAMILY, rate=100, df=1), 40), np.append(1e-8, np.zeros(39))
    found = [each(rates) for each in law.rate_functions([rates], 8000, np.random.default_rng(1))]
    assert np.mean(found) == pytest.approx(1e-8, rel=0.1)
