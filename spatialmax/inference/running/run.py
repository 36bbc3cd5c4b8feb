"""The draws of a finished run, labelled and in the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.inference.problem import Problem
from spatialmax.inference.running.snapshot import Snapshot


@dataclass(frozen=True)
class Run:
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    partitions: xr.Dataset
    state: xr.Dataset
    """From which the run can be extended."""
    info: dict[str, Any]


def _draw_coordinates(snapshot: Snapshot) -> dict[str, Any]:
    return {"chain": np.arange(len(snapshot.chains)), "draw": np.arange(snapshot.draws)}


def posterior_of(problem: Problem, snapshot: Snapshot) -> xr.Dataset:
    model, positions = problem.model, snapshot.stacked("position")
    variables: dict[str, Any] = model.variables(positions[..., : model.size])
    variables |= problem.surfaces.variables(
        positions[..., model.size :], snapshot.stacked("hypers")
    )
    return xr.Dataset(variables, _draw_coordinates(snapshot) | dict(model.coords))


def sample_stats_of(snapshot: Snapshot) -> xr.Dataset:
    names = "lp", "acceptance_rate", "diverging", "mean_blocks"
    stats = {name: snapshot.stacked(name) for name in names}
    stats["step_size"] = np.full_like(stats["lp"], snapshot.tuning.step_size)
    variables = {name: (("chain", "draw"), values) for name, values in stats.items()}
    return xr.Dataset(variables, _draw_coordinates(snapshot))


def partitions_of(problem: Problem, snapshot: Snapshot) -> xr.Dataset:
    labels, numbers = snapshot.stacked("partition"), snapshot.stacked("partition_draw")
    block = (("sample", "year", "dependence_site"), np.concatenate(labels))
    coordinates = {
        "year": problem.data["year"].values,
        "dependence_site": problem.data["site"].values[problem.dependence_sites],
        "chain_index": ("sample", np.indices(numbers.shape)[0].ravel()),
        "draw_index": ("sample", numbers.ravel()),
    }
    return xr.Dataset({"block": block}, coordinates)
