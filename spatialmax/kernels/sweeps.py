"""Gibbs sweeps over which extremal function owns each site, all years side by side.

Given its other entries, function j at site i is normal with sd s = r/√Θ_ii and mean
y_i + (b_i − (Θy)_i)/Θ_ii. With t the bound in those units, it takes the site with weight
φ(t)/(s Φ(t)). A function of that site alone takes it with the intensity's margin as weight, if a
fresh draw of one stays below the data elsewhere (algorithm 8 of Neal, 2000). The losers are
redrawn below the bound.
"""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.kernels.cholesky import dot, factorise
from spatialmax.kernels.compilation import kernel, reduction, stage, step
from spatialmax.kernels.covariance import gather_covariance
from spatialmax.kernels.lanes import WIDTH, as_lanes, lane
from spatialmax.kernels.noncentred import UNBOUNDED, Scratch
from spatialmax.kernels.special import normal_parts, tail_quantile, truncated_tail

_USED, _FREE = range(2)
_BOUND, _UNIFORM, _WEIGHT, _MEAN, _MANTISSA, _SHIFT, _COMPLEMENT, _TAIL = range(8)


class Conditionals(NamedTuple):
    """The model, in the forms that a sweep needs."""

    df: float
    precision: Any
    linear: Any
    regression: Any
    """``[:, i, a]``: offset, slope and sd of site a given site i."""
    neighbours: Any
    """``[i]``: all sites, nearest to i first."""
    factors: Any
    """``[i]``: the packed Cholesky factor, in that order, of the sites given site i."""


class Pool(NamedTuple):
    """Slots for functions: slot s is lane s % 8 of group s // 8, and is free if it owns nothing."""

    values: Any
    radius: Any
    year: Any
    owned: Any
    members: Any
    """``[year, :count[year]]``: that year's slots."""
    count: Any
    owner: Any
    free: Any
    tally: Any
    """How many slots have ever been used, and how many of those are listed in ``free``."""


