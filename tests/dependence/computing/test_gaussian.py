import numpy as np
import pytest
from scipy import special, stats

from spatialmax.dependence.computing.gaussian import log_probability


def one_factor(loadings, bounds, df):
    """The log orthant probability when the correlation is loadingᵢ·loadingⱼ, by quadrature."""
    common, step = np.linspace(-40, 40, 4001, retstep=True)
    radii, log_masses = np.ones(1), np.zeros(1)
    if df:
        logs, spacing = np.linspace(-12, 2.5, 120, retstep=True)
        radii = np.exp(logs)
        log_masses = stats.chi.logpdf(radii, df, scale=df**-0.5) + logs + np.log(spacing)
    scores = (radii[:, None, None] * bounds - common[:, None] * loadings) / np.sqrt(1 - loadings**2)
    terms = special.log_ndtr(scores).sum(axis=2) + stats.norm.logpdf(common) + log_masses[:, None]
    return special.logsumexp(terms) + np.log(step)


@pytest.mark.parametrize("df", [0, 2.5, 12])
@pytest.mark.parametrize("size", [2, 3, 4, 8])
@pytest.mark.parametrize(("centre", "tolerance"), [(0.5, 3e-4), (-8, 2e-2)])
def test_relative_error_in_the_bulk_and_far_in_the_tail(df, size, centre, tolerance):
    rng = np.random.default_rng(size)
    loadings, bounds = rng.uniform(0.2, 0.95, size), rng.normal(centre, 0.7, size)
    covariance = np.where(np.eye(size), 1.0, np.outer(loadings, loadings))
    found = log_probability(9 * covariance, 3 * bounds[None], df)[0]
    assert found == pytest.approx(one_factor(loadings, bounds, df), abs=tolerance)


@pytest.mark.parametrize("correlation", [-0.999, -0.5, 0.9, 0.999999])
@pytest.mark.parametrize("df", [0, 3])
def test_a_quadrant_at_any_correlation(correlation, df):
    found = log_probability(np.array([[1, correlation], [correlation, 1]]), np.zeros((1, 2)), df)
    assert np.exp(found[0]) == pytest.approx(0.25 + np.arcsin(correlation) / (2 * np.pi), 1e-4)
