"""Smoothing the sites' own estimates of one effect, whose errors are alike at near sites.

The estimates are z = Xγ + u + e: the formula's own terms, the effect, and the sampling error.
Neighbours share their years, so e is smooth, and would pass for an effect if it were taken for
independent noise. Its covariance is therefore fitted first, to the single years' parts in it, and
only what z holds beyond that counts towards the effect's sd, range and nugget. With the sparse
precisions Qu and Qe, the smoothed effect is (Qu + Qe)⁻¹ Qe (z − Xγ).
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special
from scipy.sparse.linalg import splu

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError
from spatialmax.inference.cut.importance import Pool, Proposal
from spatialmax.margins.design import Design
from spatialmax.margins.effects.effect import Effect
from spatialmax.sites.vecchia import Neighbourhoods

_LEAST_NUGGET = 1e-4
_MOST_EXTRA = 1e4
_ROUND_POINTS, _POOL_POINTS, _PROPOSAL_DF = 150, 600, 6.0
_LOG_NOISE_SD, _FARTHEST = 0.3, 25.0
_EXACT = 1e-9
_FEWEST_FREE_SITES = 2


@dataclass(frozen=True)
class Noise:
    """The covariance variance·((1 − nugget)·exp(−(h/range)^power) + (nugget + extra)·[same site]).

    ``extra`` is for short records. The variance does not follow each site's fitted scale, since
    the smoother would then take any likeness of the effect to that scale for one large error.
    """

    variance: float
    range: float
    power: float
    nugget: float
    extra: Floats

    @classmethod
    def of(
        cls, effect: Effect, influences: Floats, present: Booleans, near: Neighbourhoods
    ) -> "Noise":
        """By maximum likelihood from each year's part in the errors, over (year, coordinate)."""
        values = influences[:, effect.span][:, near.members]
        extra, length = _extra_variance(effect, present), effect.typical_range

        def profile(point: Floats) -> tuple[float, "Noise"]:
            nugget = _LEAST_NUGGET + (1 - _LEAST_NUGGET) * special.expit(point[2])
            shape = length * np.exp(point[0]), 2 * special.expit(point[1]), nugget, extra
            weights = near.contrasts(cls(1.0, *shape).covariance)
            variance = (np.einsum("ysm,sm->ys", values, weights) ** 2).sum(axis=0).mean() + 1e-300
            return np.log(variance) / 2 - np.log(weights[:, -1]).mean(), cls(variance, *shape)

        start = np.array([0.0, 0.0, -2.0])
        options = {"initial_simplex": start + np.eye(4, 3), "xatol": 0.05, "fatol": 1e-4}
        best = optimize.minimize(
            lambda p: profile(p)[0],
            start,
            method="Nelder-Mead",
            bounds=[(-8, 8)] * 3,
            options=options,
        )
        return profile(best.x)[1]

    def curve(self, distances: Floats) -> Floats:
        return self.variance * (1 - self.nugget) * np.exp(-((distances / self.range) ** self.power))

    def covariance(self, distances: Floats, sites: Integers) -> Floats:
        matrices = self.curve(distances)
        np.einsum("sii->si", matrices)[...] = self.variance * (1 + self.extra[sites])
        return matrices


def _extra_variance(effect: Effect, present: Booleans) -> Floats:
    """By what share each site's error variance passes that of a full record."""
    worth = (present * effect.slope(slice(None), slice(None)) ** 2).sum(axis=0)
    full = np.quantile(worth[worth > 0], 0.9)
    return np.maximum(full / np.maximum(worth, full / _MOST_EXTRA) - 1, 0.0)


def absorbed_terms(design: Design, effect: Effect, present: Booleans) -> tuple[Floats, Floats]:
    """The steps of the coefficients that the effect could make instead, and its values for them.

    They are V over (coefficient, term) and X over (site, term).
    """
    span = design.spans[effect.parameter]
    size = span.stop - span.start
    products, moments = np.zeros((size, size)), np.zeros((design.sites, size))
    squares = np.zeros(design.sites)
    for years in design.chunks():
        rows = design.rows(effect.parameter, years, slice(None)) * present[years, :, None]
        slopes = present[years] * effect.slope(years, slice(None))
        products += np.tensordot(rows, rows, ([0, 1], [0, 1]))
        moments += np.einsum("ysc,ys->sc", rows, slopes)
        squares += (slopes**2).sum(axis=0)
    values = moments / np.maximum(squares, 1e-300)[:, None]
    shares, axes = linalg.eigh(moments.T @ values, products) if size else (np.empty(0), products)
    axes = axes[:, shares > 1 - _EXACT]
    if axes.shape[1] > design.sites - _FEWEST_FREE_SITES:
        raise InputError(
            f"The formula's other terms already give nearly every site a value of its own, so "
            f"nothing is left for {effect.name}: leave out the field or those terms."
        )
    steps = np.zeros((design.coefficients, axes.shape[1]))
    steps[span] = axes
    return steps, values @ axes


def hyper_pool(
    effect: Effect, residuals: Floats, noise: Noise, near: Neighbourhoods, rng: np.random.Generator
) -> Pool:
    """The posterior of the sd, range, nugget and smooth share, given z less its fitted terms.

    The noise is known only roughly, so a fifth coordinate lets its size vary.
    """
    errors = noise.covariance(near.distances, near.members)

    def log_density(hypers: Floats) -> Floats:
        densities = -0.5 * (hypers[:, 3:] ** 2).sum(axis=1)
        for number, hyper in enumerate(hypers):
            if np.abs(hyper).max() > _FARTHEST:
                densities[number] = -np.inf
                continue
            total = effect.mixed_covariance(hyper, near.distances)
            total += np.exp(_LOG_NOISE_SD * hyper[4]) * errors
            densities[number] += near.log_density(total, residuals)
            densities[number] += effect.log_hyperprior(hyper[:3])
        return densities

    proposal = Proposal(np.zeros(5), np.eye(5), _PROPOSAL_DF)
    pool = proposal.adapted(log_density, _ROUND_POINTS, rng).pool(log_density, _POOL_POINTS, rng)
    return Pool(pool.points[:, :4], pool.log_weights)


class Smoother:
    """The linear map from z to γ and u, at one value of the effect's hyperparameters.

    The sites are eliminated in the given ``order``.
    """

    def __init__(
        self,
        effect: Effect,
        hyper: Floats,
        noise: Noise,
        terms: Floats,
        near: Neighbourhoods,
        order: Integers,
    ) -> None:
        own = near.factor(*effect.mixed_curve(hyper)).root()[:, order]
        errors = near.factor(noise.curve, noise.variance * (1 + noise.extra)).root()[:, order]
        self._order, self._back, terms = order, np.argsort(order), terms[order]
        prior, self._precision = own.T @ own, errors.T @ errors
        # The matrix is positive definite, so SuperLU needs no pivots and can keep it sparse.
        self._factor = splu(
            (prior + self._precision).tocsc(),
            permc_spec="NATURAL",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        self._smoothed_terms = self._factor.solve(self._precision @ terms)
        weighted = prior @ self._smoothed_terms  # (Qu⁻¹ + Qe⁻¹)⁻¹ X
        self._regression = np.linalg.solve(terms.T @ weighted, weighted.T)

    def __call__(self, estimates: Floats) -> tuple[Floats, Floats]:
        """γ over (row, term) and u over (row, site), from z over (row, site)."""
        ordered = estimates.T[self._order]
        terms = self._regression @ ordered
        values = self._factor.solve(self._precision @ ordered) - self._smoothed_terms @ terms
        return terms.T, values[self._back].T
