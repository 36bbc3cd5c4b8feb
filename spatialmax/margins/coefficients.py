"""One formula's coefficients: their priors, and coordinates in which they are well scaled.

The coefficients are ``offset + matrix @ v``. The coordinates v make the columns orthonormal over
the observations, so a step of 1 moves the surface by one ``unit`` (root mean square). The default
prior is normal in v: the surface lies near a flat level, whatever the covariates' units or origin.
A coefficient with a bounded prior or a spike has a coordinate to itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.parameters import Prior, Setting, SpikeAndSlab, is_fixed

_NORMAL_QUARTILE_RANGE = 1.349
_COLLINEAR = 1e-9


class OfScale(NamedTuple):
    """A prior given for a positive parameter itself, where the coefficient is its logarithm."""

    distribution: Any


class CoefficientPrior:
    """A prior that the user gave, as a law of the coefficient."""

    def __init__(self, name: str, setting: Setting | OfScale) -> None:
        self.spike = setting.probability if isinstance(setting, SpikeAndSlab) else 0.0
        self.logarithmic = isinstance(setting, OfScale)
        if isinstance(setting, OfScale):
            self.prior = Prior(name, setting.distribution, lower=0.0)
        else:
            self.prior = Prior(name, setting.slab if isinstance(setting, SpikeAndSlab) else setting)
        self.bounded = math.isfinite(self.prior.lower) or math.isfinite(self.prior.upper)
        least, low, self.median, high, most = self.quantile(
            np.array([1e-4, 0.25, 0.5, 0.75, 0.9999])
        )
        self.sd = (high - low) / _NORMAL_QUARTILE_RANGE
        self.interior = (
            least if math.isfinite(self.prior.lower) else -math.inf,
            most if math.isfinite(self.prior.upper) else math.inf,
        )

    def quantile(self, shares: Floats) -> Floats:
        distribution = self.prior.distribution
        if not self.logarithmic:
            return distribution.ppf(shares)
        start = distribution.cdf(0.0)
        return np.log(distribution.ppf(start + shares * (1 - start)))

    def logpdf(self, values: Floats) -> Floats:
        """Of the slab, if there is a spike."""
        if self.logarithmic:
            return self.prior.distribution.logpdf(np.exp(values)) + values
        return self.prior.distribution.logpdf(values)

    def constrain(self, position: float) -> tuple[float, float]:
        """The coefficient at a point of the real line, and its derivative."""
        value, slope = self.prior.constrain(position)
        return (math.log(value), slope / value) if self.logarithmic else (value, slope)

    def unconstrain(self, coefficient: float) -> float:
        return self.prior.unconstrain(math.exp(coefficient) if self.logarithmic else coefficient)

    def log_slab(self, step: float, coordinate: float) -> tuple[float, float]:
        """The normalised log density of coefficient/step, and its slope."""
        value = step * coordinate
        if not self.bounded:
            density, slope = self.prior.log_density(value)
            return density + self._normaliser + math.log(step), slope * step
        room = 1e-4 * min(self.sd, value - self.prior.lower, self.prior.upper - value)
        if not room > 0:
            return -math.inf, 0.0
        low, density, high = self.logpdf(np.array([value - room, value, value + room]))
        return density + math.log(step), (high - low) / (2 * room) * step

    @cached_property
    def _normaliser(self) -> float:
        return float(self.logpdf(self.median)) - self.prior.log_density(self.median)[0]


@dataclass(frozen=True)
class Coefficients:
    labels: list[str]
    column_sds: Floats
    offset: Floats
    matrix: Floats
    order: Integers
    """The coefficient that each coordinate brings in; those with default priors come first."""
    given: list[CoefficientPrior]
    """The priors of the last coordinates."""
    default_sd: float

    @classmethod
    def of(
        cls,
        parameter: str,
        labels: list[str],
        triangle: Floats,
        count: int,
        settings: Sequence[Setting],
        *,
        level: float,
        unit: float,
        default_sd: float,
    ) -> "Coefficients":
        """``triangle`` is R of the QR decomposition of [1, columns]/√count at the observations."""
        ones, columns = triangle[:, 0], triangle[:, 1:]
        fixed = np.array([float(each) if is_fixed(each) else 0.0 for each in settings])
        priors = {
            number: CoefficientPrior(f"{parameter}_coef[{labels[number]}]", setting)
            for number, setting in enumerate(settings)
            if setting is not None and not is_fixed(setting)
        }
        alone = [number for number, prior in priors.items() if prior.bounded or prior.spike]
        mixed = [number for number, setting in enumerate(settings) if setting is None]
        mixed += [number for number in priors if number not in alone]
        order = np.array(mixed + alone, dtype=int)
        _require_full_rank(parameter, labels, columns, np.sort(order))

        # A prior counts as one more observation, so that a tight one gets a short step.
        given = [int(number) for number in order if number in priors]
        weights = np.array([1 / (priors[number].sd * math.sqrt(count)) for number in given])
        rows = np.vstack([columns / unit, np.eye(len(labels))[given] * weights[:, None]])
        medians = np.array([priors[number].median for number in given])
        target = np.concatenate([(level * ones - columns @ fixed) / unit, medians * weights])
        axes, upper = np.linalg.qr(rows[:, order])
        signs = np.sign(upper.diagonal())
        upper, centre = upper * signs[:, None], signs * (target @ axes)
        own = slice(len(mixed), None)
        upper[own, own] = np.diag(1 / np.linalg.norm(np.linalg.inv(upper[own, own]), axis=1))
        centre[own] = 0.0
        matrix = np.zeros((len(labels), len(order)))
        matrix[order] = linalg.solve_triangular(upper, np.eye(len(order)))
        sds = np.linalg.norm(columns[1:], axis=0)
        ordered = [priors[number] for number in given]
        return cls(labels, sds, fixed + matrix @ centre, matrix, order, ordered, default_sd / unit)

    @property
    def size(self) -> int:
        return len(self.order)

    @property
    def defaults(self) -> int:
        return self.size - len(self.given)

    def values(self, coordinates: Floats) -> Floats:
        return self.offset + coordinates @ self.matrix.T

    def prior_draws(self, count: int, rng: np.random.Generator) -> Floats:
        coordinates = self.default_sd * rng.standard_normal((count, self.size))
        if not self.given:
            return self.values(coordinates)
        drawn = np.column_stack(
            [
                prior.quantile(rng.random(count)) * (rng.random(count) >= prior.spike)
                for prior in self.given
            ]
        )
        rows, last = self.order[self.defaults :], slice(self.defaults, None)
        shifts = (drawn - self.offset[rows]).T
        coordinates[:, last] = linalg.solve_triangular(self.matrix[rows, last], shifts).T
        values = self.values(coordinates)
        values[:, rows] = drawn
        return values


def _require_full_rank(parameter: str, labels: list[str], columns: Floats, free: Integers) -> None:
    chosen = columns[:, free]
    norms = np.linalg.norm(chosen, axis=0)
    upper = np.linalg.qr(chosen / np.where(norms > 0, norms, 1.0)).R
    dependent = np.flatnonzero(np.abs(upper.diagonal()) < _COLLINEAR)
    if not dependent.size:
        return
    first, formula = int(dependent[0]), parameter.removeprefix("log_")
    shares = linalg.solve_triangular(upper[:first, :first], upper[:first, first])
    others = [f"'{labels[free[number]]}'" for number in np.flatnonzero(np.abs(shares) > 1e-7)]
    fault = f"is a combination of {', '.join(others[:6])}" if others else "is zero"
    raise InputError(
        f"In the {formula} formula, '{labels[free[first]]}' {fault} in these data, so its "
        "coefficient cannot be estimated: leave a term out."
    )
