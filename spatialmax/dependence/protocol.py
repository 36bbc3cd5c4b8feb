"""All that the sampler sees of a dependence model.

Data reach it as ``x = log z``, shape (years, sites), NaN where missing. Free parameters reach
it as a ``position``: a vector of unconstrained reals.
"""

from typing import NamedTuple, Protocol

import numpy as np

from spatialmax.arrays import Floats, Integers


class GaussianForm(NamedTuple):
    """A model built on a Gaussian vector, which the fast sampler can fit.

    With ``df`` None it is Hüsler–Reiss and ``matrix`` is Γ = 4λ²; otherwise it is extremal-t
    and ``matrix`` is the correlation.
    """

    matrix: Floats
    df: float | None


class Evaluation(NamedTuple):
    """The log density of x and the latent state, on the Gumbel scale, with its gradients."""

    yearly: Floats
    x_gradient: Floats
    """Of the sum over years; zero where x is missing."""
    gradient: Floats
    """Of the sum over years, for the position."""
    latent: dict[str, np.ndarray]
    """Everything needed to go on from here. Never changed in place; checkpoints store it."""


class Likelihood(Protocol):
    """A full likelihood with its latent variables. It keeps no state between calls."""

    def start(self, x: Floats, position: Floats, rng: np.random.Generator) -> Evaluation:
        """Any valid latent state."""

    def refresh(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Evaluation:
        """Update the latent state where ``current`` was evaluated, keeping its conditional law."""

    def move(self, current: Evaluation, x: Floats, position: Floats) -> Evaluation | None:
        """Evaluate elsewhere with the latent state held; None if that point is impossible."""

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        """A posterior draw of each year's block labels: 0, 1, ... without gaps, −1 if missing."""
