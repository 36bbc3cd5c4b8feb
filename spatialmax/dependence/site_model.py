"""A model at a set of sites, as a function of a position."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.pairs import Pairs
from spatialmax.dependence.forms.base import GaussianForm, Quadrature
from spatialmax.dependence.laws.base import Law
from spatialmax.dependence.laws.partitions import PartitionLaw
from spatialmax.dependence.protocol import Guide, Likelihood
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.dependence.transforms.ridge import Ridge
from spatialmax.errors import InputError
from spatialmax.parameters import Prior, Setting, is_fixed

_UNITS = {"range": "km", "angle": "degree"}
FARTHEST_START = 4.0


def split_settings(
    parameters: Mapping[str, Parameter], settings: Mapping[str, Setting], distance: float = 1.0
) -> tuple[list[Scalar], dict[str, Any]]:
    """The scalars that are free, and the values of the rest."""
    fixed = {name: setting for name, setting in settings.items() if is_fixed(setting)}
    free = [
        Scalar(parameters[name].prior(name, setting, distance))
        for name, setting in settings.items()
        if name not in fixed
    ]
    return free, fixed


class SiteModel:
    """The free parameters as a position: unconstrained, unit-free reals.

    The sampler asks it for a `likelihood`, and the risk code for a `law`.
    """

    has_functions = False
    """Whether the likelihood holds whole latent functions, and takes V from a `quadrature`."""
    least_atoms = 0
    """How many points V gets at least, however small its error seems in warm-up."""
    ridge: Ridge | None = None
    """Proposes far-off values that the data can hardly tell from the present ones."""
    law_type = PartitionLaw

    def __init__(self, n_sites: int, free: Sequence[Free], fixed: Values) -> None:
        self.n_sites, self.fixed = n_sites, dict(fixed)
        self.size, self.units = 0, dict(_UNITS)
        self.priors: dict[str, Prior] = {}
        self.dims: dict[str, tuple[str, ...]] = {}
        self.coords: dict[str, list[str]] = {}
        self._parts: list[tuple[Free, slice]] = []
        for part in free:
            self._parts.append((part, slice(self.size, self.size + part.size)))
            self.size += part.size
            self.priors |= part.priors()
            for name, (dim, labels) in part.labels().items():
                self.dims[name], self.coords[dim] = (dim,), labels

    def values(self, position: Floats) -> dict[str, Any]:
        """The free parameters, in the user's units."""
        values: dict[str, Any] = {}
        for part, span in self._parts:
            values |= part.values(position[span])
        return values

    def all_values(self, position: Floats) -> dict[str, Any]:
        """The free parameters and the fixed ones."""
        return self.fixed | self.values(position)

    def position(self, values: Values) -> Floats:
        position = np.empty(self.size)
        for part, span in self._parts:
            position[span] = part.position(values)
        return position

    def variables(self, positions: Floats) -> dict[str, tuple[tuple[str, ...], Floats, Any]]:
        """Draws (chain, draw, size) as xarray variables."""
        shape = positions.shape[:2]
        rows = positions.reshape(shape[0] * shape[1], self.size)
        return {
            name: (
                ("chain", "draw", *self.dims.get(name, ())),
                draws.reshape(shape + draws.shape[1:]),
                {"units": self.units[name]} if name in self.units else {},
            )
            for part, span in self._parts
            for name, draws in part.draws(rows[:, span]).items()
        }

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        """With the Jacobian, up to a constant, and its gradient."""
        total, gradient = 0.0, np.empty(self.size)
        for part, span in self._parts:
            density, gradient[span] = part.log_prior(position[span])
            total += density
        return total, gradient

    def position_gradient(self, position: Floats, gradients: Values) -> Floats:
        """The gradient for the position, given those for the free parameters' values."""
        gradient = np.empty(self.size)
        for part, span in self._parts:
            gradient[span] = part.pull_back(position[span], gradients)
        return gradient

    def initial(self, x: Floats) -> Floats:
        """A cheap start from x = log z, NaN where missing."""
        return np.zeros(self.size)

    def distribution(self, values: Values, positions: Floats | None = None) -> Any:
        """The fully specified distribution, at its own sites or at other positions."""
        if positions is not None:
            raise InputError(
                "This model is not spatial, so it knows only the sites that it was fitted on: "
                "ask for those, or fit a process such as BrownResnick(Power())."
            )
        return self._distribution(self.fixed | dict(values))

    def _distribution(self, values: Values) -> Any:
        raise NotImplementedError

    def law(
        self, values: Values, positions: Floats | None = None, sites: Integers | None = None
    ) -> Law:
        """The joint law at its own sites, at some of those, or at `located` positions."""
        distribution = self.distribution(values, positions)
        if sites is not None:
            distribution = distribution.marginal(sites)
        return self._law(distribution, values)

    def _law(self, distribution: Any, values: Values) -> Law:
        return self.law_type(distribution, self.likelihood(), self.position(values))

    def in_coordinates(self, version: int) -> Self:
        """The same model, with the positions that a stored run of this version holds."""
        return self

    def restricted(self, sites: Integers) -> Self:
        """The model at some of its sites, if none of its parameters belongs to a site."""
        part = copy.copy(self)
        part.n_sites = len(sites)
        return part

    def located(self, positions: Floats, covariates: Mapping[str, Any], sites: Integers) -> Floats:
        """Places in the terms of a spatial model: their positions, and all else that it uses.

        ``sites`` says which of the model's own sites each place is, or −1.
        """
        return positions

    def pairs(self, values: Values, first: Floats, second: Floats) -> Pairs:
        """Of a spatial model, between different sites at `located` positions that broadcast."""
        raise NotImplementedError

    def form(self, position: Floats) -> GaussianForm:
        """Of a model that is built on a Gaussian vector."""
        raise NotImplementedError

    def pull_back(self, position: Floats, matrix_gradient: Floats, gradients: Values) -> Floats:
        """The gradient for the position, given those for the form's entries and its scalars."""
        raise NotImplementedError

    def quadrature(self, guide: Guide) -> Quadrature:
        return self.form(guide.position).quadrature(guide.x, guide.atoms, guide.atom_seed)

    def doubt(self, draws: Mapping[Any, Any]) -> str:
        """Why chains that agree with one another may still have missed part of the posterior."""
        return ""

    def sweeps(self, position: Floats, sites_a_block: float) -> int:
        """How many sweeps over the sites an iteration should make, where it can choose."""
        return 0

    def sparse_likelihood(self) -> Likelihood | None:
        """One of all its sites at a cost that is linear in their number, if it has one."""
        return None

    def likelihood(self, guide: Guide | None = None) -> Likelihood:
        raise NotImplementedError
