"""The check of the dependence, the outliers, and the caution that results carry."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pytest

import spatialmax as sm
from spatialmax.results.checks.dependence_fit import LEVELS, CoExceedance
from spatialmax.results.checks.replicas import Replicas
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.fit import record_of

GAUSSIAN = sm.GaussianCopula(sm.PoweredExponential(400, 1, 0.1))


@pytest.fixture(scope="module")
def gaussian_data(networks):
    return networks.simulate_stations(sites=12, years=150, dependence=GAUSSIAN)


def cut(networks, data, model, **options):
    return networks.quick_fit(data, model, networks.MARGINS, method="cut", chains=1, **options)


@pytest.fixture(scope="module")
def rejected(networks, gaussian_data):
    return cut(networks, gaussian_data, sm.Logistic(), draws=10)


def test_the_pooled_figures_match_a_count_over_pairs(joint_fit):
    record = record_of(joint_fit)
    replicas = Replicas.of(record, Residuals.of(record))
    found, values = CoExceedance.of(record, replicas), replicas.observed
    assert (np.isnan(replicas.simulated) == np.isnan(values)).all()
    for level, figure in zip(LEVELS, found.observed[:, 0], strict=True):
        both = given = 0
        share = [[((c < v).sum() + 0.5) / np.isfinite(c).sum() for v in c] for c in values.T]
        beyond = np.less(share, level) if level < 0.5 else np.greater(share, level)
        for first, second in itertools.permutations(range(6), 2):
            shared = np.isfinite(values[:, first] + values[:, second])
            both += (beyond[first] & beyond[second] & shared).sum()
            given += (beyond[first] & shared).sum()
        assert figure == pytest.approx(both / given, rel=1e-5)


def test_a_max_stable_fit_of_gaussian_years_is_told_which_way_it_errs(rejected):
    finding = rejected.check()["dependence_fit"]
    assert (finding.status, finding.ok) == ("caution", True)
    assert finding.details["score_at_0.1"] > 2.5
    assert "overstates the risk" in finding.message and "Fit Events()" in finding.message


def test_too_little_dependence_is_said_to_understate_the_risk(networks, gaussian_data):
    message = (
        cut(networks, gaussian_data, sm.Independence(), draws=10).check()["dependence_fit"].message
    )
    assert "it understates the risk" in message


@pytest.mark.parametrize(
    "weak", [sm.GaussianCopula(sm.PoweredExponential(60, 1, 0.1)), sm.Logistic(0.85)], ids=repr
)
def test_dependence_that_is_too_weak_at_both_ends_is_never_called_cautious(
    networks, gaussian_data, weak
):
    message = cut(networks, gaussian_data, weak, draws=4).check()["dependence_fit"].message
    assert "understates the risk" in message


def test_the_right_model_is_seldom_doubted(networks):
    """With the parameters fixed at the truth, which is the case that has most false alarms."""
    cautions = np.zeros(2)
    for seed in range(25):
        data = networks.simulate_stations(sites=8, years=30, seed=seed, dependence=GAUSSIAN)
        check = cut(networks, data, GAUSSIAN, draws=4, warmup=10, rounding=0.5).check()
        cautions += [check[name].status != "pass" for name in ("dependence_fit", "outliers")]
    assert cautions[0] <= 5 and cautions[1] <= 2  # each is passed with probability about 0.002


def test_every_result_of_a_doubted_dependence_warns_and_says_so_but_levels_do_not(
    rejected, tmp_path
):
    questions = [
        lambda: rejected.joint_exceedance(period=20, draws=2),
        lambda: rejected.share_exceeding(period=20, draws=2),
        lambda: rejected.regional_return_levels(20, draws=2),
        lambda: rejected.extremal_coefficients("S0", draws=2),
        lambda: rejected.co_exceedance("S0", draws=2),
        lambda: rejected.concurrence("S0", draws=2),
        lambda: rejected.shared_events(2018),
        lambda: rejected.conditional(2018, n=2),
        lambda: rejected.simulate(1),
    ]
    for question in questions:
        with pytest.warns(sm.SpatialmaxWarning) as caught:
            result = question()
        assert sum("rests on the dependence" in str(each.message) for each in caught) == 1
        assert "The data reject" in result.attrs["dependence_caution"]
    figure = sm.plot.map(result.isel(sample=0))
    assert any("reject" in text.get_text() for text in figure.texts)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert "dependence_caution" not in rejected.return_levels(20).attrs
    assert not any("reject" in str(each.message) for each in caught)


def test_the_picture_shows_the_figures_of_the_check(rejected):
    record = record_of(rejected)
    found = CoExceedance.of(record, Replicas.of(record, Residuals.of(record)))
    by_level, mildest, *_ = sm.plot.co_exceedance(rejected).axes
    np.testing.assert_allclose(by_level.lines[1].get_ydata(), found.observed[:, 0])
    np.testing.assert_allclose(
        mildest.lines[1].get_data(), [found.distances[:, 1], found.observed[0, 1:]]
    )


@pytest.mark.parametrize("minima", [False, True])
def test_a_value_that_is_plausible_alone_but_not_beside_its_neighbours_is_named(networks, minima):
    close = sm.GaussianCopula(sm.PoweredExponential(3000, 1, 0.02))
    data = networks.simulate_stations(sites=12, years=60, dependence=close, missing=0)
    maxima = data["maxima"].values
    year = maxima[:, 3].argmax()
    maxima[year, 3] = np.median(maxima[:, 3]) - 1
    data["maxima"] = data["maxima"] * (-1 if minima else 1)
    finding = cut(networks, data, close, draws=4, minima=minima).check()["outliers"]
    assert (finding.status, finding.details["count"]) == ("caution", 1)
    assert f"S3 in {data['year'].values[year]}" in finding.message
    assert ("too high" if minima else "too low") in finding.message


def test_a_gross_error_cannot_hide_in_a_short_record(networks):
    """A station that reopens for a winter: the error bends its margins and its line alike."""
    data = networks.simulate_stations(sites=12, years=60, dependence=GAUSSIAN, missing=0)
    maxima = data["maxima"].values
    maxima[10:, 3] = np.nan
    maxima[-1, 3] = np.nanmedian(maxima[:, 3]) - 25
    margins = sm.GEV("field()", "field()")
    fit = networks.quick_fit(data, GAUSSIAN, margins, method="cut", chains=1, draws=4)
    assert f"S3 in {data['year'].values[-1]}" in fit.check()["outliers"].message


def test_short_records_are_said_not_to_have_been_checked(joint_fit):
    short = replace(joint_fit, data=joint_fit.data.isel(year=slice(10)))
    assert "not checked" in short.check()["dependence_fit"].message
    with pytest.raises(sm.InputError, match="15 years"):
        sm.plot.co_exceedance(short)
