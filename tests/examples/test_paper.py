import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialmax as sm

FOLDER = Path(__file__).parents[2] / "examples/paper"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module


@pytest.fixture
def run(script, monkeypatch, tmp_path):
    """Run a study with very short chains."""
    fit = sm.fit
    monkeypatch.setattr(script("brown_resnick_rmse"), "YEARS", 8)
    short = {"draws": 16, "warmup": 10}
    monkeypatch.setattr(sm, "fit", lambda *given, **asked: fit(*given, **asked | short), False)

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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("clayton_table", 32),
        ("margins_table", 108),
        ("rmse_curves", 54),
        ("bayes_factor_curve", 10),
        ("brown_resnick_rmse", 8),
        ("short_chain_coverage", 2),
    ],
)
def test_each_study_writes_its_table(run, name, rows):
    table = pd.read_csv(run(name, "--replicates", "2", "--workers", "1") / f"{name}.csv")
    assert len(table) == rows and table.notna().all(axis=None)


def test_the_chain_figures_are_drawn(run):
    assert {path.name for path in run("chain_figures").iterdir()} == {"chains.png", "priors.png"}


def test_a_resumed_study_equals_an_unbroken_one(run, tmp_path):
    run("coverage_table", "--replicates", "2", "--workers", "1", out=tmp_path / "resumed")
    for name in "resumed", "unbroken":
        run("coverage_table", "--replicates", "3", "--workers", "1", out=tmp_path / name)
    cells = sorted((tmp_path / "unbroken/known_margins").iterdir())
    assert len(cells) == 12
    for cell in cells:
        resumed = pd.read_csv(tmp_path / "resumed/known_margins" / cell.name)
        pd.testing.assert_frame_equal(resumed, pd.read_csv(cell), rtol=1e-12)
