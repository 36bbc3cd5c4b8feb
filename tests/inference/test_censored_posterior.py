"""Censored posteriors against the exact density, in which no function owns a censored value."""

import numpy as np
import pytest
from scipy import special, stats

import spatialmax as sm
from tests.inference.exact_posterior import assert_same_posterior
from tests.inference.test_posterior import (
    GEV_PRIORS,
    PLACES,
    QUICK,
    RANGE,
    brown_resnick,
    dataset,
    joint_draws,
    joint_log_prior,
    log_prior_of_log,
    simulate,
    with_gev_margins,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")]
LOGISTIC = sm.Logistic(stats.beta(2, 2))


def partitions(sites):
    if not sites:
        yield []
        return
    for rest in partitions(sites[1:]):
        yield [[sites[0]], *rest]
        for number, block in enumerate(rest):
            yield [*rest[:number], [sites[0], *block], *rest[number + 1 :]]


def censored_density(distribution, z, hidden):
    """Σ log of exp(−V) Σ ∏ ω over the partitions of the exact sites, with bounds in z."""
    total = -distribution.exponent(z).sum()
    for pattern in np.unique(hidden[~hidden.all(axis=1)], axis=0):
        rows, exact = z[(hidden == pattern).all(axis=1)], np.flatnonzero(~pattern).tolist()
        terms = [
            sum(distribution.log_weight(block, rows) for block in partition)
            for partition in partitions(exact)
        ]
        total += special.logsumexp(terms, axis=0).sum()
    return total


def gev_density(distribution, point, values, hidden, dry=0.0):
    """With the priors of the margins, which are ``point[1:]``."""
    margin = -point[3], point[1], np.exp(point[2])
    below = dry + (1 - dry) * np.where(values == 0, 0.0, stats.genextreme.cdf(values, *margin))
    if not ((below > 0) & (below < 1)).all():
        return -np.inf
    z = -1 / np.log(below)
    slopes = np.log1p(-dry) + stats.genextreme.logpdf(values, *margin) + 1 / z + 2 * np.log(z)
    prior = joint_log_prior(point) - log_prior_of_log(RANGE, point[0])
    return prior + slopes[~hidden].sum() + censored_density(distribution, z, hidden)


def log_prior_of_logit(logit):
    """Of beta(2, 2)."""
    return 2 * (special.log_expit(logit) + special.log_expit(-logit))


def test_old_floods_at_three_sites():
    values = with_gev_margins(simulate(brown_resnick(100), 70))
    bounds = np.where(np.arange(70)[:, None] < 45, [34.0, 35.0, 33.0], np.nan)
    hidden = values <= bounds
    data = dataset(np.where(hidden, np.nan, values))
    fit = sm.fit(data, brown_resnick(), sm.GEV(*GEV_PRIORS), censor=bounds, draws=8000, **QUICK)

    def log_density(point):
        model, known = brown_resnick(np.exp(point[0])).at(PLACES), np.fmax(values, bounds)
        return log_prior_of_log(RANGE, point[0]) + gev_density(model, point, known, hidden)

    assert hidden.mean() > 0.5
    assert_same_posterior(joint_draws(fit), log_density)


def test_dry_years_and_a_bound_at_three_sites():
    wet = (np.exp(-1 / np.asarray(sm.Logistic(0.5, 3).simulate(60, seed=1))) - 0.3) / 0.7
    values = np.where(wet > 0, stats.genextreme.ppf(wet, -0.1, 30, 2), 0.0)
    bounds = np.where(np.arange(60)[:, None] < 15, np.full(3, 31.0), np.nan)
    options = {"censor": bounds, "zeros": "dry", "draws": 4000}
    fit = sm.fit(values, LOGISTIC, sm.GEV(*GEV_PRIORS), **options, **QUICK)
    known, hidden = np.fmax(values, bounds), (values <= bounds) | (values == 0)
    dry = fit.posterior["dry_probability"].mean(["chain", "draw"]).values

    def log_density(point):
        model = sm.Logistic(special.expit(point[0]), 3)
        return log_prior_of_logit(point[0]) + gev_density(model, point, known, hidden, dry)

    assert_same_posterior(logistic_draws(fit), log_density)


def logistic_draws(fit):
    margins = [values for name, values in fit.posterior.items() if name.endswith("_coef")]
    return np.dstack([special.logit(fit.posterior["theta"]), *margins])


def test_strong_dependence_with_most_values_censored():
    z = np.asarray(sm.Logistic(0.15, 3).simulate(80, seed=1))
    fit = sm.fit(z, LOGISTIC, sm.UnitFrechet(), censor=3, draws=6000, **QUICK)

    def log_density(point):
        model = sm.Logistic(special.expit(point[0]), 3)
        return log_prior_of_logit(point[0]) + censored_density(model, np.maximum(z, 3), z <= 3)

    assert_same_posterior(logistic_draws(fit), log_density)


def test_each_cut_draw_follows_the_censored_posterior_given_its_margins():
    values = with_gev_margins(np.asarray(sm.Logistic(0.5, 2).simulate(40, seed=1)))
    fit = sm.fit(values, LOGISTIC, method="cut", censor=30, draws=120, **QUICK)
    grid, shares = np.linspace(-2.5, 2.5, 26), []
    models = [sm.Logistic(special.expit(node), 2) for node in grid]
    for logit, location, log_scale, shape in logistic_draws(fit)[0]:
        margin = -shape, location, np.exp(log_scale)
        z = -1 / stats.genextreme.logcdf(np.maximum(values, 30), *margin)
        densities = [censored_density(model, z, values <= 30) for model in models]
        masses = special.softmax(densities + log_prior_of_logit(grid))
        shares.append(masses @ np.clip((logit - grid) / (grid[1] - grid[0]) + 0.5, 0, 1))
    assert stats.kstest(shares, "uniform").pvalue > 1e-3
