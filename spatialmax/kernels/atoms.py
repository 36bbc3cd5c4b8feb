"""V(z) ≈ Σ_m max_i A_im / z_i over spectral atoms A, and its gradient, in single precision."""

from typing import Any

import numpy as np
from numba import uint64

from spatialmax.kernels.compilation import kernel, reduction, step
from spatialmax.kernels.simd.lanes import (
    REGISTER_SINGLES,
    as_lanes,
    as_registers,
    folded,
    maximum,
    minimum,
    rounded_like,
    total,
    where,
)
from spatialmax.kernels.simd.special import log, tail_quantile

TILE = 4 * REGISTER_SINGLES
"""The number of atoms is a multiple of this."""

_FLOOR = np.float32(-40.0)  # keeps exp clear of denormal numbers, which are slow


@kernel
def _registers(rows: int, columns: int) -> Any:
    """Zeros that start on a cache line."""
    size = rows * columns * REGISTER_SINGLES
    padded = np.zeros(size + REGISTER_SINGLES, np.float32)
    first = (REGISTER_SINGLES - np.int64(padded.ctypes.data) // 4) % REGISTER_SINGLES
    return padded[first : first + size].reshape(rows, columns * REGISTER_SINGLES)


@step
def _four(row: Any, first: int) -> Any:
    rest = row[first:]
    return rest[0], rest[1], rest[2], rest[3]


@step
def _copy_tile(target: Any, to: int, source: Any, start: int) -> None:
    """The rows of all atoms lie a power of two apart, so a tile of them would evict itself."""
    for site in range(len(source)):
        row = target[site, to:]
        row[0], row[1], row[2], row[3] = _four(source[site], start)


@step
def _add_up(totals: Any, sums: Any) -> None:
    for row in range(totals.shape[0]):
        for column in range(totals.shape[1]):
            totals[row, column] = total(folded(sums[row, column]))


@kernel
def to_normal_scores(uniforms: Any) -> None:
    """Φ⁻¹ in place, over (anything, lane)."""
    chances = as_lanes(uniforms)
    for place in range(len(chances)):
        depth = -2.0 * log(minimum(chances[place], 1.0 - chances[place]))
        chances[place] = tail_quantile(where(chances[place] < 0.5, depth, -depth))


@kernel
def colour(factor: Any, normals: Any) -> Any:
    """The product of a lower triangle with the normals (site, atom)."""
    gaussian, tile = np.empty_like(normals), as_registers(_registers(len(factor), 4))
    for start in range(0, normals.shape[1] // REGISTER_SINGLES, 4):
        _copy_tile(tile, 0, as_registers(normals), start)
        for site in range(len(factor)):
            s0 = s1 = s2 = s3 = rounded_like(0.0, tile[0, 0])
            for other in range(uint64(site + 1)):
                (n0, n1, n2, n3), entry = _four(tile[other], 0), factor[site, other]
                s0, s1, s2, s3 = s0 + entry * n0, s1 + entry * n1, s2 + entry * n2, s3 + entry * n3
            row = as_registers(gaussian)[site, start:]
            row[0], row[1], row[2], row[3] = s0, s1, s2, s3
    return gaussian


@kernel
def colour_adjoint(gradient: Any, normals: Any) -> Any:
    """From the gradient for the product to that for the lower triangle."""
    sites = len(normals)
    sums, tile = as_registers(_registers(sites, sites)), as_registers(_registers(sites, 4))
    for start in range(0, normals.shape[1] // REGISTER_SINGLES, 4):
        _copy_tile(tile, 0, as_registers(normals), start)
        for site in range(sites):
            (g0, g1, g2, g3), row = _four(as_registers(gradient)[site], start), sums[site]
            for other in range(uint64(site + 1)):
                n0, n1, n2, n3 = _four(tile[other], 0)
                row[other] = row[other] + g0 * n0 + g1 * n1 + g2 * n2 + g3 * n3
    factor_gradient = np.empty((sites, sites))
    _add_up(factor_gradient, sums)
    return factor_gradient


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
def _largest_products(tile: Any, weights: Any) -> Any:
    b0 = b1 = b2 = b3 = rounded_like(0.0, tile[0, 0])
    for site in range(len(weights)):
        (a0, a1, a2, a3), weight = _four(tile[site], 0), weights[site]
        b0, b1 = maximum(b0, a0 * weight), maximum(b1, a1 * weight)
        b2, b3 = maximum(b2, a2 * weight), maximum(b3, a3 * weight)
    return b0, b1, b2, b3


@step
def _credit(gradient: Any, part: int, atom: Any, weight: Any, best: Any, won: Any) -> Any:
    wins = atom * weight == best
    gradient[part] = where(wins, gradient[part] + weight, gradient[part])
    return where(wins, won + atom, won)


@kernel
def max_product(atoms: Any, weights: Any) -> tuple[Any, Any, Any]:
    """V_n = Σ_m max_i A_im w_ni, the part of V_n won by each site, and the gradient for A.

    A second pass over the sites finds each winner again, which costs less than a scatter would.
    """
    (sites, count), years = atoms.shape, len(weights)
    tile, tile_gradient = as_registers(_registers(sites, 4)), as_registers(_registers(sites, 4))
    won, gradient = as_registers(_registers(years, sites)), np.empty_like(atoms)
    yearly, zero = np.zeros(years), rounded_like(0.0, tile[0, 0])
    for start in range(0, count // REGISTER_SINGLES, 4):
        _copy_tile(tile, 0, as_registers(atoms), start)
        for site in range(sites):
            row = tile_gradient[site]
            row[0] = row[1] = row[2] = row[3] = zero
        for year in range(years):
            b0, b1, b2, b3 = _largest_products(tile, weights[year])
            yearly[year] += total(folded((b0 + b1) + (b2 + b3)))
            for site in range(sites):
                (a0, a1, a2, a3), row = _four(tile[site], 0), tile_gradient[site]
                weight = weights[year, site]
                share = _credit(row, 0, a0, weight, b0, won[year, site])
                share = _credit(row, 1, a1, weight, b1, share)
                share = _credit(row, 2, a2, weight, b2, share)
                won[year, site] = _credit(row, 3, a3, weight, b3, share)
        _copy_tile(as_registers(gradient), start, tile_gradient, 0)
    shares = np.empty((years, sites))
    _add_up(shares, won)
    for year in range(years):
        for site in range(sites):
            shares[year, site] *= weights[year, site]
    return yearly, shares, gradient
