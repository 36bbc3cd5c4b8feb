"""A checkpoint of every released format resumes. Never regenerate the stored files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.inference.mcmc.chain import Chain
from spatialmax.inference.problem import prepare
from spatialmax.inference.running import snapshot
from spatialmax.inference.running.sampling import Sampler
from spatialmax.parallel import Workers

STORED = Path(__file__).parent / "stored"
MODEL = sm.BrownResnick(sm.Power()), sm.GEV("x")


def resume(path, draws):
    data = xr.load_dataset(STORED / "maxima.nc")
    options = {"chains": 1, "workers": 1, "progress": False, "check": False}
    return sm.fit(data, *MODEL, draws=draws, checkpoint=path, **options)


@pytest.mark.parametrize("version", range(1, snapshot.FORMAT_VERSION + 1))
def test_a_stored_checkpoint_resumes(version, tmp_path):
    path = shutil.copy(STORED / f"checkpoint_format_{version}.nc", tmp_path)
    stored = snapshot.from_dataset(xr.load_dataset(path))
    fit = resume(path, stored.draws + 5)
    np.testing.assert_array_equal(fit.sample_stats["lp"][:, :-5], stored.stacked("lp"))
    assert np.isfinite(fit.sample_stats["lp"]).all()

    # The stored state must mean today what it meant then: its density is the same.
    job = Sampler(prepare(fit.data, *MODEL), stored.settings, Workers(), None, False, stored).job
    running = Chain(job.target(stored.tuning), stored.tuning, stored.chains[0])
    running.retarget(running.target)
    assert running.point.log_density == pytest.approx(stored.stacked("lp")[0, -1], abs=1e-3)


def test_a_checkpoint_of_a_newer_format_is_refused(tmp_path):
    newer = xr.load_dataset(STORED / "checkpoint_format_1.nc").assign_attrs(format_version=99)
    newer.to_netcdf(tmp_path / "run.nc")
    with pytest.raises(sm.InputError, match="upgrade"):
        resume(tmp_path / "run.nc", 20)
