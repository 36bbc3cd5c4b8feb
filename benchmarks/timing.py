"""Default fits and commands, each timed in a new process with compiled kernels in the cache."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from memory import peak_gigabytes

import spatialmax as sm

_FIT = """
import spatialmax as sm
from networks import *
fit = sm.fit({data}, {dependence}, {margins}, progress=False, check=False, **{options})
fit.to_netcdf({path!r})
"""


class Timed(NamedTuple):
    seconds: float
    gigabytes: float
    """The peak, over the process and its workers."""
    fit: Any = None


def fit_apart(
    data: str, margins: str = "MARGINS", dependence: str = "DEPENDENCE", **options: Any
) -> Timed:
    """The arguments are source code. The time is that of sampling, warm-up included."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "fit.nc"))
        program = _FIT.format(
            data=data, dependence=dependence, margins=margins, options=options, path=path
        )
        peak = peak_gigabytes([sys.executable, "-c", program], Path(__file__).parent)
        fit = sm.open_fit(path)
    return Timed(fit.info["seconds"], peak, fit)


def example(seed: int) -> Timed:
    """The whole command, from the start of Python to the last file."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "spatialmax", "example", "--quiet", "--out", folder]
        began = time.perf_counter()
        peak = peak_gigabytes([*command, "--seed", str(seed)], quiet=True)
        return Timed(time.perf_counter() - began, peak, sm.open_fit(Path(folder, "fit.nc")))


def median_run(label: str, run: Callable[[int], Timed], seeds: list[int]) -> Timed:
    """Prints each seed's run, and returns the one with the median time."""
    runs = []
    for seed in seeds:
        runs.append(timed := run(seed))
        table, info = timed.fit.summary(), timed.fit.info
        print(
            f"  {label}, seed {seed}: {timed.seconds:.1f} s, {timed.gigabytes:.2f} GB, "
            f"{info['draws']} draws a chain, R-hat {table['r_hat'].max():.4f}, "
            f"bulk ESS {table['ess_bulk'].min():.0f}, {info['atoms']} atoms, "
            f"error of ΣV {info['exponent_error']:.3f}"
        )
    return sorted(runs, key=lambda timed: timed.seconds)[len(runs) // 2]


def best_of(repeats: int, work: Callable[[], Any]) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)
