"""How far apart sites are, at a cost that is linear in their number."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from spatialmax.arrays import Floats
from spatialmax.errors import InputError

SAME_SPOT = 1e-9
"""In km: what rounding leaves between two spellings of one longitude."""
_MOST_MEASURED = 1000
_MOST_SPELLINGS = 4


def typical_distance(positions: Floats) -> float:
    """The median over the pairs of different spots, or 1 if there are none."""
    if len(positions) > _MOST_MEASURED:
        positions = positions[np.linspace(0, len(positions) - 1, _MOST_MEASURED).astype(int)]
    distances = pdist(positions)
    apart = distances[distances >= SAME_SPOT]
    return float(np.median(apart)) if len(apart) else 1.0


def nearest_distance(positions: Floats) -> float:
    """The median distance from a site to the nearest other spot; infinite if there is none."""
    distances = KDTree(np.unique(positions, axis=0)).query(positions, _MOST_SPELLINGS + 1)[0]
    return float(np.median(np.where(distances < SAME_SPOT, np.inf, distances).min(axis=1)))


def require_apart(points: Floats, labels: list[str]) -> None:
    """Refuse two sites at one spot."""
    if twins := KDTree(points).query_pairs(SAME_SPOT):
        first, second = min(twins)
        raise InputError(
            f"Sites '{labels[first]}' and '{labels[second]}' are at the same spot, where a model "
            "with no nugget makes them identical: allow a nugget, or leave one of them out."
        )
