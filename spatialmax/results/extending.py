"""Running a fit's chains on."""

from dataclasses import replace
from typing import Any

import xarray as xr

from spatialmax.inference.problem import Problem, prepare
from spatialmax.inference.running import snapshot
from spatialmax.inference.running.sampling import sample
from spatialmax.inference.settings import require_count
from spatialmax.results.record import FitRecord


def problem_of(fit: FitRecord, data: xr.Dataset) -> Problem:
    """The fit's model and options, on these years of its data."""
    return prepare(
        data,
        fit.dependence,
        fit.margins,
        minima=fit.minima,
        rounding=fit.rounding,
        dependence_sites=list(fit.data["site"].values[fit.dependence_sites]),
    )


def extended(earlier: FitRecord, draws: int, **options: Any) -> FitRecord:
    """The fit that asking for so many more draws in each chain would have given."""
    require_count("draws", draws, 1, optional=False)
    problem = problem_of(earlier, earlier.data)
    start = snapshot.from_dataset(earlier.state)
    settings = replace(start.settings, draws=start.draws + draws)
    return FitRecord.of(problem, sample(problem, settings, start=start, **options))
