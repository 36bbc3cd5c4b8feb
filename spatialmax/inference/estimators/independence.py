"""The independence likelihood: the product of the marginal densities."""

from typing import Any

import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.dependence import Independence, Model
from spatialmax.errors import InputError
from spatialmax.inference.estimators.estimate import Estimate, conclude
from spatialmax.inference.estimators.objective import Objective, Term, prepare_estimation
from spatialmax.inference.estimators.optimiser import maximise
from spatialmax.margins import GEV, UnitFrechet


def fit_independence(
    data: xr.Dataset | xr.DataArray | Floats,
    dependence: Model | GEV | UnitFrechet | None = None,
    margins: GEV | UnitFrechet | None = None,
    *,
    minima: bool | None = None,
) -> Estimate:
    """Fit the margins by maximising Σ log f(y) over all years and sites.

    The standard errors allow for any dependence between the sites of a year. No dependence model
    is needed; one may be given, so that all estimators can be called alike, and is not used.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or array
        Maxima, as for `fit`.
    dependence : Model or GEV, optional
        Not used, unless it is the margins.
    margins : GEV, optional
        By default one GEV for all sites. A prior only bounds its parameter.
    minima : bool, optional
        Whether the data are minima; by default what the data say.

    Returns
    -------
    Estimate
        The estimates and their standard errors.

    Examples
    --------
    >>> estimate = sm.fit_independence(data, sm.GEV(location="elevation + year"))
    >>> round(float(estimate.estimates["location_coef"].sel(location_term="elevation")), 3)
    -0.006
    """
    if margins is None and isinstance(dependence, GEV | UnitFrechet):
        margins = dependence
    elif not (dependence is None or isinstance(dependence, Model)):
        raise InputError(f"Give the data and one GEV(...) for the margins, not {dependence!r}.")
    problem = prepare_estimation(data, Independence(), margins, minima)
    likelihood: Any = problem.model.likelihood()

    def gumbel(x: Floats, position: Floats) -> Term:
        return Term(*likelihood.evaluate(x, position)[:3])

    objective = Objective(problem, gumbel)
    return conclude("independence", objective, maximise(objective, objective.start()))
