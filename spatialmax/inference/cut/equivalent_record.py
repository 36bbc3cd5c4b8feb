"""How wrong maximum likelihood is in one short record, found by simulation.

Dependent sites say as much of the overall location, scale and shape as one record of some length.
For each of many simulated records of that length, there are margins under which that record would
have given the estimate that the data gave. Those margins are a confidence distribution: they show
the estimate's bias, and that a heavier tail could more easily have passed for this one than a
lighter tail.
"""

from functools import lru_cache

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.inference.cut.sandwich import SHAPE_RANGE, SHAPE_STEP, fisher_information
from spatialmax.margins.gev import GEVParameters
from spatialmax.margins.likelihood import log_density

_RECORDS, _MOST_STEPS, _SOLVED = 1500, 40, 1e-6
_SHORTEST, _LONGEST, _LENGTHS_A_DOUBLING = 10, 100, 4
_DIFFERENCE = 1e-5
# The whitened errors change slowly with a heavy tail, where Newton's method loses short records.
_HEAVIEST = 0.5


def whitened_errors(shape: float, length: float, free: tuple[int, ...]) -> Floats:
    """The truth less the estimate over (record, free parameter), whitened by Fisher's information.

    For a long record they are independent and standard normal.
    """
    shape = float(np.rint(np.clip(shape, SHAPE_RANGE[0], _HEAVIEST) / SHAPE_STEP) * SHAPE_STEP)
    doublings = np.rint(np.log2(length) * _LENGTHS_A_DOUBLING) / _LENGTHS_A_DOUBLING
    simulated = int(np.clip(np.rint(2**doublings), _SHORTEST, _LONGEST))
    covariance = np.linalg.inv(simulated * fisher_information(shape)[np.ix_(free, free)])
    errors = matching_margins(shape, simulated, free)
    errors = np.linalg.solve(np.linalg.cholesky(covariance), errors.T).T
    # A longer record is the simulated one and more values, whose part is taken for normal.
    share, rest = (
        min(_LONGEST / length, 1.0),
        np.random.default_rng(1).standard_normal(errors.shape),
    )
    return np.sqrt(share) * errors + np.sqrt(1 - share) * (rest - rest.mean(axis=0))


@lru_cache(maxsize=1024)
def matching_margins(shape: float, length: int, free: tuple[int, ...]) -> Floats:
    """(μ, log σ, ξ) less (0, 0, ``shape``), over (record, free parameter)."""
    chosen, estimate = list(free), np.array([0.0, 0.0, shape])
    x = np.sort(np.random.default_rng(0).gumbel(size=(_RECORDS, length)), axis=1)

    def equations(margins: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The mean score at the estimate, and its derivatives for the margins."""
        location, log_scale, tail = margins.T[..., None]
        scale, moved = np.exp(log_scale), tail + _DIFFERENCE
        spread, wider = (GEVParameters(0.0, scale, each).from_gumbel(x) for each in (tail, moved))
        cells = log_density(location + spread, estimate[:, None, None], 1.0)
        slopes = np.array([np.ones_like(x), spread, (wider - spread) / _DIFFERENCE])
        jacobian = -np.einsum("arv,brv->rab", cells.hessian[chosen, 0], slopes[chosen]) / length
        scores = cells.gradient[chosen].mean(axis=2).T
        scores[~np.isfinite(cells.value.sum(axis=1))] = np.inf
        return scores, jacobian

    margins, shares = np.tile(estimate, (_RECORDS, 1)), np.ones(_RECORDS)
    with np.errstate(all="ignore"):
        scores, jacobian = equations(margins, x)
        for _ in range(_MOST_STEPS):
            sizes = (scores**2).sum(axis=1)
            if not len(left := np.flatnonzero(sizes > _SOLVED)):
                break
            offered = margins[left]
            steps = np.linalg.solve(jacobian[left], scores[left, :, None])[..., 0]
            offered[:, chosen] -= shares[left, None] * steps
            found, slopes = equations(offered, x[left])
            better = (found**2).sum(axis=1) < sizes[left]
            taken = left[better]
            margins[taken], scores[taken] = offered[better], found[better]
            jacobian[taken] = slopes[better]
            shares[left] = np.where(better, 1.0, shares[left] / 3)
    return (margins - estimate)[(scores**2).sum(axis=1) <= _SOLVED][:, chosen]
