"""Reversible jumps of a coefficient between exactly zero and its slab."""

import math

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.inference.mcmc.target import Point, Target, accepts

_WIDENING = 1.25


def jump(target: Target, point: Point, index: int, mass: Floats, rng: np.random.Generator) -> Point:
    """Switch one coefficient on or off, while the free parameters follow it by regression.

    The new value is offered by a Newton step along that line from the point where it is zero.
    """
    state = point.state
    others = state.free.copy()
    others[index] = False
    direction = np.zeros(len(others))
    direction[others] = -np.linalg.solve(mass[np.ix_(others, others)], mass[others, index])
    direction[index] = 1.0
    variance = 1 / float(direction @ mass @ direction)
    sd = _WIDENING * math.sqrt(variance)

    def offered_mean(at_zero: Point) -> float:
        return variance * float(direction @ at_zero.gradient)

    leaving_zero = not state.free[index]
    if leaving_zero:
        value = offered_mean(point) + sd * rng.standard_normal()
    else:
        value = float(state.position[index])
    free = others.copy()
    free[index] = leaving_zero
    position = state.position + (value if leaving_zero else -value) * direction
    moved = target.moved(point, state._replace(position=position, free=free))
    if moved is None:
        return point
    score = (value - offered_mean(point if leaving_zero else moved)) / sd
    log_offer = -0.5 * score**2 - math.log(sd * math.sqrt(2 * math.pi))
    log_ratio = moved.log_density - point.log_density + (-log_offer if leaving_zero else log_offer)
    return moved if accepts(log_ratio, rng) else point
