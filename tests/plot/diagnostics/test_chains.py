from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import spatialmax as sm
from spatialmax.plot.diagnostics.chains import chain_autocorrelation, choose_parameters
from spatialmax.plot.diagnostics.priors import PriorShape
from spatialmax.results.fit import record_of
from tests.plot.looking import titles, words


def test_traces_show_each_chain_and_its_r_hat(cut_fit):
    figure = sm.plot.traces(cut_fit, parameters=["range", "location_coef[year]"])
    assert titles(figure) == ["range (km)", "location_coef[year]"]
    drawn = [line.get_ydata() for line in figure.axes[0].lines]
    np.testing.assert_array_equal(drawn, cut_fit.posterior["range"])
    assert f"R-hat {cut_fit.summary().at['range', 'r_hat']:.3f}" in words(figure)


def test_a_field_does_not_crowd_out_the_other_parameters(cut_fit):
    chosen, _ = choose_parameters(record_of(cut_fit), None)
    assert set(cut_fit.summary().index) <= set(chosen)
    assert sum(label.startswith("location_field[") for label in chosen) == 2


def test_of_many_parameters_the_slowest_are_shown(cut_fit):
    noise = np.random.default_rng(1).normal(size=(2, 50, 30))
    noise[..., 17] = noise[..., 17].cumsum(axis=1)
    posterior = cut_fit.posterior[["chain", "draw"]].assign(alpha=(("chain", "draw", "i"), noise))
    chosen, note = choose_parameters(record_of(replace(cut_fit, posterior=posterior)), None)
    assert "alpha[17]" in chosen
    assert note == ": the 20 slowest of 30 parameters"


def test_autocorrelation_is_that_of_an_autoregression():
    noise = np.random.default_rng(1).normal(size=(2, 40_000))
    chains = 5 + signal.lfilter([1], [1, -0.7], noise)
    np.testing.assert_allclose(
        chain_autocorrelation(chains)[:, :6], [0.7 ** np.arange(6)] * 2, atol=0.03
    )
    assert (chain_autocorrelation(np.ones((1, 9))) == 1).all()


def test_autocorrelation_is_drawn_for_each_chain(cut_fit):
    axes = sm.plot.autocorrelation(cut_fit, parameters="smoothness").axes[0]
    centred = (
        cut_fit.posterior["smoothness"] - cut_fit.posterior["smoothness"].mean("draw")
    ).values
    direct = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / (centred**2).sum(axis=1)
    np.testing.assert_allclose([line.get_ydata()[1] for line in axes.lines[1:]], direct)


@pytest.mark.parametrize("prior", [stats.norm(30, 5), stats.beta(1, 3), stats.lognorm(0.8)])
def test_a_prior_from_draws_has_the_true_density(prior):
    shape = PriorShape.from_draws(prior.rvs(40_000, random_state=1))
    at = prior.ppf(np.linspace(0.05, 0.95, 10))
    np.testing.assert_allclose(shape.density(at), prior.pdf(at), rtol=0.08)


def test_the_users_own_priors_are_drawn(networks, station_maxima):
    model = sm.BrownResnick(sm.Power(range=stats.lognorm(0.5, scale=120), smoothness=1, nugget=0))
    priors = {"location_coef[year]": sm.SpikeAndSlab(stats.norm(0, 0.02), 0.25)}
    margins = sm.GEV(location="elevation + year", shape=stats.norm(-0.2, 0.1), priors=priors)
    fit = networks.quick_fit(station_maxima, model, margins)
    figure = sm.plot.prior_posterior(fit, parameters=["range", "shape_coef", "location_coef[year]"])
    (ranges, of_range), (shapes, of_shape) = (axes.lines[0].get_data() for axes in figure.axes[:2])
    np.testing.assert_allclose(
        of_range, np.exp(-0.5 * (np.log(ranges / 120) / 0.5) ** 2), atol=0.01
    )
    np.testing.assert_allclose(of_shape, np.exp(-0.5 * ((shapes + 0.2) / 0.1) ** 2), atol=0.05)
    zero = float((fit.posterior["location_coef"].sel(location_term="year") == 0).mean())
    assert f"P(zero) from 0.25 to {zero:.2f}" in words(figure)


def test_bad_choices_are_named(cut_fit):
    with pytest.raises(sm.InputError, match="no parameter 'rnage': choose among range"):
        sm.plot.traces(cut_fit, parameters="rnage")
    with pytest.raises(sm.InputError, match="needs a Fit, not a Dataset"):
        sm.plot.prior_posterior(cut_fit.posterior)
