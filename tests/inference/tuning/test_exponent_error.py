"""The error of V that a fit reports, against the error found from the exact V."""

from dataclasses import replace

import numpy as np
import pytest

import spatialmax as sm
from spatialmax.dependence.protocol import gaps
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


def test_bumps_take_most_of_a_curved_error_and_die_away_far_off(run):
    job, tuning, draws = run
    some, size = exponent_error._thinned(job, draws), job.model.size
    own = exponent_error._own(job, tuning, some)
    levels = np.array([np.log(gaps(draw.form.matrix)).mean() for draw in some])
    scores = (levels - levels.mean()) / levels.std()
    slopes = own.slopes.copy()
    slopes[:, size:] -= (np.sin(scores) / levels.std() / some[0].form.matrix.size)[:, None]
    fine = own._replace(totals=own.totals + np.cos(scores), slopes=slopes)
    _, straight, bent = exponent_error._tilts(job, tuning, some, own, fine)
    left, before = (exponent_error._spread(each, some, own, fine) for each in (bent, straight))
    assert left < before / 3

    far = [draw._replace(form=replace(draw.form, matrix=draw.form.matrix * 1e3)) for draw in some]
    terms = (exponent_error._terms(each.tilt(), far) for each in (bent, straight))
    np.testing.assert_allclose(*terms, atol=1e-6)


def test_the_tilts_gradients_match_finite_differences(run, monkeypatch):
    job, tuning, draws = run
    monkeypatch.setattr(exponent_error, "_AIM", 0.0)
    tilt = exponent_error.calibrate(job, tuning, draws, Workers(), grow=False).tilt()
    rng = np.random.default_rng(0)
    axes, (centres, weights) = (
        rng.normal(0, 0.5, (3, 2 + tilt.matrix.size)),
        rng.normal(size=(2, 9, 3)),
    )
    tilt = tilt._replace(axes=axes, centres=centres, weights=weights)
    position, form, x = exponent_error._thinned(job, draws)[0]
    step, matrix_step = 1e-6 * np.array([0.7, -1.2]), 1e-6 * form.matrix**2
    _, gradient, by_matrix = tilt.at(position, x, form.matrix)
    for moved, stretched, slope in (1, 0, gradient @ step), (0, 1, np.vdot(by_matrix, matrix_step)):
        up, down = (
            tilt.at(position + s * moved * step, x, form.matrix + s * stretched * matrix_step)[0]
            for s in (1, -1)
        )
        assert slope == pytest.approx((up - down).sum() / 2, rel=1e-4, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "draws"), [("joint", None), ("cut", 20)])
def test_a_fit_whose_draws_show_a_rough_exponent_adds_atoms(method, draws, monkeypatch):
    data = dataset(with_gev_margins(simulate(sm.BrownResnick(sm.Power(60, 1, 0)), 150)))
    calibrate, seen = exponent_error.calibrate, []

    def misled_once(job, tuning, draws, workers, *, grow):
        seen.append(draws.shape[1])
        if len(seen) > 1:
            return calibrate(job, tuning, draws, workers, grow=grow)
        return tuning._replace(atoms=64, finer_atoms=8192)

    monkeypatch.setattr(exponent_error, "calibrate", misled_once)
    quiet = {"seed": 1, "workers": 1, "progress": False, "check": False}
    fit = sm.fit(data, *MODEL, method=method, draws=draws, **quiet)
    assert len(seen) > 1
    assert fit.info["atoms"] > 64
    assert fit.check()["exponent_error"].ok
    assert draws or fit.check()["convergence"].ok
