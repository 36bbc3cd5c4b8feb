"""The file from which an interrupted fit resumes."""

import hashlib
import json
import os
import time
from pathlib import Path

import numpy as np
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.inference.problem import Problem
from spatialmax.inference.running import snapshot as snapshots
from spatialmax.inference.running.snapshot import Snapshot
from spatialmax.inference.settings import Settings
from spatialmax.output import replacing, require_writable

INTERVAL_SECONDS = 10.0


def _data_fingerprint(data: xr.Dataset) -> str:
    digest = hashlib.sha256()
    for name in sorted(map(str, data.variables)):
        values = data[name].values
        if values.dtype.kind in "biuf":
            # Adding zero and refilling give −0 and NaN one bit pattern each.
            numbers = np.where(np.isnan(values), np.nan, values + 0.0)
            digest.update(name.encode() + numbers.astype("<f8").tobytes())
        elif name != "date":
            digest.update(json.dumps([name, *map(str, values.ravel())]).encode())
    return digest.hexdigest()


def _model_text(problem: Problem) -> str:
    parts = {
        "dependence": problem.dependence.to_json(),
        "margins": problem.margins.to_json(),
        "minima": problem.minima,
        "rounding": problem.rounding,
        "dependence_sites": problem.dependence_sites.tolist(),
    }
    return json.dumps(parts, sort_keys=True)


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], problem: Problem) -> None:
        require_writable(path)
        self.path = Path(path)
        self._identity = {"data": _data_fingerprint(problem.data), "model": _model_text(problem)}
        self._written = time.monotonic()

    def load(self, settings: Settings) -> Snapshot | None:
        """The stored run, if there is one. A run of anything else is refused, and left alone."""
        if not self.path.exists():
            return None
        try:
            dataset = xr.load_dataset(self.path, engine="netcdf4")
            identity = {part: dataset.attrs[part] for part in self._identity}
            snapshot = snapshots.from_dataset(dataset)
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError):
            raise self._refusal("is damaged or is not a checkpoint") from None
        for part, other in ("data", "other data"), ("model", "another model"):
            if identity[part] != self._identity[part]:
                raise self._refusal(f"is a checkpoint of {other}")
        for name in "method", "chains", "warmup", "seed", "atoms":
            asked, stored = getattr(settings, name), getattr(snapshot.settings, name)
            if asked is not None and asked != stored:
                raise self._refusal(f"was made with {name} {stored}, not {asked}")
        if settings.draws is not None and settings.draws < snapshot.draws:
            raise self._refusal(f"already holds {snapshot.draws} draws, more than were asked for")
        return snapshot

    def save(self, snapshot: Snapshot) -> None:
        with replacing(self.path) as scratch:
            dataset = snapshots.to_dataset(snapshot).assign_attrs(self._identity)
            dataset.to_netcdf(scratch, engine="netcdf4")
        self._written = time.monotonic()

    def save_if_due(self, snapshot: Snapshot) -> None:
        if time.monotonic() - self._written >= INTERVAL_SECONDS:
            self.save(snapshot)

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.path} {reason}: delete it or name another checkpoint.")
