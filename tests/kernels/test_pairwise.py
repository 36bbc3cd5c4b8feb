import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.kernels import pairwise

CASES = {
    "logistic": (pairwise.LOGISTIC, 0.6, 0.0),
    "strong logistic": (pairwise.LOGISTIC, 0.03, 0.0),
    "Hüsler–Reiss": (pairwise.HUSLER_REISS, 1.7, 0.0),
    "strong Hüsler–Reiss": (pairwise.HUSLER_REISS, 0.004, 0.0),
    "Schlather": (pairwise.EXTREMAL_T, 0.4, 1.0),
    "heavy extremal-t": (pairwise.EXTREMAL_T, -0.3, 0.2),
    "light extremal-t": (pairwise.EXTREMAL_T, 0.99, 300.0),
}
X = np.random.default_rng(1).gumbel(size=(2, 3, 8))


def evaluate(kind, x, entry, df):
    table = pairwise.student_table(df or 1.0)
    pair, weight = np.array([[0, 1]]), np.array([1.0])
    return pairwise.log_likelihood(kind, x, pair, weight, np.array([entry]), df, table)


@pytest.mark.parametrize(("kind", "entry", "df"), CASES.values(), ids=CASES)
def test_density_is_that_of_the_distribution(kind, entry, df):
    if kind == pairwise.LOGISTIC:
        distribution = sm.Logistic(entry, 2)
    else:
        distribution = sm.ExtremalT(entry, df, 2) if df else sm.HuslerReiss(entry / 4, 2)
    x = X.reshape(2, -1).T
    expected = distribution.logpdf(np.exp(x)) + x.sum(axis=1)
    np.testing.assert_allclose(evaluate(kind, X, entry, df)[0].ravel(), expected, atol=1e-8)


@pytest.mark.parametrize(("kind", "entry", "df"), CASES.values(), ids=CASES)
def test_gradients_match_differences(kind, entry, df):
    def difference(x=0.0, by_entry=0.0, by_df=0.0):
        high = evaluate(kind, X + x, entry + by_entry, df + by_df)[0]
        return (high - evaluate(kind, X - x, entry - by_entry, df - by_df)[0]) / 2

    _, by_x, by_entry, by_df = evaluate(kind, X, entry, df)
    for site, shift in enumerate(1e-6 * np.eye(2)):
        expected = difference(shift[:, None, None]) / 1e-6
        np.testing.assert_allclose(by_x[site], expected, rtol=1e-5, atol=1e-5)
    assert by_entry[0] == pytest.approx(difference(by_entry=1e-7).sum() / 1e-7, rel=1e-5)
    if df:
        assert by_df == pytest.approx(difference(by_df=1e-5 * df).sum() / (1e-5 * df), rel=1e-4)


@pytest.mark.parametrize("df", [0.05, 1.0, 7.0, 200.0, 1e5])
def test_student_series_gives_the_tail(df):
    a = np.array([0.0, 0.3, 1.0, 4.0, 12.0, 30.0])
    w, series = a / np.sqrt(df + 1), pairwise.student_table(df)[0, 1:]
    value = np.polynomial.chebyshev.chebval((a - 4) / (a + 4), series)
    log_tail = np.log(value / (a + 4)) - df / 2 * np.log1p(w**2)
    np.testing.assert_allclose(log_tail, stats.t.logsf(a, df + 1), atol=1e-8)


@pytest.mark.parametrize(("kind", "entry", "df"), CASES.values(), ids=CASES)
def test_a_missing_value_drops_its_pair_and_an_outlier_stays_finite(kind, entry, df):
    x = X.copy()
    x[0, 0, 0], x[1, 0, 1], x[0, 0, 2] = np.nan, np.nan, 60.0
    yearly, by_x, by_entry, by_df = evaluate(kind, x, entry, df)
    assert not yearly[0, :2].any() and not by_x[:, 0, :2].any()
    assert np.isfinite([yearly.sum(), by_x.sum(), by_entry[0], by_df]).all()
    np.testing.assert_array_equal(yearly[1:], evaluate(kind, X, entry, df)[0][1:])
