"""The chance that a Student field passes its bounds somewhere, and the gradient of that.

A field is W/s with W Gaussian. What all sites share of W is a normal level, which is integrated
out: the chance is weight · Σ_m Φ(−slope · min_i (bound_i s_m − W_im) − lift_m) over points m.
The work is in single precision.
"""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.kernels.compilation import reduction, stage, step

TILE = 256
"""The number of points is a multiple of this."""

_ZERO, _HALF, _ONE, _FAR = np.array([0, 0.5, 1, 7], np.float32)
# Abramowitz and Stegun's 26.2.19: 1 − Φ(t) = P(t)^−16 / 2 for t ≥ 0, to within 1.5e-7.
_D1, _D2, _D3, _D4, _D5, _D6 = np.array(
    [0.0498673470, 0.0211410061, 0.0032776263, 0.0000380036, 0.0000488906, 0.0000053830], np.float32
)
_E2, _E3, _E4, _E5, _E6 = np.array([2 * _D2, 3 * _D3, 4 * _D4, 5 * _D5, 6 * _D6], np.float32)


class Sample(NamedTuple):
    gaussian: Any
    """(site, point)."""
    shrink: Any
    lift: Any


@step
def _tagged(gap: Any, mask: Any, site: int) -> Any:
    """The gap with the site's number in its lowest bits, so that one minimum finds both."""
    bits = np.float32(gap).view(np.int32)
    return np.int32((bits & ~mask) | np.int32(site)).view(np.float32)


@step
def _least(first: Any, second: Any) -> Any:
    return first if first < second else second


@stage
def _tightest(room: Any, tile: Any, shrink: Any, bounds: Any, mask: Any) -> None:
    """For one tile and year, the tagged min_i (bound_i s − W_i), four sites in a pass."""
    last = len(bounds) - 1
    for m in range(TILE):
        room[m] = np.float32(1e30)
    for a in range(0, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        wa, wb, wc, wd = tile[a], tile[b], tile[c], tile[d]
        ya, yb, yc, yd = bounds[a], bounds[b], bounds[c], bounds[d]
        for m in range(TILE):
            s = shrink[m]
            first = _least(_tagged(ya * s - wa[m], mask, a), _tagged(yb * s - wb[m], mask, b))
            second = _least(_tagged(yc * s - wc[m], mask, c), _tagged(yd * s - wd[m], mask, d))
            room[m] = _least(room[m], _least(first, second))


@step
def _tail_and_density(t: Any) -> Any:
    a = _least(abs(t), _FAR)
    inverse = _ONE / (_ONE + a * (_D1 + a * (_D2 + a * (_D3 + a * (_D4 + a * (_D5 + a * _D6))))))
    growth = _D1 + a * (_E2 + a * (_E3 + a * (_E4 + a * (_E5 + a * _E6))))
    power = inverse * inverse
    power *= power
    power *= power
    tail = _HALF * power * power if a < _FAR else _ZERO
    return _ONE - tail if t < _ZERO else tail, np.float32(16) * tail * inverse * growth


@reduction
def shortfall(
    sample: Sample, slope: float, bounds: Any, weight: float
) -> tuple[Any, Any, float, Any, Any, Any]:
    """Each year's chance; the gradients of their sum for bounds, slope, W, s and the lift."""
    (sites, points), years, bits = sample.gaussian.shape, len(bounds), 1
    while 1 << bits < sites:
        bits += 1
    mask, steep, scale = np.int32((1 << bits) - 1), np.float32(slope), np.float32(slope * weight)
    chances, by_bound = np.zeros(years), np.zeros((years, sites))
    by_gaussian = np.empty_like(sample.gaussian)
    by_shrink, by_lift, by_slope = np.empty(points), np.empty(points), 0.0
    tile, by_tile = np.empty((sites, TILE), np.float32), np.empty((sites, TILE), np.float32)
    rooms, pulls = np.empty((years, TILE), np.float32), np.empty((years, TILE), np.float32)
    holders, sums = rooms.view(np.uint32), np.empty((2, TILE), np.float32)
    for start in range(0, points, TILE):
        shrink, lift = sample.shrink[start : start + TILE], sample.lift[start : start + TILE]
        for site in range(sites):
            source = sample.gaussian[site, start : start + TILE]
            for m in range(TILE):
                tile[site, m], by_tile[site, m] = source[m], 0
        sums[:] = 0
        for year in range(years):
            room, pull, chance = rooms[year], pulls[year], _ZERO
            _tightest(room, tile, shrink, bounds[year], mask)
            for m in range(TILE):
                tail, pull[m] = _tail_and_density(steep * room[m] + lift[m])
                chance += tail
                sums[0, m] += pull[m]
                sums[1, m] += pull[m] * room[m]
            chances[year] += weight * chance
        # Each step touches another year and point than the last, so none waits for a store.
        for turn in range(TILE):
            for year in range(years):
                point = np.uint32(turn + year) % np.uint32(TILE)
                holder = holders[year, point] & np.uint32(mask)
                by_bound[year, holder] += pulls[year, point] * shrink[point]
                by_tile[holder, point] += pulls[year, point]
        for m in range(TILE):
            by_lift[start + m] = -weight * sums[0, m]
        # Beside that store, the order of this sum would depend on where the arrays lie in memory.
        for m in range(TILE):
            by_slope -= weight * sums[1, m]
        for site in range(sites):
            target = by_gaussian[site, start : start + TILE]
            for m in range(TILE):
                target[m] = scale * by_tile[site, m]
                sums[1, m] += by_tile[site, m] * tile[site, m]  # bound · s is the gap plus W
        for m in range(TILE):
            by_shrink[start + m] = -scale * sums[1, m] / shrink[m]
    return chances, by_bound * -scale, by_slope, by_gaussian, by_shrink, by_lift
