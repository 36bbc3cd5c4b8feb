"""Vecchia's Gaussian log density of many years, each with its own gaps, and its gradient.

A row is a site with its neighbours, the site last. With Σ their correlation, restricted to those
observed in the year, w is the last column of Σ⁻¹ over the root of its last entry. The site's
innovation is e = wᵀy, and its term is log w_last − c e²/2, where c is the year's weight. Then

    d term = wᵀ dΣ u,  with u = c e Σ⁻¹y − (1 + c e²) w / 2.
"""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.kernels.compilation import kernel, stage

_SMALLEST_VARIANCE = 1e-12


class Rows(NamedTuple):
    members: Any
    """(row, member). An absent neighbour is a last site, which is always 0."""
    slots: Any
    """(row, pair): where each entry below the diagonal is among the correlations, row by row."""


@stage
def _factorise(lower: Any, size: int) -> bool:
    """Cholesky's, in place, with the reciprocals on the diagonal."""
    for a in range(size):
        for b in range(a + 1):
            rest = lower[a, b]
            for c in range(b):
                rest -= lower[a, c] * lower[b, c]
            if b < a:
                lower[a, b] = rest * lower[b, b]
            elif rest > _SMALLEST_VARIANCE:
                lower[a, a] = 1 / np.sqrt(rest)
            else:
                return False
    return True


@stage
def _solve(lower: Any, size: int, vector: Any) -> None:
    for a in range(size):
        rest = vector[a]
        for b in range(a):
            rest -= lower[a, b] * vector[b]
        vector[a] = rest * lower[a, a]
    for a in range(size - 1, -1, -1):
        vector[a] *= lower[a, a]
        for b in range(a):
            vector[b] -= lower[a, b] * vector[a]


@stage
def _drop(precision: Any, gaps: Any, count: int, block: Any, spare: Any, vector: Any) -> None:
    """From Σ⁻¹y of all the members to that of the observed ones, by a Schur complement."""
    for a in range(count):
        spare[a] = vector[gaps[a]]
    _solve(block, count, spare)
    for a in range(count):
        for b in range(len(vector)):
            vector[b] -= spare[a] * precision[gaps[a], b]
    for a in range(count):
        vector[gaps[a]] = 0.0


@stage
def _add_pairs(gradient: Any, w: Any, u: Any) -> None:
    pair = 0
    for a in range(len(w)):
        for b in range(a):
            gradient[pair + b] += w[a] * u[b] + w[b] * u[a]
        pair += a


@kernel
def innovations(
    rows: Rows, correlations: Any, y: Any, missing: Any, weights: Any
) -> tuple[Any, Any, Any, Any]:
    """Σ e² and Σ log w_last by year (NaN if singular); the gradients for y and the correlations.

    ``y`` and ``missing`` are over (site, year), and y is 0 where missing. With no ``weights`` the
    gradients are left out.
    """
    size, years, sloped = rows.members.shape[1], y.shape[1], len(weights) > 0
    squares, logs = np.zeros(years), np.zeros(years)
    by_y, by_correlation = np.zeros(y.shape), np.zeros(len(correlations))
    lower, precision, block = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    w, u, spare, gaps = np.empty(size), np.empty(size), np.empty(size), np.empty(size, np.int64)
    e, lacking, by_pair = np.empty(years), np.empty(years, np.int64), np.empty(rows.slots.shape[1])
    for row in range(len(rows.members)):
        members, slots, pair = rows.members[row], rows.slots[row], 0
        for a in range(size):
            for b in range(a):
                lower[a, b] = correlations[slots[pair + b]]
            lower[a, a], w[a] = 1.0, 0.0
            pair += a
        if not _factorise(lower, size):
            logs[0] = np.nan
            break
        w[-1] = 1 / lower[-1, -1]
        _solve(lower, size, w)

        # The years with no gap share one w.
        e.fill(0.0)
        lacking.fill(0)
        by_pair.fill(0.0)
        for a in range(size):
            values, absent = y[members[a]], missing[members[a]]
            for year in range(years):
                e[year] += w[a] * values[year]
                lacking[year] += absent[year]
        log_last, total = np.log(w[-1]), 0.0
        for year in range(years):
            if lacking[year]:
                e[year] = 0.0
                continue
            squares[year] += e[year] ** 2
            logs[year] += log_last
            if sloped:
                total += 1 + weights[year] * e[year] ** 2
                e[year] *= weights[year]
        if sloped:
            for a in range(size):
                values, slopes, product = y[members[a]], by_y[members[a]], 0.0
                for year in range(years):
                    product += e[year] * values[year]
                    slopes[year] -= e[year] * w[a]
                u[a] = product
            _solve(lower, size, u)
            for a in range(size):
                u[a] -= total * w[a] / 2
            _add_pairs(by_pair, w, u)

        inverted = False
        for year in range(years):
            if not lacking[year] or missing[members[-1], year]:
                continue
            if not inverted:
                precision.fill(0.0)
                for a in range(size):
                    precision[a, a] = 1.0
                    _solve(lower, size, precision[a])
                inverted = True
            count = 0
            for a in range(size):
                w[a], u[a] = precision[-1, a], 0.0
                if missing[members[a], year]:
                    gaps[count] = a
                    for b in range(count + 1):
                        block[count, b] = precision[a, gaps[b]]
                    count += 1
            if not _factorise(block, count):
                logs[0] = np.nan
                break
            _drop(precision, gaps, count, block, spare, w)
            scale, innovation = 1 / np.sqrt(w[-1]), 0.0
            for a in range(size):
                w[a] *= scale
                innovation += w[a] * y[members[a], year]
            squares[year] += innovation**2
            logs[year] += np.log(w[-1])
            if sloped:
                pull = weights[year] * innovation
                for a in range(size):
                    by_y[members[a], year] -= pull * w[a]
                    value = y[members[a], year]
                    for b in range(size):
                        u[b] += precision[a, b] * value
                _drop(precision, gaps, count, block, spare, u)
                for a in range(size):
                    u[a] = pull * u[a] - (1 + pull * innovation) * w[a] / 2
                _add_pairs(by_pair, w, u)
        for pair in range(len(slots) if sloped else 0):
            by_correlation[slots[pair]] += by_pair[pair]
    return squares, logs, by_y, by_correlation
