"""The likelihood of the maxima and their known partitions (Stephenson and Tawn, 2005)."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spatialmax.arrays import Floats
from spatialmax.dependence import Logistic, Model
from spatialmax.dependence.likelihoods.gibbs import GibbsModel
from spatialmax.errors import InputError
from spatialmax.inference.estimators.estimate import Estimate, conclude
from spatialmax.inference.estimators.gaussian_weights import GaussianJoint
from spatialmax.inference.estimators.objective import Dependence, Objective, prepare_estimation
from spatialmax.inference.estimators.occurrences import partitions_of
from spatialmax.inference.estimators.optimiser import Maximum, maximise
from spatialmax.inference.estimators.partitioned import (
    AnyJoint,
    GibbsJoint,
    LogisticJoint,
    Partitions,
)
from spatialmax.inference.problem import Problem
from spatialmax.inference.settings import require_count
from spatialmax.margins import GEV, UnitFrechet
from spatialmax.sites import as_maxima

SITE_LIMIT = 100
"""For all models but the logistic: each year needs an integral for each site."""
_TOLERATED_SHIFT = 0.25


def fit_stephenson_tawn(
    data: xr.Dataset | xr.DataArray | Floats,
    dependence: Model,
    margins: GEV | UnitFrechet | None = None,
    *,
    partitions: ArrayLike | None = None,
    window: int = 0,
    bias_reduction: bool = False,
    block_size: int | None = None,
    points: int = 256,
    minima: bool | None = None,
) -> Estimate:
    """Maximise Σ log[exp(−V(z)) ∏ ω(block, z)], where a block's sites peaked in the same event.

    Parameters
    ----------
    data, dependence, margins, minima
        As for `fit`. A prior only bounds its parameter.
    partitions : array_like, optional
        Labels by (year, site) that are equal within an event; by default the data's dates.
    window : int
        Dates that follow one another by at most this many days belong to one event.
    bias_reduction : bool
        Allow for two events falling on one day by chance, as Wadsworth (2014) does.
    block_size : int, optional
        For the bias reduction, how many independent days each maximum was taken over.
    points : int
        Quasi-random points in each integral of a Gaussian model, a power of two.

    Returns
    -------
    Estimate
        With ``estimates`` and ``standard_errors`` by parameter name.

    Examples
    --------
    >>> z, events = sm.Logistic(0.5, dim=4).simulate(200, seed=1, partition=True)
    >>> found = sm.fit_stephenson_tawn(z, sm.Logistic(), sm.UnitFrechet(), partitions=events)
    >>> print(round(found.estimates["theta"], 1))
    0.5
    """
    require_count("block_size", block_size, 2)
    require_count("points", points, 8, optional=False)
    if points & (points - 1):
        raise InputError(f"points must be a power of two, not {points}.")
    if bool(bias_reduction) != (block_size is not None):
        raise InputError(
            "bias_reduction=True and block_size go together: give both, with block_size the "
            "number of independent days behind each maximum, or neither."
        )
    if isinstance(dependence, Model) and not dependence.max_stable:
        raise InputError(
            f"The Stephenson–Tawn likelihood is for max-stable models, and {dependence.name} is "
            "not one: use fit(), or a model such as BrownResnick(Power())."
        )
    data = as_maxima(data)
    if data.sizes["site"] > SITE_LIMIT and not isinstance(dependence, Logistic):
        raise InputError(
            f"The Stephenson–Tawn likelihood takes at most {SITE_LIMIT} sites, not "
            f"{data.sizes['site']:,}: select fewer, or use Logistic() or fit_pairwise()."
        )
    problem = prepare_estimation(data, dependence, margins, minima)
    known = Partitions(partitions_of(data, partitions, window), block_size, data["year"].values)
    objective = Objective(problem, joint_density(problem, known, points))
    maximum = maximise(objective, objective.start())
    doubts = (
        _integration_doubts(problem, known, points, maximum) if problem.model.has_functions else []
    )
    method = "bias-reduced Stephenson–Tawn" if bias_reduction else "Stephenson–Tawn"
    return conclude(method, objective, maximum, *doubts)


def joint_density(problem: Problem, known: Partitions, points: int, seed: int = 0) -> Dependence:
    model = problem.model
    if model.has_functions:
        x = problem.surfaces.transform(problem.surfaces.initial()).x
        return GaussianJoint(model, known, x, points, seed)
    if isinstance(problem.dependence, Logistic):
        return LogisticJoint(model, known)
    if isinstance(model, GibbsModel) and not known.coincidence:
        return GibbsJoint(model, known)
    return AnyJoint(model, known)


def _integration_doubts(
    problem: Problem, known: Partitions, points: int, maximum: Maximum
) -> list[str]:
    """Whether other points would move the estimates, judged by a Newton step."""
    other = Objective(problem, joint_density(problem, known, points, seed=1))
    again = other(maximum.point.position)
    free = ~maximum.flat
    if again is None or not (maximum.converged and free.any()):
        return []
    inverse = np.linalg.inv(maximum.information[np.ix_(free, free)])
    errors = np.linalg.norm(maximum.scores[:, free] @ inverse, axis=0)
    shift = np.abs(inverse @ again.gradient[free] / errors).max()
    if shift < _TOLERATED_SHIFT:
        return []
    return [
        f"Other integration points would move an estimate by {shift:.1f} standard errors: fit "
        f"again with points={4 * points}."
    ]
