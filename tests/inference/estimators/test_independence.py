import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from tests.inference.estimators import networks

DATA = networks.as_temperatures(networks.brown_resnick(5)[0])


def test_it_is_the_maximum_that_scipy_finds():
    data = networks.with_gaps(DATA)
    values = data.values[data.notnull().values]
    c, location, scale = stats.genextreme.fit(values, 0.1, loc=31, scale=2)
    fit = sm.fit_independence(data)
    np.testing.assert_allclose(fit.summary()["estimate"], [location, np.log(scale), -c], atol=2e-4)
    expected = stats.genextreme.logpdf(values, c, location, scale).sum()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)


def test_copies_of_a_station_do_not_shrink_the_standard_errors():
    alone = sm.fit_independence(DATA.values[:, :1])
    copies = sm.fit_independence(np.repeat(DATA.values[:, :1], 9, axis=1))
    np.testing.assert_allclose(copies.summary(), alone.summary(), rtol=2e-3)
    assert copies.information_criterion == pytest.approx(9 * alone.information_criterion, rel=1e-4)


def test_coefficients_are_labelled_and_a_dependence_model_changes_nothing():
    margins = sm.GEV(location="x")
    fit = sm.fit_independence(DATA, margins)
    slope = fit.estimates["location_coef"].sel(location_term="x")
    assert abs(slope - 0.02) < 3 * fit.standard_errors["location_coef"].sel(location_term="x")
    assert fit.summary().loc["location_coef[x]", "estimate"] == slope
    assert sm.fit_independence(DATA, sm.Logistic(), margins).summary().equals(fit.summary())
    assert sm.fit_independence(DATA, margins=margins).summary().equals(fit.summary())


def test_fewer_years_than_parameters_give_no_standard_errors():
    values = np.random.default_rng(0).gumbel(size=(3, 40))
    with pytest.warns(sm.SpatialmaxWarning, match="3 years give no standard errors"):
        assert sm.fit_independence(values).summary()["standard_error"].isna().all()


def test_an_unbounded_likelihood_is_reported():
    values = stats.genextreme(2.0).rvs((30, 1), random_state=1)  # shape −2
    with pytest.warns(sm.SpatialmaxWarning, match="found no maximum"):
        assert not sm.fit_independence(values).converged
