"""Sweeps alone, at many sites, against functions simulated together with their maxima."""

import numpy as np
import pytest
from scipy import stats

from spatialmax.dependence.forms.max_stable import VariogramForm
from spatialmax.dependence.likelihoods import functions as extremal
from spatialmax.kernels.latent.noncentred import Scratch
from tests.kernels.forms import KINDS, random_form

SITES, YEARS, POINTS = 19, 6000, 400  # 19 leaves the last batch of lanes, and run of sites, short


def simulate_year(form, root, rng):
    """A Poisson process's functions, each scaled to mean 1, on the sampler's scale; and log z."""
    pivots, arrivals = rng.integers(SITES, size=POINTS), rng.exponential(size=POINTS).cumsum()
    normal = rng.standard_normal((POINTS, SITES)) @ root.T
    at_pivot = normal[np.arange(POINTS), pivots, None]
    if form.df is None:
        shapes = normal - at_pivot - form.matrix[pivots] / 2
        values = shapes - np.log(np.exp(shapes).mean(axis=1) * arrivals)[:, None]
        x = values.max(axis=0)
    else:
        chi = np.sqrt(rng.chisquare(form.df + 1, (POINTS, 1)))
        shapes = normal + form.matrix[pivots] * (chi - at_pivot)
        means = (np.maximum(shapes, 0) ** form.df).mean(axis=1)
        values = shapes / ((means * arrivals) ** (1 / form.df))[:, None]
        x = form.df * np.log(values.max(axis=0))
    assert np.log(SITES / arrivals[-1]) < x.min()  # no later point could matter
    return values, x


def simulate(form, rng):
    """The true extremal functions, with a tenth of the data missing."""
    covariance = form.matrix
    if form.df is None:
        covariance = (form.matrix[0] + form.matrix[0, :, None] - form.matrix) / 2 + 1
    root, kept, owners, data, count = np.linalg.cholesky(covariance), [], [], [], 0
    for _ in range(YEARS):
        values, x = simulate_year(form, root, rng)
        seen = rng.random(SITES) > 0.1
        points, labels = np.unique(values.argmax(axis=0)[seen], return_inverse=True)
        owners.append(np.full(SITES, -1))
        owners[-1][seen] = count + labels
        kept.append(values[points])
        data.append(np.where(seen, x, np.nan))
        count += len(points)
    year = np.repeat(np.arange(YEARS), list(map(len, kept)))
    functions = np.concatenate(kept), np.ones(count), year, np.array(owners)
    return extremal.ExtremalFunctions(*functions), np.array(data)


def yearly_statistics(functions, form):
    sizes = np.bincount(functions.owner[functions.owner >= 0], minlength=len(functions.year))
    values = functions.values if form.df is None else np.arcsinh(functions.values)
    nearest = np.argsort(form.matrix if form.df is None else -form.matrix, axis=1)[:, 1]
    roughness = ((values - values[:, nearest]) ** 2).mean(axis=1)
    of_functions = {
        "blocks": np.ones(len(sizes)),
        "blocks of one site": sizes == 1,
        "pairs together": sizes**2,
        "level": values.mean(axis=1),
        "spread": values.var(axis=1),
        "roughness": roughness,
        "roughness of the newest": roughness * (sizes == 1),
    }
    return {name: np.bincount(functions.year, each) for name, each in of_functions.items()}


@pytest.mark.slow
@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_sweeps_keep_the_law_of_the_true_functions(df):
    form, rng = random_form(df, SITES), np.random.default_rng(0)
    true, x = simulate(form, rng)
    swept = extremal.sweep(true, form, x, 40, rng, Scratch.allocate(SITES))

    bounds = form.to_bounds(x)
    highest = np.maximum.reduceat(swept.values, np.searchsorted(swept.year, np.arange(YEARS)))
    np.testing.assert_allclose(highest[~np.isnan(x)], bounds[~np.isnan(x)], rtol=1e-9)
    before, after = yearly_statistics(true, form), yearly_statistics(swept, form)
    assert (before["pairs together"] != after["pairs together"]).mean() > 0.7
    for name in before:
        assert stats.ttest_rel(before[name], after[name]).pvalue > 1e-3, name


def test_a_pair_that_is_as_likely_together_as_apart_does_not_go_round_in_circles():
    """Births and deaths that are nearly certain would undo each other in every sweep."""
    form, x = VariogramForm(16 * (1 - np.eye(2))), np.full((4000, 2), 4.28)
    rng, scratch = np.random.default_rng(0), Scratch.allocate(2)
    first = extremal.draw_extremal_functions(form, x, rng)
    second = extremal.sweep(first, form, x, 2, rng, scratch)
    assert abs(np.corrcoef(np.bincount(first.year), np.bincount(second.year))[0, 1]) < 0.1
