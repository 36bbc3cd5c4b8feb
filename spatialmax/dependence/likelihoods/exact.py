"""Models whose density is cheap at any number of sites, so that no latent state is needed."""

import math

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.protocol import Evaluation, Guide, Likelihood
from spatialmax.dependence.site_model import SiteModel


class ExactModel(SiteModel):
    """A model that is its own `Likelihood`."""

    def evaluate(self, x: Floats, position: Floats) -> Evaluation:
        """The log density of x, with the partition summed out."""
        raise NotImplementedError

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        raise NotImplementedError

    def likelihood(self, guide: Guide | None = None) -> Likelihood:
        return self

    def start(self, x: Floats, position: Floats, rng: np.random.Generator) -> Evaluation:
        return self.evaluate(x, position)

    def refresh(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Evaluation:
        return current

    def move(self, current: Evaluation, x: Floats, position: Floats) -> Evaluation | None:
        evaluation = self.evaluate(x, position)
        return evaluation if math.isfinite(evaluation.yearly.sum()) else None
