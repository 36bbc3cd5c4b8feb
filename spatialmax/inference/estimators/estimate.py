"""A point estimate, with sandwich standard errors."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.dependence import Model
from spatialmax.errors import SpatialmaxWarning
from spatialmax.inference.diagnostics import flatten
from spatialmax.inference.estimators.objective import Objective
from spatialmax.inference.estimators.optimiser import Maximum
from spatialmax.inference.problem import Problem
from spatialmax.margins import GEV, UnitFrechet

_DIFFERENCE = 1e-5
_NOTABLE_DRIFT = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """The result of `fit_pairwise`, `fit_independence` or `fit_stephenson_tawn`.

    Attributes
    ----------
    method : str
        The likelihood that was maximised.
    dependence : Model
        As it was given.
    margins : GEV or UnitFrechet
        As they were given.
    estimates, standard_errors : dict
        By the names in `Fit.posterior`: a number for a scalar, and a labelled array for
        coefficients. The errors are from the sandwich H⁻¹JH⁻¹, where H is minus the Hessian and J
        the scatter of the years' gradients; NaN where there is none.
    log_likelihood : float
        At the estimates, for the data in their own units.
    information_criterion : float
        −2 log_likelihood + 2 tr(JH⁻¹). The lower the better, among fits by one estimator, with the
        same pairs and weights, to the same data.
    converged : bool
        Whether the estimates are a maximum. If not, they should not be used.
    cautions : tuple of str
        What the fit warned of.

    Examples
    --------
    >>> estimate = sm.fit_independence(data)
    >>> estimate.converged, list(estimate.estimates)
    (True, ['location_coef', 'log_scale_coef', 'shape_coef'])
    """

    method: str
    dependence: Model
    margins: GEV | UnitFrechet
    estimates: dict[str, float | xr.DataArray]
    standard_errors: dict[str, float | xr.DataArray]
    log_likelihood: float
    information_criterion: float
    converged: bool
    cautions: tuple[str, ...]
    _influence: xr.Dataset
    """How far each year, here called a draw, moves each estimate."""

    @property
    def covariance(self) -> pd.DataFrame:
        """The sandwich covariance, with the labels of `summary`.

        Examples
        --------
        >>> sm.fit_independence(data).covariance.shape
        (3, 3)
        """
        rows = flatten(self._influence)
        influence = np.array([row[0] for row in rows.values()], ndmin=2)[: len(rows)]
        return pd.DataFrame(influence @ influence.T, list(rows), list(rows))

    def summary(self) -> pd.DataFrame:
        """The estimates as a table.

        Returns
        -------
        pandas.DataFrame
            A row a parameter, with its ``estimate`` and ``standard_error``.

        Examples
        --------
        >>> list(sm.fit_independence(data).summary().index)
        ['location_coef[Intercept]', 'log_scale_coef[Intercept]', 'shape_coef[Intercept]']
        """
        columns = {
            column: [number for value in values.values() for number in np.ravel(value)]
            for column, values in [
                ("estimate", self.estimates),
                ("standard_error", self.standard_errors),
            ]
        }
        return pd.DataFrame(columns, pd.Index(list(flatten(self._influence)), name="parameter"))

    def __repr__(self) -> str:
        table = self.summary().rename_axis(None)
        lines = [
            f"Maximum of the {self.method} likelihood",
            f"Dependence: {self.dependence!r}",
            f"Margins: {self.margins!r}",
            "",
            table.to_string(float_format="{:.5g}".format, na_rep="-", max_rows=60)
            if len(table)
            else "No free parameters.",
            "",
            f"Log-likelihood {self.log_likelihood:.3f}, "
            f"information criterion {self.information_criterion:.3f}",
            *(f"WARNING: {caution}" for caution in self.cautions),
        ]
        return "\n".join(lines)


def conclude(method: str, objective: Objective, maximum: Maximum, *doubts: str) -> Estimate:
    """Carry the maximum and its sandwich to the user's units, and warn of what is wrong."""
    problem, position, free = objective.problem, maximum.point.position, ~maximum.flat
    years = np.count_nonzero(maximum.scores.any(axis=1))
    scores = maximum.scores[:, free]
    influence = np.zeros_like(maximum.scores)
    influence[:, free] = np.linalg.solve(maximum.information[np.ix_(free, free)], scores.T).T
    too_short = position.size > 0 and years <= free.sum()
    unusable = too_short or not maximum.converged
    penalty = np.nan if unusable else float((influence[:, free] * scores).sum())

    shifts, ridges = _DIFFERENCE * np.eye(position.size), _ridges(maximum)
    variables = _variables(problem, np.vstack([position, position + shifts, position - shifts]))
    estimates, errors, influences, loose = {}, {}, {}, []
    for name, variable in variables.data_vars.items():
        values = variable.values[0]
        slopes = np.subtract(*np.split(values[1:], 2)) / (2 * _DIFFERENCE)
        drift = np.abs(np.tensordot(ridges, slopes, 1)).sum(axis=0)
        undetermined = drift > _NOTABLE_DRIFT * np.abs(slopes).sum(axis=0)
        moves = np.where(undetermined | unusable, np.nan, np.tensordot(influence, slopes, 1))
        estimates[str(name)] = _labelled(values[0], variable)
        errors[str(name)] = _labelled(np.sqrt((moves**2).sum(axis=0)), variable)
        influences[name] = (variable.dims, moves[None])
        loose += [str(name)] * bool(undetermined.any())

    cautions = list(doubts)
    if not maximum.converged:
        cautions.append(
            f"The optimiser found no maximum of the {method} likelihood, so these estimates "
            "should not be used: simplify the model, fix a parameter, or use fit()."
        )
    elif too_short:
        cautions.append(
            f"{years} years give no standard errors for {free.sum()} parameters: simplify the "
            "model, or use fit()."
        )
    elif loose:
        cautions.append(
            f"No standard error for {', '.join(loose)}: the estimate is on a bound or the data "
            "leave it open, so the other errors take it as known; fix it, or use fit()."
        )
    for caution in cautions:
        warnings.warn(caution, SpatialmaxWarning, stacklevel=3)
    return Estimate(
        method=method,
        dependence=problem.dependence,
        margins=problem.margins,
        estimates=estimates,
        standard_errors=errors,
        log_likelihood=maximum.point.value * objective.scale,
        information_criterion=2 * (penalty - maximum.point.value) * objective.scale,
        converged=maximum.converged,
        cautions=tuple(cautions),
        _influence=xr.Dataset(influences, variables.coords),
    )


def _variables(problem: Problem, positions: Floats) -> xr.Dataset:
    """The parameters at these positions, as the draws of one chain."""
    model = problem.model
    variables: dict[str, Any] = model.variables(positions[None, :, : model.size])
    no_effects = np.empty((1, len(positions), 0, 3))
    variables |= problem.surfaces.variables(positions[None, :, model.size :], no_effects)
    return xr.Dataset(variables, model.coords).drop_vars(["chain", "draw"], errors="ignore")


def _ridges(maximum: Maximum) -> Floats:
    """For each flat coordinate, the direction in which the others follow it."""
    flat, information = maximum.flat, maximum.information
    ridges = np.eye(len(flat))[flat]
    following = np.linalg.solve(information[np.ix_(~flat, ~flat)], information[np.ix_(~flat, flat)])
    ridges[:, ~flat] = -following.T
    return ridges


def _labelled(values: Floats, like: xr.DataArray) -> float | xr.DataArray:
    if not values.ndim:
        return float(values)
    return xr.DataArray(values, like.coords, like.dims[2:], like.name, like.attrs)
