"""A fit's answers past the number of places at which its matrix is used whole."""

import numpy as np
import pytest

import spatialmax as sm
from spatialmax.dependence.events.sparse_field import SparseEvents
from spatialmax.results.fit import record_of
from spatialmax.results.risk import posterior, targets

QUIET = {"workers": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore:This result rests on the dependence")


@pytest.fixture(scope="module")
def fit(networks, station_maxima):
    family = sm.PoweredExponential(axes="elevation", nugget="elevation + site", anisotropic=True)
    return networks.quick_fit(station_maxima, sm.StudentCopula(family), networks.MARGINS)


@pytest.fixture(scope="module")
def large(networks, station_maxima):
    return networks.grid_over(station_maxima, 80, 80)


def test_axes_and_the_nugget_s_formula_shape_the_sparse_field(fit, grid, monkeypatch):
    record = record_of(fit)
    values = posterior.dependence_values(record, posterior.select_draws(record, 2))[1]
    stations = targets.located(record, targets.target_places(record, None))
    places = np.vstack([stations, targets.located(record, targets.target_places(record, grid))])
    exact = targets.Dependence.at(record, places)(values).form.matrix
    monkeypatch.setattr(targets, "EXACT_PLACES", 10)
    monkeypatch.setattr(targets, "NEIGHBOURS", len(places))  # exact, whatever the chain drew
    law = targets.Dependence.at(record, places)(values)
    events = SparseEvents.of(law.field, law.members)
    lower = events.signal[:, None] * events.factor.colour(np.eye(len(places)))
    np.testing.assert_allclose(lower @ lower.T + np.diag(events.noise**2), exact, atol=1e-4)


def test_answers_are_those_of_the_whole_matrix(fit, grid, monkeypatch):
    def answers():
        options = {"draws": 1, "events": 40_000, **QUIET}
        share = fit.share_exceeding(grid, threshold=36, shares=[0.1, 0.5], **options)
        return share["probability"], fit.regional_return_levels(50, grid, **options)["return_level"]

    share, level = answers()
    monkeypatch.setattr(targets, "EXACT_PLACES", 10)
    sparse_share, sparse_level = answers()
    np.testing.assert_allclose(sparse_share, share, rtol=0.1)
    np.testing.assert_allclose(sparse_level, level, atol=0.1)


def test_a_grid_past_the_dense_limit_is_simulated_with_progress(fit, large, capsys):
    years = fit.simulate(3, large, seed=1, workers=1)["maxima"]
    assert "6,400 places, finding neighbours" in capsys.readouterr().err
    assert years.shape == (3, 80, 80)
    assert np.isfinite(years).all()
    assert years.equals(fit.simulate(3, large, seed=1, **QUIET)["maxima"])


def test_conditional_fields_on_it_agree_with_the_exact_ones(fit, grid, monkeypatch):
    exact = fit.conditional(2018, grid, n=80, seed=1, **QUIET)
    monkeypatch.setattr(targets, "EXACT_PLACES", 10)
    found = fit.conditional(2018, grid, n=80, seed=2, **QUIET)
    gaps = (found["maxima_draws"].mean("sample") - exact["maxima_draws"].mean("sample")).values
    assert (np.abs(gaps) < 4.5 * exact["maxima_sd"].values * np.sqrt(2 / 80)).all()
    assert float((found["maxima_sd"] / exact["maxima_sd"]).mean()) == pytest.approx(1, abs=0.25)


def test_limits_name_the_way_out(fit, joint_fit, large):
    with pytest.raises(sm.InputError, match=r"brown-resnick model is 6,000.*Events\(\)"):
        joint_fit.simulate(1, large)
    with pytest.raises(sm.InputError, match="student-copula model is 100,000: take a smaller"):
        fit.simulate(1, {"lon": np.linspace(127, 128, 100_001), "lat": 36, "elevation": 0})
    with pytest.raises(sm.InputError, match="regional_return_levels and share_exceeding"):
        fit.return_periods(38, at=large, over="maximum")


@pytest.mark.slow
def test_a_fit_on_all_sites_simulates_and_refuses_what_needs_a_full_likelihood(networks):
    model = sm.GaussianCopula(sm.PoweredExponential(100, 1, 0.1))
    data = networks.simulate_stations(sites=110, years=15, missing=0, dependence=model)
    fit = networks.quick_fit(data, sm.GaussianCopula(), networks.MARGINS, method="cut", draws=4)
    assert fit.simulate(2, seed=1, **QUIET)["maxima"].shape == (2, 110)
    with pytest.raises(sm.InputError, match="a number of dependence_sites"):
        fit.yearly_log_likelihood()
