"""V = rate (1 − H), where H is the chance that one Student field stays below a year's levels.

The field is Lε/s. With v = L⁻¹1, the part of ε along v raises all sites alike, so it is integrated
out in closed form, as the size of a spectral function is for a max-stable model:

    1 − H = E Φ(−|v| min_i (y_i s − (Lε)_i) − vᵀε/|v|).

The points for ε and s are fixed. At the levels of ordinary years exceedances are common, and
shifting the points towards them gains nothing.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, special
from scipy.linalg import lapack
from scipy.stats import qmc

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.exponent import cholesky_adjoint
from spatialmax.dependence.computing.gaussian_factor import cholesky
from spatialmax.dependence.forms.base import Exponent, GaussianForm
from spatialmax.kernels.shortfall import Sample, shortfall

_DEGREE, _REACH = 15, 6.5  # normal scores beyond this do not occur among 2³⁰ Sobol levels
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_LARGEST_BOUND = 1e15  # inside single precision
_DF_STEP = 1e-4


def log_shrink(scores: Floats, df: float) -> Floats:
    """log s at these normal scores, where df s² is χ² with df degrees of freedom."""
    if math.isinf(df):
        return np.zeros_like(scores)
    tail = special.ndtr(-np.abs(scores))
    low = scores < 0
    half_square = np.empty_like(scores)
    half_square[low] = special.gammaincinv(df / 2, tail[low])
    half_square[~low] = special.gammainccinv(df / 2, tail[~low])
    return np.log(np.maximum(2 * half_square / df, 1e-300)) / 2


def common_level(lower: Floats) -> tuple[Floats, float]:
    """v/|v| and |v|."""
    direction = linalg.solve_triangular(lower, np.ones(len(lower)), lower=True, check_finite=False)
    slope = float(np.linalg.norm(direction))
    return direction / slope, slope


@lru_cache(maxsize=2)
def _points(matrix: bytes, size: int, seed: int) -> tuple[Floats, Floats]:
    """ε over (site, point), and the matrix that takes log s at the nodes to that at the points."""
    entries = np.frombuffer(matrix)
    sites = math.isqrt(len(entries))
    lower = cholesky(entries.reshape(sites, sites))
    uniforms = qmc.Sobol(sites + 1, rng=np.random.default_rng(seed)).random(size) + 2.0**-31
    normals = special.ndtri(uniforms.T)
    # The best-spread coordinates go to the largest patterns, and the last to the common level.
    direction, slope = common_level(lower)
    axes = np.linalg.svd(lower - direction / slope)[2].T
    # Each axis gets a sign of its own, since that of the SVD differs between libraries.
    axes *= np.where(np.cos(np.arange(sites)) @ axes < 0, -1, 1)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
    basis = chebyshev.chebvander(normals[0] / _REACH, _DEGREE) @ to_coefficients
    return np.ascontiguousarray(axes @ normals[1:], np.float32), basis


class EventPoints(NamedTuple):
    """The recipe for one set of points; the same recipe gives the same smooth V everywhere."""

    order: Integers
    matrix: bytes
    """The correlation, in this order of the sites, that the points are laid out for."""
    size: int
    seed: int

    def redrawn(self, size: int, seed: int) -> "EventPoints":
        return self._replace(size=size, seed=seed)

    def exponent(self, form: GaussianForm, x: Floats) -> Exponent | None:
        df, rate, square = form.radial[0], form.first_event_odds, np.ix_(self.order, self.order)
        lower, failed = lapack.dpotrf(form.matrix[square], lower=1)
        if failed or rate is None:
            return None
        white, basis = _points(self.matrix, self.size, self.seed)
        shrink = np.exp(basis @ log_shrink(_NODES * _REACH, df))
        direction, slope = common_level(lower)
        lift = np.float32(direction) @ white
        sample = Sample(np.float32(lower) @ white, np.float32(shrink), lift)
        bounds = np.clip(form.to_bounds(x)[:, self.order], -_LARGEST_BOUND, _LARGEST_BOUND)
        yearly, by_bound, by_slope, by_gaussian, by_shrink, by_lift = shortfall(
            sample, slope, np.ascontiguousarray(bounds, np.float32), rate / self.size
        )

        by_direction = white @ np.float32(by_lift)
        by_v = (by_direction - direction * (direction @ by_direction)) / slope
        by_v += by_slope * direction
        through_v = linalg.solve_triangular(lower, by_v, lower=True, trans=1, check_finite=False)
        by_lower = by_gaussian @ white.T - np.outer(through_v, slope * direction)
        by_level, matrix_gradient = np.empty_like(x), np.empty_like(form.matrix)
        by_level[:, self.order], matrix_gradient[square] = (
            by_bound,
            cholesky_adjoint(lower, by_lower),
        )
        more, fewer = (log_shrink(_NODES * _REACH, df * (1 + s * _DF_STEP)) for s in (1, -1))
        by_df = (by_shrink * shrink) @ basis @ (more - fewer) / (2 * _DF_STEP * df)
        x_gradient, by_scalar = form.pull_back_bounds(x, by_level)
        by_scalar += [by_df, yearly.sum() / rate]
        return Exponent(yearly, x_gradient, matrix_gradient, by_scalar)
