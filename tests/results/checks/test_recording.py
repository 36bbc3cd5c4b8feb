"""Data that are not plain maxima must fail the check, with the way out."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import spatialmax as sm
from tests.networks import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")
RAIN, FLOW = stats.genextreme(-0.15, 100, 60), stats.genextreme(-0.1, 1000, 400)


def margins_only(data, margins=None, **options):
    short = {"method": "cut", "chains": 1, "warmup": 10, "draws": 60}
    return quick_fit(data, sm.Independence(), margins, **short | options)


def assert_holds(fit, right):
    levels = fit.return_levels(100).mean()
    assert levels["return_level_lower"] < right < levels["return_level_upper"]
    assert fit.check()["margins"].ok


@pytest.mark.parametrize(("sites", "share"), [(10, 0.25), (1, 0.25), (10, 0.04)])
def test_dry_years(sites, share):
    rng = np.random.default_rng(2)
    values = np.maximum(RAIN.rvs((40, sites), random_state=rng), 1)
    values[rng.random(values.shape) < share] = 0
    finding = margins_only(values).check()["margins"]
    assert not finding.ok and 'zeros="dry"' in finding.message
    assert_holds(margins_only(values, zeros="dry"), RAIN.isf(0.01 / (1 - share)))


@pytest.mark.parametrize("sign", [1, -1], ids=["maxima", "minima"])
def test_old_floods(sign):
    years = np.arange(1851, 2021)
    data = xr.DataArray(FLOW.rvs((170, 5), random_state=0), {"year": years}, ("year", "site"))
    data = sign * data.where((data["year"] > 1980) | (data > 2300))
    finding = margins_only(data, minima=sign < 0).check()["margins"]
    assert not finding.ok and "censor=" in finding.message
    censor = xr.where(data["year"] > 1980, np.nan, sign * 2300)
    assert_holds(margins_only(data, minima=sign < 0, censor=censor), sign * FLOW.isf(0.01))


def test_a_detection_limit():
    values = np.maximum(FLOW.rvs((40, 6), random_state=1), 700)
    finding = margins_only(values).check()["margins"]
    assert not finding.ok and "detection limit" in finding.message
    with pytest.raises(sm.InputError, match="censor="):
        margins_only(np.maximum(values, 900))
    assert_holds(margins_only(values, censor=900), FLOW.isf(0.01))


def test_two_kinds_of_year_fail_in_the_body_of_the_distribution():
    rng = np.random.default_rng(0)
    values = rng.gumbel(30, 1, (100, 10)) - 8 * (rng.random((100, 10)) < 0.3)
    finding = margins_only(values).check()["margins"]
    assert not finding.ok and "censor=" in finding.message


def test_coarse_values_and_random_gaps_raise_no_alarm():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        values = rng.gumbel(30, 1, (50, 8)).round()
        values[:30][rng.random((30, 8)) < 0.8] = np.nan
        assert margins_only(values, draws=10, rounding=1).check()["margins"].ok


def test_a_trend_in_the_dry_years_is_told():
    rng = np.random.default_rng(0)
    values = rng.gumbel(100, 20, (40, 8)) * (rng.random((40, 8)) > np.linspace(0, 0.6, 40)[:, None])
    assert "rises" in margins_only(values, zeros="dry").check()["dry_years"].message


def test_a_cut_fit_says_that_its_shape_met_the_bound():
    for shape, met in (-0.95, True), (-0.65, False):
        values = stats.genextreme.rvs(-shape, 30, 2, (60, 10), random_state=0)
        finding = margins_only(values).check()["margins"]
        assert ("met the bound of -0.8" in finding.message) == met == (not finding.ok)


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (None, "pass", "5 members agree"),
        ("bias", "fail", "c lies"),
        ("spread", "fail", "c varies"),
        ("shared", "caution", "not independent"),
    ],
)
def test_members(fault, status, words):
    rng = np.random.default_rng(0)
    values = rng.gumbel(0, 2, (5, 30, 4))
    if fault == "bias":
        values[2] += 3
    elif fault == "spread":
        values[2] = 3 * (values[2] - 1) + 1
    elif fault == "shared":
        values += rng.normal(0, 2, (30, 1))
    data = xr.DataArray(30 + values, {"run": list("abcde")}, ("run", "year", "site"))
    fit = margins_only(data, members="run")
    assert dict(fit.data.sizes) == {"year": 150, "site": 4}
    assert fit.check()["members"].status == status and words in fit.check()["members"].message
