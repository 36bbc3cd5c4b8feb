"""A Hamiltonian move of the censored and dry values, which each year accepts on its own.

Under strong dependence a year's values can move far only together. The mass matrix knows that: it
is the covariance of the likelihood's gradient between sites, which warm-up measures on all years.
"""

from dataclasses import dataclass

import numpy as np

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.inference.mcmc.latent_values import DEPTH_RANGE
from spatialmax.inference.mcmc.target import Point, Target
from spatialmax.inference.tuning.adaptation import Tuning

_LEAPFROG_STEPS = 3
_ACCEPTANCE = 0.75
_LARGEST_STEP = 1.0
_LEAST_MASS = 0.02


@dataclass(frozen=True)
class DepthMove:
    years: Integers
    """Those with a hidden value; the other arrays have a row for each."""
    hidden: Booleans
    whiten: Floats
    """W over (year, site, site), with WᵀW the inverse mass of the year's depths."""
    steps: Floats

    @classmethod
    def of(cls, hidden: Booleans, tuning: Tuning) -> "DepthMove":
        years, identity = np.flatnonzero(hidden.any(axis=1)), np.eye(hidden.shape[1])
        hidden = hidden[years]
        slopes = tuning.depth_slopes[years] * hidden
        mass = slopes[:, :, None] * tuning.site_precision * slopes[:, None]
        # Near its bound a value hardly moves with its depth, which then has a law of unit width.
        mass += ((1 - slopes) ** 2 + _LEAST_MASS)[..., None] * identity
        whiten = np.linalg.inv(np.linalg.cholesky(mass)) * hidden[:, :, None] * hidden[:, None]
        return cls(years, hidden, whiten, tuning.depth_steps[years])

    def __call__(
        self, target: Target, point: Point, rng: np.random.Generator
    ) -> tuple[Point, Booleans]:
        """The new point, and which of all the years accepted."""
        years, hidden, start = self.years, self.hidden, point.state.offsets[self.years]
        rates, x = point.margins.rates[years], point.margins.x.copy()
        accepted = np.zeros(len(x), dtype=bool)

        def at(depths: Floats, yearly: Floats, x_gradient: Floats) -> tuple[Floats, Floats]:
            """Each year's log density, and its whitened gradient."""
            density = yearly[years] + np.where(hidden, x[years] + depths, 0.0).sum(axis=1)
            gradient = 1 - (x_gradient[years] + 1) * np.exp(x[years] + depths)
            return density, np.einsum("yab,yb->ya", self.whiten, np.where(hidden, gradient, 0.0))

        steps = (self.steps * (1.2 - rng.random(len(years)) ** 2))[:, None]
        momentum = hidden * rng.standard_normal(hidden.shape)
        density, force = at(start, point.evaluation.yearly, point.evaluation.x_gradient)
        energy, depths = 0.5 * (momentum**2).sum(axis=1) - density, start
        inside = np.ones(len(years), dtype=bool)
        for _ in range(_LEAPFROG_STEPS):
            momentum = momentum + 0.5 * steps * force
            depths = depths + steps * np.einsum("ya,yab->yb", momentum, self.whiten)
            # A year that runs off is rejected, and waits where the likelihood can be evaluated.
            inside &= ((depths > DEPTH_RANGE[0]) & (depths < DEPTH_RANGE[1])).all(axis=1)
            depths = np.where(inside[:, None], depths, start)
            x[years] = np.where(hidden, -np.log(rates + np.exp(depths)), x[years])
            found = target.likelihood.move(point.evaluation, x, target.dependence(point.state))
            if found is None:
                return point, accepted
            density, force = at(depths, found.yearly, found.x_gradient)
            momentum = momentum + 0.5 * steps * force
        gain = 0.5 * (momentum**2).sum(axis=1) - density - energy
        accepted[years] = inside & (gain < rng.standard_exponential(len(years)))
        offsets = point.state.offsets.copy()
        offsets[years] = np.where(accepted[years, None], depths, start)
        return target.moved(point, point.state._replace(offsets=offsets)) or point, accepted


def first_depth_tuning(tuning: Tuning, hidden: Booleans) -> Tuning:
    return tuning._replace(
        site_precision=np.eye(hidden.shape[1]),
        depth_slopes=np.full(hidden.shape, 0.8),
        depth_steps=0.5 * np.maximum(hidden.sum(axis=1), 1) ** -0.25,
    )


def depth_statistics(point: Point, accepted: Booleans) -> Floats:
    """What one iteration of warm-up adds to `pool_depth_tuning`, as one vector to be averaged."""
    x = point.margins.x
    gradient = np.where(np.isnan(x), 0.0, point.evaluation.x_gradient)
    precision = gradient.T @ gradient * x.shape[1] / np.isfinite(x).sum()
    slopes = np.nan_to_num(np.exp(x + point.state.offsets))
    return np.concatenate([precision.ravel(), np.minimum(slopes, 1.0).ravel(), accepted])


def pool_depth_tuning(tuning: Tuning, means: Floats) -> Tuning:
    years, sites = tuning.depth_slopes.shape
    precision, slopes, acceptance = np.split(means, [sites**2, len(means) - years])
    steps = tuning.depth_steps * np.exp(1.5 * (acceptance - _ACCEPTANCE))
    return tuning._replace(
        site_precision=precision.reshape(sites, sites),
        depth_slopes=slopes.reshape(years, sites),
        depth_steps=np.minimum(steps, _LARGEST_STEP),
    )
