"""Axes of the motion that set the slow directions apart, so that each can have its own pace.

In sds given the latent state, the posterior is about round, but for a few directions in which that
state pins the parameters. The widest moves the dependence and the margins together.
"""

import numpy as np

from spatialmax.arrays import Floats


def dependence_covariances(positions: Floats, dependence: int) -> Floats:
    """Of each dependence parameter with the whole position, over these draws."""
    centred = positions - positions.mean(axis=0)
    return centred[:, :dependence].T @ centred / len(centred)


def principal_axes(whiten: Floats, mass: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """`whitening`'s axes turned to the `dependence_covariances`, and the variance on each.

    The dependence's own axes become its principal ones. The first of them then leans to where the
    margins go with it. The others are too narrow for a warm-up to show that.
    """
    size, whiten = len(covariances), whiten.copy()
    with_dependence = np.linalg.solve(whiten[:size, :size].T, covariances @ mass @ whiten.T)
    variances, turn = (part[..., ::-1] for part in np.linalg.eigh(with_dependence[:, :size]))
    # A sign that changed with the mass matrix would reverse the momentum.
    turn = turn * np.sign(turn[np.abs(turn).argmax(axis=0), np.arange(size)])
    whiten[:size] = turn.T @ whiten[:size]
    variances = np.append(np.maximum(variances, 1.0), np.ones(len(whiten) - size))
    slopes = turn[:, 0] @ with_dependence[:, size:] / variances[0]
    if slope := np.linalg.norm(slopes):
        across, secant = slopes / slope, np.hypot(1, slope)
        first, other = whiten[0].copy(), across @ whiten[size:]
        whiten[0] = (first + slope * other) / secant
        whiten[size:] += np.outer(across, (other - slope * first) / secant - other)
        variances[0] *= secant**2
    return whiten, variances
