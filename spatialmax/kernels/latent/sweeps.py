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
from spatialmax.kernels.latent.newcomers import Draft, Newcomers, draw_newcomers
from spatialmax.kernels.simd.lanes import (
    WIDTH,
    aligned_empty,
    aligned_zeros,
    as_lanes,
    as_registers,
    by_precision,
    gather,
    maximum,
    minimum,
    repeat,
)
from spatialmax.kernels.simd.noise import fill_uniforms, new_stream
from spatialmax.kernels.simd.special import (
    normal_parts,
    tail_quantile,
    truncated_rank,
    truncated_tail,
)

_USED, _FREE = range(2)
_RUN = 8
"""So many sites in a row share one pass over the functions, which do not fit the first cache."""
# Rows of the work array, each over the slots. The first `_RUN` hold parts of Θy.
_WEIGHT, _MEAN = range(_RUN, _RUN + 2)
# Rows of the standard array, whose numbers have no unit, so that single precision can serve.
_BOUND, _SCORE, _RANK, _MANTISSA, _SHIFT, _COMPLEMENT, _HAZARD = range(7)
# Each year's uniforms: to pick a rival, to accept it, for a birth or death, and a newcomer's rank.
_PICK, _ACCEPT, _LIFE, _NEW_RANK = range(4)
_FAR = 1e15  # a bound's score is cut to this, so that its square is finite
_ZEROS = np.zeros(WIDTH, np.uint32)


class Conditionals(NamedTuple):
    """The model, in the forms that a sweep needs."""

    precision: Any
    linear: Any
    newcomers: Newcomers
    afar: Any
    """(run, site, place in the run): Θ's columns, with zeros at the run's own sites."""

    @classmethod
    def of(cls, precision: Any, linear: Any, newcomers: Newcomers) -> "Conditionals":
        run, place = np.divmod(np.arange(len(linear)), _RUN)
        afar = np.zeros((run[-1] + 1, len(linear), _RUN))
        afar[run, :, place] = precision * (run != run[:, None])
        return cls(precision, linear, newcomers, afar)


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
    others: Any
    """Each year's weight of all but the owner."""
    winners: Any
    contested: Any
    trying: Any
    draft: Draft
    stream: Any

    @classmethod
    def allocate(cls, pool: Pool, model: Conditionals, rng: np.random.Generator) -> "Turn":
        years, groups, precision = len(pool.count), len(pool.values), model.newcomers.factors.dtype
        work = aligned_empty(_MEAN + 1, groups, WIDTH)
        standard = aligned_zeros(_HAZARD + 1, groups + groups % 2, WIDTH, dtype=precision)
        winners, (contested, trying) = np.empty(years, np.int64), np.empty((2, years), np.uint32)
        by_year = np.empty((years, 4)), np.empty(years), winners, contested, trying
        return cls(
            work, standard, *by_year, Draft.allocate(model.newcomers, years), new_stream(rng)
        )


@step
def _add_four(sums: Any, entries: Any, y: Any) -> Any:
    s0, s1, s2, s3 = sums
    return s0 + entries[0] * y, s1 + entries[1] * y, s2 + entries[2] * y, s3 + entries[3] * y


@step
def _pull_from_afar(function: Any, afar: Any, work: Any, group: int) -> None:
    """Θy at a run of sites, leaving out the terms of that run, which are about to change."""
    zero = repeat(0.0)
    early = late = zero, zero, zero, zero
    for m in range(len(afar)):
        early = _add_four(early, afar[m], function[m])
        late = _add_four(late, afar[m, 4:], function[m])
    work[0, group], work[1, group], work[2, group], work[3, group] = early
    work[4, group], work[5, group], work[6, group], work[7, group] = late


