"""One chain: its state, one iteration, and a stretch of iterations that any worker can run."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.dependence.protocol import Evaluation, Likelihood
from spatialmax.inference.mcmc import effect_moves, hamiltonian
from spatialmax.inference.mcmc.depth_moves import DepthMove, depth_statistics
from spatialmax.inference.mcmc.hamiltonian import Friction, Motion, Outcome
from spatialmax.inference.mcmc.pace import GLIDING, Pace, cut_pace, joint_pace
from spatialmax.inference.mcmc.rounding_moves import redraw_offsets
from spatialmax.inference.mcmc.spike_moves import jump
from spatialmax.inference.mcmc.target import EffectPrior, Point, State, Target
from spatialmax.inference.tuning import adaptation
from spatialmax.inference.tuning.adaptation import Tuning

_MANY_SITES = 40
_SETTLING_FRICTION = Friction(2.0)
_ROUNDING_INTERVAL, _EFFECT_INTERVAL = 3, 3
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
    def glides(self) -> bool:
        """Whether one direction, that of the number of blocks, is much slower than the rest."""
        many = self.model.has_functions and self.model.n_sites >= _MANY_SITES
        return many and not self.cut and not self.surfaces.effects

    @property
    def pace(self) -> Pace:
        if self.cut:
            return cut_pace(self.model)
        return GLIDING if self.glides else joint_pace(self.model)

    def resume(self, tuning: Tuning, stored: "ChainState") -> "Chain":
        stored = stored._replace(step_size=tuning.step_size)
        return Chain(self.target(tuning), tuning, stored, self.pace)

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
        self._whiten = hamiltonian.whitening(self.mass(), state)
        noise = tuning.force_noise
        self._friction = Friction.beside(noise) if noise.size else Friction(self.pace.friction)
        self.kick = np.zeros(len(stored.position))
        """What the last renewal of the latent state added to the whitened force."""
        self._move_depths = None
        if target.hidden is not None and tuning.depth_steps.size:
            self._move_depths = DepthMove.of(target.hidden, tuning)
        self.depths_accepted = np.empty(0, dtype=bool)

    def mass(self) -> Floats:
        return hamiltonian.mass_matrix(self.target, self.tuning.curvature, self.point.state)

    def retarget(self, target: Target) -> None:
        """Go on under another density, from the same parameters and latent uniforms."""
        self.target = target
        moved = target.moved(self.point, self.point.state)
        self.point = moved or _start(target, self.point.state, self.rng)

    def iterate(self, settling: bool = False) -> Outcome:
        target, rng = self.target, self.rng
        steps = self.pace.steps(self.step_size)
        friction = _SETTLING_FRICTION if settling else self._friction
        self.iteration += 1
        before, self.point = self.point, target.refreshed(self.point, rng)
        if self._move_depths is not None:
            self.point, self.depths_accepted = self._move_depths(target, self.point, rng)
        self.kick = self._whiten @ (self.point.gradient - before.gradient)
        if target.rounding is not None and self.iteration % _ROUNDING_INTERVAL == 0:
            self.point = redraw_offsets(target, self.point, rng)
        if target.surfaces.effects or target.surfaces.spikes:
            self._move_structure()
        if not len(self._whiten):
            return Outcome(1.0, False)
        # Some short steps let the chain out of places that are stiffer than the rest.
        step_size = self.step_size * (1.2 - 0.8 * rng.random() ** 3)
        self.point, self.motion, outcome = hamiltonian.transition(
            target, self.point, self.motion, self._whiten, step_size, steps, friction, rng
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
        self._whiten = hamiltonian.whitening(mass, self.point.state)

    def slope_without_effects(self) -> Floats:
        """The gradient of the log density, less that of the effects' priors."""
        state = self.point.state
        if not state.effects:
            return self.point.gradient
        return (
            self.point.gradient + hamiltonian.effect_precision(self.target, state) @ state.position
        )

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


class Window(NamedTuple):
    """A stretch of warm-up, after which the chains pool what they have learnt."""

    iterations: int
    curvatures: int
    """How many times each chain measures the curvature, at even spacing."""
    settling: bool
    """Whether the chain may still be far from the posterior, so that it must shed momentum."""


def warm_up(
    job: Job, tuning: Tuning, window: Window, stored: ChainState
) -> tuple[ChainState, Record]:
    chain = job.resume(tuning, stored)
    chain.retarget(chain.target)
    due = np.linspace(window.iterations, 0, window.curvatures, endpoint=False).round()
    rows, curvatures, depths = [], [], np.zeros(1)
    for done in range(window.iterations + 1):
        if done:
            surplus = chain.iterate(window.settling).acceptance_rate - chain.pace.acceptance
            chain.step_size = adaptation.adapt_step_size(chain.step_size, surplus, done)
            if job.moves_depths:
                depths = depths + depth_statistics(chain.point, chain.depths_accepted)
        rows.append(
            {
                "position": chain.point.state.position,
                "hypers": chain.hypers(),
                "step_size": chain.step_size,
                "kick": chain.kick,
                "slope": chain.slope_without_effects(),
            }
        )
        if done in due:
            curvatures.append(
                adaptation.measure_curvature(chain.target, chain.point, tuning.curvature, chain.rng)
            )
    labels = chain.observe(Outcome(1.0, False))[1]
    extras = {
        "curvature": np.array(curvatures),
        "mass": chain.mass(),
        "depths": depths / max(window.iterations, 1),
        "x": chain.point.margins.x,
        "sites_a_block": (labels >= 0).sum() / (labels.max(axis=1) + 1).sum(),
    }
    return chain.freeze(), stack(rows) | extras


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
