"""A run so far, and its form as a flat Dataset: the content of checkpoints and of saved fits."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spatialmax import stored_names as names
from spatialmax.dependence.protocol import Evaluation
from spatialmax.errors import InputError
from spatialmax.inference.mcmc.chain import ChainState, Record
from spatialmax.inference.mcmc.hamiltonian import Motion
from spatialmax.inference.settings import Settings
from spatialmax.inference.tuning.adaptation import Tuning
from spatialmax.stored_names import FORMAT_VERSION, restored, stored


class Snapshot(NamedTuple):
    """Everything from which a run goes on exactly as if it had never stopped."""

    settings: Settings
    tuning: Tuning
    chains: list[ChainState]
    windows_done: int
    records: list[Record]
    goal: int
    """The number of draws at which the run next decides whether to stop."""
    exponent_error: float
    """Of a cut fit: it is measured in warm-up, where the margins stand still."""
    seconds: float
    coordinates: int = 1
    """The version of the map from positions to the dependence parameters."""

    @property
    def draws(self) -> int:
        return len(self.records[0].get("position", ()))

    def stacked(self, name: str) -> np.ndarray:
        return np.array([record[name] for record in self.records])


STORED_CLASSES: dict[type, dict[str, str]] = {
    Snapshot: names.SNAPSHOT,
    Settings: names.SETTINGS,
    Tuning: names.TUNING,
    ChainState: names.CHAIN,
    Evaluation: names.EVALUATION,
    Motion: names.MOTION,
}


def to_dataset(snapshot: Snapshot) -> xr.Dataset:
    """Arrays become variables; the tree that holds them becomes JSON in an attribute."""
    variables: dict[str, Any] = {}

    def encode(value: Any, path: str) -> Any:
        if isinstance(value, np.ndarray):
            if not value.size:
                return {"empty": value.shape, "dtype": value.dtype.name}
            dims = [f"axis{axis}_{length}" for axis, length in enumerate(value.shape)]
            variables[path] = xr.Variable(dims, value)
            return {"variable": path}
        if isinstance(value, list):
            return [encode(item, f"{path}_{number}") for number, item in enumerate(value)]
        if type(value) in STORED_CLASSES:
            value = stored(STORED_CLASSES[type(value)], value)
        if isinstance(value, dict):
            return {key: encode(item, f"{path}_{key}") for key, item in value.items()}
        return value.item() if isinstance(value, np.generic) else value

    tree = encode(snapshot, "run")
    return xr.Dataset(variables, attrs={"format_version": FORMAT_VERSION, "tree": json.dumps(tree)})


def from_dataset(dataset: xr.Dataset) -> Snapshot:
    if dataset.attrs["format_version"] > FORMAT_VERSION:
        raise InputError("This run was stored by a newer spatialmax: upgrade to go on with it.")

    def decode(node: dict[str, Any]) -> Any:
        if node.keys() == {"variable"}:
            return np.array(dataset[node["variable"]].values, order="C")
        if node.keys() == {"empty", "dtype"}:
            return np.empty(node["empty"], node["dtype"])
        return node

    def chain(entries: dict[str, Any]) -> ChainState:
        state = _restore(ChainState, entries)
        return state._replace(
            evaluation=_restore(Evaluation, state.evaluation), motion=_restore(Motion, state.motion)
        )

    run = _restore(Snapshot, json.loads(dataset.attrs["tree"], object_hook=decode))
    return run._replace(
        settings=_restore(Settings, run.settings),
        tuning=_restore(Tuning, run.tuning),
        chains=[chain(entries) for entries in run.chains],
    )


def _restore(kind: type, entries: dict[str, Any]) -> Any:
    return kind(**restored(STORED_CLASSES[kind], entries))
