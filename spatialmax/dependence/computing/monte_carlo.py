"""Estimates with their errors, and the choices that importance samplers share."""

import math
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats, Integers


class Approximation(NamedTuple):
    value: Floats
    error: Floats
    """Its square is an unbiased, if noisy, estimate of the Monte Carlo variance."""

    @classmethod
    def of(cls, replicates: Floats) -> "Approximation":
        """From independent estimates along the first axis."""
        return cls(replicates.mean(0), replicates.std(0, ddof=1) / math.sqrt(len(replicates)))


def pivot_law(rates: Floats) -> Floats:
    """Half by the sites' rates of exceedance and half even, which serves common and rare sites."""
    return (rates / rates.sum() + (rates > 0) / np.count_nonzero(rates)) / 2


def systematic(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Indices in proportion to the weights, spread as evenly as can be."""
    running = np.cumsum(weights)
    return np.searchsorted(running, (np.arange(count) + 1 - rng.random()) / count * running[-1])
