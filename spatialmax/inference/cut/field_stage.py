"""The cut fit's first stage on many sites, or with a field in a coefficient or in the shape.

Each site's effects are estimated by themselves and then smoothed, which is a linear map S. The
error of the result is S·e + (S − 1)·u: what is left of the sampling error, and what smoothing takes
from the true effects. A draw makes the first from a random combination of the years, so it allows
for any dependence within a year, and the second from effects drawn from their prior.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.inference.cut import smoothing
from spatialmax.inference.cut.dissection import dissection_order
from spatialmax.inference.cut.given_priors import GivenPriors
from spatialmax.inference.cut.importance import Pool
from spatialmax.inference.cut.shared_shape import shape_correction
from spatialmax.inference.cut.site_estimates import site_estimates
from spatialmax.inference.cut.support import MOST_TRIES, SiteSupport, nothing_possible
from spatialmax.margins.effects.effect import DENSE_SITES, Effect
from spatialmax.margins.surfaces import Surfaces
from spatialmax.sites.vecchia import Neighbourhoods

_STRATA, _ROWS_A_STRATUM = 12, 16
_ROWS_AT_ONCE = 16
_SHORT_RECORD = 8  # values, below which a site's own scale says little of its errors
_FLOOR = 1e-6  # of each coefficient's variance: full rank with more coefficients than years


def needs_field_stage(surfaces: Surfaces) -> bool:
    """Whether the effects are beyond `MarginBootstrap`."""
    return any(
        len(effect.positions) > DENSE_SITES
        or effect.multiplier is not None
        or effect.parameter == 2
        for effect in surfaces.effects
    )


class _SmoothingErrors(NamedTuple):
    """Draws of u − S·u, in strata of the effect's sd."""

    hypers: Pool
    strata: Integers
    """Of each point of the pool."""
    coefficients: Floats
    values: Floats
    """Both over (stratum, row, coordinate); a stratum's outer products sum to its covariance."""


