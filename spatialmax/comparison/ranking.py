"""Ranking fits by how well they predict years that were left out."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.comparison import left_out
from spatialmax.comparison.naming import named_fits
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.results.arguments import Scheduler
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.fit import Fit
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.posterior import Running, require_whole
from spatialmax.results.risk.scores import require_exact_values
from spatialmax.version import __version__

_LARGEST_PARETO_K = 0.7
_MOST_UNRELIABLE = 0.2
_LARGEST_NOISE = 1.0
_WORDS = {
    "elpd": "sum over years of the log predictive density when left out",
    "elpd_se": "standard error of elpd",
    "difference": "elpd less that of the best model",
    "difference_se": "standard error of the difference, from paired years",
    "monte_carlo_error": "Monte Carlo error of elpd",
    "unreliable_years": "number of years whose Pareto k is above 0.7",
    "yearly_elpd": "log predictive density of a year when left out",
    "pareto_k": "tail shape of the importance weights",
}


def compare(
    fits: Mapping[str, Fit] | Sequence[Fit],
    *,
    folds: int | None = None,
    yearly: bool = False,
    draws: int = 200,
    error: float = 0.3,
    seed: int | None = 0,
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Rank fits of the same data by elpd = Σ log p(year | the other years), the best first.

    The result is over ``model``. A ``difference`` from the best that is within about two of its
    ``difference_se`` settles nothing. By default the posterior draws are
    reweighted to forget each year. Cut fits must then have the same margins, which are held at
    their posterior mean while a short chain samples the dependence again: that alone is judged.

    Parameters
    ----------
    fits : dict or list of Fit
        Two or more; a dict gives the names to show.
    folds : int, optional
        Fit each model this many times, each without a share of the years. Slower, but right for
        any mix of methods and margins, and where reweighting warns.
    yearly : bool
        Also give ``yearly_elpd`` and ``pareto_k`` over ``(model, year)``.
    draws, error, seed, workers, scheduler, progress
        As for `Fit.yearly_log_likelihood`.

    Returns
    -------
    xarray.Dataset
        ``elpd`` and ``difference`` with their standard errors, and the Monte Carlo error.

    Examples
    --------
    >>> copula = sm.fit(data, sm.GaussianCopula(), fit.margins, chains=1, draws=20, warmup=30,
    ...                 workers=1, progress=False, check=False)
    >>> ranking = sm.compare({"max-stable": fit, "copula": copula}, draws=5, progress=False)
    >>> sorted(ranking["model"].values.tolist())
    ['copula', 'max-stable']
    """
    named, running = named_fits(fits, "compare"), Running.of(seed, workers, scheduler, progress)
    _require_full_likelihoods(named)
    first = _require_same_data(named)
    for fit in named.values():
        require_exact_values(fit)
    require_whole("draws", draws, 1)
    if folds is None:
        margins = left_out.central_margins(first, draws) if _all_cut(named) else None
        found = [
            left_out.by_reweighting(fit, margins, draws, error, running) for fit in named.values()
        ]
        how = "reweighted draws" + (", with the margins held" if margins else "")
    else:
        require_whole("folds", folds, 2)
        if folds > first.data.sizes["year"]:
            raise InputError(f"There are only {first.data.sizes['year']} years: give fewer folds.")
        found = [left_out.by_refitting(fit, folds, draws, error, running) for fit in named.values()]
        how = f"{folds} folds"
    predictions = left_out.Predictions(*np.transpose(found, (1, 0, 2)))
    result = _table(list(named), first.data["year"].values, predictions)
    if failed := [name for name, fit in named.items() if not verdict_of(fit).ok]:
        _warn(
            f"The fit of {' and of '.join(failed)} failed its check, whatever its rank.",
            3,
        )
    result.attrs = {
        "Conventions": "CF-1.11",
        "title": "Comparison of models on left-out years",
        "history": f"Computed by spatialmax {__version__} with seed {running.seed}",
        "left_out_by": how,
        "check_passed": "no" if failed else "yes",
    }
    return result if yearly else result.drop_dims("year")


def _require_full_likelihoods(named: dict[str, FitRecord]) -> None:
    for name, fit in named.items():
        if not fit.has_chains:
            raise InputError(
                f"The dependence of {name} was fitted on {len(fit.dependence_sites):,} sites "
                "without their full likelihood, so its years cannot be scored: fit each model "
                "with the same number of dependence_sites, such as 50, or use compare_risk."
            )


