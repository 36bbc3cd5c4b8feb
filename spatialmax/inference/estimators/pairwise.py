"""The pairwise likelihood (Padoan, Ribatet and Sisson, 2010)."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from spatialmax.arrays import Floats
from spatialmax.dependence import Model
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.inference.estimators.estimate import Estimate, conclude
from spatialmax.inference.estimators.objective import Objective, prepare_estimation
from spatialmax.inference.estimators.optimiser import maximise
from spatialmax.inference.estimators.pair_densities import PairSum
from spatialmax.inference.problem import Problem
from spatialmax.margins import GEV, UnitFrechet
from spatialmax.parameters import is_fixed
from spatialmax.sites import as_maxima
from spatialmax.sites.cleaning import listing

SITE_LIMIT = 2000


def fit_pairwise(
    data: xr.Dataset | xr.DataArray | Floats,
    dependence: Model,
    margins: GEV | UnitFrechet | None = None,
    *,
    weights: ArrayLike | Callable[[Floats], ArrayLike] | None = None,
    max_distance: float | None = None,
    minima: bool | None = None,
) -> Estimate:
    """Maximise Σ wᵢⱼ log f(yᵢ, yⱼ) over the years and the pairs of sites that both have a value.

    Parameters
    ----------
    data, dependence, margins, minima
        As for `fit`. A prior only bounds its parameter.
    weights : array_like or callable, optional
        A symmetric matrix over the sites, or a function of an array of distances in km.
    max_distance : float, optional
        Leave out pairs that are farther apart than this, in km.

    Returns
    -------
    Estimate
        With ``estimates`` and ``standard_errors`` by parameter name.

    Examples
    --------
    >>> found = sm.fit_pairwise(data, sm.Logistic(), sm.GEV("elevation + year"))
    >>> bool(0 < found.estimates["theta"] < 1)
    True
    """
    data = as_maxima(data)
    if not 2 <= data.sizes["site"] <= SITE_LIMIT:
        raise InputError(
            f"The pairwise likelihood takes 2 to {SITE_LIMIT:,} sites, not {data.sizes['site']:,}: "
            "select some, or use fit_independence() or fit(method='cut')."
        )
    problem = prepare_estimation(data, dependence, margins, minima)
    matrix = _pair_weights(problem, weights, max_distance)
    present = ~np.isnan(problem.surfaces.observed)
    counts = present * (present @ matrix)
    if not counts.any():
        raise InputError(
            "No pair of sites has both a weight and a year in common: raise max_distance, or "
            "check the weights."
        )
    if len(unpaired := problem.data["site"].values[~counts.any(axis=0)]):
        message = f"Left out for being in no pair: {listing(unpaired)}."
        warnings.warn(message, SpatialmaxWarning, stacklevel=2)
    pairs = np.ascontiguousarray(np.argwhere(np.triu(matrix)))
    objective = Objective(problem, PairSum(problem, pairs, matrix[*pairs.T]), counts)
    return conclude("pairwise", objective, maximise(objective, objective.start()))


def _pair_weights(problem: Problem, weights: Any, max_distance: float | None) -> Floats:
    """A symmetric matrix with a zero diagonal."""
    labels = problem.data["site"].values
    if problem.positions is None and (callable(weights) or max_distance is not None):
        raise InputError(
            "Choosing pairs by distance needs the sites' coordinates: give lon and lat, or x and "
            "y, or a matrix of weights."
        )
    if weights is None:
        matrix = 1 - np.eye(len(labels))
    else:
        matrix = _checked(weights, problem.positions, labels)
    if max_distance is not None:
        if not (is_fixed(max_distance) and 0 < max_distance <= math.inf):
            raise InputError(f"max_distance must be a positive number of km, not {max_distance!r}.")
        matrix *= squareform(pdist(problem.positions) <= max_distance)
    return matrix


def _checked(weights: Any, positions: Floats | None, labels: Any) -> Floats:
    if callable(weights):
        weights = weights(pdist(positions))
    weights = weights.to_pandas() if isinstance(weights, xr.DataArray) else weights
    if hasattr(weights, "columns") and set(map(str, weights.columns)) >= set(labels):
        weights = weights.rename(index=str, columns=str).reindex(index=labels, columns=labels)
    try:
        matrix = np.array(weights, dtype=float)
        matrix = squareform(matrix) if matrix.ndim == 1 else matrix
        np.fill_diagonal(matrix, 0.0)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    valid = matrix.shape == (len(labels),) * 2 and ((matrix >= 0) & (matrix < math.inf)).all()
    if not (valid and np.allclose(matrix, matrix.T, atol=0)):
        raise InputError(
            f"weights must be a symmetric {len(labels)} × {len(labels)} matrix, or a function of "
            "an array of distances, with values that are finite and not negative."
        )
    return matrix
