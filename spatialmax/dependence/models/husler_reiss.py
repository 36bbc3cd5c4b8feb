"""The Hüsler–Reiss distribution."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats
from scipy.spatial.distance import pdist

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing import gaussian
from spatialmax.dependence.distribution import check_dim
from spatialmax.dependence.forms.max_stable import VariogramForm
from spatialmax.dependence.model import Model, Sites
from spatialmax.dependence.registry import register
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms import matrices
from spatialmax.dependence.transforms.free import Values
from spatialmax.errors import InputError
from spatialmax.parameters import Setting, is_fixed

_MEAN_MEDIAN, _MEAN_LOG_SD = 0.5, 1.5
_LAMBDA2 = Parameter(0, math.inf, lambda _: stats.lognorm(_MEAN_LOG_SD, scale=_MEAN_MEDIAN))


@register("husler-reiss")
class HuslerReiss(Model):
    """V(z) = E max exp(Wᵢ − var Wᵢ / 2) / zᵢ, for a normal W with var(Wᵢ − Wⱼ) = 4λ²ᵢⱼ.

    Parameters
    ----------
    lambda2 : matrix, float or frozen distribution, optional
        The matrix of λ², one number for all pairs, a prior for each pair, or left out: its mean is
        then log-normal, and all valid matrices with that mean are equally likely.
    dim : int, optional
        The number of sites. A fit takes it from the data.

    Examples
    --------
    >>> print(sm.HuslerReiss([[0, 0.5], [0.5, 0]]).exponent([1, 1]).round(4))
    1.5205
    """

    lambda2: Any

    def __init__(self, lambda2: Setting | ArrayLike = None, dim: int | None = None) -> None:
        lambda2 = matrices.check_matrix("lambda2", lambda2, _LAMBDA2, 0.0)
        whole = isinstance(lambda2, np.ndarray)
        if whole and not matrices.is_semidefinite(_covariance(lambda2, 0)):
            raise InputError(
                "'lambda2' is not conditionally negative definite: its square roots must be the "
                "distances between some points."
            )
        dim = check_dim(dim, len(lambda2) if whole else None)
        self._store(lambda2=lambda2, **({} if whole else {"dim": dim}))
        self.__dict__["dim"] = dim

    @classmethod
    def _trusting(cls, lambda2: Floats) -> "HuslerReiss":
        """From a matrix that is valid by construction, and may be too large to check."""
        model = cls.__new__(cls)
        model._store(lambda2=matrices.read_only(lambda2))
        model.__dict__["dim"] = len(lambda2)
        return model

    @property
    def gaussian_form(self) -> VariogramForm:
        self._sized()
        return VariogramForm(self._variogram)

    @cached_property
    def _variogram(self) -> Floats:
        return matrices.read_only(4 * self.lambda2 * (1 - np.eye(self.dim or 0)))

    @cached_property
    def _root(self) -> Floats:
        return gaussian.square_root(_covariance(self._variogram, 0))

    def _require_specified(self) -> None:
        self._require_fixed(lambda2=isinstance(self.lambda2, float | np.ndarray))

    def _with_dim(self, dim: int) -> "HuslerReiss":
        return HuslerReiss(self.lambda2, dim)

    def _marginal(self, sites: Integers) -> "HuslerReiss":
        return self._trusting(self._variogram[np.ix_(sites, sites)] / 4)

    def _coefficients(self) -> Floats:
        return self.gaussian_form.extremal_coefficients()

    def _log_weight(self, block: Integers, x: Floats) -> Floats:
        """With a pivot p in the block, x − x_p + Γ_p/2 is normal: a density on the block, and
        a conditional probability off it."""
        pivot, known = block[0], len(block) - 1
        order = np.append(block[1:], np.delete(np.arange(x.shape[1]), block))
        square, half_log_determinant, covariance, bounds = gaussian.condition(
            _covariance(self._variogram, pivot)[np.ix_(order, order)],
            x[:, order] - x[:, [pivot]] + self._variogram[pivot, order] / 2,
            known,
        )
        density = -(square + known * math.log(2 * math.pi)) / 2 - half_log_determinant
        return density - x[:, pivot] + gaussian.log_probability(covariance, bounds)

    def _log_spectral(self, pivot: int, n: int, rng: np.random.Generator) -> Floats:
        normal = rng.standard_normal((n, len(self._root))) @ self._root
        normal -= normal[:, [pivot]]
        normal -= self._variogram[pivot] / 2
        return normal

    def _bind(self, sites: Sites) -> SiteModel:
        labels = sites.labels
        if is_fixed(self.lambda2) or isinstance(self.lambda2, np.ndarray):
            pairs = matrices.upper_entries(self.lambda2 * np.ones((len(labels),) * 2))
            return _AtSites(len(labels), [], {"lambda2": pairs})
        prior = None if self.lambda2 is None else _LAMBDA2.prior("lambda2", self.lambda2)
        return _AtSites(len(labels), [_FreeLambda(labels, prior)], {})


def _covariance(variogram: Floats, pivot: int) -> Floats:
    """Of W − W_p."""
    return (variogram[pivot] + variogram[pivot, :, None] - variogram) / 2


class _AtSites(matrices.MatrixModel):
    matrix_name, form_scale = "lambda2", 4.0

    def form(self, position: Floats) -> VariogramForm:
        return VariogramForm(matrices.symmetric(4 * self.all_values(position)["lambda2"], 0))

    def _distribution(self, values: Values) -> HuslerReiss:
        return HuslerReiss._trusting(matrices.symmetric(values["lambda2"], 0))


class _FreeLambda(matrices.FreeMatrix):
    """λ²ᵢⱼ is the squared distance between points i and j, the first at the origin.

    The others are the rows of U diag(eˢ), with U unit lower triangular. The position is s, then U.
    """

    name = "lambda2"

    @cached_property
    def _below(self) -> tuple[Integers, ...]:
        return np.tril_indices(self.sites - 1, -1)

    def _points(self, position: Floats) -> Floats:
        free = self.sites - 1
        points = np.eye(self.sites, free, -1)
        points[1:][self._below] = position[free:]
        return points * np.exp(np.clip(position[:free], -100, 100))

    def values(self, position: Floats) -> dict[str, Any]:
        return {self.name: pdist(self._points(position), "sqeuclidean")}

    def position(self, values: Values) -> Floats:
        gram = _covariance(matrices.symmetric(values[self.name], 0), 0)[1:, 1:]
        factor = np.linalg.cholesky(gram)
        return np.append(np.log(factor.diagonal()), (factor / factor.diagonal())[self._below])

    def pull_back(self, position: Floats, gradients: Values) -> Floats:
        points, weights = self._points(position), matrices.symmetric(gradients[self.name], 0)
        by_point = 2 * (weights.sum(axis=1)[:, None] * points - weights @ points)[1:]
        by_scale = (by_point * points[1:]).sum(axis=0)
        return np.append(by_scale, (by_point * points[1:].diagonal())[self._below])

    def log_jacobian(self, position: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(self.size)
        gradient[: self.sites - 1] = 2.0 * np.arange(self.sites - 1, 0, -1)
        return float(gradient @ position), gradient

    def default_density(self, entries: Floats) -> tuple[float, Floats]:
        """The valid matrices with a given mean have a volume that grows as mean^(pairs − 1)."""
        log_mean = math.log(entries.mean() / _MEAN_MEDIAN)
        slope = -(log_mean / _MEAN_LOG_SD**2 + self.size) / entries.sum()
        density = -((log_mean / _MEAN_LOG_SD) ** 2) / 2 - self.size * log_mean
        return density, np.full(self.size, slope)

    def guess(self, coefficients: Floats, values: Values) -> Floats:
        lambda2 = special.ndtri(coefficients / 2) ** 2 * (1 - np.eye(self.sites))
        centring = np.eye(self.sites) - 1 / self.sites
        gram = matrices.well_conditioned(-centring @ lambda2 @ centring / 2)
        return matrices.upper_entries(gram.diagonal() + gram.diagonal()[:, None] - 2 * gram)
