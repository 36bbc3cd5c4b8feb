"""One seed gives one result: whatever the workers, and however often the run is stopped."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax import parallel
from spatialmax.inference.running import sampling
from tests.inference.stations import stations

MODEL = sm.BrownResnick(sm.Power())
SHORT = {"chains": 2, "warmup": 20, "draws": 12, "seed": 3, "atoms": 1024}
QUIET = {"workers": 1, "progress": False, "check": False}
ROOT = Path(__file__).resolve().parents[3]


def run(data=None, dependence=MODEL, margins=sm.GEV("x"), **options):  # noqa: B008
    data = stations(missing=0.1) if data is None else data
    return sm.fit(data, dependence, margins, **SHORT | QUIET | options)


def assert_same_draws(one, other):
    for group in "posterior", "sample_stats", "partitions":
        xr.testing.assert_identical(getattr(one, group), getattr(other, group))


@pytest.fixture(scope="module")
def unbroken():
    return run()


def test_chains_and_seeds_differ(unbroken):
    ranges = unbroken.posterior["range"].values
    assert not np.isin(ranges[0], ranges[1]).any()
    assert not np.isin(ranges, run(seed=4).posterior["range"]).any()


def test_a_fit_without_a_seed_records_one_that_repeats_it():
    first = run(seed=None)
    assert_same_draws(first, run(seed=first.info["seed"]))


@pytest.mark.slow
def test_worker_processes_give_the_same_draws(unbroken, monkeypatch):
    assert_same_draws(unbroken, run(workers=2))
    # So short a run may end before a worker is ready, unless it waits.
    monkeypatch.setattr(parallel._Team, "rehearse", parallel.Workers.rehearse)
    assert_same_draws(unbroken, run(workers=2))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["joint", "cut"])
def test_a_dask_cluster_gives_the_same_draws(method, cluster):
    from distributed import get_task_stream

    with get_task_stream(cluster) as stream:
        remote = run(method=method, scheduler=cluster.scheduler.address)
    assert len(stream.data) > 10
    assert_same_draws(run(method=method), remote)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(set_as_default=False, **local) as client:
        yield client


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "cut", "rounding": 0.5},
        {"margins": sm.GEV("field()"), "rounding": 0.5},
        {"dependence": sm.Dirichlet()},
    ],
    ids=["joint", "cut", "field and rounding", "dirichlet"],
)
def test_extending_a_saved_fit_equals_asking_for_more(options, tmp_path):
    run(draws=5, **options).to_netcdf(tmp_path / "fit.nc")
    assert_same_draws(run(**options), sm.open_fit(tmp_path / "fit.nc").extend(7, **QUIET))


@pytest.mark.parametrize("stretches", [0, 3, 7, 10])
def test_a_run_resumes_after_ctrl_c(unbroken, stretches, tmp_path, monkeypatch):
    advance, done = sampling.Sampler._advance, iter(range(100))

    def interrupted(*arguments):
        following = advance(*arguments)
        if next(done) == stretches:
            raise KeyboardInterrupt
        return following

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sampling, "_STRETCH_SECONDS", 0.0)
        patch.setattr(sampling.Sampler, "_advance", interrupted)
        run(checkpoint=tmp_path / "run.nc")
    assert_same_draws(unbroken, run(checkpoint=tmp_path / "run.nc", seed=None))


@pytest.mark.slow
def test_a_plain_script_resumes_after_a_kill(tmp_path):
    path, script = tmp_path / "run.nc", tmp_path / "no_main_guard.py"
    script.write_text(
        "from spatialmax.inference.running import checkpoint, sampling\n"
        "from tests.inference.running.test_sampling import run\n"
        "checkpoint.INTERVAL_SECONDS = sampling._STRETCH_SECONDS = 0\n"
        f"run(checkpoint={str(path)!r}, workers=2, draws=10**6)\n"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    process = subprocess.Popen([sys.executable, script], env=environment, start_new_session=True)
    try:
        while not stored_draws(path, tmp_path / "copy.nc"):
            assert process.poll() is None
            time.sleep(0.3)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    draws = stored_draws(path, tmp_path / "copy.nc") + 10
    assert_same_draws(run(draws=draws), run(checkpoint=path, draws=draws))


def stored_draws(path, copy):
    if not path.exists():
        return 0
    return xr.load_dataset(shutil.copy(path, copy)).get("run_records_0_lp", np.empty(0)).size


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"data": stations(seed=1)}, "of other data"),
        ({"data": stations(missing=0.1).assign_coords(y=lambda d: d.y + 1)}, "of other data"),
        ({"dependence": sm.BrownResnick(sm.Power(nugget=0))}, "of another model"),
        ({"margins": sm.GEV()}, "of another model"),
        ({"rounding": 0.1}, "of another model"),
        ({"seed": 4}, "seed 3, not 4"),
        ({"method": "cut"}, "method joint, not cut"),
        ({"draws": 2}, "already holds 12 draws"),
    ],
)
def test_a_checkpoint_of_something_else_is_refused_and_kept(options, reason, tmp_path):
    path = tmp_path / "run.nc"
    run(checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(sm.InputError, match=reason):
        run(checkpoint=path, **options)
    assert path.read_bytes() == before


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    path = tmp_path / "notes.nc"
    path.write_text("keep me")
    with pytest.raises(sm.InputError, match="not a checkpoint"):
        run(checkpoint=path)
    assert path.read_text() == "keep me"
