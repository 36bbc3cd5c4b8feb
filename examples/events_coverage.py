"""How often the intervals of a joint Events fit cover the truth, and its checks' false alarms.

    python examples/events_coverage.py events gaussian brown-resnick --count 100
    python examples/events_coverage.py events --prior few --count 30
    python examples/events_coverage.py gaussian brown-resnick --own --count 100

Each data set has 10 new stations in a square of 400 km, and 50 years. The targets are the first
station's 100-year level, and the chance that half the stations pass theirs in one year. With
--own the model that made the data is fitted instead of Events, so any caution is a false alarm.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.parallel import map_tasks

SITES, YEARS, SCALE, SHAPE = 10, 50, 1.8, -0.1
TRUTHS = {
    "events": sm.Events(sm.PoweredExponential(800, 1, 0.1), rate=10, df=10),
    "gaussian": sm.GaussianCopula(sm.PoweredExponential(500, 1, 0.15)),
    "brown-resnick": sm.BrownResnick(sm.Power(300, 1, 0.2)),
}
PRIORS = {"default": None, "few": stats.loguniform(3, 10), "many": stats.loguniform(30, 100)}


def one(truth, prior, own, draws, seed):
    warnings.simplefilter("ignore", sm.SpatialmaxWarning)
    rng = np.random.default_rng([seed, list(TRUTHS).index(truth)])
    x, y = rng.uniform(0, 400, (2, SITES))
    location, process = 35 - 0.005 * y, TRUTHS[truth]
    z = process.at(np.column_stack([x, y])).simulate(YEARS, seed=rng)
    data = xr.Dataset(
        {"maxima": (("year", "site"), location + SCALE * (z**SHAPE - 1) / SHAPE)},
        {"year": 1970 + np.arange(YEARS), "x": ("site", x), "y": ("site", y)},
    )
    quiet = {"workers": 1, "progress": False}
    model = type(process)() if own else sm.Events(rate=PRIORS[prior])
    fit = sm.fit(data, model, sm.GEV("y"), chains=1, draws=draws, seed=seed, **quiet)

    gumbel = -np.log(-np.log(0.99))
    law = process.bind(SITES, np.column_stack([x, y])).law({})
    half = np.array([SITES / 2 - 0.5])
    chance = law.reach(np.full(SITES, gumbel), np.ones(SITES), half, 400_000, rng).value[0]
    level = location[0] + SCALE * np.expm1(SHAPE * gumbel) / SHAPE
    levels = fit.return_levels(100).isel(period=0, site=0)
    risk = fit.joint_exceedance(period=100, at_least=SITES // 2, draws=200, events=4096, **quiet)
    check = fit.check()
    return {
        "level covered": levels["return_level_lower"] <= level <= levels["return_level_upper"],
        "risk covered": risk["probability_lower"] <= chance <= risk["probability_upper"],
        "risk understated": chance > risk["probability_upper"],
        "risk over truth": risk["probability"] / chance,
        "upper over lower": risk["probability_upper"] / risk["probability_lower"].clip(1e-12),
        "rate": fit.posterior.get("rate", xr.DataArray(np.nan)).median(),
        "least ess": fit.summary()["ess_bulk"].min(),
        "error of V": fit.info["exponent_error"],
        "V too rough": not check["exponent_error"].ok,
        "dependence caution": check["dependence_fit"].status != "pass",
        "outlier caution": check["outliers"].status != "pass",
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("truths", nargs="+", choices=TRUTHS)
    parser.add_argument("--prior", choices=PRIORS, default="default")
    parser.add_argument("--own", action="store_true")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--rows", action="store_true", help="print each data set's row")
    options = parser.parse_args()
    for truth in options.truths:
        task, rows = partial(one, truth, options.prior, options.own, options.draws), []
        for row in map_tasks(task, range(options.count), workers=options.workers):
            rows.append({name: float(value) for name, value in row.items()})
            if options.rows:
                print(*(f"{value:.3g}" for value in rows[-1].values()), flush=True)
        table = pd.DataFrame(rows)
        print(f"Data from {truth}, prior {options.prior}, {options.count} data sets")
        for name, column in table.items():
            if column.isin([0, 1]).all():
                print(f"  {name}: {100 * column.mean():.0f} %", flush=True)
            else:
                print(f"  {name}: median {column.median():.3g}", flush=True)


if __name__ == "__main__":
    main()
