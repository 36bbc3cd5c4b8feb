import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.dependence.events.vecchia import VecchiaLikelihood

MODELS = [
    sm.GaussianCopula(),
    sm.StudentCopula(sm.Matern(anisotropic=True)),
    sm.StudentCopula(sm.PoweredExponential(axes="elevation", nugget="elevation + site")),
]


def network(dependence, sites=14, years=9):
    rng = np.random.default_rng(1)
    covariates = {"elevation": rng.uniform(0, 900, sites)}
    model = dependence.bind(sites, rng.uniform(0, 300, (sites, 2)), None, covariates)
    x = rng.gumbel(size=(years, sites)) / 2 + rng.gumbel(size=(years, 1)) / 2
    x[3:][rng.random((years - 3, sites)) < 0.3] = np.nan
    return model, x, 0.3 * rng.standard_normal(model.size) - 0.2


@pytest.mark.parametrize("dependence", MODELS, ids=repr)
def test_with_every_earlier_site_as_a_neighbour_it_is_the_exact_likelihood(dependence):
    model, x, position = network(dependence)
    found = VecchiaLikelihood.of(model, model.n_sites - 1).start(x, position, None)
    exact = model.evaluate(x, position)
    for name in "yearly", "gradient", "x_gradient":
        np.testing.assert_allclose(getattr(found, name), getattr(exact, name), atol=1e-7)


def test_it_is_the_product_of_normal_laws_given_the_observed_neighbours():
    model, x, position = network(sm.GaussianCopula())
    likelihood, correlation = VecchiaLikelihood.of(model, 3), model.form(position).matrix
    y, expected = stats.norm.ppf(stats.gumbel_r.cdf(x)), np.zeros(len(x))
    for year, values in enumerate(y):
        for *near, site in likelihood.rows.members:
            near = [n for n in near if n < len(values) and not np.isnan(values[n])]
            slopes = np.linalg.solve(correlation[np.ix_(near, near)], correlation[near, site])
            law = stats.norm(slopes @ values[near], np.sqrt(1 - slopes @ correlation[near, site]))
            expected[year] += np.nan_to_num(law.logpdf(values[site]))
    expected += np.nansum(stats.gumbel_r.logpdf(x) - stats.norm.logpdf(y), axis=1)
    np.testing.assert_allclose(likelihood.start(x, position, None).yearly, expected, atol=1e-8)


@pytest.mark.parametrize("dependence", MODELS, ids=repr)
def test_the_gradients_are_those_of_the_density(dependence):
    model, x, position = network(dependence)
    likelihood, rng = VecchiaLikelihood.of(model, 4), np.random.default_rng(2)
    found = likelihood.start(x, position, None)
    along, across = rng.standard_normal(model.size), rng.standard_normal(x.shape)
    up, down = (
        likelihood.move(found, x + h * across, position + h * along).yearly.sum()
        for h in (1e-5, -1e-5)
    )
    slope = found.gradient @ along + np.vdot(found.x_gradient, across)
    assert (up - down) / 2e-5 == pytest.approx(slope, rel=1e-4)


def test_a_singular_correlation_is_an_impossible_point():
    dependence = sm.GaussianCopula(sm.PoweredExponential(range=1e7, smoothness=2, nugget=0))
    model, x, position = network(dependence)
    assert VecchiaLikelihood.of(model, 8).move(None, x, position) is None
