"""Return levels of the maximum over sites that each have their own margin.

P(no site passes y) = exp(−V(z(y))), so the T-year level solves V(z(y)) = −log(1 − 1/T).
"""

import numpy as np
from scipy import optimize

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.dependence.laws.base import Law, RateFunction
from spatialmax.margins.gev import GEVParameters


def regional_levels(
    law: Law, gev: GEVParameters, periods: Floats, events: int, rng: np.random.Generator
) -> Approximation:
    """The level of each period, for one GEV a site."""
    sites, extreme = len(gev.location), np.min if gev.minima else np.max
    rates = -np.log1p(-1 / periods)
    # Complete dependence gives the mildest level, and independence of like sites the harshest.
    brackets = [
        [extreme(gev.from_gumbel(np.full(sites, np.log(count / rate)))) for count in (1, sites)]
        for rate in rates
    ]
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
