"""Each lane's own reordering of one model matrix, and the adjoint of that.

``order[a, lane]`` is the site at step a. With ``df`` 0 the model is Hüsler–Reiss: the matrix is
Γ and the covariance Σ_ab = (Γ_ap + Γ_bp − Γ_ab)/2 about the pivot p at step 0, whose own row is
that of the identity. Otherwise the matrix is the extremal-t correlation, used as it is.
"""

from typing import Any

from numba import uint64

from spatialmax.kernels.compilation import stage, step
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes, gather, lane, repeat, where


@stage
def gather_covariance(factor: Any, drift: Any, matrix: Any, df: float, order: Any) -> None:
    """Fill the lower triangle of ``factor``; ``drift`` gets Γ_ap/2, or zero for extremal-t."""
    sites = len(matrix)
    for a in range(sites):
        drift[a] = 0.5 * gather(matrix, order[a], order[0]) if df == 0 else repeat(0.0)
        row, rows, own_drift = factor[a], order[a], drift[a]
        weight = -0.5 if df == 0 else 1.0
        for b in range(a + 1):
            row[b] = weight * gather(matrix, rows, order[b]) + (own_drift + drift[b])
    factor[0, 0] = repeat(1.0)
    for a in range(sites, len(drift)):
        drift[a] = repeat(0.0)
        for b in range(a):
            factor[a, b] = repeat(0.0)
        factor[a, a] = repeat(1.0)


@step
def _sum_beyond_pivot(row: Any, size: int) -> Any:
    """In four chains, to hide the latency. The padding makes the size a multiple of four."""
    s0 = repeat(0.0)
    s1, s2, s3 = s0 + row[1], s0 + row[2], s0 + row[3]
    for b in range(4, size, 4):
        four = row[b:]
        s0, s1, s2, s3 = s0 + four[0], s1 + four[1], s2 + four[2], s3 + four[3]
    return (s0 + s1) + (s2 + s3)


@stage
def scatter_gradient(
    gradient: Any, adjoint: Any, drift_adjoint: Any, df: float, order: Any, live: Any
) -> None:
    """Add each live lane's gradient to one or other triangle of ``gradient``.

    ``adjoint`` is twice the symmetric gradient for Σ, which is the gradient for its lower triangle.
    """
    sites = len(gradient)
    weights = live * (-0.5 if df == 0 else 1.0)
    for a in range(1, sites):
        row = adjoint[a]
        if df == 0:
            as_lanes(row)[0] = -drift_adjoint[a] - _sum_beyond_pivot(as_lanes(row), len(adjoint))
        # A lane at a time, so that the address of its row is found once.
        for index in range(WIDTH):
            target, weight = gradient[order[a, index]], lane(weights, index)
            for b in range(uint64(a)):
                target[order[b, index]] += weight * row[b, index]


@stage
def rank_sites(order: Any, keys: Any) -> None:
    """Sort each lane's sites by key, ties by site, by counting the sites that come earlier."""
    sites = len(keys)
    for site in range(sites):
        key = keys[site]
        earlier = repeat(0.0)
        for other in range(site):
            earlier += where(keys[other] <= key, 1.0, 0.0)
        for other in range(site + 1, sites):
            earlier += where(keys[other] < key, 1.0, 0.0)
        for index in range(WIDTH):
            order[int(lane(earlier, index)), index] = site
