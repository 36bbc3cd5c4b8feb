"""Unit Fréchet margins for given data: `Surfaces` with nothing to estimate."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.margins.censoring import Censoring


class Logarithms(NamedTuple):
    x: Floats
    log_jacobian: Floats

    def pull_back(self, x_gradient: Floats) -> Floats:
        return np.empty(0)


@dataclass(frozen=True)
class FrechetSurfaces:
    observed: Floats
    censoring: Censoring | None = None
    size: int = 0
    effects: tuple[()] = ()
    spikes: tuple[()] = ()
    predictor: None = None

    def initial(self) -> Floats:
        return np.empty(0)

    def transform(
        self, position: Floats, observed: Floats | None = None, weights: Floats | None = None
    ) -> Logarithms | None:
        if observed is None and weights is None:
            return self._unweighted
        x = self.to_gumbel(position, self.observed if observed is None else observed)
        if np.isinf(x).any():
            return None
        return Logarithms(x, -np.nansum(x if weights is None else weights * x, axis=1))

    @cached_property
    def _unweighted(self) -> Logarithms | None:
        return self.transform(self.initial(), self.observed)

    def to_gumbel(self, position: Floats, observed: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(observed, 0.0), order="C")

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        return 0.0, np.empty(0)

    def variables(self, positions: Floats, hypers: Floats) -> dict[str, xr.DataArray]:
        return {}
