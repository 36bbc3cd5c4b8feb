"""Every question, with both methods and every kind of model."""

import numpy as np
import pytest

import spatialmax as sm
from tests.dependence.cases import custom
from tests.networks import grid_over, quick_fit, simulate_stations

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")]
FAMILY = sm.PoweredExponential(smoothness=1)
MODELS = [
    *(sm.BrownResnick(sm.Power(smoothness=1)), sm.Schlather(FAMILY), sm.ExtremalT(FAMILY, 3)),
    *(sm.Events(FAMILY), sm.StudentCopula(FAMILY), sm.GaussianCopula(FAMILY)),
    *(sm.Logistic(), sm.Dirichlet(), sm.HuslerReiss(), sm.Independence()),
    *(sm.Smith(), custom()),
]
QUICK = {"event": 2018, "cooler": 1.0, "draws": 3, "workers": 1, "progress": False}


@pytest.mark.parametrize("method", ["joint", "cut"])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_answers_hang_together(model, method):
    data = simulate_stations(sites=3, years=25, missing=0, dependence=sm.Logistic(0.6, 3))
    margins = sm.GEV("elevation + gmst", shape=0, priors={"location_coef[gmst]": 1.5})
    fit = quick_fit(data, model, margins, method=method, chains=1, draws=4, warmup=10, atoms=256)
    places = fit.attribution(**QUICK)
    regions = [fit.attribution(**QUICK, over=over) for over in ("mean", "maximum")]
    others = [fit.attribution(**QUICK, share=0.6), fit.attribution(**QUICK, leave_out=True)]
    between = grid_over(data, 4, 4).isel(lat=[1, 2], lon=[1, 2])
    if model.spatial:
        others.append(fit.attribution(**QUICK, at=between))
    else:
        with pytest.raises(sm.InputError, match="between the stations"):
            fit.attribution(**QUICK, at=between)
    for result in places, *regions, *others:
        np.testing.assert_allclose(result["intensity_change"], 1.5, atol=0.01)
        assert (result["probability_ratio"] >= 1).all()
    hottest = places.isel(site=places["value"].argmax("site"))
    assert regions[1]["return_period"] <= 1.05 * hottest["return_period"]
    design = fit.design_levels((2030, 2031), 0.19, covariates={"gmst": 1.78}, draws=3)
    levels = fit.warming_levels(10, 2, draws=3)["return_level"].squeeze()
    np.testing.assert_allclose(design["design_level"], levels)
