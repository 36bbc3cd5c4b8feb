"""Moves of a field's sd, range and nugget, which stay out of the Hamiltonian step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from spatialmax.arrays import Floats
from spatialmax.inference.adaptation import Tuning
from spatialmax.inference.hamiltonian import mass_matrix
from spatialmax.inference.target import FieldPrior, Point, State, Target, accepts

_WALK_STEPS, _JOINT_STEPS = 2, 6


def _with_prior(state: State, number: int, prior: FieldPrior) -> State:
    return state._replace(fields=(*state.fields[:number], prior, *state.fields[number + 1 :]))


def walk_hyperparameters(
    target: Target, point: Point, spreads: Floats, rng: np.random.Generator
) -> Point:
    """Random-walk steps given each field's values; the likelihood does not enter."""
    state = point.state
    for number, field in enumerate(target.surfaces.fields):
        values, prior = state.position[target.span(field)], state.fields[number]
        log_density = prior.log_density(values)
        for noise in rng.standard_normal((_WALK_STEPS, len(prior.hyper))):
            offered = FieldPrior.at(field, prior.hyper + spreads[number] @ noise)
            offered_density = -math.inf if offered is None else offered.log_density(values)
            if offered is not None and accepts(offered_density - log_density, rng):
                prior, log_density = offered, offered_density
        state = _with_prior(state, number, prior)
    return target.assemble(state, point.margins, point.evaluation)


class _Approximation(NamedTuple):
    """The free parameters' normal law given the fields' priors, were all else quadratic."""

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
        constant = sum(prior.constant for prior in state.fields)
        return cls(state, factor, centre, constant - _log_diagonal(factor) + centre @ centre / 2)


def _log_diagonal(factor: Floats) -> float:
    return float(np.log(factor.diagonal()).sum())


def move_together(target: Target, point: Point, tuning: Tuning, rng: np.random.Generator) -> Point:
    """Walk the hyperparameters with the fields integrated out, and carry all parameters along.

    A field's values pin its sd and range, so the walk above crawls wherever the data leave those
    values loose: in their mean, which the intercept can take over, and wherever the field is
    weak. Here the walk is on a normal approximation, the parameters keep their standard scores
    under it, and one Metropolis–Hastings step makes the whole exact.
    """
    first = last = _Approximation.at(target, tuning, point.state)
    fields = target.surfaces.fields
    for number in rng.integers(len(fields), size=_JOINT_STEPS * len(fields)):
        hyper = last.state.fields[number].hyper + tuning.spreads[number] @ rng.standard_normal(3)
        if (prior := FieldPrior.at(fields[number], hyper)) is not None:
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
