import numba
import numpy as np
import pytest
from scipy import special, stats

from spatialmax.kernels.simd.lanes import as_lanes
from spatialmax.kernels.simd.special import exp, log, normal_cdf, normal_parts, truncated_normal


@numba.njit
def evaluate(t, u, positive):
    results = np.empty((6, *t.shape))
    out, t, u, positive = as_lanes(results), as_lanes(t), as_lanes(u), as_lanes(positive)
    for row in range(len(t)):
        mantissa, shift, complement, hazard = normal_parts(t[row])
        out[0, row] = exp(t[row])
        out[1, row] = log(positive[row])
        out[2, row] = log(mantissa) + shift
        out[3, row] = hazard
        out[4, row] = truncated_normal(u[row], mantissa, shift, complement)
        out[5, row] = normal_cdf(t[row])
    return results


@pytest.mark.parametrize("spread", [1, 8, 150])
def test_lane_functions_match_scipy(spread):
    rng = np.random.default_rng(0)
    t = spread * rng.standard_normal((500, 8))
    u = rng.random(t.shape)
    positive = np.exp(t)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-t / np.sqrt(2))
    quantile = special.ndtri_exp(np.log(u) + special.log_ndtr(t))
    got = evaluate(t, u, positive)
    np.testing.assert_allclose(got[0], positive, rtol=1e-14)
    np.testing.assert_allclose(got[1], np.log(positive), rtol=1e-14)
    np.testing.assert_allclose(got[2], special.log_ndtr(t), rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(got[3], hazard, rtol=1e-12, atol=1e-300)
    np.testing.assert_allclose(got[4], quantile, rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(got[5], stats.norm.cdf(t), rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("spread", [1, 8])
def test_single_precision_keeps_about_six_digits(spread):
    rng = np.random.default_rng(0)
    singles = np.float32([spread * rng.standard_normal((500, 8)), rng.random((500, 8))])
    t, u = singles.astype(float)
    got = evaluate(*singles, np.abs(singles[0]))
    np.testing.assert_allclose(got[0], np.exp(t), rtol=1e-6)
    np.testing.assert_allclose(got[1], np.log(np.abs(t)), rtol=1e-6)
    np.testing.assert_allclose(got[2], special.log_ndtr(t), rtol=1e-6, atol=1e-6)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-t / np.sqrt(2))
    np.testing.assert_allclose(got[3], hazard, rtol=1e-5, atol=1e-20)
    quantile = special.ndtri_exp(np.log(u) + special.log_ndtr(t))
    np.testing.assert_allclose(got[4], quantile, rtol=2e-6, atol=2e-6)


def test_nan_is_not_swallowed():
    nan = np.full((1, 8), np.nan)
    assert np.isnan(evaluate(nan, nan, nan)).all()
