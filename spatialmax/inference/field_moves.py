"""Moves of a field's sd, range and nugget, which stay out of the Hamiltonian step."""

import math

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.inference.target import FieldPrior, Point, State, Target, accepts

_WALK_STEPS = 4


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


def stretch_field(
    target: Target, point: Point, number: int, curvature: Floats, rng: np.random.Generator
) -> Point:
    """Scale a field and its sd together, with the other parameters making up what they can.

    Where the data say little about a field, its values pin its sd and the walk above crawls.
    The step is drawn over a wide span of sizes, since the right one varies with the field.
    """
    state, field = point.state, target.surfaces.fields[number]
    span, others = target.span(field), state.free.copy()
    for each in target.surfaces.fields:
        others[target.span(each)] = False
    direction = np.zeros(len(others))
    direction[span] = state.position[span]
    block = curvature[np.ix_(others, others)] + np.eye(others.sum())
    direction[others] = -np.linalg.solve(block, curvature[others] @ direction)
    log_factor = rng.standard_normal() * math.exp(rng.uniform(-2.5, -0.5))
    hyper = state.fields[number].hyper.copy()
    hyper[0] += log_factor
    prior = FieldPrior.at(field, hyper)
    if prior is None:
        return point
    position = state.position + math.expm1(log_factor) * direction
    moved = target.moved(point, _with_prior(state, number, prior)._replace(position=position))
    log_jacobian = (span.stop - span.start) * log_factor
    if moved is not None and accepts(moved.log_density - point.log_density + log_jacobian, rng):
        return moved
    return point
