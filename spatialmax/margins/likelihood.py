"""The independence likelihood of the surfaces, with its first two derivatives.

A value has log density −log σ − (1 + ξ)x − exp(−x), with x as in `spatialmax.kernels.gev`. A
rounded value has the log probability of its interval, and a censored one that up to its bound.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.kernels.gev import SERIES, SERIES_RADIUS
from spatialmax.margins.censoring import Censoring
from spatialmax.margins.design import Design
from spatialmax.margins.links import log_link_gradient, log_link_hessian

_SERIES = np.array([np.pad(polynomial.polyder(SERIES, n), (0, n)) for n in range(3)])
_DEEPEST_GUMBEL = -200.0
_BLOCK_VALUES = 6000
# The likelihood has no maximum once the shape is below −1, so a penalty holds it off.
LOWEST_SHAPE, _STIFFNESS = -0.8, 50.0


class Expansion(NamedTuple):
    """A function with its gradient and Hessian, whose axes come first."""

    value: Floats
    gradient: Floats
    hessian: Floats


class Information(NamedTuple):
    value: float
    scores: Floats
    """Each year's gradient, (year, coordinate)."""
    matrix: Floats
    """Minus the Hessian."""


def _gumbel(values: Floats, surfaces: Floats, sign: float) -> Expansion:
    """x for (μ, log σ, ξ); outside the support it is ±inf, with derivatives of no meaning."""
    location, log_scale, shape = surfaces
    rate = sign * np.exp(-log_scale)
    t = (values - location) * rate
    inside = shape * t > -1
    a = np.where(inside, shape * t, 0.0)
    reciprocal = 1 / (1 + a)
    ratio = np.log1p(a) / a
    slope = (reciprocal - ratio) / a
    bend = -(reciprocal**2 + 2 * slope) / a
    near = np.abs(a) < SERIES_RADIUS
    ratio[near], slope[near], bend[near] = _SERIES @ np.vander(a[near], len(SERIES), True).T
    for_location, for_scale = -rate * reciprocal, -t * reciprocal
    mixed, tilt = -for_location * reciprocal, for_location * for_scale
    hessian = [
        [-shape * for_location**2, mixed, tilt],
        [mixed, -for_scale * reciprocal, for_scale**2],
        [tilt, for_scale**2, t * t * t * bend],
    ]
    gradient = np.array([for_location, for_scale, t * t * slope])
    return Expansion(np.where(inside, t * ratio, np.inf * t), gradient, np.array(hessian))


def _outer(gradient: Floats) -> Floats:
    return gradient[:, None] * gradient


def symmetric(upper: Floats) -> Floats:
    return np.where(np.tri(len(upper), dtype=bool), upper.T, upper)


def log_density(values: Floats, surfaces: Floats, sign: float) -> Expansion:
    x, slopes, bends = _gumbel(values, surfaces, sign)
    _, log_scale, shape = surfaces
    rate = np.exp(-x)
    pull = rate - 1 - shape
    gradient, hessian = pull * slopes, pull * bends - rate * _outer(slopes)
    gradient[1] -= 1
    gradient[2] -= x
    hessian[2] -= slopes
    hessian[:, 2] -= slopes
    value = np.where(np.isfinite(x), -log_scale - (1 + shape) * x - rate, -np.inf)
    return Expansion(value, gradient, hessian)


def _rate(values: Floats, surfaces: Floats, sign: float) -> Expansion:
    """exp(−x)."""
    x, slopes, bends = _gumbel(values, surfaces, sign)
    rate = np.exp(-np.maximum(x, _DEEPEST_GUMBEL))
    return Expansion(rate, -rate * slopes, rate * (_outer(slopes) - bends))


def log_censored(bounds: Floats, surfaces: Floats, sign: float, dry: Floats | float) -> Expansion:
    """log(dry + (1 − dry)·exp(−u)), with u = exp(−x) at the bound."""
    rate = _rate(bounds, surfaces, sign)
    wet = np.log1p(-dry) - rate.value
    value = np.logaddexp(np.log(dry), wet)
    share = np.exp(wet - value)
    hessian = share * (1 - share) * _outer(rate.gradient) - share * rate.hessian
    return Expansion(value, -share * rate.gradient, hessian)


def log_probability(values: Floats, surfaces: Floats, sign: float, step: float) -> Expansion:
    """log(exp(−u₁) − exp(−u₀)), with u = exp(−x) at the interval's mild and extreme ends."""
    mild, extreme = (_rate(values + side * sign * step, surfaces, sign) for side in (-0.5, 0.5))
    gap = mild.value - extreme.value
    odds = 1 / np.expm1(gap)
    change = odds * (mild.gradient - extreme.gradient)
    hessian = odds * (mild.hessian - extreme.hessian) - extreme.hessian - _outer(change)
    hessian -= change[:, None] * (mild.gradient - extreme.gradient)
    return Expansion(np.log(-np.expm1(-gap)) - extreme.value, change - extreme.gradient, hessian)


