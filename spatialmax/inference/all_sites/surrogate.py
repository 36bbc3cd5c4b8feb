"""The exact prior times a likelihood that is normal in the coordinates: its mode, and draws."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence import SiteModel
from spatialmax.inference.all_sites.landmarks import Coordinates

_STEP = 1e-4
_LEAST_CURVATURE = 0.1  # positions are scaled so that a prior's is about 1
_LONGEST_STEP, _MOST_STEPS, _MOST_HALVINGS = 2.0, 60, 20
_LARGEST_FALL = 4.0
_MOVES, _PROPOSAL_DF = 24, 5.0


class Peak(NamedTuple):
    position: Floats
    root: Floats
    """Its columns are axes of about one sd."""


@dataclass(frozen=True)
class Surrogate:
    model: SiteModel
    coordinates: Coordinates
    estimate: Floats
    precision: Floats

    def log_density(self, position: Floats) -> float:
        return self._terms(position)[0]

    def _terms(self, position: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):  # a trial may go anywhere
            try:
                miss = self.coordinates(position) - self.estimate
                total = self.model.log_prior(position)[0] - miss @ self.precision @ miss / 2
            except (ArithmeticError, ValueError):
                return -math.inf, np.full(len(position), np.nan)
        return (float(total) if total < math.inf else -math.inf), miss

    def peak(self, position: Floats, tolerance: float = 1e-3) -> Peak:
        """By Gauss–Newton steps, until one is shorter than this share of an sd."""
        value, steps = self.log_density(position), _STEP * np.eye(len(position))
        for _ in range(_MOST_STEPS):
            (up, above), (down, below) = (
                map(np.array, zip(*map(self._terms, position + side), strict=True))
                for side in (steps, -steps)
            )
            slopes = (above - below) / (2 * _STEP)
            curvature = slopes @ self.precision @ slopes.T
            # Against a bound the coordinates stand still, and what is left is all the curvature.
            rest = (2 * value - up - down) / _STEP**2 - curvature.diagonal()
            curvature += np.diag(np.maximum(rest, _LEAST_CURVATURE))
            root = np.linalg.inv(np.linalg.cholesky(curvature)).T
            whitened = root.T @ (up - down) / (2 * _STEP)
            step = root @ whitened
            step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
            # Far out towards a bound all is flat, and there would be no way back.
            least_prior = self.model.log_prior(position)[0] - _LARGEST_FALL
            for _ in range(_MOST_HALVINGS):
                trial = self.log_density(position + step)
                if trial >= value and self.model.log_prior(position + step)[0] > least_prior:
                    position, value = position + step, trial
                    break
                step /= 2
            else:
                break
            if np.linalg.norm(whitened) < tolerance:
                break
        return Peak(position, root)

    def draw(self, start: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """The end of a short chain from the peak, and the share of its moves that were taken.

        Independent Student proposals take turns with a random walk, which can follow a bent ridge.
        """
        centre, root = self.peak(start, 1.0)
        size, taken = len(centre), 0
        here, value = np.zeros(size), self.log_density(centre)
        for move in range(_MOVES):
            normals = rng.standard_normal(size)
            if move % 2:
                there, odds = here + normals * 2 / math.sqrt(size), 0.0
            else:
                there = normals * math.sqrt(_PROPOSAL_DF / rng.chisquare(_PROPOSAL_DF))
                odds = math.log((_PROPOSAL_DF + there @ there) / (_PROPOSAL_DF + here @ here))
            trial = self.log_density(centre + root @ there)
            if -rng.standard_exponential() < trial - value + odds * (_PROPOSAL_DF + size) / 2:
                here, value, taken = there, trial, taken + 1
        return centre + root @ here, taken / _MOVES
