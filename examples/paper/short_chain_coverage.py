"""Coverage at 50 sites from a chain like the paper's: 1,500 steps that each move one site a year.

It starts at the true θ, with partitions that suit it, so any shortfall comes from slow mixing.
"""

import math

import numba
import numpy as np
import pandas as pd
import study

SITES, STEPS, DROPPED, STARTING_SWEEPS = 50, 1500, 500, 30
PAPER = {0.1: 90, 0.9: 90}


@numba.njit
def log_sums(x: np.ndarray, theta: float) -> np.ndarray:
    """log Σ z^(−1/θ) of each year."""
    return np.log(np.exp(-x / theta).sum(axis=1))


@numba.njit
def log_likelihood(x: np.ndarray, sizes: np.ndarray, theta: float, sums: np.ndarray) -> float:
    total = -np.exp(theta * sums).sum() - x.sum() / theta - SITES * sums.sum()
    constant = math.log(theta) - math.lgamma(1 - theta)
    for year, block in zip(*np.nonzero(sizes)):  # noqa: B905
        total += constant + math.lgamma(sizes[year, block] - theta) + theta * sums[year]
    return total - x.size * math.log(theta)


@numba.njit
def chain(x: np.ndarray, theta: float, rng: np.random.Generator) -> np.ndarray:
    labels, sizes = np.zeros(x.shape, np.int64), np.zeros(x.shape, np.int64)
    sizes[:, 0] = SITES
    sums, draws, stride = log_sums(x, theta), np.empty(STEPS), 0.04 * theta * (1.1 - theta)
    for step in range(-STARTING_SWEEPS * SITES, STEPS):
        for year in range(len(x)):
            site = rng.integers(0, SITES)
            sizes[year, labels[year, site]] -= 1
            weights = np.maximum(sizes[year] - theta, 0.0)
            weights[sizes[year].argmin()] = theta * math.exp(theta * sums[year])
            labels[year, site] = np.searchsorted(weights.cumsum(), rng.random() * weights.sum())
            sizes[year, labels[year, site]] += 1
        if step < 0:
            continue
        offered = theta + stride * rng.standard_normal()
        if 0 < offered < 1:
            offered_sums = log_sums(x, offered)
            gain = log_likelihood(x, sizes, offered, offered_sums)
            if -rng.standard_exponential() < gain - log_likelihood(x, sizes, theta, sums):
                theta, sums = offered, offered_sums
        draws[step] = theta
    return draws[DROPPED:]


def replicate(rng: np.random.Generator, theta: float) -> dict[str, float]:
    draws = chain(np.log(study.logistic(rng, theta, study.YEARS, SITES)), theta, rng)
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return {"covered": lower <= theta <= upper, "moves": np.mean(np.diff(draws) != 0)}


def main() -> None:
    chosen = study.options(__doc__, replicates=500)
    draws = study.run("short_chains", replicate, [{"theta": theta} for theta in PAPER], chosen)
    rows = []
    for theta, cell in draws.groupby("theta"):
        covered = 100.0 * cell["covered"]
        figures = study.beside(covered.mean(), covered.sem(), len(cell), PAPER[theta])
        rows.append({"theta": theta, "accepted": cell["moves"].mean()} | figures)
    study.report("short_chain_coverage", pd.DataFrame(rows), draws, chosen)


if __name__ == "__main__":
    main()
