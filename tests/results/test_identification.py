"""The summary says which parameters rest on their priors."""

import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.parameters import Prior
from spatialmax.results.identification import against_prior
from tests.networks import MARGINS, quick_fit, simulate_stations

CHANCES = np.linspace(0, 1, 4002)[1:-1]
RANGE = Prior("range", stats.lognorm(2, scale=100), 0)


def log_normal(centre, sd):
    """In sds of the prior."""
    return 100 * np.exp(2 * stats.norm(centre, sd).ppf(CHANCES))


@pytest.mark.parametrize("ratio", [0.05, 0.3, 0.45, 0.55, 1.0])
def test_a_posterior_half_as_wide_as_its_prior_is_the_dividing_line(ratio):
    found = against_prior(log_normal(0, ratio), RANGE)
    assert found.prior_share == pytest.approx(2 * stats.norm.cdf(1.96 * ratio) - 1, abs=2e-3)
    assert found.unidentified == (ratio > 0.5)


def test_a_tail_of_the_prior_is_identified_from_one_side():
    beyond = against_prior(RANGE.distribution.ppf(0.9 + 0.1 * CHANCES), RANGE)
    assert (beyond.unidentified, beyond.open_below, beyond.open_above) == (False, False, True)
    within = against_prior(RANGE.distribution.ppf(0.1 * CHANCES), RANGE)
    assert (within.unidentified, within.open_below, within.open_above) == (False, True, False)


def test_a_value_far_out_in_the_prior_or_at_its_bound_can_be_identified():
    nugget = Prior("nugget", stats.expon(scale=0.5), 0)
    for draws, prior in (log_normal(3, 0.1), RANGE), (stats.expon(0, 0.01).ppf(CHANCES), nugget):
        found = against_prior(draws, prior)
        assert not (found.unidentified or found.open_below or found.open_above)


def test_a_prior_counts_only_within_the_bounds():
    prior = Prior("range", stats.norm(0, 1), 0)
    found = against_prior(stats.halfnorm.ppf(CHANCES), prior)
    assert found.prior_share == pytest.approx(0.95, abs=2e-3)


def test_two_sites_identify_their_margins_and_not_the_shape_of_the_variogram():
    data = simulate_stations(sites=2)
    fit = quick_fit(data, sm.BrownResnick(sm.Power(anisotropic=True)), chains=1, draws=200)
    shares = fit.summary()["prior_share"]
    assert (shares[["smoothness", "angle"]] > 2 / 3).all()
    assert (shares[["location_coef[Intercept]", "log_scale_coef[Intercept]"]] < 0.3).all()
    (note,) = [line for line in repr(fit).splitlines() if line.startswith("Not identified")]
    assert "smoothness" in note and "location_coef" not in note


def test_a_narrow_prior_of_the_margins_is_named():
    margins = sm.GEV("elevation + year", shape=stats.norm(-0.1, 0.005))
    fit = quick_fit(simulate_stations(), sm.Logistic(), margins, draws=100)
    assert "reflects the prior: shape_coef[Intercept]." in repr(fit)


@pytest.mark.slow
def test_a_rich_network_identifies_everything():
    data = simulate_stations(sites=15, years=60)
    fit = quick_fit(data, sm.BrownResnick(), MARGINS, chains=1, warmup=100, draws=200, atoms=1024)
    assert fit.summary()["prior_share"].max() < 0.5
    assert "dentified" not in repr(fit)
