"""Independent sites: the margins alone."""

from typing import Any

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.exceedance import EventSource, independent_counts
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.dependence.distribution import check_dim
from spatialmax.dependence.laws.partitions import PartitionLaw, events_by_pivot
from spatialmax.dependence.likelihoods.exact import ExactModel
from spatialmax.dependence.model import Model, Sites
from spatialmax.dependence.protocol import Evaluation
from spatialmax.dependence.registry import register
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.transforms.free import Values


@register("independence")
class Independence(Model):
    """V(z) = Σ 1/zᵢ. A fit with it is the Bayesian fit on the independence likelihood.

    Parameters
    ----------
    dim : int, optional
        The number of sites. A fit takes it from the data.

    Examples
    --------
    >>> print(sm.Independence().exponent([1, 2]))
    1.5
    """

    independent = True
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

    def _bind(self, sites: Sites) -> SiteModel:
        return _AtSites(len(sites.labels), [], {})


class _Law(PartitionLaw):
    exact_density = True

    def reach(
        self, x: Floats, sizes: Floats, cuts: Floats, events: int, rng: np.random.Generator
    ) -> Approximation:
        if np.ptp(sizes) == 0:
            return independent_counts(x, cuts / sizes[0])
        return super().reach(x, sizes, cuts, events, rng)

    def event_source(self) -> EventSource:
        return events_by_pivot(self._lone_functions)

    def _lone_functions(self, pivot: int, n: int, rng: np.random.Generator) -> Floats:
        return np.tile(np.where(np.arange(self.sites) == pivot, 0.0, -np.inf), (n, 1))


class _AtSites(ExactModel):
    law_type = _Law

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
