"""`spatialmax fit` and `spatialmax extend`."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy import stats

import spatialmax as sm
from spatialmax.cli import main
from spatialmax.cli.model_options import FAMILIES, MODELS
from spatialmax.dependence import model_from_name
from spatialmax.inference.running.sampling import Sampler
from tests.cli.running import refusal, run
from tests.networks import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")
FIT = "fit maxima.csv --stations stations.csv --out fit.nc"
SHORT = f"{FIT} --chains 2 --draws 10 --warmup 10 --seed 1 --workers 1 --quiet"


@pytest.fixture(autouse=True)
def folder(station_maxima, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = station_maxima["maxima"].round(1).reset_coords(drop=True).to_series().dropna()
    values.rename("value").rename_axis(["year", "station"]).to_csv("maxima.csv")
    stations = station_maxima.reset_coords()[["lon", "lat", "elevation"]].to_dataframe()
    stations.rename_axis("station").to_csv("stations.csv")


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(Sampler, "run", lambda *_: pytest.fail("sampling began"))


def test_help_imports_nothing_heavy():
    program = """
import sys
from spatialmax.cli import main
for words in [[], *([name] for name in main.list_commands(None))]:
    main([*words, "--help"], standalone_mode=False)
print(sorted({"numpy", "pandas", "scipy", "xarray", "numba", "matplotlib"} & set(sys.modules)))
"""
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert output.endswith("[]\n") and "--method [joint|cut]" in output


def test_the_command_gives_the_draws_of_the_function():
    result = run(f"{SHORT} --location 'elevation + year' --scale lat --summary summary.csv")
    data, margins = sm.read_maxima("maxima.csv", "stations.csv"), sm.GEV("elevation + year", "lat")
    expected = quick_fit(data, sm.BrownResnick(sm.Power()), margins, draws=10, warmup=10)
    xr.testing.assert_identical(sm.open_fit("fit.nc").posterior, expected.posterior)
    assert repr(expected) in result.stdout and "[fail] convergence" in result.stdout
    assert "Warning: The fit in fit.nc FAILED its check (convergence" in result.stderr
    table = pd.read_csv("summary.csv", index_col="parameter")
    np.testing.assert_allclose(table["upper"], expected.summary()["upper"])
    assert set(table["check_passed"]) == {"no"} and set(table["interval_probability"]) == {0.95}
    assert not Path("fit.nc.checkpoint").exists()


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_model_fits_and_maps(model):
    run(f"{SHORT} --model {model} --location elevation")
    assert sm.open_fit("fit.nc").dependence == model_from_name(model)
    run("map fit.nc --out levels.csv")
    assert pd.read_csv("levels.csv")["return_level"].between(30, 60).all()


def test_the_help_lists_every_model_and_family():
    for names, arguments in (MODELS, ["other"]), (FAMILIES, ["schlather", "other"]):
        with pytest.raises(sm.InputError) as error:
            model_from_name(*arguments)
        assert set(names) <= set(str(error.value).rstrip(".").split("one of ")[1].split(", "))


def test_fixed_values_and_priors_reach_the_model():
    run(
        f"{SHORT} --model extremal-t --family matern --anisotropic --fix df=3 --fix smoothness=1.5"
        " --prior 'range=lognorm(1, scale=200)' --location year --shape 0 --fix scale=1"
        " --prior 'location_coef[year] = norm(-0.01, 0.1)' --rounding 0.1 --atoms 512"
    )
    fit = sm.open_fit("fit.nc")
    family = sm.Matern(stats.lognorm(1.0, scale=200.0), 1.5, anisotropic=True)
    assert fit.dependence == sm.ExtremalT(family, df=3)
    priors = {"location_coef[year]": stats.norm(-0.01, 0.1)}
    assert repr(fit.margins) == repr(sm.GEV("year", 1, 0, priors=priors))
    assert (fit.rounding, fit.info["atoms"]) == (0.1, 512)


@pytest.mark.slow
def test_minima_covariates_and_a_choice_of_dependence_sites():
    pd.DataFrame({"year": range(1981, 2021), "gmst": np.arange(40) / 40}).to_csv(
        "g.csv", index=False
    )
    run(
        f"{SHORT} --model dirichlet --fix alpha=1,2,3 --minima --method cut"
        " --dependence-sites S1,S4,S5 --covariates g.csv --location gmst+elevation --units degC"
    )
    fit = sm.open_fit("fit.nc")
    assert list(fit.partitions["dependence_site"].values) == ["S1", "S4", "S5"]
    run("map fit.nc --covariate gmst=0.5 --out levels.nc")
    levels = xr.load_dataset("levels.nc")["return_level"]
    assert (levels.values < fit.data["maxima"].quantile(0.1, "year").values).all()
    assert levels.attrs["units"] == "degC"


def test_an_empty_station_and_year_are_named():
    table = pd.read_csv("maxima.csv")
    table.loc[(table["station"] == "S2") | (table["year"] == 1990), "value"] = np.nan
    table.to_csv("maxima.csv", index=False)
    said = run(f"{SHORT} --model logistic").stderr
    assert "(S2)" in said and "(1990)" in said and ".py" not in said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--location height", "height"),
        ("--location 'lat +'", "lat +"),
        ("""--location "I(open('ran', 'w'))" """, "open"),
        ("""--prior "range=norm(open('ran', 'w'))" """, "--prior needs"),
        ("""--prior "range=open('ran', 'w')" """, "--prior needs"),
        ("--prior range=poisson(3)", "--prior needs"),
        ("--prior range=gamma()", "--prior needs"),
        ("--prior range=norm(0,-1)", "range"),
        ("--fix nugget", "NAME=VALUE"),
        ("--fix nugget=small", "a number for 'nugget'"),
        ("--fix nugget=-1", "'nugget' must lie in"),
        ("--fix nugget=1,2", "nugget"),
        ("--fix theta=0.5", "no parameter 'theta'"),
        ("--fix family=1", "not a parameter"),
        ("--fix location_coef[lat]=0", "location_coef[lat]"),
        ("--fix range=1 --fix range=2", "twice"),
        ("--fix range=1 --prior range=norm()", "both"),
        ("--shape lat --fix shape=0", "keep one"),
        ("--model gumbel", "brown-resnick"),
        ("--model logistic --family matern", "no choice of family"),
        ("--unit-frechet --location lat", "fits no margins"),
        ("--dependence-sites 3", "--method cut"),
        ("--method cut --dependence-sites S1,Oslo", "Oslo"),
        ("--atoms 1000", "power of two"),
        ("--rounding -1", "positive"),
        ("--stations absent.csv", "absent.csv"),
        ("--out absent/fit.nc", "create the folder"),
        ("--out fit.png", "end its name in .nc"),
        ("--summary maxima.csv", "overwrite an input"),
        ("--checkpoint absent/run", "create the folder"),
        ("--checkpoint fit.nc", "both the checkpoint"),
        ("--checkpoint maxima.csv", "overwrite an input"),
    ],
)
def test_bad_input_is_one_sentence_before_sampling(no_sampling, options, words):
    assert words in refusal(f"{FIT} --workers 1 {options}")


def test_a_joint_fit_of_a_large_grid_is_refused_with_the_way_out(no_sampling):
    values = np.random.default_rng(1).gumbel(size=(20, 30, 30))
    axes = {"year": range(2000, 2020), "lat": np.arange(30.0), "lon": np.arange(30.0)}
    xr.DataArray(values, axes, name="rain").to_netcdf("grid.nc")
    assert "--method cut" in refusal("fit grid.nc --out fit.nc")


def test_an_interrupted_command_resumes_to_the_same_draws(monkeypatch):
    run(f"{SHORT} --out unbroken.nc")
    with monkeypatch.context() as patch:
        patch.setattr(Sampler, "_draw", interrupt)
        stopped = CliRunner().invoke(main, SHORT.split())
    assert stopped.exit_code == 130 and "repeat the command" in stopped.stderr
    assert not Path("fit.nc").exists()
    assert "another model" in refusal(f"{SHORT} --model logistic")
    assert "Found the checkpoint fit.nc.checkpoint" in run(SHORT).stderr
    xr.testing.assert_identical(
        *(sm.open_fit(name).posterior for name in ("fit.nc", "unbroken.nc"))
    )


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_a_failed_write_keeps_the_earlier_fit_and_the_new_draws(monkeypatch):
    def full_disk(*arguments, **options):
        raise OSError(28, "No space left on device")

    Path("fit.nc").write_text("earlier")
    with monkeypatch.context() as patch:
        patch.setattr(xr.DataTree, "to_netcdf", full_disk)
        failed = CliRunner().invoke(main, SHORT.split(), catch_exceptions=False)
    assert failed.exit_code == 2 and "No space left" in failed.stderr
    assert Path("fit.nc").read_text() == "earlier"
    monkeypatch.setattr(Sampler, "_draw", interrupt)
    run(SHORT)
    assert sm.open_fit("fit.nc").posterior.sizes["draw"] == 10


@pytest.mark.slow
def test_extending_equals_asking_for_more():
    run(SHORT)
    run("extend fit.nc --draws 5 --workers 1 --quiet")
    run(f"{SHORT} --draws 15 --out long.nc")
    xr.testing.assert_identical(sm.open_fit("fit.nc").posterior, sm.open_fit("long.nc").posterior)
    assert "not a saved fit" in refusal("extend maxima.csv --draws 5")


def test_a_scheduler_runs_the_chains():
    distributed = pytest.importorskip("distributed")
    run(f"{SHORT} --model logistic --out local.nc")
    options = {"n_workers": 1, "processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with distributed.LocalCluster(dashboard_address=None, **options) as cluster:
        run(f"{SHORT} --model logistic --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count > 0
    xr.testing.assert_identical(sm.open_fit("fit.nc").posterior, sm.open_fit("local.nc").posterior)


def test_dry_years_bounds_by_year_and_a_log_link():
    table = pd.read_csv("maxima.csv")
    table.assign(value=table["value"].where(table["value"] > 31.5, 0)).to_csv(
        "maxima.csv", index=False
    )
    years = np.arange(1981, 2021)
    bounds = pd.DataFrame({"year": years, "limit": np.where(years < 1990, 33.0, np.nan)})
    bounds.to_csv("bounds.csv", index=False)
    options = "--model independence --link log --zeros dry"
    run(f"{SHORT} {options} --covariates bounds.csv --censor limit")
    fit = sm.open_fit("fit.nc")
    censored = fit.data["value_kind"] == 1
    assert fit.margins.link == "log" and "dry_probability" in fit.posterior
    assert censored.sel(year=slice(1989)).any() and not censored.sel(year=slice(1990, None)).any()


def test_members_and_one_bound(station_maxima):
    xr.concat([station_maxima["maxima"] + shift for shift in (0, 0.1)], "draw").to_netcdf("runs.nc")
    options = SHORT.replace("maxima.csv --stations stations.csv", "runs.nc")
    run(f"{options} --model independence --members draw --censor 32")
    data = sm.open_fit("fit.nc").data
    assert dict(data.sizes) == {"year": 80, "site": 6} and data["maxima"].min() == 32


def test_warm_up_warns_of_stations_far_off_the_surface_and_the_fit_goes_on():
    table = pd.read_csv("maxima.csv")
    table.loc[table["station"] == "S2", "value"] += 5
    table.to_csv("maxima.csv", index=False)
    result = run(f"{SHORT} --model logistic --warmup 120")
    assert "Warning: Warm-up shows that the margins miss the stations" in result.stderr
    assert "Wrote fit.nc" in result.stdout
