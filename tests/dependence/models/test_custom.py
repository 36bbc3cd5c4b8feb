import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialmax as sm
from spatialmax.dependence import model_from_json
from tests.dependence.cases import SPECIFIED, custom, logistic_exponent, logistic_log_weight

HALF = {"theta": 0.5}


def one_row_exponent(z, theta):
    return np.sum(z ** (-1 / theta)) ** theta


def test_functions_of_one_row():
    slow = sm.CustomModel(one_row_exponent, logistic_log_weight, HALF, vectorised=False)
    z = [[1, 2, 3], [2, np.nan, 0.5]]
    assert_allclose(slow.logpdf(z), sm.Logistic(0.5).logpdf(z))
    with pytest.raises(sm.InputError, match="vectorised=False"):
        sm.CustomModel(one_row_exponent, logistic_log_weight, HALF).bind(3)


def test_simulation_from_the_weights_of_an_asymmetric_model():
    truth = SPECIFIED["husler-reiss"].marginal([0, 1, 2])
    z, labels = sm.CustomModel(truth.exponent, truth.log_weight, dim=3).simulate(
        1500, seed=1, partition=True
    )
    others = truth.simulate(30_000, seed=2, partition=True)[1]
    for first, second in (0, 1), (0, 2), (1, 2):
        lowest = (1 / z[:, [first, second]]).min(axis=1)
        rate = truth.extremal_coefficients()[first, second]
        assert stats.kstest(lowest * rate, "expon").pvalue > 1e-3
        shared = [np.mean(each[:, first] == each[:, second]) for each in (labels, others)]
        assert shared[0] == pytest.approx(shared[1], abs=4 * 0.5 / np.sqrt(1500))


@pytest.mark.parametrize(
    ("exponent", "log_weight", "message"),
    [
        (lambda z, theta: 2 * logistic_exponent(z, theta), logistic_log_weight, "V must be 1/z"),
        (lambda z, theta: (z**-2).sum(axis=1), logistic_log_weight, r"V\(cz\)"),
        (
            logistic_exponent,
            lambda block, z, theta: logistic_log_weight(block, z, theta) + 0.02 * (len(block) == 3),
            r"log_weight\(\[0, 1, 2\], z\)",
        ),
        (logistic_exponent, lambda block, z, theta: z[:, 0] * np.nan, r"log_weight\(\[0\], z\)"),
    ],
)
def test_functions_that_disagree_are_refused(exponent, log_weight, message):
    for use in lambda model: model.bind(4), lambda model: model.logpdf(np.ones(4)):
        with pytest.raises(sm.InputError, match=message):
            use(sm.CustomModel(exponent, log_weight, HALF))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"theta": None}, "number or a frozen"), ({"draw": 1}, "cannot be called"), ([1], "a dict")],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(sm.InputError, match=message):
        sm.CustomModel(logistic_exponent, logistic_log_weight, parameters)


def test_a_start_at_which_the_functions_overflow_is_refused():
    bound, x = custom().bind(2), np.array([[-200.0, -200.0]])
    with pytest.raises(sm.InputError, match="not finite at"):
        bound.likelihood().start(x, np.array([-5.0]), np.random.default_rng(1))


def test_the_stored_model_has_its_parameters_but_no_code():
    model = custom(label="mine")
    text = json.dumps(model.to_json(), sort_keys=True)
    assert "logistic" not in text
    bound = model_from_json(json.loads(text)).bind(3)
    assert bound.values(np.zeros(1)) == pytest.approx({"theta": 0.55})
    with pytest.raises(sm.InputError, match=r"open_fit\(path, dependence=model\)"):
        bound.distribution({"theta": 0.5})


def test_parameters_keep_their_order_and_may_share_the_formats_words():
    parameters = {"type": stats.uniform(0, 1), "slab": stats.expon(), "distribution": 2}
    model = sm.CustomModel(logistic_exponent, logistic_log_weight, parameters)
    stored = model_from_json(json.loads(json.dumps(model.to_json(), sort_keys=True)))
    assert stored == model and list(stored.parameters) == list(parameters)
