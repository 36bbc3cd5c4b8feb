"""Return levels of the maximum over sites that each have their own margin.

P(no site passes y) = exp(−V(z(y))), so the T-year level solves V(z(y)) = −log(1 − 1/T).
"""

import numpy as np
from scipy import optimize

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.dependence.events.sparse_law import SparseLaw, normaliser
from spatialmax.dependence.laws.base import Law, RateFunction
from spatialmax.margins.gev import GEVParameters

_RUNGS, _BELOW = 10, 2.0  # they start so far below the mildest level, on the Gumbel scale


def regional_levels(
    law: Law | SparseLaw, gev: GEVParameters, periods: Floats, events: int, rng: np.random.Generator
) -> Approximation:
    """The level of each period, for one GEV a site."""
    sites, extreme = len(gev.location), np.min if gev.minima else np.max
    rates = -np.log1p(-1 / periods)
    # Complete dependence gives the mildest level, and independence of like sites the harshest.
    brackets = [
        [extreme(gev.from_gumbel(np.full(sites, np.log(count / rate)))) for count in (1, sites)]
        for rate in rates
    ]
    if isinstance(law, SparseLaw):
        found = _by_peaks(law, gev, rates, events, rng)
        return Approximation.of(np.clip(found, np.min(brackets, 1), np.max(brackets, 1)))
    near = [_site_rates(gev, level) for level in np.ravel(brackets)]
    exponents = law.rate_functions(near, events, rng)
    levels = np.array(
        [
            [_solve(exponent, gev, rate, *ends) for rate, ends in zip(rates, brackets, strict=True)]
            for exponent in exponents
        ]
    )
    return (
        Approximation.of(levels)
        if len(levels) > 1
        else Approximation(levels[0], np.zeros(len(rates)))
    )


def _by_peaks(
    law: SparseLaw, gev: GEVParameters, rates: Floats, events: int, rng: np.random.Generator
) -> Floats:
    """Over (half, period): quantiles of the most extreme value that each event brings about."""
    sign = -1 if gev.minima else 1
    steps = np.linspace(-np.log(rates.max()) - _BELOW, np.log(law.sites / rates.min()), _RUNGS)
    ladder = [sign * np.max(sign * gev.from_gumbel(step)) for step in steps]
    chances, found = law.chances(-np.log(rates)), []
    for weights, sites, x in law.peaks(np.array([gev.to_gumbel(y) for y in ladder]), events, rng):
        highest = (sign * gev.part(sites).from_gumbel(x)).max(axis=1)
        order = np.argsort(-highest)
        passing = np.cumsum(weights[order]) - weights[order] / 2
        found.append(np.interp(chances, passing / normaliser(passing, weights), highest[order]))
    return sign * np.array(found)


def _site_rates(gev: GEVParameters, level: float) -> Floats:
    return np.exp(-np.maximum(gev.to_gumbel(level), -30.0))


def _solve(
    exponent: RateFunction, gev: GEVParameters, rate: float, mild: float, harsh: float
) -> float:
    known: dict[float, float] = {}

    def excess(share: float) -> float:
        if share not in known:
            value = exponent(_site_rates(gev, mild + share * (harsh - mild)))
            known[share] = float(np.log(max(value, 1e-300) / rate))
        return known[share]

    if excess(0.0) <= 0:
        return mild
    if excess(1.0) >= 0:
        return harsh
    return mild + optimize.brentq(excess, 0.0, 1.0, xtol=1e-7) * (harsh - mild)
