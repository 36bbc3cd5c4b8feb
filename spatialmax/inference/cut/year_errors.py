"""The law of the independence fit's error, for any dependence within a year.

The error is a random combination of the years' parts in it. Its overall part, in the mean location,
log scale and shape, decides the upper end of a return level, and needs two more things.

A record that lacks a widespread extreme year looks light-tailed, and also looks less dependent in
its tail than it is. So the scores of two sites are taken to be at least as correlated as their
normal scores, which all the years inform. No function of the two is more correlated than that under
a Gaussian copula, and a max-stable law comes close to it. The same holds for their trends.

The sites are then worth one record of some length, and the overall error takes the bias, the width
and the skewness that simulation finds for such a record.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.inference.cut.equivalent_record import whitened_errors
from spatialmax.inference.cut.sandwich import Ranks, design_effect
from spatialmax.margins.design import Design
from spatialmax.margins.likelihood import IndependenceLikelihood

_FEWEST_DEGREES = 3.0
_NEXT_TO_NOTHING = 1e-8


class Weights(NamedTuple):
    """Uncorrelated weights for the rows of `YearErrors`. The overall ones come first."""

    overall: Floats
    """Equally likely values, over (value, weight)."""
    degrees: Floats
    """Of freedom, for each row: the years measure the size of an error only so well."""

    def draw(self, rng: np.random.Generator) -> Floats:
        weights = rng.standard_normal(len(self.degrees))
        weights[: self.overall.shape[1]] = self.overall[rng.integers(len(self.overall))]
        ends = self.degrees[[0, -1]]  # there are no others
        factors = np.sqrt(ends / special.chdtri(ends, rng.random()))
        return weights * np.where(self.degrees == ends[0], *factors)

    @property
    def widening(self) -> Floats:
        """For each row, the sd of the normal law with the same 95 % interval as Student's."""
        return special.stdtrit(self.degrees, 0.975) / special.ndtri(0.975)


class YearErrors(NamedTuple):
    """The truth is the estimate + ``bias`` + ``weights.draw(rng) @ rows``."""

    rows: Floats
    weights: Weights
    bias: Floats
    correlation: float
    """Of two sites' normal scores, on average."""


def year_errors(
    likelihood: IndependenceLikelihood,
    coordinates: Floats,
    ranks: Ranks,
    shifts: Floats,
    solve: Callable[[Floats], Floats],
) -> YearErrors:
    """``solve`` applies the inverse of the expected curvature, as it has to the ``shifts``."""
    design, length = likelihood.design, likelihood.record_length
    inflation, count = design_effect(likelihood, ranks), likelihood.exact.sum()
    correlation = min(inflation * design.years / count, 1.0)
    free, owners, means, shape = _means(likelihood, coordinates)
    # Any other error may rest on as little as one site's record.
    widths, errors = np.ones(3), np.empty((1, 0))
    if free:
        widths[list(free)] = np.maximum(whitened_errors(shape, length, free).std(axis=0), 1.0)
        errors = whitened_errors(shape, count / inflation, free)

    responses = np.array([solve(mean) for mean in means]).reshape(means.shape)
    independent = responses @ means.T
    everywhere = np.linalg.solve(independent, responses)
    yearly = shifts @ means.T
    seen = yearly.T @ yearly + _NEXT_TO_NOTHING * independent
    seen_root = np.linalg.cholesky(seen)
    root = np.linalg.cholesky(_at_least(seen, inflation * independent))
    # An error of the means brings along what went with it in the record; the rest is uniform.
    standard = np.linalg.solve(seen_root, yearly.T)
    along = standard @ shifts
    axes, contrasts = along + (root - seen_root).T @ everywhere, shifts - standard.T @ along
    most = max(length - 1, _FEWEST_DEGREES)
    degrees = np.repeat([most, min(_degrees(contrasts, shifts), most)], [len(axes), len(shifts)])
    for parameter, span in enumerate(design.spans):
        contrasts[:, span] *= widths[parameter]
    for effect in design.effects:
        contrasts[:, effect.span] *= widths[effect.parameter]

    overall, centre = slice(len(free)), errors.mean(axis=0)
    spread = np.linalg.cholesky((errors - centre).T @ (errors - centre) / len(errors))
    axes[overall] = spread.T @ axes[overall]
    axes[len(free) :] *= widths[owners, None]
    weights = Weights(np.linalg.solve(spread, (errors - centre).T).T, degrees)
    bias = root[:, overall] @ centre @ everywhere
    return YearErrors(np.vstack([axes, contrasts]), weights, bias, correlation)


