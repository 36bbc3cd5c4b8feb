"""The law of a max-stable model that is known by V and its weights alone."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.exceedance import EventSource, SpectralEvents
from spatialmax.dependence.distribution import Distribution
from spatialmax.dependence.laws.base import Law
from spatialmax.dependence.protocol import Likelihood

_SWEEPS = 40
_PASSES, _GRID = 3, 20
_REACH = 40.0  # a Gumbel value lies this far past the data with probability 4e-18


class PartitionLaw(Law):
    """``likelihood`` draws partitions at ``position``; it is for all the sites of the model."""

    def __init__(
        self, distribution: Distribution, likelihood: Likelihood, position: Floats
    ) -> None:
        super().__init__(distribution)
        self._likelihood, self._position = likelihood, position

    def complete(self, x: Floats, wanted: Integers, rng: np.random.Generator) -> Floats:
        """First a Markov chain for the data's partition, then one site after another."""
        filled, years = x.copy(), np.flatnonzero(np.isnan(x[:, wanted]).any(axis=1))
        if not len(years):
            return filled[:, wanted]
        data, likelihood, position = x[years], self._likelihood, self._position
        state = likelihood.start(data, position, rng)
        for _ in range(_SWEEPS):
            state = likelihood.refresh(state, data, position, rng)
        partitions = likelihood.partition(state, data, position, rng)
        for year, labels in zip(years, partitions, strict=True):
            for site in wanted:
                if labels[site] < 0:
                    known = np.flatnonzero(labels >= 0)
                    blocks = [np.flatnonzero(labels[known] == n) for n in range(labels.max() + 1)]
                    part = self.distribution.marginal([*known, site])
                    filled[year, site], labels[site] = _next_site(
                        part, filled[year, known], blocks, rng
                    )
        return filled[:, wanted]


def events_by_pivot(log_spectral: Callable[[int, int, np.random.Generator], Floats]) -> EventSource:
    """From a function that draws so many spectral functions for one pivot."""
    return SpectralEvents(partial(_by_pivot, log_spectral))


def _by_pivot(
    log_spectral: Callable[..., Floats], pivots: Integers, rng: np.random.Generator
) -> Floats:
    counted = zip(*np.unique(pivots, return_counts=True), strict=True)
    return np.concatenate([log_spectral(site, n, rng) for site, n in counted])


def _next_site(
    distribution: Distribution, x: Floats, blocks: list[Integers], rng: np.random.Generator
) -> tuple[float, int]:
    """The last site's value and block, given the others' values and partition.

    Its distribution function is exp(−V) Π ω with the site, over the same without it.
    """

    def rows(last: Floats) -> Floats:
        return np.exp(np.column_stack([np.tile(x, (len(last), 1)), last]))

    def weights(sets: list, last: Floats) -> Floats:
        return np.array([distribution.log_weight(sites, rows(last)) for sites in sets])

    ends, target = (min(x.min(), 0) - 5, max(x.max(), 0) + _REACH), None
    # Each pass narrows the quantile's bracket, with one call of the model for many values.
    for _ in range(_PASSES):
        grid = np.linspace(*ends, _GRID)
        logs = weights(blocks, grid).sum(axis=0) - distribution.exponent(rows(grid))
        target = logs[-1] - rng.standard_exponential() if target is None else target
        above = int(np.clip(np.count_nonzero(logs < target), 1, _GRID - 1))
        ends = grid[above - 1], grid[above]
    value = np.interp([1.0], np.exp(logs[above - 1 : above + 1] - target), ends)
    joined = weights([*([*block, len(x)] for block in blocks), [len(x)]], value)[:, 0]
    chances = special.softmax(joined - np.append(weights(blocks, value), 0.0))
    return value[0], int(rng.choice(len(chances), p=chances))
