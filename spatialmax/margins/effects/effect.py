"""A Gaussian-process effect of the place on a GEV parameter, or on one of its coefficients.

Its covariance is sd²·((1 − nugget)·exp(−h/range) + nugget·[same station]). A cut fit of large
fields gives a share of the variance to a smooth part of the same range instead: where the cells are
close, their differences would otherwise rule out a broad pattern that has no fine detail.
"""

import copy
import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.margins.formulas.expressions import Factor
from spatialmax.margins.gev import PARAMETERS
from spatialmax.parameters import Prior, Setting, is_fixed

HYPERPARAMETERS = ("sd", "range", "nugget")
SMOOTH_SHARE = "smooth_share"
MOST_SITES = 100_000
DENSE_SITES = 200
"""Up to so many sites, a fit may work with an effect's whole covariance matrix."""
SAME_PLACE = 1e-3  # km
JITTER = 1e-8
_UPPER_BOUNDS = (math.inf, math.inf, 1.0)
_SITES_FOR_A_DISTANCE = 1000
_LOG_ODDS_MEAN, _LOG_ODDS_SD = 2.0, 3.0  # from hardly any smooth part to hardly anything else
_MOST_SMOOTH = 1 - 1e-5


def smooth_share(position: Floats | float) -> Floats:
    """At a point whose prior is standard normal."""
    return _MOST_SMOOTH * special.expit(_LOG_ODDS_MEAN + _LOG_ODDS_SD * position)


def correlations(distances: Floats, length: float) -> tuple[Floats, Floats]:
    """The rough one, and the smooth one: Matérn's of order 5/2, as high at the range."""
    scaled = np.minimum(distances * (1 / length), 200.0)
    rough = np.exp(-scaled)
    return rough, (1 + 3 * scaled * (1 + scaled)) * (rough * rough * rough)


def effect_name(parameter: int, factor: Factor | None) -> str:
    """As in the posterior: ``location_field``, or ``location_gmst_field`` for a coefficient."""
    words = [] if factor is None else re.findall(r"\w+", factor.label)
    return "_".join([PARAMETERS[parameter], *words, "field"])


class Effect:
    """Values are in ``unit``s; a ``hyper`` is (sd, range, nugget), unconstrained and centred.

    A coefficient's effect has a ``multiplier`` over (year, site): its centred covariate.
    """

    def __init__(
        self,
        name: str,
        parameter: int,
        first: int,
        positions: Floats | None,
        settings: Mapping[str, Setting],
        *,
        unit: float,
        typical_sd: float,
        multiplier: Floats | None = None,
    ) -> None:
        self.name, self.parameter, self.unit, self.multiplier = name, parameter, unit, multiplier
        self.positions = _usable(positions)
        self.span = slice(first, first + len(self.positions))
        self.start = np.zeros(3)
        self.typical_range = 0.5 * _median_distance(self.positions)
        defaults = (
            stats.lognorm(1.0, scale=typical_sd),
            stats.lognorm(1.0, scale=self.typical_range),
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
        if self._priors[2] == 0 and _share_a_spot(self.positions):
            raise InputError(
                f"Two stations share a spot, so {self.name}_nugget cannot be 0: leave it free."
            )

    @cached_property
    def distances(self) -> Floats:
        return squareform(pdist(self.positions))

    def at_sites(self, sites: Integers, first: int) -> "Effect":
        """At some of its sites, with their coordinates from ``first`` on."""
        part = copy.copy(self)
        vars(part).pop("distances", None)
        part.positions, part.span = self.positions[sites], slice(first, first + len(sites))
        if self.multiplier is not None and self.multiplier.shape[1] > 1:
            part.multiplier = self.multiplier[:, sites]
        return part

    def slope(self, years: Integers | slice, sites: Integers | slice) -> Floats | float:
        """The derivative of the formula's value in these cells for their site's coordinate."""
        if self.multiplier is None:
            return self.unit
        whole = np.broadcast_to(self.multiplier, (len(self.multiplier), len(self.positions)))
        return self.unit * whole[years, sites]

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

    def mixed_covariance(self, hyper: Floats, distances: Floats) -> Floats:
        """Within sets of sites so far apart."""
        curve, variance = self.mixed_curve(hyper)
        covariance = curve(distances)
        np.einsum("...ii->...i", covariance)[...] = variance
        return covariance

    def mixed_curve(self, hyper: Floats) -> tuple[Callable[[Floats], Floats], float]:
        """The covariance of two sites by their distance, and a site's variance.

        A fourth entry of ``hyper`` gives the smooth share.
        """
        (sd, length, nugget), share = self.values(hyper[:3]), smooth_share(hyper[3])
        variance = (sd / self.unit) ** 2

        def curve(distances: Floats) -> Floats:
            rough, smooth = correlations(distances, length)
            return variance * share * smooth + variance * (1 - share) * (1 - nugget) * rough

        return curve, variance * (1 + JITTER)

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


def _usable(positions: Floats | None) -> Floats:
    if positions is None:
        raise InputError("field() needs the stations' places: give lon and lat, or x and y.")
    if len(positions) > MOST_SITES:
        raise InputError(
            f"field() takes at most {MOST_SITES:,} sites, not {len(positions):,}: fit one region "
            "at a time, or thin the grid and give the whole of it as at= for the levels."
        )
    if len(positions) < 3 or np.ptp(positions, axis=0).max() <= SAME_PLACE:
        raise InputError(
            "field() needs at least three stations, not all at one spot: leave it out."
        )
    return positions


def _median_distance(positions: Floats) -> float:
    if len(positions) > _SITES_FOR_A_DISTANCE:
        distinct = np.random.default_rng(0).permutation(np.unique(positions, axis=0))
        positions = distinct[:_SITES_FOR_A_DISTANCE]
    distances = pdist(positions)
    return float(np.median(distances[distances > SAME_PLACE]))


def _share_a_spot(positions: Floats) -> bool:
    return bool((KDTree(positions).query(positions, [2])[0] <= SAME_PLACE).any())


def _prior(name: str, setting: Setting, default: Any, upper: float) -> Prior | float:
    if not is_fixed(setting):
        return Prior(name, default if setting is None else setting, 0.0, upper)
    if not (0 <= setting <= 1 if upper == 1 else 0 < setting < upper):
        allowed = "from 0 to 1" if upper == 1 else "positive"
        raise InputError(f"'{name}' cannot be {setting:g}: it must be {allowed}.")
    return float(setting)
