"""Measuring the error of V, removing its smooth part, and choosing the number of atoms by it.

A constant error cancels from the posterior. What bends it is the error's variation, so the figure
is the sd, over posterior draws, of ΣV less ΣV from many more atoms, independent of the sampler's.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from spatialmax.arrays import Floats
from spatialmax.dependence.forms.base import GaussianForm, Quadrature
from spatialmax.dependence.protocol import Tilt, gaps
from spatialmax.inference.mcmc.chain import Job
from spatialmax.inference.tuning.adaptation import Tuning
from spatialmax.inference.tuning.bumps import bump_axes, bump_weights
from spatialmax.parallel import Workers

EXPONENT_ERROR_LIMIT = 0.1
"""A fit fails its check above this error."""

_PROBES = 40
_AIM = 0.04  # well below the limit, since the warm-up sees little of the posterior's tails
_COSTLY_ATOMS, _COSTLY_AIM = 4096, 0.06  # from here on V is a large part of an iteration
_DECAY = 0.65  # the error falls about as this power of the number of atoms
_FINER = 8  # so the yardstick's own error adds 3 % to the figure
_FEWEST_SETS = 4  # in the yardstick, since two can agree by luck
_AIM_OF_SLOPE = 0.012  # the error of the tilt itself
_MOST_ATOMS, _MOST_FINER_ATOMS, _LARGEST_SET = 1 << 16, 1 << 18, 1 << 15


class _Probes(NamedTuple):
    """ΣV at some draws, and its gradients."""

    totals: Floats
    slopes: Floats
    """At each draw: for the position with the matrix held, and then for the log gaps."""
    x_gradient: Floats
    """The mean over the draws."""


class _Draw(NamedTuple):
    """A draw, as V sees it."""

    position: Floats
    form: GaussianForm
    x: Floats


def fewest_atoms(sites: int) -> int:
    return max(1024, 1 << math.ceil(math.log2(16 * sites)))


def _atoms(job: Job, tuning: Tuning) -> Quadrature:
    return job.model.quadrature(tuning.guide(job.atom_seed))


def _thinned(job: Job, draws: Floats) -> list[_Draw]:
    pooled = draws.reshape(draws.shape[0] * draws.shape[1], draws.shape[2])
    chosen = pooled[np.unique(np.linspace(0, len(pooled) - 1, _PROBES).astype(int))]
    return [
        _Draw(position, job.model.form(position), _gumbel(job, margins))
        for position, margins in zip(*np.split(chosen, [job.model.size], axis=1), strict=True)
    ]


def _probe(model: Any, task: tuple[list[_Draw], Quadrature]) -> _Probes:
    (draws, atoms), rows = task, []
    for position, form, x in draws:
        if (found := atoms.exponent(form, x)) is None:
            raise FloatingPointError("the dependence model is numerically singular")
        by_scalar = dict(zip(form.scalars, found.scalar_gradient, strict=True))
        gradient = model.pull_back(position, np.zeros_like(form.matrix), by_scalar)
        by_log_gap = found.matrix_gradient * gaps(form.matrix)
        np.fill_diagonal(by_log_gap, 0)
        rows.append((found.yearly.sum(), np.append(gradient, by_log_gap), found.x_gradient))
    totals, slopes, x_gradients = map(np.array, zip(*rows, strict=True))
    return _Probes(totals, slopes, x_gradients.mean(axis=0))


def _gumbel(job: Job, margins: Floats) -> Floats:
    if (transformed := job.surfaces.transform(margins)) is not None:
        return transformed.x
    # Only the middle of a rounded value's interval can lie outside the support.
    return np.clip(job.surfaces.to_gumbel(margins, job.surfaces.observed), -5, 20)


def _tilted(job: Job, tuning: Tuning, rough: _Probes, fine: _Probes) -> Tuning:
    matrix, slope = job.model.form(tuning.reference).matrix, (fine.slopes - rough.slopes).mean(0)
    return tuning._replace(
        tilt_gradient=slope[: job.model.size],
        tilt_x_gradient=fine.x_gradient - rough.x_gradient,
        tilt_matrix=matrix,
        tilt_log_gap_gradient=slope[job.model.size :].reshape(matrix.shape),
        tilt_axes=np.empty((0, 0)),
    )


def _bent(tilted: Tuning, draws: list[_Draw], rough: _Probes, fine: _Probes) -> Tuning:
    """With bumps too, fitted to the slopes that the linear terms leave."""
    left, size = fine.slopes - rough.slopes, len(tilted.reference)
    away = np.array([draw.position for draw in draws]) - tilted.reference
    logs = np.array([np.log(gaps(d.form.matrix) / gaps(tilted.tilt_matrix)).ravel() for d in draws])
    of_scalars = bump_axes(away * left[:, :size].any(axis=0), size)
    axes = block_diag(of_scalars, bump_axes(logs, size))
    if not axes.size:
        return tilted
    centres = np.hstack([away, logs]) @ axes.T
    slopes = (left - left.mean(axis=0)) @ axes.T / (axes**2).sum(axis=1)
    weights = bump_weights(centres, slopes)
    return tilted._replace(tilt_axes=axes, tilt_centres=centres, tilt_weights=weights)


def _tilts(
    job: Job, tuning: Tuning, draws: list[_Draw], rough: _Probes, fine: _Probes
) -> list[Tuning]:
    """With no tilt, a linear one and a bent one."""
    straight = _tilted(job, tuning, rough, fine)
    return [_untilted(tuning), straight, _bent(straight, draws, rough, fine)]


def _untilted(tuning: Tuning) -> Tuning:
    return tuning._replace(tilt_x_gradient=np.empty(0))


def _terms(tilt: Tilt | None, draws: list[_Draw]) -> Floats:
    return np.array([tilt.at(p, x, form.matrix)[0].sum() if tilt else 0 for p, form, x in draws])


def _finer(job: Job, tuning: Tuning, draws: list[_Draw], stream: int, workers: Workers) -> _Probes:
    """The yardstick: many atoms shared by all draws, with the smooth part of their error removed.

    The true mean slope comes from a new set of atoms for each draw, whose errors average out.
    """
    own, count = _atoms(job, tuning), max(_FEWEST_SETS, tuning.finer_atoms // _LARGEST_SET)
    sizes = [tuning.finer_atoms // count] * count
    sizes += [min(tuning.finer_atoms // 2, _LARGEST_SET)] * len(draws)
    sets = [own.redrawn(size, own.seed + 100 * stream + n) for n, size in enumerate(sizes)]
    tasks = [(draws, atoms) for atoms in sets[:count]]
    tasks += [([draw], atoms) for draw, atoms in zip(draws, sets[count:], strict=True)]
    found = list(workers.map(partial(_probe, job.model), tasks))
    shared, (levels, slopes, x_gradients) = found[:count], zip(*found[count:], strict=True)
    apart = _Probes(np.hstack(levels), np.vstack(slopes), np.mean(x_gradients, axis=0))
    tilts = [_tilts(job, tuning, draws, each, apart) for each in shared]
    plain = np.array([each.totals for each in shared])
    choices = [plain + [_terms(t.tilt(), draws) for t in kind] for kind in zip(*tilts, strict=True)]
    # Where a slope is mostly noise, as for a df below 1, tilted sets agree less than plain ones.
    totals = min(choices, key=lambda sets: (sets - sets.mean(axis=0)).var(axis=1).sum())
    return apart._replace(totals=totals.mean(axis=0))


def _own(job: Job, tuning: Tuning, draws: list[_Draw]) -> _Probes:
    return _probe(job.model, (draws, _atoms(job, tuning)))


def _spread(tuning: Tuning, draws: list[_Draw], own: _Probes, finer: _Probes) -> float:
    errors = own.totals + _terms(tuning.tilt(), draws) - finer.totals
    return float(errors.std(ddof=1)) if len(errors) > 1 else math.nan


def measure(job: Job, tuning: Tuning, draws: Floats, workers: Workers) -> float:
    """The error over these draws (chain, draw, position), against atoms not used before."""
    if not tuning.atoms:
        return 0.0
    some = _thinned(job, draws)
    return _spread(tuning, some, _own(job, tuning, some), _finer(job, tuning, some, 0, workers))


def _grown(atoms: int, error: float, aim: float) -> int:
    """About how many atoms would bring the error down to the aim."""
    return atoms << max(0, round(math.log2(error / aim) / _DECAY)) if error > aim else atoms


def _best_tilt(
    job: Job, tuning: Tuning, draws: list[_Draw], own: _Probes, finer: _Probes
) -> tuple[Tuning, float]:
    """And the error that it leaves."""
    choices = _tilts(job, tuning, draws, own, finer)
    errors = [_spread(choice, draws, own, finer) for choice in choices]
    return min(zip(choices, errors, strict=True), key=lambda pair: pair[1])


def _next_atoms(atoms: int, error: float) -> int:
    """One set may be rough by bad luck, so the steps are cautious."""
    if atoms >= _MOST_ATOMS or not error > (_AIM if atoms < _COSTLY_ATOMS else _COSTLY_AIM):
        return atoms
    return min(max(2 * atoms, _grown(atoms, error, 2 * _COSTLY_AIM)), _MOST_ATOMS)


def _next_finer_atoms(finer: int, atoms: int, for_slope: int) -> int:
    """The yardstick must give the tilt's slopes, and stay well ahead of the atoms."""
    if finer >= max(for_slope, min(4 * atoms, _MOST_FINER_ATOMS)):
        return finer
    return min(max(for_slope, _FINER * atoms), _MOST_FINER_ATOMS)


