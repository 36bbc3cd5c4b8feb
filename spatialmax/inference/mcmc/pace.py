"""How far a chain goes in an iteration, and how much of its momentum it keeps."""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Floats

_MOST_STEPS = 8
_LEAST_FRICTION = 0.04


class Pace(NamedTuple):
    path_length: float
    """Of a trajectory, in sds of the parameters given the latent state."""
    friction: float
    """On an axis of variance 1."""
    acceptance: float
    """The rate that warm-up tunes the step size to."""
    margins_yield: float = 0.0
    """The margins' steps are shorter by this power of how much they outnumber the dependence."""

    def steps(self, step_size: float) -> int:
        """The leapfrog steps of one iteration."""
        return max(1, min(round(self.path_length / step_size), _MOST_STEPS))

    def frictions(self, variances: Floats) -> Floats:
        """Renewing the latent state is itself a friction, and enough from a variance of about 5."""
        return np.maximum(self.friction / variances**2, _LEAST_FRICTION)

    def shares(self, dependence: int, size: int) -> Floats:
        """Each axis's share of the step size."""
        share = min(dependence / max(size - dependence, 1), 1) ** self.margins_yield or 1.0
        return np.where(np.arange(size) < dependence, 1.0, share)


# The latent functions make the dependence the slow part. So it gets the longest steps, and few
# rejections, each of which turns the chain back. A step's error has a variance that grows as its
# fourth power, summed over the axes.
_LATENT = Pace(0.6, 0.3, 0.94, margins_yield=0.25)
SMALL = Pace(1.7, 0.4, 0.9)
"""On a small network a step costs less than the sweeps."""
_FEW_SITES, _FEW_ATOMS = 24, 2048
_EXACT = Pace(1.2, 0.5, 0.9)
SETTLING = _LATENT._replace(friction=2.0)
"""About the critical damping, at which a chain from afar comes to rest soonest."""
_USUAL_VARIANCE = 2.0  # of the dependence under latent functions; few networks have less


def usual_variances(model: Any, size: int) -> Floats:
    """On each axis, until warm-up has measured them."""
    return np.where((np.arange(size) < model.size) & model.has_functions, _USUAL_VARIANCE, 1.0)


def joint_pace(model: Any) -> Pace:
    return _LATENT if model.has_functions else _EXACT


def is_small(model: Any, atoms: int) -> bool:
    return model.has_functions and model.n_sites <= _FEW_SITES and atoms <= _FEW_ATOMS


def cut_pace(model: Any) -> Pace:
    """New margins move the mode, and the chain must settle there each time."""
    return joint_pace(model)._replace(friction=SETTLING.friction)
