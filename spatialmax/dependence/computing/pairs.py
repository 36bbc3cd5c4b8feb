"""How two sites go together, for many pairs at once."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.concurrence import RATIOS, concurrence


class Pairs(Protocol):
    """Each method gives a value for each pair. A `GaussianForm` of any shape is one of these."""

    def extremal_coefficients(self) -> Floats: ...

    def concurrence(self) -> Floats: ...

    def co_exceedance(self, chance: float) -> Floats: ...


def max_stable_co_exceedance(coefficients: Floats, chance: float) -> Floats:
    """P(both exceed)/p = (2p − 1 + (1 − p)^θ)/p, for sites that each exceed with chance p."""
    return np.clip(2 + np.expm1(coefficients * np.log1p(-chance)) / chance, 0, 1)


class PairsByExponent:
    """Of any max-stable model, from each pair's V; None stands for a site and itself."""

    def __init__(self, exponents: Sequence[Callable[[Floats], Floats] | None]) -> None:
        self._exponents = exponents

    def extremal_coefficients(self) -> Floats:
        return np.array([each(np.ones(2)) if each else 1.0 for each in self._exponents])

    def concurrence(self) -> Floats:
        z = np.column_stack([np.ones_like(RATIOS), RATIOS])
        return np.array([concurrence(each(z)) if each else 1.0 for each in self._exponents])

    def co_exceedance(self, chance: float) -> Floats:
        return max_stable_co_exceedance(self.extremal_coefficients(), chance)
