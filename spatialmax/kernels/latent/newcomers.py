"""Fresh extremal functions through the data at one site, given up at the first broken bound.

Few stay below the data, so the sites come nearest first, eight at a time in the lanes. All years
go through a batch of sites together, so that no branch waits for a random outcome.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from spatialmax.kernels.compilation import kernel, stage, step
from spatialmax.kernels.latent.cholesky import dot, factorise
from spatialmax.kernels.latent.covariance import gather_covariance
from spatialmax.kernels.latent.noncentred import Scratch
from spatialmax.kernels.simd.lanes import WIDTH, aligned_zeros, as_lanes, first_lane, gather
from spatialmax.kernels.simd.noise import fill_normals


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
    """Where newcomers are drawn, one for each year."""

    values: Any
    """(year, batch, lane), in the order of the site's neighbours."""
    normals: Any
    """(year, neighbour)."""
    radius: Any
    fresh: Any
    """The normals of one batch, for the years that are still trying."""
    years: Any
    """(year, lane): the year's number in every lane."""

    @classmethod
    def allocate(cls, model: Newcomers, years: int) -> "Draft":
        values = aligned_zeros(years, *model.offset.shape[1:])
        fresh = aligned_zeros((years + 1) * WIDTH, dtype=model.factors.dtype)
        in_lanes = np.arange(years, dtype=np.uint32).repeat(WIDTH).reshape(years, WIDTH)
        return cls(values, np.empty((years, values[0].size)), np.ones(years), fresh, in_lanes)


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


@stage
def draw_newcomers(
    draft: Draft, model: Newcomers, bounds: Any, site: int, years: Any, stream: Any, rng: Any
) -> int:
    """One for each of the years. Those that break no bound come first; returns their number."""
    if model.df > 0:
        for year in years:
            reach = np.sqrt(model.radial_offset + bounds[year, site] ** 2)
            draft.radius[year] = reach / np.sqrt(2.0 * rng.standard_gamma((model.df + 1) / 2))
    offset, slope = as_lanes(model.offset)[site], as_lanes(model.slope)[site]
    left, batch = len(years), 0
    while left and batch < len(offset):
        columns, first = as_lanes(model.factors)[site, _first_column(batch) :], WIDTH * batch
        fill_normals(draft.fresh, WIDTH * left, stream)
        trying, left = left, 0
        for number in range(trying):
            year = years[number]
            normals, fresh = draft.normals[year, first:], draft.fresh[WIDTH * number :]
            for index in range(WIDTH):
                normals[index] = fresh[index]
            deviation = dot(columns, draft.normals[year], 0, first + WIDTH)
            drawn = offset[batch] + slope[batch] * bounds[year, site]
            drawn += draft.radius[year] * deviation
            as_lanes(draft.values)[year, batch] = drawn
            broken = drawn > gather(bounds, draft.years[year], model.neighbours[site, batch])
            years[left] = year
            left += first_lane(broken) == WIDTH
        batch += 1
    return left
