"""What one iteration of the sampler costs, and where the time goes."""

import cProfile
import pstats
import re
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import xarray as xr
from networks import DEPENDENCE, MARGINS, midwest, simulated

import spatialmax as sm
from spatialmax.inference.mcmc.chain import Chain, Job, start_chain
from spatialmax.inference.problem import prepare
from spatialmax.inference.tuning import warmup
from spatialmax.inference.tuning.exponent_error import fewest_atoms
from spatialmax.kernels import atoms
from spatialmax.kernels.latent import newcomers, noncentred, sweeps
from spatialmax.parallel import single_threaded

_KERNELS = {
    "weights and their gradient": noncentred.evaluate,
    "sweeps": sweeps.sweep,
    "max-product of V": atoms.max_product,
    "ordering of sites": noncentred.order_sites,
    "factors for new functions": newcomers.factorise_about_sites,
}


def iteration_of(data: xr.Dataset, dependence: Any) -> tuple[Callable[[], Any], float]:
    """One iteration with one leapfrog step at the starting values, and the blocks a year."""
    problem = prepare(data, dependence, MARGINS)
    job, margins = Job(problem.model, problem.surfaces, None, 0), problem.surfaces.initial()
    count = max(4096, fewest_atoms(data.sizes["site"]))
    tuning = warmup.first_tuning(job, job.surfaces.transform(margins).x, count)
    chain = start_chain(job, tuning, margins, np.random.SeedSequence(1))
    position = np.concatenate([tuning.reference, margins])
    running = Chain(job.target(tuning), tuning, chain._replace(position=position))
    running.retarget(running.target)

    def iterate() -> None:
        running.point = running.target.refreshed(running.point, running.rng)
        running.retarget(running.target)

    for _ in range(5):
        iterate()
    return iterate, (running.point.evaluation.latent["owner"].max() + 1) / data.sizes["year"]


def _report(label: str, data: xr.Dataset, dependence: Any = DEPENDENCE) -> None:
    iterate, blocks = single_threaded(iteration_of, data, dependence)
    times: list[float] = []
    while len(times) < 3 or sum(times) < 1:
        began = time.perf_counter()
        single_threaded(iterate)
        times.append(time.perf_counter() - began)
    print(f"{label}: {1e3 * np.median(times):.1f} ms an iteration, {blocks:.1f} blocks a year")


def scaling() -> None:
    for sites in 25, 50, 100, 200, 400:
        _report(f"{sites} sites, 100 years", simulated(sites, 100))
    for years in 30, 100, 300, 1000:
        _report(f"50 sites, {years} years", simulated(50, years))


def models() -> None:
    data, correlation = midwest(50), sm.PoweredExponential()
    for model in DEPENDENCE, sm.Schlather(correlation), sm.ExtremalT(correlation):
        _report(f"midwest50, {model.name}", data, model)


def kernels() -> None:
    """Each kernel's share of an iteration on midwest50, and its vector instructions."""
    iterate, _ = iteration_of(midwest(50), DEPENDENCE)
    profile = cProfile.Profile()
    single_threaded(profile.runcall, lambda: [iterate() for _ in range(200)])
    timings: Any = pstats.Stats(profile)
    for label, kernel in _KERNELS.items():
        code = kernel.py_func.__code__
        own = timings.stats[code.co_filename, code.co_firstlineno, code.co_name][3]
        print(f"{label}: {own / timings.total_tt:.0%}; instructions {_arithmetic_in(kernel)}")
    whole = next(row[3] for key, row in timings.stats.items() if key[2] == "exponent")
    print(f"all of V: {whole / timings.total_tt:.0%}")


def _arithmetic_in(kernel: Any) -> dict[str, int]:
    """Counts of x86 arithmetic by kind. Cached code cannot be read, so it is compiled again."""
    options = {key: kernel.targetoptions[key] for key in ("fastmath", "error_model")}
    fresh = numba.njit(**options)(kernel.py_func)
    fresh.compile(kernel.signatures[0])
    pattern = r"\bv(?:fn?m(?:add|sub)\d+|add|sub|mul|div|max|min)([ps])[sd]\b|\bv(p)(?:addd|maxsd)"
    found = re.findall(pattern, fresh.inspect_asm(kernel.signatures[0]))
    return dict(Counter("scalar" if kind == "s" else "vector" for kind, _ in found))
