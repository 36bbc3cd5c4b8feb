"""The effects' sd, range and nugget given the independence fit.

The stations' own effects, estimated with no smoothing, are the effects plus normal noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats
from spatialmax.margins.effects.effect import Effect
from spatialmax.margins.mode import Mode, Penalty, positive_part


@dataclass(frozen=True)
class StationEffects:
    effects: Sequence[Effect]
    estimates: Floats
    noise: Floats

    @classmethod
    def of(
        cls, effects: Sequence[Effect], mode: Mode, penalty: Penalty, scores: Floats | None
    ) -> "StationEffects":
        """``penalty`` is the prior of the coefficients; ``scores`` allow for dependence."""
        coordinates, information = mode
        own = slice(effects[0].span.start, None)
        inverse = np.linalg.inv(positive_part(information.matrix + penalty.precision))[own]
        gradient = information.scores.sum(axis=0) + penalty.slope(coordinates)
        noise = inverse[:, own]
        if scores is not None:
            # A few years cannot give the covariance of many stations: shrink it to independence.
            shifts, share = scores @ inverse.T, len(scores) / (len(scores) + len(noise))
            noise = share * shifts.T @ shifts + (1 - share) * noise
        return cls(effects, coordinates[own] + inverse @ gradient, noise)

    def log_density(self, hypers: Floats) -> Floats:
        """At each row, which holds the effects' three hyperparameters in turn."""
        return np.array([self._at(row.reshape(-1, 3)) for row in hypers])

    def _at(self, hypers: Floats) -> float:
        covariance, total = self.noise.copy(), 0.0
        sites = len(covariance) // len(self.effects)
        for number, (effect, hyper) in enumerate(zip(self.effects, hypers, strict=True)):
            own = slice(number * sites, (number + 1) * sites)
            covariance[own, own] += effect.covariance(hyper)
            total += effect.log_hyperprior(hyper)
        factor, failed = linalg.lapack.dpotrf(covariance.T, lower=1, overwrite_a=1, clean=0)
        if failed:
            return -np.inf
        whitened = linalg.lapack.dtrtrs(factor, self.estimates, lower=1)[0]
        return total - np.log(factor.diagonal()).sum() - 0.5 * whitened @ whitened
