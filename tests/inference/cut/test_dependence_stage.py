"""The length and the steps of a cut fit's inner runs."""

import numpy as np
import pytest
from scipy import signal

import spatialmax as sm
from spatialmax.inference.cut import dependence_stage
from spatialmax.inference.mcmc import chain
from spatialmax.inference.mcmc.target import HeldMargins
from tests.inference.mcmc.test_moves import warmed_walker

PLACES = np.random.default_rng(0).uniform(0, 200, (8, 2))


@pytest.mark.parametrize("decay", [5, 20])
def test_a_run_lasts_three_decays_of_the_slowest_parameter(decay):
    noise = np.random.default_rng(0).standard_normal((4, 20_000, 2))
    noise[..., 1] = signal.lfilter([1], [1, -np.exp(-1 / decay)], noise[..., 1])
    steps = dependence_stage.choose_inner_steps(noise)
    assert steps == pytest.approx(3 * decay, rel=0.15)


def test_a_run_still_moves_under_margins_that_make_the_density_much_stiffer():
    z = sm.GaussianCopula(sm.PoweredExponential(150, 1, 0.2)).at(PLACES).simulate(200, seed=1)
    model = sm.GaussianCopula(sm.PoweredExponential(smoothness=1)).bind(8, PLACES)
    job = chain.Job(model, HeldMargins(np.log(z)), None, 0, cut=True)
    running = warmed_walker(job, np.empty(0), 100)
    tuning = running.tuning._replace(curvature=running.tuning.curvature / 16, inner_steps=10)
    running = job.resume(tuning, running.freeze())
    assert np.mean([running.iterate().acceptance_rate for _ in range(100)]) < 0.2
    runs = [dependence_stage.inner_run(running, job.pace, tuning) for _ in range(20)]
    assert {len(run) for run in runs} == {10}
    assert np.mean([outcome.acceptance_rate for run in runs for outcome in run]) > 0.7
