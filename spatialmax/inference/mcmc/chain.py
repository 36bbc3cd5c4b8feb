"""One chain: its state, one iteration, and a stretch of iterations that any worker can run."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.dependence.protocol import Evaluation, Likelihood
from spatialmax.inference.mcmc import effect_moves, hamiltonian, ridge_moves
from spatialmax.inference.mcmc.axes import principal_axes
from spatialmax.inference.mcmc.depth_moves import DepthMove
from spatialmax.inference.mcmc.hamiltonian import Motion, Outcome
from spatialmax.inference.mcmc.pace import (
    SETTLING,
    SMALL,
    Pace,
    cut_pace,
    is_small,
    joint_pace,
    usual_variances,
)
from spatialmax.inference.mcmc.rounding_moves import redraw_offsets
from spatialmax.inference.mcmc.spike_moves import jump
from spatialmax.inference.mcmc.target import EffectPrior, Point, State, Target
from spatialmax.inference.tuning.adaptation import Tuning

_ROUNDING_INTERVAL, _EFFECT_INTERVAL = 2, 3  # two steps are about a quarter of a swing
_START_SCATTER = 0.3

Record = dict[str, np.ndarray]
"""What a stretch of a chain drew: arrays whose first axis runs over the iterations."""


@dataclass(frozen=True)
class Job:
    """What all chains share and never change."""

    model: Any
    surfaces: Any
    rounding: Any
    atom_seed: int
    cut: bool = False
    moves_depths: bool = False
    """Whether there are censored or dry values whose depths bear on the parameters."""

    @property
    def pace(self) -> Pace:
        return cut_pace(self.model) if self.cut else joint_pace(self.model)

    def resume(self, tuning: Tuning, stored: "ChainState") -> "Chain":
        stored = stored._replace(step_size=tuning.step_size)
        # Any further latent state holds the parameters, so a longer trajectory would only circle.
        held = self.cut or self.surfaces.effects or self.moves_depths or self.rounding is not None
        small = is_small(self.model, tuning.atoms) and not held
        return Chain(self.target(tuning), tuning, stored, SMALL if small else self.pace)

    def likelihood(self, tuning: Tuning) -> Likelihood:
        return self.model.likelihood(tuning.guide(self.atom_seed))

    def target(self, tuning: Tuning) -> Target:
        return Target(self.model, self.surfaces, self.likelihood(tuning), self.rounding)


class ChainState(NamedTuple):
    """A chain between stretches, as plain arrays, so that stopping anywhere changes no draw."""

    position: Floats
    free: Booleans
    hypers: Floats
    offsets: Floats
    evaluation: Evaluation
    motion: Motion
    step_size: float
    iteration: int
    generator: dict[str, Any]


class Chain:
    """A chain while it runs."""

    def __init__(
        self, target: Target, tuning: Tuning, stored: ChainState, pace: Pace | None = None
    ) -> None:
        self.target, self.tuning, self.pace = target, tuning, pace or joint_pace(target.model)
        self.motion, self.step_size, self.iteration = (
            stored.motion,
            stored.step_size,
            stored.iteration,
        )
        self.rng = np.random.default_rng(0)
        self.rng.bit_generator.state = stored.generator
        effects = _effect_priors(target, stored.hypers)
        state = State(stored.position, stored.free, effects, stored.offsets)
        self.point = target.assemble(state, target.transform(state), stored.evaluation)
        self._set_axes(self.mass())
        self._shares = self.pace.shares(target.model.size, len(stored.position))
        self._jump_chance = ridge_moves.jump_chance(target.model, tuning.curvature)
        self._move_depths = None
        if target.hidden is not None and tuning.depth_steps.size:
            self._move_depths = DepthMove.of(target.hidden, tuning)
        self.depths_accepted = np.empty(0, dtype=bool)

    def mass(self) -> Floats:
        return hamiltonian.mass_matrix(self.target, self.tuning.curvature, self.point.state)

    def _set_axes(self, mass: Floats) -> None:
        self._whiten = hamiltonian.whitening(mass, self.point.state)
        self._variances = usual_variances(self.target.model, len(mass))
        if self.tuning.covariances.size:
            turned = principal_axes(self._whiten, mass, self.tuning.covariances)
            self._whiten, self._variances = turned

    def retarget(self, target: Target) -> None:
        """Go on under another density, from the same parameters and latent uniforms."""
        self.target = target
        moved = target.moved(self.point, self.point.state)
        self.point = moved or _start(target, self.point.state, self.rng)

    def iterate(self, settling: bool = False) -> Outcome:
        target, rng = self.target, self.rng
        steps = (SETTLING if settling and self.pace is SMALL else self.pace).steps(self.step_size)
        self.iteration += 1
        self.point = target.refreshed(self.point, rng)
        if self._move_depths is not None:
            self.point, self.depths_accepted = self._move_depths(target, self.point, rng)
        if self._jump_chance and rng.random() < self._jump_chance:
            self.point = ridge_moves.jump_along_ridge(
                target, self.point, self.tuning.curvature, rng
            )
        if target.rounding is not None and self.iteration % _ROUNDING_INTERVAL == 0:
            self.point = redraw_offsets(target, self.point, rng)
        if target.surfaces.effects or target.surfaces.spikes:
            self._move_structure()
        if not len(self._whiten):
            return Outcome(1.0, False)
        # Some short steps let the chain out of places that are stiffer than the rest.
        angles = self._shares * self.step_size * (1.2 - 0.8 * rng.random() ** 3)
        frictions = (SETTLING if settling else self.pace).frictions(self._variances)
        self.point, self.motion, outcome = hamiltonian.transition(
            target, self.point, self.motion, self._whiten, angles, steps, frictions, rng
        )
        return outcome

    def _move_structure(self) -> None:
        target, tuning, rng = self.target, self.tuning, self.rng
        if target.surfaces.effects and self.iteration % _EFFECT_INTERVAL == 0:
            self.point = effect_moves.move_together(target, self.point, tuning, rng)
        elif target.surfaces.effects:
            self.point = effect_moves.walk_hyperparameters(target, self.point, tuning.spreads, rng)
        mass = self.mass()
        for spike in target.surfaces.spikes:
            self.point = jump(target, self.point, target.model.size + spike.index, mass, rng)
        self._set_axes(mass)

    def hypers(self) -> Floats:
        return np.array([prior.hyper for prior in self.point.state.effects]).reshape(-1, 3)

    def observe(self, outcome: Outcome) -> tuple[dict[str, Any], Integers]:
        """This iteration's row of the record, and its partition."""
        point = self.point
        labels = self.target.likelihood.partition(
            point.evaluation, point.margins.x, self.target.dependence(point.state), self.rng
        )
        row = {
            "position": point.state.position,
            "hypers": self.hypers(),
            "lp": point.log_density,
            "acceptance_rate": outcome.acceptance_rate,
            "diverging": outcome.diverging,
            "mean_blocks": labels.max(axis=1).sum() / len(labels) + 1,
        }
        return row, labels

    def freeze(self) -> ChainState:
        state = self.point.state
        return ChainState(
            state.position,
            state.free,
            self.hypers(),
            state.offsets,
            self.point.evaluation,
            self.motion,
            self.step_size,
            self.iteration,
            dict(self.rng.bit_generator.state),
        )


