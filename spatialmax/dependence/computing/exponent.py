"""The exponent function V from one fixed set of spectral atoms: the sampler's one approximation.

An atom is a spectral function seen from a pivot site, scaled to sum to 1 over the sites. Scaling
each site to sum to 1 over the atoms then makes V that of a max-linear model with exact margins.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special
from scipy.linalg import lapack
from scipy.stats import qmc

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.forms.base import Exponent, GaussianForm
from spatialmax.kernels import atoms as kernels
from spatialmax.kernels.simd.lanes import WIDTH

_CHI_DEGREE = 15
_CHI_REACH = 6.5  # normal scores beyond this do not occur among 2³⁰ Sobol levels
_CHI_NODES = chebyshev.chebpts1(_CHI_DEGREE + 1)

Adjoint = Callable[[Floats], tuple[Floats, list[float]]]


@dataclass(frozen=True)
class _Points:
    """Scrambled Sobol points, sorted by pivot."""

    starts: Integers
    normals: Floats
    chi_scores: Floats

    @cached_property
    def chi_basis(self) -> Floats:
        """Takes a smooth function's values at the nodes to those at each point's normal score."""
        to_coefficients = np.linalg.inv(chebyshev.chebvander(_CHI_NODES, _CHI_DEGREE))
        return chebyshev.chebvander(self.chi_scores / _CHI_REACH, _CHI_DEGREE) @ to_coefficients


@lru_cache(maxsize=2)
def _points(sites: int, count: int, seed: int) -> _Points:
    uniforms = qmc.Sobol(sites + 2, rng=np.random.default_rng(seed)).random(count)
    uniforms += 2.0**-31
    scores = uniforms[np.argsort(uniforms[:, 0])]
    starts = np.searchsorted(scores[:, 0], np.arange(sites + 1) / sites)
    kernels.to_normal_scores(scores.reshape(-1, WIDTH))
    # The best-spread coordinates go to the first sites, which carry the large scales.
    chi = 1 + min(3, sites)
    normals = np.empty((sites, count), np.float32)
    normals[: chi - 1], normals[chi - 1 :] = scores[:, 1:chi].T, scores[:, chi + 1 :].T
    return _Points(starts, normals, scores[:, chi].copy())


class Atoms(NamedTuple):
    """The recipe for one set of atoms; the same recipe gives the same smooth V everywhere."""

    build: Callable[[Any, _Points], tuple[Floats, Adjoint] | None]
    """From a form to its log atoms."""
    order: Integers
    size: int
    seed: int

    def redrawn(self, size: int, seed: int) -> "Atoms":
        return self._replace(size=size, seed=seed)

    def exponent(self, form: GaussianForm, x: Floats) -> Exponent | None:
        """V at x = log z, NaN where missing; None if the model's matrix is singular."""
        points = _points(len(self.order), self.size, self.seed)
        square = np.ix_(self.order, self.order)
        built = self.build(form.restrict(self.order), points)
        if built is None:
            return None
        log_atoms, pull_back = built
        atoms = np.exp(log_atoms, out=log_atoms)
        margins = kernels.normalise(atoms)
        weights = np.exp(np.minimum(-x[:, self.order], 60.0)) / margins
        weights = np.ascontiguousarray(np.fmax(weights, 0.0), np.float32)
        yearly, shares, gradient = kernels.max_product(atoms, weights)
        kernels.normalise_adjoint(gradient, atoms, -shares.sum(axis=0) / margins)
        x_gradient, matrix_gradient = np.empty_like(x), np.empty_like(form.matrix)
        x_gradient[:, self.order] = -shares
        matrix_gradient[square], by_scalar = pull_back(gradient)
        return Exponent(yearly, x_gradient, matrix_gradient, np.array(by_scalar))


_lower_triangle = lru_cache(maxsize=8)(partial(np.tri, dtype=bool))


def cholesky_adjoint(factor: Floats, factor_gradient: Floats) -> Floats:
    """The symmetric gradient for Σ = LLᵀ, given that for L."""
    inverse = lapack.dtrtri(factor, lower=1)[0]
    lower = _lower_triangle(len(factor))
    middle = factor.T @ (factor_gradient * lower)
    middle = np.where(lower, middle, middle.T)
    return inverse.T @ middle @ inverse / 2


def _sum_by_pivot(values: Floats, starts: Integers) -> Floats:
    return np.add.reduceat(values, starts[:-1], axis=1).astype(float)


def log_normal_atoms(form: GaussianForm, points: _Points) -> tuple[Floats, Adjoint] | None:
    """The log atoms W − W_p − Γ_p/2, with W zero at the first site."""
    variogram = form.matrix
    anchored = variogram[0, 1:]
    factor, failed = lapack.dpotrf((anchored + anchored[:, None] - variogram[1:, 1:]) / 2, lower=1)
    if failed:
        return None
    lowered = np.zeros(variogram.shape, np.float32)
    lowered[1:, :-1] = factor
    atoms = kernels.colour(lowered, points.normals)
    kernels.centre_log_normal(atoms, variogram, points.starts)

    def pull_back(log_gradient: Floats) -> tuple[Floats, list[float]]:
        gradient = -_sum_by_pivot(log_gradient, points.starts) / 2
        by_factor = kernels.colour_adjoint(log_gradient, points.normals)[1:, :-1]
        covariance_gradient = cholesky_adjoint(factor, by_factor)
        gradient[1:, 1:] -= covariance_gradient / 2
        gradient[0, 1:] += covariance_gradient.sum(axis=0)
        return gradient, []

    return atoms, pull_back


def _log_chi(df: float) -> Floats:
    """Log quantiles of χ with df + 1 degrees of freedom at the nodes."""
    return np.log(2 * special.gammaincinv((df + 1) / 2, special.ndtr(_CHI_NODES * _CHI_REACH))) / 2


def student_atoms(form: GaussianForm, points: _Points) -> tuple[Floats, Adjoint] | None:
    """The logs of (W + ρ_p (χ − W_p))₊^df: the law of Dombry, Engelke and Oesting (2016)."""
    correlation, df = form.matrix, form.radial[0]
    factor, failed = lapack.dpotrf(correlation, lower=1)
    if failed:
        return None
    chi = np.exp(points.chi_basis @ _log_chi(df)).astype(np.float32)
    base = kernels.colour(factor.astype(np.float32, "C"), points.normals)
    lift, positive = kernels.centre_student(base, correlation, points.starts, chi)
    # Dividing by the value at the pivot changes no atom, and keeps large powers in range.
    log_base = np.log(base / chi)
    atoms = np.clip(np.float32(df) * log_base - np.float32(100) * ~positive, -40, 60)

    def pull_back(log_gradient: Floats) -> tuple[Floats, list[float]]:
        df_gradient = float(np.vdot(log_gradient, log_base))
        base_gradient = np.divide(log_gradient, base, out=log_gradient)
        lift_gradient = kernels.centre_student_adjoint(base_gradient, correlation, points.starts)
        chi_slope = points.chi_basis @ (_log_chi(df * 1.0001) - _log_chi(df * 0.9999)) / 0.0002
        df_gradient += float((lift_gradient * chi) @ chi_slope)
        gradient = cholesky_adjoint(factor, kernels.colour_adjoint(base_gradient, points.normals))
        gradient += _sum_by_pivot(base_gradient * lift, points.starts)
        return df * gradient, [df_gradient]

    return atoms, pull_back
