"""Bad input gets one sentence that names the cause."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.dependence import model_from_json, model_from_name
from tests.dependence.cases import LAMBDA2, PLACES

ONE_SPOT = PLACES[[0, 1, 2, 1]]
NAMES = ["Seoul", "Busan", "Jeju", "Busan port"]
LOGISTIC = sm.Logistic(0.5, 3)

REFUSED = [
    (lambda: sm.Logistic(1.2), r"'theta' must lie in \(0, 1\], not 1.2"),
    (lambda: sm.Logistic(np.nan), "'theta' must lie"),
    (lambda: sm.Logistic("0.5"), "'theta' must be a number or a frozen"),
    (lambda: sm.Logistic(stats.beta), "frozen"),
    (lambda: sm.Logistic(stats.uniform(2, 1)), "no mass between 0 and 1"),
    (lambda: sm.Logistic(0.5, 2.5), "dim is the number of sites"),
    (lambda: sm.Logistic().exponent([1, 1]), "give 'theta' a value"),
    (lambda: sm.Logistic(0.5).simulate(3), "give dim"),
    (lambda: sm.Logistic(dim=3).bind(4), "for 3 sites but the data have 4"),
    (lambda: sm.Logistic().bind(1), "at least 2 sites.*Independence"),
    (lambda: LOGISTIC.exponent([1, 1]), r"3 sites on its last axis.*\(2,\)"),
    (lambda: LOGISTIC.exponent("one"), "array of numbers"),
    (lambda: LOGISTIC.log_weight([], [1, 1, 1]), "block must list"),
    (lambda: LOGISTIC.log_weight([1, 3], [1, 1, 1]), "from 0 to 2"),
    (lambda: LOGISTIC.log_weight([1, 1], [1, 1, 1]), "different site positions"),
    (lambda: LOGISTIC.log_weight([True, False], [1, 1, 1]), "block must list"),
    (lambda: LOGISTIC.simulate(-1), "number of draws"),
    (lambda: LOGISTIC.simulate(2, seed=0.5), "seed must be"),
    (lambda: sm.Dirichlet([1, -2]), r"'alpha\[1\]' must lie"),
    (lambda: sm.Dirichlet([]), "empty"),
    (lambda: sm.Dirichlet([1, 2], dim=3), "dim is 3 but"),
    (lambda: sm.Dirichlet(1).logpdf(np.ones(13)), "at most 12 sites, not 13"),
    (lambda: sm.HuslerReiss([[0, 1, 2], [1, 0, 1]]), "square matrix"),
    (lambda: sm.HuslerReiss([[0, 1], [1]]), "square matrix"),
    (lambda: sm.HuslerReiss([[0, 1], [2, 0]]), "symmetric"),
    (lambda: sm.HuslerReiss([[1, 1], [1, 1]]), "diagonal of 'lambda2' must be 0"),
    (lambda: sm.HuslerReiss([[0, -1], [-1, 0]]), r"'lambda2\[0, 1\]' must lie"),
    (lambda: sm.HuslerReiss([[0, 1, 5], [1, 0, 1], [5, 1, 0]]), "conditionally negative"),
    (lambda: sm.HuslerReiss().bind(21), "at most 20 sites, not 21.*BrownResnick"),
    (lambda: sm.HuslerReiss(LAMBDA2).bind(4).distribution({}, PLACES), "not spatial"),
    (lambda: sm.ExtremalT([[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]), "not positive definite"),
    (lambda: sm.ExtremalT(-0.6, 2).exponent([1, 1, 1]), "no 3 sites"),
    (lambda: sm.ExtremalT(0.5, 0), "'df' must lie"),
    (lambda: sm.ExtremalT(0.5, 2).at(PLACES), "not spatial"),
    (lambda: sm.ExtremalT(sm.Matern(), dim=3), "leave out dim"),
    (lambda: sm.ExtremalT(sm.Matern(1, 1, 0)).at(PLACES), "give 'df' a value"),
    (lambda: sm.Schlather(sm.Power()), "Schlather takes a correlation"),
    (lambda: sm.BrownResnick(sm.Matern()), r"takes a variogram.*Bounded\(Matern"),
    (lambda: sm.BrownResnick(sm.Power), "Power without brackets"),
    (lambda: sm.Bounded(sm.Power()), "Bounded takes a correlation"),
    (lambda: sm.Power(smoothness=2.1), r"'smoothness' must lie in \(0, 2\]"),
    (lambda: sm.Power(range=0), "'range' must lie"),
    (lambda: sm.Power(ratio=0.5), "'ratio' must lie"),
    (lambda: sm.Power(anisotropic="no"), "True or False"),
    (lambda: sm.Cauchy(nugget=1.5), "'nugget' must lie"),
    (lambda: sm.BrownResnick().bind(4), "needs the sites' coordinates"),
    (lambda: sm.BrownResnick(sm.Power(1, 1)).at(PLACES), "give 'nugget' a value"),
    (lambda: sm.Smith(1, 1).at([[0, np.nan]]), "finite coordinates"),
    (lambda: sm.Smith(1, 1).simulate(3), r"\.at\(sites\)"),
    (lambda: model_from_name("gauss"), "no model 'gauss'.*brown-resnick"),
    (lambda: model_from_name("schlather", "spherical"), "no family 'spherical'.*matern"),
    (lambda: model_from_name("schlather", df=2), "no parameter 'df': it has range"),
    (lambda: model_from_name("logistic", anisotropic=True), "no choice of anisotropy"),
    (lambda: model_from_name("smith", "matern"), "no choice of family"),
    (lambda: model_from_json({"type": "Path", "arguments": {}}), "damaged or from a newer"),
    (lambda: model_from_json(sm.Power().to_json()), "damaged"),
]


@pytest.mark.parametrize(("call", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refused(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "model",
    [
        sm.BrownResnick(sm.Power(nugget=0)),
        sm.BrownResnick(sm.Bounded(sm.Matern(nugget=0))),
        sm.Schlather(sm.Cauchy(nugget=0, anisotropic=True)),
    ],
    ids=repr,
)
def test_two_stations_at_one_spot_are_named_if_there_is_no_nugget(model):
    with pytest.raises(sm.InputError, match="'Busan' and 'Busan port' are at the same spot"):
        model.bind(4, ONE_SPOT, NAMES)


def test_two_stations_at_one_spot_differ_by_the_nugget():
    distribution = sm.BrownResnick(sm.Power(50, 1, 0.3)).at(ONE_SPOT)
    assert distribution.lambda2[1, 3] == 0.15
    assert np.isfinite(distribution.logpdf(distribution.simulate(3, seed=1))).all()


def test_models_by_name():
    assert model_from_name("Hüsler–Reiss") == sm.HuslerReiss()
    assert model_from_name("extremal-t", df=3) == sm.ExtremalT(sm.PoweredExponential(), 3)
    bounded = sm.Bounded(sm.Matern(range=9, anisotropic=True), sill=2)
    assert model_from_name("brown-resnick", "matern", True, range=9, sill=2).variogram == bounded
    for name in "smith", "schlather", "dirichlet", "extremal-t-free", "logistic", "independence":
        assert model_from_name(name).name == name


def test_the_repr_reads_as_the_call():
    model = sm.ExtremalT(sm.Matern(stats.gamma(2, scale=50), nugget=0), df=np.int64(3))
    assert repr(model) == "ExtremalT(Matern(range=gamma(2, scale=50), nugget=0), df=3)"
    assert repr(sm.HuslerReiss(LAMBDA2)) == "HuslerReiss(lambda2=<4 × 4 values>)"


def test_arrays_of_other_kinds_are_taken_and_left_alone():
    masked = np.ma.array([1.0, -999, 2], mask=[False, True, False])
    assert LOGISTIC.logpdf(masked) == LOGISTIC.logpdf(xr.DataArray([1, np.nan, 2]))
    assert sm.Logistic(xr.DataArray(0.5), 3) == LOGISTIC
    matrix = LAMBDA2.copy()
    model = sm.HuslerReiss(matrix)
    matrix[0, 1] = 9
    assert model.lambda2[0, 1] == 0.3
