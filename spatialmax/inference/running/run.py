"""The draws of a finished run, labelled and in the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.simulation import relabel
from spatialmax.inference.mcmc.chain import Record
from spatialmax.inference.problem import Problem
from spatialmax.inference.running.snapshot import Snapshot, to_dataset
from spatialmax.margins.dry_years import DRY_PROBABILITY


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


def posterior_of(problem: Problem, snapshot: Snapshot, margins: Floats | None = None) -> xr.Dataset:
    """``margins`` are their positions (chain, draw, size), if the snapshot holds only a part."""
    model, positions = problem.model, snapshot.stacked("position")
    variables: dict[str, Any] = model.variables(positions[..., : model.size])
    variables |= problem.surfaces.variables(
        positions[..., model.size :] if margins is None else margins, snapshot.stacked("hypers")
    )
    return xr.Dataset(variables, _draw_coordinates(snapshot) | dict(model.coords))


def preview_of(problem: Problem, snapshot: Snapshot, window: list[Record]) -> Run:
    """A window of a joint fit's warm-up, as if it were the run."""
    drawn = snapshot._replace(records=window)
    posterior = posterior_of(problem, drawn).assign(dry_draws(problem, drawn))
    return Run(posterior, xr.Dataset(), xr.Dataset(), to_dataset(snapshot), {"method": "joint"})


def dry_draws(problem: Problem, snapshot: Snapshot) -> dict[str, xr.DataArray]:
    """The chance of a dry year, which needs no chain: its draws are independent."""
    censoring = problem.surfaces.censoring
    if censoring is None or censoring.dry_years is None:
        return {}
    seed = snapshot.settings.seed or 0
    streams = [np.random.default_rng([seed, 1, chain]) for chain in range(len(snapshot.chains))]
    draws = [[censoring.dry_years.draw(rng) for _ in range(snapshot.draws)] for rng in streams]
    sites, attributes = problem.data["site"].values, {"long_name": "chance of a dry year"}
    chances = xr.DataArray(draws, {"site": sites}, ("chain", "draw", "site"), attrs=attributes)
    return {DRY_PROBABILITY: chances}


def sample_stats_of(snapshot: Snapshot) -> xr.Dataset:
    names = "lp", "acceptance_rate", "diverging", "mean_blocks"
    stats = {name: snapshot.stacked(name) for name in names}
    stats["step_size"] = np.full_like(stats["lp"], snapshot.tuning.step_size)
    variables = {name: (("chain", "draw"), values) for name, values in stats.items()}
    return xr.Dataset(variables, _draw_coordinates(snapshot))


def partitions_of(problem: Problem, snapshot: Snapshot) -> xr.Dataset:
    if not problem.dependence.has_partitions:
        return xr.Dataset()
    labels, numbers = snapshot.stacked("partition"), snapshot.stacked("partition_draw")
    if (censoring := problem.surfaces.censoring) is not None:
        labels[..., censoring.hidden[:, problem.dependence_sites]] = -1
        labels[:] = relabel(labels.reshape(-1, labels.shape[-1])).reshape(labels.shape)
    block = (("sample", "year", "dependence_site"), np.concatenate(labels))
    coordinates = {
        "year": problem.data["year"].values,
        "dependence_site": problem.data["site"].values[problem.dependence_sites],
        "chain_index": ("sample", np.indices(numbers.shape)[0].ravel()),
        "draw_index": ("sample", numbers.ravel()),
    }
    return xr.Dataset({"block": block}, coordinates)
