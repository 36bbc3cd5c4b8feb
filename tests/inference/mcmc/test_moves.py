"""The whole density's gradient, and the moves of effects and spikes against closed forms."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.inference.diagnostics import bulk_ess
from spatialmax.inference.mcmc import chain
from spatialmax.inference.problem import prepare
from spatialmax.inference.tuning import warmup
from tests.inference.exact_posterior import assert_same_posterior
from tests.inference.stations import stations


def warmed_walker(job, margins, iterations):
    tuning = warmup.first_tuning(job, job.surfaces.transform(margins).x, 4096)
    state = chain.start_chain(job, tuning, margins, np.random.SeedSequence(0))
    for window in warmup.windows(job, iterations, 1):
        state, record = warmup.warm_up(job, tuning, window, (0, state))
        tuning = warmup.pool(job, tuning, window, [record])
    return chain.Chain(job.target(tuning), tuning, state)


@pytest.mark.parametrize(
    "dependence",
    [sm.BrownResnick(sm.Power()), sm.Schlather(sm.Matern()), sm.ExtremalT(sm.Cauchy())],
    ids=lambda model: model.name,
)
def test_the_gradient_matches_finite_differences(dependence):
    margins = sm.GEV("x + year + field()", "y", priors={"shape_coef[Intercept]": stats.t(5)})
    problem = prepare(stations(sites=6, missing=0.15), dependence, margins)
    job = chain.Job(problem.model, problem.surfaces, None, 0)
    running = warmed_walker(job, problem.surfaces.initial(), 20)
    point, step = running.point, 0.02
    # Along axes of one sd, on which the single precision and the kinks of V are small.
    for axis in np.linalg.inv(np.linalg.cholesky(running.mass())):
        up, down = (
            running.target.moved(
                point, point.state._replace(position=point.state.position + s * axis)
            ).log_density
            for s in (step, -step)
        )
        assert point.gradient @ axis == pytest.approx((up - down) / (2 * step), abs=5e-3)


@dataclass(frozen=True)
class NormalSurfaces:
    """Station means that are linear in the position, seen with normal noise."""

    means: np.ndarray
    design: np.ndarray
    effects: tuple = ()
    spikes: tuple = ()
    noise: float = 0.5

    @property
    def size(self):
        return self.design.shape[1]

    def transform(self, position):
        errors = (self.means - self.design @ position) / self.noise
        return SimpleNamespace(
            x=np.zeros((1, 2)),
            log_jacobian=np.array([-errors @ errors / 2]),
            pull_back=lambda _: errors @ self.design / self.noise,
        )

    def log_prior(self, position):
        gradient = np.where(np.arange(self.size) == 0, -position / 9, 0.0)
        return position @ gradient / 2, gradient


def independent_job(surfaces):
    return chain.Job(sm.Independence().bind(2, None), surfaces, None, 0)


@pytest.mark.slow
def test_a_fields_hyperparameters_follow_their_marginal_posterior():
    places = np.linspace(0, 3, 7)

    def covariance(hyper):
        smooth = np.exp(-abs(places - places[:, None]) / np.exp(hyper[1]))
        return np.exp(2 * hyper[0]) * (smooth + np.exp(hyper[2] - 2) * np.eye(7))

    field = SimpleNamespace(
        span=slice(1, 8),
        start=np.zeros(3),
        covariance=covariance,
        log_hyperprior=lambda hyper: -hyper @ hyper / 2,
    )
    means = np.array([1.2, 1.9, 1.1, -0.3, 0.2, 2.4, 3.0])
    surfaces = NormalSurfaces(means, np.c_[np.ones(7), np.eye(7)], effects=(field,))
    running = warmed_walker(independent_job(surfaces), np.zeros(8), 200)
    # The approximation is exact here, so spoil it: the move must be right all the same.
    tuning = running.tuning
    running.tuning = tuning._replace(curvature=1.3 * tuning.curvature, pull=1.1 * tuning.pull)
    draws = []
    for _ in range(8000):
        running.iterate()
        draws.append([*running.hypers()[0], running.point.state.position[0]])

    def log_density(point):
        marginal = covariance(point[:3]) + surfaces.noise**2 * np.eye(7)
        prior = field.log_hyperprior(point[:3]) - point[3] ** 2 / 18
        return prior + stats.multivariate_normal.logpdf(means - point[3], cov=marginal)

    assert_same_posterior(np.array([draws]), log_density, count=3000)


def test_the_share_of_draws_on_a_spike_is_its_posterior_probability():
    design = np.c_[np.ones(5), np.arange(5.0)]
    means, slab = np.array([0.1, 0.6, 0.3, 1.2, 1.3]), stats.norm(0, 0.7)
    spike = SimpleNamespace(
        index=1, probability=0.6, log_slab=lambda v: (slab.logpdf(v), -v / slab.var())
    )
    surfaces = replace(NormalSurfaces(means, design), spikes=(spike,))
    running = warmed_walker(independent_job(surfaces), np.zeros(2), 100)
    at_zero = np.array(
        [(running.iterate(), running.point.state.position[1] == 0)[1] for _ in range(4000)]
    )
    without, with_slope = (
        stats.multivariate_normal.pdf(means, cov=design * variances @ design.T + np.eye(5) / 4)
        for variances in ([9, 0], [9, slab.var()])
    )
    exact = 0.6 * without / (0.6 * without + 0.4 * with_slope)
    error = at_zero.std() / np.sqrt(bulk_ess(at_zero[None].astype(float)))
    assert error < 0.015
    assert at_zero.mean() == pytest.approx(exact, abs=4 * error)
