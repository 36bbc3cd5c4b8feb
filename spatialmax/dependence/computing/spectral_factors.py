"""The factors of the Hüsler–Reiss and extremal-t distributions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.field_simulation import SpectralFactor
from spatialmax.dependence.computing.gaussian_factor import cholesky


@dataclass(frozen=True, eq=False)
class LogNormalFactor(SpectralFactor):
    """Values are on the Gumbel scale; e[0] is that at the first site, and the rest is normal."""

    @classmethod
    def of(cls, variogram: Floats) -> "LogNormalFactor":
        matrix = np.ascontiguousarray(variogram, dtype=float)
        drift = matrix[0] / 2
        covariance = matrix * -0.5
        covariance += drift[:, None]
        covariance += drift
        covariance[0, 0] = 1.0
        lower = cholesky(covariance)
        lower[:, 0] = 1.0
        return cls(matrix, lower, drift)

    def function(self, gaussian: Floats, link: Floats, anchor: Any, peak: Any, spread: Any) -> Any:
        return gaussian + (peak - anchor) - link / 2

    def spreads(self, rng: np.random.Generator, shape: tuple[int, ...] | None = None) -> Any:
        return 1.0

    def peak(self, arrival: float) -> float:
        return -math.log(arrival)

    def to_gumbel(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True, eq=False)
class StudentFactor(SpectralFactor):
    """Values are z^(1/df), and e is a radius times a normal vector."""

    df: float
    floor = 0.0

    @classmethod
    def of(cls, correlation: Floats, df: float) -> "StudentFactor":
        matrix = np.ascontiguousarray(correlation, dtype=float)
        return cls(matrix, cholesky(matrix), np.zeros(len(matrix)), float(df))

    def radii(self, white: Floats, rng: np.random.Generator) -> Floats:
        known, count = white.shape
        return np.sqrt((white**2).sum(axis=0) / rng.chisquare(known + self.df, count))

    def function(self, gaussian: Floats, link: Floats, anchor: Any, peak: Any, spread: Any) -> Any:
        return peak * (link + spread * (gaussian - link * anchor))

    def spreads(self, rng: np.random.Generator, shape: tuple[int, ...] | None = None) -> Any:
        """1/χ with df + 1 degrees of freedom."""
        squares: Any = rng.chisquare(self.df + 1, shape)
        return (squares if shape is None else squares.astype(np.float32)) ** -0.5

    def peak(self, arrival: float) -> float:
        return arrival ** (-1 / self.df)

    def to_gumbel(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.df * np.log(np.maximum(values, 0))
