"""What models and families share: declared parameters, immutability, a repr and a JSON form."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from spatialmax.errors import InputError
from spatialmax.parameters import Prior, Setting, is_distribution, is_fixed, setting_to_json

_LONGEST_SHOWN = 9


class Parameter(NamedTuple):
    """The bounds and default prior of a parameter, such as the smoothness of your own family.

    Parameters
    ----------
    lower, upper : float
        The bounds, which may be infinite.
    default : callable
        From the median distance between the sites, in km, to a frozen ``scipy.stats`` prior.
    brackets : str
        As in interval notation: a square bracket lets a fixed value lie on that bound.

    Examples
    --------
    >>> from scipy import stats
    >>> sm.Parameter(0, 2, lambda distance: stats.uniform(0, 2), "(]").upper
    2
    """

    lower: float
    upper: float
    default: Callable[[float], Setting]
    brackets: str = "()"

    def check(self, name: str, setting: Any) -> Setting:
        """The setting, with any number as a float; refuses what the bounds rule out."""
        if isinstance(setting, np.ndarray) or hasattr(setting, "dims"):
            setting = setting.item() if setting.size == 1 else setting
        if setting is None:
            return None
        if not is_fixed(setting):
            Prior(name, setting, self.lower, self.upper)
            return setting
        opening, closing = self.brackets[0], self.brackets[1]
        above = setting >= self.lower if opening == "[" else setting > self.lower
        below = setting <= self.upper if closing == "]" else setting < self.upper
        if not (above and below and math.isfinite(setting)):
            interval = f"{opening}{self.lower:g}, {self.upper:g}{closing}"
            raise InputError(f"'{name}' must lie in {interval}, not {float(setting):g}.")
        return float(setting)

    def prior(self, name: str, setting: Setting, distance: float = 1.0) -> Prior:
        chosen = self.default(distance) if setting is None else setting
        return getattr(self, "_prior_type", Prior)(name, chosen, self.lower, self.upper)


class Specification:
    """An immutable object that its constructor's arguments describe in full."""

    _arguments: Mapping[str, Any]
    _stored_name: ClassVar[str]
    """Set by `register`."""

    @classmethod
    def _restore(cls, **arguments: Any) -> Any:
        """From the arguments in a saved fit."""
        return cls(**arguments)

    def _store(self, **arguments: Any) -> None:
        self.__dict__.update(arguments, _arguments=arguments)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} cannot be changed: make a new one.")

    def to_json(self) -> dict[str, Any]:
        """Plain data from which `model_from_json` rebuilds it."""
        name = vars(type(self)).get("_stored_name", type(self).__name__)
        return {"type": name, "arguments": _encode(dict(self._arguments))}

    def __repr__(self) -> str:
        given = [
            _show(value) if isinstance(value, Specification) else f"{name}={_show(value)}"
            for name, value in self._arguments.items()
            if value is not None and value is not False
        ]
        return f"{type(self).__name__}({', '.join(given)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Specification) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash(type(self).__name__)


def _encode(value: Any) -> Any:
    if isinstance(value, Specification):
        return value.to_json()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return {name: _encode(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    return setting_to_json(value) if is_distribution(value) else value


def _show(value: Any) -> str:
    if is_distribution(value):
        keywords = [f"{name}={_show(item)}" for name, item in value.kwds.items()]
        return f"{value.dist.name}({', '.join([*map(_show, value.args), *keywords])})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_show(item)}" for name, item in value.items()) + "}"
    if isinstance(value, np.ndarray) and value.size > _LONGEST_SHOWN:
        return f"<{' × '.join(map(str, value.shape))} values>"
    if isinstance(value, np.ndarray | tuple):
        return f"[{', '.join(map(_show, value))}]"
    return f"{float(value):g}" if is_fixed(value) else repr(value)
