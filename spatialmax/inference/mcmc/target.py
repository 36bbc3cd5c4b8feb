"""The posterior density that the moves share, and a point of it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from spatialmax.arrays import Booleans, Floats
from spatialmax.dependence.protocol import Evaluation, Likelihood
from spatialmax.inference.mcmc.latent_values import LatentMargins


class EffectPrior(NamedTuple):
    """An effect's Gaussian prior at one value of its sd, range and nugget."""

    hyper: Floats
    precision: Floats
    constant: float

    @classmethod
    def at(cls, effect: Any, hyper: Floats) -> "EffectPrior | None":
        factor, failed = lapack.dpotrf(effect.covariance(hyper), lower=1)
        if failed:
            return None
        inverse = lapack.dtrtri(factor, lower=1)[0]
        constant = effect.log_hyperprior(hyper) - np.log(factor.diagonal()).sum()
        return cls(hyper, inverse.T @ inverse, constant)

    def log_density(self, values: Floats) -> float:
        return self.constant - 0.5 * float(values @ self.precision @ values)


class State(NamedTuple):
    """All that is sampled, but for the likelihood's own latent state."""

    position: Floats
    """The dependence parameters, then those of the margins, unconstrained."""
    free: Booleans
    """False where a coefficient sits on its spike at zero."""
    effects: tuple[EffectPrior, ...]
    offsets: Floats
    """Where each rounded value lies in its interval, from −½ to ½, and the depth of each hidden
    value below its bound; empty if there are neither."""


class Point(NamedTuple):
    state: State
    margins: Any
    """The data on the Gumbel scale, with the Jacobian."""
    evaluation: Evaluation
    log_density: float
    gradient: Floats


@dataclass(frozen=True)
class Target:
    """prior × GEV Jacobian × full likelihood."""

    model: Any
    surfaces: Any
    likelihood: Likelihood
    rounding: Any
    """The width of the recording interval, or None."""

    @property
    def hidden(self) -> Booleans | None:
        """Which values are censored or dry, if any are."""
        return self.surfaces.hidden if isinstance(self.surfaces, LatentMargins) else None

    def dependence(self, state: State) -> Floats:
        return state.position[: self.model.size]

    def span(self, effect: Any) -> slice:
        """Where an effect's values lie in the position."""
        return slice(effect.span.start + self.model.size, effect.span.stop + self.model.size)

    def transform(self, state: State) -> Any:
        position = state.position[self.model.size :]
        if self.hidden is not None:
            observed = self.surfaces.observed
            if self.rounding is not None:
                offsets = np.where(self.hidden, self.surfaces.bound_offset, state.offsets)
                observed = observed + self.rounding * offsets
            return self.surfaces.transform(position, observed, state.offsets)
        if self.rounding is None:
            return self.surfaces.transform(position)
        observed = self.surfaces.observed + self.rounding * state.offsets
        return self.surfaces.transform(position, observed)

    def moved(self, point: Point, state: State) -> Point | None:
        """The point at another state with the same latent functions; None if impossible."""
        prior = self._log_prior(state)
        margins = self.transform(state) if math.isfinite(prior[0]) else None
        if margins is None:
            return None
        evaluation = self.likelihood.move(point.evaluation, margins.x, self.dependence(state))
        if evaluation is None:
            return None
        moved = self.assemble(state, margins, evaluation, prior)
        return moved if math.isfinite(moved.log_density + moved.gradient.sum()) else None

    def refreshed(self, point: Point, rng: np.random.Generator) -> Point:
        """The point after an update of the latent partitions."""
        evaluation = self.likelihood.refresh(
            point.evaluation, point.margins.x, self.dependence(point.state), rng
        )
        if evaluation is point.evaluation:
            return point
        return self.assemble(point.state, point.margins, evaluation)

    def assemble(
        self,
        state: State,
        margins: Any,
        evaluation: Evaluation,
        prior: tuple[float, Floats] | None = None,
    ) -> Point:
        log_density, gradient = prior or self._log_prior(state)
        log_density += evaluation.yearly.sum()
        gradient[: self.model.size] += evaluation.gradient
        if self.surfaces.size:
            log_density += margins.log_jacobian.sum()
            gradient[self.model.size :] += margins.pull_back(evaluation.x_gradient)
        return Point(state, margins, evaluation, float(log_density), gradient)

    def _log_prior(self, state: State) -> tuple[float, Floats]:
        position, split = state.position, self.model.size
        gradient = np.zeros(len(position))
        log_density, gradient[:split] = self.model.log_prior(position[:split])
        if not self.surfaces.size:
            return log_density, gradient
        of_margins, gradient[split:] = self.surfaces.log_prior(position[split:])
        log_density += of_margins
        for effect, prior in zip(self.surfaces.effects, state.effects, strict=True):
            span = self.span(effect)
            log_density += prior.log_density(position[span])
            gradient[span] -= prior.precision @ position[span]
        for spike in self.surfaces.spikes:
            index = split + spike.index
            log_slab, slope = spike.log_slab(position[index])
            gradient[index] += slope
            if state.free[index]:
                log_density += math.log1p(-spike.probability) + log_slab
            else:
                log_density += math.log(spike.probability)
        return log_density, gradient


class _Unchanged(NamedTuple):
    x: Floats
    log_jacobian: Floats


@dataclass(frozen=True)
class HeldMargins:
    """Stands in for the surfaces when the data are already on the Gumbel scale."""

    observed: Floats
    size: int = 0
    effects: tuple[()] = ()
    spikes: tuple[()] = ()

    def to_gumbel(self, position: Floats, observed: Floats) -> Floats:
        return observed

    def transform(
        self, position: Floats, observed: Floats | None = None, weights: Floats | None = None
    ) -> _Unchanged:
        x = self.observed if observed is None else observed
        return _Unchanged(x, np.zeros(len(x)))


def accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    return -rng.standard_exponential() < log_ratio
