"""The cost of simulation: `python benchmarks/simulation.py`, on a machine that is otherwise idle.

It runs on one core. B is as in speed.py: R's mvtnorm for V over the 100 years of midwest50.
"""

import argparse
import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import exponent_by_cdfs as cdfs
import numpy as np
from networks import DEPENDENCE, MARGINS, midwest

import spatialmax as sm
from spatialmax.bundled import bundled_path
from spatialmax.inference.problem import prepare

_SHORT = {"chains": 1, "warmup": 100, "draws": 100, "seed": 1, "workers": 1, "progress": False}


def _timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, and the seconds of wall time and of CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, time.perf_counter() - wall, time.process_time() - cpu


def _baseline(fit: Any) -> float | None:
    problem = prepare(midwest(50), DEPENDENCE, MARGINS)
    form = problem.model.form(problem.model.position(fit.posterior.median(("chain", "draw"))))
    x = problem.surfaces.transform(problem.surfaces.initial()).x
    by_r = cdfs.by_mvtnorm(form.matrix, x[::50])
    return None if by_r is None else len(x) * by_r[0]


def conditional() -> None:
    data, rng = midwest(20), np.random.default_rng(1)
    fit = sm.fit(data, DEPENDENCE, MARGINS, **_SHORT)
    points = {
        name: rng.uniform(data[name].min(), data[name].max(), 200)
        for name in ("lon", "lat", "elevation")
    }
    fit.conditional(1936, points, n=1)  # loads the compiled kernels
    _, wall, cpu = _timed(lambda: fit.conditional(1936, points, n=20, seed=1, workers=1))
    print(f"20 conditional fields at 200 points given 20 sites: {wall:.2f} s ({cpu:.2f} s of CPU)")
    if (baseline := _baseline(fit)) is None:
        print("  B needs R with mvtnorm (Debian: r-cran-mvtnorm)")
    else:
        print(f"  B = {baseline:.0f} s, so {wall / baseline:.4f} B")


def korea() -> None:
    data = sm.read_maxima(bundled_path("korea/annual_max.csv"), bundled_path("korea/stations.csv"))
    fit = sm.fit(data, DEPENDENCE, sm.GEV(location="lat + elevation + year + field()"), **_SHORT)
    grid = sm.read_grid(bundled_path("korea/elevation.nc"))
    fields, wall, cpu = _timed(lambda: fit.simulate(100, grid, seed=1, workers=1, progress=False))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(
        f"100 exact fields on {int(fields['maxima'][0].count()):,} land cells, each with its own "
        f"parameters: {wall:.0f} s ({cpu:.0f} s of CPU), peak memory {peak:.2f} GB"
    )


def main() -> None:
    parts = {part.__name__: part for part in (conditional, korea)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    warnings.simplefilter("ignore", sm.SpatialmaxWarning)  # short chains do not change the cost
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
