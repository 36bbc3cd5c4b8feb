"""Four estimators of θ from block maxima of the outer power Clayton copula: the paper's table 1."""

from typing import Any

import numpy as np
import pandas as pd
import study

import spatialmax as sm

BLOCK_SIZE = 50
CELLS = [{"theta": theta, "sites": sites} for theta in (0.1, 0.4, 0.7, 0.9) for sites in (6, 10)]
PAPER = {
    "Bayes": (36, 29, 144, 111, 241, 191, 262, 220),
    "pairwise": (40, 32, 159, 127, 279, 235, 311, 286),
    "Stephenson-Tawn": (38, 29, 148, 126, 352, 401, 647, 840),
    "Wadsworth": (38, 29, 134, 108, 230, 228, 313, 434),
}


def block_maxima(rng: np.random.Generator, theta: float, sites: int) -> tuple[Any, Any]:
    """Rescaled maxima, and their days, of unit Fréchet vectors whose copula has the generator
    1/(1 + t^θ). That copula is the law of 1/(1 + 1/(GZ)), with Z logistic and G exponential."""
    days = study.YEARS * BLOCK_SIZE
    odds = study.logistic(rng, theta, days, sites) * rng.standard_exponential((days, 1))
    odds = odds.reshape(study.YEARS, BLOCK_SIZE, sites)
    return 1 / np.log1p(1 / odds.max(axis=1)) / BLOCK_SIZE, odds.argmax(axis=1)


def replicate(rng: np.random.Generator, theta: float, sites: int) -> dict[str, float]:
    z, days = block_maxima(rng, theta, sites)
    given = z, sm.Logistic(), sm.UnitFrechet()
    reduced = {"bias_reduction": True, "block_size": BLOCK_SIZE}
    estimators = {
        "pairwise": sm.fit_pairwise(*given),
        "Stephenson-Tawn": sm.fit_stephenson_tawn(*given, partitions=days),
        "Wadsworth": sm.fit_stephenson_tawn(*given, partitions=days, **reduced),
    }
    median = np.median(study.sample(*given, rng, draws=200, warmup=40).posterior["theta"])
    return {"Bayes": median} | {name: fit.estimates["theta"] for name, fit in estimators.items()}


def main() -> None:
    chosen = study.options(__doc__, replicates=500)
    draws = study.run("clayton", replicate, CELLS, chosen)
    rows = []
    for estimator, published in PAPER.items():
        groups = draws.groupby(["theta", "sites"])
        for ((theta, sites), cell), paper in zip(groups, published, strict=True):
            errors = 1e4 * (cell[estimator] - theta)
            row = {"estimator": estimator, "theta": theta, "sites": sites, "bias": errors.mean()}
            rows.append(row | study.beside(*study.rmse(errors), len(cell), paper))
    study.report("clayton_table", pd.DataFrame(rows), draws, chosen)


if __name__ == "__main__":
    main()
