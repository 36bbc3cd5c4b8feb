"""Coordinates in which the log likelihood of many sites is nearly quadratic.

The data see a process only through how far apart it sets pairs of sites, and through its df and
rate. The logs of those, for pairs at all distances, are its *landmarks*. The *coordinates* are the
combinations of the landmarks that agree with the position near an anchor. In them a ridge is
straight, and a bound such as a nugget of 0 is a finite point that the likelihood may lean against.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial.distance import pdist

from spatialmax.arrays import Floats
from spatialmax.dependence import SiteModel
from spatialmax.dependence.events.parameters import VALLEY
from spatialmax.dependence.process import ProcessAtSites
from spatialmax.sites import choose_subset

_SITES, _PAIRS = 120, 64
_STEP = 1e-5
_TRACE = 1e-6  # of the position itself, for a parameter that none of the pairs sees
_SQUARED_LEVEL = 10.0  # of a year's maximum; with a larger df an event's tail is all but normal
_EVENTS_AT_THE_VALLEY = 1 + VALLEY[1]


class Landmarks:
    def __init__(self, model: SiteModel) -> None:
        self._sites = model.n_sites
        self._process: ProcessAtSites | None = None
        if isinstance(model, ProcessAtSites):
            self._process = model.restricted(choose_subset(model.places[:, :3], _SITES))
            apart = pdist(self._process.places[:, :3])
            ranks = np.unique(np.geomspace(1, len(apart), _PAIRS).astype(int)) - 1
            chosen = np.argsort(apart, kind="stable")[ranks]
            self._ends = tuple(end[chosen] for end in np.triu_indices(self._process.n_sites, 1))
            self._apart = apart[chosen]

    def __call__(self, position: Floats) -> Floats:
        if self._process is None:
            return position
        form = self._process.pair_form(position, self._ends, self._apart)[0]
        df, rate, scalars = form.radial[0], form.first_event_odds, []
        separation = np.log(np.maximum(form.separation, 1e-14))
        if rate is None:
            scalars = [math.log1p(df)]
        elif rate:
            # More events put the maxima further out, where one correlation means less dependence.
            # What is left of the rate is the share of the first event, which shows in mild years.
            square = 2 + special.ndtri(1 / (2 + rate)) ** 2
            separation -= math.log(1 / (1 + df) + 1 / square)
            scalars = [math.log(1 / df + 1 / _SQUARED_LEVEL), _EVENTS_AT_THE_VALLEY / (1 + rate)]
        else:
            # A year shows its radius no better than a χ² with a degree of freedom for each site.
            scalars = [math.log(1 / df + 1 / self._sites)]
        return np.concatenate([separation, scalars, _TRACE * position])

    def distance(self, one: Floats, other: Floats) -> float:
        """The largest change of a landmark between two positions."""
        return float(np.abs(self(one) - self(other)).max())

    def anchored(self, position: Floats) -> "Coordinates":
        return Coordinates(self, self(position), np.linalg.pinv(slopes(self, position), 1e-13))


@dataclass(frozen=True)
class Coordinates:
    landmarks: Landmarks
    origin: Floats
    projection: Floats

    def __call__(self, position: Floats) -> Floats:
        return self.projection @ (self.landmarks(position) - self.origin)

    def gradient_map(self, position: Floats) -> Floats:
        """Takes a gradient for the position to that for the coordinates."""
        return np.linalg.inv(slopes(self, position)).T


def slopes(function: Any, position: Floats) -> Floats:
    """Over (value, entry of the position)."""
    steps = _STEP * np.eye(len(position))
    changes = [function(position + step) - function(position - step) for step in steps]
    return np.transpose(changes) / (2 * _STEP)
