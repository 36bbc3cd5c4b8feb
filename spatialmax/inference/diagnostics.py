"""R-hat and effective sample sizes (Vehtari and others, 2021), from arviz-stats."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from spatialmax.arrays import Floats
from spatialmax.margins.dry_years import DRY_PROBABILITY

R_HAT_LIMIT = 1.01
ESS_LIMIT = 400
MOST_JUDGED_SITES = 200
"""Only a cut fit has more, and its draws of a field are independent."""


def flatten(posterior: xr.Dataset) -> dict[str, Floats]:
    """Each scalar's (chain, draw) array, under a label such as ``location_coef[year]``."""
    scalars = {}
    for name, variable in posterior.data_vars.items():
        others = [dim for dim in variable.dims if dim not in ("chain", "draw")]
        values = variable.transpose(*others, "chain", "draw").values
        coordinates = [variable[dim].values for dim in others]
        for index in np.ndindex(values.shape[:-2]):
            parts = ", ".join(str(axis[i]) for axis, i in zip(coordinates, index, strict=True))
            scalars[f"{name}[{parts}]" if others else str(name)] = values[index]
    return scalars


def bulk_ess(draws: Floats) -> float:
    return float(array_stats.ess(draws, method="bulk"))


def _diagnose(draws: Floats) -> tuple[float, float, float]:
    if draws.min() == draws.max() or draws.shape[1] < 8:
        return np.nan, np.nan, np.nan
    # A single chain is judged by its two halves.
    half = draws.shape[1] // 2
    compared = draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half)
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return float(array_stats.rhat(compared)), bulk_ess(draws), float(tail)


def large_fields(posterior: xr.Dataset) -> list[str]:
    """The variables that hold a value for each of very many sites."""
    if posterior.sizes.get("site", 0) <= MOST_JUDGED_SITES:
        return []
    return [str(name) for name, variable in posterior.items() if "site" in variable.dims]


def judged(posterior: xr.Dataset) -> xr.Dataset:
    """Less the independent draws at many sites, of which one would miss a limit by chance."""
    return posterior.drop_vars([DRY_PROBABILITY, *large_fields(posterior)], errors="ignore")


def convergence(posterior: xr.Dataset) -> pd.DataFrame:
    """A row a scalar: ``r_hat``, ``ess_bulk`` and ``ess_tail``; NaN for a constant."""
    scalars = flatten(judged(posterior))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a chain stuck on a spike has no variance
        rows = [_diagnose(draws) for draws in scalars.values()]
    return pd.DataFrame(rows, list(scalars), ["r_hat", "ess_bulk", "ess_tail"], float)


def shortfall(table: pd.DataFrame) -> float:
    """About how many times longer the run must be to meet the limits; at most 1 if it does."""
    needs = [
        (table["r_hat"] - 1) / (R_HAT_LIMIT - 1),
        ESS_LIMIT / table["ess_bulk"],
        ESS_LIMIT / table["ess_tail"],
    ]
    return float(np.nanmax(np.concatenate([[0.0], *needs])))
