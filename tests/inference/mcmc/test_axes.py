import numpy as np

from spatialmax.inference.mcmc.axes import dependence_covariances, principal_axes
from spatialmax.inference.mcmc.hamiltonian import whitening
from spatialmax.inference.mcmc.target import State

SIZE, DEPENDENCE = 6, 2


def setting(free):
    root = np.random.default_rng(0).standard_normal((2 * SIZE, SIZE))
    mass = root.T @ root
    return mass, whitening(mass, State(np.zeros(SIZE), free, (), None))


def test_the_first_axis_finds_a_wide_direction_that_lies_mostly_in_the_margins():
    mass, whiten = setting(np.ones(SIZE, bool))
    wide = np.array([0.4, 0.3, 0.7, 0.0, -0.5, 0.1])
    rng = np.random.default_rng(1)
    scores = rng.standard_normal((5000, SIZE)) + np.outer(rng.normal(0, 7, 5000), wide)
    covariances = dependence_covariances(3 + scores @ whiten, DEPENDENCE)
    axes, variances = principal_axes(whiten, mass, covariances)
    np.testing.assert_allclose(axes @ mass @ axes.T, np.eye(SIZE), atol=1e-10)
    assert abs(axes[0] @ mass @ whiten.T @ wide) > 0.99
    np.testing.assert_allclose(variances, [50, 1, 1, 1, 1, 1], rtol=0.2)


def test_a_coefficient_on_its_spike_stays_there():
    free = np.arange(SIZE) != 3
    mass, whiten = setting(free)
    draws = np.random.default_rng(2).normal(0, 3, (20, SIZE))
    axes, _ = principal_axes(whiten, mass, dependence_covariances(draws, DEPENDENCE))
    np.testing.assert_array_equal(axes[:, 3], 0)
    np.testing.assert_allclose(axes.T @ axes, whiten.T @ whiten, atol=1e-10)
