"""What warm-up learns of how the partitions pin the parameters, and how to loosen that."""

import numpy as np

from spatialmax.arrays import Floats

_PLAY = 0.3  # sds by which the sums may stray from the flywheel; less would add to its inertia
_PLAY_IN_BLOCKS = 1.5  # with less, it would refuse most births and deaths
_COLLINEAR = 0.01  # with two sites, or no distances, the spread says no more than the count


def gearing(changes: Floats) -> Floats:
    """For the flywheel, from (chain, year, sum): how its sums changed over several iterations."""
    flat = changes.reshape(-1, changes.shape[2])
    covariance = flat.T @ flat / (2 * len(changes))
    if not (covariance.diagonal() > 0).all():
        return np.empty((0, 0))
    covariance += _COLLINEAR * np.diag(covariance.diagonal())
    covariance *= _PLAY**2 + _PLAY_IN_BLOCKS**2 / covariance[0, 0]
    return np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(covariance)))


def slow_axes(positions: Floats, mass: Floats, dependence: int) -> Floats:
    """Directions in which the dependence takes all else along, slowest first, each one sd long.

    They span the position's regression on the dependence. A direction is slow if the posterior is
    much wider there than the density given the latent state, whose curvature is ``mass``.
    """
    if not 0 < dependence < len(positions) / 4:
        return np.empty((0, 0))
    centred, factor = positions - positions.mean(axis=0), np.linalg.cholesky(mass)
    whitened = centred @ factor
    span = np.linalg.qr(whitened.T @ centred[:, :dependence])[0]
    _, lengths, turn = np.linalg.svd(whitened @ span, full_matrices=False)
    if not lengths[-1] > 0:
        return np.empty((0, 0))
    axes = lengths[:, None] / np.sqrt(len(positions) - 1) * turn @ span.T
    return np.linalg.solve(factor.T, axes.T).T
