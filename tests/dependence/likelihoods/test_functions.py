"""The latent functions against the exact law of the partition."""

import numpy as np
import pytest
from scipy import special, stats

import spatialmax as sm
from spatialmax.dependence.likelihoods.latent import FunctionLikelihood
from tests.kernels.forms import KINDS, distribution_of, random_form

YEARS = {
    "four sites": [0.9, 0.2, 1.4, 0.5],
    "five sites": [-0.3, 0.4, 0.1, 0.8, -0.6],
    "one missing": [1.1, np.nan, 0.3, 0.6, 1.5],
}


def partitions(sites):
    if not sites:
        yield []
        return
    for rest in partitions(sites[1:]):
        yield [sites[:1], *rest]
        for number, block in enumerate(rest):
            yield [sites[:1] + block, *rest[:number], *rest[number + 1 :]]


def together(labels):
    """A number that names the partition, whatever its blocks are called."""
    first, second = np.triu_indices(labels.shape[-1], 1)
    same = (labels[..., first] == labels[..., second]) & (labels[..., first] >= 0)
    return same @ (1 << np.arange(len(first)))


def exact_law(form, year):
    """Each partition's number, and the log of its density on the Gumbel scale but for exp(−V)."""
    distribution, law = distribution_of(form), {}
    for blocks in partitions(np.flatnonzero(~np.isnan(year)).tolist()):
        labels = np.full(len(year), -1)
        for number, block in enumerate(blocks):
            labels[block] = number
        weights = [distribution.log_weight(block, np.exp(year)) for block in blocks]
        law[together(labels)] = sum(weights) + np.nansum(year)
    return law


def run_copies(form, year, copies):
    """Independent chains on one year, run as if they were different years."""
    x, rng, position = np.tile(year, (copies, 1)), np.random.default_rng(0), np.empty(0)
    model = distribution_of(form).bind(len(year), None)
    # A reference that is far off may cost time, but never exactness.
    reference = random_form(form.df, len(year), seed=9)
    atoms = reference.quadrature(x, 256, 0)
    likelihood = FunctionLikelihood(model, atoms, reference, x[:, ::-1].copy())
    current = likelihood.start(x, position, rng)
    for _ in range(4):
        current = likelihood.refresh(current, x, position, rng)
    return likelihood, current, x, rng


@pytest.mark.slow
@pytest.mark.parametrize("year", YEARS.values(), ids=YEARS)
@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_partition_frequencies_match_the_exact_law(df, year):
    form, copies = random_form(df, len(year)), 20_000
    law = exact_law(form, np.array(year))
    likelihood, current, x, rng = run_copies(form, year, copies)
    drawn = together(likelihood.partition(current, x, np.empty(0), rng))
    expected = copies * special.softmax(list(law.values()))
    observed = np.array([(drawn == number).sum() for number in law])
    assert observed.sum() == copies
    cells = np.where(expected < 10, np.argmax(expected), np.arange(len(law)))
    observed, expected = np.bincount(cells, observed), np.bincount(cells, expected)
    assert stats.chisquare(observed[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_weights_average_to_the_exact_weights_over_fresh_uniforms(df):
    year = np.array(YEARS["one missing"])
    form = random_form(df, len(year))
    likelihood, current, x, rng = run_copies(form, year, 10_000)
    latent = dict(current.latent)
    latent["uniforms"] = rng.random(latent["uniforms"].shape)
    latent["gamma"] = rng.standard_gamma(((df or 1) + latent["owned"]) / 2)
    moved = likelihood.move(current._replace(latent=latent), x, np.empty(0))
    log_weights = moved.yearly + moved.latent["exponent_yearly"]
    if df is not None:  # the density of each function's √a log(G/a), which the state holds
        live, shape = latent["owned"] > 0, (df + latent["owned"]) / 2
        densities = stats.gamma.logpdf(latent["gamma"], shape)
        densities += np.log(latent["gamma"] / np.sqrt(shape))
        log_weights -= np.bincount(latent["year"][live], densities[live])
    drawn = together(likelihood.partition(current, x, np.empty(0), rng))
    common = {n: w for n, w in exact_law(form, year).items() if (drawn == n).sum() > 200}
    assert len(common) >= 4
    for number, log_weight in common.items():
        ratios = np.exp(log_weights[drawn == number] - log_weight)
        assert ratios.mean() == pytest.approx(1, abs=4 * stats.sem(ratios) + 1e-4)


def test_a_year_with_no_value_has_density_one():
    model = sm.BrownResnick(sm.Power(1, 1, 0)).bind(3, np.eye(3))
    x, none = np.array([[0.1, 0.5, 0.2], [np.nan] * 3]), np.empty(0)
    likelihood = FunctionLikelihood(
        model, model.form(none).quadrature(x, 256, 0), model.form(none), x
    )
    current = likelihood.start(x, none, np.random.default_rng(0))
    assert current.yearly[1] == 0
    assert (likelihood.partition(current, x, none, None)[1] == -1).all()
