"""Finding where the summed score vanishes, and measuring it there under draws of the margins."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence import SiteModel
from spatialmax.dependence.protocol import Evaluation
from spatialmax.inference.all_sites import scores
from spatialmax.inference.all_sites.journal import Journal
from spatialmax.inference.all_sites.landmarks import Coordinates, Landmarks
from spatialmax.inference.all_sites.margins import MarginDraws
from spatialmax.inference.all_sites.sandwich import Measured, Sandwich, curvature
from spatialmax.inference.all_sites.scores import Part, Scores, Task, Visit
from spatialmax.inference.all_sites.surrogate import Peak, Surrogate
from spatialmax.parallel import Workers

MOST_VISITS = 160
_VISITS_A_ROUND, _FEWEST_KEPT, _MOST_RESTARTS = 8, 24, 4
_MOST_SEARCHES = {True: 8, False: 40}  # with and without a latent state
_CLOSE_ENOUGH, _FARTHEST_STEP = 0.05, 0.7  # changes of a landmark
_PROBE_SDS, _FIRST_PROBE, _LONGEST_PROBE = 0.3, 3e-3, 0.05
_AIM = {True: 0.2, False: 0.05}  # for the Monte Carlo error, in sds
_VALUES_AFFORDED = {True: 4e6, False: 2e7}  # by all the visits together, beyond the fewest
_MOST_DAMPINGS = 30
_SETTLED = 1.5  # sds


@dataclass(frozen=True)
class Solution:
    coordinates: Coordinates
    sandwich: Sandwich
    position: Floats
    visits: int
    drift: float
    """How far the last round moved the estimate, in sds."""
    exponent_error: float
    """How far the error of V moves it, in sds."""


class Expectation(NamedTuple):
    """Where the next visits should go; as in `Sandwich`."""

    centre: Floats
    slopes: Floats
    curvature: Floats


class Solver:
    def __init__(
        self,
        model: SiteModel,
        parts: list[Part],
        margins: MarginDraws,
        seed: int,
        atoms: int,
        workers: Workers,
        journal: Journal,
        report: Callable[[str], object],
    ) -> None:
        self.model, self.parts, self.margins = model, parts, margins
        self.seed, self.atoms, self.workers, self.report = seed, atoms, workers, report
        self.latent, self.landmarks = parts[0].is_latent, Landmarks(model)
        self.journal, self.measurements = journal, 0
        self.chains: list[list[Evaluation]] = journal.chains or [[] for _ in parts]

    def solve(self) -> Solution:
        coordinates, peak, expected = self._search()
        most = _VALUES_AFFORDED[self.latent] / self.margins.centre.size
        weights, kept, restarts = self.margins.year_weights(), list[Measured](), 0
        if self.parts[0].sparse is not None:
            # The score of a true likelihood is uncorrelated with the margins' errors.
            weights = np.zeros_like(weights)
        for first in range(0, MOST_VISITS, _VISITS_A_ROUND):
            numbers = range(first, first + _VISITS_A_ROUND)
            latest = self._round(numbers, coordinates, peak, expected)
            found, before = Sandwich.of(self.parts, kept + latest, weights), peak.position
            expected = Expectation(found.centre, found.slopes, found.curvature)
            peak = self._peak(coordinates, found.centre, found.curvature, before)
            drift = found.in_sds(coordinates(peak.position) - coordinates(before))
            # The first round is made before it is known how the estimate follows the margins.
            if not first or (drift > _SETTLED and restarts < _MOST_RESTARTS):
                kept, restarts = [], restarts + 1
                continue
            kept += latest
            precise = found.monte_carlo_error <= _AIM[self.latent]
            if len(kept) >= _FEWEST_KEPT and (precise or len(kept) >= most):
                break
        error = self._exponent_error(coordinates, peak.position, found)
        return Solution(coordinates, found, peak.position, len(kept), drift, error)

    def _search(self) -> tuple[Coordinates, Peak, Expectation]:
        """Newton's steps. They take one draw of the margins, which is as rough as the others."""
        x = self.margins.gumbel(self.margins.draw(0, MOST_VISITS)[0])
        position = self.model.initial(x)
        steps = [side * _FIRST_PROBE * np.eye(len(position)) for side in (1, -1)]
        best, last = -math.inf, position
        for number in range(_MOST_SEARCHES[self.latent]):
            anchored = self.landmarks.anchored(position)
            visit = Visit.at(MOST_VISITS + number, position, anchored, steps[: 1 + self.latent])
            try:
                [found] = self._measure([(visit, x)], f"seeking the dependence, step {number + 1}")
                height = sum(s.log_density for s in found) + self.model.log_prior(position)[0]
            except FloatingPointError:
                if not number:
                    raise
                height = -math.inf
            if height < best or height == -math.inf:
                position = (position + last) / 2
                continue
            coordinates, best, last = anchored, height, position
            measured = Measured(np.zeros(len(position)), np.empty(0), found)
            bread = curvature(self.parts, [measured])
            estimate = np.linalg.solve(bread, measured.total)
            peak = self._peak(coordinates, estimate, bread, position)
            position, steps = peak.position, self._steps(coordinates, bread, peak)
            if self.landmarks.distance(position, last) < _CLOSE_ENOUGH:
                break
        flat = np.zeros((len(last), self.margins.pilot.shape[1]))
        return coordinates, peak, Expectation(estimate, flat, bread)

    def _peak(
        self, coordinates: Coordinates, estimate: Floats, bread: Floats, start: Floats
    ) -> Peak:
        """The surrogate's, but no farther from the start than it can be trusted."""
        here = coordinates(start)
        for _ in range(_MOST_DAMPINGS):
            peak = Surrogate(self.model, coordinates, estimate, bread).peak(start)
            if self.landmarks.distance(peak.position, start) <= _FARTHEST_STEP:
                break
            # Levenberg's damping, which at last outweighs the prior too.
            estimate, bread = (estimate + here) / 2, 2 * bread
        return peak

    def _steps(self, coordinates: Coordinates, bread: Floats, peak: Peak) -> list[Floats]:
        """For two probes, to either side along the peak's axes.

        Against a bound such a step hardly changes the model, and rounding would swamp its effect.
        Then both go away from the bound, and far enough.
        """
        here = coordinates(peak.position)

        def felt(step: Floats) -> Floats:
            for trial in (side * size * step for size in 1.5 ** np.arange(9) for side in (1, -1)):
                change = coordinates(peak.position + trial) - here
                if change @ bread @ change > (_PROBE_SDS / 2) ** 2:
                    return trial
                if self.landmarks.distance(peak.position + trial, peak.position) > _LONGEST_PROBE:
                    return trial
            return step

        return [
            np.array([felt(side * _PROBE_SDS * axis) for axis in peak.root.T]) for side in (1, -1)
        ]

    def _round(
        self, numbers: range, coordinates: Coordinates, peak: Peak, found: Expectation
    ) -> list[Measured]:
        """A visit for each of these draws of the margins, where its estimate is expected."""
        visits = []
        for number in numbers:
            expected = found.centre + found.slopes @ self.margins.pilot[number]
            own = self._peak(coordinates, expected, found.curvature, peak.position)
            steps = self._steps(coordinates, found.curvature, own)
            if not self.latent:  # one probe is then exact, and the margins change it little
                steps = {0: steps[:1], 4: steps[1:]}.get(number % 8, [])
            x = self.margins.gumbel(self.margins.draw(0, number)[0])
            visits.append((Visit.at(number, own.position, coordinates, steps), x))
        doing = f"the dependence under draws {numbers.start + 1} to {numbers.stop} of the margins"
        return [
            Measured(coordinates(visit.position), self.margins.pilot[visit.number], each)
            for (visit, _), each in zip(visits, self._measure(visits, doing), strict=True)
        ]

    def _measure(self, visits: list[tuple[Visit, Floats]], doing: str) -> list[list[Scores]]:
        """Over (visit, part); from the journal, as far as that goes."""
        if self.measurements == len(self.journal.entries):
            entry = None
            with suppress(FloatingPointError):
                entry = self._make(visits, doing)
            self.journal.add(entry, self.chains)
        self.measurements += 1
        if (entry := self.journal.entries[self.measurements - 1]) is None:
            raise FloatingPointError("the dependence model is numerically singular")
        return entry

    def _make(self, visits: list[tuple[Visit, Floats]], doing: str) -> list[list[Scores]]:
        """One part with no latent state is shared out by its visits."""
        batches = [visits] if self.latent or len(self.parts) > 1 else [[each] for each in visits]
        tasks = (task for batch in batches for task in self._tasks(batch))
        measure, count = partial(scores.measure, self.seed, self.atoms), len(self.parts)
        # This process goes first, and so compiles the kernels once for all workers.
        own = [next(tasks)] if visits[0][0].number >= MOST_VISITS else []
        results = chain(Workers().map(measure, own), self.workers.map(measure, tasks))
        chains, found = list(self.chains), list[list[Scores]]([] for _ in self.parts)
        self.report(doing)
        for done, (state, some) in enumerate(results):
            chains[done % count] = state
            found[done % count] += some
            self.report(f"{doing}, {(done + 1) / (count * len(batches)):.0%}")
        self.chains = chains
        return [list(each) for each in zip(*found, strict=True)]

    def _tasks(self, visits: list[tuple[Visit, Floats]]) -> Iterator[Task]:
        for part, chains in zip(self.parts, self.chains, strict=True):
            yield Task(part, [(visit, part.of(x)) for visit, x in visits], chains)

    def _exponent_error(self, coordinates: Coordinates, position: Floats, found: Sandwich) -> float:
        if not self.latent:
            return 0.0
        self.report("measuring the error of V")
        tasks = self._tasks([(Visit.at(0, position, coordinates, []), self.margins.centre)])
        bias = sum(self.workers.map(partial(scores.exponent_bias, self.seed, self.atoms), tasks))
        return found.in_sds(np.linalg.solve(found.curvature, bias))
