import numba
import numpy as np
import pytest

from spatialmax.kernels.latent import cholesky
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("tile", [cholesky._subtract_small_tiles, cholesky._subtract_whole_tile])
def test_the_tiles_of_either_kind_of_processor_match_numpy(tile, precision):
    out, rows, panel = np.random.default_rng(1).standard_normal((3, 12, 14, WIDTH), precision)
    expected = out.copy()
    expected[8:12, 4:8] -= np.einsum("aml,bml->abl", rows[8:12, 2:10], panel[4:8, 2:10])

    @numba.njit
    def subtract(out, rows, panel):
        tile(as_lanes(out), as_lanes(rows), as_lanes(panel)[4:], 8, 4, 2, 10)

    subtract(out, rows, panel)
    np.testing.assert_allclose(out, expected, atol=100 * np.finfo(precision).eps)
