"""Models and families by their command-line name, and from their stored form."""

from collections.abc import Callable
from inspect import signature
from typing import Any, NamedTuple, TypeVar

from spatialmax.dependence.families.family import Family
from spatialmax.dependence.model import Model
from spatialmax.dependence.specification import Specification
from spatialmax.errors import InputError
from spatialmax.parameters import setting_from_json
from spatialmax.stored_names import FAMILIES, MODELS, WRAPPERS

Registered = TypeVar("Registered", bound=Specification)

_OPTIONS = ("dim", "anisotropic", "axes", "priors")


class _Entry(NamedTuple):
    kind: Any
    family: str | None
    """The default family of a process that takes one."""


_MODELS: dict[str, _Entry] = {}
_FAMILIES: dict[str, _Entry] = {}
_STORED: dict[str, type[Specification]] = {}


def register(
    name: str, *, family: str | None = None
) -> Callable[[type[Registered]], type[Registered]]:
    """A class decorator that makes a family or a model known by name, so that its fits reopen.

    A saved fit holds the name and no code, so run the same registration before `open_fit`.

    Parameters
    ----------
    name : str
        Such as "spherical". It is stored in saved fits, so keep it.
    family : str, optional
        For a process, the name of its default family.

    Returns
    -------
    callable
        The decorator, which returns the class.

    Examples
    --------
    >>> from scipy import stats
    >>> @sm.register("dagum")
    ... class Dagum(sm.Correlation):
    ...     smoothness_bounds = sm.Parameter(0, 1, lambda distance: stats.uniform(0, 1))
    ...
    ...     @staticmethod
    ...     def curve(h, smoothness):
    ...         return 1 - (h / (1 + h)) ** smoothness
    >>> sm.Events(Dagum(nugget=0))
    Events(Dagum(nugget=0))
    """
    if not isinstance(name, str) or not _spelling(name):
        raise InputError('register takes a name, as in @register("spherical") above the class.')
    name = _spelling(name)

    def decorate(kind: type[Registered]) -> type[Registered]:
        if not (isinstance(kind, type) and issubclass(kind, Model | Family)):
            raise InputError(f"Only a class of family or model can be registered, not {kind!r}.")
        stored = (MODELS | FAMILIES | WRAPPERS).get(name, name)
        earlier = _STORED.get(stored, kind)
        if earlier is not kind and earlier.__module__.startswith("spatialmax."):
            raise InputError(f"'{name}' is one of spatialmax's own names: choose another.")
        _STORED[stored], kind._stored_name = kind, stored
        if issubclass(kind, Model):
            kind.name = name
        if name not in WRAPPERS and name != "custom":  # neither can be built from a name alone
            (_MODELS if issubclass(kind, Model) else _FAMILIES)[name] = _Entry(kind, family)
        return kind

    return decorate


def model_from_name(
    name: str, family: str | None = None, anisotropic: bool = False, **settings: Any
) -> Model:
    """A model with these settings by parameter name, and default priors for the rest.

    For Brown–Resnick a correlation family stands for its bounded variogram.
    """
    kind, default = _look_up("model", name, _MODELS)
    builders = [kind]
    if default:
        first = _look_up("family", family or default, _FAMILIES).kind
        builders = [first, *kind._adapters(first), kind]
    # Each builder but the first takes the one before as its first argument.
    taken = [list(signature(each).parameters)[bool(n) :] for n, each in enumerate(builders)]
    if (family and not default) or (anisotropic and "anisotropic" not in taken[0]):
        option = "family" if family else "anisotropy"
        raise InputError(f"The {name} model has no choice of {option}: leave it out.")
    known = [each for names in taken for each in names if each not in _OPTIONS]
    for unknown in sorted(settings.keys() - {*known, *({"axes", "priors"} & set(taken[0]))}):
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


def _look_up(what: str, name: str, table: dict[str, _Entry]) -> _Entry:
    if _spelling(name) not in table:
        raise InputError(f"There is no {what} '{name}': choose one of {', '.join(sorted(table))}.")
    return table[_spelling(name)]


def model_from_json(stored: Any) -> Model:
    """The inverse of `Model.to_json`. It builds only registered classes, and runs no code."""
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
        return _stored_class(stored["type"])._restore(**arguments)
    if isinstance(stored, dict) and not isinstance(stored.get("distribution"), str):
        return {name: setting_from_json(item) for name, item in stored.items()}
    return setting_from_json(stored)


def _stored_class(name: str) -> type[Specification]:
    # A class that was not registered when it was saved is stored under its own name.
    known = {kind.__name__: kind for kind in _STORED.values()} | _STORED
    if name not in known:
        raise InputError(
            f"The stored dependence uses '{name}', which is unknown here: if it is a class of your "
            "own, define it with @sm.register first; else the file is damaged or from a newer "
            "spatialmax, so upgrade."
        )
    return known[name]
