"""The law at very many places, held against the dense one where both can be had."""

import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.dependence.computing.exceedance import by_exponent
from spatialmax.dependence.events.sparse_field import NEIGHBOURS, SparseEvents
from spatialmax.dependence.events.sparse_law import SparseLaw
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.risk.regional_maximum import regional_levels
from spatialmax.sites.vecchia import Neighbourhoods
from tests.dependence.events.cases import MODELS, places

every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def both_laws(model, sites):
    bound, points = model.bind(sites, places(sites)), np.pad(places(sites), ((0, 0), (0, 1)))
    field = bound.event_field({}, points)
    members = Neighbourhoods.of(field.points, NEIGHBOURS).patch_by_patch().members
    return SparseLaw(field, members), bound.law({})


@pytest.mark.parametrize(
    ("family", "most"),
    [
        (sm.PoweredExponential(0.5, 1, 0.2), 0.01),
        (sm.PoweredExponential(0.3, 1.5, 0, ratio=4, angle=30), 0.01),
        (sm.Matern(0.2, 2.5, 0), 0.02),
        (sm.PoweredExponential(0.5, 2, 0), 0.02),
    ],
)
def test_the_correlations_are_nearly_the_family_s(family, most):
    law, dense = both_laws(sm.GaussianCopula(family), 400)
    events = SparseEvents.of(law.field, law.members)
    lower = events.signal[:, None] * events.factor.colour(np.eye(400))
    assert np.abs(lower @ lower.T + np.diag(events.noise**2) - dense.form.matrix).max() < most


@every_model
def test_years_have_gumbel_margins_and_the_pairs_joint_tails(model):
    (law, dense), n = both_laws(model, 40), 4000
    x = law.simulate(n, np.random.default_rng(1))
    assert stats.kstest(x[:, 7], "gumbel_r").pvalue > 1e-3
    above, both = x > -np.log(-np.log(0.9)), 0.1 * dense.form.co_exceedance(0.1)[0, 1:]
    assert (np.abs((above[:, :1] & above[:, 1:]).mean(0) - both) < 4.5 * np.sqrt(both / n)).all()


@every_model
def test_shares_match_counts_in_exact_years(model):
    (law, dense), n, rng = both_laws(model, 100), 10_000, np.random.default_rng(2)
    fields, sizes = dense.simulate(n, rng), rng.uniform(0.2, 2, 100)
    cuts = np.array([1e-3, 0.1, 0.3, 0.6, 0.9]) * sizes.sum()
    for x in np.full(100, 2.25), np.linspace(-1.5, 5, 100):
        found = law.reach(x, sizes, cuts, 40_000, rng).value
        brute = ((fields > x) @ sizes >= cuts[:, None]).mean(axis=1)
        variance = (found * (1 - found) + 1 / n) / n + 10 * found**2 / 40_000
        assert (np.abs(found - brute) < 4.5 * np.sqrt(variance)).all()


@every_model
def test_rare_thresholds_match_inclusion_and_exclusion(model):
    (law, dense), cuts = both_laws(model, 300), np.arange(3) + 0.5
    x, some = np.full(300, np.inf), [5, 100, 250]
    x[some], x[0] = [7.0, 8.0, 6.0], -np.inf
    exact = by_exponent(dense.distribution.marginal(some).exponent, x[some], np.ones(3), cuts)
    found = law.reach(x, np.ones(300), cuts + 1, 40_000, np.random.default_rng(1))
    assert found.value == pytest.approx(exact.value, rel=0.15)


@every_model
@pytest.mark.parametrize(("shape", "minima"), [(-0.3, False), (0.2, True)])
def test_regional_levels_are_passed_as_often_as_they_should(model, shape, minima):
    (law, dense), periods = both_laws(model, 150), np.array([2.0, 100.0, 10_000.0])
    gev = GEVParameters(np.linspace(28, 33, 150), np.linspace(2.5, 1, 150), shape, minima)
    found = regional_levels(law, gev, periods, 20_000, np.random.default_rng(1)).value
    for level, period in zip(found, periods, strict=True):
        exact = dense.reach(
            gev.to_gumbel(level), np.ones(150), np.array([0.5]), 10_000, np.random.default_rng(2)
        )
        assert exact.value * period == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@every_model
def test_ranks_of_left_out_values_are_uniform(model):
    (law, dense), rng = both_laws(model, 60), np.random.default_rng(3)
    truth, ranks = dense.simulate(60, rng), []
    for year in truth:
        given = np.where(np.arange(60) < 6, year, np.nan)
        fields = law.complete(np.tile(given, (7, 1)), np.arange(60), rng)
        assert (fields[:, :6] == year[:6]).all()
        ranks.append([(fields[:, 30] < year[30]).sum(), (fields.mean(1) < year.mean()).sum()])
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 2, minlength=4)).pvalue > 1e-3


def test_given_values_the_mean_and_spread_are_those_of_kriging():
    (law, dense), n = both_laws(MODELS["student"], 200), 4000
    seen, known, matrix = np.arange(5), np.array([2.0, 3, -1, 0.5, 4]), dense.form.matrix
    events = SparseEvents.of(law.field, law.members)
    found = events.given(seen, np.tile(known[:, None], n), np.random.default_rng(1))[5:]
    weights = np.linalg.solve(matrix[:5, :5], matrix[:5, 5:])
    stretch = (4 + known @ np.linalg.solve(matrix[:5, :5], known)) / (4 + 5 - 2)
    sds = np.sqrt(stretch * (1 - (weights * matrix[:5, 5:]).sum(axis=0)))
    assert (np.abs(found.mean(axis=1) - known @ weights) < 4.5 * sds / np.sqrt(n)).all()
    assert found.std(axis=1) == pytest.approx(sds, rel=0.07)
