"""Exact simulation by extremal functions (Dombry, Engelke and Oesting, 2016)."""

from collections.abc import Callable

import numpy as np

from spatialmax.arrays import Floats, Integers

_BATCH_ENTRIES = 1 << 18


def by_extremal_functions(
    log_spectral: Callable[[int, int, np.random.Generator], Floats],
    n: int,
    sites: int,
    rng: np.random.Generator,
) -> tuple[Floats, Integers]:
    """n draws on the Gumbel scale, and for each value the site at which its function was found.

    At each site in turn, run down the Poisson points that would top the draw there, and keep the
    first whose function stays below the draw at all earlier sites.
    """
    x, events = np.full((n, sites), -np.inf), np.zeros((n, sites), int)
    stride = max(1, _BATCH_ENTRIES // sites)
    for start in range(0, n, stride):
        for site in range(sites):
            rows = np.arange(start, min(start + stride, n))
            arrivals = np.zeros(len(rows))
            while True:
                arrivals += rng.standard_exponential(len(rows))
                topping = -np.log(arrivals) > x[rows, site]
                rows, arrivals = rows[topping], arrivals[topping]
                if not len(rows):
                    break
                functions = log_spectral(site, len(rows), rng) - np.log(arrivals)[:, None]
                kept = (functions[:, :site] < x[rows, :site]).all(axis=1)
                done, functions = rows[kept], functions[kept]
                events[done] = np.where(functions > x[done], site, events[done])
                x[done] = np.maximum(x[done], functions)
                rows, arrivals = rows[~kept], arrivals[~kept]
    return x, events


def relabel(labels: Integers) -> Integers:
    """Number each row's blocks from 0 in order of first appearance; −1 (missing) stays."""
    rows = np.arange(len(labels))
    names = np.full((len(labels), labels.max(initial=0) + 2), -1)
    counts = np.zeros(len(labels), int)
    for column in labels.T:
        new = (names[rows, column] < 0) & (column >= 0)
        names[rows[new], column[new]] = counts[new]
        counts += new
    return names[rows[:, None], labels]
