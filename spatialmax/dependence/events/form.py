"""The form of a year that is the maximum of 1 + Poisson(rate) Student fields.

With the first event kept among the latent functions even where it owns no site, n functions have
the density exp(−rate (1 − H)) rate^(n−1) ∏ t(function): that of a max-stable model, with
V = rate (1 − H).
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from spatialmax.arrays import Booleans, Floats
from spatialmax.dependence.computing.gaussian_factor import Factor, cholesky
from spatialmax.dependence.events import levels, pairs
from spatialmax.dependence.events.quadrature import EventPoints
from spatialmax.dependence.forms.base import Quadrature, Terms, max_min_order
from spatialmax.dependence.forms.radial import RadialForm
from spatialmax.kernels.latent.noncentred import UNBOUNDED, Groups


@dataclass(frozen=True, eq=False)
class EventFactor(Factor):
    """An event is ``lower @ e``, where e is a standard Student vector."""

    df: float
    rate: float

    def radii(self, white: Floats, rng: np.random.Generator) -> Floats | float:
        if math.isinf(self.df):
            return 1.0
        known, count = white.shape
        return np.sqrt((self.df + (white**2).sum(axis=0)) / rng.chisquare(known + self.df, count))

    def events(self, count: int, rng: np.random.Generator) -> Floats:
        """Over (event, site)."""
        gaussian = self.colour(rng.standard_normal((count, len(self.lower))))
        return gaussian * np.reshape(self.radii(np.empty((0, count)), rng), (-1, 1))

    def extend(self, functions: Floats, rng: np.random.Generator) -> Floats:
        """The year's other events are the Poisson ones that stay below the data."""
        highest, known = self.highest(functions, rng), functions.shape[1]
        others = self.events(rng.poisson(self.rate), rng)
        others = others[(others[:, :known] < highest[:known]).all(axis=1)]
        return levels.to_gumbel(np.vstack([highest, others]).max(axis=0), self.df, self.rate)


@dataclass(frozen=True, eq=False)
class EventsForm(RadialForm):
    """Rate 0 is the Student copula, and with an infinite df the Gaussian one."""

    rate: float = 0.0
    _last: list[Any] = field(default_factory=list, init=False, repr=False)

    scalars = ("df", "rate")

    @property
    def radial(self) -> tuple[float, float]:
        return float(self.df), float(self.df)

    @property
    def first_event_odds(self) -> float:
        return self.rate

    def factor(self) -> EventFactor:
        matrix = np.ascontiguousarray(self.matrix, dtype=float)
        return EventFactor(matrix, cholesky(matrix), np.zeros(len(matrix)), self.df, self.rate)

    def quadrature(self, x: Floats, size: int, seed: int) -> Quadrature:
        order = max_min_order(self)
        return EventPoints(order, self.restrict(order).matrix.tobytes(), size, seed)

    def levels(self, x: Floats) -> tuple[levels.Levels, Booleans]:
        """And where x is observed. An evaluation asks several times, so the last one is kept."""
        key, last = (x.shape, x.tobytes()), self._last[:]  # another thread may replace it
        if not (last and last[0] == key):
            observed = ~np.isnan(x)
            last = [key, levels.levels(np.where(observed, x, 0.0), self.df, self.rate), observed]
            self._last[:] = last
        return last[1], last[2]

    def to_bounds(self, x: Floats) -> Floats:
        found, observed = self.levels(x)
        return np.ascontiguousarray(np.where(observed, found.y, UNBOUNDED))

    def pull_back_bounds(self, x: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        found, observed = self.levels(x)
        by_x, by_df, by_rate = (np.where(observed, gradient * each, 0.0) for each in found.y_by)
        return by_x, np.array([by_df.sum(), by_rate.sum()])

    def log_slopes(self, x: Floats) -> Floats:
        found, observed = self.levels(x)
        # Past the levels' reach the density falls as the Gumbel's own, which a start can climb.
        beyond = np.maximum(levels.LOWEST - x, 0) * math.exp(-levels.LOWEST)
        return np.where(observed, found.log_slope - beyond - np.maximum(x - levels.HIGHEST, 0), 0.0)

    def lone_weights(self, x: Floats, bounds: Floats) -> Floats:
        return self.rate * np.exp(levels.log_density(bounds, self.df))

    def on_gumbel_scale(self, x: Floats, bounds_gradient: Floats) -> Terms:
        """The log Jacobian of the bounds, and the gradients for x, df and the rate."""
        found, observed = self.levels(x)
        x_gradient, by_scalar = self.pull_back_bounds(x, bounds_gradient)
        by_x, by_df, by_rate = (np.where(observed, each, 0.0) for each in found.log_slope_by)
        by_scalar += [by_df.sum(), by_rate.sum()]
        return Terms(self.log_slopes(x).sum(axis=1), x_gradient + by_x, by_scalar)

    def complete(self, groups: Groups, x: Floats, bounds: Floats, bounds_gradient: Floats) -> Terms:
        df, live = self.df, groups.owned != 0
        counts = np.bincount(groups.year[live], minlength=len(x))
        others = np.maximum(counts - 1, 0)
        yearly, x_gradient, by_scalar = self.on_gumbel_scale(x, bounds_gradient)
        carried, carried_slope = self.carrying_terms(groups, len(x))
        yearly += counts * (df / 2 * math.log(df / 2) - math.lgamma(df / 2)) + carried
        # df is also the offset, which moves r for a given G.
        square, through_radius = groups.radius[live] ** -2, groups.radius_slope[live]
        by_function = np.log(square) - square * (1 + through_radius / (2 * groups.gamma[live]))
        by_function += math.log(df / 2) + 1 - special.digamma(df / 2)
        by_scalar += [by_function.sum() / 2 + carried_slope, others.sum() / self.rate]
        return Terms(yearly + others * math.log(self.rate), x_gradient, by_scalar)

    def co_exceedance(self, chance: float) -> Floats:
        return pairs.co_exceedance(self.matrix, self.df, self.rate, chance)

    def concurrence(self) -> Floats:
        if not self.rate:
            return np.ones_like(self.matrix)
        return pairs.concurrence(self.matrix, self.df, self.rate)
