"""Summarising the margins at any number of places, a bounded piece at a time."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.margins import Predictor
from spatialmax.margins.gev import GEVParameters
from spatialmax.parallel import map_tasks
from spatialmax.results.draws import unit_frechet
from spatialmax.results.request import Request

MOST_VALUES = 200_000_000  # in a result: 1.6 GB
_CHUNK_VALUES = 2_000_000  # draws × climates × places held at once
_CHUNKS_A_TASK = 8
_TASKS_WORTH_WORKERS = 8
_MOST_DEFAULT_WORKERS = 4  # each holds its own copy of the libraries

Summariser = Callable[[list[GEVParameters], Any], dict[str, Floats]]
"""From each climate's margins over (sample, place), and any values over (..., place), to named
arrays over (..., place)."""


class Computing(NamedTuple):
    """Where the work is done, which never changes a result."""

    workers: int | None
    scheduler: Any
    progress: bool


class _Piece(NamedTuple):
    tables: list[pd.DataFrame]
    positions: Floats | None
    values: Floats | None

    def split(self, size: int) -> Iterator[_Piece]:
        for start in range(0, len(self.tables[0]), size):
            part = slice(start, start + size)
            yield _Piece(
                [table.iloc[part] for table in self.tables],
                None if self.positions is None else self.positions[part],
                None if self.values is None else self.values[..., part],
            )


@dataclass(frozen=True)
class _Evaluator:
    """All that a worker needs to summarise some places."""

    predictor: Predictor | None
    draws: xr.Dataset
    summarise: Summariser
    chunk_size: int

    def __call__(self, task: _Piece) -> dict[str, Floats]:
        parts = [self._chunk(chunk) for chunk in task.split(self.chunk_size)]
        return {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}

    def _chunk(self, chunk: _Piece) -> dict[str, Floats]:
        climates, size = len(chunk.tables), len(chunk.tables[0])
        # In one call, so that the kriging is set up once for all climates.
        positions = None if chunk.positions is None else np.tile(chunk.positions, (climates, 1))
        gev = margins_over(self.predictor, self.draws, pd.concat(chunk.tables), positions)
        gevs = [gev.part(np.s_[:, at : at + size]) for at in range(0, climates * size, size)]
        return self.summarise(gevs, chunk.values)


def in_pieces(
    climates: Sequence[Request],
    summarise: Summariser,
    computing: Computing,
    description: str,
    values: Floats | None = None,
) -> dict[str, Floats]:
    """The summaries at all places, NaN where a covariate is missing.

    The ``climates`` share their places and draws. ``values`` is over (..., place).
    """
    first = climates[0]
    chunk_size = max(1, _CHUNK_VALUES // (first.draws.sizes["sample"] * len(climates)))
    evaluator = _Evaluator(first.fit.predictor, first.draws, summarise, chunk_size)
    known_values = None if values is None else values[..., first.known]
    size = chunk_size * _CHUNKS_A_TASK
    whole = _Piece([climate.table for climate in climates], first.positions, known_values)
    tasks, workers = list(whole.split(size)), computing.workers
    if workers is None:
        many = len(tasks) >= _TASKS_WORTH_WORKERS
        workers = min(os.cpu_count() or 1, _MOST_DEFAULT_WORKERS) if many else 1
    shown = description if computing.progress and len(tasks) > 1 else None
    results = map_tasks(
        evaluator, tasks, workers=workers, scheduler=computing.scheduler, description=shown
    )
    summaries: dict[str, Floats] = {}
    for number, result in enumerate(results):
        for name, rows in result.items():
            if name not in summaries:
                summaries[name] = np.full((*rows.shape[:-1], len(first.places)), np.nan)
            summaries[name][..., first.known[number * size : (number + 1) * size]] = rows
    return summaries


def margins_over(
    predictor: Predictor | None,
    draws: xr.Dataset,
    table: pd.DataFrame,
    positions: Floats | None,
    joint: bool = False,
) -> GEVParameters:
    """Over (sample, row). Each call starts the same stream, so no place depends on its company."""
    if predictor is None:
        return unit_frechet((draws.sizes["sample"], len(table)))
    return predictor.predict(draws, table, positions, np.random.default_rng(0), joint=joint)


def require_room(request: Request, per_place: int, what: str) -> None:
    """Refuse a result too large for memory; ``what`` there could be fewer of."""
    values = per_place * len(request.places)
    if values > MOST_VALUES:
        raise InputError(
            f"The result would hold {values:,} numbers, past the limit of {MOST_VALUES:,}: ask for "
            f"fewer {what}, or for a part of the grid at a time."
        )
