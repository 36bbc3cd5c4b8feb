"""Every model, fully specified and with free parameters, and what the tests share."""

import itertools

import numpy as np
import xarray as xr
from scipy import special, stats

import spatialmax as sm

PLACES = np.array([[0.0, 0, 0], [40, 10, 0], [15, 70, 0], [90, 50, 0]])
LAMBDA2 = np.array([[0, 0.3, 0.8, 0.6], [0.3, 0, 0.5, 0.9], [0.8, 0.5, 0, 0.4], [0.6, 0.9, 0.4, 0]])
CORRELATION = np.array(
    [[1, 0.7, 0.2, -0.2], [0.7, 1, 0.5, 0.1], [0.2, 0.5, 1, 0.6], [-0.2, 0.1, 0.6, 1]]
)


def logistic_exponent(z, theta):
    return np.sum(z ** (-1 / theta), axis=-1) ** theta


def logistic_log_weight(block, z, theta):
    size = len(block)
    constant = (1 - size) * np.log(theta) + special.gammaln(size - theta)
    log_sum = np.log(np.sum(z ** (-1 / theta), axis=-1))
    own = np.log(z[..., block]).sum(axis=-1)
    return constant - special.gammaln(1 - theta) + (theta - size) * log_sum - (1 + 1 / theta) * own


def custom(theta=None, **options):
    setting = stats.uniform(0.1, 0.9) if theta is None else theta
    return sm.CustomModel(logistic_exponent, logistic_log_weight, {"theta": setting}, **options)


SPECIFIED = {
    "independence": sm.Independence(4),
    "logistic": sm.Logistic(0.55, 4),
    "dirichlet": sm.Dirichlet([0.4, 1, 2.5, 7]),
    "husler-reiss": sm.HuslerReiss(LAMBDA2),
    "extremal-t-free": sm.ExtremalT(CORRELATION, 2.5),
    "brown-resnick": sm.BrownResnick(sm.Power(60, 1.2, 0.1)).at(PLACES),
    "bounded": sm.BrownResnick(sm.Bounded(sm.Cauchy(50, 0.8, 0.05), 3)).at(PLACES),
    "smith": sm.Smith(70, 0.2, ratio=2, angle=30).at(PLACES),
    "schlather": sm.Schlather(sm.PoweredExponential(80, 1, 0.1)).at(PLACES),
    "extremal-t": sm.ExtremalT(sm.Matern(70, 1.3, 0.05), 4).at(PLACES),
    "custom": custom(0.55, dim=4),
}
# Three sites say little about the range once a sill or df can trade against it.
RANGE = stats.lognorm(0.4, scale=60)
FREE = {
    "independence": sm.Independence(),
    "logistic": sm.Logistic(stats.beta(4, 4)),
    "dirichlet": sm.Dirichlet(),
    "husler-reiss": sm.HuslerReiss(),
    "extremal-t-free": sm.ExtremalT(),
    "brown-resnick": sm.BrownResnick(sm.Power()),
    "bounded": sm.BrownResnick(sm.Bounded(sm.Cauchy(RANGE, smoothness=0.8, nugget=0.05))),
    "smith": sm.Smith(nugget=0.2, anisotropic=True),
    "schlather": sm.Schlather(sm.PoweredExponential()),
    "extremal-t": sm.ExtremalT(sm.Matern(RANGE, nugget=0.05)),
    "custom": custom(),
}


def partitions(sites):
    """All of them, as labels in order of first appearance."""
    for labels in itertools.product(range(sites), repeat=sites):
        if all(label <= max(labels[:n], default=-1) + 1 for n, label in enumerate(labels)):
            yield labels


def log_product(distribution, labels, z):
    """Σ log ω over the blocks of one partition."""
    blocks = [np.flatnonzero(np.equal(labels, label)) for label in set(labels) - {-1}]
    return sum(distribution.log_weight(block, z) for block in blocks)


def assert_follows(drawn, law):
    """Rows of labels against {partition: probability}, by a χ² test with rare cells pooled."""
    counts = np.array([(drawn == labels).all(axis=1).sum() for labels in law])
    expected = np.array(list(law.values())) * len(drawn)
    assert counts.sum() == len(drawn)
    rare = expected < 5
    statistic = ((counts - expected)[~rare] ** 2 / expected[~rare]).sum()
    statistic += (counts - expected)[rare].sum() ** 2 / max(expected[rare].sum(), 5)
    assert stats.chi2.sf(statistic, len(law) - rare.sum()) > 1e-4


def differences(function, point, step=1e-5):
    steps = step * np.eye(point.size).reshape(point.size, *point.shape)
    slopes = [(function(point + each) - function(point - each)) / (2 * step) for each in steps]
    return np.array(slopes)


def dataset(values, places=None):
    coords = {
        "year": 1950 + np.arange(len(values)),
        "site": [f"s{n}" for n in range(len(values.T))],
    }
    if places is not None:
        coords |= {"x": ("site", places[:, 0]), "y": ("site", places[:, 1])}
    return xr.Dataset({"maxima": (("year", "site"), values)}, coords)
