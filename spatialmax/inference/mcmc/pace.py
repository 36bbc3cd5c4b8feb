"""How far a chain goes in an iteration, and how much of its momentum it keeps."""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Floats

_MOST_STEPS = 8


class Pace(NamedTuple):
    path_length: float
    """Of a trajectory, in sds of the parameters given the latent state."""
    dependence_friction: float
    margin_friction: float
    acceptance: float
    """The rate that warm-up tunes the step size to."""
    margins_yield: float = 0.0
    """The margins' steps are shorter by this power of how much they outnumber the dependence."""

    def steps(self, step_size: float) -> int:
        """The leapfrog steps of one iteration."""
        return max(1, min(round(self.path_length / step_size), _MOST_STEPS))

    def by_axis(self, dependence: int, size: int) -> tuple[Floats, Floats]:
        """Each axis's share of the step size, and its friction."""
        first = np.arange(size) < dependence
        share = min(dependence / max(size - dependence, 1), 1) ** self.margins_yield or 1.0
        friction = np.where(first, self.dependence_friction, self.margin_friction)
        return np.where(first, 1.0, share), friction


# Renewing the latent functions is itself a friction on the dependence, which they make the slow
# part. So it gets the longest steps, and few rejections, each of which turns the chain back. A
# step's error has a variance that grows as its fourth power, summed over the axes.
_LATENT = Pace(0.6, 0.05, 0.3, 0.94, margins_yield=0.25)
# On a small network a step costs less than the sweeps, and the latent functions hold the dependence
# loosely, so that it needs a friction of its own.
SMALL = Pace(1.7, 0.2, 0.4, 0.9)
_FEW_SITES, _FEW_ATOMS = 24, 2048
_EXACT = Pace(1.2, 0.5, 0.5, 0.9)
SETTLING = _LATENT._replace(dependence_friction=0.6, margin_friction=2.0)
"""About the critical damping, at which a chain from afar comes to rest soonest."""


def joint_pace(model: Any) -> Pace:
    if not model.has_functions:
        return _EXACT
    if model.n_sites <= _FEW_SITES:
        return _LATENT._replace(dependence_friction=SMALL.dependence_friction)
    return _LATENT


def is_small(model: Any, atoms: int) -> bool:
    return model.has_functions and model.n_sites <= _FEW_SITES and atoms <= _FEW_ATOMS


def cut_pace(model: Any) -> Pace:
    """New margins move the mode. With little friction the chain would swing past it each time."""
    return joint_pace(model)._replace(dependence_friction=0.55)
