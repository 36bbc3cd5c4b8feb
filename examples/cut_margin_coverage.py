"""How often the cut fit's 95 % intervals hold the true 100-year level, on simulated networks.

A cut fit's margins do not depend on its dependence model, so only its first stage is run.
"""

import argparse
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.inference.cut.margin_stage import MarginBootstrap
from spatialmax.margins.gev import GEVParameters
from spatialmax.parallel import map_tasks

SITES, SIDE, SCALE, TREND, DRAWS, PERIOD = 20, 300.0, 2.0, 0.03, 119, 100


class Case(NamedTuple):
    copula: str
    years: int
    shape: float
    field_sd: float = 0.0
    sites: int = SITES
    missing: float = 0.0

    @property
    def name(self) -> str:
        notes = [
            self.field_sd and "with `field()`",
            self.sites != SITES and f"{self.sites} stations",
            self.missing and f"{100 * self.missing:g} % missing",
        ]
        return ", ".join(filter(None, [self.copula, *notes]))


CASES = [
    *(
        Case(copula, years, shape)
        for years, shape in ((30, -0.3), (30, 0.2), (50, -0.1), (15, 0.0))
        for copula in ("Brown–Resnick", "Gaussian")
    ),
    Case("Brown–Resnick", 50, -0.2, field_sd=1.0),
    # These played no part in the design of the intervals.
    Case("Logistic", 40, 0.35, sites=10),
    Case("Extremal-t", 70, 0.1, sites=12, missing=0.3),
    Case("Student", 25, -0.15, sites=40),
]


def gumbel_values(case: Case, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    correlation = np.exp(-cdist(places, places) / SIDE)
    if case.copula in ("Gaussian", "Student"):
        normal = rng.multivariate_normal(np.zeros(case.sites), correlation, case.years)
        if case.copula == "Gaussian":
            return -np.log(-special.log_ndtr(normal))
        student = normal * np.sqrt(4 / rng.chisquare(4, (case.years, 1)))
        return -np.log(-np.log(special.stdtr(4, student)))
    if case.copula == "Logistic":
        distribution = sm.Logistic(0.6, case.sites)
    elif case.copula == "Extremal-t":
        distribution = sm.ExtremalT(correlation, 3)
    else:
        process = sm.BrownResnick(sm.Power(range=SIDE, smoothness=1, nugget=0.1))
        distribution = process.at({"x": places[:, 0], "y": places[:, 1]})
    return np.log(np.asarray(distribution.simulate(case.years, seed=rng.integers(2**31))))


def replicate(case: Case, seed: np.random.SeedSequence) -> list[float]:
    """The shares of last year's levels below and above their intervals, and other measures."""
    rng, sites = np.random.default_rng(seed), case.sites
    places, years = rng.uniform(0, SIDE, (sites, 2)), np.arange(2021 - case.years, 2021)
    correlation = 0.7 * np.exp(-cdist(places, places) / 100) + 0.3 * np.eye(sites)
    effects = case.field_sd * rng.multivariate_normal(np.zeros(sites), correlation)
    location = 30 + 0.01 * places[:, 0] + TREND * (years[:, None] - 2020) + effects
    truth = GEVParameters(location, SCALE, case.shape)
    values = truth.from_gumbel(gumbel_values(case, places, rng))
    values[rng.random(values.shape) < case.missing] = np.nan
    data = xr.Dataset(
        {"maxima": (("year", "site"), values)},
        {"year": years, "site": np.arange(sites), "x": ("site", places[:, 0])},
    )
    formula = "x + year + field()" if case.field_sd else "x + year"
    surfaces = sm.GEV(location=formula).bind(data, places)
    bootstrap = MarginBootstrap(surfaces, None)
    positions, hypers = zip(*(bootstrap.draw(rng) for _ in range(DRAWS)), strict=True)
    draws = xr.Dataset(surfaces.variables(np.array([positions]), np.array([hypers])))
    draws = draws.isel(chain=0).rename(draw="sample")
    levels = surfaces.predictor.at_data(draws, data.isel(year=[-1])).return_level(PERIOD)[:, 0]
    # These ranks leave 2.5 % outside on average, however few the draws.
    low, middle, high = np.quantile(levels, [0.025, 0.5, 0.975], axis=0, method="weibull")
    slopes = np.quantile(draws["location_coef"][:, 1:], [0.025, 0.975], axis=0, method="weibull")
    true = truth.return_level(PERIOD)[-1]
    return [
        np.mean(true < low),
        np.mean(true > high),
        *((slopes[0] < [0.01, TREND]) & (slopes[1] > [0.01, TREND])),
        np.mean(high - low) / SCALE,
        np.mean(middle - true) / SCALE,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--rows", type=int, nargs="+", help="counted from 0; by default all")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    print(
        "| Dependence | Years | Shape | Truth below, % | Truth above, % | Width | Bias "
        "| Slope in x covered, % | Trend covered, % |"
    )
    print("|---" * 9 + "|")
    seeds = np.random.SeedSequence(options.seed).spawn(len(CASES))
    for row in options.rows or range(len(CASES)):
        case = CASES[row]
        results = map_tasks(
            partial(replicate, case),
            seeds[row].spawn(options.replicates),
            workers=options.workers,
            scheduler=options.scheduler,
            description=case.name,
        )
        table = np.array(list(results))
        below, above, slope, trend = 100 * table[:, :4].mean(axis=0)
        width, bias = np.median(table[:, 4:], axis=0)
        error = 100 * table[:, 1].std() / np.sqrt(len(table))
        print(
            f"| {case.name} | {case.years} | {case.shape:g} | {below:.1f} "
            f"| {above:.1f} ± {error:.1f} | {width:.1f} | {bias:+.2f} "
            f"| {slope:.0f} | {trend:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
