"""Models by their command-line name, and from their stored form."""

from collections.abc import Callable
from inspect import signature
from typing import Any

from spatialmax.dependence.families.family import Correlation, Family
from spatialmax.dependence.families.standard import (
    Bounded,
    Cauchy,
    Matern,
    Power,
    PoweredExponential,
)
from spatialmax.dependence.model import Model
from spatialmax.dependence.models.brown_resnick import BrownResnick, Smith
from spatialmax.dependence.models.custom import CustomModel
from spatialmax.dependence.models.dirichlet import Dirichlet
from spatialmax.dependence.models.extremal_t import ExtremalT, Schlather
from spatialmax.dependence.models.husler_reiss import HuslerReiss
from spatialmax.dependence.models.independence import Independence
from spatialmax.dependence.models.logistic import Logistic
from spatialmax.errors import InputError
from spatialmax.parameters import setting_from_json

_FAMILIES: dict[str, type[Family]] = {
    "power": Power,
    "powered-exponential": PoweredExponential,
    "matern": Matern,
    "cauchy": Cauchy,
}
_PROCESSES: dict[str, Any] = {
    "brown-resnick": BrownResnick,
    "schlather": Schlather,
    "extremal-t": ExtremalT,
    "smith": Smith,
}
_NOT_SPATIAL: dict[str, Any] = {
    "logistic": Logistic,
    "dirichlet": Dirichlet,
    "husler-reiss": HuslerReiss,
    "extremal-t-free": ExtremalT,
    "independence": Independence,
}
_KINDS: list[Any] = [Bounded, *_FAMILIES.values(), *_PROCESSES.values(), *_NOT_SPATIAL.values()]
_STORED: dict[str, Callable[..., Any]] = {kind.__name__: kind for kind in _KINDS} | {
    "CustomModel": CustomModel._without_code
}


def model_from_name(
    name: str, family: str | None = None, anisotropic: bool = False, **settings: Any
) -> Model:
    """A model with these settings by parameter name, and default priors for the rest.

    For Brown–Resnick a correlation family stands for its bounded variogram.
    """
    kind = _look_up("model", name, _PROCESSES | _NOT_SPATIAL)
    spatial = _spelling(name) in _PROCESSES
    if (family and kind is Smith) or ((family or anisotropic) and not spatial):
        option = "family" if family else "anisotropy"
        raise InputError(f"The {name} model has no choice of {option}: leave it out.")
    builders = [kind]
    if spatial and kind is not Smith:
        default = "power" if kind is BrownResnick else "powered-exponential"
        first = _look_up("family", family or default, _FAMILIES)
        bounded = kind is BrownResnick and issubclass(first, Correlation)
        builders = [first, Bounded, kind] if bounded else [first, kind]
    # Each builder but the first takes the one before as its first argument.
    taken = [list(signature(each).parameters)[bool(n) :] for n, each in enumerate(builders)]
    known = [each for names in taken for each in names if each not in ("dim", "anisotropic")]
    for unknown in sorted(settings.keys() - set(known)):
        raise InputError(
            f"The {name} model has no parameter '{unknown}': it has {', '.join(known) or 'none'}."
        )
    settings["anisotropic"] = anisotropic
    built: list[Any] = []
    for builder, names in zip(builders, taken, strict=True):
        built = [builder(*built, **{each: settings[each] for each in names if each in settings})]
    return built[0]


def _spelling(name: str) -> str:
    return str(name).strip().lower().translate(str.maketrans("_ –üé", "---ue"))


def _look_up(what: str, name: str, table: dict[str, Any]) -> Any:
    if _spelling(name) not in table:
        raise InputError(f"There is no {what} '{name}': choose one of {', '.join(table)}.")
    return table[_spelling(name)]


def model_from_json(stored: Any) -> Model:
    """The inverse of `Model.to_json`. It builds only this package's classes, and runs no code."""
    try:
        model = _decode(stored)
    except (KeyError, TypeError, AttributeError):
        model = None
    if not isinstance(model, Model):
        raise InputError(
            "The stored dependence model is damaged or from a newer spatialmax: upgrade, or fit "
            "again."
        )
    return model


def _decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_decode(item) for item in stored]
    if isinstance(stored, dict) and "type" in stored:
        arguments = {name: _decode(item) for name, item in stored["arguments"].items()}
        return _STORED[stored["type"]](**arguments)
    return setting_from_json(stored)
