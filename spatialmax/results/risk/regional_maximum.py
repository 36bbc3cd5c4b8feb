"""Return levels of the maximum over sites that each have their own margin.

P(no site passes y) = exp(−V(z(y))), so the T-year level solves V(z(y)) = −log(1 − 1/T).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.gaussian_factor import Factor
from spatialmax.dependence.computing.monte_carlo import Approximation, pivot_law, systematic
from spatialmax.margins.gev import GEVParameters

Exponent = Callable[[Floats], float]
"""V as a function of 1/z."""


def regional_levels(
    distribution: Any, gev: GEVParameters, periods: Floats, events: int, rng: np.random.Generator
) -> Approximation:
    """The level of each period, for one GEV a site."""
    sites, extreme = len(gev.location), np.min if gev.minima else np.max
    rates = -np.log1p(-1 / periods)
    # Complete dependence gives the mildest level, and independence of like sites the harshest.
    brackets = [
        [extreme(gev.from_gumbel(np.full(sites, np.log(count / rate)))) for count in (1, sites)]
        for rate in rates
    ]
    form = distribution.gaussian_form
    if form is None or sites <= 2:
        exponents: list[Exponent] = [partial(_exact, distribution)]
    else:
        factor = Factor.of(form)
        laws = [pivot_law(_site_rates(gev, level)) for level in np.ravel(brackets)]
        law = np.mean(laws, axis=0)
        exponents = [partial(_by_atoms, _atoms(factor, law, events // 2, rng)) for _ in range(2)]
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


def _exact(distribution: Any, rates: Floats) -> float:
    return float(distribution.exponent(1 / np.maximum(rates, 1e-26)))


def _by_atoms(atoms: Floats, rates: Floats) -> float:
    return float((atoms * rates.astype(np.float32)[:, None]).max(axis=0).sum(dtype=float))


def _atoms(factor: Factor, law: Floats, count: int, rng: np.random.Generator) -> Floats:
    """A over (site, atom), with V(z) = E Σ_m max_i A_im / z_i, from pivots drawn by ``law``."""
    logs = np.ascontiguousarray(factor.log_functions(systematic(law, count, rng), rng).T)
    atoms = np.exp(np.maximum(logs - logs.max(axis=0), -30))
    atoms /= count * (law.astype(np.float32) @ atoms)
    return atoms


def _solve(exponent: Exponent, gev: GEVParameters, rate: float, mild: float, harsh: float) -> float:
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
