"""The warm-up's windows, and what the chains pool after each."""

from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.inference.mcmc.axes import dependence_covariances
from spatialmax.inference.mcmc.chain import Chain, ChainState, Job, Record, stack
from spatialmax.inference.mcmc.depth_moves import (
    depth_statistics,
    first_depth_tuning,
    pool_depth_tuning,
)
from spatialmax.inference.mcmc.hamiltonian import Outcome, Secant, effect_precision, least_precision
from spatialmax.inference.tuning import adaptation
from spatialmax.inference.tuning.adaptation import Tuning
from spatialmax.inference.tuning.curvature import fit_curvature, probe
from spatialmax.inference.tuning.exponent_error import fewest_atoms

_SHARES = (0.0, 0.0, 0.04, 0.06, 0.1, 0.25, 0.3, 0.25)
_SETTLING = 5
_SECANTS_AN_AXIS = 3
_FIRST_CURVATURE = 1e3
_FIRST_STEP = 0.7


def default_length(job: Job) -> int:
    if job.moves_depths:
        return 500  # the latent values and the dependence must settle together
    # A cut fit's last window sets the length of every inner run, so it must show the mixing.
    return 250 if job.surfaces.effects or (job.cut and job.model.has_functions) else 150


class Window(NamedTuple):
    """A stretch of warm-up, after which the chains pool what they have learnt."""

    iterations: int
    probers: int
    """How many chains share a probe of the curvature along every axis; zero for no probe."""
    settling: bool
    """Whether the chain may still be far from the posterior, so that it must shed momentum."""
    last: bool


def windows(job: Job, iterations: int, chains: int) -> list[Window]:
    """Two probes of the curvature at the start, then windows that grow."""
    size, plan = job.model.size + job.surfaces.size, []
    for number, share in enumerate(_SHARES):
        length, settling = max(1, round(share * iterations)) if share else 0, number < _SETTLING
        probes = settling or length * chains < _SECANTS_AN_AXIS * size
        plan.append(Window(length, chains * probes, settling, number == len(_SHARES) - 1))
    return plan


def warm_up(
    job: Job, tuning: Tuning, window: Window, numbered: tuple[int, ChainState]
) -> tuple[ChainState, Record]:
    """Run one chain, given with its number, through a window."""
    number, stored = numbered
    chain = job.resume(tuning, stored)
    chain.retarget(chain.target)
    rows, secants, depths = [_row(chain)], [], np.zeros(1)
    for done in range(1, window.iterations + 1):
        outcome = chain.iterate(window.settling)
        surplus = outcome.acceptance_rate - chain.pace.acceptance
        chain.step_size = adaptation.adapt_step_size(chain.step_size, surplus, done)
        # While a chain settles, the curvature changes under it.
        late = not window.settling or 2 * done > window.iterations
        if late and outcome.secant is not None and not outcome.diverging:
            secants += _without_effects(chain, [outcome.secant])
        if job.moves_depths:
            depths = depths + depth_statistics(chain.point, chain.depths_accepted)
        rows.append(_row(chain))
    if window.probers:
        chosen = slice(number, None, window.probers)
        probed = probe(chain.target, chain.point, tuning.curvature, chosen, chain.rng)
        secants += _without_effects(chain, probed)
    labels = chain.observe(Outcome(1.0, False))[1]
    extras = {
        "secants": np.reshape(secants, (len(secants), 2, len(stored.position))),
        "mass": chain.mass(),
        "depths": depths / max(window.iterations, 1),
        "x": chain.point.margins.x,
        "sites_a_block": (labels >= 0).sum() / (labels.max(axis=1) + 1).sum(),
    }
    return chain.freeze(), stack(rows) | extras


def _row(chain: Chain) -> dict[str, Any]:
    state = chain.point.state
    slope = chain.point.gradient + effect_precision(chain.target, state) @ state.position
    return {
        "position": state.position,
        "hypers": chain.hypers(),
        "step_size": chain.step_size,
        "slope": slope,
    }


def _without_effects(chain: Chain, secants: list[Secant]) -> list[Secant]:
    """The effects' priors change with their hyperparameters, and their curvature is known."""
    precision = effect_precision(chain.target, chain.point.state)
    return [Secant(step, fall - precision @ step) for step, fall in secants if step.any()]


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
    steps, falls = np.concatenate([record["secants"] for record in records]).transpose(1, 0, 2)
    curvature = fit_curvature(
        steps, falls, tuning.curvature, records[0]["mass"], settled=not window.settling
    )
    centre, floor = late("position").mean(axis=0), least_precision(job.model.size, len(curvature))
    tuning = tuning._replace(
        curvature=curvature,
        pull=curvature @ centre + floor * centre + late("slope").mean(axis=0),
        spreads=adaptation.hyper_spreads(late("hypers")),
    )
    # A cut fit's last window must show how the chain mixes at the pace that it will keep.
    if not window.settling and not (window.last and job.cut):
        positions = np.concatenate([record["position"] for record in records])
        tuning = tuning._replace(covariances=dependence_covariances(positions, job.model.size))
    if window.last:
        return tuning  # the chains' latent states and V's tilt rest on the reference
    sites_a_block = float(np.mean([record["sites_a_block"] for record in records]))
    return tuning._replace(
        sweeps=job.model.sweeps(centre[: job.model.size], sites_a_block),
        reference=centre[: job.model.size],
        reference_x=np.mean([record["x"] for record in records], axis=0),
    )
