"""The Hamiltonian move and the fit of its mass matrix, on normal densities."""

from types import SimpleNamespace

import numpy as np
import pytest

from spatialmax.inference.mcmc import hamiltonian
from spatialmax.inference.mcmc.hamiltonian import Motion
from spatialmax.inference.mcmc.target import Point, State
from spatialmax.inference.tuning.curvature import fit_curvature

PRECISION = np.array([[4.0, 1.5, -1.0], [1.5, 2.0, 0.3], [-1.0, 0.3, 9.0]])
MEAN, ANGLES = np.array([3.0, -1.0, 0.5]), np.array([1.3, 0.9, 0.4])


def normal_point(state):
    pull = PRECISION @ (MEAN - state.position)
    return Point(state, None, None, -pull @ (MEAN - state.position) / 2, pull)


def walk(mass, count, friction):
    target = SimpleNamespace(moved=lambda _, state: normal_point(state))
    point, rng = normal_point(State(MEAN, np.ones(3, bool), (), None)), np.random.default_rng(0)
    whiten, motion = hamiltonian.whitening(mass, point.state), Motion(rng.standard_normal(3), 0.3)
    for _ in range(count):
        point, motion, outcome = hamiltonian.transition(
            target, point, motion, whiten, ANGLES, 1, np.array(friction), rng
        )
        yield point.state.position, outcome


def test_long_steps_have_no_error_where_the_mass_matrix_is_the_curvature():
    rates = [outcome.acceptance_rate for _, outcome in walk(PRECISION, 50, [0.1, 0.5, 2.0])]
    np.testing.assert_allclose(rates, 1, atol=1e-12)


def test_the_draws_are_right_with_a_wrong_mass_matrix_and_a_pace_for_each_axis():
    draws, outcomes = zip(*walk(np.diag([3.0, 3.0, 5.0]), 20_000, [0.2, 0.5, 2.0]), strict=True)
    assert np.mean([outcome.acceptance_rate for outcome in outcomes]) < 0.95
    scores = (np.array(draws) - MEAN) @ np.linalg.cholesky(PRECISION)
    np.testing.assert_allclose(scores.mean(axis=0), 0, atol=0.07)
    np.testing.assert_allclose(np.cov(scores.T), np.eye(3), atol=0.08)


def test_the_first_axis_takes_the_rest_along_and_the_last_moves_alone():
    axes = hamiltonian.whitening(PRECISION, State(MEAN, np.ones(3, bool), (), None))
    covariance = np.linalg.inv(PRECISION)
    np.testing.assert_allclose(axes.T @ axes, covariance, atol=1e-12)
    np.testing.assert_allclose(axes[0] / axes[0, 0], covariance[0] / covariance[0, 0])
    np.testing.assert_array_equal(axes[2, :2], 0)


@pytest.mark.parametrize(("settled", "tolerance"), [(False, 1e-4), (True, 0.05)])
def test_the_steps_of_a_chain_give_the_curvature(settled, tolerance):
    old = np.diag([3.0, 3.0, 5.0])
    secants = np.array([outcome.secant for _, outcome in walk(old, 1000, [1.0] * 3)])
    found = fit_curvature(secants[:, 0], secants[:, 1], old, old, settled=settled)
    np.testing.assert_allclose(found, PRECISION, atol=tolerance)


def test_the_curvature_stays_as_it_was_where_no_step_went():
    steps = np.array([[0.3, 0.0, 0.0]])
    found = fit_curvature(steps, steps * 7, 2 * np.eye(3), 2 * np.eye(3), settled=False)
    np.testing.assert_allclose(found, np.diag([7.0, 2.0, 2.0]), atol=1e-4)
