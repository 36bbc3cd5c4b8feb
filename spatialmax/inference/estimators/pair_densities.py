"""The sum of bivariate log densities, for each kind of model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence import Dirichlet, Logistic
from spatialmax.dependence.forms.max_stable import ExtremalTForm, VariogramForm
from spatialmax.inference.estimators.objective import Term
from spatialmax.inference.problem import Problem
from spatialmax.kernels import pairwise as kernels
from spatialmax.kernels.simd.lanes import WIDTH

_NO_TABLE = np.zeros((2, 1))
_DIFFERENCE = 1e-5


@dataclass(frozen=True)
class PairSum:
    problem: Problem
    pairs: Integers
    """(pair, 2), the lower site first."""
    weights: Floats

    def __call__(self, x: Floats, position: Floats) -> Term | None:
        model = self.problem.model
        kind = type(model.form(position) if model.has_functions else self.problem.dependence)
        return _SHORTCUTS.get(kind, PairSum._any)(self, x, position)

    def _husler_reiss(self, x: Floats, position: Floats) -> Term | None:
        return self._gaussian(kernels.HUSLER_REISS, x, position)

    def _extremal_t(self, x: Floats, position: Floats) -> Term | None:
        return self._gaussian(kernels.EXTREMAL_T, x, position)

    def _gaussian(self, kind: int, x: Floats, position: Floats) -> Term | None:
        model = self.problem.model
        form = model.form(position)
        if (df := form.radial[0]) > kernels.LARGEST_DF:
            return None
        yearly, x_gradient, by_entry, by_df = self._compiled(
            kind, x, form.matrix[*self.pairs.T], df
        )
        by_matrix = np.zeros(form.matrix.shape)
        by_matrix[*self.pairs.T] = by_entry
        return Term(yearly, x_gradient, model.pull_back(position, by_matrix, {"df": by_df}))

    def _logistic(self, x: Floats, position: Floats) -> Term:
        model = self.problem.model
        thetas = np.full(len(self.pairs), model.all_values(position)["theta"], float)
        yearly, x_gradient, by_entry, _ = self._compiled(kernels.LOGISTIC, x, thetas, 0.0)
        gradient = model.position_gradient(position, {"theta": by_entry.sum()})
        return Term(yearly, x_gradient, gradient)

    def _compiled(
        self, kind: int, x: Floats, entries: Floats, df: float
    ) -> tuple[Floats, Floats, Floats, float]:
        years, sites = x.shape
        lanes = np.full((sites, -(-years // WIDTH), WIDTH), np.nan)
        lanes.reshape(sites, -1)[:, :years] = x.T
        table = kernels.student_table(df) if df else _NO_TABLE
        yearly, by_x, by_entry, by_df = kernels.log_likelihood(
            kind, lanes, self.pairs, self.weights, entries, df, table
        )
        return yearly.ravel()[:years], by_x.reshape(sites, -1)[:, :years].T.copy(), by_entry, by_df

    def _dirichlet(self, x: Floats, position: Floats) -> Term:
        """SciPy has no derivative of the beta law in its shapes, so each term is differenced."""
        model = self.problem.model
        alphas = np.array(model.distribution(model.values(position)).alpha)
        first, second = self.pairs.T
        arguments = [x[:, first], x[:, second], np.log(alphas[first]), np.log(alphas[second])]
        present = ~np.isnan(arguments[0] + arguments[1])

        def terms(index: int = 0, shift: float = 0.0) -> Floats:
            moved = [each + shift * (n == index) for n, each in enumerate(arguments)]
            return np.where(present, self.weights * _dirichlet_density(*moved), 0.0)

        gradients = np.zeros((2, *x.shape))
        for index, sites in enumerate([first, second, first, second]):
            slopes = (terms(index, _DIFFERENCE) - terms(index, -_DIFFERENCE)) / (2 * _DIFFERENCE)
            np.add.at(gradients[index // 2].T, sites, slopes.T)
        free = np.isin(self.problem.data["site"].values, model.coords.get("dependence_site", []))
        by_alpha = {"alpha": (gradients[1].sum(axis=0) / alphas)[free]}
        return Term(terms().sum(axis=1), gradients[0], model.position_gradient(position, by_alpha))

    def _any(self, x: Floats, position: Floats) -> Term:
        model = self.problem.model
        distribution, yearly = model.distribution(model.values(position)), np.zeros(len(x))
        for pair, weight in zip(self.pairs, self.weights, strict=True):
            years = ~np.isnan(x[:, pair]).any(axis=1)
            values = x[np.ix_(years, pair)]
            density = distribution.marginal(pair).logpdf(np.exp(values))
            yearly[years] += weight * (density + values.sum(axis=1))
        return Term(yearly)


_SHORTCUTS: dict[type, Callable[[PairSum, Floats, Floats], Term | None]] = {
    VariogramForm: PairSum._husler_reiss,
    ExtremalTForm: PairSum._extremal_t,
    Logistic: PairSum._logistic,
    Dirichlet: PairSum._dirichlet,
}
"""Faster ways, with gradients, for some forms and models. Any other takes `PairSum._any`."""


def _dirichlet_density(x1: Floats, x2: Floats, log_alpha1: Floats, log_alpha2: Floats) -> Floats:
    """log[exp(−A − B)(AB + C)], where z₁A and z₂B are beta probabilities of α₂z₂/(α₁z₁ + α₂z₂)."""
    alpha1, alpha2 = np.exp(log_alpha1), np.exp(log_alpha2)
    odds = x2 + log_alpha2 - x1 - log_alpha1
    log_share, log_rest = special.log_expit(odds), special.log_expit(-odds)
    a = np.exp(-x1) * special.betainc(alpha2, alpha1 + 1, np.exp(log_share))
    b = np.exp(-x2) * special.betainc(alpha1, alpha2 + 1, np.exp(log_rest))
    log_c = alpha2 * log_share + (alpha1 + 1) * log_rest - special.betaln(alpha2, alpha1 + 1) - x1
    return np.logaddexp(np.log(a * b), log_c) - a - b
