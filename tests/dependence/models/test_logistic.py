import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import spatialmax as sm
from tests.dependence.cases import differences


def plain_logpdf(z, theta):
    """By the size of the last site's block, in logs: another recursion than the kernel's."""
    sites, x = z.shape[1], np.log(z)
    log_sum = special.logsumexp(-x / theta, axis=1)
    sizes = np.arange(1, sites + 1)[:, None]
    weights = special.gammaln(sizes - theta) - special.gammaln(1 - theta)
    weights = weights + (1 - sizes) * np.log(theta) + (theta - sizes) * log_sum
    sums = np.zeros((sites + 1, len(z)))
    for n in range(1, sites + 1):
        ways = special.gammaln(n) - special.gammaln(sizes[:n]) - special.gammaln(n - sizes[:n] + 1)
        sums[n] = special.logsumexp(ways + weights[:n] + sums[n - 1 :: -1], axis=0)
    return sums[sites] - (1 + 1 / theta) * x.sum(axis=1) - np.exp(theta * log_sum)


@pytest.mark.parametrize("theta", [0.01, 0.3, 0.9, 0.9999])
@pytest.mark.parametrize("sites", [50, 400])
def test_density_at_many_sites(theta, sites):
    model = sm.Logistic(theta, sites)
    z = model.simulate(4, seed=1) * [[1], [1e-3], [1e6], [1]]
    z[3] = sm.Independence(sites).simulate(1, seed=2)
    assert_allclose(model.logpdf(z), plain_logpdf(z, theta), 1e-10, 1e-8)


@pytest.mark.parametrize("theta", [0.05, 0.6, 0.99])
def test_gradient_at_many_sites(theta):
    bound, x = sm.Logistic().bind(200), np.log(sm.Logistic(theta, 200).simulate(5, seed=3))
    position = bound.position({"theta": theta})
    expected = differences(lambda each: bound.evaluate(x, each).yearly.sum(), position)
    assert_allclose(bound.evaluate(x, position).gradient, expected, 1e-5, 1e-5)


@pytest.mark.parametrize("theta", [0.2, 0.8])
def test_drawn_partitions_are_like_the_true_ones_at_many_sites(theta):
    z, true = sm.Logistic(theta, 120).simulate(600, seed=4, partition=True)
    bound = sm.Logistic(theta).bind(120)
    drawn = bound.partition(None, np.log(z), np.zeros(0), np.random.default_rng(5))
    for statistic in lambda rows: rows.max(axis=1), lambda rows: (rows == 0).sum(axis=1):
        gaps = statistic(drawn) - statistic(true)
        assert abs(gaps.mean()) < 4 * gaps.std() / np.sqrt(len(gaps))


def test_theta_one_is_independence():
    z, labels = sm.Logistic(1, 5).simulate(20, seed=6, partition=True)
    assert (labels == np.arange(5)).all()
    assert_allclose(sm.Logistic(1).logpdf(z), sm.Independence().logpdf(z))
    assert sm.Logistic(1).log_weight([0, 1], z[0]) == -np.inf
