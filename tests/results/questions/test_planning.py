"""Design levels, and levels by warming."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import spatialmax as sm
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.questions.design import level_of_risk
from tests.exact_fits import law_of, with_draws
from tests.networks import grid_over, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore:These results", "ignore:The fit has no trend")
PATH = np.linspace(1, 3, 11)


def test_the_level_has_the_risk_asked_for(warmed):
    fit = with_draws(warmed, shape_coef=[[-0.4]], location_coef=[[33, -0.006, 3]])
    result = fit.design_levels(range(2030, 2041), [0.5, 0.01], covariates={"gmst": PATH})
    for risk in 0.01, 0.5:
        levels = result["design_level"].sel(risk=risk).values
        laws = [law_of(fit, elevation=fit.data["elevation"], gmst=gmst) for gmst in PATH]
        np.testing.assert_allclose(1 - np.prod([law.cdf(levels) for law in laws], 0), risk, 1e-5)


@pytest.mark.parametrize("shape", [-0.9, 0.0, 0.6])
@pytest.mark.parametrize("minima", [False, True])
@pytest.mark.parametrize("risk", [1e-4, 0.3, 0.999])
def test_climates_whose_supports_hardly_overlap(shape, minima, risk):
    sign, locations, repeats = -1 if minima else 1, np.array([0.0, 4, 8]), np.array([5.0, 2, 1])
    gevs = [GEVParameters(np.full((1, 1), sign * each), 1.0, shape, minima) for each in locations]
    law = stats.genextreme(-shape, locations)
    right = optimize.brentq(lambda y: (law.cdf(y) ** repeats).prod() - (1 - risk), -20, 1e4)
    assert level_of_risk(gevs, repeats, risk).item() == pytest.approx(sign * right, rel=1e-6)


def test_dry_years_count():
    gevs = [
        GEVParameters(np.full((1, 2), each), 3.0, 0.1, dry=np.array([0.5, 0.99]))
        for each in (30, 33)
    ]
    wet, nothing = level_of_risk(gevs, np.ones(2), 0.2)[0]
    chances = 0.5 * stats.genextreme(-0.1, [30, 33], 3).sf(wet)
    assert (1 - chances).prod() == pytest.approx(0.8) and nothing == 0


def test_without_a_trend_it_is_a_return_level(station_maxima):
    fit = quick_fit(station_maxima, sm.Independence(), sm.GEV("elevation"), method="cut")
    grid = grid_over(fit.data)
    right = fit.return_levels(1 / (1 - 0.9 ** (1 / 50)), grid).squeeze("period")
    result = fit.design_levels((2026, 2075), 0.1, at=grid)
    for end in "", "_lower", "_upper", "_sd":
        np.testing.assert_allclose(result[f"design_level{end}"], right[f"return_level{end}"])


def test_every_block_of_a_year_counts(station_maxima):
    data = station_maxima.assign_coords(year=2000 + np.arange(40) / 4)
    fit = quick_fit(data, sm.Independence(), method="cut")
    with pytest.warns(sm.SpatialmaxWarning, match="counted in blocks"):
        right = fit.return_levels(1 / (1 - 0.9 ** (1 / 40)))["return_level"][0]
    np.testing.assert_allclose(fit.design_levels((2000, 2009), 0.1)["design_level"], right)


def test_every_way_to_give_a_path_agrees(warmed):
    years = np.arange(2030, 2041)
    right = warmed.design_levels(years, 0.1, covariates={"gmst": PATH})
    fahrenheit = xr.DataArray(1.8 * PATH, {"year": years}, attrs={"units": "degF"})
    for covariates in (
        {"gmst": {2040: 3, 2025: 0}},
        {"gmst": pd.Series(PATH, years)},
        {"gmst": fahrenheit},
        xr.Dataset({"gmst": fahrenheit}),
        pd.DataFrame({"year": years, "gmst": PATH}),
    ):
        xr.testing.assert_allclose(
            warmed.design_levels((2030, 2040), 0.1, covariates=covariates), right
        )
    assert (
        "2030 to 2040 with a probability of 10 %, given gmst from 1 to 3" in right.attrs["comment"]
    )


def test_two_listed_years_are_not_taken_for_a_span_in_silence(warmed):
    with pytest.warns(sm.SpatialmaxWarning, match=r"give the tuple \(1990, 2020\)"):
        warmed.design_levels([1990, 2020], 0.1)


@pytest.mark.parametrize(
    ("years", "risk", "covariates", "words"),
    [
        ((2020, 2030), 0.1, None, "no value for 2025"),
        ((2030, 2020), 0.1, None, "must rise"),
        ([2000, 2000, 2001], 0.1, None, "each once"),
        (50, 0.1, None, "length of time"),
        ("2030", 0.1, None, "first and last year"),
        ((2000, 2010), 10, None, "between 0 and 1"),
        ((2020, 2030), 0.1, {"gmst": [1, 2]}, "2 values for 11 years"),
        ((2020, 2030), 0.1, {"gmst": {2020: 1, 2029: 2}}, "must reach from 2020 to 2030"),
        ((2020, 2021), 0.1, {"gmst": [1, np.nan]}, "one value for the covariate"),
        ((2000, 2010), 0.1, {"co2": 400}, "'co2' is not a covariate"),
    ],
)
def test_bad_designs_are_refused(warmed, years, risk, covariates, words):
    with pytest.raises(sm.InputError, match=words):
        warmed.design_levels(years, risk, covariates=covariates)


def test_warming_is_counted_from_before_1900(warmed):
    levels = warmed.warming_levels([20, 100], [2, 1.5])
    assert levels.attrs["baseline"] == pytest.approx(
        sm.gmst(1).sel(year=slice(1900)).mean().item(), abs=0.02
    )
    right = warmed.return_levels([20, 100], covariates={"gmst": 2 + levels.attrs["baseline"]})
    xr.testing.assert_allclose(levels.sel(warming=2, drop=True), right)


def test_a_series_of_the_users_own_needs_its_baseline(warmed):
    data = warmed.data.assign_coords(
        t=("year", 1.8 * warmed.data["gmst"].values, {"units": "degF"})
    )
    fit = quick_fit(data, sm.Independence(), sm.GEV("t"), method="cut")
    with pytest.raises(sm.InputError, match="do not use a global temperature 'gmst'"):
        fit.warming_levels(100)
    with pytest.raises(sm.InputError, match="give it as baseline="):
        fit.warming_levels(100, covariate="t")
    levels = fit.warming_levels(100, 2, covariate="t", baseline=-0.6).squeeze("warming", drop=True)
    xr.testing.assert_allclose(levels, fit.return_levels(100, covariates={"t": 3.0}))
