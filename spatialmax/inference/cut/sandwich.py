"""How far each year moves the independence fit. Years are independent, so these give its variance.

The plain sandwich is far too small just when the record happens to lack an extreme year, which is
also when the levels come out too low. So two other estimates are averaged. The jackknife needs no
model, but shares that fault. The other takes only the dependence from the data, as each site's
ranks, and the spread of the scores from the GEV itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats, Integers
from spatialmax.margins.censoring import Censoring
from spatialmax.margins.gev import GEVParameters
from spatialmax.margins.likelihood import Expansion, IndependenceLikelihood, assemble, log_density
from spatialmax.margins.links import log_link_gradient, log_link_hessian
from spatialmax.margins.mode import Mode

# Leaving a year out in full overshoots where it holds the value nearest the end point.
_LEVERAGE = 0.75
# The information of the GEV grows without bound as the shape falls to −½.
_SHAPE_RANGE = (-0.3, 1.5)
_SHAPE_STEP = 0.05
_SHAPE_SDS, _LARGEST_LIFT = 2.0, 0.5
_SMALL_SAMPLE_YEARS = 12.0  # set by simulation: see examples/cut_margin_coverage.py
_GUMBEL_GRID = np.linspace(-3.5, 40.0, 300)


class YearEffects(NamedTuple):
    shifts: Floats
    """Rows whose sum of outer products is the covariance of the coordinates."""
    bias: Floats
    """To be added to the estimate."""


def year_effects(
    likelihood: IndependenceLikelihood, mode: Mode, x: Floats, curvature: Floats, prior: Floats
) -> YearEffects:
    """``x`` is the data on the Gumbel scale; ``curvature`` includes the ``prior`` precision."""
    design, present = likelihood.design, ~np.isnan(x)
    means = [design.mean_row(parameter, present) for parameter in range(3)]
    ranks, hidden_ranks = completed_ranks(x, likelihood.censoring)
    ranked = _rank_shifts(likelihood, mode.coordinates, ranks, hidden_ranks, prior, 0.0)
    variances = [float(np.sum((ranked @ mean) ** 2)) for mean in means]
    # Maximum likelihood underestimates log scale and shape by about twice their variances.
    everything = np.ones(design.size, dtype=bool)
    bias = sum(design.nearest_step(n, 2 * variances[n], present, everything) for n in (1, 2))
    # The upper end of an interval lies at a larger shape, where the data would say less.
    lift = min(_SHAPE_SDS * np.sqrt(variances[2]), _LARGEST_LIFT)
    ranked = _rank_shifts(likelihood, mode.coordinates, ranks, hidden_ranks, prior, lift)
    shifts = np.vstack([ranked, _jackknife_shifts(likelihood, mode, curvature)])
    weight = (1 + _SMALL_SAMPLE_YEARS / likelihood.record_length) / 2
    return YearEffects(np.sqrt(weight) * shifts, np.asarray(bias))


def _jackknife_shifts(likelihood: IndependenceLikelihood, mode: Mode, curvature: Floats) -> Floats:
    """A Newton step towards the fit without each year."""
    shifts = mode.information.scores - mode.information.scores.mean(axis=0)
    for shift, own in zip(shifts, likelihood.yearly_matrices(mode.coordinates), strict=True):
        for leverage in (_LEVERAGE, _LEVERAGE / 2, 0.0):
            factor, failed = linalg.lapack.dpotrf(curvature - leverage * own)
            if not failed:
                shift[:] = linalg.lapack.dpotrs(factor, shift)[0]
                break
    return shifts - shifts.mean(axis=0)


def completed_ranks(x: Floats, censoring: Censoring | None) -> tuple[Integers, Integers | None]:
    """The ranks, were the censored values known; and how many values lie below each bound."""
    if censoring is None or not censoring.censored.any():
        return _ranks(x), None
    with np.errstate(over="ignore", divide="ignore"):
        below = -np.log(np.exp(-x) + np.random.default_rng(0).standard_exponential(x.shape))
    completed = np.where(censoring.censored, below, x)
    pairs = zip(np.sort(completed, axis=0).T, x.T, strict=True)
    counts = [np.searchsorted(ordered, bounds, "right") for ordered, bounds in pairs]
    return _ranks(completed), np.clip(np.transpose(counts), 1, len(x))


def _ranks(x: Floats) -> Integers:
    """From 0 within each site, missing values last."""
    # Ties go by a fixed shuffle: in the order of the years they would pass for dependence.
    shuffle = np.random.default_rng(0).random(x.shape).argsort(axis=0)
    order = np.take_along_axis(x, shuffle, axis=0).argsort(axis=0, kind="stable")
    return np.take_along_axis(shuffle, order, axis=0).argsort(axis=0)


def _standard_scores(x: Floats, shape: float) -> Floats:
    values = GEVParameters(0.0, 1.0, shape).from_gumbel(x)
    with np.errstate(all="ignore"):
        return log_density(values, np.outer([0.0, 0.0, shape], np.ones(len(x))), 1.0).gradient


def fisher_information(shape: float) -> Floats:
    """Of one standard GEV value, for (μ, log σ, ξ)."""
    x = _GUMBEL_GRID[shape * _GUMBEL_GRID > -20]  # beyond, the end point is hit in rounding
    weights = np.exp(-x - np.exp(-x))
    scores = _standard_scores(x, shape)
    return (scores * weights) @ scores.T / weights.sum()


def _rank_scores(count: int, shape: float, information: Floats) -> Floats:
    """The scores at ``count`` evenly spread quantiles, adjusted to have the true covariance."""
    scores = _standard_scores(-np.log(-np.log((np.arange(count) + 0.5) / count)), shape)
    factor = np.linalg.cholesky(information)
    whitened = np.linalg.solve(factor, scores - scores.mean(axis=1, keepdims=True))
    left, sizes, right = np.linalg.svd(whitened, full_matrices=False)
    return np.sqrt(count) * factor @ (left * (sizes > 1e-8)) @ right


def _rank_shifts(
    likelihood: IndependenceLikelihood,
    coordinates: Floats,
    ranks: Integers,
    hidden_ranks: Integers | None,
    prior: Floats,
    lift: float,
) -> Floats:
    """The shifts if each site's values were a typical sample, in the order observed."""
    chunks = typical_chunks(likelihood, coordinates, ranks, hidden_ranks, lift)
    typical = assemble(likelihood.design, chunks)
    assert typical is not None
    return np.linalg.solve(typical.matrix + prior, typical.scores.T).T


