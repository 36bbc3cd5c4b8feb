"""The likelihoods of Events and the copulas: gradients, latent laws, and whole posteriors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import spatialmax as sm
from spatialmax.dependence.likelihoods import functions as extremal
from spatialmax.dependence.protocol import Guide
from spatialmax.kernels.latent.noncentred import Scratch
from tests.dependence.cases import differences
from tests.dependence.events.cases import WITH_EVENTS, partition_densities, places
from tests.dependence.likelihoods.test_functions import YEARS, together
from tests.dependence.likelihoods.test_sweeps import yearly_statistics
from tests.inference import test_posterior as exact
from tests.inference.exact_posterior import assert_same_posterior
from tests.kernels.forms import random_data

with_events = pytest.mark.parametrize("model", WITH_EVENTS.values(), ids=WITH_EVENTS)


def likelihood_of(model, x, position, atoms=4096):
    return model.likelihood(Guide(position, x, atoms, 0, None, 4))


@pytest.mark.parametrize("model", [sm.GaussianCopula(), sm.StudentCopula(), sm.Events()], ids=repr)
def test_gradients_match_finite_differences(model):
    model, x, rng = model.bind(7, places(7)), random_data(20, 7, 0.2), np.random.default_rng(1)
    x[3] = np.nan
    position = 0.4 * rng.standard_normal(model.size)
    likelihood = likelihood_of(model, x, position)
    current = likelihood.refresh(likelihood.start(x, position, rng), x, position, rng)
    along = rng.standard_normal(x.shape)

    def total(point):
        return likelihood.move(current, x + point[-1] * along, point[:-1]).yearly.sum()

    # V is computed in single precision, and has a kink wherever a point changes hands.
    step, error = (1e-3, 5e-3) if model.has_functions else (1e-5, 2e-4)
    expected = differences(total, np.append(position, 0), step)
    found = np.append(current.gradient, np.vdot(current.x_gradient, along))
    assert_allclose(found, expected, rtol=error, atol=error)
    assert current.yearly[3] == pytest.approx(0, abs=1e-9)


@with_events
@pytest.mark.parametrize("sites", [2, 5, 12])
def test_the_points_give_the_exact_exponent(model, sites):
    distribution, x = model.at(places(sites)), random_data(6, sites, missing=0.2) - 0.5
    form = distribution.gaussian_form
    found = form.quadrature(x, 1 << 16, 0).exponent(form, x).yearly
    # −log F = V − log H, and V = rate (1 − H).
    below = special.wrightomega(np.log(model.rate) + model.rate - distribution.exponent(np.exp(x)))
    assert_allclose(found, model.rate - below, rtol=2e-3)


@pytest.mark.slow
@with_events
@pytest.mark.parametrize("year", YEARS.values(), ids=YEARS)
def test_partition_frequencies_match_the_exact_law(model, year):
    year, copies, none, rng = np.array(year), 20_000, np.empty(0), np.random.default_rng(0)
    sited, seen = model.bind(len(year), places(len(year))), ~np.isnan(year)
    matrix, law = sited.form(none).matrix[np.ix_(seen, seen)], {}
    for labels, term in partition_densities(
        np.exp(year[seen]), matrix, model.df, model.rate
    ).items():
        whole = np.full(len(year), -1)
        whole[seen] = labels
        law[together(whole)] = term
    x = np.tile(year, (copies, 1))
    likelihood = likelihood_of(sited, x[:, ::-1].copy(), none, 256)
    current = likelihood.start(x, none, rng)
    for _ in range(12):
        current = likelihood.refresh(current, x, none, rng)
    drawn = together(likelihood.partition(current, x, none, rng))
    expected = copies * np.array(list(law.values())) / sum(law.values())
    observed = np.array([(drawn == number).sum() for number in law])
    assert observed.sum() == copies
    cells = np.where(expected < 10, np.argmax(expected), np.arange(len(law)))
    observed, expected = np.bincount(cells, observed), np.bincount(cells, expected)
    assert stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.slow
@with_events
def test_sweeps_keep_the_law_of_the_true_events(model):
    sites, years, rng = 19, 4000, np.random.default_rng(0)
    form = model.at(places(sites)).gaussian_form
    field, kept, owners, highest = stats.multivariate_t(shape=form.matrix, df=model.df), [], [], []
    for count in 1 + rng.poisson(model.rate, years):
        events, seen = (
            field.rvs(count, random_state=rng).reshape(count, -1),
            rng.random(sites) > 0.1,
        )
        latent = np.union1d(0, events.argmax(axis=0)[seen])  # the first event is always kept
        numbers = sum(map(len, kept)) + np.searchsorted(latent, events.argmax(axis=0))
        owners.append(np.where(seen, numbers, -1))
        kept.append(events[latent])
        highest.append(np.where(seen, events.max(axis=0), np.nan))
    h = stats.t.cdf(highest, model.df)
    x, year = (
        -np.log(model.rate * (1 - h) - np.log(h)),
        np.repeat(np.arange(years), list(map(len, kept))),
    )
    true = swept = extremal.ExtremalFunctions(
        np.vstack(kept), np.ones(len(year)), year, np.array(owners)
    )
    for _ in range(15):
        swept = extremal.sweep(swept, form, x, 3, rng, Scratch.allocate(sites))
    before, after = yearly_statistics(true, form), yearly_statistics(swept, form)
    assert (before["pairs together"] != after["pairs together"]).mean() > 0.2
    for name in before:
        assert stats.ttest_rel(before[name], after[name]).pvalue > 1e-3, name


RATE, DF = stats.lognorm(0.8, scale=4), stats.lognorm(0.6, scale=6)


def events(length=exact.RANGE, rate=RATE, df=DF):
    return sm.Events(sm.PoweredExponential(length, 1.2, 0.02), rate, df)


@pytest.mark.slow
def test_the_posterior_of_range_rate_and_df_is_the_exact_one():
    # Few years, since the latent counts of many would pin the rate and slow its chain.
    z = exact.simulate(events(90, 5, 4), 12, missing=0.15)
    fit = sm.fit(exact.dataset(z), events(), sm.UnitFrechet(), draws=12_000, **exact.QUICK)

    def log_density(point):
        if not (point[1] < np.log(100) and point[2] > 0):
            return -np.inf
        priors = map(exact.log_prior_of_log, (exact.RANGE, RATE, DF), point)
        return sum(priors) + events(*np.exp(point)).at(exact.PLACES).logpdf(z).sum()

    draws = np.log(np.dstack([fit.posterior[name] for name in ("range", "rate", "df")]))
    assert_same_posterior(draws, log_density, count=2000)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0, 6], ids=["student copula", "events"])
def test_the_posterior_with_gev_margins_is_the_exact_one(rate):
    values = exact.with_gev_margins(exact.simulate(events(60, rate, 5), 40, sites=2, missing=0.2))
    margins = sm.GEV(*exact.GEV_PRIORS)
    fit = sm.fit(exact.dataset(values), events(rate=rate, df=5), margins, draws=4000, **exact.QUICK)

    def log_density(point):
        distribution = events(np.exp(point[0]), rate, 5).at(exact.PLACES[:2])
        found = exact.log_likelihood(distribution, values, point[1], np.exp(point[2]), point[3])
        return exact.joint_log_prior(point) + found.sum()

    assert_same_posterior(exact.joint_draws(fit), log_density)


def test_a_prior_that_spans_both_peaks_gets_a_caution_unless_the_chains_cross():
    wide, default = (
        sm.Events(rate=each).bind(3, places(3)) for each in (stats.uniform(0, 20), None)
    )
    staying, crossing = np.full((2, 50), 12.0), np.tile([0.4, 2.0, 12.0], (2, 8))
    assert "StudentCopula()" in wide.doubt({"rate": staying})
    assert not wide.doubt({"rate": crossing})
    assert not default.doubt({"rate": staying})