def _effect_priors(target: Target, hypers: Floats) -> tuple[EffectPrior, ...]:
    pairs = zip(target.surfaces.effects, hypers, strict=True)
    return tuple(prior for pair in pairs if (prior := EffectPrior.at(*pair)) is not None)


def _start(target: Target, state: State, rng: np.random.Generator) -> Point:
    margins = target.transform(state)
    evaluation = target.likelihood.start(margins.x, target.dependence(state), rng)
    return target.assemble(state, margins, evaluation)


def stack(rows: list[dict[str, Any]]) -> Record:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def start_chain(
    job: Job, tuning: Tuning, margins: Floats, seed: np.random.SeedSequence
) -> ChainState:
    """A chain at the given margins, with the dependence scattered about its first guess."""
    rng, target = np.random.default_rng(seed), job.target(tuning)
    scatter = _START_SCATTER * rng.standard_normal(job.model.size)
    position = np.concatenate([tuning.reference + scatter, margins])
    hypers = np.array([effect.start for effect in job.surfaces.effects]).reshape(-1, 3)
    offsets = np.zeros((0, 0) if job.rounding is None else job.surfaces.observed.shape)
    if target.hidden is not None:
        offsets = job.surfaces.typical
    state = State(position, np.ones(len(position), bool), _effect_priors(target, hypers), offsets)
    evaluation = _start(target, state, rng).evaluation
    motion = Motion(rng.standard_normal(len(position)), rng.uniform(-1, 1))
    generator = dict(rng.bit_generator.state)
    return ChainState(
        position, state.free, hypers, offsets, evaluation, motion, tuning.step_size, 0, generator
    )


def partition_stride(draws: int, chains: int) -> int:
    """Partitions are kept at this spacing, which doubles as the run grows: 100 to 200 in all."""
    return 1 << max(0, math.ceil(math.log2(max(draws, 1) * chains / 200)))


def draw(
    job: Job, tuning: Tuning, numbers: range, chains: int, stored: ChainState
) -> tuple[ChainState, Record]:
    """Make the draws with these numbers."""
    chain = job.resume(tuning, stored)
    return record_draws(chain, lambda: chain.observe(chain.iterate()), numbers, chains)


def record_draws(
    chain: Chain, next_draw: Any, numbers: range, chains: int
) -> tuple[ChainState, Record]:
    rows, partitions = [], []
    stride = partition_stride(numbers.stop, chains)
    for number in numbers:
        row, labels = next_draw()
        rows.append(row)
        if number % stride == 0:
            partitions.append({"partition": labels.astype(np.int16), "partition_draw": number})
    return chain.freeze(), stack(rows) | stack(partitions)
