"""What every estimator maximises: a dependence term on the Gumbel scale, plus the GEV Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.inference.estimators.optimiser import Point
from spatialmax.inference.problem import Problem, prepare
from spatialmax.margins import GEV
from spatialmax.margins.marking import states_bounds

_DIFFERENCE = 1e-4


class Term(NamedTuple):
    """A log-likelihood of x = log z by year, and the gradients of its sum if they are known."""

    yearly: Floats
    x_gradient: Floats | None = None
    gradient: Floats | None = None
    """For the position of the dependence."""


Dependence = Callable[[Floats, Floats], Term | None]
"""Takes x and the position of the dependence; None where that position is impossible."""


def prepare_estimation(data: Any, dependence: Any, margins: Any, minima: bool | None) -> Problem:
    problem = prepare(data, dependence, GEV() if margins is None else margins, minima=minima)
    stated = states_bounds(problem.data) and data["censor"].notnull().any()
    if stated or problem.surfaces.censoring is not None:
        raise InputError(
            "These data have censored or dry values, which a point estimator cannot fit: use fit()."
        )
    if problem.surfaces.effects:
        raise InputError(
            "field() is a random effect, which a point estimator cannot fit: leave it out, or use "
            "fit()."
        )
    return problem


@dataclass(frozen=True)
class Objective:
    """The log-likelihood over `scale`, as a function of the dependence and then the margins."""

    problem: Problem
    dependence: Dependence
    counts: Floats | None = None
    """How often each value enters, by (year, site); None for once."""

    @property
    def scale(self) -> float:
        """Dividing by this gives a composite likelihood the size of a true one."""
        if self.counts is None:
            return 1.0
        return float(self.counts.sum() / np.count_nonzero(self.counts))

    def start(self) -> Point:
        """The margins' independence fit, and the dependence that they suggest."""
        model, surfaces = self.problem.model, self.problem.surfaces
        margins = surfaces.initial()
        point = self(np.append(model.initial(surfaces.transform(margins).x), margins))
        if point is None:
            raise InputError(
                f"{self.problem.dependence!r} gives these data no probability: free its fixed "
                "parameters, allow a nugget, or choose another model."
            )
        return point

    def __call__(self, position: Floats) -> Point | None:
        if (found := self._evaluate(position)) is None:
            return None
        yearly, margins, term = found
        if term.gradient is None:
            gradient = self._differences(position)
        elif self.problem.surfaces.size:
            gradient = np.append(term.gradient, margins.pull_back(term.x_gradient))
        else:
            gradient = term.gradient
        if not np.isfinite(gradient).all():
            return None
        scale = self.scale
        return Point(position, yearly / scale, gradient / scale)

    def _evaluate(self, position: Floats) -> tuple[Floats, Any, Term] | None:
        split = self.problem.model.size
        margins = self.problem.surfaces.transform(position[split:], weights=self.counts)
        if margins is None:
            return None
        with np.errstate(all="ignore"):  # a trial step may go anywhere
            term = self.dependence(margins.x, position[:split])
            if term is None or not np.isfinite(term.yearly.sum()):
                return None
        return term.yearly + margins.log_jacobian, margins, term

    def _differences(self, position: Floats) -> Floats:
        gradient = np.full(position.size, np.nan)
        for index, shift in enumerate(_DIFFERENCE * np.eye(position.size)):
            high, low = self._evaluate(position + shift), self._evaluate(position - shift)
            if high is None or low is None:
                break
            gradient[index] = (high[0] - low[0]).sum() / (2 * _DIFFERENCE)
        return gradient
