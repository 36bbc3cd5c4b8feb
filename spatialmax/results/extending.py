"""Running a fit's chains on."""

import json
from dataclasses import replace
from typing import Any

import xarray as xr

from spatialmax.inference.dispatch import sample
from spatialmax.inference.problem import Problem, prepare
from spatialmax.inference.running import snapshot
from spatialmax.inference.settings import Settings, require_count
from spatialmax.inference.site_choice import ALL, SiteChoice
from spatialmax.results.record import FitRecord
from spatialmax.stored_names import ALL_SITES_SETTINGS, SETTINGS, restored


def sites_of(fit: FitRecord) -> SiteChoice:
    """The ``dependence_sites`` that give this fit's."""
    if not fit.has_chains and len(fit.dependence_sites) == fit.data.sizes["site"]:
        return ALL
    return list(fit.data["site"].values[fit.dependence_sites])


def problem_of(fit: FitRecord, data: xr.Dataset) -> Problem:
    """The fit's model and options, on these years of its data."""
    return prepare(
        data,
        fit.dependence,
        fit.margins,
        minima=fit.minima,
        rounding=fit.rounding,
        dependence_sites=sites_of(fit),
    )


def settings_of(fit: FitRecord) -> Settings:
    """As the user gave them, but with the seed."""
    if fit.has_chains:
        return snapshot.from_dataset(fit.state).settings
    return Settings(**restored(SETTINGS, json.loads(fit.state.attrs[ALL_SITES_SETTINGS])))


def refitted(fit: FitRecord, data: xr.Dataset, settings: Settings, **options: Any) -> FitRecord:
    """The fit's model, from scratch on these years."""
    problem = problem_of(fit, data)
    return FitRecord.of(problem, sample(problem, settings, **options))


def extended(earlier: FitRecord, draws: int, **options: Any) -> FitRecord:
    """The fit that asking for so many more draws in each chain would have given."""
    require_count("draws", draws, 1, optional=False)
    if not earlier.has_chains:
        settings = replace(settings_of(earlier), draws=earlier.info["draws"] + draws)
        return refitted(earlier, earlier.data, settings, **options)
    problem = problem_of(earlier, earlier.data)
    start = snapshot.from_dataset(earlier.state)
    settings = replace(start.settings, draws=start.draws + draws)
    return FitRecord.of(problem, sample(problem, settings, start=start, **options))
