"""Coordinates in which the posterior of a process is nearly normal. The priors are unchanged.

Data pin down nugget + (distance / range)^smoothness, times df or the sill if there is one. In
logs of the parameters that ridge is curved, and the sampler crawls along it.
"""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from spatialmax.arrays import Floats
from spatialmax.dependence.families.family import SHAPE, Family
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.dependence.transforms.funnel import Funnel, softplus
from spatialmax.parameters import Prior

# With few sites the priors matter more than the ridge, so the changes set in more gently.
_KNEE_TIMES_SITES = 0.5  # below the knee the nugget's coordinate is logarithmic
_LEAST_SMOOTHNESS_TIMES_SITES = 2.0
_NUGGET_UNIT = 0.1
_TAIL_GROWTH = 4.0  # where the data leave the smoothness open, a linear y has a long tail
_ALONG_LEVEL = np.array([1.0, 0.0, 0.0])
# Not an attribute, which would travel to the workers with every task.
_LAST_DRAWS: WeakKeyDictionary[Free, dict[Any, tuple[float, ...]]] = WeakKeyDictionary()

COORDINATES = 2
"""The version of these coordinates. A stored run goes on in the version in which it began."""


class _Bend(NamedTuple):
    """The scalars' own positions, their Jacobian, and the gradient of its log determinant."""

    plain: Floats
    jacobian: Floats
    gradient: Floats


class _Found(NamedTuple):
    """All that the sampler asks of one position."""

    values: dict[str, float]
    jacobian: Floats
    """Of the values."""
    log_prior: float
    gradient: Floats


def straightened(
    scalars: list[Scalar], fixed: Values, family: Family, sites: int, typical: float, version: int
) -> Free:
    """A process's free scalars; the data know its family best at the ``typical`` distance."""
    priors, declared = {each.prior.name: each.prior for each in scalars}, family.parameters
    unrestricted = all(
        name in priors and (priors[name].lower, priors[name].upper) == declared[name][:2]
        for name in SHAPE
    )
    if family.starts_as_power and unrestricted:
        return _LevelAndSlope(scalars, sites, typical, widened=version > 1)
    return _OneByOne(scalars, fixed, sites, typical if family.starts_as_power else None)


class _Bent(Free):
    """Scalars whose own positions are a function of this position."""

    def __init__(self, scalars: list[Scalar], sites: int) -> None:
        self.size, self._scalars = len(scalars), scalars
        self._index = {scalar.prior.name: number for number, scalar in enumerate(scalars)}
        self._knee = _KNEE_TIMES_SITES / sites
        self._rate = max(1.0, _NUGGET_UNIT / self._knee)
        self._identity = np.eye(self.size)
        self._last: tuple[list[float], _Found] | None = None

    def values(self, position: Floats) -> dict[str, Any]:
        return dict(self._at(position).values)

    def draws(self, positions: Floats) -> dict[str, Floats]:
        """A run asks again each time that it has grown, so the last answers are kept."""
        known, keys = _LAST_DRAWS.get(self, {}), list(map(tuple, positions.tolist()))
        known = _LAST_DRAWS[self] = {
            key: known.get(key) or tuple(self._find(list(key)).values.values()) for key in keys
        }
        return dict(zip(self._index, np.array([known[key] for key in keys]).T.copy(), strict=True))

    def position(self, values: Values) -> Floats:
        return np.array([scalar.position(values) for scalar in self._scalars])

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        found = self._at(position)
        return found.log_prior, found.gradient.copy()

    def pull_back(self, position: Floats, gradients: Values) -> Floats:
        return np.dot([gradients[name] for name in self._index], self._at(position).jacobian)

    def priors(self) -> dict[str, Prior]:
        return {scalar.prior.name: scalar.prior for scalar in self._scalars}

    def _at(self, position: Floats) -> _Found:
        """A leapfrog step asks several times for one position, so the last answer is kept."""
        key, last = position.tolist(), self._last
        if last is None or last[0] != key:
            last = self._last = key, self._find(key)
        return last[1]

    def _find(self, position: list[float]) -> _Found:
        bend = _Bend(np.array(position, float), self._identity.copy(), np.zeros(self.size))
        density, values, slopes, by_plain = self._fill(bend), {}, [], []
        for scalar, plain in zip(self._scalars, bend.plain.tolist(), strict=True):
            values[scalar.prior.name], slope = scalar.constrain(plain)
            own, by_line = scalar.prior.log_density(scalar.centre + scalar.scale * plain)
            density += own
            slopes.append([slope])
            by_plain.append(by_line * scalar.scale)
        gradient = np.dot(by_plain, bend.jacobian) + bend.gradient
        return _Found(values, bend.jacobian * slopes, density, gradient)

    def _fill(self, bend: _Bend) -> float:
        """Change the identity into this map, in place; returns the log determinant."""
        raise NotImplementedError

    def _soften(self, position: float) -> tuple[float, float]:
        """knee · softplus(rate · position), which is linear above the knee, and the sigmoid."""
        argument = max(self._rate * float(position), -300.0)
        soft = softplus(argument)
        return self._knee * soft, math.exp(argument - soft)

    def _harden(self, soft: float) -> float:
        return _softplus_inverse(soft / self._knee) / self._rate


