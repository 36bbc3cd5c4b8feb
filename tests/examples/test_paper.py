import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spatialmax as sm

FOLDER = Path(__file__).parents[2] / "examples/paper"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module


@pytest.fixture
def run(script, monkeypatch, tmp_path):
    def run(name, *options, out=tmp_path):
        monkeypatch.setattr(sys, "argv", [name, "--out", str(out), *options])
        script(name).main()
        return out

    return run


def test_the_logistic_simulator_has_the_logistic_law(script):
    z = script("study").logistic(np.random.default_rng(1), 0.4, 40_000, 3)
    for point in [1.0, 2.0, 0.7], [3.0, np.inf, np.inf]:
        expected = sm.Logistic(0.4, 3).cdf(point)
        assert (z <= point).all(axis=1).mean() == pytest.approx(expected, abs=0.008)


def test_the_block_maxima_follow_the_outer_power_clayton_copula(script):
    rng, point = np.random.default_rng(2), np.array([1.0, 2.5])
    z = np.vstack([script("clayton_table").block_maxima(rng, 0.7, 2)[0] for _ in range(200)])
    daily = 1 / (1 + (np.expm1(1 / (50 * point)) ** (1 / 0.7)).sum() ** 0.7)
    assert (z <= point).all(axis=1).mean() == pytest.approx(daily**50, abs=0.011)
    assert stats.kstest(z[:, 0], stats.invweibull(1).cdf).pvalue > 0.001


@pytest.fixture
def table(run):
    def table(name, replicates):
        folder = run(name, "--replicates", str(replicates), "--workers", "1")
        table = pd.read_csv(folder / f"{name}.csv")
        assert table.notna().all(axis=None)
        return table

    return table


def assert_errors_match(ours, expected, replicates, cells):
    """RMSEs from so few replicates are rough one by one, and sharp together.

    Each squared ratio is χ²/n. Figures from the same cell share their data sets, so the mean over
    the table is given the error of one figure a cell.
    """
    squares, law = (np.asarray(ours) / np.asarray(expected)) ** 2, stats.chi2
    low, high = law.ppf([1e-7, 1 - 1e-7], replicates) / replicates
    assert low < squares.min() and squares.max() < high
    low, high = law.ppf([1e-4, 1 - 1e-4], replicates * cells) / (replicates * cells)
    assert low < squares.mean() < high


@pytest.mark.slow
def test_table_1_has_the_papers_errors_and_biases(table):
    found = table("clayton_table", 10)
    assert len(found) == 32
    for _, rows in found.groupby("estimator"):
        assert_errors_match(rows["ours"], rows["paper"], 10, cells=8)
    # Chance coincidences of dates are nearly all of Stephenson-Tawn's error under weak dependence.
    weak = found[found["theta"] == 0.9].set_index(["estimator", "sites"])
    by_dates = weak.loc["Stephenson-Tawn"]
    np.testing.assert_allclose(-by_dates["bias"], by_dates["paper"], rtol=0.25)
    assert (weak.loc["Wadsworth", "bias"].abs() < 0.7 * by_dates["bias"].abs()).all()


@pytest.mark.slow
def test_table_2_has_the_papers_errors(table):
    found = table("margins_table", 6)
    assert len(found) == 108
    for _, rows in found.groupby(["estimator", "parameter"]):
        assert_errors_match(rows["ours"], rows["paper"], 6, cells=12)


@pytest.mark.slow
def test_figure_1_has_the_errors_that_the_information_implies(table):
    found = table("rmse_curves", 4).pivot(index=["sites", "theta"], columns="estimator")["rmse"]
    assert found.shape == (27, 2)
    least = [1e4 * least_error(theta, sites) for sites, theta in found.index]
    assert_errors_match(found["Bayes"], least, 4, cells=27)
    assert ((found["pairwise"] / least) ** 2).loc[50].mean() > 1.3


def least_error(theta, sites, years=100):
    """The Cramér–Rao bound for the logistic θ, from the scatter of the exact density's slopes."""
    z = sm.Logistic(theta, sites).simulate(1000, seed=1)
    up, down = (sm.Logistic(theta + step, sites).logpdf(z) for step in (1e-5, -1e-5))
    return 1 / np.sqrt(years * np.var((up - down) / 2e-5))


