from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from spatialmax.inference.cut import dissection
from spatialmax.sites.vecchia import Neighbourhoods


def test_no_smaller_set_touches_all_links():
    rng = np.random.default_rng(1)
    for share in 0.0, 0.15, 0.2, 0.3, 0.5:
        links = rng.random((6, 5)) < share
        rows, columns = dissection._least_cover(sparse.csr_array(links * 1.0))
        assert not links[~rows][:, ~columns].any()
        subsets = (list(each) for size in range(7) for each in combinations(range(6), size))
        least = min(len(s) + np.delete(links, s, axis=0).any(axis=0).sum() for s in subsets)
        assert rows.sum() + columns.sum() == least


@pytest.mark.slow
def test_a_large_grid_fills_in_less_than_in_the_solver_s_own_order():
    points = np.indices((180, 180)).reshape(2, -1).T * 1.0
    links = Neighbourhoods.of(points).links()
    order, matrix = dissection.dissection_order(points, links), links + sparse.eye_array(180**2)
    assert sorted(order) == list(range(180**2))
    own, ordered = (
        splu(each.tocsc(), method, 0.0, options={"SymmetricMode": True}).nnz
        for each, method in ((matrix, "MMD_AT_PLUS_A"), (matrix[order][:, order], "NATURAL"))
    )
    assert ordered < own
