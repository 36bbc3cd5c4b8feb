"""The error of V that a fit reports, against the error found from the exact V."""

import numpy as np
import pytest

import spatialmax as sm
from spatialmax.inference.problem import prepare
from spatialmax.inference.running import snapshot
from spatialmax.inference.running.sampling import Sampler
from spatialmax.inference.tuning import exponent_error
from spatialmax.parallel import Workers
from spatialmax.results.fit import record_of
from tests.inference.test_posterior import PLACES, QUICK, dataset, simulate, with_gev_margins

MODEL = sm.BrownResnick(sm.Power(nugget=0)), sm.GEV()


@pytest.fixture(scope="module")
def run():
    z = simulate(sm.BrownResnick(sm.Power(60, 1, 0)), 150)
    fit = sm.fit(dataset(with_gev_margins(z)), *MODEL, atoms=256, warmup=80, draws=80, **QUICK)
    state = snapshot.from_dataset(record_of(fit).state)
    job = Sampler(prepare(fit.data, *MODEL), state.settings, Workers(), None, False).job
    return job, state.tuning._replace(tilt_x_gradient=np.empty(0)), state.stacked("position")


def true_error(job, tuning, draws):
    some = exponent_error._thinned(job, draws)
    ours = exponent_error._own(job, tuning, some).totals
    ours = ours + exponent_error._terms(tuning.tilt(), some)
    exact = []
    for dependence, _, x in some:
        process = sm.BrownResnick(sm.Power(**job.model.values(dependence) | {"nugget": 0}))
        exact.append(process.at(PLACES).exponent(np.exp(x)).sum())
    return np.std(ours - exact, ddof=1)


@pytest.mark.slow
def test_the_reported_error_is_the_true_one(run):
    assert exponent_error.measure(*run, Workers()) == pytest.approx(true_error(*run), rel=0.2)


def test_the_tilt_removes_most_of_it(run, monkeypatch):
    job, tuning, draws = run
    monkeypatch.setattr(exponent_error, "_AIM", true_error(*run) / 2)
    tilted = exponent_error.calibrate(job, tuning, draws, Workers(), grow=False)
    assert true_error(job, tilted, draws) < true_error(*run) / 2
