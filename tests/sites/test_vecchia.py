import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from spatialmax.sites.vecchia import Neighbourhoods

POINTS = np.random.default_rng(1).uniform(0, 100, (150, 2))


def covariance(distances, sites=None):
    return 0.9 * np.exp(-distances / 40) + 0.1 * np.eye(distances.shape[-1])


def curve(distances):
    return 0.9 * np.exp(-distances / 40)


def test_with_all_neighbours_it_is_exact():
    points = np.vstack([POINTS[:20], POINTS[:1]])
    near, exact = Neighbourhoods.of(points, 20), covariance(cdist(points, points))
    root, values = near.factor(curve, 1.0).root().toarray(), np.sin(np.arange(21.0))
    np.testing.assert_allclose(root.T @ root, np.linalg.inv(exact), atol=1e-7)
    expected = stats.multivariate_normal(cov=exact).logpdf(values) + 21 * np.log(2 * np.pi) / 2
    assert near.log_density(covariance(near.distances), values) == pytest.approx(expected)


def test_neighbours_are_the_nearest_earlier_sites():
    members = Neighbourhoods.of(POINTS).members
    order = members[:, -1]
    assert sorted(order) == list(range(len(POINTS)))
    for row in range(1, len(order)):
        distances = cdist(POINTS[order[[row]]], POINTS[order[:row]])[0]
        assert set(members[row, :-1]) - {-1} == set(order[np.argsort(distances)[:10]])


def test_simulated_values_have_nearly_the_covariance():
    values = Neighbourhoods.of(POINTS).factor(curve, 1.0).colour(np.eye(len(POINTS)))
    errors = values @ values.T - covariance(cdist(POINTS, POINTS))
    assert np.sqrt(np.mean(errors**2)) < 0.02


@pytest.mark.parametrize("reordered", [False, True])
def test_the_factor_is_the_inverse_of_the_contrasts(reordered):
    near = Neighbourhoods.of(np.vstack([POINTS, POINTS[:1]]))
    root = np.zeros((151, 152))  # the last column is for missing neighbours
    np.put_along_axis(root, near.members, near.contrasts(covariance), axis=1)
    root = root[:, :-1]
    near = near.patch_by_patch() if reordered else near
    factor = near.factor(curve, 1.0)
    lower, inverse = factor.colour(np.eye(151)), factor.root().toarray()
    np.testing.assert_allclose(lower @ lower.T, np.linalg.inv(root.T @ root), atol=1e-7)
    np.testing.assert_allclose(inverse.T @ inverse, root.T @ root, atol=1e-6)
    sites, rows = np.array([3, 150, 3, 77]), np.zeros((4, 151))
    columns, loadings = factor.loadings(sites, np.float64)
    rows[:, columns] = loadings.T
    np.testing.assert_allclose(rows, lower[sites], atol=1e-12)
