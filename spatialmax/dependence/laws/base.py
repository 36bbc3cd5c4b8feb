"""All that the risk code sees of a model, and how any max-stable one can answer it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing import exceedance
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.dependence.computing.pairs import Pairs, PairsByExponent
from spatialmax.dependence.distribution import DENSITY_SITE_LIMIT, Distribution
from spatialmax.errors import InputError

RateFunction: TypeAlias = Callable[[Floats], float]
"""−log P(no site exceeds), from each site's own −log P(it does not exceed), which is 1/z."""

EXACT_SITES = 5
"""Up to here the sum over partitions is cheaper than an estimate of it."""
_MOST_BY_EXPONENT = 14
_FEWEST_PARTICLES, _MOST_PARTICLES = 64, 2048
_PILOT_RUNS = 12


class Law:
    """The joint law of some sites. Values are x = log z, on the unit Gumbel scale.

    These defaults use only the distribution's public methods, so they suit any model at a few
    sites. A model overrides what it can do better.
    """

    def __init__(self, distribution: Distribution) -> None:
        self.distribution, self.sites = distribution, distribution.dim or 0

    def simulate(self, n: int, rng: np.random.Generator) -> Floats:
        """n independent years, shape (n, sites)."""
        return np.log(self.distribution.simulate(n, seed=rng))

    def complete(self, x: Floats, wanted: Integers, rng: np.random.Generator) -> Floats:
        """A draw over (year, wanted site), given x over (year, site), which is NaN where unseen."""
        raise NotImplementedError

    def pairs(self, site: int, others: Integers) -> Pairs:
        """Between one site and each of the others."""
        marginal = self.distribution.marginal
        return PairsByExponent(
            [None if n == site else marginal([site, n]).exponent for n in others]
        )

    def reach(
        self, x: Floats, sizes: Floats, cuts: Floats, events: int, rng: np.random.Generator
    ) -> Approximation:
        """P(Σ sizes over the sites that exceed x ≥ cut), for ascending cuts."""
        if self.sites <= 2:
            return exceedance.by_exponent(self.distribution.exponent, x, sizes, cuts)
        if (source := self.event_source()) is not None:
            return exceedance.by_events(source, x, sizes, cuts, events, rng)
        if self.sites > _MOST_BY_EXPONENT:
            raise InputError(
                f"A custom model gives joint probabilities at up to {_MOST_BY_EXPONENT} sites, not "
                f"{self.sites}: ask for fewer, or count the exceedances in Fit.simulate's fields."
            )
        # With no site absent, all rows go to the user's function in one call.
        return exceedance.by_exponent(
            lambda z: self.distribution.exponent(np.minimum(z, 1e26)), x, sizes, cuts
        )

    def event_source(self) -> exceedance.EventSource | None:
        """Where the model can draw events that exceed at a chosen site."""
        return None

    def rate_functions(
        self, near: Sequence[Floats], events: int, rng: np.random.Generator
    ) -> list[RateFunction]:
        """One if it is exact, else two independent estimates that are good ``near`` these rates."""
        return [partial(_exact_rate, self.distribution)]

    @property
    def exact_density(self) -> bool:
        """Whether `log_density` needs no particles."""
        if self.sites > DENSITY_SITE_LIMIT:
            raise InputError(
                f"A custom model's yearly likelihood is known at up to {DENSITY_SITE_LIMIT} sites, "
                f"not {self.sites}: fit with method='cut' and "
                f"dependence_sites={DENSITY_SITE_LIMIT}."
            )
        return True

    def log_density(
        self, x: Floats, particles: Integers, rng: np.random.Generator, replicates: int = 2
    ) -> Approximation:
        """Of each year, with the partition summed out, and ``particles[year]`` in each replicate.

        The replicates' densities are averaged, which keeps the density itself unbiased.
        """
        if self.exact_density:
            exact = self.distribution.logpdf(np.exp(x)) + np.nansum(x, axis=1)
            return Approximation(exact, np.zeros(len(x)))
        logs = self.estimate_density(x, particles, replicates, rng)
        mean = np.logaddexp.reduce(logs, axis=0) - math.log(replicates)
        return Approximation(mean, Approximation.of(logs).error)

    def estimate_density(
        self, x: Floats, particles: Integers, replicates: int, rng: np.random.Generator
    ) -> Floats:
        """Logs of independent, unbiased estimates over (replicate, year)."""
        raise NotImplementedError

    def choose_particles(self, x: Floats, error: float, rng: np.random.Generator) -> Integers:
        """How many each year needs for two replicates to reach this standard error, by a pilot."""
        particles = np.full(len(x), _FEWEST_PARTICLES)
        spread = self.log_density(x, particles, rng, _PILOT_RUNS).error
        wanted = particles * _PILOT_RUNS / 2 * np.nan_to_num(spread / error) ** 2
        return np.clip(wanted, _FEWEST_PARTICLES, _MOST_PARTICLES).astype(int)


def _exact_rate(distribution: Distribution, rates: Floats) -> float:
    return float(distribution.exponent(1 / np.maximum(rates, 1e-26)))
