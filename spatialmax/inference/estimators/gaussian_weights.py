"""The joint density of maxima and partitions for Hüsler–Reiss and extremal-t, with gradients.

A block's weight is a density at its own sites times a conditional probability at the rest. That
probability is estimated on fixed points, with the sites in a fixed order, so that it is smooth.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.dependence import SiteModel
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.inference.estimators.objective import Term
from spatialmax.inference.estimators.partitioned import Partitions
from spatialmax.kernels.simd.lanes import WIDTH
from spatialmax.kernels.simd.special import LOG_ROOT_TWO_PI
from spatialmax.kernels.smooth_orthant import log_probabilities

_DF_STEP = 1e-5
_LARGEST_POWER = 100.0

PullBack = Callable[[Floats], tuple[Floats, Floats, float]]
"""From the gradient for the log weights to those for x, the matrix and df."""


class GaussianJoint:
    def __init__(
        self, model: SiteModel, known: Partitions, x: Floats, points: int, seed: int
    ) -> None:
        self._model, self._years = model, [known.year(n) for n in range(len(x))]
        rng, form = np.random.default_rng(seed), model.form(model.initial(x))
        nodes = qmc.Sobol(x.shape[1] + 1, rng=rng).random(points) + 2.0**-31
        self._radius_nodes = nodes[:, 0]
        self._orders = [
            _tightest_first(form, row, year.members)
            for row, year in zip(x, self._years, strict=True)
        ]
        self._uniforms = []
        for year in self._years:
            # Each year shifts the points, so that the years' errors do not add up.
            shifted = (nodes[:, 1 : year.sites + 1] + rng.random(year.sites)) % 1
            self._uniforms.append(shifted.reshape(-1, WIDTH, year.sites).transpose(0, 2, 1).copy())

    def __call__(self, x: Floats, position: Floats) -> Term | None:
        form = self._model.form(position)
        matrix, weigh = form.matrix, _husler_reiss
        if df := form.radial[0]:
            weigh = partial(_extremal_t, df=df, chi=_chi_nodes(df, x.shape[1], self._radius_nodes))
        yearly, by_x, by_df = np.empty(len(x)), np.zeros(x.shape), 0.0
        by_matrix = np.zeros(matrix.size)
        for index, (year, order) in enumerate(zip(self._years, self._orders, strict=True)):
            entries = order[:, :, None] * len(matrix) + order[:, None, :]
            blocks = matrix.take(entries), x[index, order], year.members.sum(axis=1)
            try:
                log_weights, pull_back = weigh(*blocks, self._uniforms[index])
            except np.linalg.LinAlgError:
                return None
            yearly[index], by_weight = year.log_density(log_weights)
            x_slopes, matrix_slopes, df_slope = pull_back(by_weight)
            by_x[index] = np.bincount(order.ravel(), x_slopes.ravel(), len(matrix))
            by_matrix += np.bincount(entries.ravel(), matrix_slopes.ravel(), matrix.size)
            by_df += df_slope
        gradient = self._model.pull_back(position, by_matrix.reshape(matrix.shape), {"df": by_df})
        return Term(yearly, by_x, gradient)


def _tightest_first(form: GaussianForm, x: Floats, members: Booleans) -> Integers:
    """For each block, the sites with a value: its own from the highest, then the rest by how little
    room the nearest of its own leaves them."""
    sites = np.flatnonzero(~np.isnan(x))
    form, own, values = form.restrict(sites), members[:, sites], x[sites]
    offset, slope, spread = form.regression()
    # Seen from a site at level 0, each other site's bound is this many sds above its mean.
    room = (
        form.to_bounds(values - values[:, None]) - offset - slope * form.to_bounds(np.zeros(1))
    ) / spread
    nearest = np.where(own[:, :, None], spread, np.inf).argmin(axis=1)
    return sites[np.lexsort((np.where(own, -values, room[nearest, range(len(sites))]), ~own))]


def _chi_nodes(df: float, sites: int, nodes: Floats) -> Floats:
    """Quantiles of χ with df + s degrees of freedom, and their slopes: (2, s, group, lane)."""
    degrees = (df + np.arange(sites + 1))[:, None] * np.array([1, 1 + _DF_STEP])[:, None, None]
    chi, further = np.sqrt(2 * special.gammaincinv(degrees / 2, nodes))
    return np.array([chi, (further - chi) / (degrees[0] * _DF_STEP)]).reshape(
        2, sites + 1, -1, WIDTH
    )


class _Conditioned:
    """A normal vector for each block, which equals its limits in the first ``known`` entries."""

    def __init__(self, covariance: Floats, limits: Floats, known: Integers) -> None:
        self._limits, self._known = np.ascontiguousarray(limits), known
        self.own = np.arange(limits.shape[1]) < known[:, None]
        self._factor = np.ascontiguousarray(np.linalg.cholesky(covariance))
        self._inverse = np.tril(np.linalg.inv(self._factor))
        self._white = self.own * np.einsum("bij,bj->bi", self._inverse, limits)
        self.square = (self._white**2).sum(axis=1)

    def log_mass(self, radii: Floats, uniforms: Floats) -> Floats:
        """The log probability of the rest, less half the log determinant of the known entries."""
        logs, self._by_factor, self._by_limit, self.by_radius = log_probabilities(
            self._factor, self._limits, self._known, radii, uniforms
        )
        return logs - (self.own * np.log(np.einsum("bii->bi", self._factor))).sum(axis=1)

    def pull_back(self, by_mass: Floats, by_square: Floats) -> tuple[Floats, Floats]:
        """The gradients for the covariance and the limits."""
        inner = np.tril(self._factor.mT @ self._by_factor)
        diagonal = np.einsum("bii->bi", inner)
        diagonal[:] = (diagonal - self.own) / 2
        inner *= by_mass[:, None, None]
        pulled = by_square[:, None] * self._white
        inner -= pulled[:, :, None] * self._white[:, None, :]
        by_covariance = self._inverse.mT @ inner @ self._inverse
        by_limit = by_mass[:, None] * self._by_limit
        return by_covariance, by_limit + 2 * np.einsum("bij,bi->bj", self._inverse, pulled)


def _husler_reiss(
    variogram: Floats, x: Floats, sizes: Integers, uniforms: Floats
) -> tuple[Floats, PullBack]:
    """Seen from a block's first site p, x − x_p + Γ_p/2 is normal."""
    edge = variogram[:, 0, 1:]
    covariance = (edge[:, :, None] + edge[:, None, :] - variogram[:, 1:, 1:]) / 2
    normal = _Conditioned(covariance, x[:, 1:] - x[:, :1] + edge / 2, sizes - 1)
    log_mass = normal.log_mass(np.ones((len(x), len(uniforms), WIDTH)), uniforms)

    def pull_back(by_weight: Floats) -> tuple[Floats, Floats, float]:
        by_covariance, by_limit = normal.pull_back(by_weight, -by_weight / 2)
        by_variogram = np.zeros(variogram.shape)
        by_variogram[:, 1:, 1:] = -by_covariance / 2
        by_variogram[:, 0, 1:] = (by_covariance.sum(1) + by_covariance.sum(2) + by_limit) / 2
        return np.column_stack([-by_weight - by_limit.sum(axis=1), by_limit]), by_variogram, 0.0

    return log_mass - x[:, 0] - normal.square / 2 - (sizes - 1) * LOG_ROOT_TWO_PI, pull_back


