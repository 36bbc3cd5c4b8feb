"""The likelihood of Dombry, Engelke and Oesting (2017): each year's partition is latent."""

import math

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.simulation import relabel
from spatialmax.dependence.protocol import Evaluation, Guide, Likelihood
from spatialmax.dependence.site_model import SiteModel

LARGEST_LOG = 250.0
"""Beyond exp(±this), z or its weights overflow."""
_STARTING_SWEEPS = 10


class GibbsModel(SiteModel):
    """A model that is its own `Likelihood`: exp(−V) ∏ ω, with Gibbs moves of one site."""

    def evaluate(
        self, x: Floats, position: Floats, labels: Integers, uniforms: Floats
    ) -> Evaluation:
        """After a sweep for each of the ``uniforms`` (sweep, year, site). Labels may change."""
        raise NotImplementedError

    def likelihood(self, guide: Guide | None = None) -> Likelihood:
        return self

    def start(self, x: Floats, position: Floats, rng: np.random.Generator) -> Evaluation:
        singles = np.where(np.isnan(x), -1, np.arange(x.shape[1]))
        uniforms = rng.random((_STARTING_SWEEPS, *x.shape))
        return self.evaluate(np.clip(x, -LARGEST_LOG, LARGEST_LOG), position, singles, uniforms)

    def refresh(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Evaluation:
        labels = current.latent["labels"].copy()
        return self.evaluate(x, position, labels, rng.random((1, *x.shape)))

    def move(self, current: Evaluation, x: Floats, position: Floats) -> Evaluation | None:
        if (abs(x) > LARGEST_LOG).any():
            return None
        evaluation = self.evaluate(x, position, current.latent["labels"], np.empty((0, *x.shape)))
        return evaluation if math.isfinite(evaluation.yearly.sum()) else None

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        return relabel(current.latent["labels"])
