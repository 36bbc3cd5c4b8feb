"""Coordinates in which the posterior of a process is nearly normal. The priors are unchanged.

Data pin down nugget + (distance / range)^smoothness, times df or the sill if there is one. In
logs of the parameters that ridge is curved, and the sampler crawls along it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from spatialmax.arrays import Floats
from spatialmax.dependence.families.family import Family
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.parameters import Prior

# With few sites the priors matter more than the ridge, so the changes set in more gently.
_KNEE_TIMES_SITES = 0.5  # below the knee the nugget's coordinate is logarithmic
_LEAST_SMOOTHNESS_TIMES_SITES = 2.0
_NUGGET_UNIT = 0.1
_TAIL_GROWTH = 4.0  # where the data leave the smoothness open, a linear y has a long tail
_SHAPE = ("range", "smoothness", "nugget")


class _Bend(NamedTuple):
    """The scalars' own positions, their Jacobian, and its log determinant with its gradient."""

    plain: Floats
    jacobian: Floats
    log_determinant: float
    gradient: Floats


def straightened(
    scalars: list[Scalar], fixed: Values, family: Family, sites: int, typical: float
) -> Free:
    """A process's free scalars; the data know its family best at the ``typical`` distance."""
    priors, declared = {each.prior.name: each.prior for each in scalars}, family.parameters
    unrestricted = all(
        name in priors and (priors[name].lower, priors[name].upper) == declared[name][:2]
        for name in _SHAPE
    )
    if family.starts_as_power and unrestricted:
        return _LevelAndSlope(scalars, sites, typical)
    return _OneByOne(scalars, fixed, sites, typical if family.starts_as_power else None)


class _Bent(Free):
    """Scalars whose own positions are a function of this position."""

    def __init__(self, scalars: list[Scalar], sites: int) -> None:
        self.size, self._scalars = len(scalars), scalars
        self._index = {scalar.prior.name: number for number, scalar in enumerate(scalars)}
        self._knee = _KNEE_TIMES_SITES / sites
        self._rate = max(1.0, _NUGGET_UNIT / self._knee)
        self._last: tuple[list[float], _Bend] | None = None

    def values(self, position: Floats) -> dict[str, Any]:
        pairs = zip(self._scalars, self._bend(position).plain, strict=True)
        return {scalar.prior.name: scalar.constrain(plain)[0] for scalar, plain in pairs}

    def position(self, values: Values) -> Floats:
        return np.array([scalar.position(values) for scalar in self._scalars])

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
        """A leapfrog step asks several times for one position, so the last answer is kept."""
        key, last = position.tolist(), self._last
        if last is None or last[0] != key:
            bend = _Bend(np.array(key, float), np.eye(self.size), 0.0, np.zeros(self.size))
            last = self._last = key, bend._replace(log_determinant=self._fill(bend))
        return last[1]

    def _fill(self, bend: _Bend) -> float:
        """Change the identity into this map, in place; returns the log determinant."""
        raise NotImplementedError

    def _soften(self, position: float) -> tuple[float, float]:
        """knee · softplus(rate · position), which is linear above the knee, and the sigmoid."""
        argument = max(self._rate * float(position), -300.0)
        soft = max(argument, 0.0) + math.log1p(math.exp(-abs(argument)))
        return self._knee * soft, math.exp(argument - soft)

    def _harden(self, soft: float) -> float:
        return _softplus_inverse(soft / self._knee) / self._rate


