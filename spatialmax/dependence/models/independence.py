"""Independent sites: the margins alone."""

from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.distribution import check_dim
from spatialmax.dependence.likelihoods.exact import ExactModel
from spatialmax.dependence.model import Model
from spatialmax.dependence.protocol import Evaluation
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.transforms.free import Values


class Independence(Model):
    """V(z) = Σ 1/zᵢ. A fit with it is the Bayesian fit on the independence likelihood.

    >>> print(Independence().exponent([1, 2]))
    1.5
    """

    name = "independence"
    _fewest_sites = 1

    def __init__(self, dim: int | None = None) -> None:
        self._store(dim=check_dim(dim))

    def _with_dim(self, dim: int) -> "Independence":
        return Independence(dim)

    def _exponent(self, x: Floats) -> Floats:
        return np.exp(-x).sum(axis=1)

    def _log_weight(self, block: Integers, x: Floats) -> Floats:
        return -x[:, block[0]] if len(block) == 1 else np.full(len(x), -np.inf)

    def _log_density(self, x: Floats) -> Floats:
        return -x.sum(axis=1) - self._exponent(x)

    def _coefficients(self) -> Floats:
        return np.full((self.dim or 0,) * 2, 2.0)

    def _simulate(self, n: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
        x = rng.gumbel(size=(n, self.dim or 0))
        return x, np.indices(x.shape)[1]

    def _bind(self, labels: list[str], positions: Floats | None) -> SiteModel:
        return _AtSites(len(labels), [], {})


class _AtSites(ExactModel):
    def distribution(self, values: Values, positions: Floats | None = None) -> Any:
        return Independence(self.n_sites if positions is None else len(positions))

    def evaluate(self, x: Floats, position: Floats) -> Evaluation:
        missing = np.isnan(x)
        filled = np.where(missing, 0.0, x)
        tail = np.exp(np.minimum(-filled, 600.0))
        return Evaluation((missing - filled - tail).sum(axis=1), tail - 1, np.zeros(0), {})

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        present = ~np.isnan(x)
        return present * present.cumsum(axis=1) - 1