@kernel
def factorise_about_sites(matrix: Any, df: float, neighbours: Any, scratch: Scratch) -> Any:
    sites = len(matrix)
    factors = np.empty((sites, sites * (sites - 1) // 2))
    order = np.empty((sites, WIDTH), np.uint32)
    factor, vectors = as_lanes(scratch.factor), as_lanes(scratch.vectors)
    for first in range(0, sites, WIDTH):
        for index in range(WIDTH):
            for a in range(sites):
                order[a, index] = neighbours[min(first + index, sites - 1), a]
        gather_covariance(factor, vectors[1], matrix, df, order)
        factorise(factor, vectors[0])
        entry = 0
        for a in range(1, sites):
            for b in range(1, a + 1):
                for index in range(min(WIDTH, sites - first)):
                    factors[first + index, entry] = lane(factor[a, b], index)
                entry += 1
    return factors


@stage
def _redraw_below(pool: Pool, groups: int, site: int, model: Conditionals, work: Any) -> None:
    """Redraw every function at the site. ``work`` brings bounds and uniforms, and takes weights."""
    values, radius = as_lanes(pool.values), as_lanes(pool.radius.reshape(-1, WIDTH))
    precision = model.precision[site]
    variance = 1.0 / precision[site]
    root = np.sqrt(variance)
    # One loop would wait on its own long chain of results. Short ones let the groups overlap.
    for group in range(groups):
        function = values[group]
        pull = model.linear[site] - dot(precision, function, 0, len(precision))
        work[_MEAN, group] = function[site] + pull * variance
    for group in range(groups):
        inverse = 1.0 / (radius[group] * root)
        work[_BOUND, group] = (work[_BOUND, group] - work[_MEAN, group]) * inverse
        work[_WEIGHT, group] = inverse
    for group in range(groups):
        mantissa, shift, complement, hazard = normal_parts(work[_BOUND, group])
        work[_MANTISSA, group], work[_SHIFT, group] = mantissa, shift
        work[_COMPLEMENT, group] = complement
        work[_WEIGHT, group] = work[_WEIGHT, group] * hazard
    for group in range(groups):
        parts = work[_MANTISSA, group], work[_SHIFT, group], work[_COMPLEMENT, group]
        work[_TAIL, group] = truncated_tail(work[_UNIFORM, group], parts[0], parts[1], parts[2])
    for group in range(groups):
        deviation = radius[group] * root * tail_quantile(work[_TAIL, group])
        values[group, site] = work[_MEAN, group] + deviation


@reduction
def _inner(row: Any, vector: Any) -> float:
    total = 0.0
    for m in range(len(row)):
        total += row[m] * vector[m]
    return total


@step
def _draw_newcomer(site: int, bound: Any, model: Conditionals, rng: Any, work: Any) -> float:
    """Draw a function through the bound at the site into ``work[0]``, nearest sites first.

    Returns its radius, or 0 as soon as it breaks a bound.
    """
    level, radius = bound[site], 1.0
    if model.df > 0:
        radius = level / np.sqrt(2.0 * rng.standard_gamma((model.df + 1) / 2))
    values, normals, factor = work[0], work[1], model.factors[site]
    values[site] = level
    start = 0
    for a in range(1, len(bound)):
        other = model.neighbours[site, a]
        normals[a - 1] = rng.standard_normal()
        deviation = _inner(factor[start : start + a], normals)
        start += a
        centre = model.regression[0, site, other] + model.regression[1, site, other] * level
        values[other] = centre + radius * deviation
        if values[other] >= bound[other]:
            return 0.0
    return radius


@step
def _pick(slots: Any, weights: Any, threshold: float, fallback: int) -> int:
    """The slot at which the running sum of weights passes the threshold."""
    chosen = fallback
    for slot in slots:  # selects, since an early exit would be mispredicted
        chosen = slot if threshold >= 0 else chosen
        threshold -= weights[slot]
    return chosen if threshold < 0 else fallback


@step
def _release(pool: Pool, year: int, slot: int) -> None:
    slots = pool.members[year]
    pool.count[year] -= 1
    for index in range(pool.count[year]):
        if slots[index] == slot:
            slots[index] = slots[pool.count[year]]
    pool.free[pool.tally[_FREE]] = slot
    pool.tally[_FREE] += 1


@step
def _admit(pool: Pool, year: int, values: Any, radius: float) -> int:
    """Put a new function in the last slot that was freed, or else in an unused one."""
    if pool.tally[_FREE]:
        pool.tally[_FREE] -= 1
        slot = pool.free[pool.tally[_FREE]]
    else:
        slot = pool.tally[_USED]
        pool.tally[_USED] += 1
    for site in range(len(values)):
        pool.values[slot // WIDTH, site, slot % WIDTH] = values[site]
    pool.radius[slot], pool.year[slot] = radius, year
    pool.members[year, pool.count[year]] = slot
    pool.count[year] += 1
    return slot


@stage
def _choose_owners(
    pool: Pool,
    site: int,
    bounds: Any,
    lone_weights: Any,
    model: Conditionals,
    weights: Any,
    newcomer: Any,
    rng: Any,
) -> None:
    """Give the site, in each year, to one of the functions or to a new one."""
    for year in range(len(bounds)):
        if bounds[year, site] >= UNBOUNDED:
            continue
        present = pool.owner[year, site]
        alone = pool.owned[present] == 1
        if alone:
            weights[present] = 0.0
        slots = pool.members[year, : pool.count[year]]
        shared = 0.0
        for slot in slots:
            shared += weights[slot]
        threshold = rng.random() * (shared + lone_weights[year, site])
        radius = 0.0
        if threshold >= shared and not alone:
            radius = _draw_newcomer(site, bounds[year], model, rng, newcomer)
            threshold = rng.random() * shared
        if radius > 0:
            winner = _admit(pool, year, newcomer[0], radius)
        else:
            winner = _pick(slots, weights, threshold, present)
        pool.values[winner // WIDTH, site, winner % WIDTH] = bounds[year, site]
        pool.owner[year, site] = winner
        pool.owned[winner] += 1
        pool.owned[present] -= 1
        if pool.owned[present] == 0:
            _release(pool, year, present)


@kernel
def sweep(
    pool: Pool, bounds: Any, lone_weights: Any, model: Conditionals, sweeps: int, rng: Any
) -> None:
    """Update the pool in place."""
    sites = bounds.shape[1]
    work = np.ones((_TAIL + 1, len(pool.year) // WIDTH, WIDTH))
    slot_bounds, uniforms = work[_BOUND].ravel(), work[_UNIFORM].ravel()
    weights = work[_WEIGHT].ravel()
    newcomer = np.empty((2, sites))
    for visit in range(sweeps * sites):
        site = visit % sites
        groups = (pool.tally[_USED] + WIDTH - 1) // WIDTH
        for slot in range(groups * WIDTH):
            slot_bounds[slot] = bounds[pool.year[slot], site]
            uniforms[slot] = rng.random()
        _redraw_below(pool, groups, site, model, as_lanes(work))
        _choose_owners(pool, site, bounds, lone_weights, model, weights, newcomer, rng)