def _means(
    likelihood: IndependenceLikelihood, coordinates: Floats
) -> tuple[tuple[int, ...], Integers, Floats, float]:
    """The means of the surfaces over the sites: first over all years, then along each trend.

    Gives the parameters whose overall mean can move, the parameter of each trend, the gradients of
    all those means, and the mean shape.
    """
    design, present = likelihood.design, ~np.isnan(likelihood.observed)
    _, log_scale, shape = design.formula_values(design.parts(coordinates), slice(None))
    weights = present * np.exp(-np.where(present, log_scale, 0.0)), present, present
    means = np.array([design.mean_row(number, each) for number, each in enumerate(weights)])
    units = 1.0 if design.log_link else np.exp(log_scale[present].mean()), 1.0, 1.0
    free = tuple(map(int, np.flatnonzero(np.linalg.norm(means, axis=1) / units > _NEXT_TO_NOTHING)))
    owners, trends = [], []
    for parameter, each in enumerate(weights):
        for course in _trends(design, parameter, present, parameter in free):
            owners.append(parameter)
            tilted = each * (2 + course[:, None] / np.abs(course).max())
            trends.append(design.mean_row(parameter, tilted) - means[parameter])
    if design.log_link:
        means[1] += means[0]
    means[0] *= likelihood.sign
    gradients = np.vstack([means[list(free)], *trends])
    return free, np.array(owners, dtype=int), gradients, float(shape[present].mean())


def _trends(design: Design, parameter: int, present: Booleans, has_mean: bool) -> Floats:
    """Over (trend, year): the ways in which a surface can change alike at all sites."""
    size = design.spans[parameter].stop - design.spans[parameter].start
    if size <= has_mean:
        return np.empty((0, design.years))
    products, sums = np.zeros((size, size)), np.empty((design.years, size))
    for years in design.chunks():
        rows = design.rows(parameter, years, slice(None)) * present[years, :, None]
        products += np.tensordot(rows, rows, ([0, 1], [0, 1]))
        sums[years] = rows.sum(axis=1)
    counts = present.sum(axis=1, keepdims=True)
    courses = (sums / np.maximum(counts, 1) - sums.sum(axis=0) / counts.sum()) * (counts > 0)
    shares, axes = linalg.eigh(courses.T @ (counts * courses), products)
    # The largest last. With the mean they cannot be more than the coefficients.
    return (courses @ axes[:, has_mean:][:, shares[has_mean:] > 0.5]).T


def _degrees(contrasts: Floats, shifts: Floats) -> float:
    """Satterthwaite's degrees of freedom for the variance of a typical coordinate."""
    squares = contrasts**2
    totals = squares.sum(axis=0)
    used = totals > _NEXT_TO_NOTHING * np.einsum("yc,yc->c", shifts, shifts)
    if not used.any():
        return math.inf
    relative_variances = len(squares) * squares.var(axis=0)[used] / totals[used] ** 2
    return max(2 / max(float(np.median(relative_variances)), _NEXT_TO_NOTHING), _FEWEST_DEGREES)


def _at_least(one: Floats, other: Floats) -> Floats:
    """The covariance that is the larger of the two along each of their common axes."""
    root = np.linalg.cholesky(other)
    sizes, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, one).T))
    return root @ (axes * np.maximum(sizes, 1.0)) @ axes.T @ root.T
