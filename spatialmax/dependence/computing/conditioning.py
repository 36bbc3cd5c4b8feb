"""Drawing a model's unobserved sites given its observed ones, on the Gumbel scale.

First comes a Markov chain for what produced the data; given that, the rest is exact. In each
function ``x`` is (years, sites) with NaN where unobserved, and the result is (years, wanted).
"""

import numpy as np
from scipy import special

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence import SiteModel
from spatialmax.dependence.computing.field_simulation import extend_functions
from spatialmax.dependence.computing.gaussian_factor import Factor, restrict
from spatialmax.dependence.computing.yearly_likelihood import filter_partitions
from spatialmax.dependence.distribution import Distribution
from spatialmax.dependence.likelihoods.functions import ExtremalFunctions, draw_extremal_functions
from spatialmax.dependence.protocol import GaussianForm

_PARTICLES, _SWEEPS = 64, 40
_PASSES, _GRID = 3, 20
_REACH = 40.0  # a Gumbel value lies this far past the data with probability 4e-18


def by_extremal_functions(
    form: GaussianForm, x: Floats, wanted: Integers, rng: np.random.Generator
) -> Floats:
    """For Hüsler–Reiss and extremal-t, at any number of wanted sites."""
    filled, seen = x.copy(), np.flatnonzero(~np.isnan(x).all(axis=0))
    patterns: dict[bytes, list[int]] = {}
    for year in np.flatnonzero(np.isnan(x[:, wanted]).any(axis=1)).tolist():
        patterns.setdefault(np.isnan(x[year]).tobytes(), []).append(year)
    if not patterns:
        return filled[:, wanted]
    years = np.concatenate(list(patterns.values()))
    data = np.ascontiguousarray(x[np.ix_(years, seen)])
    functions = functions_given(restrict(form, seen), data, rng)
    for alike in patterns.values():
        observed = ~np.isnan(x[alike[0]])
        rest = np.unique(wanted[~observed[wanted]])
        factor = Factor.of(restrict(form, np.concatenate([np.flatnonzero(observed), rest])))
        for year in alike:
            own = functions.values[years[functions.year] == year][:, observed[seen]]
            filled[year, rest] = extend_functions(factor, own, rng)[-len(rest) :]
    return filled[:, wanted]


def functions_given(form: GaussianForm, x: Floats, rng: np.random.Generator) -> ExtremalFunctions:
    """Sweeps split a smooth field's blocks slowly, so they start from a filter's partition."""
    labels = np.array([filter_partitions(form, year, _PARTICLES, rng)[1] for year in x])
    return draw_extremal_functions(form, x, rng, owner=labels, sweeps=_SWEEPS)


def by_inversion(
    model: SiteModel, values: dict, x: Floats, wanted: Integers, rng: np.random.Generator
) -> Floats:
    """For any model, from V and the weights alone, one site after another."""
    filled, years = x.copy(), np.flatnonzero(np.isnan(x[:, wanted]).any(axis=1))
    if not len(years):
        return filled[:, wanted]
    data, likelihood, position = x[years], model.likelihood(), model.position(values)
    state = likelihood.start(data, position, rng)
    for _ in range(_SWEEPS):
        state = likelihood.refresh(state, data, position, rng)
    distribution = model.distribution(values)
    for year, labels in zip(years, likelihood.partition(state, data, position, rng), strict=True):
        for site in wanted:
            if labels[site] < 0:
                known = np.flatnonzero(labels >= 0)
                blocks = [np.flatnonzero(labels[known] == n) for n in range(labels.max() + 1)]
                part = distribution.marginal([*known, site])
                filled[year, site], labels[site] = _next_site(
                    part, filled[year, known], blocks, rng
                )
    return filled[:, wanted]


def _next_site(
    distribution: Distribution, x: Floats, blocks: list[Integers], rng: np.random.Generator
) -> tuple[float, int]:
    """The last site's value and block, given the others' values and partition.

    Its distribution function is exp(−V) Π ω with the site, over the same without it.
    """

    def rows(last: Floats) -> Floats:
        return np.exp(np.column_stack([np.tile(x, (len(last), 1)), last]))

    def weights(sets: list, last: Floats) -> Floats:
        return np.array([distribution.log_weight(sites, rows(last)) for sites in sets])

    ends, target = (min(x.min(), 0) - 5, max(x.max(), 0) + _REACH), None
    # Each pass narrows the quantile's bracket, with one call of the model for many values.
    for _ in range(_PASSES):
        grid = np.linspace(*ends, _GRID)
        logs = weights(blocks, grid).sum(axis=0) - distribution.exponent(rows(grid))
        target = logs[-1] - rng.standard_exponential() if target is None else target
        above = int(np.clip(np.count_nonzero(logs < target), 1, _GRID - 1))
        ends = grid[above - 1], grid[above]
    value = np.interp([1.0], np.exp(logs[above - 1 : above + 1] - target), ends)
    joined = weights([*([*block, len(x)] for block in blocks), [len(x)]], value)[:, 0]
    chances = special.softmax(joined - np.append(weights(blocks, value), 0.0))
    return value[0], int(rng.choice(len(chances), p=chances))
