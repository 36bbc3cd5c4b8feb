"""Vecchia's density against a twin that solves each site's regression in each year."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from spatialmax.kernels import vecchia

SITES, YEARS, NEIGHBOURS = 7, 6, 3
# The sites before each one, then itself. `SITES` is the absent neighbour.
MEMBERS = np.arange(SITES)[:, None] + np.arange(-NEIGHBOURS, 1)
MEMBERS[MEMBERS < 0] = SITES


def twin(correlations, y, missing):
    matrix, found = squareform(correlations[:-1]) + np.eye(SITES), np.zeros((2, YEARS))
    for year, site in np.argwhere(missing[:SITES].T == 0):
        given = [each for each in MEMBERS[site, :-1] if each < SITES and not missing[each, year]]
        slopes = np.linalg.solve(matrix[np.ix_(given, given)], matrix[given, site])
        variance = 1 - slopes @ matrix[given, site]
        residual = y[site, year] - slopes @ y[given, year]
        found[:, year] += residual**2 / variance, -np.log(variance) / 2
    return found


def test_the_density_and_its_gradients_match_the_twin():
    rng = np.random.default_rng(0)
    correlations = np.append(0.9 * np.exp(-pdist(rng.random((SITES, 2)))), 0.0)
    numbers = np.full((SITES + 1, SITES + 1), len(correlations) - 1)
    numbers[:SITES, :SITES] = squareform(np.arange(len(correlations) - 1))
    first, second = np.tril_indices(NEIGHBOURS + 1, -1)
    rows = vecchia.Rows(MEMBERS, numbers[MEMBERS[:, first], MEMBERS[:, second]].copy())
    missing, weights = np.zeros((SITES + 1, YEARS), np.int8), rng.uniform(0.5, 2, YEARS)
    missing[:SITES, 2:] = rng.random((SITES, YEARS - 2)) < 0.3
    y = rng.standard_normal(missing.shape) * (1 - missing)
    y[SITES] = 0

    *found, by_y, by_correlation = vecchia.innovations(rows, correlations, y, missing, weights)
    np.testing.assert_allclose(found, twin(correlations, y, missing), atol=1e-12)

    def density(correlations, y):
        squares, logs = twin(correlations, y, missing)
        return logs.sum() - weights @ squares / 2

    along, across = (1e-6 * rng.standard_normal(a.shape) * (a != 0) for a in (correlations, y))
    change = density(correlations + along, y + across) - density(correlations - along, y - across)
    assert by_correlation @ along + np.vdot(by_y, across) == pytest.approx(change / 2, rel=1e-6)
