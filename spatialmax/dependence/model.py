"""The base of all dependence models."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from spatialmax.arrays import Floats
from spatialmax.dependence.distribution import Distribution
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.specification import Specification
from spatialmax.errors import InputError


class Sites(NamedTuple):
    labels: list[str]
    positions: Floats | None
    covariates: Mapping[Any, Any]


class Model(Specification, Distribution):
    """A model of dependence. Once all its parameters are fixed it is also a distribution."""

    name: str
    """As on the command line."""
    spatial = False
    """Whether it is defined at every place, and not only at the fitted sites."""
    independent = False
    """Whether it says that the sites do not depend on one another at all."""
    _fewest_sites = 2

    @property
    def covariates(self) -> list[str]:
        """What it needs to know of each site, beside the position."""
        return []

    @classmethod
    def _adapters(cls, family: type) -> list[type]:
        """What must wrap this family before the model can take it."""
        return []

    def bind(
        self,
        n_sites: int,
        positions: Floats | None = None,
        labels: Sequence[Any] | None = None,
        covariates: Mapping[Any, Any] | None = None,
    ) -> SiteModel:
        """The model at these sites, ready to be fitted. ``positions`` are in km."""
        if n_sites < self._fewest_sites:
            raise InputError(
                f"{type(self).__name__} needs at least {self._fewest_sites} sites, not {n_sites}: "
                "fit a single site with Independence() (--model independence)."
            )
        if self.dim not in (None, n_sites):
            raise InputError(
                f"{self!r} is for {self.dim} sites but the data have {n_sites}: make them agree."
            )
        names = list(map(str, range(n_sites) if labels is None else labels))
        return self._bind(Sites(names, positions, {} if covariates is None else covariates))

    def _bind(self, sites: Sites) -> SiteModel:
        raise NotImplementedError

    def _require_fixed(self, **settings: Any) -> None:
        for name, fixed in settings.items():
            if not fixed:
                raise InputError(
                    f"{self!r} is not fully specified: give '{name}' a value, or fit the model."
                )