def _require_same_data(named: dict[str, FitRecord]) -> FitRecord:
    (reference, first), *others = named.items()
    for name, fit in others:
        ours, theirs = (each.data["maxima"].reset_coords(drop=True) for each in (first, fit))
        if not ours.equals(theirs) or fit.minima != first.minima:
            raise InputError(
                f"{reference} and {name} were not fitted to the same data: give both the same "
                "sites, in the same order, and the same years and units."
            )
        if not np.array_equal(fit.dependence_sites, first.dependence_sites):
            raise InputError(
                f"The dependence of {reference} and of {name} was fitted on different sites: give "
                "both the same dependence_sites."
            )
    return first


def _all_cut(named: dict[str, FitRecord]) -> bool:
    """Reweighting cannot take a year out of a cut fit's margins, so they must be common to all."""
    if all(fit.method == "joint" for fit in named.values()):
        return False
    kinds = [(fit.method, fit.margins.to_json(), fit.rounding) for fit in named.values()]
    if any(kind != kinds[0] for kind in kinds):
        raise InputError(
            "A cut fit can be compared with a joint fit, or with other margins, only by fitting "
            "again without some years: pass folds=5."
        )
    return True


def _table(names: list[str], years: Floats, found: left_out.Predictions) -> xr.Dataset:
    possible = np.isfinite(found.elpd)
    kept = possible.all(axis=0)
    if kept.sum() < 2:
        raise InputError("The fits give nearly every left-out year no chance: check their margins.")
    for name, row in zip(names, possible, strict=True):
        if not row.all():
            _warn(
                f"{name} gives no chance at all to the values of {_listing(years[~row])}, which "
                "counts against it but is left out of every total: check its margins."
            )
    elpd = found.elpd[:, kept]
    differences = elpd - elpd[elpd.sum(axis=1).argmax()]
    unreliable = found.pareto_k[:, kept] > _LARGEST_PARETO_K
    _warn_if_doubtful(names, elpd, unreliable, found.noise)
    variables = {
        "elpd": elpd.sum(axis=1),
        "elpd_se": elpd.std(axis=1, ddof=1) * np.sqrt(kept.sum()),
        "difference": differences.sum(axis=1),
        "difference_se": differences.std(axis=1, ddof=1) * np.sqrt(kept.sum()),
        "monte_carlo_error": np.sqrt(found.variance[:, kept].sum(axis=1)),
        "unreliable_years": unreliable.sum(axis=1, dtype=np.int32),
        "yearly_elpd": found.elpd,
        "pareto_k": found.pareto_k,
    }
    table = xr.Dataset(
        {
            name: (
                ("model", "year")[: values.ndim],
                values,
                {"long_name": _WORDS[name], "units": "1"},
            )
            for name, values in variables.items()
        },
        {
            "model": ("model", names, {"long_name": "model"}),
            "year": ("year", years, {"long_name": "year"}),
        },
    )
    return table.sortby("elpd", ascending=False)


def _warn_if_doubtful(names: list[str], elpd: Floats, unreliable: Floats, noise: Floats) -> None:
    trusted = ~unreliable.any(axis=0)
    changes = elpd[:, trusted].sum(axis=1).argmax() != elpd.sum(axis=1).argmax()
    if changes or unreliable.mean(axis=1).max() > _MOST_UNRELIABLE:
        _warn(
            f"Reweighting is unreliable for {(~trusted).sum()} of the {trusted.size} years, which "
            "flatters a model with many parameters: pass folds=5 if the ranking is close.",
            5,
        )
    for name, worst in zip(names, noise.max(axis=1), strict=True):
        if worst > _LARGEST_NOISE:
            _warn(
                f"The log likelihood of {name} is uncertain by {worst:.1f} in one year, so its "
                "elpd is rougher than stated: lower error=, or use cut fits on fewer sites.",
                5,
            )


def _listing(years: Floats) -> str:
    return ", ".join(f"{year:g}" for year in years)


def _warn(message: str, depth: int = 4) -> None:
    warnings.warn(message, SpatialmaxWarning, stacklevel=depth)