class FieldBootstrap:
    """Independent draws of the margins. ``centre`` is the position of the point estimate."""

    def __init__(
        self, surfaces: Surfaces, rounding: float | None, report: Callable[[str], object] = str
    ) -> None:
        """``report`` is told, often, what is being done."""
        self.surfaces, count = surfaces, surfaces.design.coefficients
        found = site_estimates(surfaces, rounding, partial(report, "fitting each site"))
        report("pooling the shape")
        self._estimate = found.coordinates + shape_correction(surfaces, rounding, found)
        self._shifts, self._weights = found.errors.rows.astype(np.float32), found.errors.weights
        # The pools are quadrature rules, the same for every seed.
        near, rng = Neighbourhoods.of(surfaces.effects[0].positions), np.random.default_rng(0)
        few, present = near.across_scales(), ~np.isnan(surfaces.observed)
        noises = [smoothing.Noise.of(e, found.influences, present, few) for e in surfaces.effects]
        possible = found.possible
        del found
        report("ordering the sites")
        order = dissection_order(near.positions, near.links())
        self._errors = [
            self._smooth(each, noise, near, order, rng, partial(report, f"smoothing {each.name}"))
            for each, noise in zip(surfaces.effects, noises, strict=True)
        ]
        self._support = SiteSupport(surfaces, rounding, possible, self._site_covariances())
        centre = self._support.mended(self._estimate)
        self._centre = possible if centre is None else centre
        if given := surfaces.prior.given:
            covariance = self._coefficient_covariances()
            estimate, flat = self._estimate[:count], np.zeros(count)
            self._given = GivenPriors(given, estimate, flat, np.eye(count), covariance, rng)
            self._centre = np.mean([self._possible_draw(rng)[0] for _ in range(20)], axis=0)
        self.centre = surfaces.prior.position(self._centre)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A position at which all the data are possible, and the effects' hyperparameters."""
        coordinates, hypers = self._possible_draw(rng)
        return self.surfaces.prior.position(coordinates), hypers

    def _possible_draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        prior = self.surfaces.prior
        for _ in range(MOST_TRIES):
            coordinates, hypers = self._perturbed(rng)
            if prior.given:
                coordinates = self._given.update(coordinates, rng)
            possible = self._support.mended(coordinates)
            if possible is not None and prior.allows(possible):
                return possible, hypers
        raise nothing_possible()

    def _perturbed(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        weights = self._weights.draw(rng).astype(np.float32)
        coordinates, hypers = self._estimate + weights @ self._shifts, []
        for effect, errors in zip(self.surfaces.effects, self._errors, strict=True):
            point = rng.choice(len(errors.strata), p=errors.hypers.shares)
            stratum, weights = (
                errors.strata[point],
                rng.standard_normal(_ROWS_A_STRATUM, np.float32),
            )
            coordinates[: self.surfaces.design.coefficients] += (
                weights @ errors.coefficients[stratum]
            )
            coordinates[effect.span] += weights @ errors.values[stratum]
            hypers.append(errors.hypers.points[point])
        return coordinates, np.array(hypers)

    def _smooth(
        self,
        effect: Effect,
        noise: smoothing.Noise,
        near: Neighbourhoods,
        order: Integers,
        rng: np.random.Generator,
        tick: Callable[[], object],
    ) -> _SmoothingErrors:
        """Smooth this effect in the estimate and in each year's shift of it."""
        tick()
        design, present = self.surfaces.design, ~np.isnan(self.surfaces.observed)
        steps, terms = smoothing.absorbed_terms(design, effect, present)
        extra, few = noise.extra, near.across_scales()
        own, weights = self._estimate[effect.span], (1 + extra) ** -0.5
        residuals = own - terms @ np.linalg.lstsq(terms * weights[:, None], own * weights)[0]
        pool = smoothing.hyper_pool(effect, residuals, noise, few, rng)
        tick()
        smoother = smoothing.Smoother(effect, pool.moments()[0], noise, terms, near, order)
        for start in range(0, len(self._shifts), _ROWS_AT_ONCE):
            _apply(smoother, steps, effect, self._shifts[start : start + _ROWS_AT_ONCE])
            tick()
        _apply(smoother, steps, effect, self._estimate[None])

        strata, typical = _stratified(pool)
        coefficients = np.empty((_STRATA, _ROWS_A_STRATUM, design.coefficients), np.float32)
        values = np.empty((_STRATA, _ROWS_A_STRATUM, design.sites), np.float32)
        unknown = np.sqrt(noise.variance * extra) * (present.sum(axis=0) < _SHORT_RECORD)
        for stratum, hyper in enumerate(typical):
            normals = rng.standard_normal((2, design.sites, _ROWS_A_STRATUM)) / _ROWS_A_STRATUM**0.5
            truth = near.factor(*effect.mixed_curve(hyper)).colour(normals[0]).T
            found, smoothed = smoother(truth + unknown * normals[1].T)
            coefficients[stratum], values[stratum] = -found @ steps.T, truth - smoothed
            tick()
        return _SmoothingErrors(pool, strata, coefficients, values)

    def _site_covariances(self) -> Floats:
        """Of each site's effects, over (site, effect, effect)."""
        design = self.surfaces.design
        shifts = self._shifts[:, design.coefficients :].reshape(len(self._shifts), -1, design.sites)
        covariances = np.einsum("yas,ybs->sab", shifts, shifts).astype(float)
        for number, errors in enumerate(self._errors):
            squares = np.einsum("grs,grs->s", errors.values, errors.values)
            covariances[:, number, number] += squares / _STRATA
        return covariances

    def _coefficient_covariances(self) -> Floats:
        """Over (coefficient, coordinate)."""
        count = self.surfaces.design.coefficients
        covariance = self._shifts[:, :count].T * self._weights.widening**2 @ self._shifts
        for effect, errors in zip(self.surfaces.effects, self._errors, strict=True):
            rows = np.concatenate(errors.coefficients).astype(float)
            covariance[:, :count] += rows.T @ rows / _STRATA
            covariance[:, effect.span] += rows.T @ np.concatenate(errors.values) / _STRATA
        covariance[np.diag_indices(count)] *= 1 + _FLOOR
        return covariance


def _apply(smoother: smoothing.Smoother, steps: Floats, effect: Effect, rows: Floats) -> None:
    found, rows[:, effect.span] = smoother(rows[:, effect.span].astype(float))
    rows[:, : len(steps)] += found @ steps.T


def _stratified(pool: Pool) -> tuple[Integers, Floats]:
    """Each point's stratum, of equal weight and rising sd, and the mean point of each."""
    order = np.argsort(pool.points[:, 0])
    middles = np.cumsum(pool.shares[order]) - pool.shares[order] / 2
    strata = np.empty(len(order), dtype=int)
    strata[order] = np.minimum(middles * _STRATA, _STRATA - 1)
    weights = (strata == np.arange(_STRATA)[:, None]) * pool.shares + 1e-12 * pool.shares
    return strata, weights @ pool.points / weights.sum(axis=1, keepdims=True)
