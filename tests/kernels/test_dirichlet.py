import numpy as np
import pytest
from scipy import special

from spatialmax.kernels import dirichlet
from tests.kernels.twins import slopes

NODES, SPACING = np.linspace(-20, 14, 400, retstep=True)


def twin_weight(x, alpha, block):
    """log ∫ eᵗ ∏ F (other sites) ∏ u f (the block) dt; 0 for no block."""
    if not block.any():
        return 0.0
    shapes = alpha[:, None]
    u = shapes * np.exp(x[:, None] + NODES)
    attained = np.exp(shapes * np.log(u) - u - special.gammaln(shapes))
    factors = np.where(block[:, None], attained, special.gammainc(shapes, u))
    return np.log(SPACING * np.exp(NODES) @ np.nanprod(factors, axis=0))


def twin(x, alpha, labels):
    weights = [twin_weight(x, alpha, labels == label) for label in range(len(x))]
    alone = np.eye(len(x), dtype=bool)[labels >= 0]
    return np.array(weights), sum(np.exp(twin_weight(x, alpha, block)) for block in alone)


def twin_sweep(x, alpha, labels, uniforms):
    for site in np.flatnonzero(labels >= 0):
        labels[site], chances = -1, np.zeros(len(x))
        unused = min(set(range(len(x))) - set(labels))
        for label in {*labels[labels >= 0], unused}:
            block = labels == label
            grown = block | (np.arange(len(x)) == site)
            chances[label] = np.exp(twin_weight(x, alpha, grown) - twin_weight(x, alpha, block))
        labels[site] = np.searchsorted(chances.cumsum(), uniforms[site] * chances.sum())


@pytest.mark.parametrize("seed", range(4))
def test_sweeps_weights_and_gradients_match_the_twin(seed):
    rng = np.random.default_rng(seed)
    x, alpha, uniforms = rng.normal(size=5), rng.uniform(0.5, 4, 5), rng.random((2, 1, 5))
    x[seed] = np.nan
    expected = np.where(np.isnan(x), -1, 0)
    labels = expected[None].copy()
    found = dirichlet.evaluate(x[None], alpha, special.digamma(alpha), labels, uniforms)
    for sweep in uniforms:
        twin_sweep(x, alpha, expected, sweep[0])
    np.testing.assert_array_equal(labels[0], expected)

    def total(x=x, alpha=alpha):
        log_weights, exponent = twin(x, alpha, expected)
        return log_weights.sum() - exponent

    by_alpha = slopes(lambda moved: total(alpha=moved), alpha)
    wanted = *twin(x, alpha, expected), slopes(total, x), by_alpha
    for actual, desired in zip(found, wanted, strict=True):
        np.testing.assert_allclose(actual.ravel(), desired, atol=1e-6)
