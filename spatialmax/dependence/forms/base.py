"""What the sampler of latent functions needs to know of a model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.gaussian_factor import Factor
from spatialmax.kernels.latent.noncentred import Groups


class Exponent(NamedTuple):
    """V for each year, and the gradients of its sum."""

    yearly: Floats
    x_gradient: Floats
    matrix_gradient: Floats
    scalar_gradient: Floats
    """For the form's `scalars`."""


class Terms(NamedTuple):
    """A part of the log density for each year, and gradients of the sum of all parts."""

    yearly: Floats
    x_gradient: Floats
    scalar_gradient: Floats


class Quadrature(Protocol):
    """A fixed set of points that gives V as a smooth function of the form and the data."""

    @property
    def seed(self) -> int: ...

    def exponent(self, form: "GaussianForm", x: Floats) -> Exponent | None:
        """V at x = log z, NaN where missing; None if the model's matrix is singular."""

    def redrawn(self, size: int, seed: int) -> "Quadrature":
        """The same recipe with other points."""


@dataclass(frozen=True, eq=False)
class GaussianForm:
    """A year is the maximum of functions, each a Gaussian vector that is shifted or scaled.

    Its density is exp(−V) times the intensity of each function that attains the data somewhere.
    The data, carried to the functions' own scale, are their ``bounds``.
    """

    matrix: Floats
    df: float | None = None

    scalars: ClassVar[tuple[str, ...]] = ()
    """The parameters that the density has beside the matrix."""

    @property
    def radial(self) -> tuple[float, float]:
        """(df, offset): a function is r W, and s = 1/r has intensity s^(df−1) exp(−offset s²/2).

        The kernels take df 0 for functions that are shifted instead.
        """
        return 0.0, 0.0

    @property
    def first_event_odds(self) -> float | None:
        """Where a year always has a first function, the rate of the others; else None."""
        return None

    @property
    def separation(self) -> Floats:
        """Larger between sites that depend less on each other."""
        raise NotImplementedError

    def restrict(self, sites: Integers) -> Self:
        """The same model at some of its sites, in this order."""
        return replace(self, matrix=self.matrix[np.ix_(sites, sites)])

    def factor(self) -> Factor:
        raise NotImplementedError

    def quadrature(self, x: Floats, size: int, seed: int) -> Quadrature:
        """Points that serve well near this form and these data."""
        raise NotImplementedError

    def to_bounds(self, x: Floats) -> Floats:
        """The data on the functions' scale; `UNBOUNDED` where missing."""
        raise NotImplementedError

    def pull_back_bounds(self, x: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """From a gradient for the bounds to those for x and the scalars, if V is given by them."""
        raise NotImplementedError

    def log_slopes(self, x: Floats) -> Floats:
        """The log of the derivative of `to_bounds`."""
        raise NotImplementedError

    def lone_weights(self, x: Floats, bounds: Floats) -> Floats:
        """The intensity of functions that pass through each bound."""
        raise NotImplementedError

    def regression(self) -> Floats:
        """``[:, i, a]``: the offset, slope and sd of a function at site a, given it at site i."""
        raise NotImplementedError

    def precision(self) -> tuple[Floats, Floats]:
        """Θ and b of the log intensity −yᵀΘy/2r² + bᵀy."""
        raise NotImplementedError

    @cached_property
    def kept_precision(self) -> tuple[Floats, Floats]:
        return self.precision()

    @cached_property
    def kept_regression(self) -> Floats:
        regression = self.regression()
        np.fill_diagonal(regression[1], 1)  # exactly, so that no site breaks its own bound
        return regression

    def radii(self, values: Floats, precision: Floats, rng: np.random.Generator) -> Floats:
        """A draw of each function's r, given its values."""
        return np.ones(len(values))

    def renew_radii(self, noise: Floats, owned: Floats, rng: np.random.Generator) -> None:
        """Fill in proposals for what stands for r while the parameters move."""

    def carry(self, groups: Groups, old_df: float) -> Groups:
        """The held functions, coming from a form with another df."""
        return groups

    def complete(self, groups: Groups, x: Floats, bounds: Floats, bounds_gradient: Floats) -> Terms:
        """What the kernel leaves out of the functions' density, given its gradient."""
        return Terms(np.zeros(len(x)), bounds_gradient, np.zeros(0))

    def filter_order(self, x: Floats) -> Integers:
        """All sites, in the order that gives a particle filter of this year little variance."""
        return np.argsort(self.separation[np.nanargmin(x)])

    def co_exceedance(self, chance: float) -> Floats:
        """For each entry, P(one site exceeds | the other does), where each has this chance."""
        raise NotImplementedError

    def concurrence(self) -> Floats:
        """For each entry, the probability that both sites' maxima are one function's."""
        raise NotImplementedError

    def extremal_coefficients(self) -> Floats:
        """For each entry; where the model is not max-stable, that at the median level."""
        return -np.log2(self.co_exceedance(0.5) / 2)


def max_min_order(form: GaussianForm) -> Integers:
    """The most central site, then always the site farthest from those already taken."""
    separation = form.separation
    order = [int(separation.sum(axis=1).argmin())]
    nearest = separation[order[0]].copy()
    for _ in range(len(separation) - 1):
        nearest[order[-1]] = -1
        order.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, separation[order[-1]])
    return np.array(order)
