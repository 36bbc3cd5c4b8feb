"""Return periods and attribution, place by place."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.results.draws import statistics
from spatialmax.results.questions import leaving_out
from tests.exact_fits import law_of, with_draws
from tests.networks import grid_over, quick_fit, simulate_stations

pytestmark = pytest.mark.filterwarnings("ignore:These results", "ignore:The event lies beyond")
ENDS = {"": 0.5, "_lower": 0.025, "_upper": 0.975}
CLIMATES = {"factual": {"gmst": 1.0}, "counterfactual": {"gmst": 0.0}}


def assert_summarises(result, name, draws):
    for suffix, share in ENDS.items():
        np.testing.assert_allclose(result[name + suffix], np.quantile(draws, share, axis=0), 1e-9)


def test_an_observed_year_is_judged_in_its_own_climate(warmed):
    year = warmed.data.sel(year=1994)
    law = law_of(warmed, elevation=year["elevation"], gmst=year["gmst"])
    result = warmed.return_periods(event=1994)
    assert_summarises(result, "probability", law.sf(year["maxima"].values))
    np.testing.assert_allclose(result["return_period_upper"], 1 / result["probability_lower"])
    np.testing.assert_array_equal(result["value"], year["maxima"])
    assert "hottest day" in result["return_period"].attrs["long_name"]
    assert not result.equals(warmed.return_periods(event=1994, year=2020))


def test_the_ratio_and_the_change_match_scipy(warmed):
    heights = warmed.data["elevation"]
    now, then = (law_of(warmed, elevation=heights, gmst=gmst) for gmst in (1, 0))
    result = warmed.attribution(33.5, **CLIMATES)
    assert_summarises(result, "probability_ratio", now.sf(33.5) / then.sf(33.5))
    assert_summarises(result, "intensity_change", 33.5 - then.isf(now.sf(33.5)))
    assert "intensity_change_percent" not in result


def test_every_way_to_give_a_field_agrees(warmed):
    values = np.linspace(33, 35, 6)
    field = xr.DataArray(values, {"site": warmed.data["site"].values})
    right = warmed.return_periods(values)
    in_kelvin = (field + 273.15).assign_attrs(units="K")
    for given in field[::-1], field.to_series(), field.to_series().to_dict(), in_kelvin:
        xr.testing.assert_allclose(warmed.return_periods(given), right)
    some = warmed.return_periods({"S4": values[4]}, at=["S4", "S1"])["return_period"]
    np.testing.assert_allclose(some, [right["return_period"][4], np.nan])


def test_periods_invert_the_levels_on_a_grid(warmed):
    odd = with_draws(warmed, shape_coef=[[-0.1], [0.0], [0.1]])
    grid = grid_over(odd.data)
    levels = odd.return_levels([10, 1e4], grid, 2000)["return_level"]
    levels = levels.assign_coords(lon=levels["lon"].astype("float32")).transpose("lon", ...)
    periods = odd.return_periods(levels, at=grid, year=2000)["return_period"]
    assert periods.dims == ("period", "lat", "lon")
    np.testing.assert_allclose(periods / periods["period"], 1)


def test_infinite_ratios_survive_the_summaries_and_the_file(warmed, tmp_path):
    """The end points are 35 + slope now and 35 then, with 1 to 3 draws in 5 of them higher."""
    scales = np.log([[1.0], [1.0], [1.0], [1.3], [2.0]])
    fit = with_draws(warmed, location_coef=[[30, 0, 2]], log_scale_coef=scales, shape_coef=[[-0.2]])
    result = fit.attribution([34, 36, 38, 41, 50, np.nan], **CLIMATES)
    ratio, lower = result["probability_ratio"].values, result["probability_ratio_lower"].values
    np.testing.assert_array_equal(result["probability_impossible"], [0, 0.6, 0.8, 1, 1, np.nan])
    np.testing.assert_array_equal(result["probability_impossible_factual"][:5], [0, 0, 0.6, 0.8, 1])
    assert np.isfinite(ratio[0]) and ratio[1] == ratio[3] == np.inf and np.isfinite(lower[1])
    assert np.isnan(ratio[4:]).all() and result["return_period"][4] == np.inf
    np.testing.assert_allclose(result["intensity_change"][:5], 2)
    sm.write_netcdf(result, tmp_path / "out.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "out.nc")["probability_ratio"], ratio)
    with pytest.warns(sm.SpatialmaxWarning, match="beyond the end point of most posterior draws"):
        fit.return_periods(50)


def test_a_far_tail_does_not_pass_for_an_end_point(warmed):
    fit = with_draws(warmed, location_coef=[[30, 0, 2]], log_scale_coef=[[0]], shape_coef=[[0]])
    result = fit.attribution(1000, **CLIMATES)
    np.testing.assert_allclose(result["probability_ratio"], np.exp(2))
    assert not result["probability_impossible"].any()


def test_quantiles_next_to_infinity():
    draws = np.array([[1, 1, -np.inf, np.nan], [2, np.inf, 2, 2], [np.inf, np.inf, 3, 4]])
    rows = statistics(draws, 0.5, skip_missing=True)[:3]
    right = [[2, np.inf, 2, 3], [1.5, np.inf, -np.inf, 2.5], [np.inf, np.inf, 2.5, 3.5]]
    np.testing.assert_array_equal(rows, right)


def test_the_counterfactual_is_filled_in(warmed):
    today = float(warmed.data["gmst"].sel(year=2018))
    early = float(sm.gmst().sel(year=1960))
    for given, gmst in [
        ({}, round(float(sm.gmst().sel(year=slice(1880, 1900)).mean()), 2)),
        ({"cooler": 1.2}, today - 1.2),
        ({"counterfactual": {"year": 1960}, "factual": {"gmst": today}}, early),
    ]:
        right = warmed.attribution(event=2018, counterfactual={"gmst": gmst})
        xr.testing.assert_allclose(warmed.attribution(event=2018, **given), right)
    with pytest.warns(sm.SpatialmaxWarning, match="1 by construction"):
        same = warmed.attribution(33, counterfactual={"year": 2020})
    assert (same["probability_ratio"] == 1).all()


def test_minima_mirror_maxima(warmed):
    data = warmed.data.assign(maxima=-warmed.data["maxima"])
    cold = quick_fit(data, sm.Independence(), warmed.margins, method="cut", minima=True)
    shared = {"log_scale_coef": [[0.4]], "shape_coef": [[-0.1]]}
    hot = with_draws(warmed, location_coef=[[33, -0.006, 2]], **shared).attribution(35, **CLIMATES)
    cold = with_draws(cold, location_coef=[[-33, 0.006, -2]], **shared).attribution(-35, **CLIMATES)
    np.testing.assert_allclose(cold["probability_ratio"], hot["probability_ratio"])
    np.testing.assert_allclose(cold["intensity_change"], -2)


def test_a_log_link_with_dry_years(warmed):
    data = warmed.data.copy(deep=True)
    data["maxima"][::4] = 0
    fit = quick_fit(data, sm.Independence(), sm.GEV("gmst", link="log"), method="cut", zeros="dry")
    draws = {"location_coef": [[np.log(30), 0.07]], "log_scale_coef": [[np.log(0.1)]]}
    fit = with_draws(fit, **draws, shape_coef=[[0.1]], dry_probability=[[0.25]])
    result = fit.attribution(40, **CLIMATES)
    np.testing.assert_allclose(result["intensity_change_percent"], 100 * np.expm1(0.07))
    wet = stats.genextreme(-0.1, 30, 3)
    np.testing.assert_allclose(result["counterfactual_return_period"], 1 / (0.75 * wet.sf(40)))


def test_a_censored_value_has_no_return_period(warmed):
    fit = quick_fit(warmed.data, sm.Independence(), warmed.margins, method="cut", censor=32.5)
    hidden = ~(warmed.data["maxima"].sel(year=1995) > 32.5).values
    assert 0 < hidden.sum() < 6
    np.testing.assert_array_equal(fit.return_periods(event=1995)["return_period"].isnull(), hidden)


def test_an_ensembles_year_is_no_event_and_its_periods_are_years():
    members = xr.concat(
        [simulate_stations(sites=2, years=15)["maxima"] + n for n in (0, 0.1)], "member"
    )
    fit = quick_fit(members, sm.Independence(), sm.GEV("year"), method="cut")
    assert fit.return_periods(35)["return_period"].attrs["units"] == "year"
    with pytest.raises(sm.InputError, match="2 members in 2018"):
        fit.return_periods(event=2018)


def test_between_the_stations_the_event_is_simulated(warmed):
    """Beside a station it is that station's; far from all, it is a year like any other."""
    fit = with_draws(warmed, range=[100], nugget=[1e-9])
    station = fit.data.isel(site=0)
    lon = station["lon"].item() + np.array([1e-4, 30])
    at = {"lon": lon, "lat": station["lat"].item(), "elevation": station["elevation"].item()}
    with pytest.warns(sm.SpatialmaxWarning, match="from the nearest fitted site"):
        result = fit.attribution(event=2018, at=at, draws=300)
    own = fit.attribution(event=2018).isel(site=0)
    for name in "return_period", "probability_ratio", "value":
        assert result[name][0] == pytest.approx(own[name].item(), rel=0.02)
    assert result["return_period"][1] == pytest.approx(2, rel=0.25)
    assert result["return_period_upper"][1] > 15 and "simulated" in result.attrs["comment"]