class _LevelAndSlope(_Bent):
    """For range, smoothness α and nugget n, all free: what the data see at the typical distance.

    With g = (typical / range)^α there, the level is G = n + g and its slope in log distance is
    e = α g / G. The position is log G, logit(e / 2), and log(1 + 4y)/4, softened, where
    α = 2 − (2 − e) exp(−y).
    For a correlation n is −log(1 − nugget), so that G = −log ρ.

    As α nears 0 the prior of the range holds g ever closer to 1, and so pins the odds n / g. There
    the position stands for odds that a `Funnel` has widened.
    """

    def __init__(self, scalars: list[Scalar], sites: int, typical: float, widened: bool) -> None:
        super().__init__(scalars, sites)
        self._own = np.array([self._index[name] for name in SHAPE])
        self._block, self.level = np.ix_(self._own, self._own), int(self._own[0])
        self._centres = np.array([scalars[number].centre for number in self._own])
        self._scales = np.array([scalars[number].scale for number in self._own])
        self._log_typical = math.log(typical)
        self._correlation = math.isfinite(scalars[self._own[2]].prior.upper)
        length = scalars[self.level]
        self._funnel = Funnel(self._log_typical - length.centre, length.spread) if widened else None

    def position(self, values: Values) -> Floats:
        position = super().position(values)
        log_range, logit, line = self._centres + self._scales * position[self._own]
        smoothness, rest = 2 * special.expit(logit), 2 * special.expit(-logit)
        log_power = smoothness * (self._log_typical - log_range)
        log_nugget = math.log(np.logaddexp(0, line)) if self._correlation else line
        log_level, odds = float(np.logaddexp(log_power, log_nugget)), log_nugget - log_power
        if self._funnel:
            odds = self._funnel.widen(odds, log_level, smoothness)
        excess = max(smoothness * special.expit(odds), 1e-300)
        slope_logit = math.log(smoothness / (rest + excess)) - softplus(odds)
        soft = math.log1p(_TAIL_GROWTH * math.log1p(excess / rest)) / _TAIL_GROWTH
        position[self._own] = log_level, slope_logit, self._harden(soft)
        return position

    def _fill(self, bend: _Bend) -> float:
        log_level, slope_logit, third = bend.plain[self._own].tolist()
        log_level, slope_logit = (
            max(-200.0, min(each, 200.0)) for each in (log_level, slope_logit)
        )
        slope, rest = 2 / (1 + math.exp(-slope_logit)), 2 / (1 + math.exp(slope_logit))
        soft, sigmoid = self._soften(third)
        log_growth = min(_TAIL_GROWTH * soft, 30.0)
        y, soft_slope = math.expm1(log_growth) / _TAIL_GROWTH, self._knee * self._rate * sigmoid
        left, taken = math.exp(-y), -math.expm1(-y)
        smoothness, odds = slope + rest * taken, math.log(taken) - slope_logit

        # Each by_ is a gradient in the three coordinates; by_smoothness is that of its logarithm.
        y_slope = soft_slope * math.exp(log_growth)
        by_rising = np.array([0.0, slope / 2, y_slope])  # of −log(2 − α)
        by_smoothness = by_rising * (rest * left / smoothness)
        taken_slope = y_slope * left / taken
        by_odds = np.array([0.0, -1.0, taken_slope])
        log_determinant = log_growth + math.log(sigmoid / taken) - math.log(smoothness)
        gradient = -by_smoothness
        gradient[2] += self._rate * (1 - sigmoid) + _TAIL_GROWTH * soft_slope - taken_slope
        if self._funnel:
            centre, width, slopes = self._funnel.at(log_level, smoothness)
            by_centre, by_width = np.dot(slopes, (_ALONG_LEVEL, by_smoothness))
            offset = width * (odds - centre)
            odds = centre + offset
            by_odds = by_centre + width * (by_odds - by_centre) + offset * by_width
            log_determinant, gradient = log_determinant + math.log(width), gradient + by_width

        log_power, log_share = log_level - softplus(odds), -softplus(-odds)
        by_power = _ALONG_LEVEL - math.exp(log_share) * by_odds
        by_nugget = by_power + by_odds
        line, steepness, turn = _nugget_line(math.exp(log_level + log_share), self._correlation)
        lines = self._log_typical - log_power / smoothness, math.log(smoothness / rest) + y, line
        rows = [
            (log_power * by_smoothness - by_power) / smoothness,
            by_smoothness + by_rising,
            steepness * by_nugget,
        ]
        bend.plain[self._own] = (lines - self._centres) / self._scales
        bend.jacobian[self._block] = rows / self._scales[:, None]
        bend.gradient[self._own] = gradient + turn * by_nugget
        return log_determinant + math.log(steepness)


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
