"""What the studies share: options, seeded replicates that are kept on disk, and their errors."""

import argparse
import sys
import warnings
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.output import replacing
from spatialmax.parallel import map_tasks

# The workers of a cluster have spatialmax, but not this folder.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

YEARS = 100
PAPER_REPLICATES = 1500
VAGUE = stats.norm(0, 10)
COEFFICIENTS = ("location", "log_scale", "shape")
_TURNS = 20

Cell = dict[str, Any]
Replicate = Callable[..., dict[str, float]]
"""Takes a generator and a cell's settings; simulates one data set and returns its estimates."""


def options(description: str | None, replicates: int | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("output/paper"), help="a folder")
    if replicates is not None:
        parser.add_argument("--replicates", type=int, default=replicates, help="in each cell")
        parser.add_argument("--workers", type=int, help="processes; by default one for each core")
        parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    chosen = parser.parse_args()
    if chosen.seed < 0 or getattr(chosen, "replicates", 2) < 2:
        parser.error("give a --seed from 0 and at least two --replicates")
    chosen.out.mkdir(parents=True, exist_ok=True)
    return chosen


def run(
    name: str, replicate: Replicate, cells: Sequence[Cell], chosen: argparse.Namespace
) -> pd.DataFrame:
    """A row for each replicate of each cell. Those that an earlier run saved are not run again.

    A replicate depends only on the seed, the study, the cell and its own number.
    """
    labels = [",".join(f"{key}={value}" for key, value in cell.items()) for cell in cells]
    paths = [chosen.out / name / f"{label},seed={chosen.seed}.csv" for label in labels]
    (chosen.out / name).mkdir(exist_ok=True)
    rows = [pd.read_csv(path).to_dict("records") if path.exists() else [] for path in paths]
    # The cells take turns, so that a run that is stopped has advanced them all.
    batch = -(-chosen.replicates // _TURNS)
    due = [
        (index, number)
        for start in range(0, chosen.replicates, batch)
        for index, kept in enumerate(rows)
        for number in range(max(start, len(kept)), min(start + batch, chosen.replicates))
    ]
    tasks = [
        (cells[index], [chosen.seed, zlib.crc32(f"{name} {labels[index]}".encode()), number])
        for index, number in due
    ]
    place = {"workers": chosen.workers, "scheduler": chosen.scheduler}
    results = map_tasks(partial(_one, replicate), tasks, description=name, **place) if due else []
    for (index, number), row in zip(due, results, strict=True):
        rows[index].append(row)
        if (number + 1) % batch == 0 or number + 1 == chosen.replicates:
            with replacing(paths[index]) as scratch:
                pd.DataFrame(rows[index]).to_csv(scratch, index=False)
    pairs = zip(cells, rows, strict=True)
    return pd.DataFrame([cell | row for cell, kept in pairs for row in kept[: chosen.replicates]])


def _one(replicate: Replicate, task: tuple[Cell, list[int]]) -> dict[str, float]:
    cell, seed = task
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sm.SpatialmaxWarning)
        row = replicate(np.random.default_rng(seed), **cell)
    return row | {"warnings": len(caught)}


def sample(
    data: Any, dependence: Any, margins: Any, rng: np.random.Generator, draws: int, warmup: int
) -> Any:
    """One chain of a fixed length, in this process."""
    length = {"chains": 1, "draws": draws, "warmup": warmup, "seed": int(rng.integers(2**31))}
    return sm.fit(data, dependence, margins, workers=1, progress=False, check=False, **length)


def logistic(rng: np.random.Generator, theta: float, rows: int, sites: int) -> Any:
    """Logistic vectors with unit Fréchet margins: (S/E)^θ, with S positive stable by Kanter's
    formula and E exponential. The studies thus do not rest on the package's own simulator."""
    angle = np.pi * rng.random((rows, 1))
    mixing = np.sin(theta * angle) ** theta / np.sin(angle)
    mixing *= (np.sin((1 - theta) * angle) / rng.standard_exponential((rows, 1))) ** (1 - theta)
    return mixing / rng.standard_exponential((rows, sites)) ** theta


def gev_data(z: Any, shape: Any) -> xr.DataArray:
    """Unit Fréchet values on the GEV scale with location 1 and scale 1; the sites count from 1."""
    number = ("site", np.arange(1.0, z.shape[1] + 1))
    return xr.DataArray(1 + (z**shape - 1) / shape, {"number": number}, ("year", "site"))


def rmse(errors: Any) -> tuple[float, float]:
    """The root mean squared error, and its Monte Carlo standard error by the delta method."""
    squares = np.asarray(errors) ** 2
    root = np.sqrt(squares.mean())
    return root, squares.std(ddof=1) / np.sqrt(len(squares)) / (2 * root)


def beside(ours: float, error: float, replicates: int, paper: float) -> dict[str, float]:
    """Our figure and the paper's. z is their difference over its standard error, which counts
    our replicates, the paper's, and the paper's rounding to a whole number."""
    spread = np.sqrt(error**2 * (1 + replicates / PAPER_REPLICATES) + 1 / 12)
    return {"ours": ours, "error": error, "paper": paper, "z": (ours - paper) / spread}


def report(name: str, table: pd.DataFrame, draws: pd.DataFrame, chosen: argparse.Namespace) -> None:
    with replacing(chosen.out / f"{name}.csv") as scratch:
        table.to_csv(scratch, index=False)
    print(table.to_string(index=False, float_format="{:.4g}".format))
    print(f"{len(draws):,} replicates, of which {(draws['warnings'] > 0).sum()} gave a warning.")
    if "z" in table:
        print(f"{(table['z'].abs() <= 3).sum()} of {len(table)} figures have |z| of 3 or less.")


def save(figure: Any, name: str, chosen: argparse.Namespace) -> None:
    with replacing(chosen.out / f"{name}.png") as scratch:
        figure.savefig(scratch, dpi=110)
    print(f"Wrote {chosen.out / name}.png")
