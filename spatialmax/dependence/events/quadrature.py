"""V = rate (1 − H), where H is the chance that one Student field stays below a year's levels.

The field is Lε/s. With v = L⁻¹1, the part of ε along v raises all sites alike, so it is integrated
out in closed form, as the size of a spectral function is for a max-stable model:

    1 − H = E Φ(−|v| min_i (y_i s − (Lε)_i) − vᵀε/|v|).

The points for ε and s are fixed. They are shifted towards an exceedance at a pivot site, and
weighted back.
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
from spatialmax.kernels.shortfall import TILE, Sample, shortfall

_DEGREE, _REACH = 15, 8.0
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_SCORES = np.linspace(-12, 6, 73)
_LARGEST_BOUND = 1e15  # inside single precision
_DF_STEP = 1e-4
_TUNE: dict = dict(sets=1, shift=1.0, rotate=True)


class Points(NamedTuple):
    white: Floats
    """ε over (site, point), in single precision."""
    scores: Floats
    """The normal scores of s."""
    weights: Floats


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


def _shifts(levels: Floats, df: float) -> tuple[Floats, Floats]:
    """The means of W at a site, and of the score of s, given that the site passes its level."""
    thresholds = levels[..., None] * np.exp(log_shrink(_SCORES, df))
    log_tails = special.log_ndtr(-thresholds)
    shares = special.softmax(log_tails - _SCORES**2 / 2, axis=-1)
    means = np.exp(-(thresholds**2) / 2 - log_tails) / math.sqrt(2 * math.pi)
    return (shares * means).sum(axis=-1), shares @ _SCORES


def tilted_points(lower: Floats, df: float, levels: Floats, law: Floats, noise: Points) -> Points:
    """Shift standard normal points; ``noise.weights`` holds a uniform for each.

    ``levels`` and ``law`` are over (aim, site): a point aims at passing one of those levels, with
    that probability.
    """
    direction, slope = common_level(lower)
    rows = (lower - direction / slope).astype(np.float32)
    pushes, drops = _shifts(np.clip(levels, -8, 1e8), df)
    pushes, drops = pushes * _TUNE["shift"], drops * _TUNE["shift"]
    chosen = np.minimum(np.searchsorted(law.cumsum(), noise.weights * law.sum()), law.size - 1)
    aim, pivot = np.divmod(chosen, law.shape[1])
    white = noise.white + rows.T[:, pivot] * pushes[aim, pivot].astype(np.float32)
    scores = noise.scores + drops[aim, pivot]
    residuals, variance, ratio = rows @ white, 1 - slope**-2, np.zeros(len(scores))
    for push, drop, chance in zip(pushes[..., None], drops[..., None], law, strict=True):
        logs = np.float32(push) * residuals + np.float32(drop) * np.float32(scores)
        logs -= np.float32(push**2 * variance + drop**2) / 2
        ratio += np.float32(chance / law.sum()) @ np.exp(np.minimum(logs, 80, out=logs), out=logs)
    return Points(np.ascontiguousarray(white), scores, 1 / (len(scores) * ratio))


@lru_cache(maxsize=2)
def _sobol_points(
    matrix: bytes, df: float, levels: tuple[float, ...], size: int, seed: int
) -> tuple[Points, Floats]:
    """Also the matrix that takes log s at the nodes to its values at the points."""
    entries = np.frombuffer(matrix)
    sites = math.isqrt(len(entries))
    lower = cholesky(entries.reshape(sites, sites))
    uniforms = qmc.Sobol(sites + 2, rng=np.random.default_rng(seed)).random(size) + 2.0**-31
    normals = special.ndtri(uniforms[:, 1:].T.astype(np.float32).clip(1e-9, 1 - 1e-7))
    # The best-spread coordinates go to the largest patterns, and the last to the common level.
    direction, slope = common_level(lower)
    axes = np.linalg.svd(lower - direction / slope)[2].T
    # Each axis gets a sign of its own, since that of the SVD differs between libraries.
    axes *= np.where(np.cos(np.arange(sites)) @ axes < 0, -1, 1)
    noise = Points(np.float32(axes) @ normals[1:], normals[0].astype(float), uniforms[:, 0])
    aims = np.repeat(np.array(levels)[:, None], sites, axis=1)
    points = tilted_points(lower, df, aims, np.ones(aims.shape), noise)
    basis = chebyshev.chebvander(np.clip(points.scores / _REACH, -1, 1), _DEGREE)
    return points, basis @ np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))


class EventPoints(NamedTuple):
    """The recipe for one set of points; the same recipe gives the same smooth V everywhere."""

    order: Integers
    matrix: bytes
    df: float
    levels: tuple[float, ...]
    """With the matrix, in this order of the sites, and df: where the points aim."""
    size: int
    seed: int

    def redrawn(self, size: int, seed: int) -> "EventPoints":
        return self._replace(size=size, seed=seed)

    def exponent(self, form: GaussianForm, x: Floats) -> Exponent | None:
        df, rate, square = form.radial[0], form.first_event_odds, np.ix_(self.order, self.order)
        lower, failed = lapack.dpotrf(form.matrix[square], lower=1)
        if failed or rate is None:
            return None
        points, basis = _sobol_points(*self[1:])
        sets = max(1, min(_TUNE["sets"], self.size // TILE))
        weights = points.weights.reshape(sets, -1)
        weights = (weights * (rate / weights.sum(axis=1, keepdims=True))).ravel()
        shrink = np.exp(basis @ log_shrink(_NODES * _REACH, df))
        direction, slope = common_level(lower)
        lift = (np.float32(direction) @ points.white).astype(float)
        sample = Sample(np.float32(lower) @ points.white, np.float32(shrink), lift, weights)
        bounds = np.clip(form.to_bounds(x)[:, self.order], -_LARGEST_BOUND, _LARGEST_BOUND)
        yearly, by_bound, by_slope, by_gaussian, by_shrink, by_lift = shortfall(
            sample, slope, np.ascontiguousarray(bounds, np.float32), sets
        )

        by_direction = points.white @ np.float32(by_lift)
        by_v = (by_direction - direction * (direction @ by_direction)) / slope
        by_v += by_slope * direction
        through_v = linalg.solve_triangular(lower, by_v, lower=True, trans=1, check_finite=False)
        by_lower = by_gaussian @ points.white.T - np.outer(through_v, slope * direction)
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
