"""The draws of the margins, and the few numbers by which each moves the dependence the most.

Those are its *moments*: the first three of the data's normal scores under that draw.
"""

import numpy as np
from scipy import special

from spatialmax.arrays import Floats
from spatialmax.inference.cut.dependence_stage import CutMargins

_MOST_SITES = 500
_NEXT_TO_NOTHING = 1e-10


class MarginDraws:
    """Each draw follows from the seed and its key. Those of ``stream`` 0 serve the visits."""

    def __init__(self, margins: CutMargins, seed: int, pilot: int) -> None:
        self._margins, self._seed = margins, seed
        count = len(margins.sites)
        self._sites = np.unique(np.linspace(0, count - 1, _MOST_SITES).astype(int))
        self._few = CutMargins(
            margins.bootstrap, margins.surfaces, margins.sites[self._sites], None
        )
        self.centre = self.gumbel(margins.bootstrap.centre)
        raw = np.array([self._raw(self.draw(0, number)[0]) for number in range(pilot)])
        self._mean = raw.mean(axis=0)
        sizes, axes = np.linalg.eigh(np.cov(raw.T))
        moving = sizes > _NEXT_TO_NOTHING
        self._whiten = (axes[:, moving] / np.sqrt(sizes[moving])).T
        self.pilot = (raw - self._mean) @ self._whiten.T
        """The moments of the first draws of stream 0."""
        self._unwhiten = axes[:, moving] * np.sqrt(sizes[moving])

    def draw(self, stream: int, number: int) -> tuple[Floats, Floats]:
        """A position, and the effects' hyperparameters."""
        return self._margins.bootstrap.draw(np.random.default_rng([self._seed, 5, stream, number]))

    def gumbel(self, position: Floats) -> Floats:
        """The data at the dependence sites; a rounded value is the middle of its interval."""
        return self._margins.held(position)[0].observed

    def moments(self, position: Floats) -> Floats:
        """Over the draws they are uncorrelated, with mean 0 and variance 1."""
        return self._whiten @ (self._raw(position) - self._mean)

    def year_weights(self) -> Floats:
        """Over (year, moment): the weights on the years that would give a unit of each moment.

        Margins that are fitted with the weights 1 + w leave the weighted moments as they were, so
        the plain ones change by −Σ w × the year's share. The weights have a variance of at most 1.
        """
        shares = _yearly_moments(self.centre[:, self._sites])
        weights = -np.linalg.pinv(shares - shares.mean(axis=0)).T @ self._unwhiten
        left, sizes, right = np.linalg.svd(weights, full_matrices=False)
        return left * np.minimum(sizes, 1.0) @ right

    def _raw(self, position: Floats) -> Floats:
        return _yearly_moments(self._few.held(position)[0].observed).sum(axis=0)


def _yearly_moments(x: Floats) -> Floats:
    """Each year's share in the means of three Hermite polynomials."""
    z = np.clip(special.ndtri(np.exp(-np.exp(-x))), -4, 4)
    sums = [np.nansum(each, axis=1) for each in (z, z * z - 1, z * (z * z - 3))]
    return np.transpose(sums) / np.count_nonzero(~np.isnan(x))
