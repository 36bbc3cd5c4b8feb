"""A model that the user gives as V and its weights."""

import keyword
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.distribution import Distribution, check_dim
from spatialmax.dependence.likelihoods.gibbs import GibbsModel
from spatialmax.dependence.model import Model, Sites
from spatialmax.dependence.models import custom_functions
from spatialmax.dependence.models.custom_functions import UserFunctions
from spatialmax.dependence.protocol import Evaluation
from spatialmax.dependence.registry import register
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.dependence.transforms.matrices import symmetric
from spatialmax.errors import InputError
from spatialmax.parameters import Prior, Setting, is_fixed

_STEP = 1e-6
_RESERVED = ("chain", "draw", "sample", "site", "year", "z", "block")
_MARGINS = ("location_", "log_scale_", "shape_")


@register("custom")
class CustomModel(Model):
    """Any max-stable model, fitted by Gibbs sampling of the partitions.

    The functions are checked against each other before use. A saved fit holds no code: it
    reopens without them, and ``open_fit(path, dependence=model)`` supplies them again.

    Parameters
    ----------
    exponent : callable
        ``exponent(z, **parameters)`` gives V for each row of z, on the unit Fréchet scale. A
        missing site comes as a z so large that it has no effect.
    log_weight : callable
        ``log_weight(block, z, **parameters)`` gives log(−∂V), the derivative being in the sites of
        ``block``, a sorted list of positions from 0.
    parameters : dict, optional
        A number or a frozen ``scipy.stats`` prior for each name. The prior's support is the
        parameter's range, so there is no default.
    dim : int, optional
        The number of sites, if the model does not suit any number.
    label : str, optional
        Tells this model from other custom ones in summaries and saved fits.
    vectorised : bool
        False if the functions take one row at a time, which is far slower.

    Examples
    --------
    >>> def exponent(z):
    ...     return (1 / z).sum(axis=1)
    >>> def log_weight(block, z):
    ...     return -2 * np.log(z[:, block[0]]) if len(block) == 1 else np.full(len(z), -np.inf)
    >>> print(sm.CustomModel(exponent, log_weight).exponent([1, 2]).round(4))
    1.5
    """

    parameters: Mapping[str, Setting]
    _callables: tuple[Any, Any, bool] | None

    def __init__(
        self,
        exponent: Callable[..., ArrayLike],
        log_weight: Callable[..., ArrayLike],
        parameters: Mapping[str, Setting] | None = None,
        *,
        dim: int | None = None,
        label: str | None = None,
        vectorised: bool = True,
    ) -> None:
        if not (callable(exponent) and callable(log_weight)):
            raise InputError("CustomModel takes two functions: exponent(z), log_weight(block, z).")
        self._describe(parameters or {}, dim, label, (exponent, log_weight, bool(vectorised)))

    @classmethod
    def _restore(cls, **arguments: Any) -> "CustomModel":
        """The model of a saved fit, which has no code."""
        model = cls.__new__(cls)
        model._describe(dict(arguments["parameters"]), arguments["dim"], arguments["label"], None)
        return model

    def _describe(self, parameters: Any, dim: Any, label: Any, callables: Any) -> None:
        if not isinstance(parameters, Mapping):
            raise InputError("parameters must be a dict such as {'theta': uniform(0, 1)}.")
        settings = {name: _check(name, setting) for name, setting in parameters.items()}
        text = None if label is None else str(label)
        self._store(parameters=settings, dim=check_dim(dim), label=text)
        self.__dict__["_callables"] = callables

    def to_json(self) -> dict[str, Any]:
        stored = super().to_json()
        # Pairs keep the parameters' order, and their names apart from the format's own keys.
        arguments = stored["arguments"]
        arguments["parameters"] = [list(pair) for pair in arguments["parameters"].items()]
        return stored | {"type": CustomModel._stored_name}

    def _functions(self, values: Values) -> UserFunctions:
        if self._callables is None:
            raise InputError(
                "A saved fit does not hold a custom model's code: define the model as before and "
                "reopen with open_fit(path, dependence=model)."
            )
        return UserFunctions(*self._callables, values)

    def _require_specified(self) -> None:
        self._require_fixed(**{name: is_fixed(each) for name, each in self.parameters.items()})

    @cached_property
    def _verified(self) -> dict[int, Distribution]:
        return {}

    def _sized(self, dim: int | None = None) -> Distribution:
        self._require_specified()
        sites = self.dim or dim
        if sites is None:
            return super()._sized()
        if sites not in self._verified:
            functions = self._functions(self.parameters)
            custom_functions.verify(functions, sites)
            self._verified[sites] = _Specified(functions, sites, np.arange(sites))
        return self._verified[sites]

    def _bind(self, sites: Sites) -> SiteModel:
        model = _AtSites(self, len(sites.labels))
        if self._callables is not None:
            custom_functions.verify(model.functions(np.zeros(model.size)), model.n_sites)
        return model


