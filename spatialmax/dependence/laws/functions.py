"""The laws of models whose latent functions are built on Gaussian vectors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing import exceedance, field_simulation
from spatialmax.dependence.computing.field_simulation import SpectralFactor
from spatialmax.dependence.computing.monte_carlo import pivot_law, systematic
from spatialmax.dependence.computing.pairs import Pairs
from spatialmax.dependence.distribution import Distribution
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.dependence.laws.base import EXACT_SITES, Law, RateFunction
from spatialmax.dependence.likelihoods.functions import ExtremalFunctions, draw_extremal_functions
from spatialmax.errors import InputError
from spatialmax.kernels.partition_sum import log_partition_sum

_ATOMS = 8192
_PARTICLES, _SWEEPS = 64, 40


class FunctionLaw(Law):
    """Densities come from a particle filter, and conditional fields from the latent functions."""

    def __init__(self, distribution: Distribution) -> None:
        super().__init__(distribution)
        assert distribution.gaussian_form is not None
        self.form: GaussianForm = distribution.gaussian_form

    def pairs(self, site: int, others: Integers) -> Pairs:
        return replace(self.form, matrix=self.form.matrix[site, others])

    @property
    def exact_density(self) -> bool:
        return self.sites <= EXACT_SITES

    def estimate_density(
        self, x: Floats, particles: Integers, replicates: int, rng: np.random.Generator
    ) -> Floats:
        logs = np.zeros((replicates, len(x)))
        for row in logs:
            quadrature = self.form.quadrature(x, _ATOMS, int(rng.integers(2**31)))
            if (exponent := quadrature.exponent(self.form, x)) is None:
                raise InputError("The model is singular at these sites: give it a nugget.")
            row -= exponent.yearly
        for year in np.flatnonzero(~np.isnan(x).all(axis=1)):
            for row in logs:
                log_sum, blocks, _ = filter_partitions(self.form, x[year], particles[year], rng)
                row[year] += log_sum + self.count_term(blocks, -row[year])
        return logs

    def count_term(self, blocks: float, exponent: float) -> float:
        """What the log density has beside −V and the sum over partitions, given their mean size."""
        return 0.0

    def complete(self, x: Floats, wanted: Integers, rng: np.random.Generator) -> Floats:
        """First a Markov chain for the functions that made the data; given those, it is exact."""
        filled, seen = x.copy(), np.flatnonzero(~np.isnan(x).all(axis=0))
        patterns: dict[bytes, list[int]] = {}
        for year in np.flatnonzero(np.isnan(x[:, wanted]).any(axis=1)).tolist():
            patterns.setdefault(np.isnan(x[year]).tobytes(), []).append(year)
        if not patterns:
            return filled[:, wanted]
        years = np.concatenate(list(patterns.values()))
        data = np.ascontiguousarray(x[np.ix_(years, seen)])
        functions = self.functions_given(self.form.restrict(seen), data, rng)
        for alike in patterns.values():
            observed = ~np.isnan(x[alike[0]])
            rest = np.unique(wanted[~observed[wanted]])
            factor = self.form.restrict(np.concatenate([np.flatnonzero(observed), rest])).factor()
            for year in alike:
                own = functions.values[years[functions.year] == year][:, observed[seen]]
                filled[year, rest] = factor.extend(own, rng)[-len(rest) :]
        return filled[:, wanted]

    def functions_given(
        self, form: GaussianForm, x: Floats, rng: np.random.Generator
    ) -> ExtremalFunctions:
        """Sweeps split a smooth field's blocks slowly, so they start from a filter's partition."""
        labels = np.array([filter_partitions(form, year, _PARTICLES, rng)[2] for year in x])
        return draw_extremal_functions(form, x, rng, owner=labels, sweeps=_SWEEPS)


class SpectralLaw(FunctionLaw):
    """Hüsler–Reiss and extremal-t."""

    def _factor(self) -> SpectralFactor:
        factor = self.form.factor()
        assert isinstance(factor, SpectralFactor)
        return factor

    def simulate(self, n: int, rng: np.random.Generator) -> Floats:
        # One algorithm is vectorised over the sites, the other over the fields.
        if n < self.sites:
            return field_simulation.simulate_fields(self._factor(), n, rng)
        return super().simulate(n, rng)

    def event_source(self) -> exceedance.EventSource:
        return exceedance.SpectralEvents(self._factor().log_functions)

    def rate_functions(
        self, near: Sequence[Floats], events: int, rng: np.random.Generator
    ) -> list[RateFunction]:
        if self.sites <= 2:
            return super().rate_functions(near, events, rng)
        factor, law = self._factor(), np.mean([pivot_law(rates) for rates in near], axis=0)
        return [partial(_by_atoms, _atoms(factor, law, events // 2, rng)) for _ in range(2)]


def _by_atoms(atoms: Floats, rates: Floats) -> float:
    return float((atoms * rates.astype(np.float32)[:, None]).max(axis=0).sum(dtype=float))


def _atoms(factor: SpectralFactor, law: Floats, count: int, rng: np.random.Generator) -> Floats:
    """A over (site, atom), with V(z) = E Σ_m max_i A_im / z_i, from pivots drawn by ``law``."""
    logs = np.ascontiguousarray(factor.log_functions(systematic(law, count, rng), rng).T)
    atoms = np.exp(np.maximum(logs - logs.max(axis=0), -30))
    atoms /= count * (law.astype(np.float32) @ atoms)
    return atoms


def filter_partitions(
    form: GaussianForm, x: Floats, particles: int, rng: np.random.Generator
) -> tuple[float, float, Integers]:
    """One year's sum over partitions, by sequential Monte Carlo over its sites.

    Returns the log of an unbiased estimate, the mean number of blocks, and a likely partition
    (−1 where missing).
    """
    order, labels = form.filter_order(x), np.full(len(x), -1)
    sites = order[~np.isnan(x[order])]
    factor, seen = form.restrict(sites).factor(), x[sites]
    bounds = form.to_bounds(seen)
    model = (factor.lower, factor.drift, factor.matrix, *form.radial)
    log_sum, blocks, labels[sites] = log_partition_sum(
        *model, form.lone_weights(seen, bounds), bounds, particles, rng
    )
    return log_sum + float(form.log_slopes(seen).sum()), blocks, labels
