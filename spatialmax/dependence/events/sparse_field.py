"""Student fields at very many places, in time and memory that are linear in their number.

An event is radius · (a W + c ε). W has the family's correlation with no nugget, by Vecchia's
approximation, and ε is independent noise, with a² = 1 − nugget and c² = nugget at each place.
Noise inside W would hide the far neighbours behind the near ones less well, so it is kept out.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.gaussian_factor import cholesky
from spatialmax.dependence.events.form import EventsForm
from spatialmax.dependence.families.family import Family
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.dependence.transforms.free import Values
from spatialmax.kernels.sparse_fields import mix
from spatialmax.sites.vecchia import Neighbourhoods, SparseFactor

NEIGHBOURS = 30
_BATCH = 64
_JITTER = 1e-6  # a very smooth field is singular to rounding


class EventField(NamedTuple):
    """Different places have the correlation √(share · share) · curve(their points' distance)."""

    points: Floats
    curve: Callable[[Floats], Floats]
    shares: Floats
    df: float
    rate: float

    @classmethod
    def of(cls, points: Floats, family: Family, values: Values, own: GaussianForm) -> "EventField":
        """``own`` is the form between each place and another one just like it."""
        assert isinstance(own, EventsForm)

        def curve(distances: Floats) -> Floats:
            return family.curve(distances / values["range"], values["smoothness"])

        return cls(points, curve, np.clip(own.matrix, 0, 1), own.df, own.rate)


@runtime_checkable
class HasEventField(Protocol):
    """A model whose years are maxima of Student fields."""

    def event_field(self, values: Values, places: Floats) -> EventField:
        """At `located` places."""


@dataclass(frozen=True)
class SparseEvents:
    """Events come over (place, event), in single precision, a batch at a time."""

    factor: SparseFactor
    signal: Floats
    noise: Floats
    df: float

    @classmethod
    def of(cls, field: EventField, members: Integers) -> "SparseEvents":
        near = Neighbourhoods(field.points, members)
        factor = near.factor(field.curve, 1 + _JITTER, np.float32)
        signal, noise = np.sqrt([field.shares, 1 - field.shares]).astype(np.float32)
        return cls(factor, signal, noise, field.df)

    def free(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Independent events."""
        for start in range(0, count, _BATCH):
            white, noise = self._normals(min(_BATCH, count - start), rng)
            yield self._events(white, noise, 0, self._radii(np.zeros(white.shape[1]), 0, rng))

    def through(
        self, pivots: Integers, peaks: Floats, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Events that have these values, each at its own pivot.

        Normal numbers would take most of the time, so all batches share them, each handing them
        out to the places in another way. Every event has its right law, and they are all but
        independent.
        """
        stock, noise = self._normals(min(_BATCH, len(pivots)), rng)
        for start in range(0, len(pivots), _BATCH):
            sites, tops = pivots[start : start + _BATCH], peaks[start : start + _BATCH]
            first, second = rng.integers(len(stock), size=2)
            lanes, radii = np.arange(len(sites)), self._radii(tops**2, 1, rng)
            white = np.roll(stock[:, : len(sites)], first, axis=0)
            columns, loadings = self.factor.loadings(sites, np.float32)
            loadings *= self.signal[sites]
            free = np.einsum("ce,ce->e", loadings, white[columns])
            free += self.noise[sites] * noise[(sites + second) % len(noise), lanes]
            variances = np.einsum("ce,ce->e", loadings, loadings) + self.noise[sites] ** 2
            white[columns] += loadings * ((tops / radii - free) / variances).astype(np.float32)
            events = self._events(white, noise, second, radii)
            events[sites, lanes] = tops
            yield events

    def given(self, sites: Integers, known: Floats, rng: np.random.Generator) -> Floats:
        """Events that have the values ``known``, over (site, event), at a few sites."""
        columns, loadings = self.factor.loadings(sites, np.float64)
        loadings *= self.signal[sites]
        lower = cholesky(loadings.T @ loadings + np.diag(self.noise[sites] ** 2))
        squares = (linalg.solve_triangular(lower, known, lower=True) ** 2).sum(axis=0)
        radii = self._radii(squares, len(sites), rng)
        white, noise = self._normals(known.shape[1], rng)
        free = loadings.T @ white[columns] + self.noise[sites, None] * noise[sites]
        white[columns] += loadings @ linalg.cho_solve((lower, True), known / radii - free)
        events = self._events(white, noise, 0, radii)
        events[sites] = known
        return events

    def _normals(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((2, len(self.signal), count), np.float32)

    def _radii(self, squares: Floats, known: int, rng: np.random.Generator) -> Floats:
        """Given each event's yᵀΣ⁻¹y at so many places."""
        if math.isinf(self.df):
            return np.ones(len(squares))
        return np.sqrt((self.df + squares) / rng.chisquare(self.df + known, len(squares)))

    def _events(self, white: Floats, noise: Floats, shift: int, radii: Floats) -> Floats:
        events = self.factor.colour(white)
        mix(events, self.signal, noise, self.noise, int(shift), radii.astype(np.float32))
        return events
