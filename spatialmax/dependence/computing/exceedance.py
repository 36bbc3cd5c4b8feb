"""The probability that the sites which exceed their thresholds add up to a given amount.

Only the events that exceed somewhere matter, and their number is Poisson. Each is drawn already
exceeding at a pivot site and then weighted, so a 10,000-year threshold costs no more than a
10-year one. Thresholds are on the Gumbel scale; ``sizes`` is what each site counts for, and a
``cut`` is an amount to reach.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence import Dirichlet, Independence, Logistic
from spatialmax.dependence.computing.gaussian_factor import Factor
from spatialmax.dependence.computing.monte_carlo import Approximation, pivot_law, systematic
from spatialmax.errors import InputError
from spatialmax.kernels.unions import set_sums, union_masses

LogFunctions = Callable[[Integers, np.random.Generator], Floats]
"""From pivots to the logs of spectral functions that are 1 there, over (pivot, site)."""

_ALWAYS, _NEVER = -math.log(25), 60.0  # failing with 1e-11, exceeding with 1e-26
_NEGLIGIBLE = 1e-14
_MOST_BY_EXPONENT = 14
_EVENTS_PER_RATE, _MOST_GROWTH = 100, 8
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(float)


def reach_probabilities(
    distribution: Any, x: Floats, sizes: Floats, cuts: Floats, events: int, rng: np.random.Generator
) -> Approximation:
    """P(Σ sizes over the exceeding sites ≥ cut) for ascending cuts: exact where that is cheap."""
    sites, form = len(x), distribution.gaussian_form
    if isinstance(distribution, Independence):
        if np.ptp(sizes) == 0:
            return independent_counts(x, cuts / sizes[0])
        distribution = Logistic(1.0, sites)
    if sites <= 2:
        return by_exponent(distribution.exponent, x, sizes, cuts)
    if form is not None:
        return by_events(Factor.of(form).log_functions, x, sizes, cuts, events, rng)
    if isinstance(distribution, Logistic | Dirichlet):
        return by_events(partial(_by_pivot, distribution), x, sizes, cuts, events, rng)
    if sites > _MOST_BY_EXPONENT:
        raise InputError(
            f"A custom model gives joint probabilities at up to {_MOST_BY_EXPONENT} sites, not "
            f"{sites}: ask for fewer, or count the exceedances in Fit.simulate's fields."
        )
    # With no site absent, all rows go to the user's function in one call.
    return by_exponent(lambda z: distribution.exponent(np.minimum(z, 1e26)), x, sizes, cuts)


def _by_pivot(distribution: Any, pivots: Integers, rng: np.random.Generator) -> Floats:
    """The pivots come sorted."""
    counted = zip(*np.unique(pivots, return_counts=True), strict=True)
    return np.concatenate([distribution._log_spectral(site, n, rng) for site, n in counted])


def by_events(
    log_functions: LogFunctions,
    x: Floats,
    sizes: Floats,
    cuts: Floats,
    events: int,
    rng: np.random.Generator,
) -> Approximation:
    """From two independent pools of events."""
    certain = x < _ALWAYS
    doubtful = ~certain & (x < _NEVER)
    needed = cuts - sizes[certain].sum()
    open_cuts = (needed > 0) & (needed <= sizes[doubtful].sum())
    value, error = (needed <= 0).astype(float), np.zeros(len(cuts))
    if not open_cuts.any():
        return Approximation(value, error)
    x = np.where(doubtful, x, np.inf)
    pools = [_pool(log_functions, x, events // 2, rng) for _ in range(2)]
    halves = np.array([_reach(*pool, _table(sizes), needed[open_cuts], rng) for pool in pools])
    value[open_cuts], error[open_cuts] = Approximation.of(halves)
    # What was never seen is not impossible: it is rarer than about one event of the pools.
    error[open_cuts & (value == 0)] = np.mean([rates.mean() for _, rates in pools])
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
    log_functions: LogFunctions, x: Floats, count: int, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Events' sets of exceeding sites, and the yearly rate that each stands for."""
    law = pivot_law(np.exp(-x))
    densities = _table(law * np.exp(np.minimum(x, _NEVER)))
    sets, inverses = [], []
    for _ in range(_MOST_GROWTH):
        pivots = systematic(law, count, rng)
        logs = log_functions(pivots, rng)
        logs += (x[pivots] + rng.standard_exponential(count)).astype(logs.dtype)[:, None]
        exceeds = logs > x.astype(logs.dtype)
        exceeds[np.arange(count), pivots] = True
        sets.append(np.packbits(exceeds, axis=1))
        inverses.append(1 / set_sums(sets[-1], densities))
        # Backgrounds are drawn from the pool, so it must hold many years' worth of events.
        if len(sets) * count >= _EVENTS_PER_RATE * np.mean(inverses):
            break
    return np.concatenate(sets), np.concatenate(inverses) / (len(sets) * count)


def _table(values: Floats) -> Floats:
    return np.pad(values, (0, -len(values) % 8)).reshape(-1, 8) @ _BITS.T


def _reach(
    sets: Integers, rates: Floats, table: Floats, cuts: Floats, rng: np.random.Generator
) -> Floats:
    total = rates.sum()
    numbers = np.arange(int(total + 8 * math.sqrt(total)) + 12)
    chances = np.exp(numbers * math.log(total) - total - special.gammaln(numbers + 1))
    chances = chances[(chances > _NEGLIGIBLE) | (numbers < total + 2)]
    background = systematic(rates, len(rates), rng)
    masses = union_masses(sets, rates, background, chances, table, cuts, rng)
    return masses[::-1].cumsum()[-2::-1] / masses.sum() * -math.expm1(-total)
