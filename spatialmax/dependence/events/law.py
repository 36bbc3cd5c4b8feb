"""The joint law of a year that is the maximum of 1 + Poisson(rate) Student fields."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.dependence.computing.exceedance import EventSource, poisson_chances
from spatialmax.dependence.events import levels
from spatialmax.dependence.events.form import EventFactor, EventsForm
from spatialmax.dependence.events.rare_rate import RareRate
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.dependence.laws.base import RateFunction
from spatialmax.dependence.laws.functions import FunctionLaw
from spatialmax.dependence.likelihoods.functions import ExtremalFunctions


class EventsLaw(FunctionLaw):
    form: EventsForm

    @property
    def exact_density(self) -> bool:
        return not self.form.rate or super().exact_density

    def count_term(self, blocks: float, exponent: float) -> float:
        """The filter gives every block the factor rate; the truth is (b + rate H)/rate times it."""
        return math.log((blocks + max(self.form.rate - exponent, 0)) / self.form.rate)

    def functions_given(
        self, form: GaussianForm, x: Floats, rng: np.random.Generator
    ) -> ExtremalFunctions:
        if self.form.rate:
            return super().functions_given(form, x, rng)
        years = np.arange(len(x))  # each is its own single event
        owner = np.where(np.isnan(x), -1, years[:, None])
        return ExtremalFunctions(form.to_bounds(x), np.ones(len(x)), years, owner)

    def event_source(self) -> EventSource:
        return _StudentEvents(self.form.factor())

    def rate_functions(
        self, near: Sequence[Floats], events: int, rng: np.random.Generator
    ) -> list[RateFunction]:
        if self.sites <= 2:
            return super().rate_functions(near, events, rng)
        factor = self.form.factor()
        return [RareRate.aimed(factor, near, events // 2, rng).at for _ in range(2)]


class _StudentEvents(NamedTuple):
    """The measure of a set of events is its probability for one event."""

    factor: EventFactor

    def rates(self, x: Floats) -> Floats:
        return -np.expm1(levels.log_below(x, self.factor.rate))

    def exceeding(self, pivots: Integers, x: Floats, rng: np.random.Generator) -> Booleans:
        factor, df, count = self.factor, self.factor.df, len(pivots)
        tails = self.rates(x)[pivots] * (1 - rng.random(count))
        peaks = levels.from_gumbel(-np.log(-np.log1p(-tails)), df, 0.0)[:, None]
        gaussian = factor.colour(rng.standard_normal((count, len(x)), np.float32))
        link, spread = factor.matrix[pivots], np.reshape(factor.radii(peaks.T, rng), (-1, 1))
        residuals = gaussian - link * gaussian[np.arange(count), pivots][:, None]
        bounds = np.where(np.isinf(x), np.inf, levels.from_gumbel(x, df, factor.rate))
        return link * peaks + spread * residuals > bounds

    def counts(self, total: float) -> Floats:
        return event_counts(self.factor.rate, total)


def event_counts(rate: float, chance: float) -> Floats:
    """The chances that 0, 1, 2, ... of a year's events do what each does with this chance."""
    chance = min(chance, 1.0)
    return np.convolve(poisson_chances(rate * chance), [1 - chance, chance])
