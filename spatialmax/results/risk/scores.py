"""The density of whole years of data under a fit's draws."""

from __future__ import annotations

import math
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.errors import InputError
from spatialmax.margins.censoring import hidden_in
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.draws import select_draws
from spatialmax.results.export import finish
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.posterior import Running, dependence_values, margins_in

_LARGEST_LOG = 100.0


def yearly_log_likelihood(fit: FitRecord, draws: int, error: float, running: Running) -> xr.Dataset:
    if not fit.has_chains:
        raise InputError(
            "The dependence was fitted on all sites without their full likelihood, so a year has "
            "no density to score: fit with a number of dependence_sites, such as 50."
        )
    chosen = select_draws(fit, draws)
    found = score(fit, chosen, margins_for(fit, chosen, fit.data), fit.data, error, running)
    what = "log density of a year's data, with the partition summed out"
    variables = {
        "log_likelihood": (("sample", "year"), found.value, {"long_name": what, "units": "1"}),
        "log_likelihood_error": (
            "year",
            np.sqrt(np.mean(found.error**2, axis=0)),
            {"long_name": f"Monte Carlo error of one draw of the {what}", "units": "1"},
        ),
    }
    result = xr.Dataset(
        variables, {"year": ("year", fit.data["year"].values, {"long_name": "year"})}
    )
    for name in "chain", "draw":
        labels = chosen[name].values.astype(np.int32)
        result.coords[name] = ("sample", labels, {"long_name": name, "units": "1"})
    return finish(fit, result, None, None, "Yearly log likelihood").assign_attrs(seed=running.seed)


def require_exact_values(fit: FitRecord) -> None:
    if hidden_in(fit.data).any() or "dry_probability" in fit.posterior:
        raise InputError(
            "Years with censored or dry values have no density to score: compare models on years "
            "or sites without them, or by their check."
        )


def margins_for(fit: FitRecord, draws: xr.Dataset, data: xr.Dataset) -> GEVParameters:
    """Over (sample, year, dependence site), for any years at the fit's sites."""
    return margins_in(fit, draws, data, fit.dependence_sites)


def score(
    fit: FitRecord,
    draws: xr.Dataset,
    gev: GEVParameters,
    data: xr.Dataset,
    error: float,
    running: Running,
    model: Any = None,
) -> Approximation:
    """The log density over (sample, year). ``gev`` has a row for each draw, or one for all.

    ``model`` is the model of the draws, if they are not the fit's own.
    """
    require_exact_values(fit)
    model = model or fit.model
    if not (isinstance(error, Real) and 0 < error < math.inf):
        raise InputError(f"error must be a positive number, such as 0.3, not {error!r}.")
    observed = data["maxima"].transpose("year", "site").values[:, fit.dependence_sites]
    scaled = [
        on_gumbel_scale(gev.part(row), observed, fit.rounding) for row in range(len(gev.location))
    ]
    values = dependence_values(fit, draws)
    items = [(each, *scaled[row % len(scaled)]) for row, each in enumerate(values)]
    first = model.law(values[0])
    slow, particles = not first.exact_density, np.zeros(len(observed), int)
    if slow:
        particles = first.choose_particles(scaled[0][0], error, running.generator())
    task = partial(_one_draw, model, particles)
    found = np.array(running.map(task, items, f"Scoring {fit.dependence.name}", slow=slow))
    return Approximation(found[:, 0], found[:, 1])


def _one_draw(model: Any, particles: Integers, draw: Any, rng: np.random.Generator) -> Floats:
    values, x, log_jacobian = draw
    with np.errstate(invalid="ignore"):
        found = model.law(values).log_density(x, particles, rng)
    return np.array([found.value + log_jacobian, np.nan_to_num(found.error)])


def on_gumbel_scale(
    gev: GEVParameters, observed: Floats, step: float | None
) -> tuple[Floats, Floats]:
    """x, and each year's log Jacobian, which is −inf if a value lies outside the support."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        if step is None:
            x = gev.to_gumbel(observed)
            log_slopes = -np.log(gev.scale) - gev.shape * x
        else:
            # A rounded value has its interval's probability, and its median in the dependence.
            ends = [gev.to_gumbel(observed + side * step) for side in (-0.5, 0.5)]
            low, high = np.exp(-np.maximum(*ends)), np.exp(-np.minimum(*ends))
            mass = -np.expm1(low - high)
            rate = low - np.log1p(-mass / 2)
            x = -np.log(rate)
            log_slopes = np.log(mass / step) - low + x + rate
    possible, missing = np.abs(x) < _LARGEST_LOG, np.isnan(observed)
    log_slopes = np.where(possible, log_slopes, np.where(missing, 0.0, -np.inf))
    return np.where(possible, x, np.nan), log_slopes.sum(axis=1)
