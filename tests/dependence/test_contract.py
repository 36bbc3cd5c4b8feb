"""The facts that hold for every model."""

import itertools
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from spatialmax.dependence import model_from_json
from tests.dependence import cases
from tests.dependence.cases import FREE, PLACES, SPECIFIED, differences, log_product, partitions

Z = np.array([[0.9, 1.7, 1.2, 2.6], [3.0, 1.4, 0.8, 0.7]])
GAUSSIAN = [name for name, model in FREE.items() if model.bind(4, PLACES).has_functions]


@pytest.fixture(params=SPECIFIED)
def name(request):
    return request.param


@pytest.fixture
def distribution(name):
    return SPECIFIED[name]


@pytest.fixture
def bound(name):
    return FREE[name].bind(4, PLACES)


def scattered(bound):
    return np.random.default_rng(1).normal(0, 0.6, bound.size)


def test_exponent_is_homogeneous(distribution):
    for factor in 1e-3, 7.0, 1e6:
        assert_allclose(distribution.exponent(factor * Z) * factor, distribution.exponent(Z), 1e-7)


@pytest.mark.parametrize("others", [np.nan, np.inf, 1e9])
def test_margins_are_unit_frechet(distribution, others):
    z = np.where(np.eye(4), 2.0, others)
    assert_allclose(distribution.exponent(z), 0.5, 1e-5)
    assert_allclose(distribution.cdf(z), np.exp(-0.5), 1e-5)


def test_weights_are_the_derivatives_of_the_exponent(distribution):
    def weight(block, z):
        return np.exp(distribution.log_weight(block, z)) if block else -distribution.exponent(z)

    for size in range(4):
        for block in itertools.combinations(range(4), size):
            slopes = differences(lambda z, block=block: weight(block, z), Z[0], 1e-4)
            for site in set(range(4)) - set(block):
                assert weight((site, *block), Z[0]) == pytest.approx(slopes[site], 1e-3, 1e-9)


def test_density_is_the_sum_over_partitions(distribution):
    terms = [log_product(distribution, labels, Z) for labels in partitions(4)]
    expected = special.logsumexp(terms, axis=0) - distribution.exponent(Z)
    assert_allclose(distribution.logpdf(Z), expected, atol=1e-8)


def test_a_missing_site_is_integrated_out(distribution):
    logs, step = np.linspace(-5, 24, 146, retstep=True)
    z = np.column_stack([np.full(146, 1.3), np.exp(logs), np.full(146, np.nan), np.full(146, 0.8)])
    integral = np.exp(distribution.logpdf(z) + logs).sum() * step
    assert np.exp(distribution.logpdf([1.3, np.nan, np.nan, 0.8])) == pytest.approx(integral, 1e-3)


def test_rows_are_evaluated_apart_and_always_alike(distribution):
    z = np.array([Z[0], [np.nan, 2, 1, 3], [np.nan] * 4, [1, 0, 1, 1], [1, 2, np.inf, 1], Z[1]])
    for method in distribution.exponent, distribution.logpdf:
        together = method(z.reshape(2, 3, 4))
        assert_allclose(together.ravel(), [method(row) for row in z], 1e-12)
        assert_array_equal(together, method(z.reshape(2, 3, 4)))
    assert_array_equal(distribution.cdf(z[2:4]), [1, 0])
    assert_array_equal(distribution.logpdf(z[2:5]), [0, -np.inf, -np.inf])
    assert_array_equal(distribution.log_weight([0], z[1:4]), [np.nan, np.nan, -np.inf])


def test_extremal_coefficients_are_the_exponent_of_pairs(distribution):
    coefficients = distribution.extremal_coefficients()
    for first, second in itertools.product(range(4), repeat=2):
        z = np.where(np.isin(range(4), [first, second]), 1.0, np.nan)
        assert coefficients[first, second] == pytest.approx(distribution.exponent(z), 1e-7)


def test_a_marginal_keeps_the_order_asked_for(distribution):
    marginal = distribution.marginal([3, 0, 2])
    expected = distribution.logpdf([1.0, np.nan, 2.0, 0.7])
    assert marginal.logpdf([0.7, 1.0, 2.0]) == pytest.approx(expected, abs=1e-6)
    assert marginal.simulate(5, seed=1, partition=True)[1][:, 0].tolist() == [0] * 5


def test_simulation_agrees_with_the_exponent(distribution):
    """For any z, min zᵢ/Zᵢ is exponential with rate V(z)."""
    draws = distribution.simulate(20_000, seed=2)
    for z in *Z, np.ones(4), [1, 2, np.inf, np.inf], *np.where(np.eye(4), 1, np.inf):
        scaled = (z / draws).min(axis=1) * distribution.exponent(z)
        assert stats.kstest(scaled, "expon").pvalue > 1e-4
        assert abs(scaled.mean() - 1) < 4 / np.sqrt(len(draws))


