"""Sparse precision matrices by Vecchia's approximation.

The sites are ordered from coarse to fine, and each is regressed on its nearest few among those
before it: p(u) ≈ ∏ p(u_i | its neighbours). That is a proper normal law, at a cost linear in the
sites.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels import sparse_fields

NEIGHBOURS = 10
_CHUNK_SITES = 4096
_MOST_LEVELS = 24
_FIRST_SITES, _SITES_A_SCALE = 64, 48

Covariance = Callable[[Floats, Integers], Floats]
"""From distances (set, member, member) and the members' sites to their covariances."""


class SparseFactor(NamedTuple):
    """L, where LLᵀ is the covariance. ``weights`` are each row's slopes, and last its sd."""

    members: Integers
    weights: Floats

    def colour(self, white: Floats) -> Floats:
        """L times values over (site, field), in their place."""
        sparse_fields.colour(self.members, self.weights, white)
        return white

    def loadings(self, sites: Integers, dtype: type) -> tuple[Integers, Floats]:
        """Which columns of L are not zero in these sites' rows, and those over (column, site)."""
        return sparse_fields.loadings(self.members, self.weights, sites, dtype)

    def root(self) -> sparse.csr_array:
        """L⁻¹, with its rows in the order of the members."""
        entries = -self.weights / self.weights[:, -1:]
        entries[:, -1] = 1 / self.weights[:, -1]
        present, count = self.members >= 0, len(self.members)
        starts = np.append(0, np.cumsum(present.sum(axis=1)))
        return sparse.csr_array((entries[present], self.members[present], starts), (count, count))


@dataclass(frozen=True)
class Neighbourhoods:
    """Each row of ``members`` holds a site's neighbours, −1 for none, and last the site itself."""

    positions: Floats
    members: Integers

    @classmethod
    def of(cls, positions: Floats, neighbours: int = NEIGHBOURS) -> "Neighbourhoods":
        order = _coarse_to_fine(positions)
        earlier = _earlier_neighbours(positions[order], min(neighbours, len(order) - 1))
        members = np.column_stack([np.where(earlier < 0, -1, order[earlier]), order])
        return cls(positions, members.astype(np.int32))

    @cached_property
    def distances(self) -> Floats:
        """Within each row; a missing neighbour is infinitely far from the others."""
        squares = np.zeros((*self.members.shape, self.members.shape[1]))
        for axis in self.positions.T:
            squares += (axis[self.members][:, :, None] - axis[self.members][:, None]) ** 2
        absent = self.members < 0
        squares[absent[:, :, None] | absent[:, None]] = np.inf
        np.einsum("sii->si", squares)[...] = 0.0
        return np.sqrt(squares, out=squares)

    def across_scales(self) -> "Neighbourhoods":
        """A few rows, equally many for each halving of the spacing.

        Nearly all of a large grid's rows are about adjacent cells, and would decide everything.
        """
        count, rng = len(self.members), np.random.default_rng(0)
        rows, start = [np.arange(min(count, _FIRST_SITES))], _FIRST_SITES
        while start < count:
            rows.append(rng.permutation(np.arange(start, min(4 * start, count)))[:_SITES_A_SCALE])
            start *= 4
        return Neighbourhoods(self.positions, self.members[np.concatenate(rows)])

    def patch_by_patch(self) -> "Neighbourhoods":
        """The same rows, each still after its neighbours', in an order that suits the cache."""
        turns = np.argsort(KDTree(self.positions).indices)
        earliest = sparse_fields.first_needed(self.members, turns)[self.members[:, -1]]
        return Neighbourhoods(self.positions, self.members[np.argsort(earliest, kind="stable")])

    def contrasts(self, covariance: Covariance) -> Floats:
        """Each row's weights on its members that give the site's standardised innovation."""
        weights = np.ones(self.members.shape)
        for start in range(0, len(weights), _CHUNK_SITES):
            part = slice(start, start + _CHUNK_SITES)
            matrices = covariance(self.distances[part], self.members[part])
            slopes = np.linalg.solve(matrices[:, :-1, :-1], matrices[:, :-1, -1:])[..., 0]
            left = matrices[:, -1, -1] - (slopes * matrices[:, :-1, -1]).sum(axis=1)
            weights[part, :-1] = -slopes
            weights[part] /= np.sqrt(np.maximum(left, 1e-12 * matrices[:, -1, -1]))[:, None]
        return weights

    def factor(
        self, curve: Callable[[Floats], Floats], variances: Floats | float, dtype: type = float
    ) -> SparseFactor:
        """Of the covariance that is ``curve(distance)`` between different sites."""
        points = np.ascontiguousarray(self.positions, float)
        table = _table(curve, float(np.linalg.norm(np.ptp(points, axis=0))))
        variances = np.full(len(points), variances, float)
        weights = sparse_fields.regressions(points, self.members, table, variances)
        least = 1e-12 * variances[self.members[:, -1]]
        weights[:, -1] = np.sqrt(np.maximum(weights[:, -1], least))
        return SparseFactor(self.members, weights.astype(dtype, copy=False))

    def log_density(self, covariances: Floats, values: Floats) -> float:
        """Of each row's site given its neighbours, summed, up to a constant; values are by site."""
        # Elimination with the rows side by side is much faster than so many small factorisations.
        matrices = np.concatenate([covariances.T, values[self.members].T[:, None]], axis=1)
        matrices = np.ascontiguousarray(matrices)
        for step in range(len(matrices) - 1):
            multiples = matrices[step, step + 1 : -1] / matrices[step, step]
            matrices[step + 1 :, step + 1 :] -= multiples[:, None] * matrices[step, step + 1 :]
        variances, innovations = matrices[-1, -2:]
        if not variances.min() > 0:
            return -np.inf
        return float(-0.5 * (np.log(variances) + innovations**2 / variances).sum())

    def links(self) -> sparse.csr_array:
        """Positive for the pairs of sites at which a precision on these rows is not zero."""
        pattern = abs(SparseFactor(self.members, np.ones(self.members.shape, np.float32)).root())
        return sparse.csr_array(pattern.T @ pattern)


