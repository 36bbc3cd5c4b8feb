"""The score of a part of the sites in each year, and its curvature.

By Fisher's identity a score is the mean, over the latent state, of the gradient with that state
held. By Louis's, the curvature is the mean of that with the state held, less the variance of that
gradient. Two independent chains give such variances and squares free of Monte Carlo bias.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence import SiteModel
from spatialmax.dependence.protocol import Evaluation, Guide, Likelihood
from spatialmax.inference.all_sites.landmarks import Coordinates

_SETTLING, _ITERATIONS_A_PROBE = 4, 3
_FIRST_BLOCK_SIZE = 4.0
_OWN_SETS, _FINER = 8, 16


@dataclass(frozen=True)
class Part:
    """Some sites with a likelihood of their own, and the years that inform it."""

    number: int
    sites: Integers
    years: Integers
    model: SiteModel
    sparse: Likelihood | None = None

    @property
    def is_latent(self) -> bool:
        return self.model.has_functions

    def of(self, x: Floats) -> Floats:
        return np.ascontiguousarray(x[np.ix_(self.years, self.sites)])


class Probe(NamedTuple):
    """A small step along each of some axes, for derivatives in the coordinates."""

    positions: Floats
    gradient_maps: Floats
    inverse_steps: Floats


class Visit(NamedTuple):
    """Where the scores are measured. Its number sets its random numbers."""

    number: int
    position: Floats
    gradient_map: Floats
    probes: list[Probe]

    @classmethod
    def at(
        cls, number: int, position: Floats, coordinates: Coordinates, steps: list[Floats]
    ) -> "Visit":
        probes = []
        for each in steps:
            ends = position + each
            changes = np.array([coordinates(end) for end in ends]) - coordinates(position)
            maps = np.array([coordinates.gradient_map(end) for end in ends])
            probes.append(Probe(ends, maps, np.linalg.inv(changes)))
        return cls(number, position, coordinates.gradient_map(position), probes)


class Scores(NamedTuple):
    """Of one part on one visit, in the coordinates. The last two need a probe."""

    log_density: float
    """NaN if there is a latent state."""
    total: Floats
    """Over (chain, coordinate)."""
    yearly: Floats
    """Over (chain, year, coordinate)."""
    curvatures: Floats
    """One for each probe."""


class Task(NamedTuple):
    part: Part
    visits: list[tuple[Visit, Floats]]
    """Each with the part's data."""
    chains: list[Evaluation]
    """As the last task left them; none at first."""


def measure(seed: int, atoms: int, task: Task) -> tuple[list[Evaluation], list[Scores]]:
    """Make the visits. Each takes new atoms, so that the error of V averages out."""
    part, chains, found = task.part, task.chains, []
    for visit, x in task.visits:
        rng = np.random.default_rng([seed, 3, part.number, visit.number])
        likelihood = _likelihood(part, visit.position, x, chains, atoms, rng)
        if chains:
            chains = [_moved(likelihood, chain, x, visit.position) for chain in chains]
        else:
            chains = [likelihood.start(x, visit.position, rng) for _ in range(1 + part.is_latent)]
        chains, scores = _visit(part, likelihood, chains, visit, x, rng)
        found.append(scores)
    return chains if part.is_latent else [], found


def exponent_bias(seed: int, atoms: int, task: Task) -> Floats:
    """The score's mean over some sets of atoms, less that with a much larger set."""
    [(visit, x)], part = task.visits, task.part
    rng, gradients = np.random.default_rng([seed, 4, part.number]), []
    for size in [_FINER * atoms] + [atoms] * _OWN_SETS:
        likelihood = _likelihood(part, visit.position, x, task.chains, size, rng)
        gradients.append(_moved(likelihood, task.chains[0], x, visit.position).gradient)
    return visit.gradient_map @ (np.mean(gradients[1:], axis=0) - gradients[0])


def _likelihood(
    part: Part,
    position: Floats,
    x: Floats,
    chains: list[Evaluation],
    atoms: int,
    rng: np.random.Generator,
) -> Likelihood:
    if not part.is_latent:
        return part.sparse or part.model.likelihood()
    guide = Guide(position, x, atoms, int(rng.integers(2**31)), None, 0)
    size = _FIRST_BLOCK_SIZE
    if chains:
        labels = part.model.likelihood(guide).partition(chains[0], x, position, rng)
        size = (labels >= 0).sum() / (labels.max(axis=1) + 1).sum()
    return part.model.likelihood(guide._replace(sweeps=part.model.sweeps(position, size)))


def _moved(likelihood: Likelihood, chain: Evaluation, x: Floats, position: Floats) -> Evaluation:
    if (moved := likelihood.move(chain, x, position)) is None:
        raise FloatingPointError("the dependence model is numerically singular")
    return moved


def _visit(
    part: Part,
    likelihood: Likelihood,
    chains: list[Evaluation],
    visit: Visit,
    x: Floats,
    rng: np.random.Generator,
) -> tuple[list[Evaluation], Scores]:
    totals, yearly, curvatures = [[chain.gradient for chain in chains]], [], []

    def advance(iterations: int) -> None:
        for _ in range(iterations * part.is_latent):
            chains[:] = [likelihood.refresh(chain, x, visit.position, rng) for chain in chains]
            totals.append([chain.gradient for chain in chains])

    advance(_SETTLING)
    del totals[: _SETTLING * part.is_latent]
    for probe in visit.probes:
        advance(_ITERATIONS_A_PROBE)
        scores, held = zip(*(_probed(likelihood, c, x, visit, probe) for c in chains), strict=True)
        apart = scores[0] - scores[-1]
        yearly.append([scores[0], scores[-1]])
        curvatures.append(np.mean(held, axis=0) - apart.T @ apart / 2)
    total = np.mean(totals, axis=0)[[0, -1]] @ visit.gradient_map.T
    log_density = np.nan if part.is_latent else float(chains[0].yearly.sum())
    mean = np.mean(yearly, axis=0) if yearly else np.empty(0)
    return chains, Scores(log_density, total, mean, np.array(curvatures))


def _probed(
    likelihood: Likelihood, chain: Evaluation, x: Floats, visit: Visit, probe: Probe
) -> tuple[Floats, Floats]:
    """Each year's gradient, and the curvature of their sum, with the latent state held."""
    moved = [_moved(likelihood, chain, x, position) for position in probe.positions]
    yearly = probe.inverse_steps @ [each.yearly - chain.yearly for each in moved]
    gradients = np.einsum("pab,pb->pa", probe.gradient_maps, [each.gradient for each in moved])
    curvature = probe.inverse_steps @ (visit.gradient_map @ chain.gradient - gradients)
    return yearly.T, (curvature + curvature.T) / 2
