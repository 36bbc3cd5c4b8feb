"""How far a chain goes in an iteration, and how much of its momentum it keeps."""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Floats

_MOST_STEPS = 8
_USUAL_PINNING = 3.0  # where warm-up has not yet measured it
DAMPED = 1.5
"""About the critical friction, at which a chain from afar comes to rest soonest."""


class Pace(NamedTuple):
    path_length: float
    """Of a trajectory, in sds of the parameters given the latent state."""
    friction: float
    """Along an axis that the latent state does not pin."""
    acceptance: float
    """The rate that warm-up tunes the step size to."""
    longest_step: float
    pinned: bool = False
    """Whether latent functions pin as many axes as the dependence has parameters."""
    more_sweeps: float = 1.0
    """A factor for once the flywheel runs, which makes every sweep count."""

    def steps(self, step_size: float) -> int:
        """The leapfrog steps of one iteration."""
        return max(1, min(round(self.path_length / step_size), _MOST_STEPS))

    def by_axis(self, dependence: int, size: int, pinning: Floats) -> tuple[Floats, Floats]:
        """Each axis's share of the step size, and the share of the friction.

        ``pinning`` is the first axes' posterior variance over that given the latent state, if
        known. Renewing that state is itself a friction on them, so they get less of their own. They
        also get the longest steps. A step's error has a variance that grows as its fourth power,
        summed over the axes.
        """
        steps, friction = np.ones((2, size))
        if self.pinned and dependence:
            steps[dependence:] = (dependence / size) ** 0.25
            friction[:dependence] /= np.maximum(pinning, 1) if pinning.size else _USUAL_PINNING
        return steps, friction


_EXACT = Pace(1.2, 0.5, 0.9, 1.2)
_LATENT = Pace(1.0, 0.4, 0.88, 1.5, pinned=True, more_sweeps=1.5)
_CHEAP_STEPS = _LATENT._replace(path_length=2.0, more_sweeps=1.0)
_FEW_SITES, _FEW_ATOMS = 24, 2048


def pace_for(model: Any, atoms: int, *, cut: bool, held: bool) -> Pace:
    """``held`` says whether more latent state than the likelihood's holds the parameters."""
    pace = _LATENT if model.has_functions else _EXACT
    if cut:
        # New margins move the mode. With little friction the chain would swing past it each time.
        return pace._replace(friction=DAMPED)
    # On a small network a step costs less than the sweeps. But a long path would only circle
    # about whatever else holds the parameters.
    cheap = model.has_functions and model.n_sites <= _FEW_SITES and atoms <= _FEW_ATOMS
    return _CHEAP_STEPS if cheap and not held else pace
