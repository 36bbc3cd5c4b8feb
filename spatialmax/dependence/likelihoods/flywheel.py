"""The flywheel on the partitions, between one call of the sweeps and the next."""

import math
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels.latent.flywheel import SUMS, Flywheel


class Drive(NamedTuple):
    """The parts of a `Flywheel` that outlast a call."""

    gearing: Floats
    state: Floats
    separation: Floats

    @classmethod
    def idle(cls, sites: int) -> "Drive":
        return cls(np.zeros((SUMS, SUMS)), np.zeros((2, SUMS)), np.zeros((sites, sites)))

    def flywheel(self, owner: Integers, slots: int, sweeps: int) -> Flywheel:
        """It turns once in these sweeps, which blocks the noise that a step would pick up."""
        angle = 2 * math.pi / max(sweeps * owner.shape[1], 1)
        return Flywheel.allocate(self.gearing, self.state, angle, self.separation, owner, slots)


def block_sums(labels: Integers, separation: Floats) -> Floats:
    """(year, sum): what the flywheel acts on, from each year's block labels."""
    together = (labels[:, :, None] == labels[:, None, :]) & (labels >= 0)[:, :, None]
    shares = (labels >= 0) / np.maximum(together.sum(axis=2), 1)
    spreads = np.einsum("nij,ij,ni->n", together, separation, shares) / 2
    return np.column_stack([np.rint(shares.sum(axis=1)), spreads])
