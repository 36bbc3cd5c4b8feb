"""What `fit` does with awkward data and bad settings."""

import numpy as np
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.inference.settings import SITE_LIMIT
from tests.inference.running.test_sampling import MODEL, run
from tests.inference.stations import stations

pytestmark = pytest.mark.filterwarnings("ignore:These results come from a fit that failed")


@pytest.mark.parametrize("method", ["joint", "cut"])
@pytest.mark.parametrize("factor", [1 / 86_400, 1000])
def test_other_units_only_rescale_the_results(factor, method):
    data = stations()
    # Few iterations: rounding errors grow along any chain, as they do between two machines.
    short = {"method": method, "warmup": 10, "draws": 3}
    plain, scaled = run(data, **short), run(data * factor, **short)
    np.testing.assert_allclose(scaled.posterior["range"], plain.posterior["range"], rtol=1e-3)
    levels = [fit.return_levels(100)["return_level"] for fit in (plain, scaled)]
    np.testing.assert_allclose(levels[1] / factor, levels[0], rtol=1e-3)


def test_an_empty_station_and_an_empty_year_are_left_out_and_named():
    data = stations(sites=5).assign_coords(site=list("ABCDE"))
    data["maxima"].loc[{"site": "C"}] = data["maxima"].loc[{"year": 2001}] = np.nan
    with pytest.warns(sm.SpatialmaxWarning) as caught:
        fit = run(data)
    said = " ".join(str(warning.message) for warning in caught)
    assert "C" in said and "2001" in said
    without = run(data.drop_sel(site="C", year=2001))
    xr.testing.assert_identical(fit.posterior, without.posterior)


def test_minima_are_the_maxima_of_the_negated_data():
    data = stations()
    options = {"dependence": sm.Logistic(), "warmup": 100, "draws": 1000}
    high = run(data, **options).return_levels(50)
    low = run(-data, minima=True, **options).return_levels(50)
    # With 1,000 effective draws each, two medians differ by 0.056 sd, give or take.
    gap = (low["return_level"] + high["return_level"]) / high["return_level_sd"]
    assert abs(gap).max() < 4 * 0.056


def test_a_default_fit_runs_until_it_has_converged():
    table = sm.fit(stations(), sm.Logistic(), sm.GEV("x"), seed=1, progress=False).summary()
    assert table["r_hat"].max() <= 1.01
    assert table[["ess_bulk", "ess_tail"]].min(axis=None) >= 400


def test_a_short_fit_warns_and_says_what_to_do():
    with pytest.warns(sm.SpatialmaxWarning, match="not converged.*extend"):
        run(check=True)


def test_a_cut_fit_takes_its_dependence_from_the_chosen_sites():
    data = stations(sites=6).assign_coords(site=list("ABCDEF"))
    fit = run(data, method="cut", dependence_sites=["E", "B", "A"])
    assert list(fit.partitions["dependence_site"].values) == ["A", "B", "E"]
    assert fit.return_levels(10).sizes["site"] == 6


def test_too_many_sites_for_a_joint_fit_are_refused_with_the_way_out():
    with pytest.raises(sm.InputError, match=f"at most {SITE_LIMIT} sites.*method='cut'"):
        run(stations(sites=SITE_LIMIT + 1, years=10))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "pairwise"}, "'joint' or 'cut'"),
        ({"chains": 0}, "chains must be"),
        ({"draws": 2.5}, "draws must be"),
        ({"seed": -1}, "seed must be"),
        ({"atoms": 3000}, "power of two"),
        ({"workers": 0}, "workers must be"),
        ({"rounding": 0}, "recording step"),
        ({"dependence": sm.Power()}, "must be a model"),
        ({"dependence": MODEL, "margins": "lon + lat"}, "must be GEV"),
        ({"dependence_sites": 3}, "method='cut'"),
        ({"method": "cut", "dependence_sites": ["nowhere", "0"]}, "'nowhere'"),
        ({"checkpoint": "no/such/folder/run.nc"}, "create the folder"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(sm.InputError, match=cause):
        run(**options)
