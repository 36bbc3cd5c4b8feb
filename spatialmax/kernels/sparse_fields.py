"""Gaussian fields at very many sites, each regressed on a few earlier ones.

A row of ``members`` holds a site's neighbours, −1 for none, and last the site. Values are over
(site, field), so the innermost loops run over the fields.
"""

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels.compilation import kernel, step
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes

PIECE_BITS, LEAST_OCTAVE = 6, -40
"""A table has 2^6 cubics for each doubling of the squared distance, from 2^−40 km² on."""

_REST_BITS = 52 - PIECE_BITS
_FIRST_PIECE = ((1023 + LEAST_OCTAVE) << PIECE_BITS) - 1
_FAR = 1e12  # km: past the end of any table


@step
def _look_up(table: Floats, bits: int) -> float:
    """The leading bits of a squared distance name its piece, and the rest its place in that."""
    piece = min(max((bits >> _REST_BITS) - _FIRST_PIECE, 0), len(table) - 1)
    t = (bits & ((1 << _REST_BITS) - 1)) * 2.0**-_REST_BITS
    return table[piece, 0] + t * (table[piece, 1] + t * (table[piece, 2] + t * table[piece, 3]))


@kernel
def regressions(points: Floats, members: Integers, table: Floats, variances: Floats) -> Floats:
    """For each row, the site's slopes on its neighbours, and last the variance that they leave."""
    (count, size), axes = members.shape, points.shape[1]
    found, entries = np.empty((count, size)), np.zeros((size, size, WIDTH))
    coordinates, bits = np.empty((size, axes, WIDTH)), entries.view(np.int64)
    matrix, spots = as_lanes(entries), as_lanes(coordinates)
    for start in range(0, count, WIDTH):
        for lane in range(WIDTH):
            for a in range(size):
                site = members[min(start + lane, count - 1), a]
                entries[a, a, lane] = variances[site]
                for axis in range(axes):
                    coordinates[a, axis, lane] = points[site, axis] if site >= 0 else _FAR * (a + 1)
        for a in range(size):
            for b in range(a + 1, size):
                lag = spots[a, 0] - spots[b, 0]
                square = lag * lag
                for axis in range(1, axes):
                    lag = spots[a, axis] - spots[b, axis]
                    square = square + lag * lag
                matrix[a, b] = square
            for b in range(a + 1, size):
                for lane in range(WIDTH):
                    entries[a, b, lane] = _look_up(table, bits[a, b, lane])
        for a in range(size - 1):
            inverse = 1.0 / matrix[a, a]
            for b in range(a + 1, size):
                multiple = matrix[a, b] * inverse
                for c in range(b, size):
                    matrix[b, c] = matrix[b, c] - multiple * matrix[a, c]
        for a in range(size - 2, -1, -1):
            slope = matrix[a, size - 1] / matrix[a, a]
            matrix[a, size - 1] = slope
            for b in range(a):
                matrix[b, size - 1] = matrix[b, size - 1] - slope * matrix[b, a]
        for lane in range(min(WIDTH, count - start)):
            for a in range(size):
                found[start + lane, a] = entries[a, size - 1, lane]
    return found


@kernel
def colour(members: Integers, weights: Floats, values: Floats) -> None:
    """Multiply by the factor L, in place. A row of weights holds the slopes, and last the sd."""
    total, size = np.empty(values.shape[1], values.dtype), members.shape[1]
    for row in range(len(members)):
        total[:] = 0
        for first in range(size % 3, size, 3):  # three at a time save most of the loops' overhead
            i, j, k = members[row, first], members[row, first + 1], members[row, first + 2]
            a, b, c = weights[row, first], weights[row, first + 1], weights[row, first + 2]
            for field in range(len(total)):
                total[field] += a * values[i, field] + b * values[j, field] + c * values[k, field]
        for member in range(size % 3):
            weight, site = weights[row, member], members[row, member]
            for field in range(len(total)):
                total[field] += weight * values[site, field]
        site = members[row, size - 1]
        for field in range(len(total)):
            values[site, field] = total[field]


