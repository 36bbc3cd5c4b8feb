"""Every site's own effects, estimated with no smoothing, and the errors of those estimates.

A weak prior steadies the climb, and one scoring step then takes its pull out again. A few values
for each parameter leave a bias that no number of sites averages away. It is measured by fitting
data simulated from the fit.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Booleans, Floats
from spatialmax.errors import InputError
from spatialmax.inference.cut.sandwich import completed_ranks, typical_chunks
from spatialmax.inference.cut.year_errors import YearErrors, year_errors
from spatialmax.margins.effects.site_blocks import SiteInformation, SiteSolver
from spatialmax.margins.gev import GEVParameters
from spatialmax.margins.likelihood import IndependenceLikelihood
from spatialmax.margins.mode import starting_points
from spatialmax.margins.surfaces import Surfaces

# The weak prior's sds, in each effect's unit; the location's own is in spreads.
_WEAK_SDS, _WEAK_COEFFICIENT_SDS = (10.0, 1.0, 0.25), (2.0, 0.3, 0.1)
_PULL_LEFT = 0.01  # keeps a site with next to no data finite
_GAIN_A_SITE, _MOST_STEPS, _MOST_TRIES = 1e-6, 80, 40
_LARGEST_LOSS = 1.0  # of a site's log density, in a step that counts as having gone too far there
_SLOW_GAIN, _SLOW_SHARE = 30.0, 0.1  # times the median site's gain; of the sites
_SIMULATED_SITES, _MOST_SIMULATIONS = 200, 10


class SiteEstimates(NamedTuple):
    coordinates: Floats
    """Corrected for their bias."""
    errors: YearErrors
    influences: Floats
    """Each year's part in the error, from its own scores: unsteady, but as smooth as the error."""
    possible: Floats
    """The steadied fit, under which all the data are possible."""
    solver: SiteSolver
    """Of the expected curvature."""


def site_estimates(
    surfaces: Surfaces, rounding: float | None, tick: Callable[[], object]
) -> SiteEstimates:
    """``tick`` is called after each pass over the data."""
    likelihood, design = surfaces.likelihood(rounding), surfaces.design
    weak = weak_precisions(surfaces)
    mode, influences = _climb(likelihood, weak, _start(surfaces, likelihood), tick)
    surfaces.require_regular(mode)

    pooled = pooled_shape(surfaces, mode)
    x = surfaces.gumbel_at(mode, surfaces.observed)
    ranks = completed_ranks(x, likelihood.censoring)
    typical = SiteInformation.of(design, typical_chunks(likelihood, pooled, ranks))
    pull = np.where(np.arange(design.size) < design.coefficients, 0.0, (1 - _PULL_LEFT) * weak)
    solver = SiteSolver.of(typical, weak - pull)
    shifts = typical.scores
    influences -= influences.mean(axis=0)
    for row in (*shifts, *influences):
        row[:] = solver.solve(row)

    def freed(coordinates: Floats) -> Floats:
        return coordinates + solver.solve(pull * coordinates)

    rng, exact = np.random.default_rng(0), likelihood.exact
    errors = []
    for _ in range(min(math.ceil(_SIMULATED_SITES / design.sites), _MOST_SIMULATIONS)):
        simulated = _simulated(likelihood, pooled, exact, rng)
        errors.append(freed(_climb(simulated, weak, pooled, tick)[0]) - pooled)
    bias = _mean_change(surfaces, pooled, np.mean(errors, axis=0), exact)
    # What the sites have in common is in the overall bias already.
    years = year_errors(likelihood, pooled, ranks, shifts, solver.solve)
    estimate = freed(mode) + years.bias - (1 - years.correlation) * bias
    return SiteEstimates(estimate, years, influences, mode, solver)


def pooled_shape(surfaces: Surfaces, coordinates: Floats) -> Floats:
    """Without the sites' own shapes, which are too noisy to say how precise a site's fit is."""
    pooled = coordinates.copy()
    for effect in surfaces.effects:
        pooled[effect.span] *= effect.parameter != 2
    return pooled


def weak_precisions(surfaces: Surfaces) -> Floats:
    precisions, reference = surfaces.prior.precisions.copy(), surfaces.reference
    for effect in surfaces.effects:
        sd = (_WEAK_SDS if effect.multiplier is None else _WEAK_COEFFICIENT_SDS)[effect.parameter]
        if effect.parameter == 0:
            sd *= reference.spread / reference.scale
        precisions[effect.span] = sd**-2
    return precisions


