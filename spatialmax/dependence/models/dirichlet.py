"""The Dirichlet distribution of Coles and Tawn (1991)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.dirichlet_sum import dirichlet_sums
from spatialmax.dependence.computing.exceedance import EventSource
from spatialmax.dependence.computing.madogram import mean_coefficients
from spatialmax.dependence.distribution import check_dim
from spatialmax.dependence.laws.base import EXACT_SITES
from spatialmax.dependence.laws.partitions import PartitionLaw, events_by_pivot
from spatialmax.dependence.likelihoods.gibbs import LARGEST_LOG, GibbsModel
from spatialmax.dependence.model import Model, Sites
from spatialmax.dependence.protocol import Evaluation
from spatialmax.dependence.registry import register
from spatialmax.dependence.site_model import FARTHEST_START, SiteModel
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.dependence.transforms.vectors import Labelled
from spatialmax.errors import InputError
from spatialmax.kernels import dirichlet as kernels
from spatialmax.parameters import Setting, is_fixed

_ALPHA = Parameter(1e-6, 1000, lambda _: stats.lognorm(1.5), "[]")


@register("dirichlet")
class Dirichlet(Model):
    """V(z) = E max Gᵢ / (αᵢ zᵢ), for independent Gᵢ ~ Gamma(αᵢ). A larger α is more dependent.

    Parameters
    ----------
    alpha : list, float or frozen distribution, optional
        A number or a prior for each site, or one setting for all. Each free α is a parameter of
        its own.
    dim : int, optional
        The number of sites. A fit takes it from the data.

    Examples
    --------
    >>> print(sm.Dirichlet([1, 1]).exponent([1, 1]).round(4))
    1.5
    """

    alpha: Any

    def __init__(
        self, alpha: Setting | Sequence[Setting] | ArrayLike = None, dim: int | None = None
    ) -> None:
        given: Any = alpha
        if isinstance(given, list | tuple) or np.ndim(given):
            if not len(given):
                raise InputError("'alpha' is empty: give a value for each site.")
            each = tuple(_ALPHA.check(f"alpha[{site}]", one) for site, one in enumerate(given))
            self._store(alpha=each)
            self.__dict__["dim"] = check_dim(dim, len(each))
        else:
            self._store(alpha=_ALPHA.check("alpha", alpha), dim=check_dim(dim))

    def _settings(self, sites: int) -> tuple[Any, ...]:
        return self.alpha if isinstance(self.alpha, tuple) else (self.alpha,) * sites

    @property
    def _shapes(self) -> Floats:
        return np.array(self._settings(self.dim or 0))

    def _require_specified(self) -> None:
        self._require_fixed(alpha=all(map(is_fixed, self._settings(1))))

    def _with_dim(self, dim: int) -> "Dirichlet":
        return Dirichlet(self.alpha, dim)

    def _marginal(self, sites: Integers) -> "Dirichlet":
        return Dirichlet(self._shapes[sites])

    def _exponent(self, x: Floats) -> Floats:
        lowest = x.min(axis=1)
        return self._integrate(np.arange(1), x - lowest[:, None])[1] * np.exp(-lowest)

    def _log_weight(self, block: Integers, x: Floats) -> Floats:
        level = x[:, block].max(axis=1)
        return self._integrate(block, x - level[:, None])[0] - level

    def _integrate(self, block: Integers, x: Floats) -> tuple[Floats, Floats]:
        labels, shapes = np.ones(x.shape, int), self._shapes
        labels[:, block] = 0
        x = np.ascontiguousarray(np.clip(x, -2 * LARGEST_LOG, 2 * LARGEST_LOG))
        found = kernels.evaluate(x, shapes, special.digamma(shapes), labels, np.empty((0, 0, 0)))
        return found[0][:, 0], found[1]

    def _coefficients(self) -> Floats:
        return _pair_coefficients(self._shapes, self._shapes[:, None])

    def _log_spectral(self, pivot: int, n: int, rng: np.random.Generator) -> Floats:
        shapes = self._shapes
        tilted = shapes + (np.arange(len(shapes)) == pivot)
        with np.errstate(divide="ignore"):
            logs = np.log(rng.standard_gamma(tilted, (n, len(shapes))) / shapes)
        return logs - logs[:, [pivot]]

    def _bind(self, sites: Sites) -> SiteModel:
        labels = sites.labels
        settings = self._settings(len(labels))
        fixed = np.array([each if is_fixed(each) else np.nan for each in settings])
        free = [(labels[site], settings[site]) for site in np.flatnonzero(np.isnan(fixed))]
        return _AtSites(fixed, [_free_shapes(free)] if free else [])


def _pair_coefficients(first: Floats, second: Floats) -> Floats:
    share = first / (first + second)
    return 1 - special.betainc(first + 1, second, share) + special.betainc(first, second + 1, share)


def _free_shapes(settings: list[tuple[str, Any]]) -> Labelled:
    distinct = {id(setting): setting for _, setting in settings}
    scalars = {key: Scalar(_ALPHA.prior("alpha", each)) for key, each in distinct.items()}
    return Labelled(
        "alpha", "dependence_site", {name: scalars[id(each)] for name, each in settings}
    )


class _Law(PartitionLaw):
    distribution: Dirichlet

    def event_source(self) -> EventSource:
        return events_by_pivot(self.distribution._log_spectral)

    @property
    def exact_density(self) -> bool:
        return self.sites <= EXACT_SITES

    def estimate_density(
        self, x: Floats, particles: Integers, replicates: int, rng: np.random.Generator
    ) -> Floats:
        sums = dirichlet_sums(self.distribution._shapes, x, particles, replicates, rng)
        return sums - self.distribution.exponent(np.exp(x))


class _AtSites(GibbsModel):
    """``alpha`` holds the free sites' values only."""

    law_type = _Law

    def __init__(self, fixed: Floats, free: list[Free]) -> None:
        super().__init__(len(fixed), free, {})
        self._given, self._is_free = fixed, np.isnan(fixed)

    def _shapes(self, values: Values) -> Floats:
        shapes = self._given.copy()
        shapes[self._is_free] = values.get("alpha", ())
        return shapes

    def initial(self, x: Floats) -> Floats:
        """Match each site's mean extremal coefficient, by a few steps of a fixed point."""
        grid = np.geomspace(100, 0.03, 30)
        symmetric = _pair_coefficients(grid, grid)
        shapes = wanted = np.interp(mean_coefficients(x), symmetric, grid)
        for _ in range(5):
            pairs = _pair_coefficients(shapes, shapes[:, None])
            means = (pairs.sum(axis=1) - pairs.diagonal()) / (self.n_sites - 1)
            shapes = shapes * wanted / np.interp(means, symmetric, grid)
        position = self.position({"alpha": shapes[self._is_free]})
        return np.clip(position, -FARTHEST_START, FARTHEST_START)

    def _distribution(self, values: Values) -> Dirichlet:
        return Dirichlet(self._shapes(values))

    def evaluate(
        self, x: Floats, position: Floats, labels: Integers, uniforms: Floats
    ) -> Evaluation:
        shapes = self._shapes(self.values(position))
        log_weights, exponent, x_gradient, by_shape = kernels.evaluate(
            x, shapes, special.digamma(shapes), labels, uniforms
        )
        gradient = self.position_gradient(position, {"alpha": by_shape[self._is_free]})
        yearly = log_weights.sum(axis=1) - exponent
        return Evaluation(yearly, x_gradient, gradient, {"labels": labels})
