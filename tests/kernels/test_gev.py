import numpy as np
import pytest
from scipy import special

from spatialmax.kernels import gev
from spatialmax.kernels.simd.lanes import WIDTH

YEARS, SITES, PADDED = 6, 11, 2 * WIDTH
NO_WEIGHTS = np.empty((0, 0))


def twin(observed, sign, surfaces, weights):
    location, log_scale, shape = surfaces
    t = sign * (observed - location) * np.exp(-log_scale)
    x = special.boxcox1p(shape * t, 0.0) / np.where(shape == 0, 1.0, shape) + t * (shape == 0)
    return x, np.nansum(weights * (-log_scale - np.log1p(shape * t)), axis=1)


def run(observed, sign, surfaces, weights=NO_WEIGHTS):
    """With a part of each surface given by site, by year and by cell."""
    by_site = np.linspace(-1, 1, 3 * PADDED).reshape(3, PADDED) * [[1], [1], [0]]
    by_year = np.linspace(0, 1, 3 * YEARS).reshape(3, YEARS) * [[1], [1], [0]]
    by_cell = np.pad(surfaces, [(0, 0), (0, 0), (0, PADDED - SITES)])
    by_cell = by_cell - by_site[:, None] - by_year[..., None]
    slopes = np.empty((YEARS, 6, 2, WIDTH))
    parts = by_site.reshape(3, 2, WIDTH), by_year, by_cell.reshape(3, YEARS, 2, WIDTH)
    return *gev.to_gumbel(observed, sign, *parts, weights, slopes), slopes


def case(shape):
    rng = np.random.default_rng(1)
    observed = rng.uniform(-1, 1, (YEARS, SITES))
    observed[1, 2] = observed[4] = np.nan
    surfaces = 0.1 * rng.standard_normal((3, YEARS, SITES))
    surfaces[2] = shape
    return observed, surfaces, rng.uniform(0.5, 2, observed.shape)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("shape", [-0.5, -0.04, -1e-9, 0.0, 1e-9, 0.04, 0.6])
def test_values_and_gradients_match_numpy(shape, sign):
    observed, surfaces, weights = case(shape)
    x, log_jacobian, regular, slopes = run(observed, sign, surfaces, weights)
    expected = twin(observed, sign, surfaces, weights)
    assert regular
    np.testing.assert_allclose(x, expected[0], atol=1e-12)
    np.testing.assert_allclose(log_jacobian, expected[1], atol=1e-11)

    incoming = np.random.default_rng(2).standard_normal(observed.shape)
    parts = np.zeros((3, 2, WIDTH)), np.zeros((3, YEARS)), np.zeros((3, YEARS, 2, WIDTH))
    gev.pull_back(slopes, np.where(np.isnan(observed), np.nan, incoming), *parts)

    def total(moved):
        x, log_jacobian = twin(observed, sign, moved, weights)
        return np.nansum(incoming * x) + log_jacobian.sum()

    steps = 1e-5 * np.eye(surfaces.size).reshape(-1, *surfaces.shape)
    numeric = np.array([total(surfaces + s) - total(surfaces - s) for s in steps]) / 2e-5
    numeric = np.pad(numeric.reshape(surfaces.shape), [(0, 0), (0, 0), (0, PADDED - SITES)])
    np.testing.assert_allclose(parts[0].reshape(3, -1), numeric.sum(axis=1), atol=1e-6)
    np.testing.assert_allclose(parts[1], numeric.sum(axis=2), atol=1e-6)
    np.testing.assert_allclose(parts[2].reshape(numeric.shape), numeric, atol=1e-6)


@pytest.mark.parametrize(("shape", "value"), [(-0.5, 2.1), (-0.5, 1e9), (0.5, -2.1)])
def test_beyond_an_end_point_is_infinite(shape, value):
    observed, surfaces, _ = case(shape)
    observed[0, 0], surfaces[:2, 0, 0] = value, 0.0
    x, _, regular, _ = run(observed, 1.0, surfaces)
    assert not regular
    assert x[0, 0] == np.inf * value
    assert np.array_equal(np.isnan(x), np.isnan(observed))


@pytest.mark.parametrize("shape", [-1.0, np.nan])
def test_a_shape_without_a_bounded_density_is_irregular(shape):
    observed, surfaces, _ = case(shape)
    assert not run(0.1 * observed, 1.0, surfaces)[2]
