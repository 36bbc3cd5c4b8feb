"""What all variograms and correlations share: the range, the nugget and anisotropy.

A family adds one function of scaled distance, `curve`, and the bounds of its smoothness.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import stats

from spatialmax.arrays import Floats
from spatialmax.dependence.specification import Parameter, Specification
from spatialmax.dependence.transforms.free import Values
from spatialmax.errors import InputError
from spatialmax.margins.formulas.formula import parse_formula, term_label
from spatialmax.parameters import Setting

SHAPE = ("range", "smoothness", "nugget")
"""The parameters that every family has."""
STATION_TERM = "site"
"""In the formula of a nugget: a factor for each station, shrunk towards 1."""

_STEP = 1e-5
_ANY = Parameter(-math.inf, math.inf, lambda _: None)
_RANGE = Parameter(0, math.inf, lambda distance: stats.lognorm(2, scale=distance))
_RATIO = Parameter(1, math.inf, lambda _: stats.lognorm(1, loc=1), "[)")
_ANGLE = Parameter(-math.inf, math.inf, lambda _: stats.uniform(0, 180))


class Family(Specification):
    """A function of the distance between two different sites."""

    smoothness_bounds: Parameter
    nugget_bounds: Parameter
    starts_as_power = False
    """Whether the curve leaves its value at 0 as h^smoothness does."""
    diagonal = 0.0
    """Its value between a site and itself."""
    saturation = 1.0
    """The level, `nugget_amount` plus `rise`, past which two sites are nearly independent."""
    anisotropic: bool
    axes: tuple[str, ...] = ()
    priors: Mapping[str, Setting] = MappingProxyType({})
    nugget_terms: tuple[str, ...] = ()
    nugget_formula = ""
    """Its terms but `STATION_TERM`."""

    def __init__(
        self,
        range: Setting = None,
        smoothness: Setting = None,
        nugget: Setting | str = None,
        *,
        anisotropic: bool = False,
        ratio: Setting = None,
        angle: Setting = None,
        axes: str | Sequence[str] | None = None,
        priors: Mapping[str, Setting] | None = None,
    ) -> None:
        if not isinstance(anisotropic, bool):
            raise InputError(f"anisotropic must be True or False, not {anisotropic!r}.")
        given = dict(range=range, smoothness=smoothness, nugget=nugget, ratio=ratio, angle=angle)
        stored: dict[str, Any] = {
            name: each
            if name == "nugget" and isinstance(each, str)
            else self.parameters[name].check(name, each)
            for name, each in given.items()
        }
        stored["anisotropic"] = anisotropic or ratio is not None or angle is not None
        # Options that are not used are not stored, so a model is spelled as in earlier releases.
        stored |= {"axes": _check_axes(axes)} if axes else {}
        stored |= {"priors": _check_priors(priors)} if priors else {}
        self._store(**stored)
        if isinstance(nugget, str):
            terms, others = _nugget_terms(nugget), dict(self.priors)
            common = self.nugget_bounds.check("nugget", others.pop("nugget", None))
            formula = " + ".join(term for term in terms if term != STATION_TERM)
            self.__dict__.update(
                nugget_terms=terms, nugget_formula=formula, priors=others, _common_nugget=common
            )
        if self.priors and not (self.axes or self.nugget_terms):
            raise InputError("priors= is for the parameters of axes= and of a nugget's formula.")

    @property
    def covariates(self) -> list[str]:
        """What it needs to know of each site, beside the position."""
        formula = parse_formula(self.nugget_formula).covariates if self.nugget_formula else []
        return list(dict.fromkeys([*self.axes, *formula]))

    def nugget_amount(self, nugget: Floats) -> tuple[Floats, Floats]:
        """The nugget on the scale where a pair has the mean of its sites', and the derivative."""
        return nugget, np.ones_like(nugget)

    def nugget_of(self, amount: Floats) -> Floats:
        """The inverse of `nugget_amount`."""
        return amount

    @staticmethod
    def curve(h: Floats, smoothness: float) -> Floats:
        """The family at h = distance / range, with no nugget."""
        raise NotImplementedError

    def rise(self, h: Floats, smoothness: Any) -> Floats:
        """What the curve adds to `nugget_amount`."""
        return self.curve(h, smoothness)

    def curve_slopes(self, h: Floats, smoothness: float) -> tuple[Floats, Floats, Floats]:
        """The curve, and its derivatives in log h and in the smoothness."""
        up, down = 1 + _STEP, 1 - _STEP
        along = self.curve(h * up, smoothness) - self.curve(h * down, smoothness)
        across = self.curve(h, smoothness * up) - self.curve(h, smoothness * down)
        return self.curve(h, smoothness), along / (2 * _STEP), across / (2 * _STEP * smoothness)

    @property
    def parameters(self) -> dict[str, Parameter]:
        own = {"smoothness": self.smoothness_bounds, "nugget": self.nugget_bounds}
        return {"range": _RANGE, **own, "ratio": _RATIO, "angle": _ANGLE}

    @property
    def settings(self) -> dict[str, Setting]:
        unused = () if self.anisotropic else ("ratio", "angle")
        given = {
            **self._arguments,
            **({"nugget": vars(self)["_common_nugget"]} if self.nugget_terms else {}),
        }
        return {name: given[name] for name in self.parameters if name not in unused}

    def entries(self, distances: Floats, values: Values) -> Floats:
        """The family between different sites; the nugget applies even at distance 0."""
        raise NotImplementedError

    def slopes(self, distances: Floats, values: Values) -> dict[str, Any]:
        """The derivatives of `entries` in each parameter but those of the anisotropy."""
        raise NotImplementedError


