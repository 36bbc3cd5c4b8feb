"""How often does `compare` pick the model that gave the data?

Twenty sites in a square of 100 km have 30 years from Brown–Resnick, or from a Schlather process
with about the same extremal coefficients. Both models are fitted, with one GEV for all sites.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import spatialmax as sm
from spatialmax.parallel import map_tasks

SITES, YEARS = 20, 30
TRUTHS = {
    "brown-resnick": sm.BrownResnick(sm.Power(range=55, smoothness=0.7, nugget=0.05)),
    "schlather": sm.Schlather(sm.PoweredExponential(range=60, smoothness=1, nugget=0.05)),
}
MODELS = sm.BrownResnick(sm.Power()), sm.Schlather(sm.PoweredExponential())


def replicate(task: tuple[str, int]) -> dict:
    truth, seed = task
    rng = np.random.default_rng([seed, list(TRUTHS).index(truth)])
    x, y = rng.uniform(0, 100, (2, SITES))
    z = TRUTHS[truth].at({"x": x, "y": y}).simulate(YEARS, seed=rng)
    coordinates = {"year": 1981 + np.arange(YEARS), "x": ("site", x), "y": ("site", y)}
    data = xr.DataArray(30 + 2 * (z**0.1 - 1) / 0.1, coordinates, ("year", "site"))
    options = {"seed": seed, "workers": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sm.SpatialmaxWarning)  # the chains are short on purpose
        fits = [sm.fit(data, model, chains=1, warmup=100, draws=60, **options) for model in MODELS]
        table = sm.compare(fits, draws=30, **options)
    picked, second = table["model"].values[0], table.isel(model=1)
    lead = (-1 if picked == truth else 1) * second["difference"].item()
    return {
        "truth": truth,
        "picked": picked == truth,
        "lead": lead,
        "se": second["difference_se"].item(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    arguments = parser.parse_args()
    tasks = [(truth, seed) for seed in range(arguments.replicates) for truth in TRUTHS]
    running = {"workers": arguments.workers, "scheduler": arguments.scheduler}
    table = pd.DataFrame(map_tasks(replicate, tasks, description="Data sets", **running))
    summary = table.groupby("truth").agg(
        data_sets=("picked", "size"),
        true_model_first=("picked", "sum"),
        least_lead=("lead", "min"),
        median_lead=("lead", "median"),
        median_se=("se", "median"),
    )
    print(summary.round(1).to_string())


if __name__ == "__main__":
    main()
