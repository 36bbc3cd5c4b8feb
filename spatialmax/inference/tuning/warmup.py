"""The warm-up's windows, and what the chains pool after each."""

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.inference.mcmc.chain import Job, Record, Window
from spatialmax.inference.mcmc.depth_moves import first_depth_tuning, pool_depth_tuning
from spatialmax.inference.mcmc.hamiltonian import least_precision
from spatialmax.inference.tuning import adaptation
from spatialmax.inference.tuning.adaptation import Tuning
from spatialmax.inference.tuning.exponent_error import fewest_atoms

_SHARES = (0.0, 0.0, 0.04, 0.06, 0.1, 0.2, 0.25, 0.35)
_SETTLING_WINDOWS = 5
_FIRST_CURVATURE = 1e3
_FIRST_STEP = 0.4


def default_length(job: Job) -> int:
    if job.moves_depths:
        return 500  # the latent values and the dependence must settle together
    if job.cut and job.model.has_functions:
        return 500  # its last window sets the length of every inner run, so it must have settled
    return 400 if job.surfaces.effects else 250


def windows(job: Job, iterations: int, chains: int) -> list[Window]:
    """Two measurements of the curvature at the start, then windows that grow.

    The last one tunes the step size and the friction alone, so that they fit the final mass matrix.
    """
    size = max(job.model.size + job.surfaces.size, 1)
    plan = []
    for number, share in enumerate(_SHARES):
        length = max(1, round(share * iterations)) if share else 0
        curvatures = max(1, min(length // size, 8 // chains)) if number < len(_SHARES) - 1 else 0
        plan.append(Window(length, curvatures, number < _SETTLING_WINDOWS))
    return plan


def first_tuning(job: Job, x: Floats, atoms: int | None) -> Tuning:
    size, effects = job.model.size + job.surfaces.size, len(job.surfaces.effects)
    atoms = (atoms or fewest_atoms(x.shape[1])) if job.model.has_functions else 0
    reference = job.model.initial(x)
    tuning = Tuning(
        curvature=_FIRST_CURVATURE * np.eye(size),
        pull=np.zeros(size),
        step_size=_FIRST_STEP,
        spreads=adaptation.hyper_spreads(np.empty((0, effects, 3))),
        reference=reference,
        reference_x=x,
        sweeps=job.model.sweeps(reference, x.shape[1] / 5),
        atoms=atoms,
        finer_atoms=8 * atoms,
        tilt_gradient=np.empty(0),
        tilt_x_gradient=np.empty(0),
        inner_steps=1,
    )
    return first_depth_tuning(tuning, job.surfaces.hidden) if job.moves_depths else tuning


def pool(job: Job, tuning: Tuning, window: Window, records: list[Record]) -> Tuning:
    def late(name: str) -> Floats:
        return np.concatenate([record[name][window.iterations // 3 :] for record in records])

    tuning = tuning._replace(step_size=float(np.exp(np.log(late("step_size")).mean())))
    if job.moves_depths and window.iterations:
        tuning = pool_depth_tuning(tuning, np.mean([each["depths"] for each in records], axis=0))
    if not window.curvatures:
        kicks = late("kick")
        noise = kicks.T @ kicks / (2 * len(kicks))
        return tuning._replace(force_noise=noise) if job.glides else tuning
    measured = np.concatenate([record["curvature"] for record in records])
    if not window.settling:
        # Single measurements are noisy, and the last window's still hold.
        measured = np.concatenate([measured, np.repeat([tuning.curvature], len(measured) // 3, 0)])
    curvature = adaptation.pool_curvature(measured, records[0]["mass"])
    centre, floor = late("position").mean(axis=0), least_precision(job.model.size, len(curvature))
    sites_a_block = float(np.mean([record["sites_a_block"] for record in records]))
    return tuning._replace(
        curvature=curvature,
        pull=curvature @ centre + floor * centre + late("slope").mean(axis=0),
        spreads=adaptation.hyper_spreads(late("hypers")),
        sweeps=job.model.sweeps(centre[: job.model.size], sites_a_block),
        reference=centre[: job.model.size],
        reference_x=np.mean([record["x"] for record in records], axis=0),
    )
