import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.inference.cut.sandwich import fisher_information
from spatialmax.margins.likelihood import log_probability
from tests.margins.samples import bind, differences, labelled, stations

DATA = stations(sites=4, years=15)


@pytest.mark.parametrize("minima", [False, True])
@pytest.mark.parametrize("rounding", [None, 1.5])
@pytest.mark.parametrize("link", ["identity", "log"])
def test_value_scores_and_information(link, rounding, minima):
    margins = sm.GEV("x * year + field()", "warmth + field()", "y", link=link)
    surfaces = bind(margins, DATA, minima)
    likelihood, point, sign = surfaces.likelihood(rounding), 0.9 * surfaces.initial(), surfaces.sign

    def yearly(point):
        gev = surfaces.predictor.at_data(labelled(surfaces, point), DATA)
        law = stats.genextreme(-gev.shape[0], sign * gev.location[0], gev.scale[0])
        values = sign * surfaces.observed
        if rounding is None:
            return np.nansum(law.logpdf(values), axis=1)
        return np.nansum(np.log(law.cdf(values + 0.75) - law.cdf(values - 0.75)), axis=1)

    information = likelihood.information(point)
    assert information.value == pytest.approx(yearly(point).sum())
    np.testing.assert_allclose(information.scores.T, differences(yearly, point), atol=1e-5)
    numeric = differences(lambda point: likelihood.information(point).scores.sum(axis=0), point)
    np.testing.assert_allclose(information.matrix, -numeric, atol=1e-4, rtol=1e-6)


@pytest.mark.parametrize(("shape", "value"), [(-0.4, 2.7), (0.9, -1.2), (0.0, 25.0)])
def test_an_interval_across_an_end_point_or_far_out(shape, value):
    def at(parameters):
        with np.errstate(all="ignore"):
            return log_probability(np.array([value]), parameters[:, None], 1.0, 1.0)

    point = np.array([0.0, 0.0, shape])
    expected = -np.diff(stats.genextreme.sf([value - 0.5, value + 0.5], -shape))
    np.testing.assert_allclose(at(point).value, np.log(expected))
    np.testing.assert_allclose(at(point).gradient, differences(lambda p: at(p).value, point), 1e-5)
    numeric = differences(lambda p: at(p).gradient, point)
    np.testing.assert_allclose(at(point).hessian, numeric, rtol=1e-4, atol=1e-4)


def test_fisher_information_of_the_gumbel_law():
    complement = 1 - np.euler_gamma
    expected = [[1, -complement], [-complement, np.pi**2 / 6 + complement**2]]
    np.testing.assert_allclose(fisher_information(0.0)[:2, :2], expected, atol=1e-6)
