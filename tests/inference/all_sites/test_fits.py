"""A fit on all sites is an ordinary fit."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.inference import site_choice
from spatialmax.inference.all_sites import scores, solving
from spatialmax.results.fit import record_of
from tests.cli.running import run
from tests.networks import MARGINS, TRUTH, quick_fit, simulate_stations

FAMILY = sm.PoweredExponential(range=200, smoothness=1, nugget=0.1)
COPULA = sm.StudentCopula(FAMILY, df=8)


def on_all(data, dependence, margins=MARGINS, **options):
    return quick_fit(data, dependence, margins, method="cut", dependence_sites="all", **options)


@pytest.fixture
def small(monkeypatch):
    """Two groups of a few sites, and few visits."""
    monkeypatch.setattr(site_choice, "CUT_USES_ALL_UP_TO", 10)
    monkeypatch.setattr("spatialmax.sites.subset._CLUSTER", 1)
    monkeypatch.setattr(solving, "_FEWEST_KEPT", 8)
    monkeypatch.setattr(solving, "_AIM", {True: 9, False: 9})
    return simulate_stations(sites=12, years=15)


@pytest.fixture(scope="module")
def composite():
    data = simulate_stations(sites=101, years=25)
    return on_all(data, sm.BrownResnick(sm.Power()), chains=4, draws=100)


def covers(fit, truth):
    table = fit.summary(probability=0.998)
    return all(table.at[n, "lower"] < v < table.at[n, "upper"] for n, v in truth.items())


@pytest.mark.slow
def test_a_composite_finds_the_truth_and_says_what_it_is(composite, tmp_path):
    assert covers(composite, {"range": 150, "smoothness": 1, "nugget": 0.1})
    assert composite.check().ok and "dependence" not in [each.name for each in composite.check()]
    assert np.bincount(composite.partitions["group"]).min() >= 22
    assert composite.summary()["r_hat"].isna().all()
    composite.to_netcdf(tmp_path / "fit.nc")
    opened = sm.open_fit(tmp_path / "fit.nc")
    assert opened.posterior.identical(composite.posterior) and opened.info == composite.info
    sm.write_report(opened, tmp_path / "report.html", periods=[50], progress=False)
    for text in repr(opened), str(opened.check()), (tmp_path / "report.html").read_text("utf-8"):
        assert "composite of full likelihoods" in text


@pytest.mark.slow
def test_a_composite_answers_questions_of_risk_and_refuses_to_score_years(composite):
    few = {"draws": 10, "seed": 1, "workers": 1, "progress": False}
    chance = composite.joint_exceedance(["S0", "S50", "S100"], period=10, at_least=3, **few)
    assert 0.001 < chance["probability"].item() < 0.1
    assert composite.simulate(3, **few)["maxima"].count() == 3 * 101
    with pytest.raises(sm.InputError, match="dependence_sites"):
        sm.compare({"one": composite, "other": composite})
    with pytest.raises(sm.InputError, match="dependence_sites"):
        sm.plot.partition(composite)


@pytest.mark.slow
def test_a_copula_takes_every_site_by_default_and_minima_are_mirrored_maxima(small):
    data = simulate_stations(sites=110, years=20, missing=0.1, dependence=COPULA)
    model = sm.StudentCopula(sm.PoweredExponential(axes="elevation", nugget="elevation"))
    fit = quick_fit(data, model, MARGINS, method="cut", draws=50)
    assert fit.info["likelihood"] == "vecchia" and len(record_of(fit).dependence_sites) == 110
    assert covers(fit, {"range": 200, "smoothness": 1, "df": 8, "nugget_coef[elevation]": 0})
    mirrored = quick_fit(-data, model, MARGINS, method="cut", draws=50, minima=True)
    sd = fit.summary().at["smoothness", "sd"]
    assert (
        abs(mirrored.posterior["smoothness"].mean() - fit.posterior["smoothness"].mean()) < sd / 2
    )


@pytest.mark.slow
def test_a_joint_fit_of_a_copula_goes_past_the_limit_of_the_exact_likelihood():
    data = simulate_stations(sites=201, years=10, missing=0, dependence=sm.GaussianCopula(FAMILY))
    model = sm.GaussianCopula(sm.PoweredExponential(smoothness=1))
    fit = quick_fit(data, model, MARGINS, chains=1, warmup=60, draws=30)
    assert 0.05 < fit.posterior["nugget"].median() < 0.2


@pytest.mark.slow
def test_workers_and_a_dask_cluster_give_the_same_draws(small):
    distributed = pytest.importorskip("distributed")
    expected = on_all(small, sm.BrownResnick(sm.Power()), draws=5).posterior
    assert on_all(small, sm.BrownResnick(sm.Power()), draws=5, workers=2).posterior.equals(expected)
    local = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(set_as_default=False, **local) as client:
        fit = on_all(small, sm.BrownResnick(sm.Power()), draws=5, scheduler=client)
    assert fit.posterior.equals(expected)


@pytest.mark.slow
def test_an_interrupted_fit_resumes_from_its_checkpoint(small, tmp_path, monkeypatch):
    model, path, calls = sm.BrownResnick(sm.Power()), tmp_path / "run.nc", []
    measure, stop = scores.measure, [0]

    def counted(*arguments):
        calls.append(None)
        if len(calls) == stop[0]:
            raise KeyboardInterrupt
        return measure(*arguments)

    monkeypatch.setattr(scores, "measure", counted)
    expected = on_all(small, model, draws=5).posterior
    stop[0] = 2 * len(calls)
    with pytest.raises(KeyboardInterrupt):
        on_all(small, model, draws=5, checkpoint=path)
    for other, words in ({"seed": 2}, "seed 1, not 2"), ({"rounding": 0.1}, "another model"):
        with pytest.raises(sm.InputError, match=words):
            on_all(small, model, checkpoint=path, **other)
    assert on_all(small, model, draws=5, checkpoint=path, seed=None).posterior.equals(expected)
    assert len(calls) == stop[0] + 2  # the last round's two groups


def test_extending_a_saved_fit_keeps_its_draws(small, tmp_path):
    fit = on_all(small, sm.GaussianCopula(), draws=3, rounding=0.1)
    assert "fit.extend(197)" in fit.check()["convergence"].message
    assert fit.check()["likelihood"].status == "caution"
    fit.to_netcdf(tmp_path / "fit.nc")
    longer = sm.open_fit(tmp_path / "fit.nc").extend(2, check=False, workers=1, progress=False)
    assert longer.posterior.sizes["draw"] == 5
    xr.testing.assert_allclose(longer.posterior.isel(draw=slice(3)), fit.posterior)


def test_a_fixed_model_needs_no_search(small):
    fit = on_all(small, TRUTH)
    assert "range" not in fit.posterior and "composite" in repr(fit)


def test_a_prior_is_kept(small):
    model = sm.GaussianCopula(sm.PoweredExponential(range=stats.uniform(20, 10)))
    draws = on_all(small, model).posterior["range"]
    assert 20 < draws.min() < draws.max() < 30


def test_the_command_line_takes_all(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small.to_netcdf("maxima.nc")
    options = "--method cut --dependence-sites all --draws 3 --seed 1 --workers 1 --out fit.nc"
    assert "composite" in run(f"fit maxima.nc --model logistic {options}").stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit.nc", "maxima.nc"]


def test_all_of_a_small_network_is_its_full_likelihood():
    assert record_of(on_all(simulate_stations(), sm.GaussianCopula(), draws=2)).has_chains


def many(sites, years=12):
    rng = np.random.default_rng(0)
    x, y = (("site", each) for each in rng.uniform(0, 500, (2, sites)))
    return xr.DataArray(rng.gumbel(size=(years, sites)), {"x": x, "y": y}, ("year", "site"))


BY_STATION = sm.GaussianCopula(sm.PoweredExponential(nugget="site"))
ALL = {"method": "cut", "dependence_sites": "all"}


@pytest.mark.parametrize(
    ("sites", "years", "dependence", "options", "words"),
    [
        (300, 12, TRUTH, {}, "at most 200 sites.*dependence_sites='all'"),
        (300, 12, TRUTH, ALL | {"dependence_sites": 250}, "at most 200.*dependence_sites='all'"),
        (300, 12, TRUTH, {"dependence_sites": "all"}, "method='cut'"),
        (2001, 12, COPULA, {}, "at most 2,000 sites.*method='cut'"),
        (300, 12, BY_STATION, {}, "at most 200 sites"),
        (300, 12, BY_STATION, ALL, "leave 'site' out"),
        (300, 12, sm.Dirichlet(), ALL, "spatial process"),
        (300, 12, TRUTH, ALL | {"censor": -1.0}, "censored or dry.*such as 30"),
        (300, 9, TRUTH, ALL, "between 9 years"),
    ],
)
def test_requests_past_a_limit_are_refused_with_the_way_out(
    sites, years, dependence, options, words
):
    with pytest.raises(sm.InputError, match=words):
        sm.fit(many(sites, years), dependence, progress=False, **options)


def test_a_copula_that_cannot_take_all_sites_has_a_subset_by_default():
    data = many(300).to_dataset(name="maxima")
    assert site_choice.dependence_sites_for("cut", data, BY_STATION, None) == 30
    assert site_choice.dependence_sites_for("cut", data, TRUTH, None) == 30
