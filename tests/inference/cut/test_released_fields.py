"""Release 0.1.0 fitted `field()` at 201 to 1,000 sites with dense matrices.

The file is such a cut fit, of 15 years of standard Gumbel values about 30 + 2 sin(x / 80) at 210
sites, with 2 chains of 8 draws.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spatialmax as sm

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")


@pytest.fixture(scope="module")
def fit():
    return sm.open_fit(Path(__file__).with_name("format_1_field.nc"))


def test_it_gives_the_levels_that_the_release_gave(fit):
    levels = fit.return_levels(20, at={"x": [0.0, 110.0], "y": [0.0, 130.0]})["return_level"]
    np.testing.assert_allclose(levels.values.ravel(), [33.28042476, 34.66600453], rtol=1e-6)


@pytest.mark.slow
def test_it_runs_on_and_is_stored_again(fit, tmp_path):
    longer = fit.extend(12, workers=1, progress=False)
    xr.testing.assert_allclose(longer.posterior.isel(draw=slice(8)), fit.posterior)
    new = longer.posterior.isel(draw=slice(8, None))
    location = (new["location_field"] + new["location_coef"].sum("location_term")).mean(
        ["chain", "draw"]
    )
    assert np.abs(location.values - 30 - 2 * np.sin(fit.data["x"].values / 80)).mean() < 0.25
    longer.to_netcdf(tmp_path / "fit.nc")
    assert sm.open_fit(tmp_path / "fit.nc").extend(2, progress=False).posterior.sizes["draw"] == 22
