import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.risk.regional_maximum import regional_levels
from tests.kernels.forms import distribution_of, law_of, random_form

MODELS = [distribution_of(random_form(df, 12)) for df in (None, 2.0)] + [sm.Logistic(0.5, 12)]


@pytest.mark.parametrize("model", MODELS, ids=["husler-reiss", "extremal-t", "logistic"])
@pytest.mark.parametrize(("shape", "minima"), [(-0.3, False), (0.2, False), (-0.2, True)])
def test_simulated_maxima_pass_the_levels_as_often_as_they_should(model, shape, minima):
    rng, n, periods = np.random.default_rng(1), 40_000, np.array([2.0, 20.0])
    location, scale = np.linspace(28, 33, 12), np.linspace(2.5, 1, 12)
    gev = GEVParameters(location, scale, np.full(12, shape), minima)
    levels = regional_levels(law_of(model), gev, periods, 100_000, rng).value
    sign = -1 if minima else 1
    uniforms = np.exp(-1 / model.simulate(n, seed=rng))
    worst = stats.genextreme.ppf(uniforms, -shape, sign * location, scale).max(axis=1)
    shares = (worst[:, None] > sign * levels).mean(axis=0)
    assert (np.abs(shares - 1 / periods) < 4 * np.sqrt((periods - 1) / periods**2 / n)).all()
