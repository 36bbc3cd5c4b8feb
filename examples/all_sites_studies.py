"""How far a fit of the dependence on all sites can be trusted.

    python examples/all_sites_studies.py coverage --replicates 80 --subsets 30
    python examples/all_sites_studies.py vecchia --replicates 1
    python examples/all_sites_studies.py groupings FILE [--stations FILE] [--location FORMULA]

coverage: the 95 % intervals of the groups' composite on simulated data, and their widths over
those from 30 sites. vecchia: a Student copula at 200 sites, against its exact likelihood.
groupings: two fits of your data, whose seeds deal the sites into different groups.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special
from tqdm import trange

import spatialmax as sm

MARGINS = sm.GEV("x + y + year", "x")
VARIOGRAM = {"range": 400.0, "smoothness": 1.0, "nugget": 0.1}
SUBSET_DRAWS = 40  # in each of four chains, which are slow; enough for a mean width
STUDENT = sm.StudentCopula(sm.PoweredExponential(range=600, smoothness=1, nugget=0.1), df=8)


def simulated(dependence: Any, sites: int, years: int, seed: int) -> xr.Dataset:
    """Stations scattered over a square of 1,000 km, with 3 % of the values missing."""
    rng = np.random.default_rng([seed, sites])
    x, y = rng.uniform(0, 1000, (2, sites))
    z = dependence.at(np.column_stack([x, y])).simulate(years, seed=rng)
    location = 33 + 0.002 * x - 0.003 * y + 0.02 * np.arange(years)[:, None]
    values = location + 2.0 * (z**-0.1 - 1) / -0.1
    values[rng.random(values.shape) < 0.03] = np.nan
    places = {"year": np.arange(2021 - years, 2021), "x": ("site", x), "y": ("site", y)}
    return xr.Dataset({"maxima": (("year", "site"), values)}, places)


def with_coefficient(values: Any) -> pd.DataFrame:
    """The variogram's parameters, and the extremal coefficient that they give at 100 km."""
    table = pd.DataFrame({name: np.ravel(values[name]) for name in VARIOGRAM})
    variogram = table["nugget"] + (100 / table["range"]) ** table["smoothness"]
    return table.assign(coefficient=2 * special.ndtr(np.sqrt(variogram / 2)))


def intervals(given: argparse.Namespace, options: dict[str, Any], seed: int, sites: Any) -> Any:
    """The lower end, the median and the upper end, over (those, quantity)."""
    truth = sm.BrownResnick(sm.Power(**VARIOGRAM))
    fit = sm.fit(
        simulated(truth, given.sites, given.years, seed),
        sm.BrownResnick(sm.Power()),
        MARGINS,
        dependence_sites=sites,
        draws=None if sites == "all" else SUBSET_DRAWS,
        seed=seed,
        **options,
    )
    # NumPy's usual quantiles would favour the fit with fewer draws, by 3 % of the width.
    draws = with_coefficient(fit.posterior)
    return np.quantile(draws, [0.025, 0.5, 0.975], axis=0, method="normal_unbiased")


def coverage(given: argparse.Namespace, options: dict[str, Any]) -> None:
    truth, found = with_coefficient(VARIOGRAM).iloc[0], {}
    for sites, count in ("all", given.replicates), (30, min(given.subsets, given.replicates)):
        seeds = trange(count, desc=f"Data sets, {sites} sites")
        found[sites] = np.array([intervals(given, options, seed, sites) for seed in seeds])
    errors = {name: each - truth.to_numpy() for name, each in found.items() if len(each)}
    if 30 in errors:
        errors["all, same sets"] = errors["all"][: len(errors[30])]
    for name, each in errors.items():
        low, middle, high = each.swapaxes(0, 1)
        table = {
            "covered, %": 100 * np.mean((low <= 0) & (high >= 0), axis=0),
            "truth below, %": 100 * np.mean(low > 0, axis=0),
            "truth above, %": 100 * np.mean(high < 0, axis=0),
            "bias": middle.mean(axis=0),
            "RMSE": np.sqrt(np.mean(middle**2, axis=0)),
            "width": np.mean(high - low, axis=0),
        }
        if name == "all, same sets":
            ratios = np.log((high - low) / (errors[30][:, 2] - errors[30][:, 0]))
            table["over 30 sites'"] = ratio = np.exp(ratios.mean(axis=0))
            table["its error"] = ratio * ratios.std(axis=0) / np.sqrt(len(ratios))
        print(f"Sites: {name}; {len(each)} data sets")
        print(pd.DataFrame(table, truth.index).round(3).to_string())


def vecchia(given: argparse.Namespace, options: dict[str, Any]) -> None:
    names = [*VARIOGRAM, "df"]
    for seed in range(given.replicates):
        data, model = simulated(STUDENT, 200, given.years, seed), sm.StudentCopula()
        sparse, exact = (
            sm.fit(
                data, model, MARGINS, dependence_sites=n, seed=seed, draws=given.draws, **options
            )
            .summary()
            .loc[names]
            for n in ("all", 200)
        )
        table = {
            "exact median": exact["median"],
            "its effective draws": exact["ess_bulk"],
            "shift of the median, sd": (sparse["median"] - exact["median"]) / exact["sd"],
            "width over exact": (sparse.upper - sparse.lower) / (exact.upper - exact.lower),
        }
        print(pd.DataFrame(table).round(2).to_string(), flush=True)


def groupings(given: argparse.Namespace, options: dict[str, Any]) -> None:
    data, margins = sm.read_maxima(given.file, given.stations), sm.GEV(given.location, "field()")
    for seed in 1, 2:
        model = sm.BrownResnick(sm.Power())
        fit = sm.fit(data, model, margins, dependence_sites="all", seed=seed, **options)
        print(fit.summary().loc[list(VARIOGRAM), ["median", "lower", "upper", "sd"]], flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--workers", type=int)
    studies = parser.add_subparsers(required=True)
    for study, sizes in (
        (coverage, {"replicates": 80, "subsets": 30, "sites": 120, "years": 40}),
        (vecchia, {"replicates": 1, "years": 50, "draws": 400}),
        (groupings, {}),
    ):
        own = studies.add_parser(study.__name__)
        own.set_defaults(study=study)
        for name, default in sizes.items():
            own.add_argument(f"--{name}", type=int, default=default)
    own.add_argument("file")
    own.add_argument("--stations")
    own.add_argument("--location", default="field()")
    given = parser.parse_args()
    given.study(
        given, {"method": "cut", "workers": given.workers, "progress": False, "check": False}
    )


if __name__ == "__main__":
    main()
