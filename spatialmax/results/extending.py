"""Running a fit's chains on."""

from dataclasses import replace
from typing import Any

from spatialmax.inference.problem import prepare
from spatialmax.inference.running import snapshot
from spatialmax.inference.running.sampling import sample
from spatialmax.inference.settings import require_count
from spatialmax.results.record import FitRecord


def extended(earlier: FitRecord, draws: int, **options: Any) -> FitRecord:
    """The fit that asking for so many more draws in each chain would have given."""
    require_count("draws", draws, 1, optional=False)
    problem = prepare(
        earlier.data,
        earlier.dependence,
        earlier.margins,
        minima=earlier.minima,
        rounding=earlier.rounding,
        dependence_sites=list(earlier.data["site"].values[earlier.dependence_sites]),
    )
    start = snapshot.from_dataset(earlier.state)
    settings = replace(start.settings, draws=start.draws + draws)
    return FitRecord.of(problem, sample(problem, settings, start=start, **options))