@step
def _registers(standard: Any, groups: int) -> Any:
    """A view of the standard array, and how many of its registers these groups take."""
    registers = as_registers(as_lanes(standard))
    return registers, by_precision(registers[0, 0], groups, (groups + 1) // 2)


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
            _pull_from_afar(function, model.afar[site // _RUN], work, group)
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
    wide, count = _registers(turn.standard, groups)
    for part in range(count):
        mantissa, shift, complement, hazard = normal_parts(wide[_BOUND, part])
        wide[_MANTISSA, part], wide[_SHIFT, part] = mantissa, shift
        wide[_COMPLEMENT, part], wide[_HAZARD, part] = complement, hazard
    for group in range(groups):
        work[_WEIGHT, group] *= standard[_HAZARD, group]


@stage
def _mirror_ranks(groups: int, standard: Any) -> None:
    """1 − u, where u is the rank of each present value in its truncated law."""
    wide, count = _registers(standard, groups)
    for part in range(count):
        rank = truncated_rank(wide[_SCORE, part], wide[_MANTISSA, part], wide[_SHIFT, part])
        wide[_RANK, part] = 1.0 - rank


@stage
def _set_values(pool: Pool, groups: int, site: int, model: Conditionals, turn: Turn) -> None:
    """Put every function at its rank below the bound."""
    work, standard = as_lanes(turn.work), as_lanes(turn.standard)
    values, radius = as_lanes(pool.values), as_lanes(pool.radius.reshape(-1, WIDTH))
    root = 1.0 / np.sqrt(model.precision[site, site])
    wide, count = _registers(turn.standard, groups)
    for part in range(count):
        edge = by_precision(wide[_RANK, part], 1e-16, 6e-8)
        rank = minimum(maximum(wide[_RANK, part], edge), 1 - edge)
        mantissa, shift = wide[_MANTISSA, part], wide[_SHIFT, part]
        wide[_SCORE, part] = truncated_tail(rank, mantissa, shift, wide[_COMPLEMENT, part])
    for part in range(count):
        bound = wide[_BOUND, part]
        # Rounding must not take a value past its bound.
        highest = bound - by_precision(bound, 1e-14, 3e-7) * (1.0 + abs(bound))
        wide[_SCORE, part] = minimum(tail_quantile(wide[_SCORE, part]), highest)
    for group in range(groups):
        values[group, site] = work[_MEAN, group] + radius[group] * root * standard[_SCORE, group]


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
def _screen(
    pool: Pool, site: int, lone_weights: Any, weights: Any, turn: Turn, staying: float
) -> tuple[int, int]:
    """List the years whose owner may yield to a rival, and those that try a new function first.

    It counts where it could branch, since a branch on a random number is often mispredicted.
    """
    contested = trying = 0
    for year in range(len(lone_weights)):
        present = turn.winners[year] = pool.owner[site, year]
        if present < 0:
            continue
        own, weights[present] = weights[present], 0.0
        slots, others = pool.members[year], 0.0
        for index in range(uint64(pool.count[year])):
            others += weights[slots[index]]
        weights[present], turn.others[year] = own, others
        alone, uniforms, lone = pool.owned[present] == 1, turn.uniforms[year], lone_weights[year]
        dies = uniforms[_LIFE] * (lone + staying * others) < others
        turn.contested[uint64(contested)] = turn.trying[uint64(trying)] = year
        contested += (alone & dies) | ((uniforms[_ACCEPT] * own < others) & (not alone))
        trying += (uniforms[_LIFE] * (others + own + staying * lone) < lone) & (not alone)
    return contested, trying


@stage
def _offer_site(pool: Pool, years: Any, weights: Any, turn: Turn, staying: float) -> None:
    """Pick a rival by weight in each of these years, and let it have the site or not."""
    for year in years:
        present, others, slots = turn.winners[year], turn.others[year], pool.members[year]
        own, weights[present] = weights[present], 0.0
        passed, threshold = 0, turn.uniforms[year, _PICK] * others
        for index in range(uint64(pool.count[year])):
            threshold -= weights[slots[index]]
            passed += threshold >= 0
        rival = slots[uint64(min(passed, pool.count[year] - 1))]
        against = others - (1 - staying) * weights[rival] + own
        taken = (turn.uniforms[year, _ACCEPT] * against < others) | (pool.owned[present] == 1)
        turn.winners[year] = rival if taken & (threshold < 0) else present


@stage
def _try_newcomers(
    pool: Pool, site: int, model: Conditionals, bounds: Any, turn: Turn, trying: int, rng: Any
) -> None:
    years, draft = turn.trying[:trying], turn.draft
    born = draw_newcomers(draft, model.newcomers, bounds, site, years, turn.stream, rng)
    for year in years[:born]:
        sites = model.newcomers.neighbours[site]
        slot = turn.winners[year] = _admit(
            pool, year, sites, draft.values[year], draft.radius[year]
        )
        group = slot // WIDTH
        turn.standard[_RANK, group, slot % WIDTH] = turn.uniforms[year, _NEW_RANK]
        pool.values[group, site, slot % WIDTH] = bounds[year, site]
        function = as_lanes(pool.values)[group]
        _pull_from_afar(function, model.afar[site // _RUN], as_lanes(turn.work), group)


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
    uniforms = turn.uniforms.ravel()
    for visit in range(sweeps * sites):
        site, gibbs = visit % sites, visit < sites
        groups = (pool.tally[_USED] + WIDTH - 1) // WIDTH
        _weigh(pool, groups, site, model, data, turn)
        if gibbs:
            fill_uniforms(ranks, groups * WIDTH, turn.stream)
        else:
            _mirror_ranks(groups, turn.standard)
        fill_uniforms(uniforms, len(uniforms), turn.stream)
        staying = 1.0 if gibbs else 0.0  # Gibbs counts the present state among the options
        contested, trying = _screen(pool, site, data.lone_weights[site], weights, turn, staying)
        _offer_site(pool, turn.contested[:contested], weights, turn, staying)
        _try_newcomers(pool, site, model, data.bounds, turn, trying, rng)
        _hand_over(pool, site, turn.winners, ranks)
        _set_values(pool, groups, site, model, turn)
        for year in range(years):
            owner = pool.owner[site, year]
            if owner >= 0:
                pool.values[owner // WIDTH, site, owner % WIDTH] = data.by_site[site, year]