def _start(surfaces: Surfaces, likelihood: IndependenceLikelihood) -> Floats:
    design, reference = surfaces.design, surfaces.reference
    origin, free = np.zeros(design.size), np.ones(design.size, dtype=bool)
    for start in starting_points(likelihood, reference.bulk, reference.scale, origin, free, True):
        x = surfaces.gumbel_at(start, surfaces.observed)[likelihood.exact]
        if np.isfinite(x).all() and x.min() > -5:
            return start
    raise InputError(
        "The fixed GEV parameters make some of the data impossible: free them, or check their "
        "units and the sign of the shape (positive is a heavy tail)."
    )


def _climb(
    likelihood: IndependenceLikelihood,
    precisions: Floats,
    start: Floats,
    tick: Callable[[], object],
    *,
    held: bool = False,
) -> tuple[Floats, Floats]:
    """The mode and each year's score there. A site that overshoots takes a shorter Newton step.

    With ``held``, the coefficients stay as they are.
    """
    design, count = likelihood.design, likelihood.design.coefficients

    def evaluate(coordinates: Floats) -> tuple[SiteInformation, Floats, float]:
        information = SiteInformation.of(design, likelihood.chunks(coordinates))
        costs = 0.5 * precisions * coordinates**2
        heights = information.values - costs[count:].reshape(-1, design.sites).sum(axis=0)
        tick()
        return information, heights, heights.sum() - costs[:count].sum()

    coordinates, (information, heights, height) = start, evaluate(start)
    may_settle = False
    for _ in range(_MOST_STEPS):
        gradient = information.scores.sum(axis=0) - precisions * coordinates
        together, alone = SiteSolver.of(information, precisions).parts(gradient)
        together *= not held
        if (together + alone) @ gradient < _GAIN_A_SITE * design.sites:
            break
        # A value next to its end point takes many steps, and would hold up all the other sites.
        gains = (alone * gradient)[count:].reshape(-1, design.sites).sum(axis=0)
        slow = np.flatnonzero(gains > max(_SLOW_GAIN * np.median(gains), _LARGEST_LOSS))
        if may_settle and 0 < len(slow) < _SLOW_SHARE * design.sites:
            few, own = likelihood.at_sites(slow)
            coordinates, may_settle = coordinates.copy(), False
            coordinates[own] = _climb(few, precisions[own], coordinates[own], str, held=True)[0]
            information, heights, height = evaluate(coordinates)
            continue
        may_settle = not held
        for attempt in range(_MOST_TRIES):
            offered = coordinates + together + alone
            trial = evaluate(offered)
            if trial[2] > height:
                break
            overshot = ~(trial[1] > heights - _LARGEST_LOSS)
            alone[count:].reshape(-1, design.sites)[:, overshot] *= 0.3
            if attempt or not overshot.any():
                together *= 0.5
                alone *= 0.5 if attempt > 1 or not overshot.any() else 1.0
        else:
            break
        coordinates, (information, heights, height) = offered, trial
    return coordinates, information.scores


def _simulated(
    likelihood: IndependenceLikelihood, truth: Floats, exact: Booleans, rng: np.random.Generator
) -> IndependenceLikelihood:
    """Independent sites. With stratified quantiles the mean error is little but the bias."""
    design, count = likelihood.design, int(exact.sum())
    x = np.full(exact.shape, np.nan)
    x[exact] = -np.log(-np.log((rng.permutation(count) + 0.5) / count))
    location, log_scale, shape = design.surfaces(design.parts(truth), slice(None))
    values = GEVParameters(location, np.exp(log_scale), shape, likelihood.sign < 0).from_gumbel(x)
    return replace(likelihood, observed=values, rounding=None, censoring=None)


def _mean_change(surfaces: Surfaces, truth: Floats, error: Floats, exact: Booleans) -> Floats:
    """The step of the coefficients that moves each surface by this error's mean."""
    design, free = surfaces.design, np.ones(surfaces.size, dtype=bool)
    before = design.formula_values(design.parts(truth), slice(None))
    changes = design.formula_values(design.parts(truth + error), slice(None)) - before
    step = np.zeros(surfaces.size)
    for parameter, change in enumerate(changes):
        unit = np.exp(before[1]) if parameter == 0 else 1.0  # the scale, under either link
        step += design.nearest_step(parameter, unit * (change / unit)[exact].mean(), exact, free)
    return step
