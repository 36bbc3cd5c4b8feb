"""From the scores of some visits to the estimate of the dependence and the law of its error.

With H the curvature and J the sum of squares of the years' scores, each summed over the parts
first, the error at fixed margins has the covariance H⁻¹JH⁻¹ (Godambe's). Each visit has a draw of
the margins of its own, and a Newton step from it gives the estimate under that draw. A regression
of those on the draws' moments carries the margins' uncertainty over.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats
from spatialmax.inference.all_sites.scores import Part, Scores

_MISFIT = 0.5  # a priori, the sd by which the curvature differs from what the model implies
_ALIKE = 10


class Measured(NamedTuple):
    """One visit."""

    coordinates: Floats
    moments: Floats
    scores: list[Scores]
    """For each part."""

    @property
    def total(self) -> Floats:
        return np.sum([each.total for each in self.scores], axis=0).mean(axis=0)

    @property
    def is_probed(self) -> bool:
        return bool(self.scores[0].curvatures.size)


def _axes(matrix: Floats, metric: Floats) -> tuple[Floats, Floats]:
    """Sizes s and axes A, with A Aᵀ the metric and A diag(s) Aᵀ the matrix."""
    sizes, vectors = linalg.eigh((matrix + matrix.T) / 2, metric)
    return sizes, metric @ vectors


def at_least(matrix: Floats, metric: Floats, share: float = 1.0) -> Floats:
    """The larger of the matrix and this share of the metric, along each of their common axes."""
    sizes, axes = _axes(matrix, metric)
    return axes * np.maximum(sizes, share) @ axes.T


def _yearly(parts: list[Part], visits: list[Measured]) -> list[Floats]:
    """For each part, the mean scores over (chain, year, coordinate), centred over the years."""
    probed = [visit for visit in visits if visit.is_probed]
    means = [np.mean([v.scores[n].yearly for v in probed], axis=0) for n in range(len(parts))]
    return [mean - mean.mean(axis=1, keepdims=True) for mean in means]


def curvature(parts: list[Part], visits: list[Measured]) -> Floats:
    """Positive definite.

    Louis's estimate holds whether or not the model is right, but it is a small difference of noisy
    terms where the latent state says much more than the data. There it leans on the sum of squares
    of each part's own scores, which is the curvature if the model is right.
    """
    # Over (part, probe, coordinate, coordinate).
    found = np.hstack([[s.curvatures for s in v.scores] for v in visits if v.is_probed])
    if not parts[0].is_latent:
        mean = found.sum(axis=0).mean(axis=0)
        sizes, axes = _axes(mean, np.diag(np.abs(mean.diagonal()) + 1e-12))
        return axes * np.maximum(np.abs(sizes), 1e-9) @ axes.T
    one, other = np.concatenate(_yearly(parts, visits), axis=1)
    noisy = (one.T @ one + other.T @ other) / 2
    implied = at_least(one.T @ other, noisy, 2 / np.sqrt(len(one)))  # twice its own noise
    axes = _axes(noisy, implied)[1]
    inverse = np.linalg.inv(axes)
    ratios = inverse @ found @ inverse.T
    ratio = ratios.mean(axis=1).sum(axis=0)
    noise = ratios.var(axis=1, ddof=1).sum(axis=0) / found.shape[1]
    trust, identity = _MISFIT**2 / (_MISFIT**2 + noise), np.eye(len(ratio))
    sizes, turn = np.linalg.eigh(identity + trust * (ratio - identity))
    # A curvature that cannot be told from zero is taken at the size of its error.
    doubt = np.sqrt(np.einsum("ai,ab,bi->i", turn**2, (2 - identity) * trust * noise, turn**2))
    return axes @ (turn * np.maximum(sizes, doubt) @ turn.T) @ axes.T


@dataclass(frozen=True)
class Sandwich:
    """In the coordinates. Under a draw of the margins the estimate is centre + slopes @ moments."""

    centre: Floats
    slopes: Floats
    curvature: Floats
    coupling: Floats
    """As ``slopes``: the error that goes with the margins', since they come from the same years."""
    sampling: Floats
    """The covariance of the rest of the error at fixed margins; no less than the inverse of H."""
    moments: Floats
    residuals: Floats
    """Both by visit: what its margins did beyond the slopes, shrunk by the Monte Carlo noise."""
    monte_carlo: Floats
    """The covariance of the numerical error of the centre."""
    years: int

    @classmethod
    def of(cls, parts: list[Part], visits: list[Measured], year_weights: Floats) -> "Sandwich":
        bread = curvature(parts, visits)
        inverse = np.linalg.inv(bread)
        estimates = np.array([v.coordinates + inverse @ v.total for v in visits])
        design = np.array([[1.0, *visit.moments] for visit in visits])
        coefficients = np.linalg.lstsq(design, estimates)[0]
        residuals = estimates - design @ coefficients
        spread = residuals.T @ residuals / (len(visits) - design.shape[1])
        # Over (visit, part, coordinate): the error of the mean of a part's two chains.
        errors = np.array([[s.total[0] - s.total[1] for s in v.scores] for v in visits]) @ inverse
        noise = np.einsum("vpa,vpb->ab", errors, errors) / (4 * len(visits))
        lasting = errors.mean(axis=0).T @ errors.mean(axis=0) / 4
        of_mean = spread * np.linalg.inv(design.T @ design)[0, 0]

        shares, axes = _axes(noise, at_least(spread, inverse, 1e-9))
        shrink = axes * np.sqrt(np.clip(1 - shares, 0, 1)) @ np.linalg.inv(axes)

        scores = np.zeros((2, len(year_weights), len(bread)))
        for part, yearly in zip(parts, _yearly(parts, visits), strict=True):
            scores[:, part.years] += yearly
        years = len(np.unique(np.concatenate([part.years for part in parts])))
        one, other = scores @ inverse * np.sqrt(years / (years - 1))
        coupling = (one + other).T / 2 @ year_weights
        return cls(
            coefficients[0],
            coefficients[1:].T,
            bread,
            coupling,
            at_least(one.T @ other - one.T @ year_weights @ year_weights.T @ other, inverse),
            design[:, 1:],
            residuals @ shrink.T * np.sqrt(len(visits) / (len(visits) - design.shape[1])),
            of_mean + at_least(lasting - of_mean, inverse, 0.0),
            years,
        )

    @property
    def covariance(self) -> Floats:
        """Of the whole error."""
        slopes = self.slopes + self.coupling
        scatter = self.residuals.T @ self.residuals / len(self.residuals)
        return slopes @ slopes.T + self.sampling + scatter + self.monte_carlo

    @property
    def inflation(self) -> Floats:
        """How many times H⁻¹ the sampling error's variance is, along each axis; rising."""
        return _axes(self.sampling, np.linalg.inv(self.curvature))[0]

    @property
    def monte_carlo_error(self) -> float:
        """As a share of the whole sd, in the direction where that is largest."""
        return float(np.sqrt(max(_axes(self.monte_carlo, self.covariance)[0][-1], 0.0)))

    def in_sds(self, shift: Floats) -> float:
        return float(np.sqrt(shift @ np.linalg.solve(self.covariance, shift)))

    def perturbed(self, moments: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """An estimate and a precision, for one draw of the margins.

        The precision stays a multiple of H, so that against a bound the other parameters go where
        the likelihood takes them. What the sampling error has beyond its inverse moves the
        estimate. Both get Student's widening, since the years measure J only so well.
        """
        widening, least = (self.years - 1) / rng.chisquare(self.years - 1), self.inflation[0]
        inverse = np.linalg.inv(self.curvature)
        rest = widening * (self.sampling - least * inverse) + self.monte_carlo
        sizes, axes = _axes(rest, inverse)
        # This root, unlike the axes themselves, has no arbitrary signs.
        root = axes * np.sqrt(np.maximum(sizes, 0.0)) @ axes.T @ np.linalg.cholesky(self.curvature)
        # A residual from a visit with like margins keeps the skewness that the slopes miss.
        alike = np.argsort(((self.moments - moments) ** 2).sum(axis=1), kind="stable")[:_ALIKE]
        estimate = self.centre + (self.slopes + self.coupling) @ moments
        estimate += self.residuals[rng.choice(alike)]
        return estimate + root @ rng.standard_normal(len(root)), self.curvature / (widening * least)
