"""The chains, their autocorrelation, and the posterior under three priors: figures 2 to 4."""

from typing import Any

import numpy as np
import study
from matplotlib.figure import Figure
from scipy import stats

import spatialmax as sm

THETA, YEARS, SITES, LAGS = 0.8, 15, 10, 40
PRIORS = {
    "Uniform": stats.uniform(0, 1),
    "Beta(0.5, 0.5)": stats.beta(0.5, 0.5),
    "Beta(4, 4)": stats.beta(4, 4),
}


def chains(fit: Any) -> Figure:
    theta, blocks = fit.posterior["theta"].values[0], fit.sample_stats["mean_blocks"].values[0]
    centred = theta - theta.mean()
    products = np.correlate(centred, centred, "full")[len(theta) - 1 :][: LAGS + 1]
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    left.plot(theta[:1500], linewidth=0.5)
    left.axhline(THETA, color="black", linestyle=":")
    left.set(xlabel="Draw", ylabel="θ")
    middle.plot(blocks[:1500], linewidth=0.5)
    middle.set(xlabel="Draw", ylabel="Mean number of blocks")
    right.bar(range(len(products)), products / products[0])
    right.set(xlabel="Lag", ylabel="Autocorrelation of θ")
    return figure


def posteriors(z: Any, fits: dict[str, Any]) -> Figure:
    """Each histogram stands beside the posterior from the exact density."""
    grid = np.linspace(0.002, 0.998, 250)
    log_likelihood = np.array([sm.Logistic(theta, SITES).logpdf(z).sum() for theta in grid])
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (name, prior) in zip(panels, PRIORS.items(), strict=True):
        exact = np.exp(log_likelihood - log_likelihood.max()) * prior.pdf(grid)
        draws = fits[name].posterior["theta"].values.ravel()
        axes.hist(draws, 30, density=True, color="lightgrey", label="Draws")
        axes.plot(grid, exact / np.trapezoid(exact, grid), "C1", label="Exact posterior")
        axes.plot(grid, prior.pdf(grid), "C0", label="Prior")
        axes.set(title=name, xlabel="θ", xlim=(0, 1))
        print(f"{name}: median {np.median(draws):.3f}, sd {draws.std():.3f}")
    panels[0].set(ylabel="Density")
    panels[0].legend(frameon=False)
    return figure


def main() -> None:
    chosen = study.options(__doc__, replicates=None)
    rng = np.random.default_rng(chosen.seed)
    z = study.logistic(rng, THETA, YEARS, SITES)
    fits = {
        name: study.sample(z, sm.Logistic(prior), sm.UnitFrechet(), rng, draws=4000, warmup=200)
        for name, prior in PRIORS.items()
    }
    study.save(chains(fits["Uniform"]), "chains", chosen)
    study.save(posteriors(z, fits), "priors", chosen)


if __name__ == "__main__":
    main()
