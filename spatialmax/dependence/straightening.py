"""Coordinates in which the posterior of a process is nearly normal. The priors are unchanged.

Data pin down nugget + (distance / range)^smoothness, times df or the sill if there is one. In
logs of the parameters that ridge is curved, and the sampler crawls along it. So the coordinates
are smoothness · log(range / typical distance), and the nugget times that factor, taken linearly.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence.free import Free, Scalar, Values
from spatialmax.parameters import Prior

# With few sites the priors matter more than the ridge, so both changes set in more gently.
_KNEE_TIMES_SITES = 0.5  # below the knee the nugget's coordinate is logarithmic
_LEAST_SMOOTHNESS_TIMES_SITES = 2.0
_NUGGET_UNIT = 0.1


class _Bend(NamedTuple):
    """The scalars' own positions, their Jacobian, and its log determinant with its gradient."""

    plain: Floats
    jacobian: Floats
    log_determinant: float
    gradient: Floats


class Straightened(Free):
    """All the scalars of a process. ``power`` says that its curve starts as h^smoothness."""

    def __init__(
        self, scalars: list[Scalar], fixed: Values, sites: int, typical: float, power: bool
    ) -> None:
        self.size, self._scalars, self._fixed = len(scalars), scalars, fixed
        self._index = {scalar.prior.name: number for number, scalar in enumerate(scalars)}
        self._factor = next((n for n in ("df", "sill") if n in fixed or n in self._index), None)
        self._knee = _KNEE_TIMES_SITES / sites
        self._rate = max(1.0, _NUGGET_UNIT / self._knee)
        self._least_smoothness = _LEAST_SMOOTHNESS_TIMES_SITES / sites
        self._pivot = None
        if power and {"range", "smoothness"} <= self._index.keys():
            pivot = scalars[self._index["range"]].position({"range": typical})
            self._pivot = max(-4.0, min(pivot, 4.0))

    def values(self, position: Floats) -> dict[str, Any]:
        pairs = zip(self._scalars, self._bend(position).plain, strict=True)
        return {scalar.prior.name: scalar.constrain(plain)[0] for scalar, plain in pairs}

    def position(self, values: Values) -> Floats:
        position = np.array([scalar.position(values) for scalar in self._scalars])
        if self._pivot is not None:
            stretch = math.hypot(values["smoothness"], self._least_smoothness)
            position[self._index["range"]] -= self._pivot
            position[self._index["range"]] *= stretch
        if (own := self._index.get("nugget")) is not None:
            scalar, width = self._scalars[own], self._nugget_width()
            line = scalar.centre + scalar.scale * position[own]
            excess = width * np.logaddexp(0, line) if width else math.exp(line)
            soft = excess * self._nugget_factor(position)[0] / self._knee
            position[own] = _softplus_inverse(soft) / self._rate
        return position

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        bend = self._bend(position)
        parts = [each.log_prior(bend.plain[n:]) for n, each in enumerate(self._scalars)]
        density = sum(part[0] for part in parts) + bend.log_determinant
        return density, np.dot([part[1] for part in parts], bend.jacobian) + bend.gradient

    def pull_back(self, position: Floats, gradients: Values) -> Floats:
        bend = self._bend(position)
        plain = [each.pull_back(bend.plain[n:], gradients) for n, each in enumerate(self._scalars)]
        return np.dot(plain, bend.jacobian)

    def priors(self) -> dict[str, Prior]:
        return {scalar.prior.name: scalar.prior for scalar in self._scalars}

    def _bend(self, position: Floats) -> _Bend:
        bend = _Bend(np.array(position, float), np.eye(self.size), 0.0, np.zeros(self.size))
        return bend._replace(log_determinant=self._bend_range(bend) + self._bend_nugget(bend))

    def _bend_range(self, bend: _Bend) -> float:
        if self._pivot is None:
            return 0.0
        own, other = self._index["range"], self._index["smoothness"]
        smoothness, slope = self._scalars[other].constrain(bend.plain[other])
        stretch = math.hypot(smoothness, self._least_smoothness)
        growth, offset = smoothness * slope / stretch**2, bend.plain[own] / stretch
        bend.plain[own] = self._pivot + offset
        bend.jacobian[own, own], bend.jacobian[own, other] = 1 / stretch, -offset * growth
        bend.gradient[other] -= growth
        return -math.log(stretch)

    def _bend_nugget(self, bend: _Bend) -> float:
        """The nugget exceeds its lower bound by y = knee · softplus(rate · position) / factor.

        Under an upper bound it does so by width · (1 − exp(−y / width)), which starts alike.
        """
        if (own := self._index.get("nugget")) is None:
            return 0.0
        scalar, width = self._scalars[own], self._nugget_width()
        factor, factor_growth = self._nugget_factor(bend.plain)
        argument = max(self._rate * float(bend.plain[own]), -300.0)
        soft = max(argument, 0.0) + math.log1p(math.exp(-abs(argument)))
        sigmoid = math.exp(argument - soft)
        excess = max(self._knee * soft / factor / (width or 1.0), 1e-300)
        # The prior's line, its derivative in log y, and that of the log of this.
        line, slope, turn = math.log(excess), 1.0, 0.0
        if width:
            line, slope = _softplus_inverse(excess), -excess / math.expm1(-excess)
            turn = 1 - slope * math.exp(-excess)
        growth = self._rate * sigmoid / soft
        bend.plain[own] = (line - scalar.centre) / scalar.scale
        bend.jacobian[own, own] = slope * growth / scalar.scale
        bend.gradient[own] += (turn - 1) * growth + self._rate * (1 - sigmoid)
        if factor_growth:
            other = self._index[self._factor or ""]
            bend.jacobian[own, other] = -slope * factor_growth / scalar.scale
            bend.gradient[other] -= turn * factor_growth
        return math.log(slope * growth)

    def _nugget_width(self) -> float:
        """Of its prior's support; 0 if that has no upper bound."""
        prior = self._scalars[self._index["nugget"]].prior
        return prior.upper - prior.lower if math.isfinite(prior.upper) else 0.0

    def _nugget_factor(self, position: Floats) -> tuple[float, float]:
        """df or the sill, and the derivative of its log."""
        if self._factor not in self._index:
            return self._fixed.get(self._factor or "", 1.0), 0.0
        number = self._index[self._factor or ""]
        value, slope = self._scalars[number].constrain(position[number])
        return value, slope / value


def _softplus_inverse(value: float) -> float:
    return value + math.log(-math.expm1(-value))
