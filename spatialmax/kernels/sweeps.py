"""Sweeps over which extremal function owns each site, all years side by side.

Given its other entries, function j at site i is normal with sd s = r/√Θ_ii and mean
y_i + (b_i − (Θy)_i)/Θ_ii. With t the bound in those units, it owns the site with weight
φ(t)/(s Φ(t)). A function of that site alone has the intensity's margin as weight, if a fresh draw
of one stays below the data elsewhere. Every other function has a rank u in its truncated normal,
and the ranks are uniform and independent whoever the owner is.

A Gibbs draw of all this would let the functions' shapes diffuse. Three moves that keep the same
law go further: the owner is offered only a change (Liu, 1996), it takes the rank of the function
that displaces it, and the other ranks are mirrored to 1 − u, which carries a function on in the
way that it was going (overrelaxation: Adler, 1981; Neal, 1998).
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from spatialmax.kernels.compilation import kernel, stage, step
from spatialmax.kernels.lanes import WIDTH, as_lanes, gather, maximum, repeat
from spatialmax.kernels.newcomers import Newcomers, draw_newcomer
from spatialmax.kernels.special import normal_parts, tail_quantile, truncated_rank, truncated_tail

_USED, _FREE = range(2)
_RUN = 4
"""So many sites in a row share one pass over the functions, which do not fit the first cache."""
# Rows of the work array, each over the slots. The first `_RUN` hold parts of Θy.
_BOUND, _SCORE, _RANK, _WEIGHT, _MEAN, _MANTISSA, _SHIFT, _COMPLEMENT, _TAIL = range(_RUN, _RUN + 9)
WORK_ROWS = _TAIL + 1
_ZEROS = np.zeros(WIDTH, np.uint32)


class Conditionals(NamedTuple):
    """The model, in the forms that a sweep needs."""

    precision: Any
    linear: Any
    newcomers: Newcomers


class Data(NamedTuple):
    bounds: Any
    """(year, site)."""
    by_site: Any
    """The same, as (site, year)."""
    lone_weights: Any
    """(site, year): the intensity's margin."""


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
    """(site, year): a slot, or −1 where the value is missing."""
    free: Any
    tally: Any
    """How many slots have ever been used, and how many of those are listed in ``free``."""


@step
def _pull_from_afar(function: Any, precision: Any, first: int, work: Any, group: int) -> None:
    """Θy at a run of sites, leaving out the terms of that run, which are about to change."""
    last = len(precision) - 1
    row0, row1 = precision[first], precision[min(first + 1, last)]
    row2, row3 = precision[min(first + 2, last)], precision[min(first + 3, last)]
    s0 = s1 = s2 = s3 = repeat(0.0)
    for start, stop in (0, first), (first + _RUN, last + 1):
        for m in range(uint64(start), uint64(stop)):
            y = function[m]
            s0, s1, s2, s3 = s0 + row0[m] * y, s1 + row1[m] * y, s2 + row2[m] * y, s3 + row3[m] * y
    work[0, group], work[1, group], work[2, group], work[3, group] = s0, s1, s2, s3


@stage
def _weigh(pool: Pool, groups: int, site: int, model: Conditionals, data: Data, work: Any) -> None:
    """Each function's conditional law at the site, and its weight."""
    values, radius = as_lanes(pool.values), as_lanes(pool.radius.reshape(-1, WIDTH))
    precision, first = model.precision[site], site - site % _RUN
    variance = 1.0 / precision[site]
    root = np.sqrt(variance)
    # One loop would wait on its own long chain of results. Short ones let the groups overlap.
    for group in range(groups):
        function = values[group]
        if site == first:
            _pull_from_afar(function, model.precision, first, work, group)
        pull = model.linear[site] - work[site - first, group]
        for m in range(uint64(first), uint64(min(first + _RUN, len(precision)))):
            pull -= precision[m] * function[m]
        work[_MEAN, group] = function[site] + pull * variance
    bounds, years = data.by_site[site : site + 1], pool.year.reshape(-1, WIDTH)
    for group in range(groups):
        inverse = 1.0 / (radius[group] * root)
        work[_BOUND, group] = (gather(bounds, _ZEROS, years[group]) - work[_MEAN, group]) * inverse
        work[_SCORE, group] = (values[group, site] - work[_MEAN, group]) * inverse
        work[_WEIGHT, group] = inverse
    for group in range(groups):
        mantissa, shift, complement, hazard = normal_parts(work[_BOUND, group])
        work[_MANTISSA, group], work[_SHIFT, group] = mantissa, shift
        work[_COMPLEMENT, group] = complement
        work[_WEIGHT, group] = work[_WEIGHT, group] * hazard