def _table(curve: Callable[[Floats], Floats], extent: float) -> Floats:
    """Cubics in the squared distance, good to about 1e-10, and cheap whatever the curve costs.

    The first is for distance 0, and the last for a missing neighbour.
    """
    pieces, nodes = 2**sparse_fields.PIECE_BITS, np.linspace(0, 1, 4)
    octaves = np.arange(sparse_fields.LEAST_OCTAVE, 2 * np.log2(1 + extent) + 1)
    steps = 1 + (np.arange(pieces)[:, None] + nodes) / pieces
    values = curve(np.append(0.0, np.sqrt(2.0 ** octaves[:, None, None] * steps)))
    cubics = np.linalg.solve(np.vander(nodes, increasing=True), values[1:].reshape(-1, 4).T).T
    return np.vstack([[values[0], 0, 0, 0], cubics, np.zeros(4)])


def _coarse_to_fine(positions: Floats) -> Integers:
    """One site from each box that has none yet, in boxes of half the side each time."""
    shuffled = np.random.default_rng(0).permutation(len(positions))
    shares = (positions[shuffled] - positions.min(axis=0)) / np.ptp(positions, axis=0).max()
    levels = np.full(len(positions), _MOST_LEVELS)
    for level in range(_MOST_LEVELS):
        scaled = shares * (2**level * (1 - 1e-9))
        boxes = scaled.astype(np.int64) @ (2 ** min(level, 20)) ** np.arange(positions.shape[1])
        # Those that have a level come first in their box, then those nearest its middle.
        off_centre = np.round(((scaled % 1 - 0.5) ** 2).sum(axis=1), 6)
        ranked = np.lexsort((off_centre, levels))
        first = ranked[np.unique(boxes[ranked], return_index=True)[1]]
        levels[first] = np.minimum(levels[first], level)
        if levels.max() < _MOST_LEVELS:
            break
    return shuffled[np.argsort(levels, kind="stable")]


def _earlier_neighbours(points: Floats, count: int) -> Integers:
    found, stop = np.full((len(points), count), -1), len(points)
    while stop > 1:
        # Three quarters of the candidates are earlier, so a few more than are wanted suffice.
        start = 1 if stop <= 4 * count else 3 * stop // 4
        ranks = np.arange(min(stop, 4 * count)) + 1
        nearest = KDTree(points[:stop]).query(points[start:stop], ranks)[1]
        later = nearest >= np.arange(start, stop)[:, None]
        chosen = np.argsort(later, axis=1, kind="stable")[:, :count]
        found[start:stop] = np.take_along_axis(np.where(later, -1, nearest), chosen, axis=1)
        stop = start
    return found
