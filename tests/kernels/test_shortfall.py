import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from spatialmax.kernels.shortfall import TILE, Sample, shortfall


def twin(sample, slope, bounds, weight):
    gaps = bounds[:, :, None] * sample.shrink - sample.gaussian
    least, holds = gaps.min(axis=1), gaps == gaps.min(axis=1, keepdims=True)
    scores = slope * least.astype(float) + sample.lift
    pulls = -stats.norm.pdf(scores) * weight
    by_gap = holds * slope * pulls[:, None]
    return (
        special.ndtr(-scores).sum(axis=1) * weight,
        by_gap @ sample.shrink,
        (pulls * least).sum(),
        -by_gap.sum(axis=0),
        np.einsum("nim,ni->m", by_gap, bounds),
        pulls.sum(axis=0),
    )


@pytest.mark.parametrize("sites", [1, 7])
def test_the_chances_and_their_gradients_match_the_twin(sites):
    rng, points = np.random.default_rng(0), 3 * TILE
    gaussian, shrink = rng.standard_normal((sites, points), np.float32), rng.uniform(0.5, 2, points)
    sample = Sample(gaussian, np.float32(shrink), rng.standard_normal(points, np.float32))
    bounds = 1 + rng.standard_normal((5, sites), np.float32)
    for found, expected in zip(
        shortfall(sample, 1.3, bounds, 0.2), twin(sample, 1.3, bounds, 0.2), strict=True
    ):
        assert_allclose(found, expected, rtol=1e-4, atol=1e-4)
