"""Choose or group the sites that dependence is fitted on when there are too many."""

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError

_SHORT_RECORD = 0.75  # of the median record
_CLUSTER, _COUPLES, _CLUSTERS_A_DISTRICT = 4, 3, 8


def choose_subset(positions: Floats, size: int, years: Integers | None = None) -> Integers:
    """Sorted indices of ``size`` sites that have both near and far pairs.

    Far pairs tell the range; near ones tell the nugget and the smoothness. Half the sites are
    spread out, each as far as possible from those before it. The others are their companions,
    at distances that rise geometrically from the nearest neighbour's to half the spacing of the
    spread sites. No randomness is used. Given how many ``years`` each site has a value for, short
    records are passed over, since a pair tells little without years in common.

    >>> from spatialmax.sites.subset import choose_subset
    >>> line = np.column_stack([np.arange(100.0), np.zeros(100), np.zeros(100)])
    >>> choose_subset(line, 4).tolist()
    [48, 49, 74, 99]
    """
    if size < 2:
        raise InputError(f"Dependence needs at least 2 sites, not {size}: ask for more.")
    if size >= len(positions):
        return np.arange(len(positions))
    if years is not None:
        enough = min(_SHORT_RECORD * np.median(years), np.sort(years)[-size])
        usable = np.flatnonzero(years >= enough)
        return usable[choose_subset(positions[usable], size)]
    anchors, spacing = _spread(positions, (size + 1) // 2)
    free = np.ones(len(positions), bool)
    free[anchors] = False
    for anchor, share in zip(anchors, np.linspace(0, 1, size // 2), strict=False):
        distance = np.linalg.norm(positions - positions[anchor], axis=1)
        candidates = np.flatnonzero(free & (distance > 0))
        if candidates.size == 0:
            free[np.argmax(free)] = False
            continue
        nearest = distance[candidates].min()
        wanted = nearest ** (1 - share) * max(spacing / 2, nearest) ** share
        free[candidates[np.abs(distance[candidates] - wanted).argmin()]] = False
    return np.flatnonzero(~free)


def _spread(positions: Floats, count: int) -> tuple[list[int], float]:
    """Farthest-point sampling from the centre, and the smallest gap between the chosen."""
    chosen = [int(np.linalg.norm(positions - positions.mean(axis=0), axis=1).argmin())]
    gap = np.full(len(positions), np.inf)
    spacing = 0.0
    while len(chosen) < count:
        gap = np.minimum(gap, np.linalg.norm(positions - positions[chosen[-1]], axis=1))
        gap[chosen[-1]] = -1
        chosen.append(int(gap.argmax()))
        spacing = float(gap.max())
    return chosen, spacing


def near_and_far_groups(positions: Floats, rng: np.random.Generator) -> list[Integers]:
    """Deal all the sites into groups of about 24, each with pairs at all distances.

    Adjacent sites make a cluster of four. Two clusters of one district make a couple, and a group
    has a couple from each third of the region.
    """
    count = max(1, round(len(positions) / (_CLUSTER * 2 * _COUPLES)))
    clusters = _bisected(positions, np.arange(len(positions)), 2 * _COUPLES * count, rng)
    districts = np.arange(len(clusters)) // _CLUSTERS_A_DISTRICT
    couples = np.argsort(districts + rng.random(len(clusters))).reshape(_COUPLES, count, 2)
    dealt = np.hstack([third[rng.permutation(count)] for third in couples])
    return [np.sort(np.concatenate([clusters[number] for number in row])) for row in dealt]


def _bisected(
    positions: Floats, sites: Integers, count: int, rng: np.random.Generator
) -> list[Integers]:
    """Compact clusters of equal size, in an order that keeps near ones together."""
    if count == 1 or len(sites) < 2:
        return [sites] + [sites[:0]] * (count - 1)
    centred = positions[sites] - positions[sites].mean(axis=0)
    # A random direction, drawn towards the longest axis.
    along = centred @ (centred.T @ centred @ rng.standard_normal(positions.shape[1]))
    halves = np.split(sites[np.argsort(along, kind="stable")], [len(sites) * (count // 2) // count])
    counts = count // 2, count - count // 2
    return [
        each
        for half in zip(halves, counts, strict=True)
        for each in _bisected(positions, *half, rng)
    ]
