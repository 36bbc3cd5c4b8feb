"""The check must notice what is wrong, say which way, and leave right fits alone."""

from dataclasses import replace

import numpy as np
import pytest

import spatialmax as sm
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.checks import calibration
from spatialmax.results.checks.calibration import count_exceedances
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.fit import front_of, record_of
from tests.networks import MARGINS, TRUTH, quick_fit, simulate_stations


def altered(fit, **parts):
    return front_of(replace(record_of(fit), stored_check=None, **parts))


def with_wider_scale(fit, factor):
    scales = fit.posterior["log_scale_coef"] + np.log(factor)
    return altered(fit, posterior=fit.posterior.assign(log_scale_coef=scales))


def margins_only(data, margins=MARGINS, **options):
    return quick_fit(data, sm.Independence(), margins, **{"method": "cut"} | options)


def test_a_right_fit_passes(joint_fit):
    check = joint_fit.check()
    assert check.ok and not check.failures and repr(check).startswith("The fit passed")
    assert [finding.name for finding in check] == [
        *("convergence", "exponent_error", "margins", "stations", "dependence_fit", "outliers")
    ]
    assert check["convergence"].details["r_hat"] == joint_fit.summary()["r_hat"].max()


def test_short_chains_warn_and_say_what_to_run(station_maxima):
    with pytest.warns(sm.SpatialmaxWarning, match=r"not converged.*fit\.extend\(\d+\)"):
        fit = quick_fit(station_maxima, sm.Logistic(), MARGINS, check=True)
    assert not fit.check().ok and "FAILED" in repr(fit.check())


def test_chains_that_disagree_fail(joint_fit):
    posterior = joint_fit.posterior.copy(deep=True)
    posterior["range"][0] *= 3
    finding = altered(joint_fit, posterior=posterior).check()["convergence"]
    assert not finding.ok and "for range (it should be at most 1.01)" in finding.message


def test_a_stuck_sampler_fails_though_the_rest_has_mixed(joint_fit):
    posterior = joint_fit.posterior.assign(nugget=joint_fit.posterior["nugget"] * 0 + 0.1)
    finding = altered(joint_fit, posterior=posterior).check()["convergence"]
    assert not finding.ok and "nugget never moved" in finding.message

    stats = joint_fit.sample_stats.copy(deep=True)
    stats["acceptance_rate"][1] = 0.2
    finding = altered(joint_fit, sample_stats=stats).check()["convergence"]
    assert not finding.ok and "only 20 %" in finding.message


@pytest.mark.parametrize("draws", [1, 3])
def test_a_handful_of_draws_fails_without_breaking(station_maxima, draws):
    fit = quick_fit(station_maxima, sm.BrownResnick(), draws=draws, chains=1, warmup=10)
    assert "too short to judge" in fit.check()["convergence"].message
    assert "range" in repr(fit)


def test_a_model_with_nothing_to_estimate_has_converged(station_maxima):
    fit = quick_fit(station_maxima, TRUTH, sm.GEV(33, 2, 0))
    assert fit.check()["convergence"].ok and "Joint fit" in repr(fit)


@pytest.mark.parametrize(("share", "status"), [(0, "pass"), (0.005, "caution"), (0.02, "fail")])
def test_divergences(joint_fit, share, status):
    diverging = joint_fit.sample_stats["draw"] < share * joint_fit.sample_stats.sizes["draw"]
    stats = joint_fit.sample_stats.assign(
        diverging=diverging.broadcast_like(joint_fit.sample_stats)
    )
    assert altered(joint_fit, sample_stats=stats).check()["convergence"].status == status


def test_an_inaccurate_exponent_fails_and_names_more_atoms(joint_fit):
    info = joint_fit.info | {"exponent_error": 0.15, "atoms": 1024}
    finding = altered(joint_fit, info=info).check()["exponent_error"]
    assert not finding.ok and "--atoms 4096" in finding.message


@pytest.mark.parametrize(
    ("name", "factor", "way", "hazard"),
    [
        ("joint_fit", 3.0, "high", "overstates"),
        ("joint_fit", 0.3, "low", "understates"),
        ("minima_fit", 3.0, "low", "overstates"),
        ("minima_fit", 0.3, "high", "understates"),
    ],
)
def test_bent_margins_fail_and_say_which_way(request, name, factor, way, hazard):
    finding = with_wider_scale(request.getfixturevalue(name), factor).check()["margins"]
    assert finding.status == "fail" and "--method cut" in finding.message
    assert finding.message.startswith(f"The return levels are too {way}")
    assert hazard in finding.message


