import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.dependence.laws.functions import SpectralLaw
from tests.kernels.forms import KINDS, distribution_of, law_of, random_form


def exact_cdf(distribution, x, site):
    """From the exact joint density, integrated over the one unobserved site."""
    grid = np.linspace(-4, 16, 1001)
    rows = np.tile(x, (len(grid), 1))
    rows[:, site] = grid
    density = np.exp(distribution.logpdf(np.exp(rows)) + grid)
    running = np.cumsum(density) - density / 2
    return lambda value: np.interp(value, grid, running / density.sum())


@pytest.mark.slow
@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_the_conditional_law_matches_the_exact_density(df):
    form, x = random_form(df, 5), np.array([1.8, np.nan, 0.2, np.nan, 1.1])
    wanted = np.array([3, 0, 1])
    drawn = law_of(distribution_of(form)).complete(
        np.tile(x, (1500, 1)), wanted, np.random.default_rng(1)
    )
    assert (drawn[:, 1] == 1.8).all()
    for column in 0, 2:
        cdf = exact_cdf(distribution_of(form), x, wanted[column])
        assert stats.kstest(drawn[:, column], cdf).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_ranks_of_left_out_values_are_uniform_given_twenty_sites(df):
    """Also the rank of their maximum, which needs the joint law to be right."""
    form, years, draws, rng = random_form(df, 24), 200, 9, np.random.default_rng(2)
    truth = np.log(distribution_of(form).simulate(years, seed=rng))
    x, wanted = truth.copy(), np.arange(20, 24)
    x[:, wanted] = np.nan
    x[::3, 5] = np.nan
    drawn = np.array([law_of(distribution_of(form)).complete(x, wanted, rng) for _ in range(draws)])
    for statistic in (lambda v: v[..., 0], lambda v: v[..., 3], lambda v: v.max(axis=-1)):
        ranks = (statistic(drawn) < statistic(truth[:, wanted])).sum(axis=0)
        assert stats.chisquare(np.bincount(ranks, minlength=draws + 1)).pvalue > 1e-3


@pytest.mark.parametrize("model", [sm.Logistic(0.4, 4), sm.Dirichlet([0.7, 3, 1.5, 2])], ids=repr)
@pytest.mark.slow
def test_inversion_matches_the_exact_density_also_for_the_second_site_filled(model):
    x, wanted = np.array([2.5, np.nan, 0.1, np.nan]), np.array([1, 3])
    rng = np.random.default_rng(3)
    drawn = law_of(model).complete(np.tile(x, (150, 1)), wanted, rng)
    for column, site in zip(drawn.T, wanted, strict=True):
        assert stats.kstest(column, exact_cdf(model, x, site)).pvalue > 1e-3


@pytest.mark.slow
def test_a_smooth_field_gets_as_many_functions_as_made_it():
    """Sweeps are slow to split its blocks, so this needs the filter's start."""
    rng = np.random.default_rng(4)
    model = sm.BrownResnick(sm.Power(0.4, 1.8, 0)).at(rng.random((30, 2)))
    z, events = model.simulate(200, seed=rng, partition=True)
    found = np.bincount(
        SpectralLaw(model).functions_given(model.gaussian_form, np.log(z), rng).year
    )
    assert stats.ttest_rel(found, events.max(axis=1) + 1).pvalue > 1e-3


def test_conditioning_on_sites_that_determine_one_another_is_refused():
    rng = np.random.default_rng(5)
    model = sm.BrownResnick(sm.Power(1, 2, 0)).at(rng.random((12, 2)))
    x = np.log(model.simulate(3, seed=rng))
    x[:, 0] = np.nan
    with pytest.raises(sm.InputError, match="give it a nugget"):
        SpectralLaw(model).complete(x, np.array([0]), rng)
