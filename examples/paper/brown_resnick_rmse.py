"""Full against pairwise likelihood for Brown–Resnick at 20 and 50 sites, with known margins."""

import numpy as np
import pandas as pd
import study
import xarray as xr

import spatialmax as sm

TRUTH = {"range": 50.0, "smoothness": 1.0}
SIDE_KM, YEARS = 100.0, 50


def replicate(rng: np.random.Generator, sites: int) -> dict[str, float]:
    places = rng.uniform(0, SIDE_KM, (sites, 2))
    z = sm.BrownResnick(sm.Power(**TRUTH, nugget=0)).at(places).simulate(YEARS, seed=rng)
    coordinates = {"x": ("site", places[:, 0]), "y": ("site", places[:, 1])}
    data = xr.DataArray(z, coordinates, ("year", "site"))
    given = data, sm.BrownResnick(sm.Power(nugget=0)), sm.UnitFrechet()
    estimates = {
        "full": study.sample(*given, rng, draws=150, warmup=60).posterior,
        "pairwise": sm.fit_pairwise(*given).estimates,
    }
    return {
        f"{estimator} {name}": np.median(values[name])
        for estimator, values in estimates.items()
        for name in TRUTH
    }


def main() -> None:
    chosen = study.options(__doc__, replicates=100)
    draws = study.run("brown_resnick", replicate, [{"sites": 20}, {"sites": 50}], chosen)
    rows = [
        (sites, name, estimator, *study.rmse(cell[f"{estimator} {name}"] - truth))
        for sites, cell in draws.groupby("sites")
        for name, truth in TRUTH.items()
        for estimator in ("full", "pairwise")
    ]
    table = pd.DataFrame(rows, columns=["sites", "parameter", "estimator", "rmse", "error"])
    study.report("brown_resnick_rmse", table, draws, chosen)


if __name__ == "__main__":
    main()
