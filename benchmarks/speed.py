"""The speed benchmark: `python benchmarks/speed.py [PART...]`, on a machine that is otherwise idle.

T is the wall time of a default fit in a new process, as the median over the seeds. B is the time
that R's mvtnorm needs for V over all years, once. It is midwest50's unless a row has its own.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
from functools import cache, partial
from typing import Any, NamedTuple

import all_sites
import exponent_by_cdfs as cdfs
import grids
import iteration
import numpy as np
import small_networks
from networks import DEPENDENCE, MARGINS, NETWORKS, midwest, swiss_rain
from timing import Timed, best_of, example, fit_apart, median_run

import spatialmax as sm
from spatialmax.inference.problem import prepare

_YEARS_TIMED = {20: 10, 50: 4, 100: 2}
_SHORT = {"seed": 1, "chains": 1, "warmup": 10, "draws": 10}


class Baseline(NamedTuple):
    seconds: float
    form: Any
    x: np.ndarray
    exact: np.ndarray


@cache
def baseline(sites: int = 50) -> Baseline:
    """At the pairwise estimate of the dependence, scaled up from a few years."""
    problem = prepare(midwest(sites), DEPENDENCE, MARGINS)
    estimates = sm.fit_pairwise(problem.data, DEPENDENCE, MARGINS).estimates
    form = problem.model.form(problem.model.position(estimates))
    x = problem.surfaces.transform(problem.surfaces.initial()).x
    timed = x[:: len(x) // _YEARS_TIMED[sites]]
    if (by_r := cdfs.by_mvtnorm(form.matrix, timed)) is None:
        print("B needs R with mvtnorm (Debian: r-cran-mvtnorm)")
        return Baseline(math.nan, form, timed, np.empty(0))
    print(f"B of midwest{sites}: {len(x) * by_r[0]:.0f} s")
    return Baseline(len(x) * by_r[0], form, timed, by_r[1])


def _row(label: str, seconds: float, gigabytes: float, sites: int = 50) -> None:
    share = seconds / baseline(sites).seconds
    print(f"{label}: {seconds:.1f} s = {share:.4f} B, {gigabytes:.2f} GB")


def _fits(label: str, seeds: list[int], *model: str, sites: int = 50) -> Timed:
    timed = median_run(label, lambda seed: fit_apart(*model, seed=seed, workers=2), seeds)
    _row(label, *timed[:2], sites)
    return timed


def network(sites: int, seeds: list[int]) -> None:
    fit = _fits(f"midwest{sites}", seeds, f"midwest({sites})", sites=sites).fit
    _, form, x, exact = baseline(sites)
    if exact.size:
        atoms = form.quadrature(x, fit.info["atoms"], seeds[0])
        ours = cdfs.relative_error(atoms.exponent(form, x).yearly, exact)
        seconds, reached = cdfs.by_scipy_as_accurate_as(form.matrix, x, exact, ours)
        seconds *= fit.data.sizes["year"]
        print(f"  our V is off by {ours:.3%}; SciPy's by {reached:.3%} in {seconds:.1f} s")
    print(f"  pairwise: {best_of(2, lambda: sm.fit_pairwise(fit.data, DEPENDENCE, MARGINS)):.2f} s")


def everyday(seeds: list[int]) -> None:
    _row("spatialmax example", *median_run("example", example, seeds)[:2])
    _fits("Korea, constant margins", seeds, "korea()", "sm.GEV()")


def small(seeds: list[int]) -> None:
    def report(label: str, timings: list[small_networks.Timing]) -> None:
        seconds, converged, *_, errors = np.transpose(timings)
        middle = float(np.median(seconds))
        print(
            f"{label}: median {middle:.1f} s = {middle / baseline().seconds:.4f} B, longest "
            f"{seconds.max():.1f} s; {converged.sum():.0f} of {len(timings)} converged; "
            f"error of ΣV at most {errors.max():.3f}"
        )

    report("flat dependence, 13 sites", [small_networks.time_flat_network(seed) for seed in seeds])
    report("networks from the priors", small_networks.time_prior_networks(seeds))


def other_models(seeds: list[int]) -> None:
    """The same work as `midwest50`, for the models that are not max-stable, against extremal-t."""
    models = {
        "extremal-t": "sm.ExtremalT(sm.PoweredExponential())",
        "Events": "sm.Events()",
        "Student copula": "sm.StudentCopula()",
    }
    seconds = {}
    for name, model in models.items():
        fit_apart("midwest(20)", dependence=model, **_SHORT)  # compiles
        seconds[name] = _fits(f"midwest50, {name}", seeds, "midwest(50)", "MARGINS", model).seconds
        print(f"  {seconds[name] / seconds['extremal-t']:.2f} times extremal-t")


def large_grids() -> None:
    real = ["argentina", "nrcan"] if NETWORKS.is_dir() else []
    for name in *real, "10000", "100000":
        _row(f"margins with three fields, {name}", *grids.fields_row(name))
    for question in grids.QUESTIONS:
        _row(f"Events on 100,000 cells, {question}", *grids.whole_grid_row(question))


def every_site() -> None:
    for name, label in all_sites.ROWS.items():
        if (found := all_sites.measure(name)) is not None:
            _row(f"all sites in the dependence, {label}", *found)


def swiss(seeds: list[int]) -> None:
    if swiss_rain() is None:
        print("Swiss rain: the data are absent")
        return
    _fits("Swiss rain", seeds, "swiss_rain()", "sm.GEV('x + y + elevation', 'x + y')")


def cores(seed: int) -> None:
    one, two = (fit_apart("midwest(50)", seed=seed, draws=500, workers=n).seconds for n in (1, 2))
    print(f"4 × 500 draws of midwest50: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"  two cores give {one / two:.2f} times one")


def logistic(seed: int) -> None:
    z = sm.Logistic(0.5, 10).simulate(100, seed=seed)
    fit = partial(sm.fit, z, sm.Logistic(), sm.UnitFrechet(), seed=seed, progress=False)
    for label, options in ("one chain of 1,000", {"chains": 1, "draws": 1000}), ("default", {}):
        seconds = best_of(3, partial(fit, check=False, **options))
        least = fit(check=False, **options).summary()["ess_bulk"].min()
        print(f"logistic, 10 sites, 100 years, {label}: {seconds:.3f} s, bulk ESS {least:.0f}")


def start_up() -> None:
    command = [sys.executable, "-m", "spatialmax", "--help"]
    seconds = best_of(3, partial(subprocess.run, command, check=True, capture_output=True))
    print(f"spatialmax --help: {seconds:.2f} s")
    usual = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        short = partial(fit_apart, "midwest(20)", **_SHORT)
        first, second = best_of(1, short), best_of(1, short)
        del os.environ["NUMBA_CACHE_DIR"]
    os.environ.update(usual)
    print(f"compilation, once: {first - second:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default all; a wrong name lists them")
    parser.add_argument("--seed", "--seeds", type=int, nargs="+", default=[1, 2, 3], dest="seeds")
    arguments = parser.parse_args()
    seeds = arguments.seeds
    parts = {
        "start-up": start_up,
        **{f"midwest{size}": partial(network, size, seeds) for size in _YEARS_TIMED},
        **{part.__name__: partial(part, seeds) for part in (everyday, small, swiss)},
        "other-models": partial(other_models, seeds),
        "large-grids": large_grids,
        "all-sites": every_site,
        **{part.__name__: partial(part, seeds[0]) for part in (cores, logistic)},
        **{part.__name__: part for part in (iteration.scaling, iteration.models)},
        "kernels": iteration.kernels,
    }
    if set(arguments.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    sys.stdout.reconfigure(line_buffering=True)
    for sites in 10, 20:  # fills the cache of kernels, in both precisions
        fit_apart(f"simulated({sites}, 30)", **_SHORT)
    for name in arguments.parts or parts:
        baseline.cache_clear()  # a machine's speed drifts, so each part has a B of its own
        parts[name]()


if __name__ == "__main__":
    main()
