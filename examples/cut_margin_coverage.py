"""How often the cut fit's 95 % intervals hold the true 100-year level, on simulated networks.

A cut fit's margins do not depend on its dependence model, so only its first stage is run.
"""

import argparse
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.inference.cut.margin_stage import MarginBootstrap
from spatialmax.margins.gev import GEVParameters
from spatialmax.parallel import map_tasks

SITES, SIDE, SCALE, DRAWS, PERIOD = 20, 300.0, 2.0, 300, 100


class Case(NamedTuple):
    copula: str
    years: int
    shape: float
    field_sd: float = 0.0


CASES = [
    *(
        Case(copula, years, shape)
        for years, shape in ((30, -0.3), (30, 0.2), (50, -0.1), (15, 0.0))
        for copula in ("Brown–Resnick", "Gaussian")
    ),
    Case("Brown–Resnick", 50, -0.2, field_sd=1.0),
]


def gumbel_values(case: Case, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if case.copula == "Gaussian":
        correlation = np.exp(-cdist(places, places) / SIDE)
        normal = rng.multivariate_normal(np.zeros(SITES), correlation, case.years)
        return -np.log(-stats.norm.logcdf(normal))
    process = sm.BrownResnick(sm.Power(range=SIDE, smoothness=1, nugget=0.1))
    distribution = process.at({"x": places[:, 0], "y": places[:, 1]})
    return np.log(np.asarray(distribution.simulate(case.years, seed=rng.integers(2**31))))


def replicate(case: Case, seed: np.random.SeedSequence) -> np.ndarray:
    """The shares of the stations whose last year's level lies below and above its interval."""
    rng = np.random.default_rng(seed)
    places, years = rng.uniform(0, SIDE, (SITES, 2)), np.arange(2021 - case.years, 2021)
    correlation = 0.7 * np.exp(-cdist(places, places) / 100) + 0.3 * np.eye(SITES)
    effects = case.field_sd * rng.multivariate_normal(np.zeros(SITES), correlation)
    location = 30 + 0.01 * places[:, 0] + 0.03 * (years[:, None] - 2020) + effects
    truth = GEVParameters(location, SCALE, case.shape)
    data = xr.Dataset(
        {"maxima": (("year", "site"), truth.from_gumbel(gumbel_values(case, places, rng)))},
        {"year": years, "site": np.arange(SITES), "x": ("site", places[:, 0])},
    )
    formula = "x + year + field()" if case.field_sd else "x + year"
    surfaces = sm.GEV(location=formula).bind(data, places)
    bootstrap = MarginBootstrap(surfaces, None)
    positions, hypers = zip(*(bootstrap.draw(rng) for _ in range(DRAWS)), strict=True)
    draws = xr.Dataset(surfaces.variables(np.array([positions]), np.array([hypers])))
    draws = draws.isel(chain=0).rename(draw="sample")
    levels = surfaces.predictor.at_data(draws, data.isel(year=[-1])).return_level(PERIOD)[:, 0]
    low, high = np.quantile(levels, [0.025, 0.975], axis=0)
    true = truth.return_level(PERIOD)[-1]
    return np.array([np.mean(true < low), np.mean(true > high)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    print("| Dependence | Years | Shape | Covered, % | Truth below, % | Truth above, % |")
    print("|---|---|---|---|---|---|")
    for case, seed in zip(
        CASES, np.random.SeedSequence(options.seed).spawn(len(CASES)), strict=True
    ):
        name = case.copula + (", with `field()`" if case.field_sd else "")
        results = map_tasks(
            partial(replicate, case),
            seed.spawn(options.replicates),
            workers=options.workers,
            scheduler=options.scheduler,
            description=name,
        )
        misses = 100 * np.array(list(results))
        below, above = misses.mean(axis=0)
        error = misses.sum(axis=1).std() / np.sqrt(len(misses))
        print(
            f"| {name} | {case.years} | {case.shape:g} | {100 - below - above:.1f} ± {error:.1f} "
            f"| {below:.1f} | {above:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
