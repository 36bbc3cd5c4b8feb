"""log Σ over partitions of Π ω for the Dirichlet model, by sequential Monte Carlo over sites."""

import math

import numpy as np
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.monte_carlo import systematic

_MOST_PARTICLES = 512


def dirichlet_sums(
    alpha: Floats, x: Floats, particles: Integers, replicates: int, rng: np.random.Generator
) -> Floats:
    """A block's weight is ∫ Π_block f_i(r) Π_others F_i(r) dr, taken on a grid of log r.

    F_i is the Gamma(α_i) distribution function at α_i z_i r, and f_i its derivative in log z_i.
    """
    logs = np.zeros((replicates, len(x)))
    for year in np.flatnonzero(~np.isnan(x).all(axis=1)):
        sites = np.flatnonzero(~np.isnan(x[year]))
        shapes, seen = alpha[sites, None], x[year, sites, None]
        step = min(0.25, 0.7 / math.sqrt(shapes.sum()))
        highest = np.max(np.log1p((40 + 10 * np.sqrt(shapes)) / shapes) - seen)
        log_r = np.arange(-seen.max() - 3 - 30 / (1 + shapes.sum()), highest, step)
        scaled = shapes * np.exp(seen + log_r)
        below = special.gammainc(shapes, scaled)
        attained = np.exp(shapes * np.log(scaled) - scaled - special.gammaln(shapes))
        for row in logs:
            order, count = rng.permutation(len(sites)), min(particles[year], _MOST_PARTICLES)
            row[year] = _sum_over_blocks(
                below[order], attained[order], step * np.exp(log_r), count, rng
            )
    return logs


def _sum_over_blocks(
    below: Floats, attained: Floats, masses: Floats, particles: int, rng: np.random.Generator
) -> float:
    """A particle lists its blocks as rows of a table of their integrands, scaled to sum to 1.

    Row 0 is the integrand of a block that has no site yet, and pads the lists.
    """
    table, log_sum = masses[None], 0.0
    rows, counts = np.zeros((particles, len(below)), int), np.zeros(particles, int)
    everyone = np.arange(particles)
    for cdf, density in zip(below, attained, strict=True):
        stays, takes, width = np.maximum(table @ cdf, 1e-300), table @ density, counts.max() + 1
        stays[0] = 1.0
        log_stays = np.log(stays)[rows[:, :width]].sum(axis=1, keepdims=True)
        options = (takes / stays)[rows[:, :width]] * (np.arange(width) <= counts[:, None])
        options *= np.exp(log_stays - log_stays.max())
        if not options.any():
            return -math.inf
        log_sum += log_stays.max() + math.log(options.sum() / particles)
        parents, choices = np.divmod(systematic(options.ravel(), particles, rng), width)
        rows, counts = rows[parents], np.maximum(counts[parents], choices + 1)
        grown, numbers = np.unique(rows[everyone, choices], return_inverse=True)
        rows[everyone, choices] = len(table) + numbers
        table = np.vstack(
            [table * cdf / stays[:, None], table[grown] * density / takes[grown, None]]
        )
        used, numbers = np.unique(np.append(rows, 0), return_inverse=True)
        table, rows = table[used], numbers[:-1].reshape(rows.shape)
    return log_sum
