"""How far the sparse law of many places is from the exact one, which uses the whole matrix.

Correlations are held against the family's own on 100,000 cells. Regional answers are compared on
3,600 cells, where the exact law is still in reach, with so many events that little noise is left.
"""

import argparse

import numpy as np
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.dependence import Model
from spatialmax.dependence.computing.monte_carlo import Approximation
from spatialmax.dependence.events.sparse_field import NEIGHBOURS, EventField, SparseEvents
from spatialmax.dependence.events.sparse_law import SparseLaw
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.risk.regional_maximum import regional_levels
from spatialmax.sites.vecchia import Neighbourhoods

SPACING, CENTRES, RUNS = 5.0, 64, 8
FAMILIES = {
    "powered exponential, 0.5": sm.PoweredExponential(200, 0.5, 0),
    "powered exponential, 1": sm.PoweredExponential(200, 1, 0),
    "powered exponential, 1.5": sm.PoweredExponential(200, 1.5, 0),
    "powered exponential, 2": sm.PoweredExponential(200, 2, 0),
    "Matérn, 2.5": sm.Matern(200, 2.5, 0),
}
FAMILY = sm.PoweredExponential(100, 1.5, 0.05)
MODELS = {
    "Gaussian copula": sm.GaussianCopula(FAMILY),
    "Student copula": sm.StudentCopula(FAMILY, df=8),
    "Events": sm.Events(FAMILY, rate=15, df=12),
}


def cells(side: int) -> np.ndarray:
    return SPACING * np.indices((side, side, 1)).reshape(3, -1).T


def field_of(model: Model, points: np.ndarray) -> EventField:
    return model.bind(3, points[:3]).event_field({}, points)


def correlations(rng: np.random.Generator) -> None:
    points = cells(316)
    members = Neighbourhoods.of(points, NEIGHBOURS).patch_by_patch().members
    print("| Family and smoothness | RMS error | Largest error | Largest error of a variance |")
    for name, family in FAMILIES.items():
        field = field_of(sm.GaussianCopula(family), points)
        factor, centres = SparseEvents.of(field, members).factor, rng.choice(len(points), CENTRES)
        columns, loadings = factor.loadings(centres, np.float64)
        rows = np.zeros((len(points), CENTRES))
        rows[columns] = loadings
        exact = field.curve(cdist(points, points[centres]).ravel()).reshape(rows.shape)
        errors = factor.colour(rows) - exact
        own = np.abs(errors[centres, np.arange(CENTRES)]).max()
        rms = np.sqrt(np.mean(errors[exact > 0.05] ** 2))
        print(f"| {name} | {rms:.3f} | {np.abs(errors).max():.3f} | {own:.3f} |", flush=True)


def regional(events: int, rng: np.random.Generator) -> None:
    points = cells(60)
    members = Neighbourhoods.of(points, NEIGHBOURS).patch_by_patch().members
    count, x = len(points), np.full(len(points), -np.log(-np.log(0.99)))
    gev, cuts = GEVParameters(30 + points[:, 0] / 100, 2.0, -0.1), np.array([0.5, count / 2])
    print("| Model | Law | Any cell, years | Half the cells, years | Regional 100-year level |")
    for name, model in MODELS.items():
        sparse = SparseLaw(field_of(model, points), members)
        for kind, law in ("exact", model.bind(count, points).law({})), ("sparse", sparse):
            runs = [
                [
                    *law.reach(x, np.ones(count), cuts, events, rng).value,
                    *regional_levels(law, gev, np.array([100.0]), events, rng).value,
                ]
                for _ in range(RUNS)
            ]
            (some, half, level), errors = Approximation.of(np.array(runs))
            print(
                f"| {name} | {kind} | {1 / some:.2f} ± {errors[0] / some**2:.2f} "
                f"| {1 / half:,.0f} ± {errors[1] / half**2:.0f} | {level:.2f} ± {errors[2]:.2f} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=4096, help=f"in each of {RUNS} runs")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    correlations(rng)
    regional(options.events, rng)


if __name__ == "__main__":
    main()
