"""The density of extremal functions held as uniforms, and its gradient, eight at a time.

A function takes its sites in its own order: those it owns, then the rest. With L the Cholesky
factor in that order and d_a the data's bound at step a,

    t_a = (d_a − Σ_{m<a} L_am e_m) / L_aa
    owned:      e_a = t_a                log w += log φ(t_a) − log L_aa
    not owned:  e_a = Φ⁻¹(u_a Φ(t_a))    log w += log Φ(t_a).

Hüsler–Reiss (``df`` 0): d_a = x_a − x_p + Γ_ap/2 and log w starts at −x_p.
Otherwise a function is r times a Gaussian vector, and d_a = T_a/r for the bound T. The held
G = (offset + T_Aᵀ Σ_AA⁻¹ T_A) / 2r² over the owned sites A gives r, and log w starts at
−(df + |A|) log r − offset/2r² − log G, a constant aside. The offset is 0 for extremal-t, and df
for a Student field.
"""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.kernels.compilation import kernel, stage, step
from spatialmax.kernels.latent.cholesky import PANEL, dot, factorise, padded_size, solve_adjoint
from spatialmax.kernels.latent.covariance import gather_covariance, rank_sites, scatter_gradient
from spatialmax.kernels.simd.lanes import (
    WIDTH,
    aligned_zeros,
    as_lanes,
    gather,
    lane,
    maximum,
    repeat,
    scatter_add,
    sqrt,
    where,
)
from spatialmax.kernels.simd.special import (
    LOG_ROOT_TWO_PI,
    exp,
    log,
    normal_parts,
    truncated_normal,
    truncated_rank,
)

UNBOUNDED = 1e100
"""The bound at a missing value. Its square is finite, so it needs no special case."""
OWNS_NOTHING = -1.0
"""In `Groups.owned`, a function that attains the data nowhere."""

# Rows of the scratch vectors, each over the steps.
_INVERSE, _DRIFT, _BOUND, _CENTRE, _T, _E, _MEAN, _HAZARD, _R, _EXTRA = range(10)
_SAVED = _EXTRA + 1 - _T  # rows `_T` to `_HAZARD` are kept so much further down during a trial
_LANE_NUMBERS = np.arange(WIDTH, dtype=np.uint32)


class Groups(NamedTuple):
    """Functions packed into lanes. Every array is (group, ..., lane)."""

    year: Any
    owned: Any
    """How many sites the function owns; zero in the spare lanes of the last group."""
    order: Any
    uniforms: Any
    gamma: Any
    values: Any
    """The function at each site; written by every evaluation, as is ``radius``."""
    radius: Any
    radius_slope: Any
    """The derivative of log w in −log r; written by every evaluation of extremal-t."""


class Scratch(NamedTuple):
    factor: Any
    panel: Any
    vectors: Any

    @classmethod
    def allocate(cls, sites: int, precision: Any = np.float64) -> "Scratch":
        size = padded_size(sites)
        # Two spare entries keep a column from falling into one cache set, and the length even.
        factor, panel = (
            aligned_zeros(rows, size + 2, WIDTH, dtype=precision) for rows in (size, PANEL)
        )
        return cls(factor, panel, aligned_zeros(_HAZARD + _SAVED + 1, size, WIDTH))


@kernel
def order_sites(
    groups: Groups, owner: Any, bounds: Any, regression: Any, df: float, radial_offset: float
) -> None:
    """Owned sites first, then the tightest bounds: fewest sds above what an owned site predicts.

    ``regression[:, o, a]`` holds the offset, slope and sd of site a given site o. The bounds must
    not depend on the parameters that the next step moves.
    """
    sites = bounds.shape[1]
    keys = np.empty((sites, WIDTH))
    tightest = np.empty(sites)
    for group in range(len(groups.year)):
        for index in range(WIDTH):
            year = groups.year[group, index]
            function, bound = group * WIDTH + index, bounds[year]
            for site in range(sites):
                tightest[site] = bound[site] if groups.owned[group, index] < 0 else UNBOUNDED
            for own in range(sites):
                if owner[year, own] == function:
                    offset, slope, sd = regression[0, own], regression[1, own], regression[2, own]
                    level = bound[own]
                    spread = np.sqrt(radial_offset + level * level) if df > 0 else 1.0
                    for site in range(sites):
                        gap = (bound[site] - offset[site] - slope[site] * level) / sd[site] / spread
                        tightest[site] = gap if gap < tightest[site] else tightest[site]
            for site in range(sites):
                keys[site, index] = -np.inf if owner[year, site] == function else tightest[site]
        rank_sites(groups.order[group], as_lanes(keys))


