import numpy as np
import pytest

from spatialmax.kernels.latent import newcomers
from spatialmax.kernels.latent.noncentred import Scratch
from spatialmax.kernels.simd.lanes import WIDTH, aligned_zeros
from tests.kernels.forms import KINDS, random_form
from tests.kernels.twins import given_site

SITES = WIDTH + 3


def twin(matrix, df, nearest):
    """The Cholesky factor given the first site, in two batches of rows, a column at a time."""
    factor = np.linalg.cholesky(given_site(matrix, df, nearest[0], nearest[1:])[2])
    factor = np.pad(factor, (0, 2 * WIDTH - len(factor)))
    return np.vstack([factor[:WIDTH, :WIDTH].T, factor[WIDTH:].T])


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_the_factors_match_their_twin(df):
    matrix, factors = random_form(df, SITES).matrix, aligned_zeros(SITES, 3 * WIDTH, WIDTH)
    nearest = np.argsort(-matrix if df else matrix, axis=1)
    newcomers.factorise_about_sites(factors, matrix, df or 0.0, nearest, Scratch.allocate(SITES))
    np.testing.assert_allclose(factors, [twin(matrix, df, row) for row in nearest], atol=1e-12)
