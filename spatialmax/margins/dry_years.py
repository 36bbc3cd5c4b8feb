"""The chance of a year without an event, at each site and between them.

It comes from the counts of dry years alone. The sites' chances are beta distributed about the
network's, with a concentration that the counts decide, so only like sites are pooled.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from spatialmax.arrays import Booleans, Floats
from spatialmax.margins.effects.effect import SAME_PLACE

DRY_PROBABILITY = "dry_probability"
"""The posterior's variable."""

_CONCENTRATIONS = np.geomspace(0.5, 2000, 40)  # what the network is worth to a site, in years
_RANGE = (1e-9, 1 - 1e-9)
_NEIGHBOURS = 4


@dataclass(frozen=True)
class DryYears:
    by_year: Floats
    """The counts of dry and of other values, (2, year)."""
    by_site: Floats
    weights: Floats
    """The posterior of the concentration."""
    chance: Floats
    """The posterior mean at each site."""

    @classmethod
    def of(cls, dry: Booleans, counted: Booleans) -> "DryYears":
        both = np.array([dry, counted & ~dry], dtype=float)
        by_site, totals = both.sum(axis=1), both.sum(axis=(1, 2)) + 0.5
        prior = np.outer(totals / totals.sum(), _CONCENTRATIONS)[..., None]
        posterior = prior + by_site[:, None]
        evidence = (special.betaln(*posterior) - special.betaln(*prior)).sum(axis=1)
        # The prior is flat in 1/√concentration, which is about the sd between sites.
        weights = special.softmax(evidence - np.log(_CONCENTRATIONS) / 2)
        chance = weights @ (posterior[0] / posterior.sum(axis=0))
        return cls(both.sum(axis=2), by_site, weights, chance)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Every site's chance. Whole years are reweighted, as sites are often dry together."""
        totals = self.by_year @ rng.standard_exponential(self.by_year.shape[1])
        totals += rng.standard_gamma(0.5, 2)
        prior = rng.choice(_CONCENTRATIONS, p=self.weights) * totals / totals.sum()
        return np.clip(rng.beta(*(prior[:, None] + self.by_site)), *_RANGE)


def between_stations(chances: Floats, stations: Floats, places: Floats) -> Floats:
    """From (draw, station) to (draw, place): the nearest few, by inverse squared distance."""
    if places.shape == stations.shape and (np.abs(places - stations) < SAME_PLACE).all():
        return chances
    ranks = np.arange(min(_NEIGHBOURS, len(stations))) + 1
    distances, nearest = KDTree(stations).query(places, ranks)
    weights = np.maximum(distances, SAME_PLACE) ** -2.0
    weights /= weights.sum(axis=1, keepdims=True)
    total = np.zeros((len(chances), len(places)))
    for weight, station in zip(weights.T, nearest.T, strict=True):
        total += weight * chances[:, station]
    return total
