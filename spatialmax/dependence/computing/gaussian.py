"""Gaussian and Student probabilities and factors, for Hüsler–Reiss and extremal-t.

SciPy's distribution functions take one row at a time and bound the absolute error. A weight needs
a small relative error, on the log scale, and the same answer at every call.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.kernels.orthant import log_orthant
from spatialmax.kernels.simd.lanes import WIDTH

SINGULAR = (
    "The distribution is singular at these sites, so it has no density: give it a nugget, or leave "
    "out sites that the others determine."
)
_SOBOL_POINTS = 8192
_LATTICES = {1: (256, [1]), 2: (2584, [1, 1597])}  # the midpoint rule, and a Fibonacci lattice
_SMALLEST_SHARE = 1e-11


def log_probability(covariance: Floats, bounds: Floats, df: float = 0.0) -> Floats:
    """log P(W ≤ bound) for each row; W is Student with this scale matrix, or normal if df is 0."""
    size = len(covariance)
    if size == 0:
        return np.zeros(len(bounds))
    if size == 1:
        scores = bounds[:, 0] / np.sqrt(max(covariance[0, 0], 1e-40))
        with np.errstate(divide="ignore"):
            return np.log(special.stdtr(df, scores)) if df else special.log_ndtr(scores)
    matrices = np.ascontiguousarray(covariance), np.ascontiguousarray(bounds)
    return log_orthant(*matrices, float(df), *_rule(size - 1, float(df)))


@lru_cache(maxsize=32)
def _rule(variables: int, df: float) -> tuple[Floats, Floats, Floats]:
    """Nodes for the normal variables, the log of their masses, and nodes for χ, in lanes."""
    points, masses = _points(variables + bool(df))
    chi = np.sqrt(2 * special.gammaincinv(df / 2, points[:, 0])) if df else masses
    uniforms = points[:, -variables:].reshape(-1, WIDTH, variables).transpose(0, 2, 1)
    return uniforms.copy(), np.log(masses).reshape(-1, WIDTH), chi.reshape(-1, WIDTH)


@lru_cache(maxsize=16)
def _points(dimension: int) -> tuple[Floats, Floats]:
    if dimension not in _LATTICES:
        points = qmc.Sobol(dimension, rng=np.random.default_rng(0)).random(_SOBOL_POINTS)
        return points + 2.0**-31, np.full(_SOBOL_POINTS, 1 / _SOBOL_POINTS)
    count, generator = _LATTICES[dimension]
    turns = 2 * np.pi * (np.outer(np.arange(count), generator) % count + 0.5) / count
    # This change of variable makes the integrand periodic, on which a lattice converges fast.
    masses = (1 - np.cos(turns)).prod(axis=1)
    return (turns - np.sin(turns)) / (2 * np.pi), masses / masses.sum()


def condition(
    covariance: Floats, values: Floats, known: int
) -> tuple[Floats, float, Floats, Floats]:
    """Condition a centred normal vector on its first entries, for each row of values.

    Returns the quadratic form and half the log determinant of those entries, then the
    conditional covariance of the rest, and their values less the conditional mean.
    """
    if not known:
        return np.zeros(len(values)), 0.0, covariance, values
    factor, failed = linalg.lapack.dpotrf(covariance[:known, :known], lower=1)
    if failed or (factor.diagonal() ** 2 < _SMALLEST_SHARE * covariance.diagonal()[:known]).any():
        raise InputError(SINGULAR)
    inverse = linalg.lapack.dtrtri(factor, lower=1)[0]
    white, link = values[:, :known] @ inverse.T, inverse @ covariance[:known, known:]
    return (
        (white**2).sum(axis=1),
        float(np.log(factor.diagonal()).sum()),
        covariance[known:, known:] - link.T @ link,
        values[:, known:] - white @ link,
    )


def square_root(covariance: Floats) -> Floats:
    """R with RᵀR the covariance, which may be singular: a pivoted Cholesky factor."""
    upper, pivots, rank, _ = linalg.lapack.dpstrf(covariance)
    return np.triu(upper[:rank])[:, np.argsort(pivots)]
