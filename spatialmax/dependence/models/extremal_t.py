"""The extremal-t distribution and process, and the Schlather process as their case df = 1."""

import math
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing import gaussian
from spatialmax.dependence.distribution import check_dim
from spatialmax.dependence.families.family import Correlation, Family, require_family
from spatialmax.dependence.families.standard import PoweredExponential
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.dependence.forms.max_stable import ExtremalTForm
from spatialmax.dependence.model import Sites
from spatialmax.dependence.process import Process
from spatialmax.dependence.registry import register
from spatialmax.dependence.site_model import SiteModel, split_settings
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms import matrices
from spatialmax.dependence.transforms.free import Free, Values
from spatialmax.errors import InputError
from spatialmax.parameters import Setting, is_fixed

_DF = Parameter(0, math.inf, lambda _: stats.lognorm(1, scale=4))
_CORRELATION = Parameter(-1, 1, lambda _: stats.uniform(-1, 2))


@register("extremal-t", family="powered-exponential")
@register("extremal-t-free")
class ExtremalT(Process):
    """V(z) = c E max (Wᵢ)₊^df / zᵢ, for a standard normal W with this correlation.

    Parameters
    ----------
    correlation : Correlation, matrix, float or frozen distribution, optional
        A family makes it a spatial process. Otherwise it is a matrix, one number for all pairs, a
        prior for each pair, or left out: all correlation matrices are then equally likely.
    df : float or frozen distribution, optional
        The degrees of freedom, above 0.
    dim : int, optional
        The number of sites. A fit takes it from the data.

    Examples
    --------
    >>> print(sm.ExtremalT([[1, 0.5], [0.5, 1]], df=1).exponent([1, 1]).round(4))
    1.5
    >>> sm.ExtremalT(sm.PoweredExponential()).spatial
    True
    """

    correlation: Any
    df: Any
    _own = MappingProxyType({"df": _DF})

    def __init__(
        self,
        correlation: Correlation | Setting | ArrayLike = None,
        df: Setting = None,
        dim: int | None = None,
    ) -> None:
        spatial = isinstance(correlation, Family | type)
        if spatial:
            examples = ["PoweredExponential()", "Matern()"]
            require_family(Correlation, correlation, type(self).__name__, examples)
            if dim is not None:
                raise InputError("A process takes its sites from .at(sites): leave out dim.")
        else:
            correlation = matrices.check_matrix("correlation", correlation, _CORRELATION, 1.0)
        whole = isinstance(correlation, np.ndarray)
        dim = check_dim(dim, len(np.asarray(correlation)) if whole else None)
        self._describe(correlation, _DF.check("df", df), dim)
        if (whole or (dim and is_fixed(correlation))) and not matrices.is_semidefinite(
            self._matrix
        ):
            raise InputError(
                f"'correlation' is not positive definite, so no {dim} sites can have it."
            )

    def _describe(self, correlation: Any, df: Setting, dim: int | None) -> None:
        spatial = isinstance(correlation, Family)
        implied = spatial or isinstance(correlation, np.ndarray)
        self._store(correlation=correlation, df=df, **({} if implied else {"dim": dim}))
        name = "extremal-t" if spatial else "extremal-t-free"
        self.__dict__.update(dim=dim, spatial=spatial, name=name)

    def _form(self, entries: Floats, values: Values) -> GaussianForm:
        return ExtremalTForm(entries, float(values["df"]))

    @staticmethod
    def _from_form(form: GaussianForm) -> "ExtremalT":
        """From a matrix that is valid by construction, and may be too large to check."""
        model = ExtremalT.__new__(ExtremalT)
        model._describe(matrices.read_only(form.matrix), form.df, len(form.matrix))
        return model

    @property
    def gaussian_form(self) -> GaussianForm:
        self._sized()
        return ExtremalTForm(self._matrix, self.df)

    @cached_property
    def _matrix(self) -> Floats:
        if isinstance(self.correlation, np.ndarray):
            return self.correlation
        return np.where(np.eye(self.dim or 0), 1.0, self.correlation)

    @cached_property
    def _root(self) -> Floats:
        return gaussian.square_root(self._matrix)

    def _family(self) -> Family:
        return self.correlation

    def _require_specified(self) -> None:
        super()._require_specified()
        given = isinstance(self.correlation, float | np.ndarray)
        self._require_fixed(correlation=given, df=is_fixed(self.df))

    def _with_dim(self, dim: int) -> "ExtremalT":
        return ExtremalT(self.correlation, self.df, dim)

    def _marginal(self, sites: Integers) -> "ExtremalT":
        return self._from_form(ExtremalTForm(self._matrix[np.ix_(sites, sites)], self.df))

    def _coefficients(self) -> Floats:
        return self.gaussian_form.extremal_coefficients()

    def _log_weight(self, block: Integers, x: Floats) -> Floats:
        """With t = z^(1/df): a power of tᵀΣ⁻¹t on the block, and a Student probability off it."""
        df, size = self.df, len(block)
        order = np.append(block, np.delete(np.arange(x.shape[1]), block))
        level = x[:, block].max(axis=1)
        log_t = (x[:, order] - level[:, None]) / df
        square, half_log_determinant, covariance, bounds = gaussian.condition(
            self._matrix[np.ix_(order, order)], np.exp(np.minimum(log_t, 100.0)), size
        )
        constant = math.lgamma((df + size) / 2) - math.lgamma((df + 1) / 2) - half_log_determinant
        constant -= (size - 1) * math.log(df * math.sqrt(math.pi))
        density = constant + log_t[:, :size].sum(axis=1) - (df + size) / 2 * np.log(square)
        bounds *= np.sqrt((df + size) / square)[:, None]
        return density - level + gaussian.log_probability(covariance, bounds, df + size)

    def _log_spectral(self, pivot: int, n: int, rng: np.random.Generator) -> Floats:
        normal, link = rng.standard_normal((n, len(self._root))) @ self._root, self._matrix[pivot]
        chi = np.sqrt(rng.chisquare(self.df + 1, (n, 1)))
        student = link + (normal - normal[:, [pivot]] * link) / chi
        with np.errstate(divide="ignore"):
            return self.df * np.log(np.maximum(student, 0.0))

    def _bind(self, sites: Sites) -> SiteModel:
        if self.spatial:
            return super()._bind(sites)
        labels = sites.labels
        scalars, fixed = split_settings({"df": _DF}, {"df": self.df})
        free: list[Free] = [*scalars]
        if isinstance(self.correlation, float | np.ndarray):
            fixed["correlation"] = matrices.upper_entries(self._with_dim(len(labels))._matrix)
        else:
            given = self.correlation
            prior = None if given is None else _CORRELATION.prior("correlation", given)
            free.insert(0, _FreeCorrelation(labels, prior))
        return _AtSites(len(labels), free, fixed)


