"""The particle filter against a twin that takes the same random numbers in the same order."""

import numpy as np
import pytest
from scipy import linalg, special

from spatialmax.kernels import partition_sum
from spatialmax.kernels.simd.lanes import WIDTH
from tests.kernels.forms import KINDS, random_data, random_form
from tests.kernels.twins import below, given_site, hazard, separate_variables

SITES, PARTICLES = 6, 4 * WIDTH


def twin_newcomers(matrix, df, level, site, rng):
    """Functions that attain the site and stay below the earlier ones, with their weights."""
    offset, slope, covariance = given_site(matrix, df, site, np.arange(site))
    centre, radii, uniforms = offset + slope * level[site], np.ones((WIDTH, 1)), []
    for radius in radii:
        if df:
            radius[:] = level[site] / np.sqrt(2 * rng.standard_gamma((df + 1) / 2))
        uniforms.append(1 - rng.random(site))
    order = np.argsort((level[:site] - centre) / np.sqrt(covariance.diagonal()))
    factor = np.linalg.cholesky(covariance[np.ix_(order, order)])
    limits = (level[:site] - centre)[order] / radii
    log_weights, normals = separate_variables(factor, limits, np.array(uniforms))
    return centre + radii * (normals @ factor.T)[:, np.argsort(order)], np.exp(log_weights)


def twin(lower, drift, matrix, df, x, level, rng):
    """A particle is its labels so far, and each function's entries of e."""
    particles, log_sum = [([0], level[None, :1])] * PARTICLES, -x[0]
    for site in range(1, SITES):
        laws, options = [], []
        for _, e in particles:
            radii = np.ones(len(e))
            if df:
                gammas = rng.standard_gamma((site + df) / 2, len(e))
                radii = np.sqrt((e**2).sum(axis=1) / (2 * gammas))
            room = level[site] + drift[site] - e @ lower[site, :site]
            laws.append((room / (radii * lower[site, site]), radii))
        values, chances = twin_newcomers(matrix, df, level, site, rng)
        for parent, (t, radii) in enumerate(laws):
            old = hazard(t) * (level[site] / df if df else 1) / (radii * lower[site, site])
            weights = special.ndtr(t).prod() * np.append(old, np.exp(-x[site]) * chances.mean())
            options += [(weight, parent, owner) for owner, weight in enumerate(weights)]
        running = np.cumsum([option[0] for option in options])
        log_sum += np.log(running[-1] / PARTICLES)
        marks = (np.arange(PARTICLES) + rng.random()) / PARTICLES * running[-1]
        children = []
        for _, parent, owner in (options[n] for n in np.searchsorted(running, marks)):
            (labels, e), (t, radii) = particles[parent], laws[parent]
            ranks = 1 - rng.random(max(len(e), owner + 1))[: len(e)]
            entries = radii * np.where(np.arange(len(e)) == owner, t, below(t, ranks))
            children.append(([*labels, owner], np.column_stack([e, entries])))
        particles, seen = [], slice(site + 1)
        for labels, e in children:
            if labels[-1] == len(e):
                pick = np.searchsorted(chances.cumsum(), rng.random() * chances.sum())
                function = np.append(values[pick], level[site]) + drift[seen]
                e = np.vstack([e, linalg.solve_triangular(lower[seen, seen], function, lower=True)])
            particles.append((labels, e))
    return log_sum, particles[int(rng.random() * PARTICLES)][0]


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_the_sum_and_the_partition_match_the_twin(df):
    matrix = random_form(df, SITES).matrix
    if df:
        lower, drift = np.linalg.cholesky(matrix), np.zeros(SITES)
    else:
        lower, drift = np.ones((SITES, SITES)), matrix[0] / 2
        lower[1:, 1:] = np.linalg.cholesky(given_site(matrix, df, 0, np.arange(1, SITES))[2])
        lower = np.tril(lower)
    for seed, x in enumerate(random_data(3, SITES, missing=0)):
        given = lower, drift, matrix, df or 0.0, x, np.exp(x / df) if df else x
        level, slopes = given[-1], given[-1] / df if df else np.ones(SITES)
        found = partition_sum.log_partition_sum(
            *given[:4], 0.0, np.exp(-x) / slopes, level, PARTICLES, np.random.default_rng(seed)
        )
        log_sum, labels = twin(*given, np.random.default_rng(seed))
        assert found[0] + np.log(slopes).sum() == pytest.approx(log_sum, abs=1e-8)
        assert list(found[2]) == labels
