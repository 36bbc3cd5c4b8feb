"""The chance that a Student field passes its bounds somewhere, and the gradient of that.

A field is W/s with W Gaussian. What all sites share of W is a normal level, which is integrated
out: the chance is weight · Σ_m Φ(−slope · min_i (bound_i s_m − W_im) − lift_m) over points m.
"""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.kernels.compilation import kernel, stage
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes, repeat, total
from spatialmax.kernels.simd.special import normal_tail

TILE = 128
"""The number of points is a multiple of this."""


class Sample(NamedTuple):
    gaussian: Any
    """(site, point), in single precision, as is ``shrink``."""
    shrink: Any
    lift: Any


@stage
def _tightest(room: Any, site_of: Any, gaussian: Any, shrink: Any, bounds: Any) -> None:
    """For one tile and year, min_i (bound_i s − W_i) and the site that attains it."""
    for m in range(TILE):
        room[m], site_of[m] = np.float32(1e30), 0
    for site in range(len(bounds)):
        bound, row, number = bounds[site], gaussian[site], np.int32(site)
        for m in range(TILE):
            gap, least, holder = bound * shrink[m] - row[m], room[m], site_of[m]
            room[m] = gap if gap < least else least
            site_of[m] = number if gap < least else holder


@stage
def _weigh(gaps: Any, pulls: Any, lift: Any, weight: float, slope: float) -> tuple[float, float]:
    """The tile's part of the chance, and of its derivative in the slope; ``pulls`` are for lift."""
    chance = by_slope = repeat(0.0)
    for group in range(len(gaps)):
        tail, density = normal_tail(slope * gaps[group] + lift[group])
        pulls[group] = -density * weight
        chance += tail * weight
        by_slope += pulls[group] * gaps[group]
    return total(chance), total(by_slope)


@kernel
def shortfall(
    sample: Sample, slope: float, bounds: Any, weight: float
) -> tuple[Any, Any, float, Any, Any, Any]:
    """Each year's chance; the gradients of their sum for bounds, slope, W, s and the lift."""
    (sites, points), years = sample.gaussian.shape, len(bounds)
    chances, by_bound, by_slope = np.zeros(years), np.zeros((years, sites)), 0.0
    by_gaussian = np.empty_like(sample.gaussian)
    by_shrink, by_lift = np.zeros(points), np.zeros(points)
    tile, by_tile = np.empty((sites, TILE), np.float32), np.empty((sites, TILE), np.float32)
    room, site_of = np.empty(TILE, np.float32), np.empty(TILE, np.int32)
    gaps, pulls = np.empty(TILE), np.empty(TILE)
    for start in range(0, points, TILE):
        shrink = sample.shrink[start : start + TILE]
        lift = as_lanes(sample.lift[start : start + TILE].reshape(-1, WIDTH))
        for site in range(sites):
            source = sample.gaussian[site, start : start + TILE]
            for m in range(TILE):
                tile[site, m], by_tile[site, m] = source[m], 0
        for year in range(years):
            _tightest(room, site_of, tile, shrink, bounds[year])
            for m in range(TILE):
                gaps[m] = min(room[m], 1e4)
            lanes = as_lanes(gaps.reshape(-1, WIDTH)), as_lanes(pulls.reshape(-1, WIDTH))
            chance, steepness = _weigh(lanes[0], lanes[1], lift, weight, slope)
            chances[year] += chance
            by_slope += steepness
            for m in range(TILE):
                holder, pull = np.uint32(site_of[m]), pulls[m] * slope
                by_bound[year, holder] += pull * shrink[m]
                by_tile[holder, m] -= pull
                by_shrink[start + m] += pull * bounds[year, holder]
                by_lift[start + m] += pulls[m]
        for site in range(sites):
            target = by_gaussian[site, start : start + TILE]
            for m in range(TILE):
                target[m] = by_tile[site, m]
    return chances, by_bound, by_slope, by_gaussian, by_shrink, by_lift