class _LevelAndSlope(_Bent):
    """For range, smoothness α and nugget n, all free: what the data see at the typical distance.

    With g = (typical / range)^α there, the level is G = n + g and its slope in log distance is
    e = α g / G. The position is log G, logit(e / 2), and log(1 + 4y)/4, softened, where
    α = 2 − (2 − e) exp(−y).
    For a correlation n is −log(1 − nugget), so that G = −log ρ.
    """

    def __init__(self, scalars: list[Scalar], sites: int, typical: float) -> None:
        super().__init__(scalars, sites)
        self._own = [self._index[name] for name in _SHAPE]
        self.level = self._own[0]
        self._centres = np.array([scalars[number].centre for number in self._own])
        self._scales = np.array([scalars[number].scale for number in self._own])
        self._log_typical = math.log(typical)
        self._correlation = math.isfinite(scalars[self._own[2]].prior.upper)

    def position(self, values: Values) -> Floats:
        position = super().position(values)
        log_range, logit, line = self._centres + self._scales * position[self._own]
        smoothness, rest = 2 * special.expit(logit), 2 * special.expit(-logit)
        log_power = smoothness * (self._log_typical - log_range)
        log_nugget = math.log(np.logaddexp(0, line)) if self._correlation else line
        log_level = np.logaddexp(log_power, log_nugget)
        excess = smoothness * math.exp(log_nugget - log_level)
        log_odds = math.log(smoothness / (rest + excess)) + log_power - log_level
        soft = math.log1p(_TAIL_GROWTH * math.log1p(excess / rest)) / _TAIL_GROWTH
        position[self._own] = log_level, log_odds, self._harden(soft)
        return position

    def _fill(self, bend: _Bend) -> float:
        log_level, log_odds = np.clip(bend.plain[self._own[:2]], -200, 200)
        slope, rest = 2 * special.expit(log_odds), 2 * special.expit(-log_odds)
        soft, sigmoid = self._soften(bend.plain[self._own[2]])
        log_growth = min(_TAIL_GROWTH * soft, 30.0)
        y, soft_slope = math.expm1(log_growth) / _TAIL_GROWTH, self._knee * self._rate * sigmoid
        left, taken = math.exp(-y), -math.expm1(-y)
        smoothness = slope + rest * taken
        log_power = log_level + math.log(slope / smoothness)
        log_nugget = log_level + math.log(rest * taken / smoothness)
        line, steepness, turn = _nugget_line(math.exp(log_nugget), self._correlation)

        # Each by_ is a gradient in the three coordinates; all but by_y are of a logarithm.
        by_y = np.array([0, 0, soft_slope * math.exp(log_growth)])
        by_rest = np.array([0, -slope / 2, 0])
        by_smoothness = (by_y - by_rest) * (rest * left / smoothness)
        by_taken = by_y * (left / taken)
        by_power = np.array([1, rest / 2, 0]) - by_smoothness
        by_nugget = np.array([1, 0, 0]) + by_rest + by_taken - by_smoothness
        lines = self._log_typical - log_power / smoothness, math.log(smoothness / rest) + y, line
        rows = [
            (log_power * by_smoothness - by_power) / smoothness,
            by_smoothness - by_rest + by_y,
            steepness * by_nugget,
        ]
        bend.plain[self._own] = (lines - self._centres) / self._scales
        bend.jacobian[np.ix_(self._own, self._own)] = rows / self._scales[:, None]
        bend.gradient[self._own] = turn * by_nugget - by_taken - by_smoothness
        bend.gradient[self._own[2]] += self._rate * (1 - sigmoid) + _TAIL_GROWTH * soft_slope
        return log_growth + math.log(sigmoid * steepness / (taken * smoothness))


class _OneByOne(_Bent):
    """smoothness · log(range / typical), if given a typical distance; and a soft nugget · factor.

    The factor is df or the sill.
    """

    def __init__(
        self, scalars: list[Scalar], fixed: Values, sites: int, typical: float | None
    ) -> None:
        super().__init__(scalars, sites)
        self._fixed = fixed
        self._factor = next((n for n in ("df", "sill") if n in fixed or n in self._index), None)
        self._least_smoothness = _LEAST_SMOOTHNESS_TIMES_SITES / sites
        self._pivot = None
        if typical and {"range", "smoothness"} <= self._index.keys():
            pivot = scalars[self._index["range"]].position({"range": typical})
            self._pivot = max(-4.0, min(pivot, 4.0))

    def position(self, values: Values) -> Floats:
        position = super().position(values)
        if self._pivot is not None:
            stretch = math.hypot(values["smoothness"], self._least_smoothness)
            position[self._index["range"]] -= self._pivot
            position[self._index["range"]] *= stretch
        if (own := self._index.get("nugget")) is not None:
            scalar, width = self._scalars[own], self._nugget_width()
            line = scalar.centre + scalar.scale * position[own]
            excess = width * np.logaddexp(0, line) if width else math.exp(line)
            position[own] = self._harden(excess * self._nugget_factor(position)[0])
        return position

    def _fill(self, bend: _Bend) -> float:
        return self._bend_range(bend) + self._bend_nugget(bend)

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
        """The nugget exceeds its lower bound by y, the softened position over the factor.

        Under an upper bound it does so by width · (1 − exp(−y / width)), which starts alike.
        """
        if (own := self._index.get("nugget")) is None:
            return 0.0
        scalar, width = self._scalars[own], self._nugget_width()
        factor, factor_growth = self._nugget_factor(bend.plain)
        soft, sigmoid = self._soften(bend.plain[own])
        line, slope, turn = _nugget_line(soft / factor / (width or 1.0), bool(width))
        growth = self._knee * self._rate * sigmoid / soft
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


def _nugget_line(excess: float, bounded: bool) -> tuple[float, float, float]:
    """Where y, or 1 − exp(−y) if bounded, lies on the prior's line.

    Also the derivative of that in log y, and the derivative of the log of this.
    """
    excess = max(excess, 1e-300)
    if not bounded:
        return math.log(excess), 1.0, 0.0
    slope = -excess / math.expm1(-excess)
    return _softplus_inverse(excess), slope, 1 - slope * math.exp(-excess)


def _softplus_inverse(value: float) -> float:
    return value + math.log(-math.expm1(-value))
