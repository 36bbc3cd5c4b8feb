"""Comparing a sampler's draws with a posterior whose density is known."""

import numpy as np
from scipy import special, stats

from spatialmax.inference.diagnostics import bulk_ess


def assert_same_posterior(draws, log_density, count=1500):
    """Means and variances of draws (chain, draw, parameter) against importance sampling.

    The draws only shape the proposal, which is wide: wrong draws cannot make it agree with them.
    Each moment must lie within four standard errors of the two estimates together.
    """
    pooled = draws.reshape(-1, draws.shape[2])
    centre, spread = pooled.mean(axis=0), pooled.std(axis=0)
    proposal = stats.multivariate_t(centre, 1.2 * np.cov(pooled.T), df=6, seed=0)
    points = proposal.rvs(count).reshape(count, -1)
    weights = special.softmax([log_density(point) for point in points] - proposal.logpdf(points))
    assert 1 / (weights @ weights) > count / 6, "the draws are far from the exact posterior"
    for power in 1, 2:
        ours, theirs = (((each - centre) / spread) ** power for each in (draws, points))
        exact = weights @ theirs
        for number, sampled in enumerate(np.moveaxis(ours, 2, 0)):
            variance = sampled.var() / bulk_ess(sampled)
            variance += weights**2 @ (theirs[:, number] - exact[number]) ** 2
            assert variance < (0.05 * power**1.5) ** 2, ("too few draws", number, bulk_ess(sampled))
            assert abs(sampled.mean() - exact[number]) < 4 * np.sqrt(variance), (number, power)
