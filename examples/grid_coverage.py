"""The margins of a cut fit with fields, on simulated grids whose cells share their years.

The 100-year level of the last year is held against the truth, and against a maximum-likelihood fit
of each cell by itself. Only the cut fit's first stage is run.
"""

import argparse
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.inference.cut.margin_stage import first_stage
from spatialmax.margins.gev import GEVParameters
from spatialmax.margins.likelihood import log_density
from spatialmax.parallel import map_tasks

CELLS_A_SIDE, SPACING, DRAWS, PERIOD = 20, 50.0, 199, 100


class Case(NamedTuple):
    copula: str
    reach: float
    years: int
    shape: float
    trend_sd: float = 0.0
    shape_sd: float = 0.0


CASES = [
    Case("Brown–Resnick", 150, 50, -0.15),
    Case("Gaussian", 300, 50, -0.15),
    Case("Brown–Resnick", 150, 50, -0.15, trend_sd=1.0),
    Case("Brown–Resnick", 75, 30, 0.1, shape_sd=0.05),
]


def gumbel_values(case: Case, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if case.copula == "Gaussian":
        factor = np.linalg.cholesky(np.exp(-((cdist(places, places) / case.reach) ** 1.5)))
        normal = rng.standard_normal((case.years, len(places))) @ factor.T
        return -np.log(-stats.norm.logcdf(normal))
    process = sm.BrownResnick(sm.Power(range=case.reach, smoothness=1, nugget=0))
    distribution = process.at({"x": places[:, 0], "y": places[:, 1]})
    return np.log(np.asarray(distribution.simulate(case.years, seed=rng.integers(2**31))))


def waves(places: np.ndarray, length: float, rng: np.random.Generator) -> np.ndarray:
    """A surface of sd 1 that is much smoother than `field()` expects."""
    phases = places @ rng.normal(0, 1 / length, (2, 30)) + rng.uniform(0, 2 * np.pi, 30)
    surface = np.cos(phases).sum(axis=1)
    return (surface - surface.mean()) / surface.std()


def cellwise(values: np.ndarray, warmth: np.ndarray) -> np.ndarray:
    """Location, trend, log scale and shape of each cell, by Newton's method."""
    rows = np.zeros((len(warmth), 3, 4))
    rows[:, [0, 1, 2], [0, 2, 3]], rows[:, 0, 1] = 1.0, warmth
    scale = 0.8 * values.std(axis=0)
    fit = np.array([values.mean(axis=0) - 0.58 * scale, 0 * scale, np.log(scale), 0 * scale])

    def at(point: np.ndarray) -> tuple[np.ndarray, ...]:
        with np.errstate(all="ignore"):
            value, *rest = log_density(values, (rows @ point).swapaxes(0, 1), 1.0)
        return np.where(point[3] > -0.8, value.sum(axis=0), -np.inf), *rest

    shares = np.ones(len(scale))
    for _ in range(25):
        height, gradient, hessian = at(fit)
        curvature = np.einsum("yap,abys,ybq->spq", rows, -hessian, rows, optimize=True)
        sizes, axes = np.linalg.eigh(curvature)
        slopes = np.einsum("yap,ays,spq->sq", rows, gradient, axes, optimize=True)
        offered = fit + shares * np.einsum("spq,sq->ps", axes, slopes / abs(sizes))
        better = at(offered)[0] >= height
        fit, shares = np.where(better, offered, fit), np.where(better, 1.0, shares / 3)
    return fit


def replicate(case: Case, seed: np.random.SeedSequence) -> list[float]:
    rng = np.random.default_rng(seed)
    places = SPACING * np.indices((CELLS_A_SIDE,) * 2).reshape(2, -1).T
    warmth = np.linspace(0, 1, case.years) ** 1.5 - 1
    terrain = np.linalg.cholesky(np.exp(-cdist(places, places) / 200))
    trend = 1.5 + case.trend_sd * waves(places, 250, rng)
    truth = GEVParameters(
        30 + 3 * terrain @ rng.standard_normal(len(places)) + trend * warmth[:, None],
        1.5 * np.exp(0.15 * waves(places, 250, rng)),
        case.shape + case.shape_sd * waves(places, 250, rng),
    )
    values = truth.from_gumbel(gumbel_values(case, places, rng))
    years = np.arange(2021 - case.years, 2021)
    data = xr.Dataset(
        {"maxima": (("year", "site"), values)},
        {"year": years, "site": np.arange(len(places)), "warmth": ("year", warmth)},
    )
    margins = sm.GEV("field() + field(warmth)", "field()", "field()" if case.shape_sd else "1")
    surfaces = margins.bind(data, places)
    stage = first_stage(surfaces, None)
    positions, hypers = zip(*(stage.draw(rng) for _ in range(DRAWS)), strict=True)
    draws = xr.Dataset(surfaces.variables(np.array([positions]), np.array([hypers])))
    draws = draws.isel(chain=0).rename(draw="sample")

    levels = surfaces.predictor.at_data(draws, data.isel(year=[-1])).return_level(PERIOD)[:, 0]
    low, middle, high = np.quantile(levels, [0.025, 0.5, 0.975], axis=0, method="weibull")
    true, own = truth.return_level(PERIOD)[-1], cellwise(values, warmth)
    own_level = GEVParameters(own[0], np.exp(own[2]), own[3]).return_level(PERIOD)

    pattern = draws["location_warmth_field"].values
    pattern = pattern - pattern.mean(axis=1, keepdims=True)
    ends = np.quantile(pattern, [0.025, 0.975], axis=0, method="weibull")
    actual = trend - trend.mean()
    return [
        np.mean((middle - true) ** 2),
        np.mean((own_level - true) ** 2),
        np.mean(true < low),
        np.mean(true > high),
        np.mean((pattern.mean(axis=0) - actual) ** 2),
        np.var(own[1] - actual),
        np.mean((actual < ends[0]) | (actual > ends[1])),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(CASES)))
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    print(
        "| Dependence | Years | Shape | Also varies | RMSE over cell-wise | Covered, % "
        "| Truth above, % | Trend map: RMSE over cell-wise | Trend map: missed, % |"
    )
    print("|---" * 9 + "|")
    seeds = np.random.SeedSequence(options.seed).spawn(len(CASES))
    for case, seed in ((CASES[row], seeds[row]) for row in options.rows):
        name, tasks = f"{case.copula}, {case.reach:g} km", seed.spawn(options.replicates)
        results = np.array(
            list(
                map_tasks(
                    partial(replicate, case), tasks, workers=options.workers, description=name
                )
            )
        )
        error, own, below, above, trend_error, own_trend, missed = results.mean(axis=0)
        spread = results[:, 2:4].sum(axis=1).std() / np.sqrt(len(results))
        missed_spread = results[:, -1].std() / np.sqrt(len(results))
        ratio = np.sqrt(error / own)
        doubt = ratio / 2 * (results[:, :2] @ [1 / error, -1 / own]).std() / np.sqrt(len(results))
        varies = "trend" if case.trend_sd else "shape" if case.shape_sd else "nothing"
        print(
            f"| {name} | {case.years} | {case.shape:g} | {varies} | {ratio:.3f} ± {doubt:.3f} "
            f"| {100 * (1 - below - above):.1f} ± {100 * spread:.1f} | {100 * above:.1f} "
            f"| {np.sqrt(trend_error / own_trend):.2f} "
            f"| {100 * missed:.1f} ± {100 * missed_spread:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
