"""What every fully specified distribution can do, on the unit Fréchet scale.

A model supplies its weights on the Gumbel scale, for complete rows of x = log z. Checks,
missing values, the sum over partitions and exact simulation are supplied here, once.
"""

import math
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.pairs import max_stable_co_exceedance
from spatialmax.dependence.computing.simulation import by_extremal_functions, relabel
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.errors import InputError
from spatialmax.kernels.subsets import log_partition_sum

Seed: TypeAlias = int | np.integer | np.random.Generator | np.random.SeedSequence | None

DENSITY_SITE_LIMIT = 12
_TABLE_ENTRIES = 1 << 22


def check_dim(dim: Any, implied: int | None = None) -> int | None:
    """The number of sites, from the argument or from the parameters' own size."""
    if dim is None:
        return implied
    if isinstance(dim, bool) or not isinstance(dim, Integral) or dim < 1:
        raise InputError(f"dim is the number of sites, a whole number from 1, not {dim!r}.")
    if implied not in (None, dim):
        raise InputError(f"dim is {dim} but the parameters are for {implied} sites: leave it out.")
    return int(dim)


def partition_sums(
    x: Floats,
    log_weight: Callable[[Integers, Floats], Floats],
    conclude: Callable[[Floats, Floats], tuple[Floats, Floats]],
) -> Floats:
    """A log density that is a sum over all partitions of the sites.

    ``conclude`` takes rows of x, and their blocks' log weights by bit mask. It returns the table
    to sum over, and the rest of the log density.
    """
    count = x.shape[1]
    if count > DENSITY_SITE_LIMIT:
        raise InputError(
            f"The exact density takes at most {DENSITY_SITE_LIMIT} sites, not {count}: take "
            "fewer, or use fit() and compare(), which have no need of it."
        )
    stride, sums = _TABLE_ENTRIES >> count, []
    for start in range(0, len(x), stride):
        rows = x[start : start + stride]
        table = np.zeros((len(rows), 1 << count))
        for subset in range(1, 1 << count):
            table[:, subset] = log_weight(np.flatnonzero(subset >> np.arange(count) & 1), rows)
        table, rest = conclude(rows, table)
        sums.append(log_partition_sum(table) + rest)
    return np.concatenate(sums)


def chance_of(period: float) -> float:
    """Of passing the level of this return period in one year."""
    if isinstance(period, bool) or not isinstance(period, Real) or not 1 < period < math.inf:
        raise InputError(
            f"period must be one number of years above 1, such as 100, not {period!r}."
        )
    return 1 / float(period)


