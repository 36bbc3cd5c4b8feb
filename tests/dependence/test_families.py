import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialmax as sm
from tests.dependence.cases import PLACES, dataset, differences

LINE = np.array([0, 30, 75, 400.0])
H = LINE[1:] / 50


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (sm.PoweredExponential(50, 1.5, 0.2), 0.8 * np.exp(-(H**1.5))),
        (sm.Matern(50, 0.5, 0), np.exp(-H)),
        (sm.Matern(50, 2.5, 0.1), 0.9 * (1 + H + H**2 / 3) * np.exp(-H)),
        (sm.Cauchy(50, 2, 0.5), 0.5 / (1 + H**2) ** 2),
    ],
    ids=repr,
)
def test_correlations_and_their_bounded_variograms(family, expected):
    assert_allclose(sm.Schlather(family).at(LINE).correlation[0], [1, *expected])
    bounded = sm.BrownResnick(sm.Bounded(family, sill=3)).at(LINE)
    assert_allclose(bounded.lambda2[0], [0, *(3 * (1 - expected) / 2)])


def test_the_conventions_of_the_power_variogram():
    distribution = sm.BrownResnick(sm.Power(50, 0.7, 0.3)).at(LINE)
    assert_allclose(distribution.lambda2[0], [0, *((0.3 + H**0.7) / 2)])
    at_range = sm.BrownResnick(sm.Power(30, 0.7, 0)).at(LINE).extremal_coefficients()[0, 1]
    assert at_range == pytest.approx(1.5205, abs=5e-5)


def test_smith_is_the_process_of_gaussian_storms():
    """V(z) = ∫ max φ(s − site)/z ds, with storms of covariance range²/2; Γ is singular here."""
    axis, step = np.linspace(-300, 400, 701, retstep=True)
    grid, z = np.stack(np.meshgrid(axis, axis), axis=-1), np.array([1, 2, 0.7, 1.5])
    storms = [stats.multivariate_normal(site[:2], 60**2 / 2).pdf(grid) for site in PLACES]
    expected = (np.stack(storms, axis=-1) / z).max(axis=-1).sum() * step**2
    smith = sm.Smith(60, nugget=0).at(PLACES)
    assert smith.exponent(z) == pytest.approx(expected, 5e-4)
    assert (z / smith.simulate(20_000, seed=1)).min(axis=1).mean() == pytest.approx(
        1 / expected, 0.03
    )
    with pytest.raises(sm.InputError, match=r"singular.*nugget"):
        smith.logpdf(z)
    assert sm.BrownResnick(sm.Smith(60)) == sm.BrownResnick(sm.Power(60, 2))


def test_the_range_is_longest_at_the_angle():
    along, across = np.array([np.sqrt(3), 1]) / 2, np.array([-1, np.sqrt(3)]) / 2
    process = sm.BrownResnick(sm.Power(10, 1, 0, ratio=4, angle=30))
    assert_allclose(process.at([[0, 0], 20 * along, 5 * across]).lambda2[0], [0, 0.5, 0.5])


@pytest.mark.parametrize("kind", [sm.Power, sm.PoweredExponential, sm.Matern, sm.Cauchy])
@pytest.mark.parametrize(
    "shape", [{"anisotropic": True}, {"ratio": 2}, {"angle": stats.norm(40, 30)}], ids=list
)
@pytest.mark.parametrize("spread", [0, 0.7])
def test_gradients_with_anisotropy_and_two_sites_at_one_spot(kind, shape, spread):
    family = kind(**shape) if kind is sm.Power else sm.Bounded(kind(**shape))
    rng = np.random.default_rng(1)
    places = np.vstack([PLACES, PLACES[1]]) + np.array([[0, 0, 1]]) * [[0], [9], [3], [0], [9]]
    bound, weights = sm.BrownResnick(family).bind(5, places), rng.normal(size=(5, 5))
    position = rng.normal(0, spread, bound.size)
    expected = differences(lambda each: (bound.form(each).matrix * weights).sum(), position)
    assert_allclose(bound.pull_back(position, weights, {"df": 0.0}), expected, 1e-5, 1e-6)


def test_other_places_get_the_same_form():
    bound = sm.ExtremalT(sm.Cauchy(anisotropic=True)).bind(4, PLACES)
    position = np.random.default_rng(2).normal(size=bound.size)
    values, matrix = bound.values(position), bound.form(position).matrix
    assert_allclose(bound.distribution(values, PLACES[::-1]).correlation, matrix[::-1, ::-1])
    assert_allclose(bound.pairs(values, PLACES[:2, None], PLACES[2:]).matrix, matrix[:2, 2:])


def test_angles_near_east_are_summarised_on_one_side_of_the_cut():
    bound = sm.Smith(50, 0.1, anisotropic=True).bind(4, PLACES)
    positions = np.array([[bound.position({"ratio": 2, "angle": a}) for a in (178, 1, 4, 3)]])
    assert_allclose(bound.variables(positions)["angle"][1], [[-2, 1, 4, 3]])


def test_sites_may_be_tables_in_degrees_or_metres():
    process = sm.BrownResnick(sm.Power(1, 1, 0))
    table = pd.DataFrame({"lon": [127.0, 127.5], "lat": [36.0, 36.4]})
    geodesic = pyproj.Geod(ellps="WGS84").inv(127.0, 36.0, 127.5, 36.4)[2] / 1000
    assert 2 * process.at(table).lambda2[0, 1] == pytest.approx(geodesic, 1e-5)
    data = dataset(np.ones((3, 4)), PLACES * 1000)
    data["x"].attrs["units"] = data["y"].attrs["units"] = "m"
    assert_allclose(process.at(data).lambda2, process.at(PLACES).lambda2)


def test_matern_is_finite_at_any_distance():
    h = np.array([0, 1e-300, 1e-20, 1e-3, 1, 1e5, 1e300])
    for smoothness in 0.2, 1, 20:
        curve = sm.Matern.curve(h, smoothness)
        assert curve[0] == 1 and curve[-1] == 0 and (np.diff(curve) <= 1e-12).all()
