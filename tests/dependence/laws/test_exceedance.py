import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.dependence.computing.exceedance import by_events, by_exponent
from tests.kernels.forms import KINDS, distribution_of, law_of, random_form

MODELS = {name: distribution_of(random_form(df, 20)) for name, df in KINDS.items()} | {
    "logistic": sm.Logistic(0.6, 20),
    "dirichlet": sm.Dirichlet(np.linspace(0.5, 4, 20)),
    "independence": sm.Independence(20),
}


def counts(distribution, x, events=40_000, seed=1):
    cuts = np.arange(len(x)) + 0.5
    return law_of(distribution).reach(x, np.ones(len(x)), cuts, events, np.random.default_rng(seed))


@pytest.mark.parametrize("x", [(4.6, 4.6), (0.5, 9.0), (-1.0, 0.3), (13.0, 14.0)])
def test_two_sites_match_the_closed_form_exactly_and_by_events(x):
    x, a = np.array(x), 1.3
    exponent = np.exp(-x) @ stats.norm.cdf(a / 2 + (x[::-1] - x) / a)
    either = -np.expm1(-exponent)
    expected = [either, -np.expm1(-np.exp(-x)).sum() - either]
    model = sm.HuslerReiss([[0, a**2 / 4], [a**2 / 4, 0]])
    assert counts(model, x).value == pytest.approx(expected, rel=1e-7)
    functions, rng = law_of(model).event_source(), np.random.default_rng(1)
    sampled = by_events(functions, x, np.ones(2), np.array([0.5, 1.5]), 200_000, rng)
    assert sampled.value == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_twenty_sites_match_brute_force_simulation(model):
    n, rng = 30_000, np.random.default_rng(2)
    fields, sizes = np.log(model.simulate(n, seed=rng)), rng.uniform(0.2, 2, 20)
    for x in np.full(20, 2.25), np.linspace(-1.5, 3, 20):
        for weights in np.ones(20), sizes:
            cuts = np.linspace(0.01, 0.99, 20) * weights.sum()
            found = law_of(model).reach(x, weights, cuts, 100_000, rng).value
            brute = ((fields > x) @ weights >= cuts[:, None]).mean(axis=1)
            spread = np.sqrt((found * (1 - found) + 1 / n) / n)
            assert (np.abs(found - brute) < 4.5 * spread).all()


def test_rare_thresholds_and_events_that_must_coincide_match_inclusion_and_exclusion():
    x = np.array([6.0, 7.0, 9.0, 3.0, 8.0])
    for theta in 0.5, 0.98:
        model = sm.Logistic(theta, 5)
        exact = by_exponent(model.exponent, x, np.ones(5), np.arange(5) + 0.5)
        assert counts(model, x, 400_000).value == pytest.approx(exact.value, rel=0.06)


def test_the_stated_error_is_the_spread_between_seeds():
    runs = [counts(MODELS["schlather"], np.full(20, 4.6), 2000, seed) for seed in range(150)]
    values, errors = map(np.array, zip(*runs, strict=True))
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx(values.std(axis=0), rel=0.3)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_thresholds_past_the_end_points_are_certain_or_impossible(model):
    x = np.array([-np.inf] * 3 + [np.inf] * 16 + [2.0])
    found = counts(model, x)
    assert found.value == pytest.approx([1, 1, 1, -np.expm1(-np.exp(-2))] + [0] * 16, rel=1e-6)
    assert found.error.max() < 1e-9


def test_a_probability_too_small_to_be_seen_has_an_error():
    found = counts(sm.Logistic(1.0, 20), np.full(20, 4.6))
    assert found.value[-1] == 0 < found.error[-1]
