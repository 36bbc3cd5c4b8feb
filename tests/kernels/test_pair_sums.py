"""The weighted sum over pairs against a twin that uses the textbook's bivariate laws."""

import numpy as np
import pytest
from scipy import special, stats

from spatialmax.kernels import pairwise
from spatialmax.kernels.simd.lanes import WIDTH


def share(model, gap, entry, df):
    """F(δ), where V = exp(−x₁) F(δ) + exp(−x₂) F(−δ) and δ = x₂ − x₁."""
    if model == pairwise.LOGISTIC:
        return special.expit(gap / entry) ** (1 - entry)
    if model == pairwise.HUSLER_REISS:
        return stats.norm.cdf(np.sqrt(entry) / 2 + gap / np.sqrt(entry))
    return stats.t.cdf((np.exp(gap / df) - entry) * np.sqrt((df + 1) / (1 - entry**2)), df + 1)


def twin(model, x1, x2, entry, df):
    first = np.exp(-x1) * share(model, x2 - x1, entry, df)
    second = np.exp(-x2) * share(model, x1 - x2, entry, df)
    high, low = (share(model, x2 - x1 + step, entry, df) for step in (1e-5, -1e-5))
    return np.log(first * second + np.exp(-x1) * (high - low) / 2e-5) - first - second


@pytest.mark.parametrize("model", [pairwise.LOGISTIC, pairwise.HUSLER_REISS, pairwise.EXTREMAL_T])
def test_each_years_sum_matches_the_twin(model):
    rng, df = np.random.default_rng(1), 2.5
    x, pairs = rng.normal(0, 0.7, (4, 2, WIDTH)), np.array([[0, 1], [0, 3], [2, 1], [2, 3]])
    x[1, 0, 2] = np.nan
    weights, entries = rng.random(4), rng.uniform(0.4, 0.9, 4)
    table = pairwise.student_table(df)
    found = pairwise.log_likelihood(model, x, pairs, weights, entries, df, table)[0]
    terms = twin(model, x[pairs[:, 0]], x[pairs[:, 1]], entries[:, None, None], df)
    np.testing.assert_allclose(found, np.nansum(weights[:, None, None] * terms, axis=0), atol=1e-6)
