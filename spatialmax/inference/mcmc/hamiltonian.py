"""A Hamiltonian move of all parameters together, with momentum that persists between moves.

Renewing the latent functions after a short trajectory, while keeping most of the momentum, lets
the parameters glide where a fresh momentum would make them diffuse (Horowitz, 1991). A rejection
reverses the momentum, so rejections are bunched by a slowly drifting acceptance level (Neal, 2020,
"Non-reversibly updating a uniform [0,1] value for Metropolis accept/reject decisions").
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from spatialmax.arrays import Floats
from spatialmax.inference.mcmc.target import Point, State, Target

_DIVERGENT_ENERGY = 1000.0
_LEVEL_DRIFT = 0.05
_QUIET_FRICTION = 0.35


class Motion(NamedTuple):
    momentum: Floats
    """Whitened: standard normal whatever the mass matrix."""
    level: float
    """Uniform on (−1, 1); a move is accepted if its density ratio exceeds the absolute value."""


class Outcome(NamedTuple):
    acceptance_rate: float
    diverging: bool


class Friction(NamedTuple):
    """How fast momentum is forgotten: at one rate, or at a rate for each of some whitened axes."""

    rates: float | Floats
    axes: Floats | None = None

    @classmethod
    def beside(cls, noise: Floats) -> "Friction":
        """Given the covariance of the force over latent states, which is at most the identity.

        That noise is itself a friction, and where it is strong the chain is slow enough. Where it
        is weak the chain swings, and only friction changes the size of the swings.
        """
        shares, axes = np.linalg.eigh(noise)
        return cls(_QUIET_FRICTION * (1 - np.minimum(shares, 0.8)) ** 2, axes)

    def act(self, momentum: Floats, duration: float, rng: np.random.Generator) -> Floats:
        kept = np.exp(-self.rates * duration)
        fresh = np.sqrt(1 - kept**2) * rng.standard_normal(len(momentum))
        if self.axes is None:
            return kept * momentum + fresh
        return self.axes @ (kept * (momentum @ self.axes) + fresh)


def mass_matrix(target: Target, curvature: Floats, state: State) -> Floats:
    """The curvature of everything else, plus the effects' prior precision as it now stands."""
    floor = least_precision(target.model.size, len(curvature))
    return curvature + np.diag(floor) + effect_precision(target, state)


def least_precision(dependence_size: int, size: int) -> Floats:
    """Positions are unit-free. Only an effect and the coefficients that it overlaps roam far."""
    return np.where(np.arange(size) < dependence_size, 0.3, 1e-3)


def effect_precision(target: Target, state: State) -> Floats:
    precision = np.zeros((len(state.position),) * 2)
    for effect, prior in zip(target.surfaces.effects, state.effects, strict=True):
        span = target.span(effect)
        precision[span, span] = prior.precision
    return precision


def whitening(mass: Floats, state: State) -> Floats:
    """W with WᵀW the inverse mass of the free coordinates; its other columns are zero."""
    if not len(mass):
        return mass
    free = np.outer(state.free, state.free)
    factor = np.linalg.cholesky(np.where(free, mass, np.eye(len(mass))))
    return lapack.dtrtri(factor, lower=1)[0] * free


def transition(
    target: Target,
    point: Point,
    motion: Motion,
    whiten: Floats,
    step_size: float,
    steps: int,
    friction: Friction,
    rng: np.random.Generator,
) -> tuple[Point, Motion, Outcome]:
    initial = friction.act(motion.momentum, step_size * steps, rng)
    level = (motion.level + 1 + _LEVEL_DRIFT) % 2 - 1
    proposal, momentum = _leapfrog(target, point, initial, whiten, step_size, steps)
    if proposal is None:
        return point, Motion(-initial, level), Outcome(0.0, False)
    kinetic_gain = 0.5 * float(momentum @ momentum - initial @ initial)
    log_ratio = proposal.log_density - point.log_density - kinetic_gain
    ratio = math.exp(min(log_ratio, 500.0))
    outcome = Outcome(min(ratio, 1.0), log_ratio < -_DIVERGENT_ENERGY)
    if abs(level) < ratio:
        return proposal, Motion(momentum, level / ratio), outcome
    return point, Motion(-initial, level), outcome


def _leapfrog(
    target: Target, point: Point, momentum: Floats, whiten: Floats, step_size: float, steps: int
) -> tuple[Point | None, Floats]:
    force = whiten @ point.gradient
    for _ in range(steps):
        momentum = momentum + 0.5 * step_size * force
        position = point.state.position + step_size * (momentum @ whiten)
        moved = target.moved(point, point.state._replace(position=position))
        if moved is None:
            return None, momentum
        point, force = moved, whiten @ moved.gradient
        momentum = momentum + 0.5 * step_size * force
    return point, momentum
