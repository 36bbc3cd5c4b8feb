"""What forms share whose functions are a random radius r times a standard Gaussian vector."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.kernels.latent.noncentred import Groups


@dataclass(frozen=True, eq=False)
class RadialForm(GaussianForm):
    """The matrix is the correlation.

    While the parameters move, G = (offset + yᵀΣ⁻¹y)/2r² over a function's own sites stands for r.
    """

    df: float = 1.0

    scalars: ClassVar[tuple[str, ...]] = ("df",)

    @property
    def radial(self) -> tuple[float, float]:
        return float(self.df), 0.0

    @property
    def separation(self) -> Floats:
        return 1 - self.matrix

    def regression(self) -> Floats:
        matrix = self.matrix
        spread = np.sqrt(1 - matrix**2 + np.eye(len(matrix)))
        return np.array([np.zeros_like(matrix), matrix, spread])

    def precision(self) -> tuple[Floats, Floats]:
        return np.linalg.inv(self.matrix), np.zeros(len(self.matrix))

    def radii(self, values: Floats, precision: Floats, rng: np.random.Generator) -> Floats:
        square = np.einsum("fi,fi->f", values @ precision, values) + self.radial[1]
        return np.sqrt(square / rng.chisquare(len(precision) + self.df, len(square)))

    def renew_radii(self, noise: Floats, owned: Floats, rng: np.random.Generator) -> None:
        sites = np.where(owned == 0, 1, np.maximum(owned, 0))  # a spare lane takes any valid draw
        noise[:] = rng.standard_gamma((self.df + sites[:, None]) / 2, noise.shape)

    def carry(self, groups: Groups, old_df: float) -> Groups:
        """G is about Gamma(a), a = (df + owned)/2, so it would pin df. Hold √a log(G/a) instead."""
        sites = np.maximum(groups.owned, 0)
        old, new = (old_df + sites) / 2, (self.df + sites) / 2
        gamma = np.where(groups.owned != 0, new * (groups.gamma / old) ** np.sqrt(old / new), 1.0)
        return groups._replace(gamma=gamma, radius_slope=np.empty_like(gamma))

    def carrying_terms(self, groups: Groups, years: int) -> tuple[Floats, float]:
        """The log Jacobian of `carry` for each year, and the gradient for df through G."""
        live = groups.owned != 0
        shape = (self.df + np.maximum(groups.owned[live], 0)) / 2
        log_gamma = np.log(groups.gamma[live])
        yearly = np.bincount(groups.year[live], log_gamma - np.log(shape) / 2, years)
        growth = 1 - (log_gamma - np.log(shape)) / 2
        return yearly, ((groups.radius_slope[live] * growth - 1) / (4 * shape)).sum()
