"""An order of the sites in which a sparse factorisation fills in little: nested dissection.

The sites are halved along their longest side, and the fewest that touch all links between the
halves come last. Each half is then ordered in the same way. A general ordering does not know the
positions, and its factorisation takes several times as long on a large grid.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from spatialmax.arrays import Booleans, Floats, Integers

_LEAF_SITES = 64


def dissection_order(positions: Floats, links: sparse.csr_array) -> Integers:
    """``links`` is symmetric, and positive between the sites that the matrix ties together."""
    if len(positions) <= _LEAF_SITES:
        return np.arange(len(positions))
    along = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")
    halves = [np.sort(half) for half in np.array_split(along, 2)]
    covers, parts, border = _least_cover(links[halves[0]][:, halves[1]]), [], []
    for half, cover in zip(halves, covers, strict=True):
        rest = half[~cover]
        parts.append(rest[dissection_order(positions[rest], links[rest][:, rest])])
        border.append(half[cover])
    return np.concatenate(parts + border)


def _least_cover(links: sparse.csr_array) -> tuple[Booleans, Booleans]:
    """The fewest rows and columns that hold all entries, from a matching by Kőnig's theorem."""
    links.indices, links.indptr = sparse.safely_cast_index_arrays(links)
    partners = maximum_bipartite_matching(links, perm_type="row")
    rows, turned = np.ones(links.shape[0], bool), links.T
    rows[partners[partners >= 0]] = False
    while not rows[partners[columns := turned @ rows > 0]].all():
        rows[partners[columns]] = True
    return ~rows, columns