def test_a_bend_near_the_error_of_a_short_record_is_a_caution(joint_fit, monkeypatch):
    before = joint_fit.check()["margins"].details
    shift = before["independence_level_100"] - before["level_100"] + 2.4 * before["standard_error"]
    coefficients = joint_fit.posterior["location_coef"].copy()
    coefficients.loc[{"location_term": "Intercept"}] += shift
    bent = altered(joint_fit, posterior=joint_fit.posterior.assign(location_coef=coefficients))
    monkeypatch.setattr(calibration, "_PERIODS", (20,))  # the common levels would give it away
    monkeypatch.setattr(calibration, "_OTHER_PERIODS", ())
    finding = bent.check()["margins"]
    assert finding.status == "caution" and "may be too high" in finding.message


@pytest.mark.slow
def test_joint_fits_of_the_right_model_seldom_fail():
    failures = 0
    for seed in range(20):
        data = simulate_stations(sites=10, seed=seed, dependence=sm.Logistic(0.4, 10))
        fit = quick_fit(data, sm.Logistic(), MARGINS, chains=1, warmup=60, draws=100, seed=seed)
        failures += not fit.check()["margins"].ok
    assert failures <= 2


def test_the_reported_share_is_a_plain_count(joint_fit):
    mean = joint_fit.posterior.mean(["chain", "draw"])
    data, (a, b, c) = joint_fit.data, mean["location_coef"].values
    shape, scale = mean["shape_coef"].item(), np.exp(mean["log_scale_coef"].item())
    level = a + b * data["elevation"] + c * data["year"]
    level = level + scale * ((-np.log(0.95)) ** -shape - 1) / shape
    share = (data["maxima"] > level).sum() / data["maxima"].count()
    assert joint_fit.check()["margins"].details["share_beyond_20_year_level"] == share


def test_counts_allow_for_dependence_within_a_year():
    """With margins that are right, and stations so alike that a binomial test cries wolf."""
    binomial_alarms, alarms = 0, 0
    unit_gumbel = GEVParameters(0.0, 1.0, 0.0)
    for seed in range(100):
        values = np.log(sm.Logistic(0.3, 30).simulate(50, seed=seed))
        residuals = Residuals(np.asarray(values), unit_gumbel, "")
        counts = [count_exceedances(residuals, period) for period in (20, 100, 2)]
        alarms += any(count.wrong for count in counts)
        binomial_alarms += abs(counts[0].share - 0.05) > 2.58 * np.sqrt(0.05 * 0.95 / 1500)
    assert alarms <= 10 and binomial_alarms > 40


def test_a_wrong_fixed_shape_fails_in_a_cut_fit():
    data = simulate_stations(sites=12, years=200, shape=-0.35)
    finding = margins_only(data, sm.GEV("elevation + year", shape=0.2)).check()["margins"]
    assert not finding.ok and "too high" in finding.message
    assert "free any fixed coefficient" in finding.message


def test_data_that_are_not_unit_frechet_fail(station_maxima):
    finding = quick_fit(station_maxima, sm.Logistic(), sm.UnitFrechet()).check()["margins"]
    assert not finding.ok and "GEV() margins" in finding.message


def test_a_station_off_the_surface_is_named(station_maxima):
    data = station_maxima.copy(deep=True)
    data["maxima"].loc[{"site": "S2"}] += 2.5
    finding = margins_only(data).check()["stations"]
    assert finding.status == "caution" and "field()" in finding.message
    assert "S2 lies" in finding.message and "above it" in finding.message
    with_field = margins_only(data, sm.GEV("elevation + year + field()"))
    assert with_field.check()["stations"].status == "pass"


@pytest.mark.parametrize("minima", [False, True])
def test_a_missing_trend_is_noticed(station_maxima, minima):
    data = station_maxima["maxima"] + 0.1 * (station_maxima["year"] - 2000)
    finding = margins_only(data, sm.GEV("elevation"), minima=minima).check()["trend"]
    assert "rise" in finding.message and "too low: add year" in finding.message


def test_ignoring_dependence_in_a_joint_fit_is_noticed(station_maxima):
    finding = margins_only(station_maxima, method="joint").check()["dependence"]
    assert finding.status == "caution" and "too narrow" in finding.message


@pytest.mark.slow
def test_the_joint_fit_of_the_midwest_fails_and_the_cut_fit_is_calibrated(shared):
    folder = shared / "data/networks/ushcn"
    data = sm.read_maxima(folder / "summer_max_degF.csv", folder / "stations.csv")
    data = data.sel(site=(folder / "midwest50.txt").read_text().split())
    data["maxima"] = (data["maxima"] - 32) / 1.8
    margins = sm.GEV("lon + lat + elevation", "lon + lat")

    joint = quick_fit(data, sm.BrownResnick(), margins, chains=1, warmup=80, draws=30, atoms=1024)
    finding = joint.check()["margins"]
    assert not finding.ok and "too high" in finding.message and "--method cut" in finding.message

    # A cut fit's margins are the same whatever its dependence model.
    cut = margins_only(data, margins, draws=100).check()["margins"]
    assert cut.ok and 0.035 <= cut.details["share_beyond_20_year_level"] <= 0.065
