"""V(z) ≈ Σ_m max_i A_im / z_i over spectral atoms A, and its gradient, in single precision."""

from typing import Any

import numpy as np

from spatialmax.kernels.compilation import kernel, reduction, step
from spatialmax.kernels.lanes import SINGLE_WIDTH, as_lanes, repeat, where

TILE = 4 * SINGLE_WIDTH
"""The number of atoms is a multiple of this."""

_FLOOR = np.float32(-40.0)  # keeps exp clear of denormal numbers, which are slow


@kernel
def centre_log_normal(gaussian: Any, variogram: Any, starts: Any) -> None:
    """W_i → W_i − W_p − Γ_ip/2, where atoms starts[p] to starts[p + 1] have pivot p."""
    for pivot in range(len(variogram)):
        at_pivot = gaussian[pivot, starts[pivot] : starts[pivot + 1]].copy()
        for site in range(len(variogram)):
            row = gaussian[site, starts[pivot] : starts[pivot + 1]]
            drift = np.float32(variogram[site, pivot] / 2)
            for m in range(len(row)):
                value = row[m] - at_pivot[m] - drift
                row[m] = value if value > _FLOOR else _FLOOR


@kernel
def centre_student(gaussian: Any, correlation: Any, starts: Any, chi: Any) -> tuple[Any, Any]:
    """W_i → W_i + ρ_ip (χ − W_p), kept positive. Returns χ − W_p and where it was positive."""
    lift = np.empty_like(chi)
    positive = np.empty(gaussian.shape, np.bool_)
    for pivot in range(len(correlation)):
        start, stop = starts[pivot], starts[pivot + 1]
        own_lift = lift[start:stop]
        for m in range(stop - start):
            own_lift[m] = chi[start + m] - gaussian[pivot, start + m]
        for site in range(len(correlation)):
            row, kept = gaussian[site, start:stop], positive[site, start:stop]
            slope = np.float32(correlation[site, pivot])
            for m in range(len(row)):
                value = row[m] + slope * own_lift[m]
                kept[m] = value > np.float32(1e-6)
                row[m] = value if kept[m] else np.float32(1e-6)
    return lift, positive


@kernel
def centre_student_adjoint(gradient: Any, correlation: Any, starts: Any) -> Any:
    """From the gradient for the centred values to that for W, in place. Returns that for χ."""
    lift_gradient = np.zeros(gradient.shape[1], np.float32)
    for pivot in range(len(correlation)):
        start, stop = starts[pivot], starts[pivot + 1]
        own = lift_gradient[start:stop]
        for site in range(len(correlation)):
            row, slope = gradient[site, start:stop], np.float32(correlation[site, pivot])
            for m in range(len(row)):
                own[m] += slope * row[m]
        for m in range(stop - start):
            gradient[pivot, start + m] -= own[m]
    return lift_gradient


@reduction
def normalise(atoms: Any) -> Any:
    """Scale each atom to sum to 1 over the sites, in place. Returns each site's sum after that."""
    sites, count = atoms.shape
    scales = np.zeros(count, np.float32)
    for site in range(sites):
        for m in range(count):
            scales[m] += atoms[site, m]
    for m in range(count):
        scales[m] = np.float32(1) / scales[m]
    margins = np.empty(sites)
    for site in range(sites):
        margin = 0.0
        for m in range(count):
            atoms[site, m] *= scales[m]
            margin += atoms[site, m]
        margins[site] = margin
    return margins


@reduction
def normalise_adjoint(gradient: Any, atoms: Any, shifts: Any) -> None:
    """From the gradient for normalised atoms, plus a shift a site, to that for log raw atoms."""
    sites, count = atoms.shape
    sums = np.zeros(count, np.float32)
    for site in range(sites):
        shift = np.float32(shifts[site])
        for m in range(count):
            gradient[site, m] += shift
            sums[m] += gradient[site, m] * atoms[site, m]
    for site in range(sites):
        for m in range(count):
            gradient[site, m] = (gradient[site, m] - sums[m]) * atoms[site, m]


@step
def _keep_larger(best: Any, where_best: Any, product: Any, site: Any) -> Any:
    larger = product > best
    return where(larger, product, best), where(larger, site, where_best)


@kernel
def max_product(atoms: Any, weights: Any) -> tuple[Any, Any]:
    """For V_n = Σ_m max_i A_im w_ni: the part of V_n won by each site, and the gradient for A."""
    sites, count = atoms.shape
    years = len(weights)
    shares = np.zeros((years, sites))
    gradient = np.empty_like(atoms)
    tile, tile_gradient = np.empty((sites, TILE), np.float32), np.empty((sites, TILE), np.float32)
    winners = np.empty((years, TILE), np.float32)
    columns = as_lanes(tile.reshape(sites, 4, SINGLE_WIDTH))
    winner_lanes = as_lanes(winners.reshape(years, 4, SINGLE_WIDTH))
    zero, one = repeat(np.float32(0)), np.float32(1)
    for start in range(0, count, TILE):
        for site in range(sites):
            source = atoms[site, start : start + TILE]
            for m in range(TILE):
                tile[site, m], tile_gradient[site, m] = source[m], 0
        for year in range(years):
            b0 = b1 = b2 = b3 = w0 = w1 = w2 = w3 = number = zero
            for site in range(sites):
                weight = repeat(weights[year, site])
                b0, w0 = _keep_larger(b0, w0, columns[site, 0] * weight, number)
                b1, w1 = _keep_larger(b1, w1, columns[site, 1] * weight, number)
                b2, w2 = _keep_larger(b2, w2, columns[site, 2] * weight, number)
                b3, w3 = _keep_larger(b3, w3, columns[site, 3] * weight, number)
                number += one
            winner_lanes[year, 0], winner_lanes[year, 1] = w0, w1
            winner_lanes[year, 2], winner_lanes[year, 3] = w2, w3
        for m in range(TILE):
            for year in range(years):
                site = np.uint32(winners[year, m])
                shares[year, site] += tile[site, m]
                tile_gradient[site, m] += weights[year, site]
        for site in range(sites):
            target = gradient[site, start : start + TILE]
            for m in range(TILE):
                target[m] = tile_gradient[site, m]
    return shares * weights, gradient
