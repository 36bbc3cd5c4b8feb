"""What warm-up learns: the mass matrix, the step size and the effects' step shapes."""

import math
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence.protocol import Guide, Tilt
from spatialmax.inference.mcmc.hamiltonian import effect_precision, mass_matrix, whitening
from spatialmax.inference.mcmc.target import Point, Target

_LARGEST_STEP = 1.0
_PROBE = 0.4  # in sds: V's gradient follows an arg-max, so it is smooth only at this scale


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
    force_noise: Floats = np.empty((0, 0))
    """The whitened force's covariance over latent states; empty where one friction serves all."""
    site_precision: Floats = np.empty((0, 0))
    """The covariance of a year's gradient for x. It and the next two serve censored values."""
    depth_slopes: Floats = np.empty((0, 0))
    """How fast each latent value typically falls with its depth."""
    depth_steps: Floats = np.empty(0)
    """Each year's step size."""

    def guide(self, atom_seed: int) -> Guide:
        """What the likelihood needs of all this."""
        reference = self.reference, self.reference_x
        return Guide(*reference, self.atoms, atom_seed, self.tilt(), self.sweeps)

    def tilt(self) -> Tilt | None:
        if not self.tilt_x_gradient.size:
            return None
        return Tilt(self.reference, self.tilt_gradient, self.reference_x, self.tilt_x_gradient)


def adapt_step_size(step_size: float, surplus: float, iteration: int) -> float:
    """A Robbins–Monro step on the acceptance rate's surplus over its target."""
    gain = 1 / math.sqrt(2 + iteration / 2)
    return min(step_size * math.exp(gain * surplus), _LARGEST_STEP)


def measure_curvature(
    target: Target, point: Point, curvature: Floats, rng: np.random.Generator
) -> Floats:
    """Minus the Hessian, by differences of the gradient along the present whitened axes."""
    state = point.state._replace(free=np.ones_like(point.state.free))
    mass = mass_matrix(target, curvature, state)
    axes = whitening(mass, state)
    # Where no probe is possible, the old curvature stands.
    changes = axes @ mass
    for number, axis in enumerate(axes):
        step = _PROBE * rng.choice([-1.0, 1.0])
        for _ in range(8):
            position = state.position + step * axis
            moved = target.moved(point, point.state._replace(position=position))
            if moved is not None:
                changes[number] = (point.gradient - moved.gradient) / step
                break
            step /= -2
    whitened = changes @ axes.T
    back = mass @ axes.T
    return back @ ((whitened + whitened.T) / 2) @ back.T - effect_precision(target, state)


def pool_curvature(measured: Floats, mass: Floats) -> Floats:
    """The mean of several measurements, made positive in the old mass's whitened coordinates."""
    factor = np.linalg.cholesky(mass)
    inverse = np.linalg.inv(factor)
    values, vectors = np.linalg.eigh(inverse @ measured.mean(axis=0) @ inverse.T)
    axes = factor @ vectors
    return (axes * np.abs(values)) @ axes.T


def hyper_spreads(hypers: Floats) -> Floats:
    """Random-walk steps shaped like the draws (draw, effect, 3) seen so far."""
    spreads = np.empty((hypers.shape[1], 3, 3))
    for number, draws in enumerate(hypers.transpose(1, 2, 0)):
        covariance = np.cov(draws) if draws.shape[1] > 3 else np.zeros((3, 3))
        spreads[number] = np.linalg.cholesky(covariance + np.diag([0.005, 0.05, 0.05]))
    return spreads
