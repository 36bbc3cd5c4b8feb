"""The cut posterior: margins that the dependence model cannot bend.

Each draw takes fresh margins from a bootstrap of the independence likelihood, then runs the
full-likelihood chain of the dependence until it has forgotten the margins before.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.inference.mcmc.chain import Chain, ChainState, Job, Record, record_draws
from spatialmax.inference.mcmc.hamiltonian import Outcome
from spatialmax.inference.mcmc.latent_values import LatentMargins
from spatialmax.inference.mcmc.pace import Pace
from spatialmax.inference.mcmc.target import HeldMargins
from spatialmax.inference.tuning.adaptation import Tuning
from spatialmax.margins.gev import rate_with_dry

# This leaves exp(−3) of the last draw in the next, which narrows an interval by at most 5 %.
_DECAYS_PER_DRAW = 3.0
_FEWEST_STEPS, _MOST_STEPS = 5, 200
_POOR_ACCEPTANCE, _MOST_HALVINGS = 0.3, 3
_GUMBEL_RANGE = (-5.0, 20.0)


class MarginDraw(NamedTuple):
    """What is recorded of one draw of the margins, and the data that it gives the dependence."""

    position: Floats
    hypers: Floats
    held: HeldMargins
    widths: Floats | None


@dataclass(frozen=True)
class CutMargins:
    """The first stage, and what the second needs of it."""

    bootstrap: Any
    surfaces: Any
    sites: Integers
    rounding: float | None

    def draw(self, rng: np.random.Generator) -> MarginDraw:
        position, hypers = self.bootstrap.draw(rng)
        return MarginDraw(position, hypers, *self.held(position))

    def held(self, position: Floats) -> tuple[HeldMargins, Floats | None]:
        """The dependence sites on the Gumbel scale, and their intervals' widths there."""
        if self.rounding is None:
            return HeldMargins(self._gumbel(position, 0.0)), None
        one, other = (self._gumbel(position, side * self.rounding) for side in (-0.5, 0.5))
        if (censoring := self.surfaces.censoring) is not None:
            bounds, hidden = np.maximum(one, other), censoring.hidden[:, self.sites]
            one, other = np.where(hidden, bounds, one), np.where(hidden, bounds, other)
        return HeldMargins((one + other) / 2), np.abs(one - other)

    def _gumbel(self, position: Floats, shift: float) -> Floats:
        x = self.surfaces.to_gumbel(position, self.surfaces.observed + shift)[:, self.sites]
        censoring = self.surfaces.censoring
        if censoring is not None and censoring.dry_chance is not None:
            x = np.where(censoring.dry[:, self.sites], -np.inf, x)
            x = np.clip(x, *_GUMBEL_RANGE)
            x = -np.log(rate_with_dry(x, censoring.dry_chance[self.sites]))
        # An interval may reach past the GEV's end point.
        return np.ascontiguousarray(np.clip(x, *_GUMBEL_RANGE))


def choose_inner_steps(dependence: Floats) -> int:
    """From warm-up draws (chain, draw, parameter) at fixed margins.

    The autocorrelation is the share of a lag that is left after so many steps. It is followed half
    the way down, and carried on at its latest rate, since it is too noisy further.
    """
    if not dependence.shape[2] or dependence.shape[1] < 3:
        return _FEWEST_STEPS
    decays, least = [0.0], math.exp(-_DECAYS_PER_DRAW)
    while len(decays) < dependence.shape[1] and decays[-1] < _DECAYS_PER_DRAW / 2:
        decays.append(-math.log(max(_autocorrelations(dependence, len(decays)).max(), least)))
    lag = len(decays) - 1
    rate = (decays[lag] - decays[lag // 2]) / (lag - lag // 2)
    steps = lag + (_DECAYS_PER_DRAW - decays[lag]) / max(rate, 1 / _MOST_STEPS)
    return max(_FEWEST_STEPS, min(math.ceil(steps), _MOST_STEPS))


def _autocorrelations(dependence: Floats, lag: int) -> Floats:
    centred = dependence - dependence.mean(axis=(0, 1))
    lagged = (centred[:, lag:] * centred[:, :-lag]).mean(axis=(0, 1))
    return lagged / np.maximum(centred.var(axis=(0, 1)), 1e-300)


def inner_memory(dependence: Floats) -> float:
    """The largest absolute lag-1 autocorrelation of a parameter; zero if inner runs suffice."""
    if not dependence.shape[2] or dependence.shape[1] < 3:
        return 0.0
    return float(np.abs(_autocorrelations(dependence, 1)).max())


def inner_run(chain: Chain, pace: Pace, tuning: Tuning) -> list[Outcome]:
    """The iterations for one draw of the margins.

    The step size suits the central margins, and others may give a stiffer density. So a poor step
    in the first half starts the run again, with twice as many steps of half the size.
    """
    chain.step_size, halvings = tuning.step_size, 0
    chain.pace = pace._replace(path_length=tuning.step_size * pace.steps(tuning.step_size))
    outcomes: list[Outcome] = []
    while len(outcomes) < tuning.inner_steps:
        outcomes.append(chain.iterate())
        early = 2 * len(outcomes) <= tuning.inner_steps and halvings < _MOST_HALVINGS
        if early and outcomes[-1].acceptance_rate < _POOR_ACCEPTANCE:
            chain.step_size, halvings, outcomes = chain.step_size / 2, halvings + 1, []
    return outcomes


def draw(
    margins: CutMargins, job: Job, tuning: Tuning, numbers: range, chains: int, stored: ChainState
) -> tuple[ChainState, Record]:
    """Make the draws with these numbers."""
    return _draws(margins.draw, job, tuning, numbers, chains, stored)


def draw_given(
    job: Job, tuning: Tuning, numbers: range, chains: int, task: tuple[ChainState, list[MarginDraw]]
) -> tuple[ChainState, Record]:
    """The same for margins that have been drawn already."""
    stored, margins = task[0], iter(task[1])
    return _draws(lambda _: next(margins), job, tuning, numbers, chains, stored)


def _draws(
    margins: Callable[[np.random.Generator], MarginDraw],
    job: Job,
    tuning: Tuning,
    numbers: range,
    chains: int,
    stored: ChainState,
) -> tuple[ChainState, Record]:
    chain = job.resume(tuning, stored)

    def next_draw() -> tuple[dict[str, Any], Integers]:
        position, hypers, held, widths = margins(chain.rng)
        latent = isinstance(job.surfaces, LatentMargins)
        surfaces = replace(job.surfaces, inner=held) if latent else held
        chain.retarget(replace(chain.target, surfaces=surfaces, rounding=widths))
        outcomes = inner_run(chain, job.pace, tuning)
        rate = float(np.mean([outcome.acceptance_rate for outcome in outcomes]))
        row, labels = chain.observe(Outcome(rate, outcomes[-1].diverging))
        return row | {"position": np.append(row["position"], position), "hypers": hypers}, labels

    return record_draws(chain, next_draw, numbers, chains)
