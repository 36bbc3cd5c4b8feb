import numpy as np
from scipy import special

from spatialmax.kernels import atoms as kernels


def test_max_product_matches_its_numpy_twin():
    rng = np.random.default_rng(0)
    atoms = rng.random((11, 3 * kernels.TILE), np.float32)
    weights = rng.random((9, 11), np.float32)
    weights[2, :4] = weights[5] = 0  # missing values, and a missing year
    products = weights[:, :, None] * atoms
    wins = products.argmax(axis=1)[:, None] == np.arange(11)[:, None]
    yearly, shares, gradient = kernels.max_product(atoms, weights)
    np.testing.assert_allclose(yearly, products.max(axis=1).sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(shares, (products * wins).sum(axis=2), rtol=1e-5)
    np.testing.assert_allclose(gradient, (weights[:, :, None] * wins).sum(axis=0), rtol=1e-5)


def test_colouring_and_its_adjoint_match_their_numpy_twins():
    rng = np.random.default_rng(2)
    normals, gradient = rng.standard_normal((2, 7, 3 * kernels.TILE), np.float32)
    factor = np.tril(rng.standard_normal((7, 7), np.float32))
    np.testing.assert_allclose(kernels.colour(factor, normals), factor @ normals, atol=1e-5)
    expected = np.tril(gradient @ normals.T)
    np.testing.assert_allclose(kernels.colour_adjoint(gradient, normals), expected, atol=1e-4)


def test_normal_scores_match_their_twin():
    chances = np.append(np.random.default_rng(3).random(61), [2.0**-31, 0.5, 1 - 2.0**-31])
    scores = chances.copy()
    kernels.to_normal_scores(scores.reshape(8, 8))
    np.testing.assert_allclose(scores, special.ndtri(chances), atol=1e-9)


def test_normalise_matches_its_numpy_twin():
    atoms = np.random.default_rng(1).random((7, kernels.TILE), np.float32)
    expected = atoms / atoms.sum(axis=0)
    margins = kernels.normalise(atoms)
    np.testing.assert_allclose(atoms, expected, rtol=1e-6)
    np.testing.assert_allclose(margins, expected.sum(axis=1), rtol=1e-6)
