"""The jump along the ridge keeps the posterior, and crosses between its peaks."""

import math

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import pdist

import spatialmax as sm
from spatialmax.dependence.protocol import Evaluation
from spatialmax.inference.diagnostics import bulk_ess
from spatialmax.inference.mcmc.ridge_moves import jump_along_ridge, jump_chance
from spatialmax.inference.mcmc.target import HeldMargins, State, Target
from tests.dependence.cases import PLACES, dataset, differences

SITES = np.random.default_rng(0).uniform(0, 300, (7, 2))
MODELS = {
    "power": sm.BrownResnick(),
    "no nugget": sm.BrownResnick(sm.Power(nugget=0)),
    "smith": sm.Smith(),
    "own priors": sm.BrownResnick(sm.Power(stats.norm(50, 80), stats.beta(2, 2), stats.gamma(2))),
    "correlation": sm.Schlather(),
    "cauchy": sm.BrownResnick(sm.Bounded(sm.Cauchy(), sill=3)),
}


def from_the_prior(model, rng, count):
    columns = {}
    for name, prior in model.priors.items():
        chances = rng.uniform(*prior.distribution.cdf([prior.lower, prior.upper]), count)
        columns[name] = prior.distribution.ppf(chances)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def assert_exchangeable(before, after):
    """A reversible move from its own law is as likely to go up as down, and by as much."""
    moved = (before != after).any(axis=1)
    assert moved.mean() > 0.15
    for old, new in zip(before[moved].T, after[moved].T, strict=True):
        old, new = stats.rankdata([old, new]).reshape(2, -1) / len(old) - 1
        for change in new - old, new**2 - old**2:
            assert abs(change.mean()) < 4 * stats.sem(change)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_proposal_is_reversible_for_the_prior(name):
    model, rng = MODELS[name].bind(len(SITES), SITES), np.random.default_rng(1)
    before, after = from_the_prior(model, rng, 3000), []
    for values in before:
        new, log_ratio = model.ridge.propose(model.fixed | values, 100, rng) or (values, 0)
        after.append(new if -rng.standard_exponential() < log_ratio else values)
    assert_exchangeable(
        *(np.array([list(row.values()) for row in rows]) for rows in (before, after))
    )


class FlatCurve:
    """A likelihood that wants the variogram to be 1.7 at every distance."""

    def __init__(self, model):
        self.model = model

    def at(self, values):
        misses = np.log(sm.Power().entries(np.array([[40.0], [250.0]]), values) / 1.7)
        return -0.5 * (misses**2).sum(axis=0) / 0.1**2

    def move(self, current, x, position):
        return Evaluation(self.at(self.model.values(position)), x, np.zeros(3), {})


@pytest.mark.slow
def test_jumps_alone_weigh_the_two_peaks_of_a_flat_curve():
    model, rng = sm.BrownResnick().bind(len(SITES), SITES), np.random.default_rng(2)
    likelihood, margins = FlatCurve(model), HeldMargins(np.zeros((10, 7)))
    drawn = {name: each.distribution.rvs(2_000_000, rng) for name, each in model.priors.items()}
    exact = special.softmax(likelihood.at(drawn)) @ (drawn["smoothness"] < 0.3)
    assert 0.2 < exact < 0.8

    target = Target(model, margins, likelihood, None)
    position = model.position({"range": 200, "smoothness": 0.03, "nugget": 0.7})
    state = State(position, np.ones(3, bool), (), np.empty(0))
    evaluation = likelihood.move(None, margins.observed, position)
    point, low = target.assemble(state, target.transform(state), evaluation), []
    for _ in range(6000):
        point = jump_along_ridge(target, point, 4 * np.eye(3), rng)
        low.append(float(model.values(point.state.position)["smoothness"] < 0.3))
    error = np.std(low) / math.sqrt(bulk_ess(np.array([low])))
    assert error < 0.02
    assert np.mean(low) == pytest.approx(exact, abs=4 * error)


@pytest.mark.slow
def test_the_posterior_of_flat_dependence_is_the_exact_one():
    """Against the prior's draws weighted by the exact density."""
    places, rng = PLACES[:3], np.random.default_rng(3)
    z = sm.BrownResnick(sm.Power(200, 0.03, 0.7)).at(places).simulate(60, seed=rng)
    options = {"chains": 1, "seed": 1, "workers": 1, "progress": False, "check": False}
    fit = sm.fit(dataset(z, places), sm.BrownResnick(), sm.UnitFrechet(), draws=1500, **options)
    drawn = from_the_prior(sm.BrownResnick().bind(3, places), rng, 2000)
    logs = [sm.BrownResnick(sm.Power(**each)).at(places).logpdf(z).sum() for each in drawn]
    weights = special.softmax(logs)
    for name in drawn[0]:
        theirs, ours = np.array([each[name] for each in drawn]), fit.posterior[name].values
        for limit in np.quantile(ours, [0.1, 0.5, 0.9]):
            below, exact = 1.0 * (ours < limit), weights @ (theirs < limit)
            variance = below.var() / bulk_ess(below) + weights**2 @ ((theirs < limit) - exact) ** 2
            assert variance < 0.04**2
            assert below.mean() == pytest.approx(exact, abs=4 * math.sqrt(variance))


@pytest.mark.parametrize("model", [sm.BrownResnick(), sm.Schlather()], ids=repr)
def test_the_prior_is_no_stiffer_as_the_smoothness_nears_zero(model):
    bound, typical = model.bind(len(SITES), SITES), np.median(pdist(SITES))

    def stiffness(bound, smoothness):
        values = {"range": typical, "smoothness": smoothness, "nugget": 0.5}
        position = bound.position(values)
        assert bound.values(position) == pytest.approx(values)
        slopes = differences(lambda each: bound.log_prior(each)[0], position, 1e-7)
        np.testing.assert_allclose(bound.log_prior(position)[1], slopes, atol=1e-4)
        curvature = differences(lambda each: bound.log_prior(each)[1], position, 1e-7)
        return np.linalg.norm(curvature, 2)

    assert stiffness(bound, 0.001) < 2 * stiffness(bound, 0.1)
    first = bound.in_coordinates(1)
    assert stiffness(first, 0.001) > 1000 * stiffness(first, 0.1)


def test_jumps_are_rare_where_the_slope_is_known():
    model = sm.BrownResnick().bind(4, PLACES)
    assert jump_chance(model, np.diag([400.0, 4, 4, 1e3])) == 1
    assert jump_chance(model, np.diag([4000.0, 2500, 1, 1])) == pytest.approx(0.05)
    assert jump_chance(sm.Logistic().bind(4), np.eye(2)) == 0


def test_a_curve_that_takes_one_smoothness_at_a_time_has_no_jump():
    class OneAtATime(sm.Variogram):
        smoothness_bounds = sm.Parameter(0, 2, lambda distance: stats.uniform(0, 2))

        @staticmethod
        def curve(h, smoothness):
            return np.log1p(h ** math.fabs(smoothness))

    assert sm.BrownResnick(OneAtATime()).bind(4, PLACES).ridge is None
    assert sm.BrownResnick(sm.Bounded(sm.Matern())).bind(4, PLACES).ridge is not None
