import numpy as np
import pytest
from scipy import optimize, stats

import spatialmax as sm
from tests.margins.samples import bind, cut_draws, differences, scalars, stations
from tests.networks import quick_fit

MARGINS = sm.GEV("x + I(year - 2000)", link="log")


def rain(seed=1):
    data = stations(sites=6, years=50, missing=0)
    location = 50 * np.exp(0.005 * data["x"].values + 0.01 * (data["year"].values[:, None] - 2000))
    values = stats.genextreme.rvs(-0.1, location, 0.3 * location, random_state=seed)
    return data.assign(maxima=(("year", "site"), values, {"units": "mm"}))


@pytest.mark.parametrize("sign", [1, -1], ids=["maxima", "minima"])
def test_the_estimates_are_those_of_scipy(sign):
    data = rain()
    x, year = data["x"].values / 100, (data["year"].values[:, None] - 2000) / 100

    def deviance(p):
        location = np.exp(p[0] + p[1] * x + p[2] * year)
        law = stats.genextreme(-p[4], sign * location, np.exp(p[3]) * location)
        return -law.logpdf(sign * data["maxima"].values).sum()

    found = sm.fit_independence(data, MARGINS, minima=sign < 0)
    point = found.summary()["estimate"].values * [1, 100, 100, 1, 1]
    assert found.log_likelihood == pytest.approx(-deviance(point))
    best = optimize.minimize(deviance, point, method="Nelder-Mead", options={"maxfev": 150})
    assert best.fun > deviance(point) - 1e-3


@pytest.mark.parametrize("formula", ["x + year", "x * year + field()"])
def test_the_gradient_through_the_link(formula):
    surfaces = bind(sm.GEV(formula, "warmth", "y", link="log"), rain())
    point = 0.9 * surfaces.initial()

    def total(point):
        found = surfaces.transform(point)
        return np.sin(found.x).sum() + found.log_jacobian.sum()

    found = surfaces.transform(point)
    np.testing.assert_allclose(found.pull_back(np.cos(found.x)), differences(total, point), 1e-4)


def test_cut_intervals_are_as_wide_as_the_estimates_vary():
    name = "location_coef[I(year - 2000)]"
    draws = scalars(cut_draws(bind(MARGINS, rain())))[name]
    error = sm.fit_independence(rain(), MARGINS).summary().loc[name, "standard_error"]
    assert abs(draws.mean() - 0.01) < 3 * error and 0.9 < draws.std() / error < 1.6


@pytest.mark.parametrize("method", ["joint", "cut"])
def test_levels_grow_in_proportion_and_survive_a_file(method, tmp_path):
    quick_fit(rain(), sm.Logistic(), MARGINS, method=method, draws=21, chains=1).to_netcdf(
        tmp_path / "fit.nc"
    )
    fit = sm.open_fit(tmp_path / "fit.nc")
    assert fit.margins == MARGINS
    with pytest.warns(sm.SpatialmaxWarning, match="check"):
        levels = fit.return_levels(100, year=2000)["return_level"]
    expected = stats.genextreme.ppf(0.99, -0.1, 1, 0.3) * 50 * np.exp(0.005 * rain()["x"])
    np.testing.assert_allclose(levels[0], expected, rtol=0.2)


def test_numbers_are_for_the_location_and_the_ratio():
    found = sm.fit_independence(rain(), sm.GEV(80, 0.4, link="log")).estimates
    np.testing.assert_allclose(
        np.exp([found["location_coef"], found["log_scale_coef"]]), [[80], [0.4]]
    )


def test_what_a_log_link_cannot_take_is_refused():
    with pytest.raises(sm.InputError, match=r"positive amounts.*station S"):
        sm.fit_independence(rain() - 100, MARGINS)
    with pytest.raises(sm.InputError, match="'identity' or 'log'"):
        sm.GEV(link="logit")
    with pytest.raises(sm.InputError, match="above 0"):
        sm.GEV(0, link="log")
