"""The user's priors in the cut fit.

The independence likelihood overstates what the data say, and would swamp a prior. So the priors
meet the normal law of the coefficients' estimates instead, whose width allows for dependence.
"""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from spatialmax.arrays import Booleans, Floats
from spatialmax.errors import InputError
from spatialmax.inference.cut.importance import Pool, Proposal
from spatialmax.margins.coefficients import CoefficientPrior
from spatialmax.margins.priors import Given

_MOST_SPIKES = 6
_POINTS, _POINTS_A_COEFFICIENT = 4000, 500
_FEWEST_EFFECTIVE = 100
_PROPOSAL_DF = 8.0


class NormalFit(NamedTuple):
    mean: Floats
    covariance: Floats


class GivenPriors:
    """Turns a draw under the default priors into one under the user's."""

    def __init__(
        self,
        given: Sequence[Given],
        mode: Floats,
        slope: Floats,
        inverse: Floats,
        covariance: Floats,
        rng: np.random.Generator,
    ) -> None:
        """At the ``mode``, the log likelihood has this ``slope`` and ``inverse`` curvature.

        These four may stop after the coefficients, but for the columns of ``covariance``.
        """
        self.given, size = given, len(mode)
        self.rows = np.array([each.row[:size] for each in given])
        self.offsets = np.array([each.offset for each in given])
        own, naive = (
            self.rows @ matrix[:, :size] @ self.rows.T for matrix in (covariance, inverse)
        )
        # The data pull against each prior, less hard by the factor that dependence costs them.
        pulls = np.linalg.solve(naive, self.rows @ inverse @ slope) * np.diag(naive) / np.diag(own)
        estimate = NormalFit(self.offsets + self.rows @ mode + own @ pulls, own)
        self.pool = _posterior_pool([each.prior for each in given], estimate, rng)
        self.regression = np.linalg.solve(own, self.rows @ covariance)

    def update(self, coordinates: Floats, rng: np.random.Generator) -> Floats:
        """The coefficients with priors take posterior values; the rest follow by regression."""
        values = self.pool.pick(rng)
        shortfall = values - self.offsets - self.rows @ coordinates[: self.rows.shape[1]]
        coordinates = coordinates + shortfall @ self.regression
        for given, value in zip(self.given, values, strict=True):
            if given.prior.spike and value == 0:
                coordinates[given.coordinate] = 0.0
        return coordinates


def _posterior_pool(
    priors: Sequence[CoefficientPrior], estimate: NormalFit, rng: np.random.Generator
) -> Pool:
    """Weighted values of the coefficients, from each choice of which spikes are taken."""
    choices = [(True, False) if prior.spike else (True,) for prior in priors]
    if math.prod(map(len, choices)) > 2**_MOST_SPIKES:
        raise InputError(
            f'A cut fit takes at most {_MOST_SPIKES} SpikeAndSlab priors: use method="joint".'
        )
    pools = [_pool(priors, estimate, np.array(on), rng) for on in itertools.product(*choices)]
    pool = Pool(np.vstack([p.points for p in pools]), np.hstack([p.log_weights for p in pools]))
    best = max(pools, key=lambda each: special.logsumexp(each.log_weights))
    enough = min(_FEWEST_EFFECTIVE, len(best.points))
    if not (np.isfinite(best.log_weights).any() and best.effective_size >= enough):
        raise InputError(
            "The cut fit cannot reconcile the priors of the GEV coefficients with the data: check "
            'their units, give fewer of them, or use method="joint".'
        )
    return pool


def _pool(
    priors: Sequence[CoefficientPrior], estimate: NormalFit, on: Booleans, rng: np.random.Generator
) -> Pool:
    log_density = partial(_log_density, priors, estimate, on)
    if not on.any():
        return Pool(np.zeros((1, len(on))), log_density(np.empty((1, 0))))
    slabs = list(itertools.compress(priors, on))
    medians, sds = np.array([(prior.median, prior.sd) for prior in slabs]).T
    precision = np.linalg.inv(estimate.covariance)[on]
    covariance = np.linalg.inv(precision[:, on] + np.diag(sds**-2))
    mean = covariance @ (precision @ estimate.mean + medians / sds**2)
    mean = np.clip(mean, *np.array([prior.interior for prior in slabs]).T)
    count = _POINTS + _POINTS_A_COEFFICIENT * len(slabs)
    proposal = Proposal(mean, covariance, _PROPOSAL_DF).adapted(log_density, count, rng)
    pool = proposal.pool(log_density, 2 * count, rng)
    return Pool(pool.points @ np.eye(len(on))[on], pool.log_weights)


def _log_density(
    priors: Sequence[CoefficientPrior], estimate: NormalFit, on: Booleans, values: Floats
) -> Floats:
    points = values @ np.eye(len(on))[on]
    whitened = np.linalg.solve(np.linalg.cholesky(estimate.covariance), (points - estimate.mean).T)
    total = -0.5 * np.sum(whitened**2, axis=0)
    for prior, taken, column in zip(priors, on, points.T, strict=True):
        total += math.log1p(-prior.spike) + prior.logpdf(column) if taken else math.log(prior.spike)
    return total
