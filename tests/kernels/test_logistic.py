import numpy as np
import pytest
from scipy import special

from spatialmax.kernels import logistic
from tests.kernels.twins import set_partitions, slopes

X = np.random.default_rng(1).gumbel(size=(4, 5))
X[1, 2] = X[2, 1:] = X[3] = np.nan


def twin_density(x, theta):
    """exp(−V) Σ ∏ ω over every partition, with ω = θ^(1−k) Γ(k − θ)/Γ(1 − θ) V ∏ p for k sites."""
    x = x[~np.isnan(x)]
    if not len(x):
        return 0.0
    exponent, total = np.exp(-x / theta).sum() ** theta, 0.0
    for blocks in set_partitions(list(range(len(x)))):
        sizes = np.array([len(block) for block in blocks])
        total += np.prod(theta ** (1.0 - sizes) * special.poch(1 - theta, sizes - 1) * exponent)
    return np.log(total) + special.log_softmax(-x / theta).sum() - exponent


def twin_partition(x, theta, uniforms):
    sites, exponent = len(x), np.exp(-x / theta).sum() ** theta
    m, c = np.arange(sites + 1), np.zeros((sites + 1, sites + 1))
    c[1, 1] = 1
    for n in range(1, sites):
        c[n + 1] = np.roll(c[n], 1) + (n / theta - m) * c[n]
    from_the_top = np.cumsum((c[sites] * exponent**m)[::-1])
    blocks, joins = sites - np.searchsorted(from_the_top, uniforms[0] * from_the_top[-1]), {}
    for n in range(sites - 1, 0, -1):
        opens = c[n, blocks - 1] / c[n + 1, blocks]
        if uniforms[n] < opens:
            blocks -= 1
        else:
            joins[n] = (uniforms[n] - opens) / (1 - opens)
    labels = [0]
    for n in range(1, sites):
        weights = np.cumsum(np.bincount(labels) - theta)
        labels.append(
            np.searchsorted(weights, joins[n] * weights[-1]) if n in joins else len(weights)
        )
    return labels


@pytest.mark.parametrize("theta", [0.1, 0.6, 0.98])
def test_the_density_and_its_gradients_match_the_twin(theta):
    def total(x=X, theta=theta):
        return sum(twin_density(year, theta) for year in x)

    yearly, x_gradient, theta_gradient = logistic.log_density(X, theta)
    np.testing.assert_allclose(yearly, [twin_density(year, theta) for year in X], atol=1e-10)
    np.testing.assert_allclose(x_gradient, slopes(total, X), atol=1e-6)
    assert theta_gradient == pytest.approx(slopes(lambda t: total(theta=t), theta), rel=1e-6)


@pytest.mark.parametrize("theta", [0.2, 0.8])
def test_partitions_match_the_twin(theta):
    rng = np.random.default_rng(2)
    x, uniforms = rng.gumbel(size=(50, 7)), rng.random((50, 7))
    x[::2, 3] = np.nan
    found = logistic.draw_partitions(x, theta, uniforms)
    assert np.array_equal(found < 0, np.isnan(x))
    for labels, year, own in zip(found, x, uniforms, strict=True):
        assert list(labels[labels >= 0]) == twin_partition(year[labels >= 0], theta, own)
