"""Sweeps over which extremal function owns each site, all years side by side.

Given its other entries, function j at site i is normal with sd s = r/√Θ_ii and mean
y_i + (b_i − (Θy)_i)/Θ_ii. With t the bound in those units, it owns the site with weight
φ(t)/(s Φ(t)). A function of that site alone has the intensity's margin as weight, if a fresh draw
of one stays below the data elsewhere. Every other function has a rank u in its truncated normal,
and the ranks are uniform and independent whoever the owner is.

A Gibbs draw of all this would let the functions' shapes diffuse. Three moves that keep the same
law go further: the owner is offered only a change (Liu, 1996), it takes the rank of the function
that displaces it, and the other ranks are mirrored to 1 − u, which carries a function on in the
way that it was going (overrelaxation: Adler, 1981; Neal, 1998). Alone they can go round in
circles, so the first sweep of each call is plain Gibbs.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from spatialmax.kernels.compilation import kernel, stage, step
from spatialmax.kernels.latent.newcomers import Draft, Newcomers, draw_newcomer
from spatialmax.kernels.simd.lanes import (
    WIDTH,
    aligned_empty,
    as_lanes,
    by_precision,
    gather,
    maximum,
    minimum,
    repeat,
)
from spatialmax.kernels.simd.special import (
    normal_parts,
    tail_quantile,
    truncated_rank,
    truncated_tail,
)

_USED, _FREE = range(2)
_RUN = 4
"""So many sites in a row share one pass over the functions, which do not fit the first cache."""
# Rows of the work array, each over the slots. The first `_RUN` hold parts of Θy.
_WEIGHT, _MEAN = range(_RUN, _RUN + 2)
# Rows of the standard array, whose numbers have no unit, so that single precision can serve.
_BOUND, _SCORE, _RANK, _MANTISSA, _SHIFT, _COMPLEMENT, _TAIL = range(7)
_FAR = 1e15  # a bound's score is cut to this, so that its square is finite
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


class Turn(NamedTuple):
    """Room for the visit to one site."""

    work: Any
    standard: Any
    uniforms: Any
    winners: Any
    trying: Any
    draft: Draft

    @classmethod
    def allocate(cls, pool: Pool, model: Conditionals) -> "Turn":
        years, groups, precision = len(pool.count), len(pool.values), model.newcomers.factors.dtype
        work = aligned_empty(_MEAN + 1, groups, WIDTH)
        standard = aligned_empty(_TAIL + 1, groups, WIDTH, dtype=precision)
        winners, trying = np.empty((2, years), np.int64)
        draft = Draft.allocate(model.newcomers, years)
        return cls(work, standard, np.empty((2, years)), winners, trying, draft)


@step
def _pull_from_afar(function: Any, precision: Any, first: int, work: Any, group: int) -> None:
    """Θy at a run of sites, leaving out the terms of that run, which are about to change."""
    last = len(precision) - 1
    row0, row1 = precision[first], precision[min(first + 1, last)]
    row2, row3 = precision[min(first + 2, last)], precision[min(first + 3, last)]
    s0 = s1 = s2 = s3 = repeat(0.0)
    for start, stop in (0, first), (min(first + _RUN, last + 1), last + 1):
        for m in range(uint64(start), uint64(stop)):
            y = function[m]
            s0, s1, s2, s3 = s0 + row0[m] * y, s1 + row1[m] * y, s2 + row2[m] * y, s3 + row3[m] * y
    work[0, group], work[1, group], work[2, group], work[3, group] = s0, s1, s2, s3


@stage
def _weigh(pool: Pool, groups: int, site: int, model: Conditionals, data: Data, turn: Turn) -> None:
    """Each function's conditional law at the site, and its weight."""
    work, standard = as_lanes(turn.work), as_lanes(turn.standard)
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
        bound = (gather(bounds, _ZEROS, years[group]) - work[_MEAN, group]) * inverse
        standard[_BOUND, group] = minimum(bound, _FAR)
        standard[_SCORE, group] = (values[group, site] - work[_MEAN, group]) * inverse
        work[_WEIGHT, group] = inverse
    for group in range(groups):
        mantissa, shift, complement, hazard = normal_parts(standard[_BOUND, group])
        standard[_MANTISSA, group], standard[_SHIFT, group] = mantissa, shift
        standard[_COMPLEMENT, group] = complement
        work[_WEIGHT, group] = work[_WEIGHT, group] * hazard


@stage
def _mirror_ranks(groups: int, standard: Any) -> None:
    """1 − u, where u is the rank of each present value in its truncated law."""
    for group in range(groups):
        parts = standard[_MANTISSA, group], standard[_SHIFT, group]
        standard[_RANK, group] = 1.0 - truncated_rank(standard[_SCORE, group], parts[0], parts[1])


