"""The checkpoint of a fit with no chains: the scores so far, and the latent states they left.

All else follows from the seed, so a resumed fit starts again and reads those scores back.
"""

import json
import os
import time
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from spatialmax import stored_names as names
from spatialmax.dependence.protocol import Evaluation
from spatialmax.inference.all_sites.scores import Scores
from spatialmax.inference.problem import Problem
from spatialmax.inference.running.checkpoint import INTERVAL_SECONDS, Checkpoint
from spatialmax.inference.settings import Settings
from spatialmax.output import replacing
from spatialmax.version import __version__


class Journal:
    """This one is kept only in memory."""

    def __init__(self) -> None:
        self.entries: list[list[list[Scores]] | None] = []
        """For each measurement, the scores over (visit, part); None where they were impossible."""
        self.chains: list[list[Evaluation]] = []

    def add(self, entry: list[list[Scores]] | None, chains: list[list[Evaluation]]) -> None:
        self.entries.append(entry)
        self.chains = chains

    def resumed(self, settings: Settings) -> Settings:
        """The settings to go on with, which have a seed."""
        if settings.seed is None:
            return replace(settings, seed=int(np.random.default_rng().integers(2**31)))
        return settings

    def save(self) -> None:
        pass


class JournalFile(Journal):
    def __init__(self, path: str | os.PathLike[str], problem: Problem) -> None:
        super().__init__()
        self._file, self._written = Checkpoint(path, problem), time.monotonic()

    def add(self, entry: list[list[Scores]] | None, chains: list[list[Evaluation]]) -> None:
        super().add(entry, chains)
        if time.monotonic() - self._written >= INTERVAL_SECONDS:
            self.save()

    def resumed(self, settings: Settings) -> Settings:
        if self._file.path.exists():
            settings = replace(settings, **self._load(settings))
        self._settings = super().resumed(settings)
        return self._settings

    def save(self) -> None:
        arrays: list[Any] = []
        chains = [[names.stored(names.EVALUATION, one) for one in part] for part in self.chains]
        layout = json.dumps(_laid_out([self.entries, chains], arrays)).encode()
        variables = {
            "values": ("value", np.concatenate([np.zeros(1), *map(np.ravel, arrays)])),
            "layout": ("byte", np.frombuffer(layout, np.uint8)),
        }
        settings = json.dumps(names.stored(names.SETTINGS, self._settings))
        attributes = {names.ALL_SITES_SETTINGS: settings, "version": __version__}
        with replacing(self._file.path) as scratch:
            dataset = xr.Dataset(variables, attrs=attributes | self._file._identity)
            dataset.to_netcdf(scratch, engine="netcdf4")
        self._written = time.monotonic()

    def _load(self, asked: Settings) -> dict[str, Any]:
        """A run of anything else is refused, and left alone."""
        try:
            dataset = xr.load_dataset(self._file.path, engine="netcdf4", decode_cf=False)
            stored = names.restored(
                names.SETTINGS, json.loads(dataset.attrs[names.ALL_SITES_SETTINGS])
            )
            same = all(dataset.attrs[part] == own for part, own in self._file._identity.items())
            layout = json.loads(dataset["layout"].values.tobytes())
            entries, chains = _rebuilt(layout, dataset["values"].values, [1])
        except (OSError, KeyError, ValueError, TypeError, RuntimeError):
            raise self._file._refusal("is damaged or is no checkpoint of all sites") from None
        if not same:
            raise self._file._refusal("is a checkpoint of other data or another model")
        for name in "seed", "atoms":
            if getattr(asked, name) not in (None, stored[name]):
                raise self._file._refusal(
                    f"was made with {name} {stored[name]}, not {getattr(asked, name)}"
                )
        # Another version may take other steps, so then only the seed carries over.
        if dataset.attrs.get("version") == __version__:
            self.entries = [
                entry and [[Scores(*each) for each in visit] for visit in entry]
                for entry in entries
            ]
            self.chains = [
                [Evaluation(**names.restored(names.EVALUATION, one)) for one in part]
                for part in chains
            ]
        return {name: stored[name] for name in ("seed", "atoms")}


def _laid_out(item: Any, arrays: list[Any]) -> Any:
    """JSON in which a string gives the type and shape of each array; those go to ``arrays``."""
    if isinstance(item, dict):
        return {name: _laid_out(each, arrays) for name, each in item.items()}
    if isinstance(item, list | tuple):
        return [_laid_out(each, arrays) for each in item]
    if item is None:
        return None
    arrays.append(array := np.asarray(item))
    return " ".join(map(str, [array.dtype.name, *array.shape]))


def _rebuilt(layout: Any, values: Any, place: list[int]) -> Any:
    if isinstance(layout, dict):
        return {name: _rebuilt(each, values, place) for name, each in layout.items()}
    if isinstance(layout, list):
        return [_rebuilt(each, values, place) for each in layout]
    if layout is None:
        return None
    kind, *sizes = layout.split()
    shape, start = [int(size) for size in sizes], place[0]
    place[0] += int(np.prod(shape))
    return values[start : place[0]].reshape(shape).astype(kind)