class Distribution:
    """``z`` has the sites on its last axis. A NaN is a missing site, which is integrated out."""

    dim: int | None = None
    """The number of sites; None if the model suits any number."""
    max_stable = True
    """Whether the dependence is alike at all levels, so that it has extremal coefficients."""
    has_partitions = True
    """Whether a year's maxima can come from different events."""

    @property
    def gaussian_form(self) -> GaussianForm | None:
        """The matrix and degrees of freedom of a distribution built on a Gaussian vector."""
        return None

    def exponent(self, z: ArrayLike) -> Floats:
        """V(z) = −log P(Z ≤ z). It is homogeneous only if the model is max-stable.

        Parameters
        ----------
        z : array_like
            Unit Fréchet values with the sites on the last axis; a NaN is integrated out.

        Returns
        -------
        numpy.ndarray
            A value for each row of ``z``.

        Examples
        --------
        >>> print(sm.Logistic(theta=0.5).exponent([1, 1, 1, 1]).round(4))
        2.0
        """
        x = self._logs(z)
        x[x == np.inf] = np.nan
        return self._by_pattern(x, lambda part, _, rows: part._exponent(rows), np.inf)

    def cdf(self, z: ArrayLike) -> Floats:
        """P(Z ≤ z) = exp(−V(z)).

        Parameters
        ----------
        z : array_like
            Unit Fréchet values with the sites on the last axis; a NaN is integrated out.

        Returns
        -------
        numpy.ndarray
            A value for each row of ``z``.

        Examples
        --------
        >>> print(sm.Logistic(theta=0.5).cdf([1, 1, 1, 1]).round(4))
        0.1353
        """
        return np.exp(-self.exponent(z))

    def log_weight(self, block: Sequence[int], z: ArrayLike) -> Floats:
        """log ω(block, z), where ω is minus the derivative of V in each of the block's sites.

        Parameters
        ----------
        block : sequence of int
            Site positions from 0. A row that lacks one of them gives NaN.
        z : array_like
            Unit Fréchet values with the sites on the last axis; a NaN is integrated out.

        Returns
        -------
        numpy.ndarray
            A value for each row of ``z``.

        Examples
        --------
        >>> print(sm.Logistic(theta=0.5).log_weight([0, 1], [1, 1]).round(4))
        -1.0397
        """
        self._require_max_stable("weights of blocks", "use logpdf for its density")
        x = self._logs(z)
        sites = _check_sites("block", block, x.shape[-1])
        lacking, infinite = np.isnan(x[..., sites]).any(-1), np.isinf(x[..., sites]).any(-1)
        x[x == np.inf] = np.nan
        x[lacking | infinite] = -np.inf

        def weigh(part: Distribution, present: Integers, rows: Floats) -> Floats:
            own = np.searchsorted(present, np.sort(sites))
            return part._log_weight(own, rows) - rows[:, own].sum(axis=1)

        return np.where(lacking, np.nan, self._by_pattern(x, weigh, -np.inf))[()]

    def logpdf(self, z: ArrayLike) -> Floats:
        """The exact log density; for a max-stable model, log[exp(−V) Σ ∏ ω] over all partitions.

        That sum takes 3ᵏ steps, so a row may have at most 12 values. The copulas and the logistic
        and independence models have no limit.

        Parameters
        ----------
        z : array_like
            Unit Fréchet values with the sites on the last axis; a NaN is integrated out.

        Returns
        -------
        numpy.ndarray
            A value for each row of ``z``.

        Examples
        --------
        >>> print(sm.Independence().logpdf([1, 1]))
        -2.0
        """
        return self._by_pattern(
            self._logs(z), lambda part, _, rows: part._log_density(rows) - rows.sum(axis=1), -np.inf
        )

    def extremal_coefficients(self) -> Floats:
        """V(1, 1) of each pair of sites, from 1 (identical) to 2 (independent).

        Only a max-stable model has them; `co_exceedance` suits every model.

        Returns
        -------
        numpy.ndarray
            A matrix over the sites.

        Examples
        --------
        >>> print(sm.Logistic(theta=0.5, dim=2).extremal_coefficients()[0, 1].round(4))
        1.4142
        """
        self._require_max_stable("extremal coefficient", "use co_exceedance(period)")
        coefficients = self._sized()._coefficients()
        np.fill_diagonal(coefficients, 1.0)
        return coefficients

    def co_exceedance(self, period: float) -> Floats:
        """The chance that a site passes its return level in a year when another site does.

        Parameters
        ----------
        period : float
            The return period of both levels. Independent sites give 1/period.

        Returns
        -------
        numpy.ndarray
            A matrix over the sites.

        Examples
        --------
        >>> print(sm.Logistic(theta=0.5, dim=2).co_exceedance(100)[0, 1].round(2))
        0.59
        """
        chances = self._sized()._co_exceedance(chance_of(period))
        np.fill_diagonal(chances, 1.0)
        return chances

    def marginal(self, sites: Sequence[int]) -> "Distribution":
        """The distribution of some of the sites.

        Parameters
        ----------
        sites : sequence of int
            Positions from 0, in the order wanted.

        Returns
        -------
        Distribution
            With all these methods.

        Examples
        --------
        >>> sm.Logistic(theta=0.5, dim=5).marginal([0, 3])
        Logistic(theta=0.5, dim=2)
        """
        sized = self._sized()
        return sized._marginal(_check_sites("sites", sites, sized.dim or 0))

    @overload
    def simulate(
        self, n: int, *, seed: Seed = None, partition: Literal[False] = False
    ) -> Floats: ...

    @overload
    def simulate(
        self, n: int, *, seed: Seed = None, partition: Literal[True]
    ) -> tuple[Floats, Integers]: ...

    def simulate(
        self, n: int, *, seed: Seed = None, partition: bool = False
    ) -> Floats | tuple[Floats, Integers]:
        """Exact, independent years on the unit Fréchet scale.

        Parameters
        ----------
        n : int
            How many.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same years.
        partition : bool
            Also return each site's event, numbered from 0 in order of first appearance: sites with
            one number took their maxima from the same event.

        Returns
        -------
        numpy.ndarray, or two of them
            Of shape (n, sites).

        Examples
        --------
        >>> sm.Logistic(theta=0.5, dim=3).simulate(100, seed=1).shape
        (100, 3)
        """
        if partition and not self.has_partitions:
            raise InputError("A copula has no events, so no partition: leave out partition=True.")
        sized = self._sized()
        if isinstance(n, bool) or not isinstance(n, Integral) or n < 0:
            raise InputError(f"n is the number of draws, a whole number, not {n!r}.")
        try:
            rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(
                f"seed must be a whole number from 0 or a NumPy generator, not {seed!r}."
            ) from None
        x, events = sized._simulate(int(n), rng)
        return (np.exp(x), relabel(events)) if partition else np.exp(x)

    def _require_max_stable(self, what: str, instead: str) -> None:
        if not self.max_stable:
            raise InputError(
                f"{self!r} is not max-stable: its dependence changes with the level, so it has no "
                f"{what}; {instead}."
            )

    def _co_exceedance(self, chance: float) -> Floats:
        return max_stable_co_exceedance(self._coefficients(), chance)

    def _require_specified(self) -> None:
        """Refuse if a parameter is free."""

    def _with_dim(self, dim: int) -> "Distribution":
        """The same model for this many sites; asked only of those whose ``dim`` is None."""
        raise NotImplementedError

    def _marginal(self, sites: Integers) -> "Distribution":
        return self._with_dim(len(sites))

    def _log_weight(self, block: Integers, x: Floats) -> Floats:
        """log(ω ∏ z), with the product over the block."""
        raise NotImplementedError

    def _log_spectral(self, pivot: int, n: int, rng: np.random.Generator) -> Floats:
        """The logs of n spectral functions as seen from a site, where they equal 1."""
        raise NotImplementedError

    def _coefficients(self) -> Floats:
        raise NotImplementedError

    def _exponent(self, x: Floats) -> Floats:
        """By Euler's theorem, as V is homogeneous: V = Σ z ω({i})."""
        weights = [self._log_weight(np.array([site]), x) for site in range(x.shape[1])]
        return np.exp(weights).sum(axis=0)

    def _log_density(self, x: Floats) -> Floats:
        singles = 1 << np.arange(x.shape[1])
        return partition_sums(
            x, self._log_weight, lambda _, table: (table, -np.exp(table[:, singles]).sum(axis=1))
        )

    def _simulate(self, n: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
        return by_extremal_functions(self._log_spectral, n, self.dim or 0, rng)

    def _sized(self, dim: int | None = None) -> "Distribution":
        self._require_specified()
        if self.dim is not None:
            return self
        if dim is None:
            raise InputError(f"{self!r} does not say how many sites it has: give dim.")
        return self._with_dim(dim)

    def _logs(self, z: Any) -> Floats:
        self._require_specified()
        try:
            values: Floats = np.ma.filled(np.ma.asarray(z, dtype=float), np.nan)
        except (TypeError, ValueError):
            raise InputError("z must be an array of numbers, with NaN where missing.") from None
        if not values.ndim or not values.shape[-1] or self.dim not in (None, values.shape[-1]):
            raise InputError(
                f"z must have {self.dim or 'the'} sites on its last axis, but its shape is "
                f"{values.shape}."
            )
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0.0))

    def _by_pattern(self, x: Floats, compute: Callable[..., Floats], outside: float) -> Any:
        """Apply a function to the rows that have the same sites, with those sites' distribution.

        Rows with an infinite x get ``outside``, and rows with no value get 0.
        """
        sized, rows = self._sized(x.shape[-1]), x.reshape(-1, x.shape[-1])
        result = np.where(np.isinf(rows).any(axis=1), outside, 0.0)
        inside = np.flatnonzero(result == 0)
        present = ~np.isnan(rows[inside])
        if present.all():
            patterns, numbers = present[:1], np.zeros(len(inside), int)
        else:
            patterns, numbers = np.unique(present, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            sites, chosen = np.flatnonzero(pattern), inside[numbers.ravel() == number]
            if len(sites):
                part = sized if pattern.all() else sized._marginal(sites)
                result[chosen] = compute(part, sites, rows[np.ix_(chosen, sites)])
        return result.reshape(x.shape[:-1])[()]


def _check_sites(name: str, sites: Any, dim: int) -> Integers:
    chosen = np.atleast_1d(sorted(sites) if isinstance(sites, set | frozenset) else sites)
    valid = chosen.ndim == 1 and chosen.dtype.kind in "iu" and len(set(chosen)) == len(chosen) > 0
    if not valid or chosen.min() < 0 or chosen.max() >= dim:
        raise InputError(
            f"{name} must list different site positions from 0 to {dim - 1}, not {sites!r}."
        )
    return chosen.astype(int)
