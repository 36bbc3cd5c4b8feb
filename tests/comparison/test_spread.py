import numpy as np
import pytest
import xarray as xr

import spatialmax as sm

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")


@pytest.fixture(scope="module")
def fits(networks, station_maxima, joint_fit):
    alone = networks.quick_fit(station_maxima, sm.Independence(), networks.MARGINS)
    return {"Brown–Resnick": joint_fit, "$alone$": alone}


def test_each_models_risk_is_its_own_and_the_verdicts_travel(fits, tmp_path):
    with pytest.warns(sm.SpatialmaxWarning, match=r"\$alone\$: This result rests on"):
        found = sm.compare_risk(fits, period=[10, 100], draws=8)
    for name, fit in fits.items():
        own = fit.joint_exceedance(period=[10, 100], at_least=3, draws=8)
        np.testing.assert_array_equal(found["probability"].sel(model=name), own["probability"])
    assert found["verdict"].values[1] == "failed its check, rejected by the data"
    assert "$alone$: The data reject" in found.attrs["dependence_caution"]
    sm.write_netcdf(found, tmp_path / "risk.nc")
    assert xr.load_dataset(tmp_path / "risk.nc")["return_period"].shape == (2, 2)

    figure = sm.plot.risk(found)
    figure.canvas.draw()
    first, second, _ = figure.axes[0].lines
    np.testing.assert_allclose(first.get_ydata(), found["return_period"][0])
    assert second.get_linestyle() == "--"


def test_a_share_of_the_sites_is_the_same_question_as_their_number(fits):
    by_number, by_share = (
        sm.compare_risk(fits, period=[20], draws=4, **how)
        for how in ({"at_least": 3}, {"share": 0.5})
    )
    np.testing.assert_allclose(by_share["probability"], by_number["probability"])
    assert "50 %" in sm.plot.risk(by_share).texts[0].get_text()


def test_unlike_questions_are_refused(fits, networks, station_maxima):
    fewer = networks.quick_fit(station_maxima.isel(site=[0, 1]), sm.Independence())
    with pytest.raises(sm.InputError, match="same places"):
        sm.compare_risk([*fits.values(), fewer])
    with pytest.raises(sm.InputError, match="not both"):
        sm.compare_risk(fits, at_least=2, share=0.5)
    with pytest.raises(sm.InputError, match="one number"):
        sm.compare_risk(fits, at_least=[1, 2])
    with pytest.raises(sm.InputError, match="several periods"):
        sm.plot.risk(fits["Brown–Resnick"].joint_exceedance(period=10, draws=2))
