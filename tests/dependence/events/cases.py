"""Small models of events and copulas, and their densities from SciPy alone."""

import numpy as np
from scipy import optimize, stats

import spatialmax as sm
from tests.dependence.cases import partitions

FAMILY = sm.PoweredExponential(0.9, 1.2, 0.03)
MODELS = {
    "gaussian": sm.GaussianCopula(FAMILY),
    "student": sm.StudentCopula(FAMILY, df=4),
    "few events": sm.Events(FAMILY, rate=0.8, df=2.5),
    "many events": sm.Events(FAMILY, rate=20, df=12),
}
WITH_EVENTS = {name: model for name, model in MODELS.items() if model.has_partitions}


def places(sites):
    return np.random.default_rng(0).random((sites, 2))


def law_at(model, sites):
    return model.bind(sites, places(sites)).law({})


def level(z, df, rate):
    """The level of one event that the year's maximum stays below with probability exp(−1/z)."""
    h = optimize.brentq(lambda h: np.log(h) - rate * (1 - h) + 1 / z, 1e-200, 1, xtol=1e-300)
    return stats.t.ppf(h, df), h


def student_cdf(upper, shape, df, mean=0):
    if len(upper) < 2:
        return stats.t.cdf((upper - mean) / np.sqrt(shape.diagonal()), df).prod()
    law = stats.multivariate_t(shape=shape, df=df, seed=0)
    return law.cdf(upper - mean, maxpts=20_000)


def block_derivative(y, block, correlation, df):
    """∂H in the block's levels."""
    rest = np.setdiff1d(np.arange(len(y)), block)
    own = correlation[np.ix_(block, block)]
    link = correlation[np.ix_(rest, block)] @ np.linalg.inv(own)
    stretch = (df + y[block] @ np.linalg.solve(own, y[block])) / (df + len(block))
    residual = correlation[np.ix_(rest, rest)] - link @ correlation[np.ix_(block, rest)]
    below = student_cdf(y[rest], stretch * residual, df + len(block), link @ y[block])
    return stats.multivariate_t(shape=own, df=df).pdf(y[block]) * below


def partition_densities(z, correlation, df, rate):
    """Each partition's labels, and its term g⁽ᵇ⁾(H) ∏ ∂H of the density of z."""
    y, h = np.transpose([level(each, df, rate) for each in z])
    margins = (1 + rate * h) * np.exp(-rate * (1 - h)) * stats.t.pdf(y, df)
    jacobian, whole = (np.exp(-1 / z) / z**2 / margins).prod(), student_cdf(y, correlation, df)
    terms, derivatives = {}, {}
    for labels in partitions(len(z)):
        count, product = max(labels) + 1, 1.0
        for label in range(count):
            block = tuple(np.flatnonzero(np.equal(labels, label)))
            if block not in derivatives:
                derivatives[block] = block_derivative(y, list(block), correlation, df)
            product *= derivatives[block]
        weight = rate ** (count - 1) * (count + rate * whole) * np.exp(-rate * (1 - whole))
        terms[labels] = jacobian * weight * product
    return terms
