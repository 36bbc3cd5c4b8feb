"""Fresh extremal functions through the data at one site, given up at the first broken bound.

Few stay below the data, so the sites come nearest first, eight at a time in the lanes.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from spatialmax.kernels.cholesky import factorise
from spatialmax.kernels.compilation import kernel, stage
from spatialmax.kernels.covariance import gather_covariance
from spatialmax.kernels.lanes import WIDTH, any_lane, as_lanes, gather, repeat
from spatialmax.kernels.noncentred import Scratch


class Newcomers(NamedTuple):
    """The law of the other sites given each site. Arrays are (site, batch of the others, lane)."""

    df: float
    neighbours: Any
    """Nearest first. Spare lanes name the site itself."""
    offset: Any
    slope: Any
    """Of the mean, in the value at the site."""
    factors: Any
    """For each batch in turn, its rows of the Cholesky factor, a column at a time."""


@kernel
def factorise_about_sites(
    factors: Any, matrix: Any, df: float, nearest: Any, scratch: Scratch
) -> None:
    """Fill `Newcomers.factors`, which comes as zeros. ``nearest[i]`` starts with i itself."""
    sites = len(matrix)
    order = np.empty((sites, WIDTH), np.uint32)
    factor, vectors = as_lanes(scratch.factor), as_lanes(scratch.vectors)
    for first in range(0, sites, WIDTH):
        for index in range(WIDTH):
            for a in range(sites):
                order[a, index] = nearest[min(first + index, sites - 1), a]
        gather_covariance(factor, vectors[1], matrix, df, order)
        factorise(factor, vectors[0])
        for a in range(sites - 1):
            batch, row = a // WIDTH, scratch.factor[a + 1, 1:]
            start = WIDTH * batch * (batch + 1) // 2
            for index in range(min(WIDTH, sites - first)):
                columns = factors[first + index, start:]
                for b in range(uint64(a + 1)):
                    columns[b, uint64(a % WIDTH)] = row[b, uint64(index)]


@stage
def draw_newcomer(
    values: Any, normals: Any, model: Newcomers, bounds: Any, year: Any, site: int, rng: Any
) -> float:
    """Draw into ``values``, in the order of the site's neighbours. ``year`` is in every lane.

    Returns the radius, or 0 if a bound is broken.
    """
    level, radius = bounds[year[0], site], 1.0
    if model.df > 0:
        radius = level / np.sqrt(2.0 * rng.standard_gamma((model.df + 1) / 2))
    columns = as_lanes(model.factors)[site]
    offset, slope = as_lanes(model.offset)[site], as_lanes(model.slope)[site]
    start = uint64(0)
    for batch in range(len(offset)):
        stop = WIDTH * (batch + 1)
        for m in range(stop - WIDTH, stop):
            normals[m] = rng.standard_normal()
        even = odd = repeat(0.0)
        for m in range(uint64(0), uint64(stop), uint64(2)):
            even += columns[start + m] * normals[m]
            odd += columns[start + m + uint64(1)] * normals[m + uint64(1)]
        start += uint64(stop)
        drawn = offset[batch] + slope[batch] * level + radius * (even + odd)
        if any_lane(drawn > gather(bounds, year, model.neighbours[site, batch])):
            return 0.0
        as_lanes(values)[batch] = drawn
    return radius
