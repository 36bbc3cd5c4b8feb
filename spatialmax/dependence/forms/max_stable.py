"""The forms of the Hüsler–Reiss and extremal-t distributions."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing import concurrence, exponent
from spatialmax.dependence.computing.pairs import max_stable_co_exceedance
from spatialmax.dependence.computing.spectral_factors import LogNormalFactor, StudentFactor
from spatialmax.dependence.forms.base import GaussianForm, Quadrature, Terms, max_min_order
from spatialmax.dependence.forms.radial import RadialForm
from spatialmax.kernels.latent.noncentred import UNBOUNDED, Groups


@dataclass(frozen=True, eq=False)
class VariogramForm(GaussianForm):
    """Hüsler–Reiss: the matrix is Γ = 4λ², and functions are on the scale of log z."""

    @property
    def separation(self) -> Floats:
        return self.matrix

    def factor(self) -> LogNormalFactor:
        return LogNormalFactor.of(self.matrix)

    def quadrature(self, x: Floats, size: int, seed: int) -> Quadrature:
        return exponent.Atoms(exponent.log_normal_atoms, max_min_order(self), size, seed)

    def to_bounds(self, x: Floats) -> Floats:
        return np.fmin(x, UNBOUNDED, order="C")

    def log_slopes(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def lone_weights(self, x: Floats, bounds: Floats) -> Floats:
        return np.exp(-bounds)

    def regression(self) -> Floats:
        matrix = self.matrix
        return np.array([-matrix / 2, np.ones_like(matrix), np.sqrt(matrix + np.eye(len(matrix)))])

    def precision(self) -> tuple[Floats, Floats]:
        sites = len(self.matrix)
        bordered = np.ones((sites + 1, sites + 1))
        bordered[:sites, :sites], bordered[sites, sites] = -self.matrix / 2, 0
        inverse = np.linalg.inv(bordered)
        return inverse[:sites, :sites].copy(), -inverse[sites, :sites]

    def extremal_coefficients(self) -> Floats:
        return 2 * special.ndtr(np.sqrt(self.matrix) / 2)

    def co_exceedance(self, chance: float) -> Floats:
        return max_stable_co_exceedance(self.extremal_coefficients(), chance)

    def concurrence(self) -> Floats:
        return np.clip(concurrence.husler_reiss_curve()(self.extremal_coefficients()), 0, 1)


@dataclass(frozen=True, eq=False)
class ExtremalTForm(RadialForm):
    """Extremal-t: the matrix is the correlation, and functions are on the scale of z^(1/df)."""

    def quadrature(self, x: Floats, size: int, seed: int) -> Quadrature:
        return exponent.Atoms(exponent.student_atoms, max_min_order(self), size, seed)

    def factor(self) -> StudentFactor:
        return StudentFactor.of(self.matrix, self.df)

    def to_bounds(self, x: Floats) -> Floats:
        return np.fmin(np.exp(np.clip(x / self.df, -200, 200)), UNBOUNDED, order="C")

    def log_slopes(self, x: Floats) -> Floats:
        return x / self.df - math.log(self.df)

    def lone_weights(self, x: Floats, bounds: Floats) -> Floats:
        return self.df * np.exp(-x) / bounds

    def complete(self, groups: Groups, x: Floats, bounds: Floats, bounds_gradient: Floats) -> Terms:
        """The intensity's constant, the step from the bounds to x, and the carrying of r."""
        df, observed, live = self.df, ~np.isnan(x), groups.owned > 0
        filled = np.where(observed, x, 0.0)
        constant = (
            math.log(df * math.sqrt(math.pi)) - df / 2 * math.log(2) - math.lgamma((df + 1) / 2)
        )
        constant_slope = 1 / df - math.log(2) / 2 - special.digamma((df + 1) / 2) / 2
        counts = np.bincount(groups.year[live], minlength=len(x))
        yearly = counts * constant + filled.sum(axis=1) / df - observed.sum(axis=1) * math.log(df)
        x_gradient = np.where(observed, bounds_gradient * bounds + 1, 0.0) / df
        df_gradient = (
            counts.sum() * constant_slope
            - np.log(groups.radius[live]).sum()
            - (np.vdot(x_gradient, filled) + observed.sum()) / df
        )
        carried, carried_slope = self.carrying_terms(groups, len(x))
        return Terms(yearly + carried, x_gradient, np.array([df_gradient + carried_slope]))

    def filter_order(self, x: Floats) -> Integers:
        return np.argsort(-self.matrix[np.nanargmax(x)])

    def extremal_coefficients(self) -> Floats:
        with np.errstate(divide="ignore"):
            odds = (1 - self.matrix) / (1 + self.matrix)
        return 2 * special.stdtr(self.df + 1, np.sqrt((self.df + 1) * odds))

    def co_exceedance(self, chance: float) -> Floats:
        return max_stable_co_exceedance(self.extremal_coefficients(), chance)

    def concurrence(self) -> Floats:
        return np.clip(concurrence.extremal_t_curve(self.df)(self.extremal_coefficients()), 0, 1)
