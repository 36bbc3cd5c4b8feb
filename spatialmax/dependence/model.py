"""The base of all dependence models."""

from collections.abc import Sequence
from typing import Any

from spatialmax.arrays import Floats
from spatialmax.dependence.distribution import Distribution
from spatialmax.dependence.site_model import SiteModel
from spatialmax.dependence.specification import Specification
from spatialmax.errors import InputError


class Model(Specification, Distribution):
    """A max-stable model. Once all its parameters are fixed it is also a distribution."""

    name: str
    """As on the command line."""
    spatial = False
    _fewest_sites = 2

    def bind(
        self, n_sites: int, positions: Floats | None = None, labels: Sequence[Any] | None = None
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
        return self._bind(list(map(str, range(n_sites) if labels is None else labels)), positions)

    def _bind(self, labels: list[str], positions: Floats | None) -> SiteModel:
        raise NotImplementedError

    def _require_fixed(self, **settings: Any) -> None:
        for name, fixed in settings.items():
            if not fixed:
                raise InputError(
                    f"{self!r} is not fully specified: give '{name}' a value, or fit the model."
                )