@stage
def _load_bounds(vectors: Any, bounds: Any, df: float, year: Any, order: Any, owned: Any) -> None:
    """The bounds less the function's centre, which is x_p − Γ_ap/2 or zero."""
    pivot = where(owned > 0, gather(bounds, year, order[0]), 0.0) if df == 0 else repeat(0.0)
    for a in range(len(order)):
        vectors[_CENTRE, a] = pivot - vectors[_DRIFT, a]
        bound = gather(bounds, year, order[a]) - vectors[_CENTRE, a]
        vectors[_BOUND, a] = where(abs(owned) > 0, bound, UNBOUNDED)


@stage
def _owned_square(factor: Any, vectors: Any, owned: Any, offset: float) -> Any:
    """offset + T_Aᵀ Σ_AA⁻¹ T_A."""
    square = repeat(offset)
    for a in range(vectors.shape[1]):
        t = (vectors[_BOUND, a] - dot(factor[a], vectors[_E], 0, a)) * vectors[_INVERSE, a]
        vectors[_E, a] = where(owned > a, t, 0.0)
        square += vectors[_E, a] * vectors[_E, a]
    return where(abs(owned) > 0, square, 1.0)


@stage
def _to_uniforms(
    uniforms: Any, factor: Any, vectors: Any, owned: Any, shrink: Any, values: Any, order: Any
) -> Any:
    """Invert the map from uniforms to values, and leave and return what `_forward` would."""
    log_mass = repeat(0.0)
    for a in range(len(order)):
        mean = dot(factor[a], vectors[_E], 0, a)
        t = (vectors[_BOUND, a] * shrink - mean) * vectors[_INVERSE, a]
        value = gather(values, order[a], _LANE_NUMBERS) - vectors[_CENTRE, a]
        e = where(owned > a, t, (value * shrink - mean) * vectors[_INVERSE, a])
        mantissa, shift, _, hazard = normal_parts(t)
        vectors[_MEAN, a], vectors[_T, a], vectors[_HAZARD, a], vectors[_E, a] = mean, t, hazard, e
        uniforms[a] = truncated_rank(e, mantissa, shift)
        log_mass += where(owned > a, 0.0, log(mantissa) + shift)
    return log_mass


@stage
def _forward(uniforms: Any, factor: Any, vectors: Any, owned: Any, shrink: Any) -> Any:
    """Go through the sites, and return Σ log Φ(t_a) over those not owned."""
    log_mass = repeat(0.0)
    for a in range(len(uniforms)):
        mean = dot(factor[a], vectors[_E], 0, a)
        t = (vectors[_BOUND, a] * shrink - mean) * vectors[_INVERSE, a]
        mantissa, shift, complement, hazard = normal_parts(t)
        e = truncated_normal(uniforms[a], mantissa, shift, complement)
        vectors[_MEAN, a], vectors[_T, a], vectors[_HAZARD, a] = mean, t, hazard
        vectors[_E, a] = where(owned > a, t, e)
        log_mass += where(owned > a, 0.0, log(mantissa) + shift)
    return log_mass


@stage
def _backward(uniforms: Any, factor: Any, vectors: Any, owned: Any, pull: Any) -> None:
    """The gradient r for d, with −pull·t as the slope of log w in an owned t."""
    sites = len(uniforms)
    for a in range(sites - 1, -1, -1):
        t, e = vectors[_T, a], vectors[_E, a]
        e_adjoint = -dot(factor[a], vectors[_R], a + 1, sites)
        slope = uniforms[a] * exp(0.5 * (e - t) * (e + t))
        t_adjoint = where(owned > a, e_adjoint - pull * t, vectors[_HAZARD, a] + e_adjoint * slope)
        vectors[_R, a] = t_adjoint * vectors[_INVERSE, a]
        vectors[_EXTRA, a] = where(owned > a, -1.0, t_adjoint * (e - t)) * vectors[_INVERSE, a]


@step
def _shrink(df: float, gamma: Any, square: Any) -> Any:
    """1/r."""
    return sqrt(2.0 * gamma / square) if df > 0 else repeat(1.0)


@stage
def _renew(groups: Groups, group: int, scratch: Scratch, df: float, square: Any, noise: Any) -> Any:
    """Find the uniforms of the present values, then offer fresh ones, accepted by their weight.

    ``noise[trial]`` holds a uniform for each site, one for acceptance, and then a fresh G. It
    stands in for `_forward` on the uniforms that it ends with.
    """
    factor, vectors = as_lanes(scratch.factor), as_lanes(scratch.vectors)
    uniforms, owned = as_lanes(groups.uniforms)[group], as_lanes(groups.owned)[group]
    sites = len(uniforms)
    shrink = 1.0 / as_lanes(groups.radius)[group]
    gamma = 0.5 * square * shrink * shrink
    log_mass = _to_uniforms(
        uniforms, factor, vectors, owned, shrink, groups.values[group], groups.order[group]
    )
    for trial in range(len(noise)):
        fresh, fresh_gamma = noise[trial][:sites], noise[trial, sites + 1]
        for row in range(_T, _HAZARD + 1):
            for a in range(sites):
                vectors[row + _SAVED, a] = vectors[row, a]
        fresh_mass = _forward(fresh, factor, vectors, owned, _shrink(df, fresh_gamma, square))
        accepted = log(noise[trial, sites]) < fresh_mass - log_mass
        log_mass = where(accepted, fresh_mass, log_mass)
        gamma = where(accepted, fresh_gamma, gamma)
        for a in range(sites):
            uniforms[a] = where(accepted, fresh[a], uniforms[a])
            for row in range(_T, _HAZARD + 1):
                vectors[row, a] = where(accepted, vectors[row, a], vectors[row + _SAVED, a])
    as_lanes(groups.gamma)[group] = gamma
    return log_mass


