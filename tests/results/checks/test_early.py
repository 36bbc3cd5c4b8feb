"""A joint fit says in warm-up what its check of the margins will find."""

import warnings

import numpy as np
import pytest
import xarray as xr

import spatialmax as sm
from tests.networks import MARGINS, quick_fit, simulate_stations

OPTIONS = {"warmup": 120, "draws": 5, "check": "early"}


def with_offsets(size):
    data = simulate_stations()
    return data.assign(maxima=data["maxima"] + size * np.resize([1, -1], 6))


def test_a_margin_that_will_fail_is_told_before_any_draw_is_made(tmp_path):
    margins, path = sm.GEV("elevation + year", scale=3.5), tmp_path / "run.nc"
    with warnings.catch_warnings(), pytest.raises(sm.SpatialmaxWarning, match="likely to fail"):
        warnings.simplefilter("error", sm.SpatialmaxWarning)
        quick_fit(simulate_stations(), sm.Logistic(), margins, checkpoint=path, **OPTIONS)
    assert "run_records_0_lp" not in xr.load_dataset(path)
    fit = quick_fit(simulate_stations(), sm.Logistic(), margins, warmup=120, checkpoint=path)
    assert not fit.check()["margins"].ok


def test_stations_far_off_the_surface_are_told_with_the_remedy_and_no_draw_changes():
    data = with_offsets(1.5)
    with pytest.warns(sm.SpatialmaxWarning) as caught:
        told = quick_fit(data, sm.Logistic(), MARGINS, **OPTIONS)
    (warning,) = [each for each in caught if "miss the stations" in str(each.message)]
    assert "add field()" in str(warning.message) and warning.filename.endswith("networks.py")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        silent = quick_fit(data, sm.Logistic(), MARGINS, **OPTIONS | {"check": False})
    xr.testing.assert_identical(told.posterior, silent.posterior)
    assert told.check()["margins"] == silent.check()["margins"]


@pytest.mark.parametrize(
    "options", [{}, {"censor": 32.0, "rounding": 0.1}], ids=["exact", "censored and rounded"]
)
def test_a_sound_fit_is_not_warned(options):
    data = simulate_stations(dependence=sm.Logistic(0.5, 6))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = quick_fit(data, sm.Logistic(), MARGINS, **OPTIONS | options)
    assert fit.posterior.sizes["draw"] == 5
