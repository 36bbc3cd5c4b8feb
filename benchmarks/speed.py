"""The speed benchmark: `python benchmarks/speed.py [PART...]`, on a machine that is otherwise idle.

T is the wall time of a default fit in a new process, with compiled kernels in the cache. B is the
time that R's mvtnorm needs for V over all years, once.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import exponent_by_cdfs as cdfs
import iteration
import numpy as np
from memory import peak_gigabytes
from networks import DEPENDENCE, MARGINS, swiss_rain

import spatialmax as sm
from spatialmax.inference.problem import prepare

_YEARS_TIMED = {20: 10, 50: 4, 100: 2}
_FIT = """
import spatialmax as sm
from networks import *
fit = sm.fit({data}, {dependence}, {margins}, progress=False, check=False, **{options})
fit.to_netcdf({path!r})
"""


def _fit_apart(
    data: str, margins: str = "MARGINS", dependence: str = "DEPENDENCE", **options: Any
) -> tuple[Any, float]:
    """A fit made by a new process, and the peak memory in GB of that process and its workers."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "fit.nc"))
        program = _FIT.format(
            data=data, dependence=dependence, margins=margins, options=options, path=path
        )
        peak = peak_gigabytes([sys.executable, "-c", program], Path(__file__).parent)
        return sm.open_fit(path), peak


def _converged(
    label: str,
    data: str,
    margins: str,
    seed: int,
    keep: Path | None,
    dependence: str = "DEPENDENCE",
) -> Any:
    fit, memory = _fit_apart(data, margins, dependence, seed=seed, workers=2)
    if keep is not None:
        keep.mkdir(parents=True, exist_ok=True)
        fit.to_netcdf(keep / f"{label}.nc")
    table, info = fit.summary(), fit.info
    print(
        f"{label}: T = {info['seconds']:.1f} s, {memory:.2f} GB, {info['draws']} draws a chain, "
        f"R-hat {table['r_hat'].max():.4f}, bulk ESS {table['ess_bulk'].min():.0f}, "
        f"{info['atoms']} atoms, error of ΣV {info['exponent_error']:.3f}"
    )
    return fit


def network(sites: int, seed: int, keep: Path | None) -> None:
    fit = _converged(f"midwest{sites}", f"midwest({sites})", "MARGINS", seed, keep)
    problem = prepare(fit.data, DEPENDENCE, MARGINS)
    form = problem.model.form(problem.model.position(fit.posterior.median(("chain", "draw"))))
    x = problem.surfaces.transform(problem.surfaces.initial()).x
    years, timed = len(x), x[:: len(x) // _YEARS_TIMED[sites]]
    if (by_r := cdfs.by_mvtnorm(form.matrix, timed)) is None:
        print("  B needs R with mvtnorm (Debian: r-cran-mvtnorm)")
        return
    baseline, exact = years * by_r[0], by_r[1]
    print(f"  B = {baseline:.0f} s, so T = {fit.info['seconds'] / baseline:.3f} B")
    atoms = form.quadrature(x, fit.info["atoms"], seed)
    ours = cdfs.relative_error(atoms.exponent(form, timed).yearly, exact)
    seconds, reached = cdfs.by_scipy_as_accurate_as(form.matrix, timed, exact, ours)
    print(f"  our V is off by {ours:.3%}; SciPy's by {reached:.3%} in {years * seconds:.1f} s")
    seconds = _best_of(2, lambda: sm.fit_pairwise(fit.data, DEPENDENCE, MARGINS))
    print(f"  pairwise fit: {seconds:.2f} s = {seconds / baseline:.4f} B")


def swiss(seed: int, keep: Path | None) -> None:
    if swiss_rain() is None:
        print("Swiss rain: the data are absent")
        return
    margins = "sm.GEV(location='x + y + elevation', scale='x + y')"
    _converged("swiss_rain", "swiss_rain()", margins, seed, keep)


def other_models(seed: int, keep: Path | None) -> None:
    """The same work as `midwest50`, for the models that are not max-stable, against extremal-t."""
    models = {
        "extremal-t": "sm.ExtremalT(sm.PoweredExponential())",
        "events": "sm.Events()",
        "student-copula": "sm.StudentCopula()",
    }
    seconds = {}
    for name, model in models.items():
        _fit_apart("midwest(20)", dependence=model, chains=1, warmup=10, draws=10)  # compiles
        fit = _converged(f"midwest50-{name}", "midwest(50)", "MARGINS", seed, keep, model)
        seconds[name] = fit.info["seconds"]
        print(f"  {seconds[name] / seconds['extremal-t']:.2f} times extremal-t")


def cores(seed: int) -> None:
    one, two = (
        _fit_apart("midwest(50)", seed=seed, draws=1000, workers=count)[0].info["seconds"]
        for count in (1, 2)
    )
    print(f"4 × 1,000 draws of midwest50: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"  two cores give {one / two:.2f} times one")


def logistic(seed: int) -> None:
    z = sm.Logistic(0.5, 10).simulate(100, seed=seed)
    fit = partial(sm.fit, z, sm.Logistic(), sm.UnitFrechet(), seed=seed, progress=False)
    for label, options in ("one chain of 1,000", {"chains": 1, "draws": 1000}), ("default", {}):
        seconds = _best_of(3, partial(fit, check=False, **options))
        least = fit(check=False, **options).summary()["ess_bulk"].min()
        print(f"logistic, 10 sites, 100 years, {label}: {seconds:.3f} s, bulk ESS {least:.0f}")


def start_up() -> None:
    command = [sys.executable, "-m", "spatialmax", "--help"]
    seconds = _best_of(3, partial(subprocess.run, command, check=True, capture_output=True))
    print(f"spatialmax --help: {seconds:.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        short = partial(_fit_apart, "midwest(20)", seed=1, chains=1, warmup=10, draws=10)
        first, second = _best_of(1, short), _best_of(1, short)
        del os.environ["NUMBA_CACHE_DIR"]
    print(f"compilation, once: {first - second:.0f} s")


def _best_of(repeats: int, work: Any) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.min(times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default all; a wrong name lists them")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="save the converged fits here")
    arguments = parser.parse_args()
    seed, keep = arguments.seed, arguments.keep
    parts = {
        "start-up": start_up,
        **{f"midwest{size}": partial(network, size, seed, keep) for size in _YEARS_TIMED},
        "other-models": partial(other_models, seed, keep),
        "swiss": partial(swiss, seed, keep),
        **{part.__name__: partial(part, seed) for part in (cores, logistic)},
        **{part.__name__: part for part in (iteration.scaling, iteration.models)},
        "kernels": iteration.kernels,
    }
    if set(arguments.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    sys.stdout.reconfigure(line_buffering=True)
    _fit_apart("midwest(20)", chains=1, warmup=10, draws=10)  # fills the cache of kernels
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