def typical_chunks(
    likelihood: IndependenceLikelihood,
    coordinates: Floats,
    ranks: Integers,
    hidden_ranks: Integers | None,
    lift: float,
) -> Iterator[tuple[slice, Expansion]]:
    """The scores of a typical sample with these ranks, and the expected curvature."""
    design, present = likelihood.design, ~np.isnan(likelihood.observed)
    parts, counts = design.parts(coordinates), present.sum(axis=0)
    totals = sum((design.surfaces(parts, y)[2] * present[y]).sum(axis=0) for y in design.chunks())
    shapes = totals / np.maximum(counts, 1)
    steps = np.rint((shapes - shapes.mean()) / _SHAPE_STEP)
    kinds, kind_of_site = np.unique(np.column_stack([steps, counts]), axis=0, return_inverse=True)
    scores, informations = np.zeros((3, len(kinds), design.years)), np.empty((3, 3, len(kinds)))
    for kind, (step, count) in enumerate(kinds):
        shape = np.clip(shapes.mean() + step * _SHAPE_STEP, *_SHAPE_RANGE) + lift
        informations[..., kind] = fisher_information(shape)
        if count:
            own = _rank_scores(int(count), shape, informations[..., kind])
            scores[:, kind, : int(count)] = own

    censoring, under_bounds = likelihood.censoring, np.empty(0)
    if censoring is not None and hidden_ranks is not None:
        # A censored value's score is the mean score below its bound. Years with a bound carry less
        # information, which their own scores measure.
        means = scores.cumsum(axis=2) / np.arange(1, design.years + 1)
        own = scores[:, kind_of_site, ranks]
        own = np.where(censoring.censored, means[:, kind_of_site, hidden_ranks - 1], own)
        under_bounds = np.einsum("ays,bys,ys->abs", own, own, censoring.bounded)
        under_bounds /= np.maximum(censoring.bounded.sum(axis=0), 1)

    def standard(years: slice) -> tuple[Floats, Floats]:
        """The scores and the information of these years' cells, for a standard GEV."""
        information = informations[:, :, None, kind_of_site]
        if censoring is None or hidden_ranks is None:
            return scores[:, kind_of_site, ranks[years]], information
        bounded = censoring.bounded[years]
        return own[:, years], np.where(bounded, under_bounds[:, :, None], information)

    def chunks() -> Iterator[tuple[slice, Expansion]]:
        for years in design.chunks():
            factors = np.ones((3, *present[years].shape)) * present[years]
            location, log_scale, _ = design.surfaces(parts, years)
            factors[0] *= likelihood.sign * np.exp(-log_scale)
            score, information = standard(years)
            gradient, hessian = factors * score, -factors[:, None] * factors * information
            if design.log_link:
                gradient = log_link_gradient(gradient, location)
                hessian = log_link_hessian(hessian, location)
            yield years, Expansion(factors[1], gradient, hessian)

    return chunks()
