"""Moves of an effect's sd, range and nugget, which stay out of the Hamiltonian step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from spatialmax.arrays import Floats
from spatialmax.inference.mcmc.hamiltonian import mass_matrix
from spatialmax.inference.mcmc.target import EffectPrior, Point, State, Target, accepts
from spatialmax.inference.tuning.adaptation import Tuning

_WALK_STEPS, _JOINT_STEPS = 2, 6


def _with_prior(state: State, number: int, prior: EffectPrior) -> State:
    return state._replace(effects=(*state.effects[:number], prior, *state.effects[number + 1 :]))


def walk_hyperparameters(
    target: Target, point: Point, spreads: Floats, rng: np.random.Generator
) -> Point:
    """Random-walk steps given each effect's values; the likelihood does not enter."""
    state = point.state
    for number, effect in enumerate(target.surfaces.effects):
        values, prior = state.position[target.span(effect)], state.effects[number]
        log_density = prior.log_density(values)
        for noise in rng.standard_normal((_WALK_STEPS, len(prior.hyper))):
            offered = EffectPrior.at(effect, prior.hyper + spreads[number] @ noise)
            offered_density = -math.inf if offered is None else offered.log_density(values)
            if offered is not None and accepts(offered_density - log_density, rng):
                prior, log_density = offered, offered_density
        state = _with_prior(state, number, prior)
    return target.assemble(state, point.margins, point.evaluation)


class _Approximation(NamedTuple):
    """The free parameters' normal law given the effects' priors, were all else quadratic."""

    state: State
    factor: Floats
    """L, with LLᵀ the precision."""
    centre: Floats
    """Lᵀ times the mean."""
    log_evidence: float

    @classmethod
    def at(cls, target: Target, tuning: Tuning, state: State) -> "_Approximation":
        precision = mass_matrix(target, tuning.curvature, state)[np.ix_(state.free, state.free)]
        factor = np.linalg.cholesky(precision)
        centre = lapack.dtrtrs(factor, tuning.pull[state.free], lower=1)[0]
        constant = sum(prior.constant for prior in state.effects)
        return cls(state, factor, centre, constant - _log_diagonal(factor) + centre @ centre / 2)


def _log_diagonal(factor: Floats) -> float:
    return float(np.log(factor.diagonal()).sum())


def move_together(target: Target, point: Point, tuning: Tuning, rng: np.random.Generator) -> Point:
    """Walk the hyperparameters with the effects integrated out, and carry all parameters along.

    An effect's values pin its sd and range, so the walk above crawls wherever the data leave those
    values loose: in their mean, which the intercept can take over, and wherever the effect is
    weak. Here the walk is on a normal approximation, the parameters keep their standard scores
    under it, and one Metropolis–Hastings step makes the whole exact.
    """
    first = last = _Approximation.at(target, tuning, point.state)
    effects = target.surfaces.effects
    for number in rng.integers(len(effects), size=_JOINT_STEPS * len(effects)):
        hyper = last.state.effects[number].hyper + tuning.spreads[number] @ rng.standard_normal(3)
        if (prior := EffectPrior.at(effects[number], hyper)) is not None:
            offered = _Approximation.at(target, tuning, _with_prior(last.state, number, prior))
            if accepts(offered.log_evidence - last.log_evidence, rng):
                last = offered
    if last is first:
        return point
    position, free = point.state.position.copy(), point.state.free
    scores = position[free] @ first.factor - first.centre
    position[free] = lapack.dtrtrs(last.factor, last.centre + scores, lower=1, trans=1)[0]
    moved = target.moved(point, last.state._replace(position=position))
    if moved is None:
        return point
    log_jacobian = _log_diagonal(first.factor) - _log_diagonal(last.factor)
    log_ratio = moved.log_density - point.log_density + log_jacobian
    return moved if accepts(log_ratio - (last.log_evidence - first.log_evidence), rng) else point
