import numpy as np

from spatialmax.kernels import sparse_fields


def test_the_passes_over_events_match_numpy():
    rng = np.random.default_rng(1)
    values, bounds = rng.standard_normal((43, 70), "f4"), rng.standard_normal((43, 3), "f4")
    bounds[5], bounds[6, 0] = np.inf, -1e15
    margins = values[:, None] - bounds[..., None]
    assert (sparse_fields.count_above(values, bounds) == (margins > 0).sum(axis=0)).all()
    assert (sparse_fields.farthest_above(values, bounds) == margins.argmax(axis=0)).all()
    sets = sparse_fields.sets_above(values, bounds[:, 1].copy())
    assert (sets == np.packbits(margins[:, 1] > 0, axis=0)).all()
