"""The exact density of the Student and Gaussian copulas, with missing sites integrated out."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.dependence.events.form import EventsForm
from spatialmax.dependence.forms.base import Terms

_SMALLEST_PIVOT = 1e-6


class _Solved(NamedTuple):
    """For each year, with Σ restricted to its observed sites."""

    pulls: Floats
    """Σ⁻¹y, and zero where missing."""
    log_determinants: Floats
    precision: Floats
    """Σ⁻¹, padded with zeros and summed over the years."""


def _solve(correlation: Floats, y: Floats, observed: Booleans) -> _Solved | None:
    """One inverse serves all years; each then inverts only its block of missing sites."""
    lower, failed = lapack.dpotrf(correlation, lower=1)
    if failed or lower.diagonal().min() < _SMALLEST_PIVOT:
        return None
    root = lapack.dtrtri(lower, lower=1)[0]
    precision, sites = root.T @ root, len(lower)
    pulls = np.where(observed, y, 0.0) @ precision
    log_determinants = np.full(len(y), 2 * np.log(lower.diagonal()).sum())
    lost, lacking = np.zeros(sites * sites), sites - observed.sum(axis=1)
    for count in np.unique(lacking[lacking > 0]):
        years = np.flatnonzero(lacking == count)
        missing = np.nonzero(~observed[years])[1].reshape(len(years), count)
        entries = missing[:, :, None] * sites + missing[:, None, :]
        block = precision.take(entries)
        inverse = np.linalg.inv(block)
        log_determinants[years] += np.linalg.slogdet(block)[1]
        means = np.einsum("yab,yb->ya", inverse, pulls[years[:, None], missing])
        pulls[years] -= np.einsum("ya,yas->ys", means, precision[missing])
        lost += np.bincount(entries.ravel(), inverse.ravel(), len(lost))
    summed = len(y) * precision
    if lacking.any():
        summed -= precision @ lost.reshape(sites, sites) @ precision
    return _Solved(np.where(observed, pulls, 0.0), log_determinants, summed)


class RadialTerms(NamedTuple):
    yearly: Floats
    weights: Floats
    """−2 times the slope of each year's term in its square."""
    by_df: float


def radial_terms(square: Floats, count: Integers, df: float) -> RadialTerms:
    """The log density but for the determinant, given each year's yᵀΣ⁻¹y and number of sites."""
    if math.isinf(df):
        return RadialTerms(-(square + count * math.log(2 * math.pi)) / 2, np.ones(len(count)), 0.0)
    half, growth, weights = (df + count) / 2, np.log1p(square / df), (df + count) / (df + square)
    yearly = special.gammaln(half) - math.lgamma(df / 2) - half * growth
    yearly -= count / 2 * math.log(df * math.pi)
    slopes = special.digamma(half) - special.digamma(df / 2) - growth
    return RadialTerms(yearly, weights, (slopes + (weights * square - count) / df).sum() / 2)


def log_density(form: EventsForm, x: Floats) -> tuple[Terms, Floats] | None:
    """Of x over (year, site), and the gradient for the correlation; None if that is singular."""
    found, observed = form.levels(x)
    if (solved := _solve(form.matrix, found.y, observed)) is None:
        return None
    square = (solved.pulls * found.y).sum(axis=1)
    yearly, weights, by_df = radial_terms(square, observed.sum(axis=1), form.df)
    weighted = weights[:, None] * solved.pulls
    jacobian = form.on_gumbel_scale(x, -weighted)
    yearly += jacobian.yearly - solved.log_determinants / 2
    terms = Terms(yearly, jacobian.x_gradient, jacobian.scalar_gradient + np.array([by_df, 0]))
    return terms, (weighted.T @ solved.pulls - solved.precision) / 2