def calibrate(job: Job, tuning: Tuning, draws: Floats, workers: Workers, *, grow: bool) -> Tuning:
    """Tilt V towards that of finer atoms, and add atoms while it is too rough."""
    if not tuning.atoms:
        return tuning
    if grow and tuning.atoms < (least := job.model.least_atoms):
        tuning = tuning._replace(atoms=least, finer_atoms=4 * least)
    some, stream = _thinned(job, draws), 1
    finer, own = _finer(job, tuning, some, stream, workers), _own(job, tuning, some)
    if not (plain := _spread(tuning, some, own, finer)) > _AIM / 2:
        return tuning
    for_slope = 2 * min(_grown(tuning.atoms, plain / len(some) ** 0.5, _AIM_OF_SLOPE), _LARGEST_SET)
    while True:
        tilted, error = _best_tilt(job, tuning, some, own, finer)
        atoms = _next_atoms(tuning.atoms, error) if grow else tuning.atoms
        finer_atoms = _next_finer_atoms(tuning.finer_atoms, atoms, for_slope)
        if (atoms, finer_atoms) == (tuning.atoms, tuning.finer_atoms):
            return tilted
        if finer_atoms > tuning.finer_atoms:
            tuning, stream = tuning._replace(finer_atoms=finer_atoms), stream + 1
            finer = _finer(job, tuning, some, stream, workers)
        if atoms > tuning.atoms:
            tuning = tuning._replace(atoms=atoms)
            own = _own(job, tuning, some)


def mended(
    job: Job, tuning: Tuning, draws: Floats, error: float, workers: Workers
) -> Tuning | None:
    """With more atoms, calibrated on draws that showed this error; None if no use or no need."""
    if not error > EXPONENT_ERROR_LIMIT or tuning.atoms >= _MOST_ATOMS:
        return None
    atoms = 2 * tuning.atoms
    finer = _next_finer_atoms(tuning.finer_atoms, atoms, 0)
    untilted = _untilted(tuning)._replace(atoms=atoms, finer_atoms=finer)
    return calibrate(job, untilted, draws, workers, grow=True)
