import numpy as np
import pytest
from scipy import optimize, special

from spatialmax.inference.estimators.optimiser import Point, maximise


def run(value, gradient, start):
    def function(position):
        return Point(position, np.array([value(position)]), gradient(position))

    return maximise(function, function(np.array(start, float)))


def test_it_follows_a_curved_valley():
    found = run(lambda p: -optimize.rosen(p), lambda p: -optimize.rosen_der(p), [-1.2, 1])
    assert found.converged and not found.flat.any()
    np.testing.assert_allclose(found.point.position, 1, atol=1e-3)
    np.testing.assert_allclose(found.information, optimize.rosen_hess(np.ones(2)), rtol=1e-2)


def test_a_function_with_no_maximum_has_not_converged():
    assert not run(lambda p: p.sum(), np.ones_like, [0]).converged


def test_a_saddle_has_not_converged():
    assert not run(lambda p: p[0] ** 2 - p[1] ** 2, lambda p: 2 * p * [1, -1], [0, 1]).converged


@pytest.mark.parametrize(("peak", "start", "expected"), [(1.3, 0, 1.0), (0.6, 25, 0.6)])
def test_it_stays_on_a_bound_only_if_the_peak_lies_past_it(peak, start, expected):
    found = run(
        lambda p: -50 * (special.expit(p[0]) - peak) ** 2,
        lambda p: -100 * (special.expit(p) - peak) * special.expit(p) * special.expit(-p),
        [start],
    )
    assert found.converged and found.flat[0] == (peak > 1)
    assert special.expit(found.point.position[0]) == pytest.approx(expected, abs=1e-4)