@stage
def _mirror_ranks(groups: int, work: Any) -> None:
    """1 − u, where u is the rank of each present value in its truncated law."""
    for group in range(groups):
        parts = work[_MANTISSA, group], work[_SHIFT, group]
        rank = truncated_rank(work[_SCORE, group], parts[0], parts[1])
        work[_RANK, group] = 1.0 - maximum(rank, 1e-16)


@stage
def _set_values(pool: Pool, groups: int, site: int, model: Conditionals, work: Any) -> None:
    """Put every function at its rank below the bound."""
    values, radius = as_lanes(pool.values), as_lanes(pool.radius.reshape(-1, WIDTH))
    root = 1.0 / np.sqrt(model.precision[site, site])
    for group in range(groups):
        parts = work[_MANTISSA, group], work[_SHIFT, group], work[_COMPLEMENT, group]
        work[_TAIL, group] = truncated_tail(work[_RANK, group], parts[0], parts[1], parts[2])
    for group in range(groups):
        deviation = radius[group] * root * tail_quantile(work[_TAIL, group])
        values[group, site] = work[_MEAN, group] + deviation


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
def _admit(pool: Pool, year: int, sites: Any, values: Any, radius: float) -> int:
    """Put a new function in the last slot that was freed, or else in an unused one."""
    if pool.tally[_FREE]:
        pool.tally[_FREE] -= 1
        slot = pool.free[pool.tally[_FREE]]
    else:
        slot = pool.tally[_USED]
        pool.tally[_USED] += 1
    for batch in range(len(sites)):
        for index in range(WIDTH):
            pool.values[slot // WIDTH, sites[batch, index], slot % WIDTH] = values[batch, index]
    pool.radius[slot], pool.year[slot] = radius, year
    pool.members[year, pool.count[year]] = slot
    pool.count[year] += 1
    return slot


@stage
def _choose_owners(
    pool: Pool, site: int, model: Conditionals, data: Data, work: Any, draft: Any, rng: Any
) -> None:
    """Offer the site, in each year, to a new function, and failing that to one of the others."""
    weights, ranks = work[_WEIGHT].reshape(-1), work[_RANK].reshape(-1)
    owners, lone_weights = pool.owner[site], data.lone_weights[site]
    values, normals, years = draft
    for year in range(len(owners)):
        present = owners[year]
        if present < 0:
            continue
        own, lone = weights[present], lone_weights[year]
        weights[present] = 0.0
        slots = pool.members[year, : pool.count[year]]
        others = 0.0
        for slot in slots:
            others += weights[slot]
        winner = _pick(slots, weights, rng.random() * others, present)
        if pool.owned[present] == 1:
            if rng.random() * lone >= others:
                continue
        else:
            radius = 0.0
            if rng.random() * (others + own) < lone:
                radius = draw_newcomer(
                    values, normals, model.newcomers, data.bounds, years[year], site, rng
                )
            if radius > 0:
                winner = _admit(pool, year, model.newcomers.neighbours[site], values, radius)
                group, first = winner // WIDTH, site - site % _RUN
                function = as_lanes(pool.values)[group]
                _pull_from_afar(function, model.precision, first, as_lanes(work), group)
                ranks[present] = rng.random()
            else:
                accepted = rng.random() * (others - weights[winner] + own) < others
                winner = winner if accepted else present
                ranks[present] = 1.0 - ranks[winner]
        owners[year] = winner
        pool.owned[winner] += 1
        pool.owned[present] -= 1
        if pool.owned[present] == 0:
            _release(pool, year, present)


@kernel
def sweep(pool: Pool, data: Data, model: Conditionals, work: Any, sweeps: int, rng: Any) -> None:
    """Update the pool in place. ``work`` is (`WORK_ROWS`, group, lane)."""
    years, sites = data.bounds.shape
    ranks = work[_RANK].ravel()
    values = np.empty(model.newcomers.offset.shape[1:])
    in_lanes = np.repeat(np.arange(years).astype(np.uint32), WIDTH).reshape(years, WIDTH)
    draft = values, np.empty(values.size), in_lanes
    for visit in range(sweeps * sites):
        site = visit % sites
        groups = (pool.tally[_USED] + WIDTH - 1) // WIDTH
        _weigh(pool, groups, site, model, data, as_lanes(work))
        if visit < sites:  # mirroring alone would never forget how rough a function is
            for slot in range(groups * WIDTH):
                ranks[slot] = rng.random()
        else:
            _mirror_ranks(groups, as_lanes(work))
        _choose_owners(pool, site, model, data, work, draft, rng)
        _set_values(pool, groups, site, model, as_lanes(work))
        for year in range(years):
            owner = pool.owner[site, year]
            if owner >= 0:
                slot = uint64(owner)
                pool.values[slot // uint64(WIDTH), site, slot % uint64(WIDTH)] = data.by_site[
                    site, year
                ]
