"""The sampler that suits a problem."""

from typing import Any

from spatialmax.dependence.protocol import SITE_LIMIT
from spatialmax.inference.all_sites.stage import sample_all_sites
from spatialmax.inference.problem import Problem
from spatialmax.inference.running import sampling
from spatialmax.inference.running.run import Run
from spatialmax.inference.settings import Settings


def sample(problem: Problem, settings: Settings, **options: Any) -> Run:
    """By chains, unless the dependence sites of a cut fit are beyond one full likelihood."""
    if settings.method == "cut" and (problem.all_sites or problem.model.n_sites > SITE_LIMIT):
        return sample_all_sites(problem, settings, **options)
    return sampling.sample(problem, settings, **options)
