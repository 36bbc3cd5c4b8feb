from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.plot.diagnostics.pairs import Pairs, coefficient, madogram_terms
from spatialmax.plot.diagnostics.partitions import likely_partition
from spatialmax.results.fit import record_of
from tests.plot.looking import titles, words


@pytest.mark.parametrize("theta", [0.3, 0.7, 1.0])
def test_the_madogram_finds_the_logistic_coefficient_with_gaps(theta):
    rng = np.random.default_rng(1)
    z = sm.Logistic(theta, 2).simulate(50 * 1000, seed=rng).reshape(50, 1000, 2)
    z[rng.random(z.shape) < 0.1] = np.nan
    pooled = coefficient(np.nanmean(madogram_terms(z[..., 0], np.log(z[..., 1]))))
    assert pooled == pytest.approx(2**theta, abs=0.025)


def test_the_fitted_curve_is_the_closed_form_by_distance(joint_fit):
    pairs = Pairs.of(record_of(joint_fit))
    draws = joint_fit.posterior.stack(sample=("chain", "draw"))
    scaled = pairs.distances[:, None] / draws["range"].values
    semivariogram = draws["nugget"].values + scaled ** draws["smoothness"].values
    expected = np.median(2 * stats.norm.cdf(np.sqrt(semivariogram / 2)), axis=1)
    axes = sm.plot.extremal_coefficients(joint_fit).axes[0]
    curve = next(line for line in axes.lines if line.get_label() == "Fitted")
    np.testing.assert_allclose(curve.get_xdata(), np.sort(pairs.distances))
    np.testing.assert_allclose(curve.get_ydata(), np.sort(expected), atol=0.02)
    assert abs(np.mean(axes.collections[0].get_offsets()[:, 1] - expected)) < 0.1


def test_a_modelled_trend_does_not_pose_as_dependence(networks):
    data = networks.simulate_stations(years=100, dependence=sm.Independence(6))
    data["maxima"] = data["maxima"] + 0.2 * (data["year"] - 1970)
    fit = networks.quick_fit(data, sm.Independence(), networks.MARGINS)
    assert Pairs.of(record_of(fit)).empirical.mean() == pytest.approx(2, abs=0.1)


def share_outside(figure):
    inside, outside = (len(line.get_xdata()) for line in figure.axes[-1].lines[1:])
    return outside / (inside + outside)


def test_group_maxima_tell_a_right_model_from_a_wrong_one(joint_fit, networks, station_maxima):
    figure = sm.plot.group_maxima(joint_fit)
    assert titles(figure)[-1] == "All 6 sites"
    assert share_outside(figure) < 0.15
    wrong = networks.quick_fit(station_maxima, sm.Independence(), networks.MARGINS)
    assert share_outside(sm.plot.group_maxima(wrong)) > 0.5


def test_own_groups(joint_fit):
    figure = sm.plot.group_maxima(joint_fit, groups={"One": ["S5"], "Two": ["S3", "S0"]})
    assert titles(figure) == ["One", "Two"]
    alone = sm.plot.quantiles(joint_fit, sites=["S5"])
    drawn = [
        np.sort(np.concatenate([line.get_ydata() for line in each.axes[0].lines[1:]]))
        for each in (figure, alone)
    ]
    np.testing.assert_allclose(*drawn)
    with pytest.raises(sm.InputError, match="as a dict"):
        sm.plot.group_maxima(joint_fit, groups=["S0", "S1"])


def test_the_likely_partition_ignores_how_blocks_are_numbered():
    samples = np.array([[0, 1, 2, 3], [0, 1, 1, 1], [1, 0, 0, 0], [0, 0, 0, 0], [2, 1, 1, 1]])
    events, shared = likely_partition(samples)
    assert events.tolist() == [1, 0, 0, 0]
    np.testing.assert_allclose(shared[1], [0.2, 1, 0.8, 0.8])


def test_the_partition_of_the_year_asked_for_is_on_the_map(joint_fit):
    block = joint_fit.partitions["block"].copy()
    block.loc[{"year": 2001}] = [0, 1, -1, 0, 2, 0]
    fit = replace(joint_fit, partitions=joint_fit.partitions.assign(block=block))
    figure = sm.plot.partition(fit, 2001)
    assert "maxima of 2001" in words(figure)
    assert "The number of events is 3 (" in words(figure)
    everywhere = sm.plot.residuals(fit).axes[0].collections[-1].get_offsets()
    marks = {each.get_label(): each.get_offsets() for each in figure.axes[0].collections}
    expected = {"3 sites": [0, 3, 5], "1 site": [1, 4], "No value": [2]}
    for label, sites in expected.items():
        np.testing.assert_allclose(marks[label], everywhere[sites])


@pytest.mark.parametrize("year", [1900, "last", [2000, 2001]])
def test_a_year_that_was_not_observed_is_refused(joint_fit, year):
    with pytest.raises(sm.InputError, match="choose one from 1981 to 2020"):
        sm.plot.partition(joint_fit, year)
