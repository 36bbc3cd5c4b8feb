"""The distribution, at given sites, of the maximum of 1 + Poisson(rate) Student fields."""

import math
from functools import cached_property

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing import gaussian
from spatialmax.dependence.distribution import Distribution, partition_sums
from spatialmax.dependence.events import copula, levels
from spatialmax.dependence.events.form import EventFactor, EventsForm
from spatialmax.errors import InputError

_BATCH_ENTRIES = 1 << 21


class EventsDistribution(Distribution):
    """F(y) = g(H(y)) with g(h) = h exp(−rate (1 − h)), carried to unit Fréchet margins."""

    max_stable = False

    def __init__(self, form: EventsForm) -> None:
        self._form, self.dim, self.has_partitions = form, len(form.matrix), form.rate > 0
        self._df = 0.0 if math.isinf(form.df) else form.df  # as `gaussian` takes it

    def __repr__(self) -> str:
        form = self._form
        kind = f"Student copula with df={form.df:g}" if self._df else "Gaussian copula"
        kind = f"Events with rate={form.rate:g} and df={form.df:g}" if form.rate else kind
        return f"<{kind} at {self.dim} sites>"

    @property
    def gaussian_form(self) -> EventsForm:
        return self._form

    @cached_property
    def _factor(self) -> EventFactor:
        return self._form.factor()

    def _marginal(self, sites: Integers) -> "EventsDistribution":
        return EventsDistribution(self._form.restrict(sites))

    def _co_exceedance(self, chance: float) -> Floats:
        return self._form.co_exceedance(chance)

    def _log_below(self, y: Floats) -> Floats:
        """log H. Near 1 it comes from the chance that each site is the first to pass its level."""
        matrix, sites = self._form.matrix, y.shape[1]
        log_h = gaussian.log_probability(matrix, y, self._df)
        high = log_h > -math.log(2)
        passing = np.zeros(high.sum())
        for site in range(sites if high.any() else 0):
            signs = np.append(np.ones(site), -1)
            flipped = matrix[: site + 1, : site + 1] * signs * signs[:, None]
            passing += np.exp(
                gaussian.log_probability(flipped, y[high, : site + 1] * signs, self._df)
            )
        log_h[high] = np.log1p(-passing)
        return log_h

    def _exponent(self, x: Floats) -> Floats:
        log_h = self._log_below(self._form.to_bounds(x))
        # Past the levels' reach, one site's own chance is a bound that is all but attained.
        return np.maximum(-log_h - self._form.rate * np.expm1(log_h), np.exp(-x.min(axis=1)))

    def _log_density(self, x: Floats) -> Floats:
        """Σ over partitions of g⁽ᵇ⁾(H) ∏ ∂H, where g⁽ᵇ⁾ = rate^(b−1) (b + rate H) e^(−rate (1−H)).

        One more site marks the block of the first event, which alone has no factor of the rate.
        """
        form = self._form
        if not form.rate:
            if (found := copula.log_density(form, x)) is None:
                raise InputError(gaussian.SINGULAR)
            return found[0].yearly

        def log_density(rows: Floats, table: Floats) -> tuple[Floats, Floats]:
            table[:, 0] = self._log_below(form.to_bounds(rows))
            rest = form.log_slopes(rows).sum(axis=1) + form.rate * np.expm1(table[:, 0])
            return np.hstack([table + math.log(form.rate), table]), rest

        return partition_sums(x, self._log_derivative, log_density)

    def _log_derivative(self, block: Integers, x: Floats) -> Floats:
        """log ∂H in the block's levels: a Student density on it, and a probability off it."""
        df, size, y = self._form.df, len(block), self._form.to_bounds(x)
        order = np.append(block, np.delete(np.arange(y.shape[1]), block))
        square, half_log_determinant, covariance, bounds = gaussian.condition(
            self._form.matrix[np.ix_(order, order)], y[:, order], size
        )
        density = math.lgamma((df + size) / 2) - math.lgamma(df / 2) - half_log_determinant
        density -= size / 2 * math.log(df * math.pi)
        bounds = bounds * np.sqrt((df + size) / (df + square))[:, None]
        below = gaussian.log_probability(covariance, bounds, df + size)
        return density - (df + size) / 2 * np.log1p(square / df) + below

    def _simulate(self, n: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
        form, sites = self._form, len(self._form.matrix)
        highest, labels = np.empty((n, sites)), np.zeros((n, sites), int)
        stride = max(1, _BATCH_ENTRIES // sites)
        for start in range(0, n, stride):
            rows = np.arange(start, min(start + stride, n))
            highest[rows] = self._factor.events(len(rows), rng)
            others = rng.poisson(form.rate, len(rows))
            for number in range(others.max()):
                years = rows[others > number]
                event, before = self._factor.events(len(years), rng), highest[years]
                labels[years] = np.where(event > before, number + 1, labels[years])
                highest[years] = np.maximum(before, event)
        return levels.to_gumbel(highest, form.df, form.rate), labels
