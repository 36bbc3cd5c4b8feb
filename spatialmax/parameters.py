"""The one rule for parameters: a number fixes it, a distribution is its prior, None a default."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol, TypeAlias, TypeGuard

from scipy import stats

from spatialmax.errors import InputError

_LARGEST_EXPONENT = 300.0


class FrozenDistribution(Protocol):
    """A continuous ``scipy.stats`` distribution with its arguments, such as ``norm(0, 1)``."""

    @property
    def dist(self) -> Any: ...
    @property
    def args(self) -> Any: ...
    @property
    def kwds(self) -> Any: ...
    def pdf(self, x: Any, /) -> Any: ...
    def logpdf(self, x: Any, /) -> Any: ...
    def cdf(self, x: Any, /) -> Any: ...
    def ppf(self, q: Any, /) -> Any: ...
    def support(self) -> Any: ...
    def std(self) -> Any: ...


@dataclass(frozen=True)
class SpikeAndSlab:
    """A prior for a coefficient: exactly zero with this probability, else drawn from the slab.

    The prior is p·δ₀ + (1 − p)·slab. The share of the posterior draws that are exactly zero is
    then the probability, given the data, that the term is not needed.

    Parameters
    ----------
    slab : frozen scipy.stats distribution
        The coefficient's prior if it is not zero, in the data's units. Its width matters: the
        wider the slab, the more evidence the term needs.
    probability : float, default 0.5
        The prior probability p that the coefficient is zero, strictly between 0 and 1.

    See Also
    --------
    bayes_factor : Sets this prior, fits, and weighs the evidence for the term.

    Examples
    --------
    Even odds that there is no trend, against one of a few hundredths of a degree a year:

    >>> from scipy import stats
    >>> trend = sm.SpikeAndSlab(stats.norm(0, 0.03))
    >>> margins = sm.GEV(location="year", priors={"location_coef[year]": trend})
    >>> trend.probability
    0.5
    """

    slab: FrozenDistribution
    probability: float = 0.5

    def __post_init__(self) -> None:
        if not is_distribution(self.slab):
            raise InputError("The slab must be a frozen distribution such as norm(0, 0.5).")
        if not 0 < self.probability < 1:
            raise InputError(f"The probability of zero must lie in (0, 1), not {self.probability}.")


Setting: TypeAlias = float | FrozenDistribution | SpikeAndSlab | None
"""A number fixes a parameter, a distribution is its prior, and None asks for the default prior."""


def is_distribution(setting: object) -> TypeGuard[FrozenDistribution]:
    return isinstance(getattr(setting, "dist", None), stats.rv_continuous)


def is_fixed(setting: object) -> TypeGuard[float]:
    return isinstance(setting, Real) and not isinstance(setting, bool)


class Prior:
    """A scalar prior, carried to the whole real line, where the sampler works.

    The map is the identity, a shifted exponential or a scaled logistic, as the support asks.
    The support is the distribution's own, cut to the parameter's bounds.
    """

    def __init__(
        self, name: str, distribution: Any, lower: float = -math.inf, upper: float = math.inf
    ) -> None:
        if not is_distribution(distribution):
            raise InputError(
                f"'{name}' must be a number or a frozen continuous scipy.stats distribution "
                f"such as uniform(0, 1), not {distribution!r}."
            )
        self.name = name
        self.distribution = distribution
        start, end = map(float, distribution.support())
        self.lower, self.upper = max(start, lower), min(end, upper)
        if not self.lower < self.upper:
            raise InputError(
                f"The prior of '{name}' has no mass between {lower:g} and {upper:g}: "
                "check its arguments."
            )
        shapes, self._location, self._scale = distribution.dist._parse_args(
            *distribution.args, **distribution.kwds
        )
        self._shapes = tuple(map(float, shapes))

    def constrain(self, position: float) -> tuple[float, float]:
        """The value at this point of the real line, and its derivative."""
        value, slope, _ = self._map(position)
        return value, slope

    def unconstrain(self, value: float) -> float:
        above = math.log(value - self.lower) if math.isfinite(self.lower) else None
        below = math.log(self.upper - value) if math.isfinite(self.upper) else None
        if above is None and below is None:
            return value
        return (above or 0.0) - (below or 0.0)

    def quantile(self, probability: float) -> float:
        start, end = self.distribution.cdf([self.lower, self.upper])
        return float(self.distribution.ppf(start + probability * (end - start)))

    def log_density(self, position: float) -> tuple[float, float]:
        """The log density on the real line, up to a constant, and its derivative."""
        value, slope, bend = self._map(position)
        if not (self.lower < value < self.upper and slope > 0):
            return -math.inf, 0.0
        closed_form = _STANDARD_LOG_DENSITIES.get(self.distribution.dist.name)
        if closed_form is None:
            step = 1e-4 * min(self._scale, value - self.lower, self.upper - value)
            low, density, high = self.distribution.logpdf([value - step, value, value + step])
            derivative = (high - low) / (2 * step)
        else:
            density, derivative = closed_form((value - self._location) / self._scale, *self._shapes)
            derivative /= self._scale
        return density + math.log(slope), derivative * slope + bend

    def _map(self, position: float) -> tuple[float, float, float]:
        """The value, its derivative, and the derivative of the log of that."""
        has_lower, has_upper = self.lower > -math.inf, self.upper < math.inf
        if not (has_lower or has_upper):
            return position, 1.0, 0.0
        growth = math.exp(max(-_LARGEST_EXPONENT, min(position, _LARGEST_EXPONENT)))
        if not has_upper:
            return self.lower + growth, growth, 1.0
        if not has_lower:
            return self.upper - 1 / growth, 1 / growth, -1.0
        share, width = growth / (1 + growth), self.upper - self.lower
        return self.lower + width * share, width * share / (1 + growth), 1 - 2 * share


def _log_beta(x: float, a: float, b: float) -> tuple[float, float]:
    if not 0 < x < 1:
        return -math.inf, 0.0
    return (a - 1) * math.log(x) + (b - 1) * math.log1p(-x), (a - 1) / x - (b - 1) / (1 - x)


def _log_lognormal(x: float, s: float) -> tuple[float, float]:
    log_x = math.log(x)
    return -0.5 * (log_x / s) ** 2 - log_x, -(log_x / s**2 + 1) / x


# SciPy's own logpdf costs more than a whole likelihood of a small model.
_STANDARD_LOG_DENSITIES: dict[str, Callable[..., tuple[float, float]]] = {
    "norm": lambda x: (-0.5 * x * x, -x),
    "halfnorm": lambda x: (-0.5 * x * x, -x),
    "uniform": lambda x: (0.0, 0.0),
    "expon": lambda x: (-x, -1.0),
    "gamma": lambda x, a: ((a - 1) * math.log(x) - x, (a - 1) / x - 1),
    "beta": _log_beta,
    "lognorm": _log_lognormal,
    "loguniform": lambda x, a, b: (-math.log(x), -1 / x),
}


def setting_to_json(setting: Any) -> Any:
    """Plain data from which `setting_from_json` rebuilds the setting."""
    if setting is None:
        return None
    if is_fixed(setting):
        return float(setting)
    if isinstance(setting, SpikeAndSlab):
        return {"slab": setting_to_json(setting.slab), "probability": setting.probability}
    name = setting.dist.name
    if type(getattr(stats, name, None)) is not type(setting.dist):
        raise InputError(
            f"The prior '{name}' could not be saved with the fit: use one from scipy.stats."
        )
    return {
        "distribution": name,
        "arguments": [float(value) for value in setting.args],
        "keywords": {key: float(value) for key, value in setting.kwds.items()},
    }


def setting_from_json(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if "slab" in stored:
        return SpikeAndSlab(setting_from_json(stored["slab"]), stored["probability"])
    family = getattr(stats, stored["distribution"], None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"The stored prior '{stored['distribution']}' is not in scipy.stats.")
    return family(*stored["arguments"], **stored["keywords"])
