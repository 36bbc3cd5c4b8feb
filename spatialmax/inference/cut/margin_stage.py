"""The cut fit's first stage: the margins from the independence likelihood alone.

A draw is the independence fit plus a random combination of the years' effects on it (see
`year_errors`), so it allows for any dependence within a year. The effects' priors add their
own uncertainty, the user's priors are then brought in, and the draw is kept inside the support.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.inference.cut.effect_posterior import StationEffects
from spatialmax.inference.cut.field_stage import FieldBootstrap, needs_field_stage
from spatialmax.inference.cut.given_priors import GivenPriors
from spatialmax.inference.cut.importance import Proposal
from spatialmax.inference.cut.sandwich import completed_ranks, typical_chunks
from spatialmax.inference.cut.support import MOST_TRIES, Support, nothing_possible
from spatialmax.inference.cut.year_errors import year_errors
from spatialmax.margins.likelihood import assemble
from spatialmax.margins.mode import Mode, positive_part

_FEWEST_YEARS, _FEWEST_TESTED_YEARS = 5, 15
# Of the variance under independence: it gives full rank with more coordinates than years.
_FLOOR = 0.02
_LARGEST_LEVERAGE = 0.45
_HYPER_POINTS, _HYPER_DF = 150, 6.0


def require_enough_years(surfaces: Any) -> None:
    """Refuse, or warn of, data whose years cannot show how uncertain the margins are."""
    if not surfaces.size:
        return
    design, years = surfaces.design, surfaces.likelihood().years
    which = " with an exact value" if years < design.years else ""
    if years < _FEWEST_YEARS:
        raise InputError(
            f"A cut fit measures its uncertainty between years and needs at least "
            f'{_FEWEST_YEARS}{which}, not {years}: use method="joint".'
        )
    if years < _FEWEST_TESTED_YEARS:
        fault = f"there are only {years}{which}"
    elif max(design.year_leverage(parameter) for parameter in range(3)) > _LARGEST_LEVERAGE:
        fault = "a term of the formulas rests on one or two of them"
    else:
        return
    warnings.warn(
        f"A cut fit measures its uncertainty between years, and {fault}, so its intervals may "
        'be too narrow: compare them with those of method="joint".',
        SpatialmaxWarning,
        stacklevel=2,
    )


def first_stage(
    surfaces: Any, rounding: float | None, report: Callable[[str], object] = str
) -> "MarginBootstrap | FieldBootstrap":
    """The source of a cut fit's margins that suits these surfaces."""
    if needs_field_stage(surfaces):
        return FieldBootstrap(surfaces, rounding, report)
    return MarginBootstrap(surfaces, rounding)


