import numpy as np
import pytest
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.results.risk import conditional

NEW = {"lon": [127.5, 128.0], "lat": [36.0, 36.5], "elevation": [100.0, 300.0]}


@pytest.mark.parametrize("name", ["joint_fit", "minima_fit"])
def test_simulated_values_follow_the_fitted_margins(name, request):
    fit = request.getfixturevalue(name)
    years = fit.simulate(3000, NEW, 1990, draws=1, seed=1)["maxima"]
    gev, sign = fit.fields(at=NEW, year=1990, draws=1).isel(site=1), -1 if fit.minima else 1
    law = stats.genextreme(-gev["shape"].item(), sign * gev["location"].item(), gev["scale"].item())
    assert stats.kstest(sign * years.values[:, 1], law.cdf).pvalue > 1e-3
    assert years.attrs["units"] == "degC"


def test_one_seed_gives_one_result_whatever_the_workers(cut_fit, grid):
    one = cut_fit.simulate(3, grid, workers=1)
    xr.testing.assert_identical(one, cut_fit.simulate(3, grid, seed=one.attrs["seed"], workers=2))
    assert (one["maxima"] != cut_fit.simulate(3, grid)["maxima"]).all()


@pytest.mark.parametrize(
    "name", ["joint_fit", "minima_fit", "cut_fit", "subset_fit", "logistic_fit"]
)
def test_conditional_fields_pass_through_the_data_and_fill_the_gaps(name, request):
    fit = request.getfixturevalue(name)
    observed = fit.data["maxima"]
    filled = fit.conditional(observed["year"], n=3, seed=1)
    assert np.isfinite(filled["maxima_draws"]).all()
    assert abs(filled["maxima_draws"] - observed).max() == 0
    assert ((filled["maxima_upper"] > filled["maxima_lower"]) == observed.isnull()).all()
    assert filled.attrs["interval_probability"] == 0.5


@pytest.mark.parametrize("sign", [1, -1])
def test_without_a_nugget_the_fields_are_continuous_at_the_stations(networks, station_maxima, sign):
    model = sm.BrownResnick(sm.Power(range=150, smoothness=1, nugget=0))
    data = station_maxima.assign(maxima=sign * station_maxima["maxima"])
    fit = networks.quick_fit(data, model, networks.MARGINS, minima=sign < 0)
    beside = {name: data[name].values for name in ("lon", "lat", "elevation")}
    beside["lat"] = beside["lat"] + 2e-5  # two metres
    fields = fit.conditional(2005, beside, n=5, seed=1)["maxima_draws"].values
    assert 0 < np.nanmax(np.abs(fields - data["maxima"].sel(year=2005).values)) < 0.06


@pytest.mark.slow
def test_intervals_cover_the_values_of_a_station_that_was_left_out(networks):
    data = networks.simulate_stations(sites=8, years=150, seed=3).sortby("elevation")
    fit = networks.quick_fit(
        data.isel(site=[0, 1, 2, 3, 5, 6, 7]), networks.TRUTH, networks.MARGINS, warmup=80
    )
    truth = data["maxima"].isel(site=4).dropna("year")
    found = fit.conditional(truth["year"], data.isel(site=[4]), n=19, seed=1).squeeze("site")
    ranks = (found["maxima_draws"] < truth).sum("sample").values
    assert stats.chisquare(np.bincount(ranks // 4, minlength=5)).pvalue > 1e-3
    assert (found["maxima"] - truth).std() < 0.75 * truth.std()


def test_given_values_stand_in_for_the_record(joint_fit):
    mild, hot = (
        joint_fit.conditional(2020, ["S1", "S0"], given={"S0": value}, n=60, seed=1)["maxima"]
        for value in (32.0, 38.0)
    )
    assert (mild[1], hot[1]) == (32, 38) and hot[0] > mild[0] + 1
    with pytest.warns(sm.SpatialmaxWarning, match="'S0' is all but impossible"):
        joint_fit.conditional(2020, given={"S0": 3.0}, n=3)


def test_a_large_network_is_conditioned_on_its_nearest_sites(joint_fit, monkeypatch):
    monkeypatch.setattr(conditional, "MOST_GIVEN", 3)
    observed = joint_fit.data["maxima"].dropna("year").isel(year=0)
    with pytest.warns(sm.SpatialmaxWarning, match="Only the 3 of 5"):
        found = joint_fit.conditional(observed["year"].item(), given=observed[1:], n=3)
    assert (found["maxima_draws"][:, 1:] == observed[1:]).all()


def test_bad_requests_are_refused(joint_fit, logistic_fit, grid):
    for message, request in {
        "no year 1900": lambda: joint_fit.conditional(1900),
        "which year": lambda: joint_fit.conditional(None),
        "one year at a time": lambda: joint_fit.conditional([2000, 2001], given={"S0": 30}),
        "must map fitted sites": lambda: joint_fit.conditional(2000, given=[30, 31]),
        "no value to condition on": lambda: joint_fit.conditional(2000, given={"S0": np.nan}),
        "number of fields": lambda: joint_fit.simulate(0),
        "past the limit": lambda: joint_fit.simulate(10**7, grid),
        "no 'elevation'": lambda: joint_fit.simulate(1, {"lon": 127.5, "lat": 36}),
        "logistic model is not spatial": lambda: logistic_fit.simulate(1, grid),
        "is not one": lambda: logistic_fit.conditional(2000, grid),
        "knows only the sites": lambda: logistic_fit.concurrence("S0", grid),
        "no coordinates": lambda: logistic_fit.simulate(1, region="South Korea"),
    }.items():
        with pytest.raises(sm.InputError, match=message):
            request()


def test_a_covariate_that_is_set_moves_the_places_and_not_the_stations(cut_fit):
    common = {"year": 2010, "n": 3, "seed": 1}
    carried = cut_fit.conditional(at=NEW | {"elevation": 200.0}, **common)
    set_here = cut_fit.conditional(at=NEW, covariates={"elevation": 200.0}, **common)
    xr.testing.assert_allclose(carried["maxima_draws"], set_here["maxima_draws"])


def test_a_year_after_the_record_is_conditioned_on_given_values(joint_fit):
    with pytest.warns(sm.SpatialmaxWarning, match="extrapolated"):
        found = joint_fit.conditional(2022, given={"S1": 35.5}, n=3, seed=1)
    assert (found["maxima_sd"] > 1e-9).values.tolist() == [True, False, True, True, True, True]
