"""What `fit` does with awkward data and bad settings."""

import numpy as np
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.dependence.protocol import SITE_LIMIT
from spatialmax.inference.diagnostics import bulk_ess
from spatialmax.inference.problem import prepare
from tests.inference.running.test_sampling import MODEL, run
from tests.inference.stations import stations

pytestmark = pytest.mark.filterwarnings("ignore:These results come from a fit that failed")


# Two chains on data in different units part ways, as rounding errors grow. So these tests compare
# what the chains are given, draws that no chain links, and laws.
in_other_units = pytest.mark.parametrize("factor", [1 / 86_400, 1000])


@in_other_units
def test_other_units_give_the_sampler_the_same_density(factor):
    data, rng = stations(missing=0.1), np.random.default_rng(1)
    plain, scaled = (prepare(d, MODEL, sm.GEV("x")).surfaces for d in (data, data * factor))
    np.testing.assert_allclose(scaled.initial(), plain.initial(), atol=1e-7)
    position = plain.initial() + 0.02 * rng.standard_normal(plain.size)
    # The dependence sees the data only as x, and hands back a gradient for it.
    one, other = plain.transform(position), scaled.transform(position)
    incoming = rng.standard_normal(one.x.shape)
    constant = data["maxima"].count("site").values * np.log(factor)
    for actual, expected in [
        (other.x, one.x),
        (other.log_jacobian + constant, one.log_jacobian),
        (other.pull_back(incoming), one.pull_back(incoming)),
        *zip(scaled.log_prior(position), plain.log_prior(position), strict=True),
    ]:
        np.testing.assert_allclose(actual, expected, atol=1e-8)


@in_other_units
def test_other_units_only_rescale_the_margins_of_a_cut_fit(factor):
    plain, scaled = (
        run(data, sm.Independence(), method="cut").return_levels(100)
        for data in (stations(), stations() * factor)
    )
    for name in "return_level", "return_level_lower", "return_level_upper":
        np.testing.assert_allclose(scaled[name] / factor, plain[name], rtol=1e-5)


@pytest.mark.slow
def test_other_units_only_rescale_the_posterior_of_a_joint_fit():
    plain, scaled = (
        run(stations() * factor, warmup=150, draws=1500, seed=seed)
        for seed, factor in enumerate([1, 1 / 86_400])
    )
    conversions = {
        "range": np.log,
        "smoothness": np.positive,
        "shape_coef": np.positive,
        "location_coef": lambda draws: draws.isel(location_term=0),
    }
    rescaled = scaled.posterior.assign(location_coef=scaled.posterior["location_coef"] * 86_400)
    for name, convert in conversions.items():
        pair = [convert(each[name]).values.reshape(2, -1) for each in (plain.posterior, rescaled)]
        error = np.sqrt(sum(values.var() / bulk_ess(values) for values in pair))
        assert abs(pair[0].mean() - pair[1].mean()) < 4.5 * error, name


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
