"""The RMSE of the posterior median and the pairwise estimate of θ: the paper's figure 1."""

import known_margins
import pandas as pd
import study
from matplotlib.figure import Figure


def main() -> None:
    chosen = study.options(__doc__, replicates=500)
    cells = [{"theta": n / 10, "sites": k} for n in range(1, 10) for k in known_margins.SITES]
    draws = study.run(known_margins.NAME, known_margins.replicate, cells, chosen)
    rows = [
        (sites, theta, estimator, *study.rmse(1e4 * (cell[estimator] - theta)))
        for (sites, theta), cell in draws.groupby(["sites", "theta"])
        for estimator in ("Bayes", "pairwise")
    ]
    table = pd.DataFrame(rows, columns=["sites", "theta", "estimator", "rmse", "error"])
    study.report("rmse_curves", table, draws, chosen)

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (sites, part) in zip(panels, table.groupby("sites"), strict=True):
        for estimator, curve in part.groupby("estimator"):
            errors = 2 * curve["error"]
            axes.errorbar(curve["theta"], curve["rmse"], errors, fmt=".-", label=estimator)
        axes.set(title=f"{sites} sites", xlabel="θ")
    panels[0].set(ylabel="RMSE × 10,000", ylim=(0, None))
    panels[0].legend(frameon=False)
    study.save(figure, "rmse_curves", chosen)


if __name__ == "__main__":
    main()