@stage
def _weigh(
    groups: Groups, group: int, scratch: Scratch, df: float, offset: float, square: Any, noise: Any
) -> Any:
    """log w; stores the function's values and radius, and leaves r and ``extra`` in the scratch."""
    factor, vectors = as_lanes(scratch.factor), as_lanes(scratch.vectors)
    uniforms, owned = as_lanes(groups.uniforms)[group], as_lanes(groups.owned)[group]
    if len(noise):
        log_weight = _renew(groups, group, scratch, df, square, as_lanes(noise)[group])
    gamma = as_lanes(groups.gamma)[group]
    shrink = _shrink(df, gamma, square)
    if not len(noise):
        log_weight = _forward(uniforms, factor, vectors, owned, shrink)
    radius = 1.0 / shrink
    as_lanes(groups.radius)[group] = radius
    groups.values[group].fill(0.0)
    for a in range(len(uniforms)):
        t = vectors[_T, a]
        log_density = log(vectors[_INVERSE, a]) - 0.5 * t * t - LOG_ROOT_TWO_PI
        log_weight += where(owned > a, log_density, 0.0)
        value = vectors[_CENTRE, a] + (vectors[_MEAN, a] + factor[a, a] * vectors[_E, a]) * radius
        scatter_add(groups.values[group], groups.order[group, a], _LANE_NUMBERS, value)
    _backward(uniforms, factor, vectors, owned, repeat(1.0))
    if df == 0:
        return log_weight - vectors[_CENTRE, 0] + LOG_ROOT_TWO_PI
    # r moves with the owned t's. That only rescales their slope, so go backwards once more.
    power, penalty = df + maximum(owned, 0.0), offset * shrink * shrink
    through_radius = power - penalty + shrink * dot(vectors[_R], vectors[_BOUND], 0, len(uniforms))
    as_lanes(groups.radius_slope)[group] = through_radius
    _backward(uniforms, factor, vectors, owned, 1.0 + through_radius / (2.0 * gamma))
    return log_weight + power * log(shrink) - log(gamma) - 0.5 * penalty


@kernel
def evaluate(
    groups: Groups, scratch: Scratch, matrix: Any, df: float, offset: float, bounds: Any, noise: Any
) -> tuple[Any, Any, Any]:
    """Σ log w for each year (NaN if Σ is singular), and the gradients for bounds and matrix.

    Given ``noise`` (group, trial, sites + 2, lane), the uniforms are first renewed from
    ``groups.values``; with no groups of noise they are held.
    """
    yearly = np.zeros(len(bounds))
    bounds_gradient, matrix_gradient = np.zeros(bounds.shape), np.zeros(matrix.shape)
    factor, panel = as_lanes(scratch.factor), as_lanes(scratch.panel)
    vectors = as_lanes(scratch.vectors)
    for group in range(len(groups.year)):
        order, year, owned = groups.order[group], groups.year[group], as_lanes(groups.owned)[group]
        gather_covariance(factor, vectors[_DRIFT], matrix, df, order)
        if not factorise(factor, vectors[_INVERSE]):
            yearly[0] = np.nan
            break
        _load_bounds(vectors, bounds, df, year, order, owned)
        square = _owned_square(factor, vectors, owned, offset) if df > 0 else repeat(1.0)
        log_weight = _weigh(groups, group, scratch, df, offset, square, noise)
        log_weight = where(abs(owned) > 0, log_weight, 0.0)
        for index in range(WIDTH):
            yearly[year[index]] += lane(log_weight, index)

        r, live = vectors[_R], where(abs(owned) > 0, 1.0, 0.0)
        scale = live / as_lanes(groups.radius)[group]
        for_pivot = -live
        for a in range(len(order)):
            scatter_add(bounds_gradient, year, order[a], r[a] * scale)
            for_pivot -= r[a] * scale
        if df == 0:
            scatter_add(bounds_gradient, year, order[0], for_pivot)
        solve_adjoint(factor, panel, vectors[_INVERSE], r, vectors[_E], vectors[_EXTRA])
        scatter_gradient(matrix_gradient, scratch.factor, r, df, order, live)
    return yearly, bounds_gradient, matrix_gradient
