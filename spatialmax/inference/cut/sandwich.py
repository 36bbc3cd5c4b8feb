"""Each year's part in the error of the independence fit, from the sites' ranks.

The plain sandwich takes the years' own scores, which are far too small just when the record happens
to lack an extreme year. Here only the dependence comes from the data, as each site's ranks, and the
spread of the scores comes from the GEV itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from spatialmax.arrays import Floats, Integers
from spatialmax.margins.censoring import Censoring
from spatialmax.margins.gev import GEVParameters
from spatialmax.margins.likelihood import Expansion, IndependenceLikelihood, log_density
from spatialmax.margins.links import log_link_gradient, log_link_hessian

SHAPE_RANGE = (-0.3, 1.5)
"""The information of the GEV grows without bound as the shape falls to −½."""
SHAPE_STEP = 0.05
_GUMBEL_GRID = np.linspace(-3.5, 40.0, 300)


class Ranks(NamedTuple):
    """Over (year, site)."""

    values: Integers
    """From 0 within each site, were the censored values known; missing values come last."""
    hidden: Integers | None
    """How many of the site's values lie below the bound."""


def design_effect(likelihood: IndependenceLikelihood, ranks: Ranks) -> float:
    """The variance of the sum of a year's normal scores, over that for independent sites."""
    present = ~np.isnan(likelihood.observed)
    counts = np.maximum(present.sum(axis=0), 1)
    scores = special.ndtri(np.where(present, (ranks.values + 0.5) / counts, 0.5))
    if likelihood.censoring is not None and ranks.hidden is not None:
        shares = np.minimum(ranks.hidden / counts, 1.0)
        below = -stats.norm.pdf(special.ndtri(shares)) / shares
        scores = np.where(likelihood.censoring.censored, below, scores)
    return max(float((scores.sum(axis=1) ** 2).sum() / ((scores**2).sum() + 1e-300)), 1.0)


def completed_ranks(x: Floats, censoring: Censoring | None) -> Ranks:
    """``x`` is the data on the Gumbel scale."""
    if censoring is None or not censoring.censored.any():
        return Ranks(_ranks(x), None)
    with np.errstate(over="ignore", divide="ignore"):
        below = -np.log(np.exp(-x) + np.random.default_rng(0).standard_exponential(x.shape))
    completed = np.where(censoring.censored, below, x)
    pairs = zip(np.sort(completed, axis=0).T, x.T, strict=True)
    counts = [np.searchsorted(ordered, bounds, "right") for ordered, bounds in pairs]
    return Ranks(_ranks(completed), np.clip(np.transpose(counts), 1, len(x)))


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


def typical_chunks(
    likelihood: IndependenceLikelihood, coordinates: Floats, order: Ranks
) -> Iterator[tuple[slice, Expansion]]:
    """The scores of a typical sample with these ranks, and the expected curvature."""
    ranks, hidden_ranks = order
    design, present = likelihood.design, ~np.isnan(likelihood.observed)
    parts, counts = design.parts(coordinates), present.sum(axis=0)
    totals = sum((design.surfaces(parts, y)[2] * present[y]).sum(axis=0) for y in design.chunks())
    shapes = totals / np.maximum(counts, 1)
    steps = np.rint((shapes - shapes.mean()) / SHAPE_STEP)
    kinds, kind_of_site = np.unique(np.column_stack([steps, counts]), axis=0, return_inverse=True)
    scores, informations = np.zeros((3, len(kinds), design.years)), np.empty((3, 3, len(kinds)))
    for kind, (step, count) in enumerate(kinds):
        shape = np.clip(shapes.mean() + step * SHAPE_STEP, *SHAPE_RANGE)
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
