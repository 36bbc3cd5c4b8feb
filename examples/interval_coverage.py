"""Do the intervals cover the truth, and does the margin check keep quiet, on data from the model?

Each replicate is a new network with 40 years of Brown–Resnick maxima, a tenth of them missing,
fitted with the default priors: 20 stations for a joint fit, and 10 for the costlier cut fit.
"""

import argparse
import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.parallel import map_tasks

YEARS, MISSING, PERIOD = 40, 0.1, 100
TRUTH = {
    "range": 300.0,
    "smoothness": 1.0,
    "nugget": 0.1,
    "location_coef[Intercept]": 33.0,
    "location_coef[x]": 0.004,
    "location_coef[y]": -0.006,
    "location_coef[decades]": 0.3,
    "log_scale_coef[Intercept]": 0.6,
    "log_scale_coef[y]": 0.0005,
    "shape_coef[Intercept]": -0.15,
}
MARGINS = sm.GEV(location="x + y + decades", scale="y")
SITES, DRAWS = {"joint": 20, "cut": 10}, {"joint": 1500, "cut": 160}


def simulate(sites: int, rng: np.random.Generator) -> tuple[xr.Dataset, np.ndarray]:
    """The data, and each station's true level in the last year."""
    length, smoothness, nugget, base, by_x, by_y, trend, log_scale, scale_by_y, shape = (
        TRUTH.values()
    )
    x, y = rng.uniform(-200, 200, (2, sites))
    decades = (np.arange(YEARS) - YEARS / 2) / 10
    location = base + by_x * x + by_y * y + trend * decades[:, None]
    margins = stats.genextreme(-shape, location, np.exp(log_scale + scale_by_y * y))
    process = sm.BrownResnick(sm.Power(length, smoothness, nugget))
    maxima = margins.ppf(np.exp(-1 / process.at(np.c_[x, y]).simulate(YEARS, seed=rng)))
    maxima[rng.random(maxima.shape) < MISSING] = np.nan
    coordinates = {"x": ("site", x), "y": ("site", y), "decades": ("year", decades)}
    data = xr.Dataset({"maxima": (("year", "site"), maxima)}, coordinates)
    return data.assign_coords(year=1981 + np.arange(YEARS)), margins.isf(1 / PERIOD)[-1]


def replicate(method: str, number: int) -> dict[str, object]:
    warnings.simplefilter("ignore", sm.SpatialmaxWarning)  # one short chain fails the R-hat check
    data, true_levels = simulate(SITES[method], np.random.default_rng([2017, number]))
    options = {"chains": 1, "workers": 1, "progress": False, "check": False}
    model = sm.BrownResnick(sm.Power())
    fit = sm.fit(data, model, MARGINS, method=method, draws=DRAWS[method], seed=number, **options)
    table, levels = fit.summary(), fit.return_levels(PERIOD, progress=False).squeeze("period")
    lower, upper = levels["return_level_lower"].values, levels["return_level_upper"].values
    return {
        "method": method,
        "number": number,
        **{n: bool(table["lower"][n] <= true <= table["upper"][n]) for n, true in TRUTH.items()},
        f"{PERIOD}-year level": float(np.mean((lower <= true_levels) & (true_levels <= upper))),
        "margin check fails": not fit.check()["margins"].ok,
        "error of V above 0.1": fit.info["exponent_error"] > 0.1,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--method", choices=DRAWS, action="append")
    parser.add_argument("--out", type=Path, default="coverage.jsonl", help="a run resumes from it")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    arguments = parser.parse_args()
    arguments.out.touch()
    rows = [json.loads(line) for line in arguments.out.read_text().splitlines()]
    for method in arguments.method or DRAWS:
        done = {row["number"] for row in rows if row["method"] == method}
        for row in map_tasks(
            partial(replicate, method),
            [number for number in range(arguments.replicates) if number not in done],
            workers=arguments.workers,
            scheduler=arguments.scheduler,
            description=method,
        ):
            rows.append(row)
            with arguments.out.open("a") as file:
                print(json.dumps(row), file=file)
    by_method = pd.DataFrame(rows).drop(columns="number").groupby("method", sort=False)
    print("Per cent of", by_method.size().to_dict(), "replicates")
    print((100 * by_method.mean().T).round(1))


if __name__ == "__main__":
    main()
