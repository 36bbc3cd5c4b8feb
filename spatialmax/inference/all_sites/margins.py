"""The draws of the margins, and the few numbers by which each moves the dependence the most.

Those are its *moments*: the mean, log variance, skewness and log kurtosis of the data's normal
scores under that draw. The log of a variogram is nearly linear in these. In the plain powers it is
concave, and a line through them would move both ends of an interval towards weaker dependence.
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

        Margins that are fitted with the weights 1 + w leave the first three weighted moments as
        they were, so the plain ones change by −Σ w × the year's share. The weights have a variance
        of at most 1.
        """
        shares = _yearly_shares(_normal_scores(self.centre[:, self._sites]))
        weights = -np.linalg.pinv(shares - shares.mean(axis=0)).T @ self._unwhiten[:3]
        left, sizes, right = np.linalg.svd(weights, full_matrices=False)
        return left * np.minimum(sizes, 1.0) @ right

    def _raw(self, position: Floats) -> Floats:
        return _moments(_normal_scores(self._few.held(position)[0].observed))


def _normal_scores(x: Floats) -> Floats:
    return np.clip(special.ndtri(np.exp(-np.exp(-x))), -4, 4)


def _moments(z: Floats) -> Floats:
    z = z[~np.isnan(z)]
    standard = (z - z.mean()) / z.std()
    squares = standard * standard
    skewness, kurtosis = np.mean(squares * standard), np.mean(squares * squares)
    return np.array([z.mean(), np.log(z.var()), skewness, np.log(kurtosis)])


def _yearly_shares(z: Floats) -> Floats:
    """The derivatives of the first three `_moments` for each year's weight."""
    centred = z - np.nanmean(z)
    standard = centred / np.nanstd(z)
    spread, skewness = standard * standard - 1, np.nanmean(standard**3)
    skew = standard * (spread - 2) - skewness * (1 + 1.5 * spread)
    sums = [np.nansum(each, axis=1) for each in (centred, spread, skew)]
    return np.transpose(sums) / np.count_nonzero(~np.isnan(z))