class Variogram(Family):
    """The base of semivariograms: g = nugget + curve(distance / range).

    Subclass it with ``smoothness_bounds``, a `Parameter`, and the static method ``curve(h,
    smoothness)``, which must be valid in three dimensions, and one more for each of any
    ``axes``. Then `register` it.

    Parameters
    ----------
    range, smoothness, nugget : float or frozen distribution, optional
        As for `Power`. The bounds of the smoothness are your own.
    anisotropic, ratio, angle, axes, priors
        As for `Power`.

    Examples
    --------
    >>> from scipy import stats
    >>> @sm.register("logarithmic")
    ... class Logarithmic(sm.Variogram):
    ...     smoothness_bounds = sm.Parameter(0, 2, lambda distance: stats.uniform(0, 2))
    ...
    ...     @staticmethod
    ...     def curve(h, smoothness):
    ...         return np.log1p(h**smoothness)
    >>> sm.BrownResnick(Logarithmic(nugget=0))
    BrownResnick(Logarithmic(nugget=0))
    """

    nugget_bounds = Parameter(0, math.inf, lambda _: stats.expon(scale=0.5), "[)")
    saturation = 8.0

    def entries(self, distances: Floats, values: Values) -> Floats:
        return values["nugget"] + self.curve(distances / values["range"], values["smoothness"])

    def slopes(self, distances: Floats, values: Values) -> dict[str, Any]:
        _, along, across = self.curve_slopes(distances / values["range"], values["smoothness"])
        return {
            "range": along / -values["range"],
            "smoothness": across,
            "nugget": np.ones_like(along),
        }


