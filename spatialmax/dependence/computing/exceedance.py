"""The probability that the sites which exceed their thresholds add up to a given amount.

Only the events that exceed somewhere matter, and the law of their number is known. Each is drawn
exceeding at a pivot site and then weighted, so a 10,000-year threshold costs no more than a
10-year one. Thresholds are on the Gumbel scale; ``sizes`` is what each site counts for, and a
``cut`` is an amount to reach.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.dependence.computing.monte_carlo import Approximation, pivot_law, systematic
from spatialmax.kernels.unions import set_sums, union_masses

LogFunctions = Callable[[Integers, np.random.Generator], Floats]
"""From pivots to the logs of spectral functions that are 1 there, over (pivot, site)."""

Pool = Callable[[Floats, int, np.random.Generator], tuple[Integers, Floats]]
"""From thresholds and a number of events to their sets of exceeding sites, and their measures."""

_ALWAYS, _NEVER = -math.log(25), 60.0  # failing with 1e-11, exceeding with 1e-26
_NEGLIGIBLE = 1e-14
_EVENTS_PER_RATE, _MOST_GROWTH = 100, 8
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(float)


class EventSource(Protocol):
    """A year's events, which are independent and alike."""

    def rates(self, x: Floats) -> Floats:
        """The measure of the events that exceed at each site."""

    def exceeding(self, pivots: Integers, x: Floats, rng: np.random.Generator) -> Booleans:
        """Over (pivot, site): where events exceed that do so at their pivots, which come sorted."""

    def counts(self, total: float) -> Floats:
        """The chances of 0, 1, 2, ... events in a year, out of a set with this measure."""


def poisson_chances(mean: float) -> Floats:
    """Of all the counts that are not negligible."""
    numbers = np.arange(int(mean + 8 * math.sqrt(mean)) + 13)
    chances = np.exp(special.xlogy(numbers, mean) - mean - special.gammaln(numbers + 1))
    return chances[(chances > _NEGLIGIBLE * min(mean, 1)) | (numbers < mean + 3)]


class SpectralEvents(NamedTuple):
    """The Poisson process of a max-stable model."""

    log_functions: LogFunctions

    def rates(self, x: Floats) -> Floats:
        return np.exp(-x)

    def exceeding(self, pivots: Integers, x: Floats, rng: np.random.Generator) -> Booleans:
        logs = self.log_functions(pivots, rng)
        logs += (x[pivots] + rng.standard_exponential(len(pivots))).astype(logs.dtype)[:, None]
        return logs > x.astype(logs.dtype)

    def counts(self, total: float) -> Floats:
        return poisson_chances(total)


def by_events(
    source: EventSource,
    x: Floats,
    sizes: Floats,
    cuts: Floats,
    events: int,
    rng: np.random.Generator,
) -> Approximation:
    """From events that are drawn exceeding at a pivot site."""
    return by_pools(partial(_pool, source), source.counts, x, sizes, cuts, events, rng)


def by_pools(
    pool: Pool,
    counts: Callable[[float], Floats],
    x: Floats,
    sizes: Floats,
    cuts: Floats,
    events: int,
    rng: np.random.Generator,
) -> Approximation:
    """From two independent pools of events. ``counts`` is that of an `EventSource`."""
    certain = x < _ALWAYS
    doubtful = ~certain & (x < _NEVER)
    needed = cuts - sizes[certain].sum()
    open_cuts = (needed > 0) & (needed <= sizes[doubtful].sum())
    value, error = (needed <= 0).astype(float), np.zeros(len(cuts))
    if not open_cuts.any():
        return Approximation(value, error)
    x = np.where(doubtful, x, np.inf)
    pools, table = [pool(x, events // 2, rng) for _ in range(2)], _table(sizes)
    halves = np.array([_reach(counts, *each, table, needed[open_cuts], rng) for each in pools])
    value[open_cuts], error[open_cuts] = Approximation.of(halves)
    # What was never seen is not impossible: it is rarer than about one event of the pools.
    one_event = np.mean([np.median(rates) for _, rates in pools])
    error[open_cuts & (value == 0)] = counts(float(one_event))[1:].sum()
    return Approximation(value, error)


def by_exponent(
    exponent: Callable[[Floats], Floats], x: Floats, sizes: Floats, cuts: Floats
) -> Approximation:
    """By inclusion and exclusion over all subsets of a few sites.

    ``exponent`` is V for rows of z in which infinity leaves a site out.
    """
    sites = len(x)
    exceeds = np.indices((2,) * sites).reshape(sites, -1).T.astype(bool)
    z = np.where(exceeds, np.inf, np.exp(np.clip(x, -_NEVER, _NEVER)))
    # P(no exceedance outside a set) − 1; differences along each axis isolate the sets themselves.
    law = np.append(np.expm1(-exponent(z[:-1])), 0.0).reshape((2,) * sites)
    for axis in range(sites):
        law = np.diff(law, axis=axis, prepend=0.0)
    possible = ~(exceeds & (x >= _NEVER)).any(axis=1)
    reached = (exceeds @ sizes >= cuts[:, None]) & possible
    value = reached @ law.ravel()
    # Past two sites, rounding in the alternating sum can swamp a very small probability.
    rounding = (sites > 2) * 2.0**sites * 1e-16 * law.ravel()[1:].sum() * reached.any(axis=1)
    return Approximation(np.clip(value, 0, 1), rounding)


def independent_counts(x: Floats, cuts: Floats) -> Approximation:
    """For independent sites that count 1 each: the Poisson-binomial law."""
    law = np.ones(1)
    for rate in np.exp(-np.maximum(x, -_NEVER)):
        law = np.convolve(law, [math.exp(-rate), -math.expm1(-rate)])
    tail = np.minimum(law[::-1].cumsum()[::-1], 1.0)
    return Approximation(tail[np.ceil(cuts).astype(int)], np.zeros(len(cuts)))


def _pool(
    source: EventSource, x: Floats, count: int, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Events' sets of exceeding sites, and the measure that each stands for."""
    rates = source.rates(x)
    law = pivot_law(rates)
    densities = _table(law / np.maximum(rates, 1e-300))
    sets, inverses = [], []
    for _ in range(_MOST_GROWTH):
        pivots = systematic(law, count, rng)
        exceeds = source.exceeding(pivots, x, rng)
        exceeds[np.arange(count), pivots] = True
        sets.append(np.packbits(exceeds, axis=1))
        inverses.append(1 / set_sums(sets[-1], densities))
        # Backgrounds are drawn from the pool, so it must hold many years' worth of events.
        counts = source.counts(float(np.mean(inverses)))
        if len(sets) * count >= _EVENTS_PER_RATE * (counts @ np.arange(len(counts))):
            break
    return np.concatenate(sets), np.concatenate(inverses) / (len(sets) * count)


def _table(values: Floats) -> Floats:
    return np.pad(values, (0, -len(values) % 8)).reshape(-1, 8) @ _BITS.T


def _reach(
    counts: Callable[[float], Floats],
    sets: Integers,
    rates: Floats,
    table: Floats,
    cuts: Floats,
    rng: np.random.Generator,
) -> Floats:
    some = counts(float(rates.sum()))[1:]
    chances = some * np.arange(1, len(some) + 1) / rates.sum()
    background = systematic(rates, len(rates), rng)
    masses = union_masses(sets, rates, background, chances, table, cuts, rng)
    return masses[::-1].cumsum()[-2::-1] / masses.sum() * min(some.sum(), 1.0)
