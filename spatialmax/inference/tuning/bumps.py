"""A smooth surface through noisy slopes: a Gaussian process, as a sum of bumps at the draws."""

import numpy as np

from spatialmax.arrays import Floats

# On ten networks, the error left was much the same for lengths of 1.5 to 6 and noises of 0.03 to
# 0.2. The length is in sds of the draws, and the noise is a share of the slopes' variance.
_LENGTH, _NOISE = 3.0, 0.2
_MOST_AXES, _LEAST_SD = 6, 1e-6


def bump_axes(points: Floats, most: int) -> Floats:
    """Rows that take a point to its principal components, in units of a bump's length.

    A surface varies less across the draws' narrow directions, so a bump spans more of them.
    """
    _, sizes, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    sds = sizes[: min(most, _MOST_AXES)] / np.sqrt(len(points))
    sds = sds[sds > _LEAST_SD]
    return axes[: len(sds)] / (_LENGTH * np.sqrt(sds * sds[:1]))[:, None]


def bump_weights(centres: Floats, slopes: Floats) -> Floats:
    """The a of Σ a·(z − c) exp(−|z − c|²/2), from slopes over (centre, axis)."""
    count, size = centres.shape
    apart = centres[:, None] - centres
    blocks = np.eye(size) - apart[..., None] * apart[..., None, :]
    blocks *= np.exp(-(apart**2).sum(axis=2) / 2)[..., None, None]
    covariance = blocks.transpose(0, 2, 1, 3).reshape(count * size, -1)
    noisy = covariance + _NOISE * np.eye(count * size)
    return np.linalg.solve(noisy, slopes.ravel()).reshape(count, size)
