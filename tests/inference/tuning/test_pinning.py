"""The slow axes and the flywheel's gearing, from draws whose law is known."""

import numpy as np
import pytest

from spatialmax.inference.mcmc import hamiltonian
from spatialmax.inference.mcmc.target import State
from spatialmax.inference.tuning import pinning

ROOT = np.random.default_rng(0).standard_normal((5, 5)) + 3 * np.eye(5)
MASS = ROOT @ ROOT.T
SLOW = np.linalg.solve(ROOT.T, np.array([0.6, 0.0, -0.8, 0.0, 0.0]))
"""One sd long given the latent state. The posterior's variance along it is 16."""


def test_the_slowest_axis_is_the_one_that_the_latent_state_pins():
    covariance = np.linalg.inv(MASS) + 15 * np.outer(SLOW, SLOW)
    draws = np.random.default_rng(1).multivariate_normal(np.ones(5), covariance, 40_000)
    axes = pinning.slow_axes(draws, MASS, 2)
    by_dependence = np.linalg.solve(axes[:, :2], axes)
    regression = np.linalg.solve(covariance[:2, :2], covariance[:2])
    np.testing.assert_allclose(by_dependence, regression, atol=0.05)
    np.testing.assert_allclose(np.diag(axes @ MASS @ axes.T), [16, 1], rtol=0.05)
    assert abs(axes[0] @ MASS @ SLOW) == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("draws", [np.ones((100, 5)), np.eye(5)], ids=["stuck", "few"])
def test_draws_that_say_nothing_give_no_axes(draws):
    assert not pinning.slow_axes(draws, MASS, 2).size


@pytest.mark.parametrize("last_is_free", [True, False])
def test_turning_keeps_the_mass_and_puts_the_slow_axis_first(last_is_free):
    state = State(np.zeros(5), np.array([True] * 4 + [last_is_free]), (), None)
    plain, slow = hamiltonian.whitening(MASS, state), SLOW * state.free
    axes = hamiltonian.turned(plain, MASS, np.array([slow, plain[0]]))
    np.testing.assert_allclose(axes.T @ axes, plain.T @ plain, atol=1e-12)
    np.testing.assert_allclose(axes[0] / axes[0, 0], slow / slow[0], atol=1e-12)
    assert axes[-1].any() == last_is_free


def test_the_play_is_a_share_of_the_sd_over_all_years_but_never_under_a_block():
    yearly = np.array([[4.0, -3.0], [-3.0, 9.0]])
    rng = np.random.default_rng(0)
    before, after = rng.multivariate_normal([5, 7], yearly, (2, 20, 1000))
    gearing = pinning.gearing(after - before)
    whitened = gearing @ (1000 * yearly) @ gearing.T * pinning._PLAY**2
    np.testing.assert_allclose(whitened, np.eye(2), atol=0.06)
    assert 0 < pinning.gearing((after - before) / 100)[0, 0] < 1


def test_partitions_that_never_change_get_no_flywheel():
    assert not pinning.gearing(np.zeros((4, 50, 2))).size
