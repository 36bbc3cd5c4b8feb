import numba
import numpy as np
import pytest
from scipy import stats

from spatialmax.kernels.simd import noise
from spatialmax.kernels.simd.lanes import aligned_zeros
from tests.kernels.twins import stream_normals, stream_uniforms


@numba.njit
def fill(uniforms, normals, count, stream):
    noise.fill_uniforms(uniforms, count, stream)
    noise.fill_normals(normals, count, stream)


def test_the_twin_gives_the_published_sequence():
    # The first outputs of Vigna's splitmix64.c from the seed 1234567.
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    found = stream_uniforms([1234567], 3)
    np.testing.assert_allclose(found, np.array(published, float) / 2.0**64, atol=2.0**-52)


@pytest.mark.parametrize(("precision", "error"), [(np.float32, 1e-5), (np.float64, 1e-9)])
def test_the_numbers_match_their_twins_and_have_the_right_laws(precision, error):
    count, stream = 20_008, noise.new_stream(np.random.default_rng(0))
    (uniforms, normals), copy = aligned_zeros(2, count + 8, dtype=precision), stream.copy()
    fill(uniforms, normals, count, stream)
    np.testing.assert_allclose(uniforms[:count], stream_uniforms(copy, count), atol=error)
    np.testing.assert_allclose(normals[:count], stream_normals(copy, count), atol=error)
    assert stream == copy
    assert stats.kstest(uniforms[:count], "uniform").pvalue > 1e-3
    assert stats.kstest(normals[:count], "norm").pvalue > 1e-3
