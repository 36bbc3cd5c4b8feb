"""Friction that differs between directions, as joint fits of many sites have it."""

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, stats

import spatialmax as sm
from spatialmax.inference.mcmc import chain
from spatialmax.inference.mcmc.hamiltonian import Friction
from tests.inference import test_posterior
from tests.inference.stations import stations


def test_momentum_stays_standard_normal_and_fades_at_each_axis_own_rate():
    rng, rates = np.random.default_rng(0), np.array([0.02, 0.5, 3.0])
    axes = stats.ortho_group.rvs(3, random_state=rng)
    before = rng.standard_normal((40_000, 3))
    after = np.array([Friction(rates, axes).act(momentum, 0.7, rng) for momentum in before])
    fading = linalg.expm(-0.7 * axes @ np.diag(rates) @ axes.T)
    expected = np.block([[np.eye(3), fading], [fading, np.eye(3)]])
    np.testing.assert_allclose(np.cov(before.T, after.T), expected, atol=0.03)


def test_the_noisiest_direction_gets_the_least_friction():
    noisy = np.array([0.6, 0.8])
    friction = Friction.beside(0.9 * np.outer(noisy, noisy))
    assert 0 < friction.rates.min() < friction.rates.max() / 10
    np.testing.assert_allclose(abs(friction.axes[:, friction.rates.argmin()]), noisy)


@pytest.mark.slow
def test_a_gliding_chain_has_the_exact_posterior(monkeypatch):
    monkeypatch.setattr(chain, "_MANY_SITES", 3)
    test_posterior.test_brown_resnick_with_gev_margins(missing=0.3)


@pytest.mark.slow
def test_a_reopened_fit_of_many_sites_goes_on_with_the_friction_that_it_learnt(tmp_path):
    model = stations(sites=40), sm.BrownResnick(sm.Power()), sm.GEV()
    options = test_posterior.QUICK | {"warmup": 30, "atoms": 256}
    sm.fit(*model, draws=5, **options).to_netcdf(tmp_path / "fit.nc")
    extended = sm.open_fit(tmp_path / "fit.nc").extend(5, workers=1, progress=False, check=False)
    xr.testing.assert_equal(extended.posterior, sm.fit(*model, draws=10, **options).posterior)
