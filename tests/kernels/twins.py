"""What the kernels' NumPy twins share."""

import numpy as np
from scipy import special, stats


def below(bound, uniform):
    """The standard normal under ``bound`` whose rank there is ``uniform``."""
    return special.ndtri_exp(np.log(uniform) + special.log_ndtr(bound))


def stream_uniforms(stream, count):
    """The next numbers of SplitMix64, in Python's integers."""
    numbers = []
    for _ in range(count):
        stream[0] = bits = (int(stream[0]) + 0x9E3779B97F4A7C15) % 2**64
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            bits = (bits ^ bits >> shift) * factor % 2**64
        numbers.append((bits // 2**12 + 0.5) / 2**52)
    return np.array(numbers)


def stream_normals(stream, count):
    return special.ndtri((0.5 - stream_uniforms(stream, count)) % 1)


def hazard(bound):
    """φ/Φ."""
    return np.sqrt(2 / np.pi) / special.erfcx(-bound / np.sqrt(2))


def separate_variables(factor, limits, uniforms, known=0):
    """Genz's log weights and normal draws, over (node, ...). The first ``known`` limits are met."""
    limits = np.broadcast_to(limits, uniforms.shape)
    log_weights, normals = np.zeros(len(uniforms)), np.zeros(uniforms.shape)
    for rank, row in enumerate(factor):
        bound = (limits[:, rank] - normals @ row) / row[rank]
        normals[:, rank] = bound if rank < known else below(bound, uniforms[:, rank])
        log_weights += 0 if rank < known else stats.norm.logcdf(bound)
    return log_weights, normals


def given_site(matrix, df, site, others):
    """An extremal function's offset, slope and covariance at the other sites, given one."""
    link, among = matrix[site, others], matrix[np.ix_(others, others)]
    if df:
        return np.zeros(len(link)), link, among - np.outer(link, link)
    return -link / 2, np.ones(len(link)), (link + link[:, None] - among) / 2


def by_node(lanes):
    """(group, variable, lane) → (node, variable)."""
    return lanes.transpose(0, 2, 1).reshape(-1, lanes.shape[1])


def set_partitions(sites):
    """Every way to split a list into blocks."""
    if not sites:
        yield []
        return
    for blocks in set_partitions(sites[1:]):
        yield [[sites[0]], *blocks]
        for number, block in enumerate(blocks):
            yield [*blocks[:number], [sites[0], *block], *blocks[number + 1 :]]


def slopes(function, point, step=1e-6):
    """The gradient of a function with one value, by central differences."""
    point = np.asarray(point, float)
    moves = step * np.eye(point.size).reshape(point.size, *point.shape)
    changes = [function(point + move) - function(point - move) for move in moves]
    return np.reshape(changes, point.shape) / (2 * step)
