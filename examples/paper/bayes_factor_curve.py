"""Bayes factors against a trend in the shape, by full and independence likelihood: figure 5."""

import numpy as np
import pandas as pd
import study
from matplotlib.figure import Figure
from scipy import stats

import spatialmax as sm

THETA, YEARS, SITES = 0.5, 15, 10
TRENDS = (0.0, 0.02, 0.04, 0.06, 0.08)
MARGINS = sm.GEV(
    shape="number",
    priors={
        "location_coef[Intercept]": study.VAGUE,
        "log_scale_coef[Intercept]": study.VAGUE,
        "shape_coef[Intercept]": stats.norm(0, 1),
        "shape_coef[number]": sm.SpikeAndSlab(stats.norm(0, 0.5)),
    },
)
MODELS = {"full": sm.Logistic(), "independence": sm.Independence()}


def replicate(rng: np.random.Generator, trend: float) -> dict[str, float]:
    z = study.logistic(rng, THETA, YEARS, SITES)
    data, row = study.gev_data(z, 1 + trend * np.arange(1, SITES + 1)), {}
    for name, model in MODELS.items():
        fit = study.sample(data, model, MARGINS, rng, draws=1000, warmup=100)
        factor = sm.bayes_factor(fit, term="number", parameter="shape")
        # The paper's factor is that of no trend against a trend.
        row |= {name: 1 / factor.value, f"{name} bounded": factor.bound is not None}
    return row


def main() -> None:
    chosen = study.options(__doc__, replicates=30)
    draws = study.run("bayes_factors", replicate, [{"trend": trend} for trend in TRENDS], chosen)
    rows = [
        (name, trend, *cell[name].quantile([0.25, 0.5, 0.75]), cell[f"{name} bounded"].sum())
        for name in MODELS
        for trend, cell in draws.groupby("trend")
    ]
    table = pd.DataFrame(rows, columns=["likelihood", "trend", "low", "median", "high", "bounds"])
    study.report("bayes_factor_curve", table, draws, chosen)

    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.subplots()
    for name, curve in table.groupby("likelihood"):
        axes.plot(curve["trend"], curve["median"], ".-", label=f"{name} likelihood")
        axes.fill_between(curve["trend"], curve["low"], curve["high"], alpha=0.2)
    axes.axhline(1, color="black", linestyle=":")
    axes.set(yscale="log", xlabel="True trend β", ylabel="Bayes factor of no trend", xticks=TRENDS)
    axes.legend(frameon=False)
    study.save(figure, "bayes_factor_curve", chosen)


if __name__ == "__main__":
    main()
