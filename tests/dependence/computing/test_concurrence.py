import numpy as np
import pytest

import spatialmax as sm
from spatialmax.dependence.computing.concurrence import RATIOS, concurrence
from spatialmax.dependence.forms.max_stable import ExtremalTForm
from tests.kernels.forms import KINDS, distribution_of, random_form


@pytest.mark.parametrize("theta", [0.02, 0.3, 0.8, 1.0])
def test_the_logistic_model_gives_one_minus_theta(theta):
    exponents = (1 + RATIOS ** (-1 / theta)) ** theta
    assert concurrence(exponents) == pytest.approx(1 - theta, abs=5e-4)


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_it_is_the_share_of_simulated_years_with_one_event(df):
    form, n = random_form(df, 5), 40_000
    _, events = distribution_of(form).simulate(n, seed=1, partition=True)
    shared = (events[:, :, None] == events[:, None]).mean(axis=0)
    assert form.concurrence() == pytest.approx(shared, abs=2 / np.sqrt(n))


@pytest.mark.parametrize("correlation", [-0.9, 0.0, 0.7, 0.9999])
@pytest.mark.parametrize("df", [0.3, 1.0, 30.0])
def test_the_curve_for_grids_agrees_with_the_integral(correlation, df):
    model = sm.ExtremalT([[1, correlation], [correlation, 1]], df)
    direct = concurrence(model.exponent(np.column_stack([np.ones_like(RATIOS), RATIOS])))
    found = ExtremalTForm(np.array(correlation), df).concurrence()
    assert found == pytest.approx(direct, abs=5e-4)