def _in_blocks(
    function: Callable[..., Expansion], values: Floats, surfaces: Floats, *rest: float
) -> Expansion:
    """A few sites at a time, whose many intermediate arrays then stay in the cache."""
    if values.size <= 2 * _BLOCK_VALUES:
        return function(values, surfaces, *rest)
    whole = Expansion(*(np.empty((3,) * order + values.shape) for order in range(3)))
    step = max(1, _BLOCK_VALUES // len(values))
    for start in range(0, values.shape[1], step):
        sites = np.s_[..., start : start + step]
        for array, part in zip(whole, function(values[sites], surfaces[sites], *rest), strict=True):
            array[sites] = part
    return whole


def through_log_link(cells: Expansion, location: Floats) -> Expansion:
    hessian = log_link_hessian(cells.hessian, location)
    hessian[0, 0] += location * cells.gradient[0]
    return Expansion(cells.value, log_link_gradient(cells.gradient, location), hessian)


@dataclass(frozen=True)
class IndependenceLikelihood:
    design: Design
    observed: Floats
    sign: float
    rounding: float | None = None
    censoring: Censoring | None = None

    @property
    def exact(self) -> Booleans:
        """Over (year, site): whether there is a value that is neither censored nor dry."""
        present = ~np.isnan(self.observed)
        return present if self.censoring is None else present & ~self.censoring.censored

    @property
    def years(self) -> int:
        """How many have a value that is neither censored nor dry."""
        if self.censoring is None:
            return len(self.observed)
        return int(self.exact.any(axis=1).sum())

    @property
    def record_length(self) -> float:
        """The number of years, times the share of the values that are exact."""
        if self.censoring is None:
            return len(self.observed)
        exact = self.exact.sum()
        return float(len(self.observed) * exact / (exact + self.censoring.hidden.sum()))

    def at_sites(self, sites: Integers) -> tuple["IndependenceLikelihood", Integers]:
        """That of some sites alone, and which of the coordinates are its own."""
        design, own = self.design.at_sites(sites)
        censoring = None if self.censoring is None else self.censoring.at_sites(sites)
        observed = np.ascontiguousarray(self.observed[:, sites])
        return replace(self, design=design, observed=observed, censoring=censoring), own

    def information(self, coordinates: Floats) -> Information | None:
        """None if some value is impossible."""
        return assemble(self.design, self.chunks(coordinates))

    def chunks(self, coordinates: Floats) -> Iterator[tuple[slice, Expansion]]:
        """Runs of years, with each cell's log likelihood and its derivatives for the formulas."""
        parts = self.design.parts(coordinates)
        for years in self.design.chunks():
            yield years, self._cells(years, self.design.surfaces(parts, years))

    def _censor(self, cells: Expansion, years: slice, surfaces: Floats) -> None:
        assert self.censoring is not None
        censored, chance = self.censoring.censored[years], self.censoring.dry_chance
        bounds = self.observed[years][censored] + self.sign * (self.rounding or 0.0) / 2
        dry = 0.0 if chance is None else chance[np.nonzero(censored)[1]]
        found = log_censored(bounds, surfaces[:, censored], self.sign, dry)
        for array, part in zip(cells, found, strict=True):
            array[..., censored] = part

    def _cells(self, years: slice, surfaces: Floats) -> Expansion:
        values = self.observed[years]
        with np.errstate(all="ignore"):
            if self.rounding is None:
                cells = _in_blocks(log_density, values, surfaces, self.sign)
            else:
                cells = _in_blocks(log_probability, values, surfaces, self.sign, self.rounding)
            if self.censoring is not None:
                self._censor(cells, years, surfaces)
            if self.design.log_link:
                cells = through_log_link(cells, surfaces[0])
        if surfaces[2].min() < LOWEST_SHAPE:
            shortfall = np.maximum(LOWEST_SHAPE - surfaces[2], 0.0)
            cells.value[:] -= 0.5 * _STIFFNESS * shortfall**2
            cells.gradient[2] += _STIFFNESS * shortfall
            cells.hessian[2, 2] -= _STIFFNESS * (shortfall > 0)
        if (missing := np.isnan(values)).any():
            for array in cells:
                array[..., missing] = 0.0
        return cells


def assemble(design: Design, chunks: Iterable[tuple[slice, Expansion]]) -> Information | None:
    """Carry derivatives for each cell's three formulas to the coordinates; None if not finite."""
    value, scores, matrix = 0.0, [], np.zeros((design.size,) * 2)
    for years, cells in chunks:
        value += float(cells.value.sum())
        if not (np.isfinite(value) and np.isfinite(cells.hessian).all()):
            return None
        scores.append(contract(design, cells, years, matrix))
    return Information(value, np.vstack(scores), symmetric(matrix))


def contract(design: Design, cells: Expansion, years: slice, matrix: Floats) -> Floats:
    """The years' scores; their information is added to the upper triangle of ``matrix``."""
    rows = [design.rows(parameter, years, slice(None)) for parameter in range(3)]
    slopes = [effect.slope(years, slice(None)) for effect in design.effects]
    scores = np.empty((len(cells.value), design.size))
    for a, span in enumerate(design.spans):
        scores[:, span] = (cells.gradient[a][:, None] @ rows[a])[:, 0]
        flat = rows[a].reshape(cells.value.size, rows[a].shape[2])
        for b in range(a, 3):
            weighted = cells.hessian[a, b][..., None] * rows[b]
            matrix[span, design.spans[b]] -= flat.T @ weighted.reshape(len(flat), rows[b].shape[2])
        for effect, slope in zip(design.effects, slopes, strict=True):
            bends = slope * cells.hessian[a, effect.parameter]
            matrix[span, effect.span] -= np.einsum("ysc,ys->cs", rows[a], bends)
    for number, effect in enumerate(design.effects):
        scores[:, effect.span] = slopes[number] * cells.gradient[effect.parameter]
        for other, slope in zip(design.effects[number:], slopes[number:], strict=True):
            bends = slopes[number] * slope * cells.hessian[effect.parameter, other.parameter]
            matrix[effect.span, other.span][np.diag_indices(design.sites)] -= bends.sum(axis=0)
    return scores
