"""A jump to values of the dependence that fit the data about as well, however far off they lie."""

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.inference.mcmc.target import Point, Target, accepts

INTERVAL = 3
"""In iterations. A jump costs up to half an iteration."""
_FEW_OBSERVATIONS = 800  # with more, ever fewer candidates fit the data, so some turns are skipped
_SHORTEST = 2.0  # in sds; the Hamiltonian step covers less than this at no further cost


def jump_along_ridge(
    target: Target, point: Point, curvature: Floats, rng: np.random.Generator
) -> Point:
    """Where the data identify the parameters, every jump is too short, and nothing is evaluated."""
    model, old = target.model, target.dependence(point.state)
    if model.ridge is None:
        return point
    values, observations = model.all_values(old), int(np.isfinite(point.margins.x).sum())
    if rng.random() ** 2 * observations > _FEW_OBSERVATIONS:
        return point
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
