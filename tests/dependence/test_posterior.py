"""`fit` against the posterior that the exact density gives, for every model."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import special, stats

import spatialmax as sm
from spatialmax.inference.diagnostics import bulk_ess
from tests.dependence.cases import FREE, PLACES, SPECIFIED, dataset

QUIET = {"chains": 1, "seed": 1, "workers": 1, "progress": False, "check": False}


def sampled_positions(fit, bound):
    draws = {name: each.values[0] for name, each in fit.posterior.data_vars.items()}
    count = fit.posterior.sizes["draw"]
    return np.array([bound.position({k: v[n] for k, v in draws.items()}) for n in range(count)])


def assert_moments_agree(draws, points, weights):
    """The mean and the variance, each within four Monte Carlo standard errors."""
    for sampled, exact in zip(draws.T, points.T, strict=True):
        centre = weights @ exact
        for power in 1, 2:
            found, expected = (sampled - centre) ** power, (exact - centre) ** power
            assert bulk_ess(found[None]) > 50
            # The size from ranks is too large for a mean, which a long stay in a tail dominates.
            size = array_stats.ess(found[None], method="mean")
            spread = np.sqrt(weights @ (expected - weights @ expected) ** 2)
            assert abs(found.mean() - weights @ expected) < 4 * spread / np.sqrt(size)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FREE if name != "independence"])
def test_posterior_at_three_sites_with_missing_values(name):
    z = SPECIFIED[name].marginal([0, 1, 2]).simulate(30, seed=1)
    z[::5, 1] = np.nan
    fit = sm.fit(dataset(z, PLACES[:3]), FREE[name], sm.UnitFrechet(), draws=1500, **QUIET)
    bound = FREE[name].bind(3, PLACES[:3])
    draws = sampled_positions(fit, bound)

    # Importance sampling on a Sobol set; the draws only say where to look.
    # Its own error must be small beside the chain's, which takes more points in more dimensions.
    count = {1: 64, 2: 128, 3: 256}.get(bound.size, 1024)
    uniforms = stats.qmc.Sobol(bound.size, rng=np.random.default_rng(2)).random(count)
    scores = stats.t.ppf(uniforms, 4)
    factor = np.linalg.cholesky(np.atleast_2d(np.cov(draws.T)))
    points = draws.mean(axis=0) + scores @ factor.T
    logs = [bound.log_prior(each)[0] for each in points] - stats.t.logpdf(scores, 4).sum(axis=1)
    logs += [bound.distribution(bound.values(each)).logpdf(z).sum() for each in points]
    weights = special.softmax(logs)
    assert 1 / (weights @ weights) > len(points) / 4
    assert_moments_agree(draws, points, weights)


def test_logistic_posterior_at_fifty_sites():
    z = sm.Logistic(0.7, 50).simulate(40, seed=3)
    z[np.random.default_rng(4).random(z.shape) < 0.05] = np.nan
    fit = sm.fit(dataset(z), sm.Logistic(), sm.UnitFrechet(), draws=3000, **QUIET)
    grid = np.linspace(0.5, 0.9, 401)
    weights = special.softmax([sm.Logistic(theta).logpdf(z).sum() for theta in grid])
    assert_moments_agree(fit.posterior["theta"].values.T, grid[:, None], weights)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")  # the chains are short
@pytest.mark.parametrize("name", FREE)
def test_joint_fit_with_a_gev_surface_saves_and_reopens(name, tmp_path):
    z = SPECIFIED[name].simulate(50, seed=5)
    values = 30 + 0.05 * PLACES[:, 0] + 2 * (z**-0.1 - 1) / -0.1
    values[::6, 2] = np.nan
    data = dataset(values, PLACES if FREE[name].spatial else None)
    data = data.assign_coords(height=("site", PLACES[:, 0]))
    fit = sm.fit(data, FREE[name], sm.GEV(location="height"), warmup=60, draws=100, **QUIET)
    slope = fit.posterior["location_coef"].sel(location_term="height")
    assert abs(slope.mean() - 0.05) < 4 * slope.std() < 0.025

    fit.to_netcdf(tmp_path / "fit.nc")
    reopened = sm.open_fit(tmp_path / "fit.nc")
    assert reopened.dependence == FREE[name]
    assert reopened.posterior.equals(fit.posterior)
    if name == "custom":
        assert reopened.return_levels([50]).equals(fit.return_levels([50]))
        with pytest.raises(sm.InputError, match="dependence=model"):
            reopened.joint_exceedance(["s0", "s1"], period=10)
        restored = sm.open_fit(tmp_path / "fit.nc", dependence=FREE[name])
        assert 0 < restored.joint_exceedance(["s0", "s1"], period=10, at_least=2).probability < 0.1
