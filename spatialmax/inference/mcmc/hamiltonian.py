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


class Motion(NamedTuple):
    momentum: Floats
    """Whitened: standard normal whatever the mass matrix."""
    level: float
    """Uniform on (−1, 1); a move is accepted if its density ratio exceeds the absolute value."""


class Secant(NamedTuple):
    """A step with the latent state held, and by how much the gradient fell over it."""

    step: Floats
    fall: Floats


class Outcome(NamedTuple):
    acceptance_rate: float
    diverging: bool
    secant: Secant | None = None
    """Of the proposal, whether or not it was accepted."""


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
    """Upper triangular W with WᵀW the inverse mass of the free coordinates; zero for the others.

    Its rows are the axes of the motion. The first ones move the dependence, and take the margins
    along their regression on it. The others leave the dependence alone.
    """
    if not len(mass):
        return mass
    free = np.outer(state.free, state.free)
    factor = np.linalg.cholesky(np.where(free, mass, np.eye(len(mass)))[::-1, ::-1])
    return lapack.dtrtri(factor, lower=1)[0][::-1, ::-1] * free


def transition(
    target: Target,
    point: Point,
    motion: Motion,
    whiten: Floats,
    angles: Floats,
    steps: int,
    friction: Floats,
    rng: np.random.Generator,
) -> tuple[Point, Motion, Outcome]:
    """The step sizes ``angles`` and the ``friction`` are given for each axis."""
    kept = np.exp(-friction * angles * steps)
    initial = kept * motion.momentum + np.sqrt(1 - kept**2) * rng.standard_normal(len(kept))
    level = (motion.level + 1 + _LEVEL_DRIFT) % 2 - 1
    proposal, momentum = _leapfrog(target, point, initial, whiten, angles, steps)
    if proposal is None:
        return point, Motion(-initial, level), Outcome(0.0, False)
    kinetic_gain = 0.5 * float(momentum @ momentum - initial @ initial)
    log_ratio = proposal.log_density - point.log_density - kinetic_gain
    ratio = math.exp(min(log_ratio, 500.0))
    outcome = Outcome(min(ratio, 1.0), log_ratio < -_DIVERGENT_ENERGY, secant(point, proposal))
    if abs(level) < ratio:
        return proposal, Motion(momentum, level / ratio), outcome
    return point, Motion(-initial, level), outcome


def secant(start: Point, end: Point) -> Secant:
    return Secant(end.state.position - start.state.position, start.gradient - end.gradient)


def _leapfrog(
    target: Target, point: Point, momentum: Floats, whiten: Floats, angles: Floats, steps: int
) -> tuple[Point | None, Floats]:
    """Leapfrog steps of h, with kicks of tan(h/2) and drifts of sin h for the usual h/2 and h.

    Those three shears make an exact rotation where the density is normal, with the mass matrix as
    its curvature. Only the departure from that is left to the accept step.
    """
    force, kick, drift = whiten @ point.gradient, np.tan(angles / 2), np.sin(angles)
    for _ in range(steps):
        momentum = momentum + kick * force
        position = point.state.position + (drift * momentum) @ whiten
        moved = target.moved(point, point.state._replace(position=position))
        if moved is None:
            return None, momentum
        point, force = moved, whiten @ moved.gradient
        momentum = momentum + kick * force
    return point, momentum
