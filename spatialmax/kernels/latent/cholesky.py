"""Cholesky factors and their adjoint, for one matrix in each lane.

Matrices are padded with the identity to a multiple of `PANEL` rows. A factor array holds L below
the diagonal, Lᵀ above it and L's diagonal on it, so that every product runs along rows. It may be
in single precision, while the vectors are always in double.
"""

from typing import Any

from numba import uint64 as index
from numba.core.codegen import get_host_cpu_features

from spatialmax.kernels.compilation import stage, step
from spatialmax.kernels.simd.lanes import (
    as_registers,
    by_precision,
    folded,
    repeat,
    rounded_like,
    sqrt,
    total,
    where,
)

PANEL = 4
_SMALLEST_PIVOT = 1e-12


def padded_size(size: int) -> int:
    return -(-size // PANEL) * PANEL


@step
def _subtract_small_tiles(
    out: Any, rows: Any, panel: Any, a: int, b: int, start: int, stop: int
) -> None:
    """out[a+i, b+j] −= Σₘ rows[a+i, m] panel[j, m], for i, j < `PANEL`.

    A 2 × 2 tile is the largest whose sums stay in AVX2's sixteen registers.
    """
    for row in range(a, a + PANEL, 2):
        a0, a1 = index(row), index(row + 1)
        for j in range(0, PANEL, 2):
            j0, j1, b0, b1 = index(j), index(j + 1), index(b + j), index(b + j + 1)
            s00, s01, s10, s11 = out[a0, b0], out[a0, b1], out[a1, b0], out[a1, b1]
            for m in range(index(start), index(stop)):
                r0, r1, p0, p1 = rows[a0, m], rows[a1, m], panel[j0, m], panel[j1, m]
                s00, s01, s10, s11 = s00 - r0 * p0, s01 - r0 * p1, s10 - r1 * p0, s11 - r1 * p1
            out[a0, b0], out[a0, b1], out[a1, b0], out[a1, b1] = s00, s01, s10, s11


@step
def _subtract_whole_tile(
    out: Any, rows: Any, panel: Any, a: int, b: int, start: int, stop: int
) -> None:
    """The same sums in one pass, which AVX-512's thirty-two wider registers allow.

    A register holds two terms in single precision, so the range and the rows' length must be even.
    """
    a0, a1, a2, a3 = index(a), index(a + 1), index(a + 2), index(a + 3)
    left, right, terms = as_registers(rows), as_registers(panel), by_precision(rows[0, 0], 1, 2)
    s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = rounded_like(0.0, left[0, 0])
    s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = s00
    for m in range(index(start // terms), index(stop // terms)):
        p0, p1, p2, p3 = right[0, m], right[1, m], right[2, m], right[3, m]
        r0, r1, r2, r3 = left[a0, m], left[a1, m], left[a2, m], left[a3, m]
        s00, s01, s02, s03 = s00 + r0 * p0, s01 + r0 * p1, s02 + r0 * p2, s03 + r0 * p3
        s10, s11, s12, s13 = s10 + r1 * p0, s11 + r1 * p1, s12 + r1 * p2, s13 + r1 * p3
        s20, s21, s22, s23 = s20 + r2 * p0, s21 + r2 * p1, s22 + r2 * p2, s23 + r2 * p3
        s30, s31, s32, s33 = s30 + r3 * p0, s31 + r3 * p1, s32 + r3 * p2, s33 + r3 * p3
    _subtract_four(out[a0], b, s00, s01, s02, s03)
    _subtract_four(out[a1], b, s10, s11, s12, s13)
    _subtract_four(out[a2], b, s20, s21, s22, s23)
    _subtract_four(out[a3], b, s30, s31, s32, s33)


@step
def _subtract_four(row: Any, b: int, s0: Any, s1: Any, s2: Any, s3: Any) -> None:
    row[index(b)] -= folded(s0)
    row[index(b + 1)] -= folded(s1)
    row[index(b + 2)] -= folded(s2)
    row[index(b + 3)] -= folded(s3)


_WIDE_REGISTERS = "+avx512f" in get_host_cpu_features()
_subtract_products = _subtract_whole_tile if _WIDE_REGISTERS else _subtract_small_tiles


@stage
def factorise(factor: Any, inverse: Any) -> bool:
    """Turn the lower triangle of Σ into L in place; ``inverse`` gets 1/L_aa.

    False if some lane's matrix is not safely positive definite.
    """
    size = len(inverse)
    failed = repeat(0.0)
    for b in range(0, size, PANEL):
        for a in range(b, size, PANEL):
            _subtract_products(factor, factor, factor[b:], a, b, 0, b)
        for j in range(b, b + PANEL):
            for a in range(j, b + PANEL):
                entry = factor[a, j]
                for m in range(b, j):
                    entry -= factor[a, m] * factor[j, m]
                if a == j:
                    failed = where(entry > _SMALLEST_PIVOT, failed, 1.0)
                    inverse[j] = 1.0 / sqrt(entry)
                factor[a, j] = factor[j, a] = entry * inverse[j]
        _solve_below_panel(factor, inverse, b)
    return total(failed) == 0.0


@step
def _four(vector: Any, b: int, like: Any) -> Any:
    first, second = rounded_like(vector[b], like), rounded_like(vector[b + 1], like)
    return first, second, rounded_like(vector[b + 2], like), rounded_like(vector[b + 3], like)


@step
def _solve_below_panel(factor: Any, inverse: Any, b: int) -> None:
    l10, l20, l30 = factor[b + 1, b], factor[b + 2, b], factor[b + 3, b]
    l21, l31, l32 = factor[b + 2, b + 1], factor[b + 3, b + 1], factor[b + 3, b + 2]
    i0, i1, i2, i3 = _four(inverse, b, l10)
    for a in range(b + PANEL, len(inverse)):
        c0 = factor[a, b] * i0
        c1 = (factor[a, b + 1] - c0 * l10) * i1
        c2 = (factor[a, b + 2] - c0 * l20 - c1 * l21) * i2
        c3 = (factor[a, b + 3] - c0 * l30 - c1 * l31 - c2 * l32) * i3
        _set_mirrored(factor, a, b, c0, c1, c2, c3)


@step
def _set_mirrored(matrix: Any, a: int, b: int, c0: Any, c1: Any, c2: Any, c3: Any) -> None:
    matrix[a, b], matrix[a, b + 1], matrix[a, b + 2], matrix[a, b + 3] = c0, c1, c2, c3
    matrix[b, a], matrix[b + 1, a], matrix[b + 2, a], matrix[b + 3, a] = c0, c1, c2, c3


@stage
def solve_adjoint(matrix: Any, panel: Any, inverse: Any, r: Any, e: Any, extra: Any) -> None:
    """Turn the factor into the symmetric S with (S L)_ab = −r_a e_b + [a = b] extra_a for a ≥ b.

    Columns are solved from last to first, as in Takahashi's recurrence for an inverse, and
    ``panel`` holds L's while S's replace them. A second matrix would not fit the cache.
    """
    size = len(inverse)
    for b in range(size - PANEL, -1, -PANEL):
        end = b + PANEL
        for j in range(PANEL):
            for a in range(index(b), index(size)):
                panel[j, a] = matrix[b + j, a]
        e0, e1, e2, e3 = _four(e, b, panel[0, b])
        for a in range(index(b), index(size)):
            row, pull = matrix[a, b:], rounded_like(-r[a], e0)
            row[0], row[1], row[2], row[3] = pull * e0, pull * e1, pull * e2, pull * e3
        for a in range(end, size, PANEL):
            _subtract_products(matrix, matrix, panel, a, b, end, size)
        _solve_adjoint_below_panel(matrix, panel, inverse, b)
        _subtract_products(matrix, matrix, panel, b, b, end, size)
        for j in range(end - 1, b - 1, -1):
            matrix[j, j] += extra[j]
            for a in range(end - 1, j - 1, -1):
                entry = matrix[a, j]
                for m in range(j + 1, end):
                    entry -= matrix[a, m] * panel[j - b, m]
                matrix[a, j] = matrix[j, a] = entry * inverse[j]


@step
def _solve_adjoint_below_panel(adjoint: Any, panel: Any, inverse: Any, b: int) -> None:
    l10, l20, l30 = panel[0, b + 1], panel[0, b + 2], panel[0, b + 3]
    l21, l31, l32 = panel[1, b + 2], panel[1, b + 3], panel[2, b + 3]
    i0, i1, i2, i3 = _four(inverse, b, l10)
    for a in range(b + PANEL, len(inverse)):
        c3 = adjoint[a, b + 3] * i3
        c2 = (adjoint[a, b + 2] - c3 * l32) * i2
        c1 = (adjoint[a, b + 1] - c3 * l31 - c2 * l21) * i1
        c0 = (adjoint[a, b] - c3 * l30 - c2 * l20 - c1 * l10) * i0
        _set_mirrored(adjoint, a, b, c0, c1, c2, c3)


@step
def dot(row: Any, vector: Any, start: int, stop: int) -> Any:
    """Σ row[m] vector[m] over start ≤ m < stop, in four chains to hide the latency."""
    s0 = s1 = s2 = s3 = repeat(0.0)
    whole = stop - (stop - start) % 4
    for m in range(start, whole, 4):
        m0, m1, m2, m3 = index(m), index(m + 1), index(m + 2), index(m + 3)
        s0, s1 = s0 + row[m0] * vector[m0], s1 + row[m1] * vector[m1]
        s2, s3 = s2 + row[m2] * vector[m2], s3 + row[m3] * vector[m3]
    result = (s0 + s1) + (s2 + s3)
    for rest in range(index(whole), index(stop)):
        result += row[rest] * vector[rest]
    return result