@register("schlather", family="powered-exponential")
class Schlather(ExtremalT):
    """The extremal Gaussian process: extremal-t with one degree of freedom.

    Its extremal coefficient, 1 + √((1 − ρ)/2), stays below 1.708 however far apart two sites are.

    Parameters
    ----------
    correlation : Correlation or matrix, optional
        By default ``PoweredExponential()``.

    Examples
    --------
    >>> sm.Schlather(sm.PoweredExponential(nugget=0))
    Schlather(PoweredExponential(nugget=0))
    """

    def __init__(self, correlation: Correlation | Setting | ArrayLike = None) -> None:
        super().__init__(PoweredExponential() if correlation is None else correlation, 1.0)
        self._store(correlation=self.correlation)
        self.__dict__["name"] = "schlather"


class _AtSites(matrices.MatrixModel):
    matrix_name = "correlation"

    def form(self, position: Floats) -> GaussianForm:
        return self._form(self.all_values(position))

    def _distribution(self, values: Values) -> ExtremalT:
        return ExtremalT._from_form(self._form(values))

    @staticmethod
    def _form(values: Values) -> GaussianForm:
        return ExtremalTForm(matrices.symmetric(values["correlation"], 1), float(values["df"]))


class _FreeCorrelation(matrices.FreeMatrix):
    """Σ = LLᵀ with Lᵢⱼ = tanh(yᵢⱼ) ∏ sech(yᵢₘ) over m < j: tanh y are the partial correlations."""

    name = "correlation"

    @cached_property
    def _below(self) -> tuple[Integers, ...]:
        return np.tril_indices(self.sites, -1)

    def _factor(self, position: Floats) -> tuple[Floats, Floats]:
        """The partial correlations, with 1 on the diagonal, and the products of sech."""
        angles = np.zeros((self.sites, self.sites))
        angles[self._below] = np.clip(position, -100, 100)
        sech = 1 / np.cosh(angles)
        remaining = np.ones_like(sech)
        remaining[:, 1:] = np.cumprod(sech[:, :-1], axis=1)
        return np.tanh(angles) + np.eye(self.sites), remaining

    def values(self, position: Floats) -> dict[str, Any]:
        factor = np.multiply(*self._factor(position))
        return {self.name: matrices.upper_entries(factor @ factor.T)}

    def position(self, values: Values) -> Floats:
        factor = np.linalg.cholesky(matrices.symmetric(values[self.name], 1))
        remaining = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
        return np.arctanh(factor[self._below] / remaining[self._below])

    def pull_back(self, position: Floats, gradients: Values) -> Floats:
        partial, remaining = self._factor(position)
        factor = partial * remaining
        by_entry = matrices.symmetric(gradients[self.name], 0) @ factor
        products = by_entry * factor
        later = products.sum(axis=1, keepdims=True) - products.cumsum(axis=1)
        return (by_entry * remaining * (1 - partial**2) - partial * later)[self._below]

    def log_jacobian(self, position: Floats) -> tuple[float, Floats]:
        powers = self.sites - self._below[1]
        return -float(powers @ np.logaddexp(position, -position)), -powers * np.tanh(position)

    def guess(self, coefficients: Floats, values: Values) -> Floats:
        df = values["df"] + 1
        odds = special.stdtrit(df, coefficients / 2) ** 2 / df
        raw = np.where(np.eye(self.sites), 1.0, np.maximum((1 - odds) / (1 + odds), -0.3))
        covariance = matrices.well_conditioned(raw)
        spread = np.sqrt(covariance.diagonal())
        return matrices.upper_entries(covariance / spread / spread[:, None])
