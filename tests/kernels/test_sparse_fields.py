"""The kernels of sparse fields against dense NumPy twins."""

import numpy as np
from scipy.spatial.distance import cdist

from spatialmax.kernels import sparse_fields

SITES = 11
# In a shuffled order, each site rests on those one and three places before it; −1 is none.
ORDER = np.random.default_rng(0).permutation(SITES)
MEMBERS = np.append(ORDER, [-1] * 3)[np.arange(SITES)[:, None] + [-3, -1, 0]]


def twin_factor(weights):
    slopes, sds = np.zeros((SITES, SITES + 1)), np.zeros(SITES)
    slopes[ORDER[:, None], MEMBERS[:, :-1]], sds[ORDER] = weights[:, :-1], weights[:, -1]
    return np.linalg.inv(np.eye(SITES) - slopes[:, :-1]) * sds


def test_regressions_match_their_twin():
    rng, bits = np.random.default_rng(1), sparse_fields.PIECE_BITS
    points, variances = rng.random((SITES, 3)), rng.uniform(1.1, 1.5, SITES)
    # Straight pieces of exp(−distance), between one for no distance and one for too far.
    octaves = 2.0 ** np.arange(sparse_fields.LEAST_OCTAVE, 3)
    curve = np.exp(-np.sqrt(np.outer(octaves, 1 + np.arange(1 << bits) / (1 << bits)).ravel()))
    table = np.zeros((len(curve) + 1, 4))
    table[0, 0], table[1:-1, 0], table[1:-1, 1] = 1, curve[:-1], np.diff(curve)
    matrix = np.exp(-cdist(points, points)) + np.diag(variances - 1)
    found = sparse_fields.regressions(points, MEMBERS, table, variances)
    for row, members, site in zip(found, MEMBERS[:, :-1], ORDER, strict=True):
        given, expected = members[members >= 0], np.zeros(2)
        slopes = np.linalg.solve(matrix[np.ix_(given, given)], matrix[given, site])
        expected[members >= 0], left = slopes, matrix[site, site] - slopes @ matrix[given, site]
        np.testing.assert_allclose(row, [*expected, left], atol=1e-4)


def test_the_products_with_the_factor_match_their_twin():
    rng = np.random.default_rng(2)
    weights, white = rng.uniform(0.2, 1, MEMBERS.shape) * (MEMBERS >= 0), rng.random((SITES, 5))
    factor, values = twin_factor(weights), white.copy()
    sparse_fields.colour(MEMBERS, weights, values)
    np.testing.assert_allclose(values, factor @ white)

    chosen, rows = ORDER[[3, 7]], np.zeros((SITES, 2))
    sources, rows_there = sparse_fields.loadings(MEMBERS, weights, chosen, np.float64)
    rows[sources] = rows_there
    np.testing.assert_allclose(rows.T, factor[chosen], atol=1e-12)

    turns = rng.permutation(SITES)
    earliest = np.where(np.abs(factor) > 1e-12, turns[:, None], SITES).min(axis=0)
    np.testing.assert_array_equal(sparse_fields.first_needed(MEMBERS, turns), earliest)


def test_the_mixing_in_of_noise_matches_its_twin():
    rng = np.random.default_rng(3)
    (values, noise), (own, other) = rng.random((2, SITES, 5)), rng.random((2, SITES))
    radii = rng.random(5)
    expected = radii * (own[:, None] * values + other[:, None] * np.roll(noise, -4, axis=0))
    sparse_fields.mix(values, own, noise, other, 4, radii)
    np.testing.assert_allclose(values, expected)


def test_the_passes_over_events_match_numpy():
    rng = np.random.default_rng(1)
    values, bounds = rng.standard_normal((43, 70), "f4"), rng.standard_normal((43, 3), "f4")
    bounds[5], bounds[6, 0] = np.inf, -1e15
    margins = values[:, None] - bounds[..., None]
    assert (sparse_fields.count_above(values, bounds) == (margins > 0).sum(axis=0)).all()
    assert (sparse_fields.farthest_above(values, bounds) == margins.argmax(axis=0)).all()
    sets = sparse_fields.sets_above(values, bounds[:, 1].copy())
    assert (sets == np.packbits(margins[:, 1] > 0, axis=0)).all()
