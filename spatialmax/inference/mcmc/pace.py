"""How far a chain goes in an iteration, and how much of its momentum it keeps."""

from typing import Any, NamedTuple

_MOST_STEPS = 8


class Pace(NamedTuple):
    path_length: float
    """Of a trajectory, in sds of the parameters given the latent state."""
    friction: float
    acceptance: float = 0.9
    """The rate that warm-up tunes the step size to."""

    def steps(self, step_size: float) -> int:
        """The leapfrog steps of one iteration."""
        return max(1, min(round(self.path_length / step_size), _MOST_STEPS))


GLIDING = Pace(0.4, 0.15, 0.95)
"""Shorter steps, since each rejection turns the chain back. Warm-up replaces the friction."""


def joint_pace(model: Any) -> Pace:
    # Renewing latent functions is itself a friction, and is worth more than a longer trajectory.
    return Pace(0.5, 0.15) if model.has_functions else Pace(1.0, 0.5)


def cut_pace(model: Any) -> Pace:
    """New margins move the mode. With little friction the chain would swing past it each time."""
    return joint_pace(model)._replace(friction=0.5)
