"""Fresh extremal functions through the data at one site, given up at the first broken bound.

Few stay below the data, so the sites come nearest first, eight at a time in the lanes.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from spatialmax.kernels.compilation import kernel, step
from spatialmax.kernels.latent.cholesky import dot, factorise
from spatialmax.kernels.latent.covariance import gather_covariance
from spatialmax.kernels.latent.noncentred import Scratch
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes, first_lane, gather


class Newcomers(NamedTuple):
    """The law of the other sites given each site. Arrays are (site, batch of the others, lane)."""

    df: float
    radial_offset: float
    neighbours: Any
    """Nearest first. Spare lanes name the site itself."""
    offset: Any
    slope: Any
    """Of the mean, in the value at the site."""
    factors: Any
    """For each batch in turn, its rows of the Cholesky factor, a column at a time."""


class Draft(NamedTuple):
    """Where newcomers are drawn."""

    values: Any
    """(batch, lane), in the order of the site's neighbours."""
    normals: Any
    used: Any
    """One number: the normals from there on have decided nothing yet, so they are still fresh."""
    years: Any
    """(year, lane): the year's number in every lane."""

    @classmethod
    def allocate(cls, model: Newcomers, years: int) -> "Draft":
        values = np.empty(model.offset.shape[1:])
        normals = np.empty(4 * values.size)
        in_lanes = np.arange(years, dtype=np.uint32).repeat(WIDTH).reshape(years, WIDTH)
        return cls(values, normals, np.array([len(normals)]), in_lanes)


@step
def _first_column(batch: int) -> int:
    return WIDTH * batch * (batch + 1) // 2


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
            for index in range(min(WIDTH, sites - first)):
                columns = factors[first + index, _first_column(batch) :]
                for b in range(uint64(a + 1)):
                    columns[b, uint64(a % WIDTH)] = row[b, uint64(index)]


@step
def draw_newcomer(
    draft: Draft, model: Newcomers, bounds: Any, year: int, site: int, rng: Any
) -> float:
    """Returns the function's radius, or 0 if it breaks a bound."""
    if draft.used[0] + draft.values.size > len(draft.normals):
        for m in range(draft.used[0]):
            draft.normals[m] = rng.standard_normal()
        draft.used[0] = 0
    normals = draft.normals[draft.used[0] :]
    level, radius = bounds[year, site], 1.0
    if model.df > 0:
        reach = np.sqrt(model.radial_offset + level * level)
        radius = reach / np.sqrt(2.0 * rng.standard_gamma((model.df + 1) / 2))
    columns = as_lanes(model.factors)[site]
    offset, slope = as_lanes(model.offset)[site], as_lanes(model.slope)[site]
    for batch in range(len(offset)):
        deviation = dot(columns[_first_column(batch) :], normals, 0, WIDTH * (batch + 1))
        drawn = offset[batch] + slope[batch] * level + radius * deviation
        broken = first_lane(
            drawn > gather(bounds, draft.years[year], model.neighbours[site, batch])
        )
        draft.used[0] += min(broken + 1, WIDTH)
        if broken < WIDTH:
            return 0.0
        as_lanes(draft.values)[batch] = drawn
    return radius
