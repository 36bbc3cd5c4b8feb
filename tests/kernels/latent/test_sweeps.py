"""The sweep against a twin that takes the same random numbers in the same order."""

from functools import partial

import numpy as np
import pytest
from scipy import special

from spatialmax.dependence.likelihoods import functions as extremal
from spatialmax.kernels.latent import sweeps
from spatialmax.kernels.latent.noncentred import Scratch
from spatialmax.kernels.simd.lanes import WIDTH
from tests.kernels.forms import KINDS, random_data, random_form
from tests.kernels.twins import below, by_node, given_site, hazard, stream_normals, stream_uniforms

SITES = WIDTH + 3


def twin_offer(slots, present, alone, weights, lone, uniforms, gibbs):
    """The next owner among the year's functions, and whether a new one is tried first."""
    pick, accept, life, _ = uniforms
    rivals = np.where(np.equal(slots, present), 0.0, weights[slots])
    others, own = rivals.sum(), weights[present]
    tries = not alone and life * (others + own + gibbs * lone) < lone
    if not others:
        return present, tries
    chosen = np.searchsorted(rivals.cumsum(), pick * others, side="right")
    if alone:
        changes = life * (lone + gibbs * others) < others
    else:
        changes = accept * (others - (not gibbs) * rivals[chosen] + own) < others
    return slots[chosen] if changes else present, tries


def twin_newcomers(matrix, df, site, others, bounds, years, stream, rng):
    """Fresh functions through the site, and their radii, in the years where they break no bound."""
    offset, slope, covariance = given_site(matrix, df, site, others)
    factor, functions, radii = np.linalg.cholesky(covariance), bounds.copy(), np.ones(len(bounds))
    if df:
        gammas = rng.standard_gamma((df + 1) / 2, len(years))
        radii[years] = bounds[years, site] / np.sqrt(2 * gammas)
    normals = np.zeros((len(bounds), 2 * WIDTH))
    for first in 0, WIDTH:
        batch = slice(first, first + WIDTH)
        normals[years, batch] = stream_normals(stream, WIDTH * len(years)).reshape(-1, WIDTH)
        deviations = radii[:, None] * normals[:, : len(others)] @ factor.T
        functions[:, others] = offset + slope * bounds[:, [site]] + deviations
        years = [year for year in years if not (functions > bounds)[year, others[batch]].any()]
    return {year: (functions[year], radii[year]) for year in years}


def twin(matrix, pool, data, model, turn, count, rng):
    values, used, free = by_node(pool.values), int(pool.tally[0]), []
    members = [list(row[:size]) for row, size in zip(pool.members, pool.count, strict=True)]
    for visit in range(count * SITES):
        site, gibbs = visit % SITES, visit < SITES
        precision, owners = model.precision[site], pool.owner[site]
        mean = values[:, site] + (model.linear[site] - values @ precision) / precision[site]
        sd = pool.radius / np.sqrt(precision[site])
        t = (data.bounds[pool.year, site] - mean) / sd
        log_ranks = special.log_ndtr((values[:, site] - mean) / sd) - special.log_ndtr(t)
        ranks, weights = -np.expm1(np.minimum(log_ranks, -1e-16)), hazard(t) / sd
        if gibbs:
            in_lanes = -(-used // WIDTH) * WIDTH
            ranks[:in_lanes] = stream_uniforms(turn.stream, in_lanes)
        uniforms = stream_uniforms(turn.stream, 4 * len(members)).reshape(-1, 4)
        winners, trying = {}, []
        for year in np.flatnonzero(owners >= 0):
            present, lone = owners[year], data.lone_weights[site, year]
            state = members[year], present, pool.owned[present] == 1
            winners[year], tries = twin_offer(*state, weights, lone, uniforms[year], gibbs)
            trying += [year] * int(tries)
        others = model.newcomers.neighbours[site].ravel()[: SITES - 1]
        law = matrix, model.newcomers.df, site, others
        for year, new in twin_newcomers(*law, data.bounds, trying, turn.stream, rng).items():
            slot, used = (free.pop(), used) if free else (used, used + 1)
            values[slot], pool.radius[slot] = new
            pool.year[slot], ranks[slot], winners[year] = year, uniforms[year, 3], slot
            members[year].append(slot)
        for year, winner in winners.items():
            present, owners[year] = owners[year], winner
            ranks[present] = 1 - ranks[winner]
            pool.owned[winner] += 1
            pool.owned[present] -= 1
            if not pool.owned[present]:
                members[year][members[year].index(present)] = members[year][-1]
                members[year].pop()
                free.append(present)
        live = np.concatenate(members).astype(int)
        values[live, site] = mean[live] + sd[live] * below(t[live], ranks[live])
        values[owners[owners >= 0], site] = data.bounds[owners >= 0, site]
    pool.values[:] = values.reshape(-1, WIDTH, SITES).transpose(0, 2, 1)
    for year, slots in enumerate(members):
        pool.members[year, : len(slots)], pool.count[year] = slots, len(slots)


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_a_gibbs_sweep_and_two_mirrored_ones_match_the_twin(df, monkeypatch):
    form, x = random_form(df, SITES), random_data(12, SITES, missing=0.1)
    start = extremal.draw_extremal_functions(form, x, np.random.default_rng(1), sweeps=20)

    def swept():
        return extremal.sweep(start, form, x, 3, np.random.default_rng(2), Scratch.allocate(SITES))

    found = swept()
    monkeypatch.setattr(sweeps, "sweep", partial(twin, form.matrix))
    assert not np.array_equal(found.year, start.year)
    for actual, expected in zip(found, swept(), strict=True):
        np.testing.assert_allclose(actual, expected, atol=1e-6)


@pytest.mark.parametrize("sites", [2 * WIDTH, 2 * WIDTH + 1, 3 * WIDTH + 1])
def test_a_sweep_reads_nothing_that_was_left_in_memory(sites, monkeypatch):
    form, x = random_form(None, sites), random_data(12, sites, missing=0.1)
    start = extremal.draw_extremal_functions(form, x, np.random.default_rng(1), sweeps=0)

    def swept(left):
        for module in extremal, sweeps:
            monkeypatch.setattr(module, "aligned_empty", lambda *shape: np.full(shape, left))
        return extremal.sweep(start, form, x, 3, np.random.default_rng(2), Scratch.allocate(sites))

    for found, expected in zip(swept(np.nan), swept(0.0), strict=True):
        np.testing.assert_array_equal(found, expected)