class MarginBootstrap:
    """Independent draws of the margins. ``centre`` is the position of the point estimate."""

    def __init__(self, surfaces: Any, rounding: float | None) -> None:
        self.surfaces, self.centre = surfaces, np.empty(0)
        if not surfaces.size:
            return
        # The pools are quadrature rules, the same for every seed.
        rng, likelihood = np.random.default_rng(0), surfaces.likelihood(rounding)
        hypers = np.zeros((len(surfaces.effects), 3))
        mode = surfaces.mode if rounding is None else surfaces.find_mode(likelihood, hypers)
        if surfaces.effects:
            proposal = Proposal(hypers.ravel(), np.eye(hypers.size), _HYPER_DF)
            proposal = self._adapt_hypers(proposal, mode, None, rng)[0]
            hypers = proposal.mean.reshape(-1, 3)
            mode = surfaces.find_mode(likelihood, hypers)
        self._mode, self.centre = mode.coordinates, surfaces.prior.position(mode.coordinates)
        self._support = Support(surfaces, rounding, mode.coordinates)

        defaults = surfaces.prior.default_penalty()
        prior = surfaces.with_effects(defaults, hypers)
        curvature = positive_part(mode.information.matrix + prior.precision)
        x = surfaces.gumbel_at(mode.coordinates, surfaces.observed)
        ranks = completed_ranks(x, likelihood.censoring)
        typical = assemble(surfaces.design, typical_chunks(likelihood, mode.coordinates, ranks))
        assert typical is not None
        expected = np.linalg.inv(typical.matrix + prior.precision)
        shifts, self._weights, self._bias, _ = year_errors(
            likelihood, mode.coordinates, ranks, typical.scores @ expected, expected.dot
        )
        self._scores = shifts @ curvature
        self._effect_precision = prior.precision - defaults.precision
        self._curvature, self._factor = curvature, np.linalg.cholesky(curvature)
        inverse = np.linalg.inv(curvature)
        # Of the draws at the effects' central hyperparameters, before the user's priors.
        covariance = shifts.T @ shifts + inverse @ prior.precision @ inverse + _FLOOR * inverse

        if surfaces.effects:
            proposal, log_density = self._adapt_hypers(proposal, mode, self._scores, rng)
            self._hypers = proposal.pool(log_density, 4 * _count(proposal), rng)
        if given := surfaces.prior.given:
            slope = mode.information.scores.sum(axis=0) + prior.slope(mode.coordinates)
            widened = covariance + shifts.T * (self._weights.widening**2 - 1) @ shifts
            centre = mode.coordinates + self._bias
            self._given = GivenPriors(given, centre, slope, inverse, widened, rng)
        given_precision = surfaces.prior.normal_penalty().precision - defaults.precision
        self._axes = _narrowed_axes(covariance, given_precision)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A position at which all the data are possible, and the effects' hyperparameters."""
        hypers = np.empty((0, 3))
        if not self.surfaces.size:
            return self.centre, hypers
        prior = self.surfaces.prior
        for _ in range(MOST_TRIES):
            if self.surfaces.effects:
                hypers = self._hypers.pick(rng).reshape(-1, 3)
            coordinates = self._perturbed(hypers, rng)
            if prior.given:
                coordinates = self._given.update(coordinates, rng)
            at_zero = [spike.index for spike in prior.spikes if coordinates[spike.index] == 0]
            possible = self._support.reflect(coordinates, _holding(self._axes, at_zero))
            if possible is not None and prior.allows(possible):
                return prior.position(possible), hypers
        raise nothing_possible()

    def _perturbed(self, hypers: Floats, rng: np.random.Generator) -> Floats:
        """The mode, to first order, for perturbed scores and a prior centred on a prior draw."""
        size, factor = len(self._mode), self._factor
        force = self._weights.draw(rng) @ self._scores
        force += np.sqrt(self.surfaces.prior.precisions) * rng.standard_normal(size)
        force += np.sqrt(_FLOOR) * factor @ rng.standard_normal(size)
        if self.surfaces.effects:
            change = -self._effect_precision
            for effect, hyper in zip(self.surfaces.effects, hypers, strict=True):
                root = linalg.lapack.dtrtri(np.linalg.cholesky(effect.covariance(hyper)), lower=1)[
                    0
                ]
                change[effect.span, effect.span] += root.T @ root
                force[effect.span] += rng.standard_normal(len(root)) @ root
            force -= change @ self._mode
            factor, failed = linalg.lapack.dpotrf(self._curvature + change, lower=1)
            if failed:
                factor = np.linalg.cholesky(positive_part(self._curvature + change))
        return self._mode + self._bias + linalg.lapack.dpotrs(factor, force, lower=1)[0]

    def _adapt_hypers(
        self, proposal: Proposal, mode: Mode, scores: Floats | None, rng: np.random.Generator
    ) -> tuple[Proposal, Any]:
        penalty = self.surfaces.prior.normal_penalty()
        log_density = StationEffects.of(self.surfaces.effects, mode, penalty, scores).log_density
        return proposal.adapted(log_density, _count(proposal), rng), log_density


def _count(proposal: Proposal) -> int:
    return _HYPER_POINTS * len(proposal.mean) // 3


def _narrowed_axes(covariance: Floats, precision: Floats) -> Floats:
    """A square root of (covariance⁻¹ + precision)⁻¹."""
    factor = np.linalg.cholesky(positive_part(covariance))
    narrowing = np.linalg.cholesky(np.eye(len(factor)) + factor.T @ precision @ factor)
    return linalg.solve_triangular(narrowing, factor.T, lower=True).T


def _holding(axes: Floats, held: list[int]) -> Floats:
    """The axes of the same law given these coordinates."""
    if not held:
        return axes
    directions = np.linalg.qr(axes[held].T)[0]
    axes = axes - axes @ directions @ directions.T
    axes[held] = 0.0
    return axes