@stage
def _set_values(pool: Pool, groups: int, site: int, model: Conditionals, turn: Turn) -> None:
    """Put every function at its rank below the bound."""
    work, standard = as_lanes(turn.work), as_lanes(turn.standard)
    values, radius = as_lanes(pool.values), as_lanes(pool.radius.reshape(-1, WIDTH))
    root = 1.0 / np.sqrt(model.precision[site, site])
    for group in range(groups):
        rank, mantissa = standard[_RANK, group], standard[_MANTISSA, group]
        edge = by_precision(rank, 1e-16, 6e-8)
        rank = minimum(maximum(rank, edge), 1 - edge)
        shift, complement = standard[_SHIFT, group], standard[_COMPLEMENT, group]
        standard[_TAIL, group] = truncated_tail(rank, mantissa, shift, complement)
    for group in range(groups):
        bound = standard[_BOUND, group]
        # Rounding must not take a value past its bound.
        highest = bound - by_precision(bound, 1e-14, 3e-7) * (1.0 + abs(bound))
        score = minimum(tail_quantile(standard[_TAIL, group]), highest)
        values[group, site] = work[_MEAN, group] + radius[group] * root * score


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
def _offer_site(
    pool: Pool, site: int, lone_weights: Any, weights: Any, turn: Turn, gibbs: bool
) -> int:
    """Choose each year's owner among its functions; returns how many years try a new one first.

    It selects where it could branch, since a branch on a random number is often mispredicted.
    """
    trying, staying = 0, 1.0 if gibbs else 0.0  # Gibbs counts the present state among the options
    for year in range(len(lone_weights)):
        present = turn.winners[year] = pool.owner[site, year]
        if present < 0:
            continue
        own, weights[present] = weights[present], 0.0
        slots = pool.members[year, : pool.count[year]]
        others = 0.0
        for slot in slots:
            others += weights[slot]
        rival, remainder, threshold = present, 0.0, turn.uniforms[0, year] * others
        for slot in slots:
            reached = threshold >= 0
            rival, remainder = slot if reached else rival, threshold if reached else remainder
            threshold -= weights[slot]
        # The remainder is uniform below the rival's weight, so it serves to accept or reject.
        taken = (
            remainder / weights[rival] * (others - (1 - staying) * weights[rival] + own) < others
        )
        alone, uniform, lone = pool.owned[present] == 1, turn.uniforms[1, year], lone_weights[year]
        dies = uniform * (lone + staying * others) < others
        changes = ((alone & dies) | (taken & (not alone))) & (threshold < 0)
        turn.winners[year] = rival if changes else present
        turn.trying[trying] = year
        trying += (uniform * (others + own + staying * lone) < lone) & (not alone)
    return trying


@stage
def _try_newcomers(
    pool: Pool, site: int, model: Conditionals, bounds: Any, turn: Turn, trying: int, rng: Any
) -> None:
    for year in turn.trying[:trying]:
        radius = draw_newcomer(turn.draft, model.newcomers, bounds, year, site, rng)
        if radius > 0:
            slot = _admit(pool, year, model.newcomers.neighbours[site], turn.draft.values, radius)
            turn.winners[year] = slot
            group, first = slot // WIDTH, site - site % _RUN
            turn.standard[_RANK, group, slot % WIDTH] = rng.random()
            function = as_lanes(pool.values)[group]
            _pull_from_afar(function, model.precision, first, as_lanes(turn.work), group)


@stage
def _hand_over(pool: Pool, site: int, winners: Any, ranks: Any) -> None:
    for year in range(len(winners)):
        present, winner = pool.owner[site, year], winners[year]
        if present < 0:
            continue
        ranks[present] = 1.0 - ranks[winner]  # the winner's rank, as it was before mirroring
        pool.owner[site, year] = winner
        pool.owned[winner] += 1
        pool.owned[present] -= 1
        if pool.owned[present] == 0:
            _release(pool, year, present)


@kernel
def sweep(pool: Pool, data: Data, model: Conditionals, turn: Turn, sweeps: int, rng: Any) -> None:
    """Update the pool in place."""
    years, sites = data.bounds.shape
    weights, ranks = turn.work[_WEIGHT].ravel(), turn.standard[_RANK].ravel()
    for visit in range(sweeps * sites):
        site, gibbs = visit % sites, visit < sites
        groups = (pool.tally[_USED] + WIDTH - 1) // WIDTH
        _weigh(pool, groups, site, model, data, turn)
        if gibbs:
            for slot in range(groups * WIDTH):
                ranks[slot] = rng.random()
        else:
            _mirror_ranks(groups, as_lanes(turn.standard))
        for year in range(years):
            turn.uniforms[0, year], turn.uniforms[1, year] = rng.random(), rng.random()
        trying = _offer_site(pool, site, data.lone_weights[site], weights, turn, gibbs)
        _try_newcomers(pool, site, model, data.bounds, turn, trying, rng)
        _hand_over(pool, site, turn.winners, ranks)
        _set_values(pool, groups, site, model, turn)
        for year in range(years):
            owner = pool.owner[site, year]
            if owner >= 0:
                pool.values[owner // WIDTH, site, owner % WIDTH] = data.by_site[site, year]
