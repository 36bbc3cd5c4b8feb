"""Events and the copulas work wherever a max-stable process does."""

import numpy as np
import pytest
import xarray as xr

import spatialmax as sm
from tests.cli.running import refusal, run

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")
MODELS = [sm.GaussianCopula(), sm.StudentCopula(), sm.Events()]
SHORT = {"chains": 1, "warmup": 20, "draws": 6, "atoms": 256}


@pytest.fixture(scope="module", params=MODELS, ids=lambda model: model.name)
def fit(request, networks, station_maxima):
    return networks.quick_fit(station_maxima, request.param, networks.MARGINS, **SHORT)


def test_joint_risks_agree_with_the_fits_own_simulated_years(fit):
    years = fit.simulate(20_000, draws=1, year=2000, seed=1)["maxima"].values
    risk = fit.joint_exceedance(threshold=35, year=2000, draws=1, events=100_000)["probability"]
    counted = ((years > 35).sum(axis=1) >= np.arange(1, 7)[:, None]).mean(axis=1)
    np.testing.assert_allclose(risk, counted, atol=0.02)
    level = fit.regional_return_levels(10, year=2000, draws=1)["return_level"].item()
    assert (years.max(axis=1) > level).mean() == pytest.approx(0.1, abs=0.01)
    high = years > np.quantile(years, 0.9, axis=0)
    found = fit.co_exceedance("S0", period=10, draws=1)["co_exceedance"]
    np.testing.assert_allclose(found, high[high[:, 0]].mean(axis=0), atol=0.05)


def test_conditional_fields_keep_the_observed_values_and_fill_the_gaps(fit, networks):
    maxima = fit.data["maxima"]
    year = maxima["year"][maxima.isnull().any("site")][0].item()
    drawn, seen = fit.conditional(year, n=3, seed=1)["maxima_draws"], maxima.sel(year=year)
    assert np.isfinite(drawn).all()
    np.testing.assert_allclose(drawn.values[:, seen.notnull()], [seen.dropna("site")] * 3)
    assert (
        fit.conditional(year, networks.grid_over(fit.data), n=2, seed=1)["maxima"].notnull().all()
    )


def test_what_a_model_lacks_is_refused_with_what_it_has(fit):
    for ask in lambda: fit.extremal_coefficients("S0"), lambda: sm.plot.extremal_coefficients(fit):
        with pytest.raises(sm.InputError, match=r"not max-stable.*co_exceedance"):
            ask()
    questions = fit.concurrence, lambda site: fit.shared_events(2018, site)
    for ask in questions:
        if fit.dependence.has_partitions:
            assert next(iter(ask("S0").values())).values[0] == 1
        else:
            with pytest.raises(sm.InputError, match="no events"):
                ask("S0")
    with pytest.raises(sm.InputError, match="max-stable models"):
        sm.fit_stephenson_tawn(fit.data, fit.dependence)


def test_it_is_scored_by_its_own_density(fit, joint_fit):
    ranking = sm.compare([fit, joint_fit], draws=2, progress=False, workers=1)
    assert np.isfinite(ranking["elpd"]).all()
    assert np.ptp(ranking["elpd"].values) < 60


@pytest.mark.slow
def test_the_report_has_its_picture_of_the_dependence(fit, tmp_path):
    sm.write_report(fit, tmp_path / "report.html", periods=100, progress=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Joint exceedances" in page
    assert repr(fit.dependence) in page


@pytest.mark.parametrize("method", ["joint", pytest.param("cut", marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_rounded_minima_with_a_field_resume_from_a_checkpoint_and_a_file(
    networks, station_maxima, tmp_path, model, method
):
    data = station_maxima.assign(maxima=-station_maxima["maxima"].round(1))
    options = SHORT | {"method": method, "minima": True, "rounding": 0.1}

    def fitted(**more):
        return networks.quick_fit(data, model, sm.GEV("elevation + field()"), **options | more)

    whole = fitted(draws=4)
    fitted(draws=2, checkpoint=tmp_path / "run.nc").to_netcdf(tmp_path / "fit.nc")
    resumed = fitted(draws=4, checkpoint=tmp_path / "run.nc")
    extended = sm.open_fit(tmp_path / "fit.nc").extend(2, workers=1, progress=False, check=False)
    for other in resumed, extended:
        xr.testing.assert_equal(other.posterior, whole.posterior)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_draws(networks, station_maxima):
    distributed = pytest.importorskip("distributed")
    cluster = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "protocol": "inproc://"}
    with distributed.Client(**cluster, dashboard_address=None, set_as_default=False) as client:
        for model in MODELS[1:]:
            here, there = (
                networks.quick_fit(station_maxima, model, **SHORT | {"chains": 2}, scheduler=each)
                for each in (None, client)
            )
            xr.testing.assert_equal(here.posterior, there.posterior)


def test_the_command_line_takes_them_with_axes_and_a_nuggets_formula(
    station_maxima, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    station_maxima.to_netcdf("maxima.nc")
    short = "fit maxima.nc --chains 1 --warmup 10 --draws 3 --workers 1 --quiet --out fit.nc"
    run(f"{short} --model events --axes elevation --nugget site --fix nugget_sd=0.5 --fix rate=3")
    family = sm.PoweredExponential(nugget="site", axes="elevation", priors={"nugget_sd": 0.5})
    assert sm.open_fit("fit.nc").dependence == sm.Events(family, rate=3)
    assert "has no parameter 'axes'" in refusal(f"{short} --model logistic --axes elevation")


@pytest.mark.slow
def test_the_pairwise_estimator_takes_a_copula(networks):
    truth = sm.GaussianCopula(sm.PoweredExponential(200, 1, 0))
    data = networks.simulate_stations(sites=4, years=400, dependence=truth)
    found = sm.fit_pairwise(
        data, sm.GaussianCopula(sm.PoweredExponential(None, 1, 0)), networks.MARGINS
    )
    assert abs(found.estimates["range"] - 200) < 4 * found.standard_errors["range"] < 150
