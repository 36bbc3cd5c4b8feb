"""Moves of rounded values within their recording intervals."""

import numpy as np

from spatialmax.inference.mcmc.target import Point, Target

_SITES_AT_ONCE = 10


def redraw_offsets(target: Target, point: Point, rng: np.random.Generator) -> Point:
    """Offer uniform values at some sites of every year; each year accepts on its own."""
    offsets = point.state.offsets
    chosen = rng.random(offsets.shape) < _SITES_AT_ONCE / offsets.shape[1]
    if target.hidden is not None:
        chosen &= ~target.hidden
    offered = np.where(chosen, rng.random(offsets.shape) - 0.5, offsets)
    moved = target.moved(point, point.state._replace(offsets=offered))
    if moved is None:
        return point
    log_ratios = moved.evaluation.yearly - point.evaluation.yearly
    log_ratios += moved.margins.log_jacobian - point.margins.log_jacobian
    accepted = -rng.standard_exponential(len(offsets)) < log_ratios
    mixed = point.state._replace(offsets=np.where(accepted[:, None], offered, offsets))
    return target.moved(point, mixed) or point
