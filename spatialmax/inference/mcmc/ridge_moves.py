"""A jump to values of the dependence that fit the data about as well, however far off they lie."""

import math

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence import SiteModel
from spatialmax.inference.mcmc.target import Point, Target, accepts

_OPEN_SD = 0.4  # of the slope, on a log scale; from here on there is a jump in every iteration
_SHORTEST = 2.0  # in sds; the Hamiltonian step covers less than this at no further cost


def jump_chance(model: SiteModel, curvature: Floats) -> float:
    """For each iteration. Jumps pay where the data know the curve's level, and not its slope.

    The level is the stiffest direction of the ridge's parameters, and the slope is the next.
    """
    if model.ridge is None:
        return 0.0
    block = curvature[: model.ridge.size, : model.ridge.size]
    return 1 / max(_OPEN_SD * math.sqrt(abs(np.linalg.eigvalsh(block)[-2])), 1.0)


def jump_along_ridge(
    target: Target, point: Point, curvature: Floats, rng: np.random.Generator
) -> Point:
    """For a model that has a ridge. A jump that is too short to be of use is not evaluated."""
    model, old = target.model, target.dependence(point.state)
    values, observations = model.all_values(old), int(np.isfinite(point.margins.x).sum())
    if (proposal := model.ridge.propose(values, observations, rng)) is None:
        return point
    # As a difference, so that the other parameters keep every digit.
    step = model.position(values | proposal[0]) - model.position(values)
    if not step @ curvature[: model.size, : model.size] @ step > _SHORTEST**2:
        return point
    position = np.concatenate([old + step, point.state.position[model.size :]])
    if (moved := target.moved(point, point.state._replace(position=position))) is None:
        return point
    log_ratio = moved.evaluation.yearly.sum() - point.evaluation.yearly.sum() + proposal[1]
    return moved if accepts(log_ratio, rng) else point
