import numpy as np
import pytest
from scipy import special

from spatialmax.kernels import orthant
from spatialmax.kernels.simd.lanes import WIDTH
from tests.kernels.twins import by_node, hazard, separate_variables


def tightest_first(covariance, bound):
    """Each choice takes the earlier variables to lie at their truncated means."""
    left, order = list(range(len(bound))), []
    while left:
        scores = bound[left] / np.sqrt(covariance.diagonal()[left])
        order.append(chosen := left.pop(scores.argmin()))
        column = covariance[chosen] / np.sqrt(covariance[chosen, chosen])
        bound = bound + column * hazard(scores.min())
        covariance = covariance - np.outer(column, column)
    return order


def twin(covariance, bound, df, uniforms, log_masses, chi):
    order, radius = tightest_first(covariance, bound), np.ones(len(chi))
    factor = np.linalg.cholesky(covariance[np.ix_(order, order)])
    if df:
        shrink = 1 / (1 + min(bound[order[0]] / factor[0, 0], 0) ** 2 / df)
        radius = chi * np.sqrt(shrink / df)
        log_masses = log_masses + (chi**2 * (1 - shrink) + df * np.log(shrink)) / 2
    log_weights, _ = separate_variables(factor, radius[:, None] * bound[order], uniforms)
    return special.logsumexp(log_masses + log_weights)


@pytest.mark.parametrize("df", [0.0, 3.5])
@pytest.mark.parametrize("size", [1, 2, 6])
def test_probabilities_match_their_twin(size, df):
    rng = np.random.default_rng(size)
    root, bounds = rng.standard_normal((size, size + 2)), rng.normal(0, 4, (5, size))
    uniforms, chi = rng.random((3, size, WIDTH)), np.sqrt(rng.chisquare(3.5, (3, WIDTH)))
    covariance, log_masses = root @ root.T, np.log(rng.random((3, WIDTH)))
    rule = by_node(uniforms), log_masses.ravel(), chi.ravel()
    np.testing.assert_allclose(
        orthant.log_orthant(covariance, bounds, df, uniforms, log_masses, chi),
        [twin(covariance, bound, df, *rule) for bound in bounds],
        atol=1e-9,
    )
