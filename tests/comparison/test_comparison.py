import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import spatialmax as sm
from spatialmax.comparison.left_out import central_margins, reweigh
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.results.fit import record_of

pytestmark = pytest.mark.filterwarnings("ignore:The fit of .* failed its check")
QUIET = {"workers": 1, "progress": False}


@pytest.mark.parametrize("noise", [0.0, 0.4])
def test_reweighting_matches_exact_leave_one_out_of_a_normal_mean(noise):
    rng, n = np.random.default_rng(1), 40
    y = rng.standard_normal(n)
    means = y.mean() + rng.standard_normal((4000, 1)) / n**0.5
    scores = stats.norm.logpdf(y, means) + noise * rng.standard_normal((4000, n)) - noise**2 / 2
    found = reweigh(Approximation(scores, np.full(scores.shape, noise)))
    exact = stats.norm.logpdf(y, (y.sum() - y) / (n - 1), np.sqrt(n / (n - 1)))
    assert found.elpd.sum() == pytest.approx(exact.sum(), abs=0.15)
    assert (np.abs(found.elpd - exact) < 4.5 * np.sqrt(found.variance) + 0.005).all()


@pytest.mark.parametrize(("sign", "step"), [(1, None), (-1, None), (1, 0.5), (-1, 0.5)])
def test_the_yearly_likelihood_is_a_density_in_the_datas_units(
    networks, station_maxima, sign, step
):
    data = station_maxima.assign(maxima=sign * station_maxima["maxima"])
    fit = networks.quick_fit(data, sm.Independence(), minima=sign < 0, rounding=step)
    first = fit.posterior.isel(chain=0, draw=0)
    location, log_scale, shape = (
        first[f"{n}_coef"].item() for n in ("location", "log_scale", "shape")
    )
    law, y = (
        stats.genextreme(-shape, sign * location, np.exp(log_scale)),
        station_maxima["maxima"].values,
    )
    logs = law.logpdf(y) if step is None else np.log((law.cdf(y + 0.25) - law.cdf(y - 0.25)) / 0.5)
    found = fit.yearly_log_likelihood(draws=1)["log_likelihood"].values[0]
    assert found == pytest.approx(np.nansum(logs, axis=1))


def test_a_saved_fit_offers_arviz_no_log_likelihood(joint_fit, tmp_path):
    joint_fit.to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert "log_likelihood" not in [*tree.children, *tree["sample_stats"].data_vars]


@pytest.fixture(scope="module")
def rivals(networks, station_maxima):
    models = {"independent": sm.Independence(), "logistic": sm.Logistic()}
    options = {"draws": 150, "warmup": 150}
    return {
        name: networks.quick_fit(station_maxima, model, networks.MARGINS, **options)
        for name, model in models.items()
    }


@pytest.mark.slow
def test_the_true_model_ranks_first(joint_fit, rivals, tmp_path):
    table = sm.compare({**rivals, "true": joint_fit}, draws=40, yearly=True, **QUIET)
    assert table["model"].values.tolist() == ["true", "logistic", "independent"]
    gaps = table["yearly_elpd"].sel(model="logistic") - table["yearly_elpd"].sel(model="true")
    row = table.sel(model="logistic")
    assert row["difference"].item() == pytest.approx(gaps.sum().item())
    assert row["difference_se"].item() == pytest.approx(stats.sem(gaps) * len(gaps))
    table.to_netcdf(tmp_path / "table.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "table.nc"), table)


@pytest.mark.slow
def test_reweighting_and_refitting_agree_and_fall_short_of_the_fit_to_all_years(rivals):
    reweighted, refitted = (
        sm.compare(rivals, folds=folds, yearly=True, **QUIET).sel(model="logistic")
        for folds in (None, 5)
    )
    seen = rivals["logistic"].yearly_log_likelihood()["log_likelihood"]
    seen = special.logsumexp(seen, axis=0, b=1 / len(seen)).sum()
    assert 2 < seen - reweighted["elpd"] < 12  # about the six parameters
    assert refitted["elpd"] < seen
    assert abs(refitted["yearly_elpd"] - reweighted["yearly_elpd"]).median() < 0.2


@pytest.mark.slow
def test_cut_fits_are_compared_on_their_dependence_sites(networks, station_maxima, rivals):
    options = {"method": "cut", "dependence_sites": ["S0", "S2", "S5"], "draws": 10}
    fits = [
        networks.quick_fit(station_maxima, model, networks.MARGINS, **options)
        for model in (sm.Independence(), sm.Logistic(), sm.Logistic(0.9))
    ]
    table = sm.compare(fits, **QUIET).to_pandas()
    assert table.index.tolist() == ["logistic (2)", "logistic (3)", "independence"]
    assert sm.compare(fits[:2], folds=2, **QUIET)["model"][0] == "logistic"
    with pytest.raises(sm.InputError, match="same dependence_sites"):
        sm.compare([fits[0], rivals["logistic"]])


def test_a_year_that_a_model_rules_out_is_named(networks):
    data = networks.simulate_stations(sites=3, shape=-0.4)
    data["maxima"][7] += 15
    models = sm.Independence(), sm.Logistic()
    fits = [networks.quick_fit(data, model, sm.GEV(shape=-0.4), warmup=100) for model in models]
    with pytest.warns(sm.SpatialmaxWarning, match="no chance at all to the values of 1988"):
        assert np.isfinite(sm.compare(fits, folds=2, **QUIET)["elpd"]).all()


def test_what_cannot_be_compared_is_refused(joint_fit, cut_fit, minima_fit):
    for fits, options, message in [
        ([joint_fit], {}, "two or more"),
        (joint_fit, {}, "two or more"),
        ([joint_fit, minima_fit], {}, "not fitted to the same data"),
        ([joint_fit, cut_fit], {}, "pass folds=5"),
        ([joint_fit, cut_fit], {"folds": 41}, "only 40 years"),
        ([joint_fit, joint_fit], {"error": 0}, "positive number"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            sm.compare(fits, **options)


def test_cut_fits_score_as_joint_fits_of_the_data_under_the_held_margins(networks):
    """With few years and many sites, the cut draws are far wider than those given the margins."""
    data = networks.simulate_stations(
        sites=40, years=20, missing=0, dependence=sm.Logistic(0.4, 40)
    )
    models = sm.Logistic(), sm.Independence()
    cut = [networks.quick_fit(data, model, method="cut", draws=100) for model in models]
    z = np.exp(central_margins(record_of(cut[0]), 200).to_gumbel(data["maxima"].values)[0])
    frechet = data.assign(maxima=(("year", "site"), z))
    held = [networks.quick_fit(frechet, model, sm.UnitFrechet(), draws=300) for model in models]
    found, expected = (sm.compare(fits, **QUIET)["difference"][1].item() for fits in (cut, held))
    assert found == pytest.approx(expected, abs=0.6)


@pytest.mark.slow
def test_refits_that_do_not_converge_are_reported(rivals):
    with pytest.warns(sm.SpatialmaxWarning, match="without some years failed its check"):
        sm.compare(rivals, folds=2, draws=5, **QUIET)
