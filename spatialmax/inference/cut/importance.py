"""Adaptive importance sampling, for a few parameters of which many independent draws are wanted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from spatialmax.arrays import Floats

_GOOD_SHARE = 0.2
_MOST_ROUNDS = 15


@dataclass(frozen=True)
class Pool:
    points: Floats
    log_weights: Floats
    """Their exponentials sum to an estimate of the density's integral."""

    @cached_property
    def shares(self) -> Floats:
        return special.softmax(self.log_weights)

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.shares**2))

    @cached_property
    def _totals(self) -> Floats:
        return np.cumsum(self.shares)

    def pick(self, rng: np.random.Generator) -> Floats:
        return self.points[np.searchsorted(self._totals, rng.random() * self._totals[-1], "right")]

    def moments(self) -> tuple[Floats, Floats]:
        mean = self.shares @ self.points
        return mean, (self.points - mean).T * self.shares @ (self.points - mean)


class Proposal(NamedTuple):
    """A multivariate t law."""

    mean: Floats
    covariance: Floats
    df: float

    def pool(
        self, log_density: Callable[[Floats], Floats], count: int, rng: np.random.Generator
    ) -> Pool:
        factor = np.linalg.cholesky(self.covariance)
        standard = stats.multivariate_t(np.zeros(len(self.mean)), df=self.df)
        noise = standard.rvs(count, random_state=rng).reshape(count, -1)
        points = self.mean + noise @ factor.T
        log_proposal = standard.logpdf(noise) - np.log(factor.diagonal()).sum()
        return Pool(points, log_density(points) - log_proposal - np.log(count))

    def adapted(
        self, log_density: Callable[[Floats], Floats], count: int, rng: np.random.Generator
    ) -> "Proposal":
        """Moved towards the density, by weights flattened until enough of them count."""
        proposal = self
        for _ in range(_MOST_ROUNDS):
            pool = proposal.pool(log_density, count, rng)
            possible = np.isfinite(pool.log_weights).sum()
            if possible <= 4 * len(self.mean):
                break
            power = 1.0
            while (flat := Pool(pool.points, power * pool.log_weights)).effective_size < (
                _GOOD_SHARE * possible
            ):
                power *= 0.7
            proposal = Proposal(*flat.moments(), self.df)
            if power == 1 and possible > count / 3:
                break
        return proposal
