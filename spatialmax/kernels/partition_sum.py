"""Σ over partitions of Π ω for one year, by sequential Monte Carlo over the sites.

A particle is the set of extremal functions of the sites seen so far. A function's value at site
j is L[j]·e − drift[j], and e is drawn one entry a site. At site i a particle has the weight

    Π_f Φ(t_f) × (Σ_f φ(t_f) / (s_f Φ(t_f)) + lone_i P(a new function stays below at j < i)):

every function stays below the observation, and an old or a new one attains it. The product of
the mean weights is unbiased. ``level`` is the data on the functions' scale, and ``lone`` the
intensity there. ``df`` and ``offset`` are as in `kernels.latent.noncentred`.
"""

import math
from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels.compilation import kernel, stage
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes, repeat
from spatialmax.kernels.simd.special import log, normal_parts, truncated_normal

_PARTICLES_PER_NEWCOMER = 4
_SMALLEST_VARIANCE = 1e-14


@kernel
def log_partition_sum(
    lower: Floats,
    drift: Floats,
    matrix: Floats,
    df: float,
    offset: float,
    lone: Floats,
    level: Floats,
    particles: int,
    rng: np.random.Generator,
) -> tuple[float, float, Integers]:
    """The log of an unbiased estimate of the sum, as a density on the functions' scale.

    Also the particles' mean number of blocks, and one particle's block labels: nearly a draw of
    the partition given the data.
    """
    sites = len(level)
    columns = np.ascontiguousarray(lower.T)
    # A row a function: L[j]·e so far at each site j still to come, and then |e|².
    functions = np.empty((particles, sites + 1))
    for row in range(particles):
        _start(functions[row], columns, level[:1], 1)
    first = np.arange(particles + 1)
    log_sum = math.log(lone[0])
    history = np.zeros((sites, 2, particles), np.int64)
    for site in range(1, sites):
        bound, spread = _standardise(
            functions, site, level[site] + drift[site], lower, df, offset, rng
        )
        log_cdf, hazard = _log_cdf_and_hazard(bound)
        for row in range(len(functions)):
            hazard[row] /= lower[site, site] * spread[row]
        newcomers, chances, log_chance = _newcomers(matrix, df, offset, level, site, particles, rng)
        options = np.empty(len(functions) + particles)
        log_sum += _weigh(options, first, log_cdf, hazard, math.exp(log_chance) * lone[site])
        if not math.isfinite(log_sum):
            return -math.inf, 1.0, np.zeros(sites, np.int64)
        source, owns, first = _resample(options, first, rng.random(), history[site])
        entries = _draw_below(bound, source, rng)
        grown = np.empty((len(source), sites + 1))
        white = np.empty(sites)
        for row in range(len(source)):
            old = source[row]
            if old < 0:
                pick = _pick(chances, rng.random())
                _whiten(white, newcomers, pick, lower, drift, level, site)
                _start(grown[row], columns, white, site + 1)
            else:
                entry = (bound[old] if owns[row] else entries[row]) * spread[old]
                _advance(grown[row, site + 1 :], functions[old, site + 1 :], columns[site], entry)
        functions = grown
    labels, particle = np.empty(sites, np.int64), int(rng.random() * particles)
    for site in range(sites - 1, -1, -1):
        labels[site], particle = history[site, 1, particle], history[site, 0, particle]
    return log_sum, len(functions) / particles, labels


@stage
def _start(function: Floats, columns: Floats, white: Floats, seen: int) -> None:
    ahead = function[seen:]
    for index in range(len(ahead)):
        ahead[index] = 0.0
    for site in range(seen):
        _advance(ahead, ahead, columns[site], white[site])


@stage
def _advance(new: Floats, old: Floats, column: Floats, entry: float) -> None:
    """Take in one more entry of e."""
    count = len(new) - 1
    ahead = column[len(column) - count :]
    for index in range(count):
        new[index] = old[index] + entry * ahead[index]
    new[count] = old[count] + entry * entry


