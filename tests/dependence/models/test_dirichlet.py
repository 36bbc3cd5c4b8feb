import numpy as np
import pytest
from scipy import special, stats

import spatialmax as sm


def plain_log_weight(alpha, block, z):
    """The integral over the radius, on a very fine and wide grid, with SciPy's gamma functions."""
    t, step = np.linspace(-30, 25, 22_001, retstep=True)
    u = alpha * z * np.exp(t)[:, None]
    with np.errstate(divide="ignore"):
        logs = np.log(special.gammainc(alpha, u))
    logs[:, block] = (alpha * np.log(u) - u - special.gammaln(alpha) - np.log(z))[:, block]
    return special.logsumexp(t + logs.sum(axis=1)) + np.log(step)


@pytest.mark.parametrize(
    "alpha",
    [[0.01, 0.02, 0.005], [0.05, 30, 1], [400, 250, 900], np.linspace(0.3, 5, 30)],
    ids=["small", "mixed", "large", "many"],
)
def test_weights_at_awkward_shapes(alpha):
    model, alpha = sm.Dirichlet(alpha), np.array(alpha)
    z = model.simulate(1, seed=1)[0]
    for block in [0], [1], [2], [0, 2], list(range(len(z))):
        for point in z, z * np.linspace(1, 3, len(z)):
            expected = plain_log_weight(alpha, block, point)
            assert model.log_weight(block, point) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("alpha", [1e-4, 0.1, 1, 1000])
def test_exponent_of_a_symmetric_pair(alpha):
    expected = 1 + np.exp(special.gammaln(alpha + 0.5) - special.gammaln(alpha + 1)) / np.pi**0.5
    assert sm.Dirichlet(alpha).exponent([1, 1]) == pytest.approx(expected, 1e-7)


def test_each_site_may_be_fixed_or_have_a_prior_of_its_own():
    bound = sm.Dirichlet([2, None, stats.uniform(3, 1)]).bind(3, None, ["a", "b", "c"])
    assert bound.coords == {"dependence_site": ["b", "c"]}
    assert bound.distribution(bound.values(np.zeros(2))).alpha == pytest.approx((2, 1, 3.5), 1e-4)
