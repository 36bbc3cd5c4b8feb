"""The joint law of the copulas and of `Events` at very many places.

Among so many, an event that passes a level at a chosen place tends to pass it at thousands, while
most events that pass it anywhere do so at a handful. So events are drawn from a ladder of bounds,
from none at all to very rare ones: a rung is picked, then a place in proportion to its chance p of
passing that rung, then an event that does. An event that passes rung k at N_k places has been made
more likely by the mean over the rungs of N_k / Σ p_k, and is weighted back by that.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing import exceedance
from spatialmax.dependence.computing.monte_carlo import Approximation, systematic
from spatialmax.dependence.events import levels
from spatialmax.dependence.events.distribution import EventsDistribution
from spatialmax.dependence.events.form import EventsForm
from spatialmax.dependence.events.law import EventsLaw, event_counts
from spatialmax.dependence.events.sparse_field import EventField, SparseEvents
from spatialmax.kernels.sparse_fields import count_above, farthest_above, sets_above

_EVEN_RUNGS, _COMMONEST = 5, 0.1
_LARGEST = 1e15  # its square is inside single precision


class Peaks(NamedTuple):
    """Weighted events, each by the places at which it stands out, over (event, rung)."""

    weights: Floats
    sites: Integers
    x: Floats


class _Ladder(NamedTuple):
    """``chances`` of one event are over (rung, place), and their ``bounds`` over (place, rung)."""

    chances: Floats
    bounds: Floats


class SparseLaw:
    """It answers as a `Law` does. Values are x = log z, on the unit Gumbel scale."""

    def __init__(self, field: EventField, members: Integers) -> None:
        self.field, self.members, self.sites = field, members, len(members)

    @cached_property
    def _events(self) -> SparseEvents:
        return SparseEvents.of(self.field, self.members)

    def chances(self, x: Floats) -> Floats:
        """That one event passes a level, if a year does so with the rate exp(−x)."""
        return -np.expm1(levels.log_below(np.maximum(x, levels.LOWEST), self.field.rate))

    def simulate(self, n: int, rng: np.random.Generator) -> Floats:
        """n independent years, shape (n, sites)."""
        years = np.repeat(np.arange(n), 1 + rng.poisson(self.field.rate, n))
        highest, done = np.full((n, self.sites), -np.inf), 0
        for events in self._events.free(len(years), rng):
            for year, event in zip(years[done:], np.ascontiguousarray(events.T), strict=False):
                np.maximum(highest[year], event, out=highest[year])
            done += events.shape[1]
        for year in highest:
            year[:] = self._to_gumbel(year)
        return highest

    def complete(self, x: Floats, wanted: Integers, rng: np.random.Generator) -> Floats:
        """A draw over (year, wanted site), given x over (year, site), seen at a few of them."""
        filled = x.copy()
        for year in filled:
            if np.isnan(year[wanted]).any():
                seen = np.flatnonzero(~np.isnan(year))
                year[:] = np.where(np.isnan(year), self._given(seen, year[seen], rng), year)
        return filled[:, wanted]

    def reach(
        self, x: Floats, sizes: Floats, cuts: Floats, events: int, rng: np.random.Generator
    ) -> Approximation:
        """P(Σ sizes over the sites that exceed x ≥ cut), for ascending cuts."""
        counts = partial(event_counts, self.field.rate)
        return exceedance.by_pools(self._pool, counts, x, sizes, cuts, events, rng)

    def peaks(self, x: Floats, events: int, rng: np.random.Generator) -> list[Peaks]:
        """Two independent sets of events, good for levels among those of x over (rung, site)."""
        ladder = self._ladder(self.chances(x), np.ones(1))

        def highest(fields: Floats) -> Floats:
            sites = farthest_above(fields, ladder.bounds)
            return np.stack([sites, np.take_along_axis(fields, sites, axis=0)]).T

        halves = [self._weighted(ladder, highest, events // 2, rng) for _ in range(2)]
        return [
            Peaks(weights, found[..., 0].astype(int), self._to_gumbel(found[..., 1]))
            for found, weights in halves
        ]

    def _pool(self, x: Floats, count: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
        own = self.chances(x)
        # An event that passes at many places is far rarer, where it peaks, than their levels are.
        rarest = max(float(np.median(own[own > 0])), own.mean() / 1000) / 100
        even = np.append(np.geomspace(rarest, max(rarest, _COMMONEST), _EVEN_RUNGS), 1.0)
        ladder = self._ladder(own[None], even)
        bounds = np.ascontiguousarray(ladder.bounds[:, 0])
        sets, weights = self._weighted(ladder, lambda e: sets_above(e, bounds).T, count, rng)
        some = sets.any(axis=1)
        return np.ascontiguousarray(sets[some]), weights[some] / normaliser(
            weights[some].sum(), weights
        )

    def _ladder(self, by_place: Floats, even: Floats) -> _Ladder:
        """From chances over (rung, place), and from rungs that have one chance everywhere."""
        by_place, everywhere = by_place[by_place.any(axis=1)], np.ones(self.sites)
        chances = np.vstack([by_place, np.outer(even, everywhere)])
        bounds = np.vstack([self._bounds(by_place), np.outer(self._bounds(even), everywhere)])
        return _Ladder(chances, np.ascontiguousarray(bounds.T, np.float32))

    def _weighted(
        self,
        ladder: _Ladder,
        measure: Callable[[Floats], Floats],
        count: int,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats]:
        """What ``measure`` makes of so many events, and their weights, which sum to about 1."""
        totals = ladder.chances.sum(axis=1, keepdims=True)
        found, ratios = [], []
        for fields in self._draw(ladder, count, rng):
            found.append(measure(fields))
            ratios.append((count_above(fields, ladder.bounds) / totals).mean(axis=0))
        return np.concatenate(found), 1 / (count * np.concatenate(ratios))

    def _draw(self, ladder: _Ladder, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        law = ladder.chances / ladder.chances.sum(axis=1, keepdims=True)
        rungs, pivots = np.divmod(systematic(law.ravel(), count, rng), self.sites)
        order = np.argsort(pivots)  # near pivots share most of the work
        rungs, pivots = rungs[order], pivots[order]
        peaks = self._bounds(ladder.chances[rungs, pivots] * (1 - rng.random(count)))
        least = np.nextafter(ladder.bounds[pivots, rungs], np.float32(np.inf))
        return self._events.through(pivots, np.maximum(peaks, least), rng)

    def _bounds(self, chances: Floats) -> Floats:
        """The levels that one event passes with these chances."""
        with np.errstate(divide="ignore"):
            found = levels.from_gumbel(-np.log(-np.log1p(-chances)), self.field.df, 0.0)
        return np.where(chances > 0, np.clip(found, -_LARGEST, _LARGEST), np.inf)

    def _to_gumbel(self, y: Floats) -> Floats:
        return levels.to_gumbel(np.asarray(y, float), self.field.df, self.field.rate)

    def _given(self, seen: Integers, x: Floats, rng: np.random.Generator) -> Floats:
        """The events that made the values, and the year's others, which stayed below them."""
        points, curve, shares, df, rate = self.field
        matrix = curve(cdist(points[seen], points[seen]).ravel()).reshape(len(seen), -1)
        matrix *= np.sqrt(np.outer(shares[seen], shares[seen]))
        np.fill_diagonal(matrix, 1.0)
        form = EventsForm(matrix, df, rate)
        known = EventsLaw(EventsDistribution(form)).functions_given(form, x[None], rng).values
        highest = self._events.given(seen, known.T, rng).max(axis=1)
        for others in self._events.free(rng.poisson(rate), rng):
            below = (others[seen] < highest[seen, None]).all(axis=0)
            highest = np.maximum(highest, others[:, below].max(axis=1, initial=-np.inf))
        return self._to_gumbel(highest)


def normaliser(chances: Floats, weights: Floats) -> Floats:
    """The weights sum to 1 only on average. That matters only for chances that are large."""
    return 1 + np.minimum(chances, 1) * (weights.sum() - 1)
