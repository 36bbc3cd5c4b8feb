"""All that the sampler sees of a dependence model.

Data reach it as ``x = log z``, shape (years, sites), NaN where missing. Free parameters reach
it as a ``position``: a vector of unconstrained reals.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from spatialmax.arrays import Floats, Integers

SITE_LIMIT = 200
"""The most sites in one full likelihood; its cost grows about as their cube."""
_TILT_BOUND = 10.0


class Evaluation(NamedTuple):
    """The log density of x and the latent state, on the Gumbel scale, with its gradients."""

    yearly: Floats
    x_gradient: Floats
    """Of the sum over years; zero where x is missing."""
    gradient: Floats
    """Of the sum over years, for the position."""
    latent: dict[str, np.ndarray]
    """Everything needed to go on from here. Never changed in place; checkpoints store it."""


class Tilt(NamedTuple):
    """A fixed term added to V: a smooth fit to its error over the warm-up's draws.

    It is linear in x, and in the logs of the matrix's distances from full dependence. A position
    has long tails along which the matrix stands still, so it serves only for the other parameters.
    Bumps add what is not linear, and die away from the draws that they were fitted to.
    """

    position: Floats
    gradient: Floats
    x: Floats
    x_gradient: Floats
    matrix: Floats
    log_gap_gradient: Floats
    """Empty in older runs, where the position's gradient stands for the matrix too."""
    axes: Floats
    """From the changes of the position and of the log gaps to the bumps' space; empty for none."""
    centres: Floats
    weights: Floats

    def at(self, position: Floats, x: Floats, matrix: Floats) -> tuple[Floats, Floats, Floats]:
        """The term for each year, and the gradients of their sum for the position and matrix."""
        away, gradient, by_matrix = position - self.position, self.gradient, np.zeros(())
        term = float(gradient @ away)
        if self.log_gap_gradient.size:
            apart, by_log_gap = gaps(matrix), self.log_gap_gradient
            changes = np.log(apart / gaps(self.matrix))
            term += float(np.vdot(by_log_gap, changes))
            if self.axes.size:
                height, slopes = self._bumps(np.concatenate([away, changes.ravel()]))
                term, gradient = term + height, gradient + slopes[: len(away)]
                by_log_gap = by_log_gap + slopes[len(away) :].reshape(matrix.shape)
            by_matrix = by_log_gap / apart
        # Bounded, so that it cannot outweigh a prior's tail far from where it was measured.
        share = math.tanh(term / _TILT_BOUND)
        yearly = np.add.reduce(self.x_gradient * (x - self.x), axis=1, where=~np.isnan(x))
        yearly += _TILT_BOUND * share / len(x)
        return yearly, gradient * (1 - share**2), by_matrix * (1 - share**2)

    def _bumps(self, changes: Floats) -> tuple[float, Floats]:
        offsets = self.axes @ changes - self.centres
        envelopes = np.exp(np.vecdot(offsets, offsets) / -2)
        heights = envelopes * np.vecdot(offsets, self.weights)
        return float(heights.sum()), (envelopes @ self.weights - heights @ offsets) @ self.axes


def gaps(matrix: Floats) -> Floats:
    """A variogram, or a correlation less 1; but 1 where that is zero, as on the diagonal."""
    apart = matrix - matrix[0, 0]
    return np.where(apart == 0, 1.0, apart)


class Guide(NamedTuple):
    """What warm-up has learnt that a likelihood may use. It stays fixed while chains draw."""

    position: Floats
    x: Floats
    """With the position, a point in the middle of the posterior."""
    atoms: int
    """How many points give V, where that is not exact."""
    atom_seed: int
    tilt: Tilt | None
    sweeps: int


class Likelihood(Protocol):
    """A full likelihood with its latent variables. It keeps no state between calls."""

    def start(self, x: Floats, position: Floats, rng: np.random.Generator) -> Evaluation:
        """Any valid latent state."""

    def refresh(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Evaluation:
        """Update the latent state where ``current`` was evaluated, keeping its conditional law."""

    def move(self, current: Evaluation, x: Floats, position: Floats) -> Evaluation | None:
        """Evaluate elsewhere with the latent state held; None if that point is impossible."""

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        """A posterior draw of each year's block labels: 0, 1, ... without gaps, −1 if missing."""
