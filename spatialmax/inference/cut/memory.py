"""How long a cut fit must run its dependence for each draw of the margins, and whether it did.

New margins move the posterior of the dependence, and the chain lags behind. If a share ρ of that
lag is left when a draw is taken, an interval is too narrow by at most about ρ of its width.
"""

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats

_MOST_LAG, _MOST_OVERSHOOT = 0.05, 0.1  # overshooting widens an interval, which is the lesser harm
_FEWEST_STEPS, _MOST_STEPS = 5, 200
_ORDER = 3  # enough for a damped swing and a slow decay


def choose_inner_steps(dependence: Floats) -> int:
    """From warm-up draws (chain, draw, parameter) at fixed margins.

    An autocorrelation is the share of a lag that is left after so many steps. Small ones are too
    noisy to read off, so an autoregression carries the first few on.
    """
    if not dependence.shape[2] or dependence.shape[1] <= 2 * _ORDER:
        return _FEWEST_STEPS
    left = np.array([_autocorrelations(dependence, lag) for lag in range(_ORDER + 1)])
    weights = [np.linalg.lstsq(linalg.toeplitz(each[:-1]), each[1:], None)[0] for each in left.T]
    for steps in range(_ORDER + 1, _MOST_STEPS):
        latest = (np.transpose(weights) * left[: -_ORDER - 1 : -1]).sum(axis=0).clip(-1, 1)
        caught_up = latest.max() <= _MOST_LAG and -latest.min() <= _MOST_OVERSHOOT
        if caught_up and steps >= _FEWEST_STEPS:
            return steps
        left = np.vstack([left, latest])
    return _MOST_STEPS


def inner_memory(dependence: Floats) -> float:
    """The largest absolute lag-1 autocorrelation of a parameter; zero if inner runs suffice."""
    if not dependence.shape[2] or dependence.shape[1] < 3:
        return 0.0
    return float(np.abs(_autocorrelations(dependence, 1)).max())


def _autocorrelations(draws: Floats, lag: int) -> Floats:
    centred = draws - draws.mean(axis=(0, 1))
    lagged = (centred[:, lag:] * centred[:, : draws.shape[1] - lag]).mean(axis=(0, 1))
    return lagged / np.maximum(centred.var(axis=(0, 1)), 1e-300)
