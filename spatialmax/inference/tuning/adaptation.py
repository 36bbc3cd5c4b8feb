"""What warm-up learns: the mass matrix, the step size and the effects' step shapes."""

import math
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence.protocol import Guide, Tilt

_LARGEST_STEP = 1.2


class Tuning(NamedTuple):
    """Shared by all chains, and frozen when warm-up ends."""

    curvature: Floats
    """Of the log density given the latent uniforms, less the effects' priors."""
    pull: Floats
    """With the curvature, the linear term of a quadratic approximation to that density."""
    step_size: float
    spreads: Floats
    """For each effect, the Cholesky factor of its hyperparameters' random-walk step."""
    reference: Floats
    """The position at which each function's sites are ordered."""
    reference_x: Floats
    sweeps: int
    """Sweeps over the sites in each iteration."""
    atoms: int
    """How many spectral atoms give V; zero where V is exact."""
    finer_atoms: int
    """How many its error is measured against."""
    tilt_gradient: Floats
    tilt_x_gradient: Floats
    """Empty where V needs no tilt."""
    inner_steps: int
    """For a cut fit, the iterations run for each draw of the margins."""
    site_precision: Floats = np.empty((0, 0))
    """The covariance of a year's gradient for x. It and the next two serve censored values."""
    depth_slopes: Floats = np.empty((0, 0))
    """How fast each latent value typically falls with its depth."""
    depth_steps: Floats = np.empty(0)
    """Each year's step size."""
    tilt_matrix: Floats = np.empty((0, 0))
    tilt_log_gap_gradient: Floats = np.empty((0, 0))
    tilt_axes: Floats = np.empty((0, 0))
    tilt_centres: Floats = np.empty((0, 0))
    tilt_weights: Floats = np.empty((0, 0))
    covariances: Floats = np.empty((0, 0))
    """Of the dependence with the whole position; empty until the chains have settled."""

    def guide(self, atom_seed: int) -> Guide:
        """What the likelihood needs of all this."""
        reference = self.reference, self.reference_x
        return Guide(*reference, self.atoms, atom_seed, self.tilt(), self.sweeps)

    def tilt(self) -> Tilt | None:
        if not self.tilt_x_gradient.size:
            return None
        return Tilt(
            *(self.reference, self.tilt_gradient),
            *(self.reference_x, self.tilt_x_gradient),
            *(self.tilt_matrix, self.tilt_log_gap_gradient),
            *(self.tilt_axes, self.tilt_centres, self.tilt_weights),
        )


def adapt_step_size(step_size: float, surplus: float, iteration: int) -> float:
    """A Robbins–Monro step on the acceptance rate's surplus over its target."""
    gain = 1 / math.sqrt(2 + iteration / 2)
    return min(step_size * math.exp(gain * surplus), _LARGEST_STEP)


def hyper_spreads(hypers: Floats) -> Floats:
    """Random-walk steps shaped like the draws (draw, effect, 3) seen so far."""
    spreads = np.empty((hypers.shape[1], 3, 3))
    for number, draws in enumerate(hypers.transpose(1, 2, 0)):
        covariance = np.cov(draws) if draws.shape[1] > 3 else np.zeros((3, 3))
        spreads[number] = np.linalg.cholesky(covariance + np.diag([0.005, 0.05, 0.05]))
    return spreads