@kernel
def first_needed(members: Integers, turns: Integers) -> Integers:
    """For each site, the earliest turn among itself and all the sites that rest on it."""
    earliest = turns.copy()
    for row in range(len(members) - 1, -1, -1):
        for site in members[row, :-1]:
            if site >= 0:
                earliest[site] = min(earliest[site], earliest[members[row, -1]])
    return earliest


@kernel
def loadings(
    members: Integers, weights: Floats, sites: Integers, dtype: type
) -> tuple[Integers, Floats]:
    """The rows of L for a few sites: the sites on whose innovations they rest, and (those, sites).

    They rest only on their neighbours, those's neighbours and so on, which are few of all.
    """
    slots, rows, count = np.full(len(members), -1), np.empty(len(members), np.int64), 0
    slots[sites] = 0
    for row in range(len(members) - 1, -1, -1):
        if slots[members[row, -1]] >= 0:
            for site in members[row, :-1]:
                if site >= 0:
                    slots[site] = 0
            slots[members[row, -1]], rows[count] = count, row
            count += 1
    found: Floats = np.zeros((count, len(sites)), dtype)
    own = found[0].copy()
    for number, site in enumerate(sites):
        found[slots[site], number] = 1
    for slot in range(count):
        row = rows[slot]
        for field in range(len(own)):
            # Far from the sites they die away, and subnormal numbers are slow.
            own[field] = found[slot, field] if abs(found[slot, field]) > 1e-15 else 0
            found[slot, field] = weights[row, -1] * own[field]
        for member in range(members.shape[1] - 1):
            if members[row, member] >= 0:
                weight, earlier = weights[row, member], slots[members[row, member]]
                for field in range(len(own)):
                    found[earlier, field] += weight * own[field]
    return members[rows[:count], -1], found


@kernel
def mix(
    values: Floats, own: Floats, noise: Floats, other: Floats, shift: int, radii: Floats
) -> None:
    """values ← radius · (own · value + other · noise), with the noise of ``shift`` sites on."""
    for site in range(len(values)):
        source, first, second = (site + shift) % len(values), own[site], other[site]
        for field in range(len(radii)):
            mixed = first * values[site, field] + second * noise[source, field]
            values[site, field] = radii[field] * mixed


@kernel
def count_above(values: Floats, bounds: Floats) -> Integers:
    """Over (rung, field): at how many sites it passes the bounds, which are over (site, rung)."""
    counts = np.zeros((bounds.shape[1], values.shape[1]), np.int32)
    for site in range(len(values)):
        for rung in range(len(counts)):
            bound = bounds[site, rung]
            for field in range(values.shape[1]):
                counts[rung, field] += np.int32(values[site, field] > bound)
    return counts


@kernel
def farthest_above(values: Floats, bounds: Floats) -> Integers:
    """Over (rung, field): the site at which it passes those bounds by most, or misses by least."""
    sites = np.zeros((bounds.shape[1], values.shape[1]), np.int32)
    best = np.full(sites.shape, -np.inf, np.float32)
    for site in range(len(values)):
        for rung in range(len(sites)):
            bound, gains = bounds[site, rung], np.int32(0)
            for field in range(values.shape[1]):
                gains |= np.int32(values[site, field] - bound > best[rung, field])
            for field in range(values.shape[1] if gains else 0):
                if values[site, field] - bound > best[rung, field]:
                    best[rung, field], sites[rung, field] = values[site, field] - bound, site
    return sites


@kernel
def sets_above(values: Floats, bounds: Floats) -> Integers:
    """Over (byte, field): what ``np.packbits(values > bounds[:, None], axis=0)`` gives."""
    sets = np.zeros(((len(values) + 7) // 8, values.shape[1]), np.uint8)
    for site in range(len(values)):
        bound, bit, byte = bounds[site], np.uint8(128 >> site % 8), site // 8
        for field in range(values.shape[1]):
            sets[byte, field] |= bit * np.uint8(values[site, field] > bound)
    return sets
