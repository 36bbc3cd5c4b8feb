"""Default fits of small networks: the part `small` of speed.py.

One network has dependence that hardly changes with distance. Fifty more have 5 to 20 sites and a
variogram drawn from the default priors. The seed is the sampler's: the networks never change.
"""

import subprocess
import sys
import time
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist

import spatialmax as sm

NETWORKS = range(50)
"""Tune the sampler on other numbers than these."""
_YEARS, _SIDE = 50, 400


class Timing(NamedTuple):
    seconds: float
    """Of the whole call of `fit`, with its check."""
    converged: bool
    draws: int
    atoms: int
    exponent_error: float


def _dataset(places: np.ndarray, z: np.ndarray) -> xr.DataArray:
    x, y = places.T
    coordinates = {"year": 1971 + np.arange(_YEARS), "x": ("site", x), "y": ("site", y)}
    return xr.DataArray(35 + 2 * (z**-0.2 - 1) / -0.2, coordinates, ("year", "site"))


def flat_network() -> xr.DataArray:
    """13 sites, at which the range and the smoothness are all but unidentified."""
    places = np.random.default_rng(0).uniform(0, _SIDE, (13, 2))
    process = sm.BrownResnick(sm.Power(range=200, smoothness=0.03, nugget=0.7))
    return _dataset(places, process.at(places).simulate(_YEARS, seed=1))


def prior_network(number: int) -> xr.DataArray:
    rng = np.random.default_rng([20, number])
    places = rng.uniform(0, _SIDE, (rng.integers(5, 21), 2))
    distance, parameters = float(np.median(pdist(places))), sm.Power().parameters
    truth = {
        name: float(parameters[name].default(distance).ppf(rng.random()))
        for name in ("range", "smoothness", "nugget")
    }
    z = sm.BrownResnick(sm.Power(**truth)).at(places).simulate(_YEARS, seed=rng)
    return _dataset(places, z).assign_attrs(truth)


def timed(data: xr.DataArray, seed: int) -> Timing:
    began = time.perf_counter()
    fit = sm.fit(data, sm.BrownResnick(), sm.GEV("x + y"), seed=seed, progress=False, check=False)
    converged = fit.check()["convergence"].ok
    facts = (fit.info[name] for name in ("draws", "atoms", "exponent_error"))
    return Timing(time.perf_counter() - began, converged, *facts)


def time_flat_network(seed: int) -> Timing:
    """In a new process, so the time includes starting the workers and loading the kernels."""
    program = f"from small_networks import *; print(*timed(flat_network(), {seed}))"
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=Path(__file__).parent, check=True, stdout=subprocess.PIPE)
    seconds, converged, draws, atoms, error = done.stdout.split()
    return Timing(float(seconds), converged == b"True", int(draws), int(atoms), float(error))


def time_prior_networks(seeds: list[int]) -> list[Timing]:
    """Each once, with the seeds in turn. They share this process, and so its workers."""
    timings = []
    for number, seed in zip(NETWORKS, cycle(seeds)):
        timings.append(timed(prior_network(number), seed))
        print(f"  network {number}: {timings[-1]}", flush=True)
    return timings
