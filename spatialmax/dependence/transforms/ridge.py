"""Other values of range, smoothness and nugget that the data can hardly tell from the present ones.

The data see only the curve of dependence over the network's distances. Very different values can
give much the same curve: a flat one has a smoothness near 0, or a range far outside the network,
and little prior mass lies between the two. A proposal here takes three steps.

1. Add noise to the present curve, about as much as the data leave open.
2. Draw many candidates from the priors, most with one parameter solved for the noisy curve's level.
3. Pick one of them, or the present values, by its importance weight given the noisy curve.

These are two Gibbs-like updates of prior × noise, so the proposal is reversible for the prior, and
only the ratio of likelihoods is left to accept it by.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial.distance import pdist, squareform

from spatialmax.arrays import Floats
from spatialmax.dependence.families.family import SHAPE, Family
from spatialmax.dependence.transforms.free import Values
from spatialmax.parameters import Prior

_CANDIDATES, _NODES = 256, 6
# A value of the data tells about this much of the curve, given its partition. From 1 to 3, jumps
# went about equally far on eight networks of 7 to 36 sites.
_PRECISION_A_VALUE = 2.0
_MOST_SITES = 200
_TABLE_CHANCES = special.ndtr(np.linspace(-5, 5, 401))


class _Table:
    """A prior as a histogram, which is fast to draw from and to evaluate whatever its family."""

    def __init__(self, prior: Prior) -> None:
        self._prior, distribution = prior, prior.distribution
        start, end = distribution.cdf([prior.lower, prior.upper])
        edges = distribution.ppf(start + _TABLE_CHANCES * (end - start))
        inside = np.flatnonzero((prior.lower < edges) & (edges < prior.upper))
        self._edges, kept = np.unique(edges[inside], return_index=True)
        chances = _TABLE_CHANCES[inside[kept]]
        if len(chances) < 2:  # a prior of no width: one far-off bin, so that nothing is proposed
            self._edges, chances = np.array([-2.0, -1.0]), np.array([0.0, 1.0])
        self._chances = (chances - chances[0]) / np.ptp(chances)
        with np.errstate(over="ignore"):
            self._heights = np.pad(np.diff(self._chances) / np.diff(self._edges), 1)

    def quantiles(self, chances: Floats) -> Floats:
        return np.interp(chances, self._chances, self._edges)

    def density(self, values: Floats) -> Floats:
        return self._heights[self._edges.searchsorted(values)]

    def log_excess(self, value: float) -> float:
        """The log of the prior's density over the histogram's, up to a constant."""
        line = self._prior.unconstrain(value)
        height = self._heights[self._edges.searchsorted(value)] * self._prior.constrain(line)[1]
        return self._prior.log_density(line)[0] - math.log(height)


class Ridge:
    """For a family with these ``priors`` on two or three of `SHAPE`, at these positions."""

    def __init__(self, family: Family, priors: Mapping[str, Prior], positions: Floats) -> None:
        self._family, self._positions = family, positions
        self._priors = {name: priors[name] for name in SHAPE if name in priors}
        self.size = len(self._priors)
        """Its parameters take up so many entries at the start of a position."""
        # A power can be solved for the range, and only steers the proposal if it is not exact.
        self._rise = np.power if family.starts_as_power else family.rise
        solvable = ["nugget", "range"] if family.starts_as_power else ["nugget"]
        self._solved = [name for name in solvable if name in priors]

    @classmethod
    def of(cls, family: Family, priors: Mapping[str, Prior], positions: Floats) -> "Ridge | None":
        """None where there is no ridge, or no cheap way to find it."""
        if len(priors.keys() & SHAPE) < 2 or len(positions) > _MOST_SITES:
            return None
        ridge, ones = cls(family, priors, positions), np.ones((2, 3))
        try:
            with np.errstate(all="ignore"):
                fits = np.shape(ridge._rise(ones, ones[0])) == ones.shape
        except (TypeError, ValueError):  # a user's curve that takes one smoothness at a time
            return None
        return ridge if fits else None

    @cached_property
    def _tables(self) -> dict[str, _Table]:
        return {name: _Table(prior) for name, prior in self._priors.items()}

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """Distances as a column, and their weights. The first, in the middle, is the level's."""
        apart = np.sort(squareform(pdist(self._positions)), axis=1)[:, 1:]
        # The likelihood leans on each site's nearest neighbours.
        weights = np.broadcast_to(1 / np.arange(1.0, len(apart)), apart.shape).ravel()
        logs = np.log(np.maximum(apart.ravel(), 1e-4 * apart.max() or 1.0))
        masses, edges = np.histogram(logs, _NODES, weights=weights)
        sums, used = np.histogram(logs, edges, weights=weights * logs)[0], masses > 0
        nodes = np.append(sums.sum() / masses.sum(), sums[used] / masses[used])
        return np.exp(nodes)[:, None], np.append(1.0, masses[used] / masses.sum())

    def propose(
        self, values: Values, observations: int, rng: np.random.Generator
    ) -> tuple[dict[str, float], float] | None:
        """New values, and what to add to the log ratio of likelihoods; None to stay.

        ``values`` holds the fixed parameters too.
        """
        tables, (distances, weights) = self._tables, self._nodes
        precisions = _PRECISION_A_VALUE * observations * weights
        with np.errstate(all="ignore"):  # a candidate that is out of bounds gets no weight
            present = self._curves(self._levels(values, distances))[:, 0]
            noisy = present + rng.standard_normal(len(weights)) / np.sqrt(precisions)
            candidates = self._candidates(values, noisy[0], precisions[0], rng)
            chances = self._weights(candidates, noisy, precisions)
        if not 0 < chances[0] < math.inf:
            return None
        totals = chances.cumsum()
        if not (chosen := totals.searchsorted(rng.random() * totals[-1])):
            return None
        new = {name: float(candidates[name][chosen]) for name in tables}
        return new, sum(
            table.log_excess(new[name]) - table.log_excess(values[name])
            for name, table in tables.items()
        )

    def _levels(self, values: Values, distances: Floats) -> Floats:
        """The variogram, or −log ρ, over (distance, candidate)."""
        rise = self._rise(distances / values["range"], values["smoothness"])
        return rise + self._family.nugget_amount(values["nugget"])[0]

    def _curves(self, levels: Floats) -> Floats:
        """The scale on which the data know a level about equally well, be it low or high."""
        return np.log(-np.expm1(levels / -self._family.saturation))

    def _candidates(
        self, values: Values, centre: float, precision: float, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """The first is the present values."""
        family, middle = self._family, self._nodes[0][0]
        drawn = {
            name: self._tables[name].quantiles(rng.random(_CANDIDATES))
            if name in self._tables
            else np.full(_CANDIDATES, values[name])
            for name in SHAPE
        }
        curves = centre + rng.standard_normal(_CANDIDATES) / math.sqrt(precision)
        levels = -family.saturation * np.log1p(-np.exp(curves))
        solutions = {
            "nugget": family.nugget_of(
                levels - self._rise(middle / drawn["range"], drawn["smoothness"])
            ),
            "range": middle
            * (levels - family.nugget_amount(drawn["nugget"])[0]) ** (-1 / drawn["smoothness"]),
        }
        kinds = rng.random(_CANDIDATES) * (len(self._solved) + 1) // 1
        for kind, name in enumerate(self._solved):
            drawn[name] = np.where(kinds == kind, solutions[name], drawn[name])
        for name in SHAPE:
            drawn[name][0] = values[name]
        return drawn

    def _weights(self, candidates: Values, noisy: Floats, precisions: Floats) -> Floats:
        """Prior × the density of the noise, over the density of a candidate of any kind."""
        levels, saturation = self._levels(candidates, self._nodes[0]), self._family.saturation
        squares = (self._curves(levels) - noisy[:, None]) ** 2
        of_level = np.exp(-precisions[0] / 2 * squares[0]) * math.sqrt(precisions[0] / math.tau)
        of_level /= saturation * np.expm1(levels[0] / saturation)
        amount, by_nugget = self._family.nugget_amount(candidates["nugget"])
        by_range = candidates["smoothness"] * (levels[0] - amount) / candidates["range"]
        slopes, over_prior = {"nugget": by_nugget, "range": by_range}, 1.0
        inside = np.ones(_CANDIDATES, bool)
        for name, table in self._tables.items():
            density = table.density(candidates[name])
            inside &= density > 0
            if name in self._solved:
                over_prior = over_prior + of_level * slopes[name] / density
        weights = np.exp(precisions @ squares / -2) / over_prior
        return np.where(inside & (weights > 0), weights, 0.0)