def test_the_simulated_partition_has_the_law_of_the_weights(distribution):
    z, labels = distribution.marginal([0, 1, 3]).simulate(1500, seed=3, partition=True)
    logs = [log_product(distribution.marginal([0, 1, 3]), each, z) for each in partitions(3)]
    for each, chance in zip(partitions(3), special.softmax(logs, axis=0), strict=True):
        surplus = (labels == each).all(axis=1) - chance
        for half in chance <= np.median(chance), chance > np.median(chance):
            assert abs(surplus[half].sum()) <= 4 * np.sqrt((chance * (1 - chance))[half].sum())


def test_one_seed_gives_one_sample(distribution):
    first = distribution.simulate(6, seed=5)
    assert_array_equal(first, distribution.simulate(6, seed=5, partition=True)[0])
    assert not np.array_equal(first, distribution.simulate(6, seed=6))
    assert distribution.simulate(0).shape == (0, 4)


def test_a_model_survives_json_and_pickle_and_cannot_change(name, bound):
    for model in FREE[name], SPECIFIED[name]:
        assert model_from_json(json.loads(json.dumps(model.to_json()))) == model
        assert repr(pickle.loads(pickle.dumps(model))) == repr(model)
        with pytest.raises(AttributeError):
            model.dim = 7
    position = scattered(bound)
    assert pickle.loads(pickle.dumps(bound)).log_prior(position)[0] == bound.log_prior(position)[0]


def test_positions_and_values_are_inverses(bound):
    position = scattered(bound)
    assert_allclose(bound.position(bound.values(position)), position, atol=1e-9)


def test_the_priors_gradient(bound):
    position = scattered(bound)
    expected = differences(lambda each: bound.log_prior(each)[0], position)
    assert_allclose(bound.log_prior(position)[1], expected, atol=1e-6)


def test_the_start_is_near_the_truth(distribution, bound):
    x = np.log(distribution.simulate(1500, seed=4))
    x[::7, 1] = np.nan
    start = bound.distribution(bound.values(bound.initial(x)))
    assert_allclose(start.extremal_coefficients(), distribution.extremal_coefficients(), atol=0.13)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_pull_back_is_the_adjoint_of_the_form(bound):
    position, weights = scattered(bound), np.random.default_rng(2).normal(size=(4, 4))

    def total(each):
        form = bound.form(each)
        return (weights * form.matrix).sum() + 0.7 * (form.df or 0)

    assert_allclose(
        bound.pull_back(position, weights, {"df": 0.7}), differences(total, position), 1e-6, 1e-7
    )
    form, twin = bound.form(position), bound.distribution(bound.values(position)).gaussian_form
    assert form.matrix.flags.c_contiguous and form.df == twin.df
    assert_allclose(form.matrix, twin.matrix, 1e-12)


@pytest.mark.parametrize("name", [name for name in FREE if name not in GAUSSIAN])
class TestLikelihood:
    def test_value_and_gradients(self, distribution, bound):
        rng, likelihood, position = np.random.default_rng(3), bound.likelihood(), scattered(bound)
        x = np.log(distribution.simulate(6, seed=rng))
        x[0, 1] = x[1, :3] = x[2] = np.nan
        current = likelihood.start(x, position, rng)
        labels = likelihood.partition(current, x, position, rng)
        assert_array_equal(labels < 0, np.isnan(x))

        exact, z = bound.distribution(bound.values(position)), np.exp(x)
        expected = exact.logpdf(z)
        if current.latent:
            expected = [log_product(exact, *pair) for pair in zip(labels, z, strict=True)]
            expected -= exact.exponent(z)
        assert_allclose(current.yearly, expected + np.nansum(x, axis=1), atol=1e-7)

        def total(x, position):
            return likelihood.move(current, x, position).yearly.sum()

        by_x = differences(lambda each: total(each, position), x).reshape(x.shape)
        assert_allclose(current.x_gradient, by_x, atol=1e-4)
        by_position = differences(lambda each: total(x, each), position)
        assert_allclose(current.gradient, by_position, atol=1e-4)

    def test_partitions_follow_their_exact_law(self, bound):
        rng, likelihood, position = np.random.default_rng(4), bound.likelihood(), scattered(bound)
        x = np.tile(np.log(Z[0]), (8000, 1))
        x[::2, 1] = np.nan
        first = likelihood.start(x, position, rng)
        held = {key: value.copy() for key, value in first.latent.items()}
        drawn = likelihood.partition(likelihood.refresh(first, x, position, rng), x, position, rng)
        assert all(np.array_equal(held[key], first.latent[key]) for key in held)

        exact = bound.distribution(bound.values(position))
        three = [(first, -1, *rest) for first, *rest in partitions(3)]
        for row, possible in enumerate([three, list(partitions(4))]):
            law = special.softmax([log_product(exact, each, np.exp(x[row])) for each in possible])
            cases.assert_follows(drawn[row::2], dict(zip(possible, law, strict=True)))

    def test_an_impossible_point_is_refused(self, bound):
        rng, likelihood, position = np.random.default_rng(5), bound.likelihood(), scattered(bound)
        current = likelihood.start(np.log(Z), position, rng)
        moved = likelihood.move(current, np.log(Z) - 1e4, position)
        assert moved is None or moved.yearly.max() < -1e200
