"""How well a cut fit predicts return levels at stations that it has not seen.

Without arguments, each Korean station is left out in turn. The true level at a station is not
known, so predictions are held against the station's own record in two ways: against the level
fitted to that record alone (with the network's shape and trend), and by counting exceedances.
"""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.bundled import bundled_path
from spatialmax.parallel import map_tasks

LOCATION, SCALE = "lon + lat + elevation + year", "lon + lat"
MODELS = {
    "no field": sm.GEV(LOCATION, SCALE),
    "location field": sm.GEV(f"{LOCATION} + field()", SCALE),
    "both fields": sm.GEV(f"{LOCATION} + field()", f"{SCALE} + field()"),
}
TREND, SHAPE = "location_coef[year]", "shape_coef[Intercept]"


def cut_fit(data: xr.Dataset, margins: Any, options: argparse.Namespace) -> Any:
    """The margins of a cut fit are the same under any dependence model, so take the cheapest."""
    return sm.fit(
        data,
        sm.Independence(),
        margins,
        method="cut",
        rounding=options.rounding,
        chains=1,
        draws=options.draws,
        seed=options.seed,
        workers=1,
        progress=False,
        check=False,
    )


def own_level(record: xr.Dataset, trend: float, shape: float) -> float:
    """The last year's 100-year level, from the one station's location and scale."""
    maxima = record["maxima"].dropna("year")
    carried = maxima.values + trend * (record["year"].values[-1] - maxima["year"].values)
    start = {"loc": carried.mean(), "scale": 2 * carried.std()}
    return float(stats.genextreme(*stats.genextreme.fit(carried, fc=-shape, **start)).isf(0.01))


def predict_fold(
    data: xr.Dataset, margins: Any, options: argparse.Namespace, left_out: np.ndarray
) -> pd.DataFrame:
    """A row for each station left out."""
    unseen = data.isel(site=left_out)
    with warnings.catch_warnings():
        # The outermost stations are extrapolated to, and the chains are short on purpose.
        warnings.simplefilter("ignore", sm.SpatialmaxWarning)
        fit = cut_fit(data.drop_isel(site=left_out), margins, options)
        last = data["year"].values[-1]
        levels = fit.return_levels([20, 100], at=unseen, year=last, progress=False)
    trend = float(fit.posterior["location_coef"].sel(location_term="year").median())
    carried = unseen["maxima"] + trend * (last - unseen["year"])
    high = levels.sel(period=100)
    return pd.DataFrame(
        {
            "level": high["return_level"],
            "lower": high["return_level_lower"],
            "upper": high["return_level_upper"],
            "above": (carried.values > levels["return_level"].sel(period=20).values).sum(axis=0),
            "years": unseen["maxima"].count("year"),
        },
        index=left_out,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maxima", nargs="?", default=bundled_path("korea/annual_max.csv"))
    parser.add_argument("stations", nargs="?", default=bundled_path("korea/stations.csv"))
    parser.add_argument("--folds", type=int, help="by default, one for each station")
    parser.add_argument("--rounding", type=float)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    options = parser.parse_args()

    data = sm.read_maxima(options.maxima, stations=options.stations)
    sites = data.sizes["site"]
    order = np.random.default_rng(options.seed).permutation(sites)
    folds = [np.sort(fold) for fold in np.array_split(order, options.folds or sites)]
    network = cut_fit(data, MODELS["location field"], options).summary()["median"]
    own = np.array([own_level(data.isel(site=n), *network[[TREND, SHAPE]]) for n in range(sites)])

    print("| Model | Bias | RMSE | Width | Covered, % | Above the 20-year level, % |")
    print("|---|---|---|---|---|---|")
    for name, margins in MODELS.items():
        results = map_tasks(
            partial(predict_fold, data, margins, options),
            folds,
            workers=options.workers,
            scheduler=options.scheduler,
            description=name,
        )
        table = pd.concat(list(results)).sort_index()
        errors = table["level"] - own
        covered = (table["lower"] <= own) & (own <= table["upper"])
        print(
            f"| {name} | {errors.mean():+.2f} | {np.sqrt((errors**2).mean()):.2f} "
            f"| {(table['upper'] - table['lower']).median():.2f} | {100 * covered.mean():.0f} "
            f"| {100 * table['above'].sum() / table['years'].sum():.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
