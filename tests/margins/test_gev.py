import numpy as np
import pytest
from scipy import stats

from spatialmax.margins.gev import GEVParameters


@pytest.mark.parametrize("shape", [-0.4, -1e-9, 0.0, 1e-9, 0.3])
def test_levels_and_probabilities_match_scipy(shape):
    gev, law = GEVParameters(30.0, 2.0, shape), stats.genextreme(-shape, 30, 2)
    periods = np.array([1.1, 2, 100, 1e6])
    np.testing.assert_allclose(gev.return_level(periods), law.isf(1 / periods), rtol=1e-10)
    values = np.linspace(27, 34, 8)
    np.testing.assert_allclose(np.exp(-np.exp(-gev.to_gumbel(values))), law.cdf(values), rtol=1e-9)


def test_levels_are_continuous_through_shape_zero():
    levels = GEVParameters(30.0, 2.0, np.array([-1e-9, 0, 1e-9])).return_level(1000)
    assert np.diff(levels).min() > 0 and np.diff(levels).max() < 1e-7


def test_minima_are_the_right_way_up():
    cold = GEVParameters(-10.0, 2.0, 0.1, True)
    level = cold.return_level(50)
    assert level < -10
    assert stats.genextreme.sf(-level, -0.1, 10, 2) == pytest.approx(1 / 50)
    assert cold.from_gumbel(cold.to_gumbel(-17.0)) == pytest.approx(-17.0)


def test_end_points_map_to_infinities_and_back():
    gev = GEVParameters(0.0, 1.0, np.array([-0.5, 0.5]))
    for values in ([2.0, -2.0], [3.0, -3.0]):
        assert gev.to_gumbel(np.array(values)).tolist() == [np.inf, -np.inf]
    assert gev.from_gumbel(np.array([np.inf, -np.inf])).tolist() == [2.0, -2.0]
    assert np.isnan(gev.to_gumbel(np.nan)).all()
