"""The symmetric logistic distribution."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.exceedance import EventSource
from spatialmax.dependence.computing.madogram import mean_coefficients
from spatialmax.dependence.distribution import check_dim
from spatialmax.dependence.laws.partitions import PartitionLaw, events_by_pivot
from spatialmax.dependence.likelihoods.exact import ExactModel
from spatialmax.dependence.model import Model, Sites
from spatialmax.dependence.protocol import Evaluation
from spatialmax.dependence.registry import register
from spatialmax.dependence.site_model import FARTHEST_START, SiteModel, split_settings
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Scalar, Values
from spatialmax.kernels import logistic as kernels
from spatialmax.parameters import Setting, is_fixed

_THETA = Parameter(0, 1, lambda _: stats.uniform(0, 1), "(]")


@register("logistic")
class Logistic(Model):
    """V(z) = (Σ zᵢ^(−1/θ))^θ: every pair of sites depends alike.

    Parameters
    ----------
    theta : float or frozen distribution, optional
        Complete dependence as it nears 0, and independence at 1.
    dim : int, optional
        The number of sites. A fit takes it from the data.

    Examples
    --------
    >>> print(sm.Logistic(theta=0.5, dim=4).exponent([1, 1, 1, 1]).round(4))
    2.0
    """

    theta: Any

    def __init__(self, theta: Setting = None, dim: int | None = None) -> None:
        self._store(theta=_THETA.check("theta", theta), dim=check_dim(dim))

    def _require_specified(self) -> None:
        self._require_fixed(theta=is_fixed(self.theta))

    def _with_dim(self, dim: int) -> "Logistic":
        return Logistic(self.theta, dim)

    def _exponent(self, x: Floats) -> Floats:
        return np.exp(self.theta * special.logsumexp(-x / self.theta, axis=1))

    def _log_weight(self, block: Integers, x: Floats) -> Floats:
        """ω ∏ z = V ∏ (j/θ − 1) ∏ pᵢ, over 0 < j < size, with pᵢ the shares of the sum in V."""
        log_sum = special.logsumexp(-x / self.theta, axis=1)
        with np.errstate(divide="ignore"):
            constant = np.log(np.arange(1, len(block)) / self.theta - 1).sum()
        return constant + (self.theta - len(block)) * log_sum - x[:, block].sum(axis=1) / self.theta

    def _log_density(self, x: Floats) -> Floats:
        return kernels.log_density(np.ascontiguousarray(x), self.theta)[0]

    def _coefficients(self) -> Floats:
        return np.full((self.dim or 0,) * 2, 2**self.theta)

    def _log_spectral(self, pivot: int, n: int, rng: np.random.Generator) -> Floats:
        draws = rng.standard_exponential((n, self.dim or 0))
        with np.errstate(divide="ignore"):
            functions = self.theta * np.log(rng.standard_gamma(1 - self.theta, (n, 1)) / draws)
        functions[:, pivot] = 0.0
        return functions

    def _bind(self, sites: Sites) -> SiteModel:
        return _AtSites(
            len(sites.labels), *split_settings({"theta": _THETA}, {"theta": self.theta})
        )


class _Law(PartitionLaw):
    distribution: Logistic
    exact_density = True

    def event_source(self) -> EventSource:
        return events_by_pivot(self.distribution._log_spectral)


class _AtSites(ExactModel):
    law_type = _Law

    def initial(self, x: Floats) -> Floats:
        theta = min(math.log2(mean_coefficients(x).mean()), 0.95)
        return np.clip(self.position({"theta": theta}), -FARTHEST_START, FARTHEST_START)

    def distribution(self, values: Values, positions: Floats | None = None) -> Any:
        theta = (self.fixed | dict(values))["theta"]
        return Logistic(theta, self.n_sites if positions is None else len(positions))

    def evaluate(self, x: Floats, position: Floats) -> Evaluation:
        theta, slope = self._theta(position)
        yearly, x_gradient, theta_gradient = kernels.log_density(x, theta)
        return Evaluation(yearly, x_gradient, np.array([theta_gradient * slope][: self.size]), {})

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        return kernels.draw_partitions(x, self._theta(position)[0], rng.random(x.shape))

    def _theta(self, position: Floats) -> tuple[float, float]:
        for part, _ in self._parts:
            assert isinstance(part, Scalar)
            return part.constrain(position[0])
        return self.fixed["theta"], 0.0
