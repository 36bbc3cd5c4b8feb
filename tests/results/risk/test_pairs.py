import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.plot.diagnostics.selection import distributions_at
from spatialmax.results.fit import record_of


@pytest.mark.parametrize("name", ["joint_fit", "subset_fit", "logistic_fit"])
def test_maps_at_the_stations_are_the_models_coefficients_and_kendalls_tau(name, request):
    fit = request.getfixturevalue(name)
    model = distributions_at(record_of(fit), np.arange(fit.data.sizes["site"]), 1)[0]
    found = fit.extremal_coefficients("S2", draws=1)["extremal_coefficient"]
    assert found.values == pytest.approx(model.extremal_coefficients()[2])
    z = model.simulate(20_000, seed=1)
    taus = [stats.kendalltau(z[:, 2], column).statistic for column in z.T]
    assert fit.concurrence("S2", draws=1)["concurrence_probability"].values == pytest.approx(
        taus, abs=0.015
    )


def test_a_map_from_any_point_weakens_with_distance(joint_fit, grid):
    corner = {"lon": grid["lon"].values[0], "lat": grid["lat"].values[0]}
    found = joint_fit.extremal_coefficients(corner, grid)
    theta = found["extremal_coefficient"]
    assert theta.dims == ("lat", "lon") and theta[0, 0] == 1
    assert (theta.diff("lon") > 0).all() and (theta < 2).all()
    assert (found["extremal_coefficient_lower"] < theta).sum() == theta.size - 1
    assert found.attrs["reference_lon"] == pytest.approx(corner["lon"])


def test_shared_events_match_the_exact_law_of_the_partition(networks):
    model = sm.Logistic(0.5, 3)
    data = networks.simulate_stations(sites=3, years=10, missing=0, dependence=model)
    data["maxima"][:] = model.simulate(10, seed=2)
    data["maxima"][0, 2] = np.nan
    fit = networks.quick_fit(data, model, sm.UnitFrechet(), draws=500)

    def weight(*blocks):
        return np.exp(sum(model.log_weight(block, data["maxima"].values[-1]) for block in blocks))

    together = weight([0, 1], [2]) + weight([0, 1, 2])
    apart = weight([0], [1], [2]) + weight([0, 2], [1]) + weight([0], [1, 2])
    found = fit.shared_events(2020)
    pair = found["probability"].sel(site="S0", other_site="S1")
    assert pair == pytest.approx(together / (together + apart), abs=2 / found.draws**0.5)
    assert fit.shared_events(2020, "S1")["probability"].sel(site="S0") == pair
    assert fit.shared_events(2011)["probability"].count() == 4
    with pytest.raises(sm.InputError, match="no value of S2 in 2011"):
        fit.shared_events(2011, "S2")
    with pytest.raises(sm.InputError, match="no year 1900"):
        fit.shared_events(1900)


def test_shared_events_of_a_cut_fit_are_among_its_dependence_sites(subset_fit):
    assert subset_fit.shared_events(2020)["site"].values.tolist() == ["S1", "S3", "S4"]
    with pytest.raises(sm.InputError, match="no value of S0"):
        subset_fit.shared_events(2020, "S0")
    with pytest.raises(sm.InputError, match="one place, not 2"):
        subset_fit.concurrence(["S0", "S1"])
