"""How well are the annual maxima of Korean stations predicted when the stations are left out?

A share of the stations at a time is left out of the fit altogether, and each of their values is
predicted from the other stations' values of that year: by `Fit.conditional`, and by kriging with
an exponential covariance and a nugget, fitted to all years by restricted maximum likelihood.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.parallel import map_tasks
from spatialmax.sites import Frame

DATA = Path(__file__).resolve().parents[1] / "data" / "korea"
MARGINS = sm.GEV(location="lat + elevation + year + field()")
_SHORT = {"chains": 1, "warmup": 150, "draws": 50}
QUANTILES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def kriging(data: xr.Dataset, held: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Quantiles over (quantile, year, held site). The ``drift`` is estimated anew in each year."""
    positions, values = Frame.of(data).positions(data), data["maxima"].values
    distances = cdist(positions, positions)
    years = [(np.flatnonzero(~held & ~np.isnan(row)), row) for row in values]

    def covariance(logs: np.ndarray) -> np.ndarray:
        sill, length, nugget = np.exp(logs)
        return sill * np.exp(-distances / length) + nugget * np.eye(len(distances))

    def system(matrix: np.ndarray, seen: np.ndarray) -> np.ndarray:
        corner = np.zeros((drift.shape[1],) * 2)
        return np.block([[matrix[np.ix_(seen, seen)], drift[seen]], [drift[seen].T, corner]])

    def deviance(logs: np.ndarray) -> float:
        matrix, total = covariance(logs), 0.0
        for seen, row in years:
            left, right = system(matrix, seen), np.append(row[seen], np.zeros(drift.shape[1]))
            total += np.linalg.slogdet(left)[1] + right @ np.linalg.solve(left, right)
        return total

    best = optimize.minimize(deviance, np.log([2, 100, 1]), bounds=[(-6, 9)] * 3)
    matrix, quantiles = covariance(best.x), []
    for seen, row in years:
        links = np.vstack([matrix[np.ix_(seen, held)], drift[held].T])
        weights = np.linalg.solve(system(matrix, seen), links)
        sd = np.sqrt(matrix[0, 0] - (weights * links).sum(axis=0))
        quantiles.append(stats.norm.ppf(QUANTILES[:, None], row[seen] @ weights[: len(seen)], sd))
    return np.stack(quantiles, axis=1)


def one_fold(data: xr.Dataset, folds: int, draws: int, fold: int) -> pd.DataFrame:
    held = np.arange(data.sizes["site"]) % folds == fold
    options = {"seed": fold, "workers": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sm.SpatialmaxWarning)  # short chains; the one high station
        model, rest = sm.BrownResnick(sm.Power()), data.isel(site=~held)
        fit = sm.fit(rest, model, MARGINS, method="cut", **_SHORT, **options)
        fields = fit.conditional(data["year"], data.isel(site=held), n=draws, **options)
    drift = np.column_stack([np.ones(len(held)), data["elevation"] / 1000])
    predictions = {
        "conditional simulation": np.quantile(
            fields["maxima_draws"], QUANTILES, 0, method="weibull"
        ),
        "ordinary kriging": kriging(data, held, drift[:, :1]),
        "kriging with elevation": kriging(data, held, drift),
    }
    truth = data["maxima"].values[:, held]
    tables = []
    for method, (lowest, low, median, high, highest) in predictions.items():
        columns = {
            "in 95 %": (lowest <= truth) & (truth <= highest),
            "in 50 %": (low <= truth) & (truth <= high),
            "above 95 %": truth > highest,
            "width of 95 %": highest - lowest,
            "absolute error": np.abs(truth - median),
            "interval score": highest - lowest + 40 * np.abs(truth - truth.clip(lowest, highest)),
        }
        present = {name: column[~np.isnan(truth)] for name, column in columns.items()}
        tables.append(pd.DataFrame(present).assign(method=method))
    return pd.concat(tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=int, default=4)
    parser.add_argument("--draws", type=int, default=100, help="conditional fields of each year")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    arguments = parser.parse_args()
    data = sm.read_maxima(DATA / "annual_max.csv", DATA / "stations.csv", units="degC")
    task, folds = partial(one_fold, data, arguments.folds, arguments.draws), range(arguments.folds)
    running = {"workers": arguments.workers, "scheduler": arguments.scheduler}
    table = pd.concat(map_tasks(task, folds, description="Folds", **running))
    print(f"{int(data['maxima'].count()):,} station-years, °C")
    print(table.groupby("method", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