@kernel
def _standardise(
    functions: Floats,
    site: int,
    target: float,
    lower: Floats,
    df: float,
    offset: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Each function's t, padded to whole lanes, and its radius, redrawn given its values."""
    count = len(functions)
    bound, spread = np.zeros(-(-count // WIDTH) * WIDTH), np.ones(count)
    for row in range(count):
        if df:
            square = functions[row, -1] + offset
            spread[row] = math.sqrt(square / (2 * rng.standard_gamma((site + df) / 2)))
        bound[row] = (target - functions[row, site]) / (spread[row] * lower[site, site])
    return bound, spread


@kernel
def _log_cdf_and_hazard(bound: Floats) -> tuple[Floats, Floats]:
    log_cdf, hazard = np.empty(len(bound)), np.empty(len(bound))
    given = as_lanes(bound.reshape(-1, WIDTH))
    logs, ratios = as_lanes(log_cdf.reshape(-1, WIDTH)), as_lanes(hazard.reshape(-1, WIDTH))
    for row in range(len(given)):
        mantissa, shift, _, ratios[row] = normal_parts(given[row])
        logs[row] = log(mantissa) + shift
    return log_cdf, hazard


@kernel
def _draw_below(bound: Floats, source: Integers, rng: np.random.Generator) -> Floats:
    """For each copy of a function, a standard normal below its bound."""
    size = -(-len(source) // WIDTH) * WIDTH
    entries, uniforms = np.zeros(size), np.ones(size)
    for row in range(len(source)):
        entries[row], uniforms[row] = bound[source[row]], 1.0 - rng.random()
    values, chances = as_lanes(entries.reshape(-1, WIDTH)), as_lanes(uniforms.reshape(-1, WIDTH))
    for row in range(len(values)):
        mantissa, shift, complement, _ = normal_parts(values[row])
        values[row] = truncated_normal(chances[row], mantissa, shift, complement)
    return entries


@stage
def _weigh(
    options: Floats, first: Integers, log_cdf: Floats, hazard: Floats, birth: float
) -> float:
    """Cumulate the weights of each particle's possible owners, a new function last.

    Returns the log of the particles' mean weight.
    """
    particles = len(first) - 1
    largest = -math.inf
    for particle in range(particles):
        below = 0.0
        for row in range(first[particle], first[particle + 1]):
            below += log_cdf[row]
        options[first[particle + 1] + particle] = below
        largest = max(largest, below)
    running = 0.0
    for particle in range(particles):
        last = first[particle + 1] + particle
        below = math.exp(options[last] - largest)
        for row in range(first[particle], first[particle + 1]):
            running += below * hazard[row]
            options[row + particle] = running
        running += below * birth
        options[last] = running
    return largest + math.log(running / particles)


@kernel
def _resample(
    options: Floats, first: Integers, offset: float, history: Integers
) -> tuple[Any, Any, Integers]:
    """Systematic resampling of particle and owner together.

    Returns each new function's source (−1 for a newcomer), whether it owns the site, and where
    each new particle starts. ``history`` takes each one's parent and the site's block in it.
    """
    particles = len(first) - 1
    parents, owners = history[0], np.empty(particles, np.int64)
    starts = np.zeros(particles + 1, np.int64)
    option = parent = 0
    for child in range(particles):
        mark = (child + offset) / particles * options[-1]
        while options[option] <= mark and option < len(options) - 1:
            if option == first[parent + 1] + parent:
                parent += 1
            option += 1
        parents[child], owners[child] = parent, option - parent
        history[1, child] = owners[child] - first[parent]
        starts[child + 1] = starts[child] + max(first[parent + 1], option - parent + 1)
        starts[child + 1] -= first[parent]
    source, owns = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.bool_)
    for child in range(particles):
        for row in range(starts[child], starts[child + 1]):
            old = first[parents[child]] + row - starts[child]
            source[row] = old if old < first[parents[child] + 1] else -1
            owns[row] = old == owners[child]
    return source, owns, starts


@kernel
def _newcomers(
    matrix: Floats,
    df: float,
    offset: float,
    level: Floats,
    site: int,
    particles: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Functions that attain this site and stay below the earlier ones, by separation of variables.

    Returns their values (site, function), their cumulated weights and the log of the mean weight.
    """
    centre, order, factor = _newcomer_law(matrix, df, level, site)
    rows = -(-particles // (_PARTICLES_PER_NEWCOMER * WIDTH))
    values, weights = np.empty((site, rows * WIDTH)), np.empty(rows * WIDTH)
    white, radii = np.empty((site, WIDTH)), np.ones((1, WIDTH))
    entries, radius = as_lanes(white), as_lanes(radii)
    out, logs = as_lanes(values.reshape(site, rows, WIDTH)), as_lanes(weights.reshape(rows, WIDTH))
    for row in range(rows):
        for place in range(WIDTH):
            if df:
                square = offset + level[site] ** 2
                radii[0, place] = math.sqrt(square / (2 * rng.standard_gamma((df + 1) / 2)))
            for rank in range(site):
                white[rank, place] = 1.0 - rng.random()
        log_weight = repeat(0.0)
        for rank in range(site):
            mean = repeat(0.0)
            for earlier in range(rank):
                mean = mean + factor[rank, earlier] * entries[earlier]
            other = order[rank]
            bound = ((level[other] - centre[other]) / radius[0] - mean) / factor[rank, rank]
            mantissa, shift, complement, _ = normal_parts(bound)
            log_weight = log_weight + log(mantissa) + shift
            entries[rank] = truncated_normal(entries[rank], mantissa, shift, complement)
            out[other, row] = centre[other] + radius[0] * (
                mean + factor[rank, rank] * entries[rank]
            )
        logs[row] = log_weight
    largest, running = weights.max(), 0.0
    for index in range(len(weights)):
        running += math.exp(weights[index] - largest)
        weights[index] = running
    return values, weights, largest + math.log(running / len(weights))


@kernel
def _newcomer_law(
    matrix: Floats, df: float, level: Floats, site: int
) -> tuple[Floats, Integers, Floats]:
    """A newcomer's centre at the earlier sites, those sites tightest first, and its factor."""
    link = matrix[site]
    centre, room = np.empty(site), np.empty(site)
    for other in range(site):
        centre[other] = level[site] * link[other] if df else level[site] - link[other] / 2
        variance = 1 - link[other] ** 2 if df else link[other]
        room[other] = (level[other] - centre[other]) / math.sqrt(max(variance, _SMALLEST_VARIANCE))
    order = np.empty(site, np.int64)
    for other in range(site):
        rank = other
        while rank and room[order[rank - 1]] > room[other]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = other
    factor = np.empty((site, site))
    for row in range(site):
        for column in range(row + 1):
            a, b = order[row], order[column]
            rest = (
                matrix[a, b] - link[a] * link[b] if df else (link[a] + link[b] - matrix[a, b]) / 2
            )
            for earlier in range(column):
                rest -= factor[row, earlier] * factor[column, earlier]
            if column < row:
                factor[row, column] = rest / factor[column, column]
            else:
                factor[row, row] = math.sqrt(max(rest, _SMALLEST_VARIANCE))
    return centre, order, factor


@stage
def _pick(cumulated: Floats, uniform: float) -> int:
    index = 0
    while cumulated[index] <= uniform * cumulated[-1] and index < len(cumulated) - 1:
        index += 1
    return index


@stage
def _whiten(
    white: Floats,
    newcomers: Floats,
    pick: int,
    lower: Floats,
    drift: Floats,
    level: Floats,
    site: int,
) -> None:
    """The e of a newcomer, by forward substitution."""
    for row in range(site + 1):
        rest = (newcomers[row, pick] if row < site else level[site]) + drift[row]
        for earlier in range(row):
            rest -= lower[row, earlier] * white[earlier]
        white[row] = rest / lower[row, row]
