"""Measuring the error of V, removing its linear part, and choosing the number of atoms by it.

A constant error cancels from the posterior. What bends it is the error's variation, so the figure
is the sd, over posterior draws, of ΣV less ΣV from many more atoms, independent of the sampler's.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence.forms.base import Quadrature
from spatialmax.dependence.protocol import Tilt
from spatialmax.inference.mcmc.chain import Job
from spatialmax.inference.tuning.adaptation import Tuning
from spatialmax.parallel import Workers

_PROBES = 40
_AIM = 0.04  # well below the limit of 0.1, since the warm-up sees little of the posterior's tails
_COSTLY_ATOMS, _COSTLY_AIM = 8192, 0.06  # from here on V takes most of an iteration
_AIM_OF_FINER = 0.025
_DECAY = 0.65  # the error falls about as this power of the number of atoms
_MOST_ATOMS, _MOST_FINER_ATOMS, _LARGEST_SET = 1 << 16, 1 << 19, 1 << 15


class _Probes(NamedTuple):
    """ΣV at some draws, and its gradients averaged over them."""

    totals: Floats
    gradient: Floats
    x_gradient: Floats


def fewest_atoms(sites: int) -> int:
    return max(1024, 1 << math.ceil(math.log2(16 * sites)))


def _atoms(job: Job, tuning: Tuning) -> Quadrature:
    return job.model.quadrature(tuning.guide(job.atom_seed))


def _thinned(draws: Floats) -> Floats:
    pooled = draws.reshape(draws.shape[0] * draws.shape[1], draws.shape[2])
    return pooled[np.unique(np.linspace(0, len(pooled) - 1, _PROBES).astype(int))]


def _probe(job: Job, positions: Floats, tilt: Tilt | None, atoms: Quadrature) -> _Probes:
    totals = np.empty(len(positions))
    gradient, x_gradient = np.zeros(job.model.size), np.zeros(job.surfaces.observed.shape)
    for number, position in enumerate(positions):
        dependence, margins = np.split(position, [job.model.size])
        x = _gumbel(job, margins)
        form = job.model.form(dependence)
        if (found := atoms.exponent(form, x)) is None:
            raise FloatingPointError("the dependence model is numerically singular")
        totals[number] = found.yearly.sum() + (tilt.at(dependence, x)[0].sum() if tilt else 0)
        by_scalar = dict(zip(form.scalars, found.scalar_gradient, strict=True))
        gradient += job.model.pull_back(dependence, found.matrix_gradient, by_scalar)
        x_gradient += found.x_gradient
    return _Probes(totals, gradient / len(positions), x_gradient / len(positions))


def _gumbel(job: Job, margins: Floats) -> Floats:
    if (transformed := job.surfaces.transform(margins)) is not None:
        return transformed.x
    # Only the middle of a rounded value's interval can lie outside the support.
    return np.clip(job.surfaces.to_gumbel(margins, job.surfaces.observed), -5, 20)


def _mean_probe(job: Job, tasks: list[tuple[Floats, Quadrature]], workers: Workers) -> _Probes:
    found = workers.map(partial(_probe_task, job), tasks)
    return _Probes(*(np.mean(part, axis=0) for part in zip(*found, strict=True)))


def _probe_task(job: Job, task: tuple[Floats, Quadrature]) -> _Probes:
    return _probe(job, task[0], None, task[1])


def _finer(job: Job, tuning: Tuning, positions: Floats, stream: int, workers: Workers) -> _Probes:
    """The yardstick: many atoms shared by all draws, with the linear part of their error removed.

    The true mean slope comes from a new set of atoms for each draw, whose errors average out.
    """
    own, count = _atoms(job, tuning), max(2, tuning.finer_atoms // _LARGEST_SET)
    sets = [
        own.redrawn(tuning.finer_atoms // count, own.seed + 100 * stream + number)
        for number in range(count + len(positions))
    ]
    shared = _mean_probe(job, [(positions, atoms) for atoms in sets[:count]], workers)
    apart = _mean_probe(job, list(zip(positions[:, None], sets[count:], strict=True)), workers)
    slope, x_slope = apart.gradient - shared.gradient, apart.x_gradient - shared.x_gradient
    tilt = Tilt(tuning.reference, slope, tuning.reference_x, x_slope)
    split = job.model.size
    terms = [tilt.at(each[:split], _gumbel(job, each[split:]))[0].sum() for each in positions]
    return apart._replace(totals=shared.totals + terms)


def _spread(job: Job, tuning: Tuning, positions: Floats, finer: _Probes) -> float:
    errors = _probe(job, positions, tuning.tilt(), _atoms(job, tuning)).totals - finer.totals
    return float(errors.std(ddof=1)) if len(errors) > 1 else math.nan


def measure(job: Job, tuning: Tuning, draws: Floats, workers: Workers) -> float:
    """The error over these draws (chain, draw, position), against atoms not used before."""
    if not tuning.atoms:
        return 0.0
    positions = _thinned(draws)
    return _spread(job, tuning, positions, _finer(job, tuning, positions, 3, workers))


def _grown(atoms: int, error: float, aim: float) -> int:
    return atoms << max(1, round(math.log2(error / aim) / _DECAY))


def calibrate(job: Job, tuning: Tuning, draws: Floats, workers: Workers, *, grow: bool) -> Tuning:
    """Tilt V towards that of finer atoms if it is too rough, and add atoms while it still is."""
    if not tuning.atoms:
        return tuning
    if grow and tuning.atoms < (least := job.model.least_atoms):
        tuning = tuning._replace(atoms=least, finer_atoms=4 * least)
    positions = _thinned(draws)
    finer = _finer(job, tuning, positions, 1, workers)
    if not (error := _spread(job, tuning, positions, finer)) > _AIM:
        return tuning
    # One set's error lies along a few directions, so it may be small by luck.
    needed = min(max(_grown(tuning.atoms, error, _AIM_OF_FINER), _LARGEST_SET), _MOST_FINER_ATOMS)
    if needed > tuning.finer_atoms:
        tuning = tuning._replace(finer_atoms=needed)
        finer = _finer(job, tuning, positions, 2, workers)
    while True:
        own = _probe(job, positions, None, _atoms(job, tuning))
        tuning = tuning._replace(
            tilt_gradient=finer.gradient - own.gradient,
            tilt_x_gradient=finer.x_gradient - own.x_gradient,
        )
        most = min(_MOST_ATOMS, tuning.finer_atoms // 2)
        aim = _AIM if tuning.atoms < _COSTLY_ATOMS else _COSTLY_AIM
        if not grow or tuning.atoms >= most or _spread(job, tuning, positions, finer) <= aim:
            return tuning
        tuning = tuning._replace(atoms=2 * tuning.atoms)