@pytest.mark.slow
def test_figure_5_moves_from_no_trend_to_a_trend(table):
    found = table("bayes_factor_curve", 3).set_index(["likelihood", "trend"])
    assert len(found) == 10
    assert ((found["low"] <= found["median"]) & (found["median"] <= found["high"])).all()
    # The medians over 30 data sets, in docs/paper.md.
    assert 22 / 3 < found.at[("full", 0), "median"] < 22 * 3
    assert 15 / 3 < found.at[("independence", 0), "median"] < 15 * 3
    # At the largest trend most factors are upper bounds, which cannot be ranked.
    assert (found.xs(0.08, level="trend")["median"] < 1 / 3).all()


@pytest.mark.slow
def test_without_a_trend_the_full_likelihood_is_the_surer_of_it(script):
    """In pairs, and on many data sets: one factor's Monte Carlo error is near the difference."""
    rng, replicate = np.random.default_rng(0), script("bayes_factor_curve").replicate
    rows = [replicate(rng, 0.0) for _ in range(16)]
    gains = np.log([row["full"] / row["independence"] for row in rows])
    assert np.median(gains) > 0


@pytest.mark.slow
def test_the_brown_resnick_errors_are_those_of_the_manual(table):
    found = table("brown_resnick_rmse", 3)
    manual = [5.3, 5.6, 0.055, 0.068, 4.4, 5.2, 0.033, 0.063]
    assert list(found["estimator"]) == ["full", "pairwise"] * 4
    assert_errors_match(found["rmse"], manual, 3, cells=2)


@pytest.mark.slow
def test_the_short_chains_table_gives_the_share_that_cover(table, tmp_path):
    found = table("short_chain_coverage", 10).set_index("theta")
    for theta in 0.1, 0.9:
        kept = pd.read_csv(tmp_path / f"short_chains/theta={theta},seed=1.csv")
        assert found.at[theta, "ours"] == pytest.approx(10 * kept["covered"].sum())
    # Twenty data sets can show only a gross fault; the two tests below are sharper.
    assert found["ours"].mean() >= 60 and found["accepted"].between(0.1, 0.9).all()


@pytest.mark.slow
def test_the_chain_like_the_papers_finds_the_exact_posterior_under_strong_dependence(script):
    short, rng = script("short_chain_coverage"), np.random.default_rng(1)
    z, thetas = script("study").logistic(rng, 0.1, 100, short.SITES), np.linspace(0.09, 0.11, 81)
    weights = special.softmax([sm.Logistic(theta, short.SITES).logpdf(z).sum() for theta in thetas])
    mean = weights @ thetas
    sd, draws = np.sqrt(weights @ (thetas - mean) ** 2), short.chain(np.log(z), 0.1, rng)
    assert draws.mean() == pytest.approx(mean, abs=0.5 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.3)


def test_the_chain_like_the_papers_has_the_logistic_likelihood(script):
    short, rng = script("short_chain_coverage"), np.random.default_rng(1)
    z, labels = (
        script("study").logistic(rng, 0.6, 1, short.SITES),
        rng.integers(5, size=short.SITES),
    )
    x, model = np.log(z), sm.Logistic(0.7, short.SITES)
    sums = short.log_sums.py_func(x, 0.7)
    found = short.log_likelihood.py_func(x, np.bincount(labels)[None], 0.7, sums)
    weights = sum(model.log_weight(np.flatnonzero(labels == block), z) for block in range(5))
    assert found == pytest.approx((weights - model.exponent(z)).item() + x.sum())


@pytest.mark.slow
def test_the_chain_figures_are_drawn_with_the_medians_of_the_manual(run, capsys):
    assert {path.name for path in run("chain_figures").iterdir()} == {"chains.png", "priors.png"}
    medians = map(float, re.findall(r"median ([\d.]+)", capsys.readouterr().out))
    assert list(medians) == pytest.approx([0.771, 0.778, 0.754], abs=0.015)


@pytest.mark.slow
def test_a_resumed_study_equals_an_unbroken_one(run, tmp_path):
    run("coverage_table", "--replicates", "2", "--workers", "1", out=tmp_path / "resumed")
    for name in "resumed", "unbroken":
        run("coverage_table", "--replicates", "3", "--workers", "1", out=tmp_path / name)
    cells = sorted((tmp_path / "unbroken/known_margins").iterdir())
    assert len(cells) == 12
    for cell in cells:
        resumed = pd.read_csv(tmp_path / "resumed/known_margins" / cell.name)
        pd.testing.assert_frame_equal(resumed, pd.read_csv(cell), rtol=1e-12)
