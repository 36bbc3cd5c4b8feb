"""How well a fit predicts each year when that year is left out."""

from __future__ import annotations

import warnings
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special

from spatialmax import fitting
from spatialmax.arrays import Floats
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins import UnitFrechet
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.checks.verdict import check_convergence, check_exponent_error
from spatialmax.results.draws import select_draws
from spatialmax.results.extending import settings_of
from spatialmax.results.findings import Finding
from spatialmax.results.fit import record_of
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.posterior import Running
from spatialmax.results.risk.scores import margins_for, on_gumbel_scale, score

_FEWEST_TO_SMOOTH = 30
_STEPS_A_DRAW = 3
_LARGEST_R_HAT = 1.1


class Predictions(NamedTuple):
    """Each over the years."""

    elpd: Floats
    """log p(this year | the others)."""
    variance: Floats
    """Of its Monte Carlo error."""
    pareto_k: Floats
    noise: Floats
    """The Monte Carlo error of one draw's log likelihood."""


def central_margins(fit: FitRecord, draws: int) -> GEVParameters:
    """The posterior means of the GEV parameters, as one draw."""
    return margins_for(fit, select_draws(fit, draws), fit.data).mean()


def by_reweighting(
    fit: FitRecord, margins: GEVParameters | None, draws: int, error: float, running: Running
) -> Predictions:
    """Weigh the draws by 1/p(year | draw), smoothed (Vehtari, Gelman and Gabry, 2017).

    With ``margins``, the dependence is sampled again given those. A cut fit's own draws will not
    do: they carry the margins' uncertainty, and are several times too wide.
    """
    sampled = _given_margins(fit, margins, draws, running) if margins and fit.model.size else fit
    chosen = select_draws(sampled, draws)
    margins = margins or margins_for(fit, chosen, fit.data)
    return reweigh(score(fit, chosen, margins, fit.data, error, running, sampled.model))


def _given_margins(
    fit: FitRecord, margins: GEVParameters, draws: int, running: Running
) -> FitRecord:
    """A short fit of the dependence alone, to its sites on the unit Fréchet scale."""
    maxima = fit.data["maxima"].transpose("year", "site").isel(site=fit.dependence_sites)
    x = on_gumbel_scale(margins.part(0), maxima.values, fit.rounding)[0]
    placing = ("year", "site", *fit.dependence.covariates, *(fit.frame.names if fit.frame else ()))
    data = xr.DataArray(np.exp(x), {name: maxima[name].variable for name in placing}, maxima.dims)
    own = _settings(fit)
    length = min(_STEPS_A_DRAW * draws, fit.info["draws"] * fit.info.get("inner_steps", 1))
    settings = own | {"method": "joint", "chains": min(own["chains"], 2), "draws": length}
    options: dict[str, Any] = settings | running._asdict()
    held = record_of(fitting.fit(data, fit.dependence, UnitFrechet(), check=False, **options))
    r_hat = held.convergence["r_hat"].max()
    faults = [f"R-hat is {r_hat:.2f}: raise draws=."] if r_hat > _LARGEST_R_HAT else []
    _warn_of(fit, "with the margins held", faults + _failures(check_exponent_error(held)))
    return held


def reweigh(scores: Approximation) -> Predictions:
    weights, shapes = zip(*map(_smoothed_weights, scores.value.T), strict=True)
    found = _average(scores, np.transpose(weights), np.array(shapes))
    # Noise of variance σ² in the log of an unbiased density lowers its harmonic mean by σ².
    return found._replace(elpd=found.elpd + found.noise**2)


def by_refitting(
    fit: FitRecord, folds: int, draws: int, error: float, running: Running
) -> Predictions:
    """Fit again without every ``folds``-th year, and score those years."""
    years = fit.data.sizes["year"]
    found = np.empty((len(Predictions._fields), years))
    faults = []
    for fold in range(folds):
        held = np.arange(years) % folds == fold
        refit, test = _fit_again(fit, ~held, running), fit.data.isel(year=held)
        faults += _failures(check_convergence(refit), check_exponent_error(refit))
        chosen = select_draws(refit, draws)
        scores = score(refit, chosen, margins_for(refit, chosen, test), test, error, running)
        even = np.full(scores.value.shape, -np.log(len(scores.value)))
        found[:, held] = _average(scores, even, np.full(held.sum(), np.nan))
    _warn_of(fit, "without some years", faults)
    return Predictions(*found)


def _fit_again(fit: FitRecord, kept: Floats, running: Running) -> FitRecord:
    data = fit.data.isel(year=kept)
    if (empty := data["maxima"].isnull().all("year")).any():
        raise InputError(
            f"All the values of site '{data['site'].values[empty][0]}' fall in one fold: choose "
            "another number of folds, or fit without that site."
        )
    sites = list(data["site"].values[fit.dependence_sites])
    refit = fitting.fit(
        data,
        fit.dependence,
        fit.margins,
        minima=fit.minima,
        rounding=fit.rounding,
        dependence_sites=sites if fit.method == "cut" else None,
        check=False,
        **_settings(fit) | running._asdict(),
    )
    return record_of(refit)


def _settings(fit: FitRecord) -> dict[str, Any]:
    """As the user gave them, so that what was left to the sampler is left to it again."""
    return asdict(settings_of(fit))


def _failures(*findings: Finding) -> list[str]:
    return [finding.message for finding in findings if finding.status == "fail"]


def _warn_of(fit: FitRecord, how: str, faults: list[str]) -> None:
    if faults:
        warnings.warn(
            f"The fit of {fit.dependence.name} {how} failed its check, so its score is "
            f"unreliable. {faults[0]}",
            SpatialmaxWarning,
            stacklevel=4,
        )


def _smoothed_weights(log_likelihood: Floats) -> tuple[Floats, float]:
    """Log weights that sum to 1, and the Pareto shape of their tail."""
    possible = np.isfinite(log_likelihood)
    if not possible.any():
        return np.full(len(possible), -np.log(len(possible))), np.inf
    raw = special.log_softmax(np.where(possible, -log_likelihood, -np.inf))
    if not possible.all():
        return raw, np.inf
    if len(np.unique(raw)) < _FEWEST_TO_SMOOTH:
        return raw, np.nan
    with np.errstate(all="ignore"):
        weights, shape = array_stats.psislw(log_likelihood)
    return weights, float(shape)


def _average(scores: Approximation, log_weights: Floats, pareto_k: Floats) -> Predictions:
    elpd = special.logsumexp(scores.value + log_weights, axis=0)
    with np.errstate(invalid="ignore"):
        deviations = np.exp(log_weights + scores.value - elpd) - np.exp(log_weights)
    noise = np.sqrt(np.mean(scores.error**2, axis=0))
    return Predictions(elpd, (deviations**2).sum(axis=0), pareto_k, noise)