def _check(name: Any, setting: Setting) -> Setting:
    usable = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
    if not usable or name in _RESERVED or name.startswith(_MARGINS):
        raise InputError(f"A custom model's parameter cannot be called {name!r}: rename it.")
    if is_fixed(setting) and math.isfinite(setting):
        return float(setting)
    Prior(name, setting)
    return setting


class _Specified(Distribution):
    """Some of the sites of a custom model whose parameters are fixed."""

    def __init__(self, functions: UserFunctions, whole: int, sites: Integers) -> None:
        self._functions, self._whole, self._sites, self.dim = functions, whole, sites, len(sites)

    def _embed(self, x: Floats) -> Floats:
        whole = np.full((len(x), self._whole), np.nan)
        whole[:, self._sites] = x
        return whole

    def _marginal(self, sites: Integers) -> Distribution:
        return _Specified(self._functions, self._whole, self._sites[sites])

    def _exponent(self, x: Floats) -> Floats:
        return self._functions.exponent(self._embed(x))

    def _log_weight(self, block: Integers, x: Floats) -> Floats:
        return self._functions.log_weight(np.sort(self._sites[block]), self._embed(x))

    def _coefficients(self) -> Floats:
        pairs = np.array(list(combinations(range(len(self._sites)), 2)), int).reshape(-1, 2)
        x = np.full((len(pairs), len(self._sites)), np.nan)
        np.put_along_axis(x, pairs, 0.0, axis=1)
        return symmetric(self._exponent(x), 1.0)

    def _log_spectral(self, pivot: int, n: int, rng: np.random.Generator) -> Floats:
        raise InputError("A custom model has no spectral functions: work from simulate() instead.")

    def _simulate(self, n: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
        x, labels = custom_functions.simulate(self._functions, n, self._whole, rng)
        labels = labels[:, self._sites]
        first_alike = (labels[:, :, None] == labels[:, None, :]).argmax(axis=2)
        return x[:, self._sites], first_alike


class _AtSites(GibbsModel):
    def __init__(self, model: CustomModel, sites: int) -> None:
        fixed = {name: each for name, each in model.parameters.items() if is_fixed(each)}
        free: list[Free] = [
            Scalar(Prior(name, each))
            for name, each in model.parameters.items()
            if name not in fixed
        ]
        super().__init__(sites, free, fixed)
        self._model = model

    def functions(self, position: Floats) -> UserFunctions:
        return self._model._functions(self.all_values(position))

    def _distribution(self, values: Values) -> Distribution:
        return _Specified(self._model._functions(values), self.n_sites, np.arange(self.n_sites))

    def start(self, x: Floats, position: Floats, rng: np.random.Generator) -> Evaluation:
        first = super().start(x, position, rng)
        if not math.isfinite(first.yearly.sum()):
            raise InputError(
                f"The custom model's likelihood is not finite at {self.values(position)}: work in "
                "logs where z is very large or small, or narrow the priors."
            )
        return first

    def evaluate(
        self, x: Floats, position: Floats, labels: Integers, uniforms: Floats
    ) -> Evaluation:
        """The gradients are differences. They only steer the sampler, which stays exact."""
        functions, sites = self.functions(position), self.n_sites
        for sweep in uniforms:
            for site in range(sites):
                custom_functions.redraw_site(functions, x, labels, site, sweep[:, site])
        nudged = (x + _STEP * np.eye(sites + 1, sites, -1)[:, None]).reshape(-1, sites)
        logs = custom_functions.log_joint(functions, nudged, np.tile(labels, (sites + 1, 1)))
        yearly, shifted = logs[: len(x)], logs[len(x) :].reshape(sites, -1)
        moved = [
            custom_functions.log_joint(self.functions(position + nudge), x, labels).sum()
            for nudge in _STEP * np.eye(self.size)
        ]
        with np.errstate(invalid="ignore"):
            x_gradient = np.ascontiguousarray((shifted - yearly).T / _STEP)
            gradient = (np.array(moved) - yearly.sum()) / _STEP
        return Evaluation(yearly, x_gradient, gradient, {"labels": labels})