def _extremal_t(
    correlation: Floats, x: Floats, sizes: Integers, uniforms: Floats, df: float, chi: Any
) -> tuple[Floats, PullBack]:
    """With t = (z/z_p)^(1/df) and q = tᵀΣ⁻¹t on the block, χt/√q is normal for a random χ."""
    powers = np.minimum((x - x[:, :1]) / df, _LARGEST_POWER)
    limits, half = np.exp(powers), (df + sizes) / 2
    normal = _Conditioned(correlation, limits, sizes)
    radii, radius_slopes = chi[:, sizes] / np.sqrt(normal.square)[:, None, None]
    log_weights = normal.log_mass(np.ascontiguousarray(radii), uniforms) - x[:, 0]
    log_weights += (normal.own * powers).sum(axis=1) - half * np.log(normal.square)
    log_weights += special.gammaln(half) - math.lgamma((df + 1) / 2)
    log_weights -= (sizes - 1) * math.log(df * math.sqrt(math.pi))

    def pull_back(by_weight: Floats) -> tuple[Floats, Floats, float]:
        by_log_square = -half - (normal.by_radius * radii).sum(axis=(1, 2)) / 2
        by_matrix, by_limit = normal.pull_back(by_weight, by_weight * by_log_square / normal.square)
        by_x = (by_limit * limits + by_weight[:, None] * normal.own) / df
        slopes = (special.digamma(half) - special.digamma((df + 1) / 2) - np.log(normal.square)) / 2
        slopes += (normal.by_radius * radius_slopes).sum(axis=(1, 2)) - (sizes - 1) / df
        by_df = float(by_weight @ slopes - (by_x * powers).sum())
        by_x[:, 0] -= by_x.sum(axis=1) + by_weight
        return by_x, by_matrix, by_df

    return log_weights, pull_back
