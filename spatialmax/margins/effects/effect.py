"""A Gaussian-process effect of the place on the location or the log scale.

Its covariance is sd²·((1 − nugget)·exp(−h/range) + nugget·[same station]).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist, squareform

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.margins.gev import PARAMETERS
from spatialmax.parameters import Prior, Setting, is_fixed

HYPERPARAMETERS = ("sd", "range", "nugget")
MOST_SITES = 1000
SAME_PLACE = 1e-3  # km
JITTER = 1e-8
_UPPER_BOUNDS = (math.inf, math.inf, 1.0)


class Effect:
    """Values are in ``unit``s; a ``hyper`` is (sd, range, nugget), unconstrained and centred."""

    def __init__(
        self,
        parameter: int,
        first: int,
        positions: Floats | None,
        settings: Mapping[str, Setting],
        *,
        unit: float,
        typical_sd: float,
    ) -> None:
        self.parameter, self.unit = parameter, unit
        self.name = f"{PARAMETERS[parameter]}_field"
        self.distances = _distances(positions)
        self.span = slice(first, first + len(self.distances))
        self.start = np.zeros(3)
        typical_range = 0.5 * np.median(self.distances[self.distances > SAME_PLACE])
        defaults = (
            stats.lognorm(1.0, scale=typical_sd),
            stats.lognorm(1.0, scale=typical_range),
            stats.beta(1.5, 3.0),
        )
        self._priors: list[Any] = []
        for part, default, upper in zip(HYPERPARAMETERS, defaults, _UPPER_BOUNDS, strict=True):
            name = f"{self.name}_{part}"
            self._priors.append(_prior(name, settings.get(name), default, upper))
        self._centres = [
            0.0 if is_fixed(prior) else prior.unconstrain(prior.quantile(0.5))
            for prior in self._priors
        ]
        if self._priors[2] == 0 and (self.distances <= SAME_PLACE).sum() > len(self.distances):
            raise InputError(
                f"Two stations share a spot, so {self.name}_nugget cannot be 0: leave it free."
            )

    def values(self, hyper: Floats) -> list[float]:
        """The sd in the user's units, the range in km, and the nugget."""
        return [
            prior if is_fixed(prior) else prior.constrain(centre + position)[0]
            for prior, centre, position in zip(self._priors, self._centres, hyper, strict=True)
        ]

    def log_hyperprior(self, hyper: Floats) -> float:
        # The coordinate of a fixed value is idle, and only needs some proper law.
        return sum(
            -0.5 * position**2 if is_fixed(prior) else prior.log_density(centre + position)[0]
            for prior, centre, position in zip(self._priors, self._centres, hyper, strict=True)
        )

    def covariance(self, hyper: Floats) -> Floats:
        sd, length, nugget = self.values(hyper)
        variance = (sd / self.unit) ** 2
        covariance = np.exp(self.distances * (-1 / length))
        covariance *= variance * (1 - nugget)
        np.fill_diagonal(covariance, variance * (1 + JITTER))
        return covariance

    def prior_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """The sd, range and nugget over (draw, 3)."""
        draws = np.empty((count, 3))
        for column, prior in zip(draws.T, self._priors, strict=True):
            if is_fixed(prior):
                column[:] = prior
            else:
                low, high = prior.distribution.cdf([prior.lower, prior.upper])
                column[:] = prior.distribution.ppf(rng.uniform(low, high, count))
        return draws


def _distances(positions: Floats | None) -> Floats:
    if positions is None:
        raise InputError("field() needs the stations' places: give lon and lat, or x and y.")
    if len(positions) > MOST_SITES:
        raise InputError(
            f"field() takes at most {MOST_SITES:,} sites, not {len(positions):,}: use a spline "
            "surface such as cr(lon, df=5) * cr(lat, df=5), or thin the sites."
        )
    distances = squareform(pdist(positions))
    if len(positions) < 3 or distances.max() <= SAME_PLACE:
        raise InputError(
            "field() needs at least three stations, not all at one spot: leave it out."
        )
    return distances


def _prior(name: str, setting: Setting, default: Any, upper: float) -> Prior | float:
    if not is_fixed(setting):
        return Prior(name, default if setting is None else setting, 0.0, upper)
    if not (0 <= setting <= 1 if upper == 1 else 0 < setting < upper):
        allowed = "from 0 to 1" if upper == 1 else "positive"
        raise InputError(f"'{name}' cannot be {setting:g}: it must be {allowed}.")
    return float(setting)
