"""Measuring the error of V, and choosing the number of atoms by it.

A constant error cancels from the posterior. What bends it is the error's variation, so the figure
is the sd, over posterior draws, of ΣV less ΣV from eight times as many independent atoms.
"""

import math
from functools import partial

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.inference.adaptation import Tuning
from spatialmax.inference.chain import Job
from spatialmax.inference.exponent import Atoms
from spatialmax.inference.parallel import Workers

PROBES = 40
_AIM = 0.06  # leaves room below the limit of 0.1 for the noise of the measurement
_MOST_ATOMS = 1 << 16
_DECAY = 0.75  # the error falls about as this power of the number of atoms


def fewest_atoms(sites: int) -> int:
    return max(1024, 1 << math.ceil(math.log2(16 * sites)))


def _totals(job: Job, positions: Floats, atoms: Atoms) -> Floats:
    totals = np.full(len(positions), np.nan)
    for number, position in enumerate(positions):
        margins = job.surfaces.transform(position[job.model.size :])
        form = job.model.form(position[: job.model.size])
        if margins is not None and (exponent := atoms.exponent(form, margins.x)) is not None:
            totals[number] = exponent.yearly.sum()
    return totals


def measure(job: Job, tuning: Tuning, draws: Floats, workers: Workers) -> float:
    """The error over these draws (chain, draw, position) of the job's posterior."""
    if not tuning.atoms:
        return 0.0
    pooled = draws.reshape(draws.shape[0] * draws.shape[1], draws.shape[2])
    positions = pooled[np.unique(np.linspace(0, len(pooled) - 1, PROBES).astype(int))]
    own = job.atoms(tuning)
    finer = [own._replace(size=4 * own.size, seed=own.seed + number) for number in (1, 2)]
    first, second, ours = workers.map(partial(_totals, job, positions), [*finer, own])
    errors = ours - (first + second) / 2
    errors = errors[np.isfinite(errors)]
    return float(errors.std(ddof=1)) if len(errors) > 1 else math.nan


def choose_atoms(job: Job, tuning: Tuning, draws: Floats, workers: Workers) -> Tuning:
    while tuning.atoms < _MOST_ATOMS and (error := measure(job, tuning, draws, workers)) > _AIM:
        doublings = max(1, round(math.log2(error / _AIM) / _DECAY))
        tuning = tuning._replace(atoms=min(tuning.atoms << doublings, _MOST_ATOMS))
    return tuning