class Correlation(Family):
    """The base of correlations: ρ = (1 − nugget) curve(distance / range).

    Subclass it with ``smoothness_bounds``, a `Parameter`, and the static method ``curve(h,
    smoothness)``, which must be valid in three dimensions, and one more for each of any
    ``axes``. Then `register` it.

    Parameters
    ----------
    range, smoothness, nugget : float or frozen distribution, optional
        As for `Power`. The bounds of the smoothness are your own.
    anisotropic, ratio, angle, axes, priors
        As for `Power`.

    Examples
    --------
    >>> isinstance(sm.Matern(), sm.Correlation)
    True
    """

    nugget_bounds = Parameter(0, 1, lambda _: stats.uniform(0, 1), "[]")
    diagonal = 1.0

    def nugget_amount(self, nugget: Floats) -> tuple[Floats, Floats]:
        """−log(1 − nugget), so that a pair has the geometric mean of its sites' 1 − nugget."""
        rest = np.maximum(1 - nugget, 1e-300)
        return -np.log(rest), 1 / rest

    def nugget_of(self, amount: Floats) -> Floats:
        return -np.expm1(-amount)

    def rise(self, h: Floats, smoothness: Any) -> Floats:
        return -np.log(self.curve(h, smoothness))

    def entries(self, distances: Floats, values: Values) -> Floats:
        curve = self.curve(distances / values["range"], values["smoothness"])
        return (1 - values["nugget"]) * curve

    def slopes(self, distances: Floats, values: Values) -> dict[str, Any]:
        curve, along, across = self.curve_slopes(distances / values["range"], values["smoothness"])
        share = 1 - values["nugget"]
        return {
            "range": along * (-share / values["range"]),
            "smoothness": across * share,
            "nugget": -curve,
        }


def _check_axes(axes: Any) -> tuple[str, ...]:
    names = [axes] if isinstance(axes, str) else axes
    usable = isinstance(names, Sequence) and all(
        isinstance(n, str) and n.isidentifier() for n in names
    )
    if not usable or len(set(names)) < len(names):
        raise InputError(f"axes must name different covariates, such as 'elevation', not {axes!r}.")
    return tuple(names)


def _check_priors(priors: Any) -> dict[str, Setting]:
    try:
        pairs = {str(name): each for name, each in dict(priors).items()}
    except (TypeError, ValueError):
        raise InputError("priors must be a dict such as {'elevation_axis': 0.1}.") from None
    return {name: _ANY.check(name, each) for name, each in pairs.items()}


def _nugget_terms(text: str) -> tuple[str, ...]:
    formula = parse_formula(text)
    if formula.has_field:
        raise InputError(
            f"The nugget takes no field(): write '{STATION_TERM}' for one at each station."
        )
    for term in formula.terms:
        used = [name for factor in term for name in factor.expression.covariates]
        if STATION_TERM in used and term_label(term) != STATION_TERM:
            raise InputError(f"In the nugget's formula, add '{STATION_TERM}' by itself.")
    terms = tuple(term_label(term) for term in formula.terms if term)
    if not terms:
        raise InputError(f"The nugget's formula '{text}' has no term: give a number, or none.")
    return terms


def isotropic_positions(positions: Floats, values: Values) -> Floats:
    """Positions (..., 3) in the space where the family is isotropic.

    The first two axes are turned to the angle; the first then shrinks by √ratio and the second
    grows by it. A linear map keeps every family valid.
    """
    if "ratio" not in values:
        return positions
    root, turn = math.sqrt(values["ratio"]), math.radians(values["angle"])
    cosine, sine = math.cos(turn), math.sin(turn)
    axes = [[cosine / root, -sine * root, 0], [sine / root, cosine * root, 0], [0, 0, 1]]
    return positions @ np.array(axes)


def anisotropy_gradients(lags: Floats, weights: Floats, values: Values) -> dict[str, float]:
    """The derivatives of Σ weight · log distance in ratio and angle, from isotropic lags."""
    along, across = lags[:, 0], lags[:, 1]
    weights = weights / np.maximum(np.einsum("ij,ij->i", lags, lags), 1e-200)
    ratio = values["ratio"]
    return {
        "ratio": float(weights @ (across**2 - along**2)) / (2 * ratio),
        "angle": math.radians(float(weights @ (along * across)) * (1 / ratio - ratio)),
    }


def require_family(kind: type[Family], given: Any, user: str, examples: Collection[str]) -> None:
    if not isinstance(given, kind):
        shown = given.__name__ + " without brackets" if isinstance(given, type) else repr(given)
        raise InputError(
            f"{user} takes a {kind.__name__.lower()} such as {' or '.join(examples)}, not {shown}."
        )