@pytest.mark.slow
def test_leaving_the_year_out_is_a_fit_without_it(warmed, monkeypatch):
    year = int(warmed.data["maxima"].mean("site").idxmax())
    rest = warmed.data.drop_sel(year=year)
    without = quick_fit(rest, warmed.dependence, warmed.margins, method="cut", draws=40)
    right = without.attribution(warmed.data["maxima"].sel(year=year), factual={"year": year})
    blind = warmed.attribution(event=year, leave_out=True, workers=1, progress=False)
    xr.testing.assert_allclose(blind, right)
    assert blind.attrs["left_out"] == year and "left out of the fit" in blind.attrs["comment"]
    monkeypatch.setattr(leaving_out, "refitted", None)  # the refit is remembered
    rarer = warmed.return_periods(event=year, leave_out=True)["return_period"]
    assert rarer.median() > warmed.return_periods(event=year)["return_period"].median()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "Give either value="),
        ({"value": 35, "event": 2018}, "Give either value="),
        ({"event": 1900}, "no year 1900"),
        ({"value": [35, 36]}, "one for each of the 6 places"),
        ({"value": "hot"}, "one number"),
        ({"value": {"Paris": 35}}, "check its labels"),
        ({"value": xr.DataArray([35.0], {"lon": [1.0]})}, "own dimensions"),
        ({"value": xr.DataArray(35.0, attrs={"units": "mm"})}, "given in 'mm'"),
        ({"value": 35, "leave_out": True}, "which year"),
        ({"value": 35, "leave_out": 1900}, "no year 1900 to leave out"),
        ({"value": 35, "factual": "now"}, "dict of covariates"),
        ({"value": 35, "factual": {"year": 2050}}, "bundled gmst runs from 1880 to 2024"),
        ({"value": 35, "counterfactual": {"co2": 280}}, "'co2' is not a covariate"),
        ({"value": 35, "counterfactual": {"gmst": 0}, "cooler": 1}, "leave one out"),
        ({"value": 35, "cooler": np.nan}, "one number"),
    ],
)
def test_bad_questions_are_refused(warmed, arguments, words):
    with pytest.raises(sm.InputError, match=words):
        warmed.attribution(**arguments)


def test_what_a_fit_cannot_know_is_refused(station_maxima):
    fit = quick_fit(station_maxima, sm.Independence(), sm.GEV("year"), method="cut")
    with pytest.raises(sm.InputError, match="Say which climate"):
        fit.attribution(35)
    with pytest.raises(sm.InputError, match="between the stations"):
        fit.return_periods(event=2018, at=grid_over(fit.data))
    at = {name: fit.data[name].values[0] + np.array([0, 0.1]) for name in ("lon", "lat")}
    with pytest.warns(sm.SpatialmaxWarning, match="where 1 of the places lie"):
        assert fit.return_periods(event=2018, at=at)["value"].isnull().values.tolist() == [0, 1]
