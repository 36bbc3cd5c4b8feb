"""The density on positions must be the stated prior on values, times the Jacobian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import pdist

import spatialmax as sm
from tests.dependence.cases import PLACES, differences

TYPICAL = np.median(pdist(PLACES))
LOG_NORMAL = stats.lognorm(1.5, scale=0.5)

STATED = {
    "brown-resnick": (
        sm.BrownResnick(),
        lambda v: stats.lognorm(2, scale=TYPICAL).logpdf(v[0]) + stats.expon(0, 0.5).logpdf(v[2]),
    ),
    "extremal-t": (
        sm.ExtremalT(sm.PoweredExponential(stats.uniform(5, 300), nugget=stats.uniform(0.1, 0.4))),
        lambda v: stats.lognorm(1, scale=4).logpdf(v[3]),
    ),
    "schlather": (sm.Schlather(), lambda v: stats.lognorm(2, scale=TYPICAL).logpdf(v[0])),
    "bounded": (
        sm.BrownResnick(sm.Bounded(sm.Matern(range=50))),
        lambda v: stats.lognorm(1).logpdf(v[0]) + stats.lognorm(1.5, scale=2).logpdf(v[2]),
    ),
    "anisotropy": (
        sm.Smith(50, 0.1, anisotropic=True),
        lambda v: stats.rayleigh(0, 0.7).logpdf(np.log(v[0])) - np.log(v[0]),
    ),
    "logistic": (sm.Logistic(stats.beta(4, 2)), lambda v: stats.beta(4, 2).logpdf(v[0])),
    "dirichlet": (sm.Dirichlet(), lambda v: stats.lognorm(1.5).logpdf(v).sum()),
    "lambda2": (sm.HuslerReiss(), lambda v: LOG_NORMAL.logpdf(v.mean()) - 5 * np.log(v.mean())),
    "each lambda2": (sm.HuslerReiss(stats.gamma(2)), lambda v: stats.gamma(2).logpdf(v).sum()),
    "correlation": (sm.ExtremalT(), lambda v: stats.lognorm(1, scale=4).logpdf(v[-1])),
    "each correlation": (
        sm.ExtremalT(stats.norm(0.3, 0.4), 2),
        lambda v: stats.norm(0.3, 0.4).logpdf(v).sum(),
    ),
}


@pytest.mark.parametrize("name", STATED)
def test_the_prior_is_the_stated_one(name):
    model, log_density = STATED[name]
    bound = model.bind(4, PLACES)

    def flat(position):
        return np.hstack(list(bound.values(position).values()))

    constants = []
    for position in np.random.default_rng(1).normal(0, 0.8, (4, bound.size)):
        jacobian = np.linalg.slogdet(differences(flat, position))[1]
        density, gradient = bound.log_prior(position)
        constants.append(density - log_density(flat(position)) - jacobian)
        expected = differences(lambda each: bound.log_prior(each)[0], position)
        assert_allclose(gradient, expected, 1e-5, 1e-5)
        assert_allclose(bound.position(bound.values(position)), position, atol=1e-8)
    assert np.ptp(constants) < 1e-6


@pytest.mark.parametrize("name", STATED)
def test_a_wild_position_is_no_error(name):
    bound = STATED[name][0].bind(4, PLACES)
    for position in np.random.default_rng(2).choice([-1e4, -40, 0, 40, 1e4], (40, bound.size)):
        with np.errstate(all="ignore"):
            if np.isfinite(bound.log_prior(position)[0]) and bound.has_functions:
                assert bound.form(position).matrix.shape == (4, 4)
                assert (
                    bound.pull_back(position, np.ones((4, 4)), {"df": 1.0}).shape == position.shape
                )


def test_every_position_gives_a_valid_matrix():
    for model, name in (sm.HuslerReiss(), "lambda2"), (sm.ExtremalT(df=3), "correlation"):
        bound = model.bind(7)
        for position in np.random.default_rng(2).normal(0, 1.5, (20, bound.size)):
            matrix = getattr(bound.distribution(bound.values(position)), name)
            assert type(model)(matrix).dim == 7


def test_positions_do_not_depend_on_the_size_of_the_network():
    x = np.log(sm.BrownResnick(sm.Power(60, 1, 0.1)).at(PLACES).simulate(80, seed=3))
    small, large = (sm.BrownResnick().bind(4, PLACES * factor) for factor in (1e-3, 1e3))
    start = small.initial(x)
    assert_allclose(large.initial(x), start, atol=1e-4)
    assert_allclose(large.form(start).matrix, small.form(start).matrix)
    assert_allclose(large.log_prior(start)[1], small.log_prior(start)[1])


@pytest.mark.parametrize(
    "model",
    [
        sm.HuslerReiss(stats.uniform(2, 1)),
        sm.ExtremalT(stats.uniform(0.8, 0.1)),
        sm.Logistic(stats.uniform(0.01, 0.05)),
        sm.BrownResnick(sm.Power(stats.uniform(900, 10), nugget=stats.gamma(0.001))),
    ],
    ids=repr,
)
def test_the_start_respects_a_prior_that_the_data_contradict(model):
    bound = model.bind(4, PLACES)
    start = bound.initial(np.log(sm.Logistic(0.5, 4).simulate(50, seed=4)))
    assert np.isfinite(bound.log_prior(start)[0])


@pytest.mark.parametrize("model", [sm.BrownResnick(), sm.HuslerReiss(), sm.Dirichlet()], ids=repr)
def test_the_start_bears_sites_with_no_year_in_common(model):
    x = np.random.default_rng(5).gumbel(size=(20, 4))
    x[:10, 0] = x[10:, 1] = np.nan
    x[:, 3] = x[:, 2]
    assert np.isfinite(model.bind(4, PLACES).initial(x)).all()
