"""Each year's likelihood with the partition summed out: exp(−V) Σ_partitions Π ω.

It is exact at a few sites, and for the logistic model. Otherwise the sum is estimated without
bias by sequential Monte Carlo, which takes in one site at a time. Data are x = log z over
(year, site), NaN where missing, and densities are those of x.
"""

from typing import Any

import numpy as np
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence import Dirichlet, Independence, Logistic
from spatialmax.dependence.computing.dirichlet_sum import dirichlet_sums
from spatialmax.dependence.computing.exponent import Atoms, max_min_order
from spatialmax.dependence.computing.gaussian_factor import Factor, restrict
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.dependence.distribution import DENSITY_SITE_LIMIT
from spatialmax.dependence.protocol import GaussianForm
from spatialmax.errors import InputError
from spatialmax.kernels.partition_sum import log_partition_sum

EXACT_SITES = 5
_ATOMS = 8192
_FEWEST_PARTICLES, _MOST_PARTICLES = 64, 2048
_PILOT_RUNS = 12


def is_exact(distribution: Any) -> bool:
    if isinstance(distribution, Logistic | Independence) or distribution.dim <= EXACT_SITES:
        return True
    if distribution.gaussian_form is not None or isinstance(distribution, Dirichlet):
        return False
    if distribution.dim > DENSITY_SITE_LIMIT:
        raise InputError(
            f"A custom model's yearly likelihood is known at up to {DENSITY_SITE_LIMIT} sites, not "
            f"{distribution.dim}: fit with method='cut' and dependence_sites={DENSITY_SITE_LIMIT}."
        )
    return True


def log_density(
    distribution: Any, x: Floats, particles: Integers, rng: np.random.Generator, replicates: int = 2
) -> Approximation:
    """The log density of each year, with ``particles[year]`` in each independent replicate.

    The replicates' densities are averaged, which keeps the density itself unbiased.
    """
    if is_exact(distribution):
        return Approximation(
            distribution.logpdf(np.exp(x)) + np.nansum(x, axis=1), np.zeros(len(x))
        )
    form = distribution.gaussian_form
    if form is None:
        logs = dirichlet_sums(np.array(distribution.alpha), x, particles, replicates, rng)
        logs -= distribution.exponent(np.exp(x))
    else:
        logs = _gaussian(form, x, particles, replicates, rng)
    return Approximation(
        special.logsumexp(logs, axis=0, b=1 / replicates), Approximation.of(logs).error
    )


def choose_particles(
    distribution: Any, x: Floats, error: float, rng: np.random.Generator
) -> Integers:
    """How many each year needs for two replicates to reach this standard error, by a pilot."""
    particles = np.full(len(x), _FEWEST_PARTICLES)
    spread = log_density(distribution, x, particles, rng, _PILOT_RUNS).error
    wanted = particles * _PILOT_RUNS / 2 * np.nan_to_num(spread / error) ** 2
    return np.clip(wanted, _FEWEST_PARTICLES, _MOST_PARTICLES).astype(int)


def _gaussian(
    form: GaussianForm, x: Floats, particles: Integers, replicates: int, rng: np.random.Generator
) -> Floats:
    order, logs = max_min_order(form), np.zeros((replicates, len(x)))
    for row in logs:
        exponent = Atoms(order, _ATOMS, int(rng.integers(2**31))).exponent(form, x)
        if exponent is None:
            raise InputError("The model is singular at these sites: give it a nugget.")
        row -= exponent.yearly
    for year in np.flatnonzero(~np.isnan(x).all(axis=1)):
        for row in logs:
            row[year] += filter_partitions(form, x[year], particles[year], rng)[0]
    return logs


def filter_partitions(
    form: GaussianForm, x: Floats, particles: int, rng: np.random.Generator
) -> tuple[float, Integers]:
    """For one year, the log of the estimated sum, and a likely partition (−1 where missing)."""
    sites, labels = _outwards(form, x), np.full(len(x), -1)
    factor, seen = Factor.of(restrict(form, sites)), x[sites]
    model = (factor.lower, factor.drift, factor.matrix, factor.df or 0.0)
    log_sum, labels[sites] = log_partition_sum(
        *model, seen, factor.from_gumbel(seen), particles, rng
    )
    return log_sum, labels


def _outwards(form: GaussianForm, x: Floats) -> Integers:
    """The observed sites, outwards from the one whose start gave the least variance in trials."""
    separation = form.matrix[np.nanargmin(x)] if form.df is None else -form.matrix[np.nanargmax(x)]
    order = np.argsort(separation)
    return order[~np.isnan(x[order])]
