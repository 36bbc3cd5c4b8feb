"""A run so far, and its form as a flat Dataset: the content of checkpoints and of saved fits."""

import json
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spatialmax.dependence.protocol import Evaluation
from spatialmax.errors import InputError
from spatialmax.inference.adaptation import Tuning
from spatialmax.inference.chain import Chain, Record
from spatialmax.inference.hamiltonian import Motion
from spatialmax.inference.settings import Settings

FORMAT_VERSION = 1


class Snapshot(NamedTuple):
    """Everything from which a run goes on exactly as if it had never stopped."""

    settings: Settings
    tuning: Tuning
    chains: list[Chain]
    windows_done: int
    records: list[Record]
    goal: int
    """The number of draws at which the run next decides whether to stop."""
    exponent_error: float
    """Of a cut fit: it is measured in warm-up, where the margins stand still."""
    seconds: float

    @property
    def draws(self) -> int:
        return len(self.records[0].get("lp", ()))

    def stacked(self, name: str) -> np.ndarray:
        return np.array([record[name] for record in self.records])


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
        if isinstance(value, tuple):
            value = value._asdict()  # type: ignore[attr-defined]
        if isinstance(value, dict):
            return {key: encode(item, f"{path}_{key}") for key, item in value.items()}
        return value.item() if isinstance(value, np.generic) else value

    tree = encode(snapshot._asdict() | {"settings": asdict(snapshot.settings)}, "run")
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

    def chain(parts: dict[str, Any]) -> Chain:
        evaluation, motion = Evaluation(**parts["evaluation"]), Motion(**parts["motion"])
        return Chain(**parts)._replace(evaluation=evaluation, motion=motion)

    tree = json.loads(dataset.attrs["tree"], object_hook=decode)
    tree["settings"], tree["tuning"] = Settings(**tree["settings"]), Tuning(**tree["tuning"])
    tree["chains"] = [chain(parts) for parts in tree["chains"]]
    return Snapshot(**tree)
