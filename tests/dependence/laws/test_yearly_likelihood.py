import numpy as np
import pytest

import spatialmax as sm
from tests.kernels.forms import KINDS, distribution_of, law_of, random_form

MODELS = {name: distribution_of(random_form(df, 8)) for name, df in KINDS.items()} | {
    "dirichlet": sm.Dirichlet([0.3, 1, 2, 8, 0.8, 3, 20, 1.5])
}


def years_of(model, rng):
    """Half of them come from another model, and some have gaps."""
    x = np.log([*model.simulate(6, seed=rng), *sm.Logistic(0.4, 8).simulate(6, seed=rng)])
    x[0, 1:], x[1, ::3], x[2] = np.nan, np.nan, np.nan
    return x


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_estimate_matches_the_exact_density_at_eight_sites_within_its_error(model):
    rng = np.random.default_rng(1)
    x = years_of(model, rng)
    exact = model.logpdf(np.exp(x)) + np.nansum(x, axis=1)
    found = law_of(model).log_density(x, np.full(len(x), 1024), rng, replicates=24)
    # The exact density is itself a quadrature, good to 1e-3.
    assert (np.abs(found.value - exact) < 4 * found.error + 1e-3).all()
    # The Dirichlet filter has fewer particles and no lookahead, so it is the rougher one.
    assert np.median(found.error) < (0.02 if model.gaussian_form else 0.1)


def test_the_pilot_chooses_enough_particles_and_two_replicates_state_their_error():
    model, rng = MODELS["husler-reiss"], np.random.default_rng(2)
    x = years_of(model, rng)[3:]
    particles = law_of(model).choose_particles(x, 0.1, rng)
    runs = [law_of(model).log_density(x, particles, rng) for _ in range(25)]
    values, errors = map(np.array, zip(*runs, strict=True))
    spread = np.sqrt(values.var(axis=0, ddof=1).mean())
    assert spread < 0.14
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(spread, rel=0.25)


def test_few_sites_and_the_logistic_model_are_exact():
    rng = np.random.default_rng(3)
    for model in distribution_of(random_form(None, 4)), sm.Logistic(0.5, 30):
        z = model.simulate(3, seed=rng)
        found = law_of(model).log_density(np.log(z), np.zeros(3, int), rng)
        assert found.value == pytest.approx(model.logpdf(z) + np.log(z).sum(axis=1))
        assert not found.error.any()
