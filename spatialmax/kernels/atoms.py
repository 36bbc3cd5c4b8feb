"""V(z) ≈ Σ_m max_i A_im / z_i over spectral atoms A, and its gradient, in single precision."""

from typing import Any

import numpy as np
from numba import uint64

from spatialmax.kernels.compilation import kernel, reduction, stage, step
from spatialmax.kernels.simd.lanes import INTEGER_WIDTH, as_lanes, larger_sum, repeat

TILE = 4 * INTEGER_WIDTH
"""The number of atoms is a multiple of this."""

_FLOOR = np.float32(-40.0)  # keeps exp clear of denormal numbers, which are slow
_KEY_REACH = np.float32(120.0)  # the sum of two keys stays above the least, and inside 32 bits
_LEAST_KEY = np.int32(-(2**31))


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
def _key(log_value: Any, bits: int) -> Any:
    """A logarithm in fixed point, above so many empty bits."""
    bounded = min(max(log_value, -_KEY_REACH), _KEY_REACH)
    return np.int32(np.int32(bounded * np.float32(1 << (23 - bits))) << bits)


@stage
def _largest_keys(largest: Any, atom_keys: Any, weight_keys: Any) -> None:
    """largest[n, m] = max_i (atom_keys[i, m] + weight_keys[n, i]), for one tile of atoms."""
    columns = as_lanes(atom_keys)
    for year in range(len(largest)):
        b0 = b1 = b2 = b3 = repeat(_LEAST_KEY)
        for site in range(len(columns)):
            weight = repeat(weight_keys[year, site])
            b0 = larger_sum(b0, columns[site, 0], weight)
            b1 = larger_sum(b1, columns[site, 1], weight)
            b2 = larger_sum(b2, columns[site, 2], weight)
            b3 = larger_sum(b3, columns[site, 3], weight)
        row = as_lanes(largest)[year]
        row[0], row[1], row[2], row[3] = b0, b1, b2, b3


@kernel
def max_product(atoms: Any, log_atoms: Any, weights: Any) -> tuple[Any, Any]:
    """For V_n = Σ_m max_i A_im w_ni: the part of V_n won by each site, and the gradient for A.

    The arg-max is found on integer keys, log A + log w in fixed point with the site's number in
    the lowest bits, so that it costs one addition and one maximum. ``log_atoms`` may be off by a
    constant in each atom.
    """
    (sites, count), years, bits = atoms.shape, len(weights), 1
    while 1 << bits < sites:
        bits += 1
    weight_keys = np.empty((years, sites), np.int32)
    for year in range(years):
        heaviest = max(weights[year].max(), np.float32(1e-37))
        for site in range(sites):
            weight_keys[year, site] = _key(np.log(weights[year, site] / heaviest), bits) + site
    shares, gradient = np.zeros((years, sites)), np.empty_like(atoms)
    atom_keys = np.empty((sites, 4, INTEGER_WIDTH), np.int32)
    largest = np.empty((years, 4, INTEGER_WIDTH), np.int32)
    tile, tile_gradient = np.empty((sites, TILE), np.float32), np.empty((sites, TILE), np.float32)
    keys, winners = atom_keys.reshape(sites, TILE), largest.reshape(years, TILE)
    mask = np.uint32((1 << bits) - 1)
    for start in range(0, count, TILE):
        for site in range(sites):
            source, logs = atoms[site, start : start + TILE], log_atoms[site, start : start + TILE]
            for m in range(len(source)):
                tile[site, m], tile_gradient[site, m] = source[m], 0
            for m in range(len(logs)):
                keys[site, m] = _key(logs[m], bits)
        _largest_keys(largest, atom_keys, weight_keys)
        # Each in the order in which no sum waits for the one before, if one site wins throughout.
        for year in range(uint64(years)):
            for atom in range(uint64(TILE)):
                winner = np.uint32(winners[year, atom]) & mask
                tile_gradient[winner, atom] += weights[year, winner]
        for atom in range(uint64(TILE)):
            for year in range(uint64(years)):
                winner = np.uint32(winners[year, atom]) & mask
                shares[year, winner] += tile[winner, atom]
        for site in range(sites):
            target = gradient[site, start : start + TILE]
            for m in range(len(target)):
                target[m] = tile_gradient[site, m]
    return shares * weights, gradient
