"""The fast sampler's posterior against that of the exact density, with SciPy's GEV and priors."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import spatialmax as sm
from tests.inference.exact_posterior import assert_same_posterior

PLACES = np.array([[0.0, 0.0], [30.0, 10.0], [20.0, 70.0]])
RANGE, DF = stats.lognorm(1, scale=80), stats.lognorm(0.7, scale=3)
GEV_PRIORS = stats.norm(30, 5), stats.lognorm(0.5, scale=2), stats.norm(0, 0.15)
QUICK = {"chains": 1, "seed": 1, "workers": 1, "progress": False, "check": False}


def brown_resnick(length=RANGE):
    return sm.BrownResnick(sm.Power(length, 1.2, 0.05))


def extremal_t(length=RANGE, df=DF):
    return sm.ExtremalT(sm.PoweredExponential(length, 1.2, 0.02), df)


def dataset(values):
    x, y = PLACES[: values.shape[1]].T
    return xr.Dataset(
        {"maxima": (("year", "site"), values)},
        {"year": np.arange(len(values)), "x": ("site", x), "y": ("site", y)},
    )


def simulate(model, years, sites=3, missing=0.0):
    rng = np.random.default_rng(0)
    z = model.at(PLACES[:sites]).simulate(years, seed=rng)
    z[:, 1:][rng.random((years, sites - 1)) < missing] = np.nan
    return z


def with_gev_margins(z):
    return 30 + 2 * (z**0.1 - 1) / 0.1


def log_likelihood(distribution, values, location, scale, shape):
    """Of each row of values."""
    margin = -shape, location, scale
    log_margins = stats.genextreme.logpdf(values, *margin)
    if np.isinf(log_margins).any():
        return np.full(len(values), -np.inf)
    z = -1 / stats.genextreme.logcdf(values, *margin)
    return distribution.logpdf(z) + np.nansum(log_margins + 1 / z + 2 * np.log(z), axis=1)


def log_prior_of_log(prior, log_value):
    return prior.logpdf(np.exp(log_value)) + log_value


def joint_draws(fit):
    """Log range, location, log scale and shape."""
    margins = [fit.posterior[f"{name}_coef"] for name in ("location", "log_scale", "shape")]
    return np.dstack([np.log(fit.posterior["range"]), *margins])


def joint_log_prior(point):
    location, scale, shape = GEV_PRIORS
    of_logs = log_prior_of_log(RANGE, point[0]) + log_prior_of_log(scale, point[2])
    return of_logs + location.logpdf(point[1]) + shape.logpdf(point[3])


@pytest.mark.slow
@pytest.mark.parametrize("missing", [0.0, 0.3], ids=["complete", "with missing values"])
def test_brown_resnick_with_gev_margins(missing):
    values = with_gev_margins(simulate(brown_resnick(60), 40, missing=missing))
    fit = sm.fit(dataset(values), brown_resnick(), sm.GEV(*GEV_PRIORS), draws=4000, **QUICK)

    def log_density(point):
        distribution = brown_resnick(np.exp(point[0])).at(PLACES)
        margin = point[1], np.exp(point[2]), point[3]
        return joint_log_prior(point) + log_likelihood(distribution, values, *margin).sum()

    assert_same_posterior(joint_draws(fit), log_density)


@pytest.mark.slow
def test_extremal_t_with_its_degrees_of_freedom():
    z = simulate(extremal_t(90, 2.5), 50, missing=0.15)
    fit = sm.fit(dataset(z), extremal_t(), sm.UnitFrechet(), draws=4000, **QUICK)

    def log_density(point):
        prior = log_prior_of_log(RANGE, point[0]) + log_prior_of_log(DF, point[1])
        return prior + extremal_t(*np.exp(point)).at(PLACES).logpdf(z).sum()

    draws = np.log(np.dstack([fit.posterior["range"], fit.posterior["df"]]))
    assert_same_posterior(draws, log_density, count=800)


@pytest.mark.slow
def test_rounded_values_are_intervals():
    step = 3.0
    values = step * np.round(with_gev_margins(simulate(brown_resnick(60), 40, sites=2)) / step)
    margins = sm.GEV(*GEV_PRIORS)
    fit = sm.fit(dataset(values), brown_resnick(), margins, rounding=step, draws=7000, **QUICK)
    corners = values[:, None] + step / 2 * np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]])

    def log_density(point):
        with np.errstate(divide="ignore"):
            z = 1 / abs(stats.genextreme.logcdf(corners, -point[3], point[1], np.exp(point[2])))
            boxes = brown_resnick(np.exp(point[0])).at(PLACES[:2]).cdf(z) @ [1, 1, -1, -1]
            return joint_log_prior(point) + np.log(np.maximum(boxes, 0)).sum()

    assert_same_posterior(joint_draws(fit), log_density)


@pytest.mark.slow
def test_each_cut_draw_follows_the_posterior_given_its_own_margins():
    values = with_gev_margins(simulate(brown_resnick(60), 40, sites=2))
    fit = sm.fit(dataset(values), brown_resnick(), sm.GEV(), method="cut", draws=400, **QUICK)
    log_range, location, log_scale, shape = joint_draws(fit)[0].T[..., None, None]
    z = -1 / stats.genextreme.logcdf(values, -shape, location, np.exp(log_scale))
    grid = np.linspace(1, 8, 141)
    log_densities = [
        log_prior_of_log(RANGE, node)
        + brown_resnick(np.exp(node)).at(PLACES[:2]).logpdf(z).sum(axis=1)
        for node in grid
    ]
    masses = special.softmax(log_densities, axis=0).T
    means = masses @ grid
    share_below = np.clip((log_range[:, 0] - grid) / (grid[1] - grid[0]) + 0.5, 0, 1)
    assert stats.kstest((masses * share_below).sum(axis=1), "uniform").pvalue > 1e-3
    # A chain that lagged behind its margins would follow them with a slope below 1.
    line = stats.linregress(means, log_range.ravel())
    assert line.stderr < 0.1
    assert line.slope == pytest.approx(1, abs=4 * line.stderr)
