import dataclasses

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import spatialmax as sm

QUIET = {"chains": 1, "workers": 1, "progress": False, "check": False, "seed": 1}
PLACES = np.array([[0.0, 0], [30, 0], [0, 50]])
YEARS = np.arange(-10, 10)
LEVEL, SLAB = stats.norm(0, 1), stats.norm(0, 0.1)
MARGINS = sm.GEV("1", scale=1, shape=0, priors={"location_coef[Intercept]": LEVEL})
PROCESS = sm.BrownResnick(sm.Power(40, 1, 0.1))


def gumbel_data(distribution, trend, seed=2):
    x = np.log(distribution.simulate(len(YEARS), seed=seed)) + trend * YEARS[:, None]
    coordinates = {"year": YEARS, "x": ("site", PLACES[:, 0]), "y": ("site", PLACES[:, 1])}
    return xr.DataArray(x, coordinates, ("year", "site"))


def integrated(data, distributions):
    """The factor by quadrature over the level, the trend, and equally likely distributions.

    A year's density depends on the level and the trend only through its own location.
    """
    levels, trends = np.linspace(-1.5, 1.5, 121), np.linspace(-0.3, 0.3, 121)
    shifts = np.linspace(-4.5, 4.5, 361)
    x = data.values[:, None, :] - shifts[:, None]
    locations = levels[:, None, None] + trends[:, None] * YEARS
    tables = [each.logpdf(np.exp(x)) + x.sum(axis=-1) for each in distributions]
    logs = [
        sum(np.interp(locations[..., n], shifts, row) for n, row in enumerate(table))
        for table in tables
    ]
    by_trend = special.logsumexp(logs + LEVEL.logpdf(levels)[:, None], axis=(0, 1))
    return np.trapezoid(np.exp(by_trend - by_trend[60]) * SLAB.pdf(trends), trends)


@pytest.fixture(scope="module")
def logistic():
    data = gumbel_data(sm.Logistic(0.5, 3), 0.06)
    return data, sm.bayes_factor(data, sm.Logistic(), MARGINS, slab=SLAB, draws=4000, **QUIET)


def test_it_matches_numerical_integration(logistic):
    data, factor = logistic
    exact = integrated(data, [sm.Logistic(theta, 3) for theta in np.arange(0.01, 1, 0.02)])
    assert factor.bound is None and factor.standard_error < 0.1 * exact
    assert abs(factor.value - exact) < 3 * factor.standard_error
    assert factor.interval[0] < factor.value < factor.interval[1]


@pytest.mark.slow
def test_it_matches_numerical_integration_for_a_spatial_model_whatever_the_prior_odds():
    data = gumbel_data(PROCESS.at(PLACES), 0.06)
    prior = sm.SpikeAndSlab(SLAB, probability=0.7)
    factor = sm.bayes_factor(data, PROCESS, MARGINS, slab=prior, draws=3000, **QUIET)
    exact = integrated(data, [PROCESS.at(PLACES)])
    assert factor.standard_error < 0.1 * exact
    assert abs(factor.value - exact) < 3 * factor.standard_error


def test_a_cut_fit_gives_the_factor_of_its_normal_estimate():
    x = np.log(sm.Logistic(0.3, 3).simulate(200, seed=5)) + 0.002 * np.arange(200)[:, None]
    plain = sm.fit(x, sm.Independence(), sm.GEV("year"), method="cut", draws=1500, **QUIET)
    estimate, error = plain.summary().loc["location_coef[year]", ["median", "sd"]]
    asked = {"slab": stats.norm(0, 0.004), "method": "cut", "draws": 1500} | QUIET
    factor = sm.bayes_factor(x, sm.Independence(), **asked)
    normal = stats.norm.pdf(estimate, 0, np.hypot(error, 0.004)) / stats.norm.pdf(
        estimate, 0, error
    )
    assert factor.value == pytest.approx(normal, rel=0.25) and "cut fit" in repr(factor)


def test_a_saved_fit_gives_the_same_factor(logistic, tmp_path):
    logistic[1].fit.to_netcdf(tmp_path / "fit.nc")
    assert sm.bayes_factor(sm.open_fit(tmp_path / "fit.nc")).value == logistic[1].value


def test_a_side_that_is_never_visited_gives_a_bound():
    data = gumbel_data(sm.Logistic(0.5, 3), 0.5)
    clear = sm.bayes_factor(data, sm.Logistic(), draws=400, **QUIET)
    assert clear.bound == "lower" and 10 < clear.value < 400 / 2.9
    assert clear.interval == (clear.value, np.inf) and "at least" in repr(clear)
    flat = gumbel_data(sm.Logistic(0.5, 3), 0.0)
    absurd = sm.bayes_factor(flat, sm.Logistic(), slab=stats.norm(0, 1e6), draws=400, **QUIET)
    assert absurd.bound == "upper" and 2.9 / 400 < absurd.value < 0.1
    assert "at most" in repr(absurd) and "against the term" in repr(absurd)


def test_the_default_slab_follows_the_units(logistic):
    data = logistic[0]
    usual = sm.bayes_factor(data, sm.Independence(), draws=50, **QUIET)
    other = 1000 * data.assign_coords(time_in_days=("year", 365.0 * YEARS))
    other = sm.bayes_factor(other, sm.Independence(), term="time_in_days", draws=50, **QUIET)
    assert other.prior.slab.std() == pytest.approx(usual.prior.slab.std() * 1000 / 365)


def test_it_tells_gumbel_margins_from_heavy_tails():
    x = np.log(sm.Logistic(0.7, 5).simulate(100, seed=4))
    asked = {"term": "1", "parameter": "shape", "draws": 400} | QUIET
    assert sm.bayes_factor(np.expm1(0.3 * x) / 0.3, sm.Logistic(), **asked).value > 10
    assert sm.bayes_factor(x, sm.Logistic(), **asked).value < 1


def test_a_chain_that_seldom_switches_is_reported(logistic):
    fit = logistic[1].fit
    coefficients = fit.posterior["location_coef"].copy()
    coefficients.loc[{"location_term": "year"}] = np.repeat([0.0, 0.1], 2000)
    stuck = dataclasses.replace(fit, posterior=fit.posterior.assign(location_coef=coefficients))
    with pytest.warns(sm.SpatialmaxWarning, match="only 1 times"):
        assert "WARNING" in repr(sm.bayes_factor(stuck))


@pytest.mark.parametrize(
    ("margins", "options", "message"),
    [
        (None, {"parameter": "tail"}, "parameter must be"),
        (None, {"term": "year + x"}, "one term"),
        (None, {"term": "cr(year, df=3)"}, "not a single coefficient"),
        (None, {"term": "height"}, "height"),
        (None, {"term": "1"}, "slab must be"),
        (sm.UnitFrechet(), {}, "no terms"),
        (sm.GEV(location=0), {}, "must be a formula"),
        (sm.GEV("year", priors={"location_coef[year]": 0.1}), {}, "already fix"),
    ],
)
def test_bad_input_is_refused(logistic, margins, options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.bayes_factor(logistic[0], sm.Logistic(), margins, **options)


def test_a_fit_without_that_spike_is_refused(logistic):
    with pytest.raises(sm.InputError, match=r"SpikeAndSlab prior on shape_coef\[year\]"):
        sm.bayes_factor(logistic[1].fit, parameter="shape")
