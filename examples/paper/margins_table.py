"""Three estimators of the GEV parameters under logistic dependence: the paper's table 2."""

import numpy as np
import pandas as pd
import study

import spatialmax as sm

SITES = 10
THETAS = (0.1, 0.4, 0.7, 0.9)
PARAMETERS = ("location", "scale", "shape")
# For each shape and estimator: location, scale and shape at each θ in turn.
PAPER = {
    (-0.2, "Bayes"): (105, 75, 22, 97, 58, 21, 71, 37, 20, 51, 28, 19),
    (-0.2, "pairwise"): (106, 73, 31, 98, 57, 28, 72, 39, 24, 52, 30, 21),
    (-0.2, "independence"): (111, 75, 67, 101, 58, 52, 73, 39, 35, 52, 30, 24),
    (0.4, "Bayes"): (102, 99, 41, 96, 89, 39, 71, 65, 34, 51, 45, 32),
    (0.4, "pairwise"): (106, 98, 57, 97, 89, 54, 71, 67, 45, 51, 47, 38),
    (0.4, "independence"): (112, 100, 96, 100, 89, 79, 72, 67, 56, 51, 48, 42),
    (1.0, "Bayes"): (109, 155, 85, 100, 144, 76, 77, 111, 59, 53, 75, 46),
    (1.0, "pairwise"): (106, 146, 94, 96, 135, 90, 74, 108, 72, 52, 75, 53),
    (1.0, "independence"): (110, 146, 127, 98, 135, 107, 74, 109, 81, 52, 76, 57),
}
MARGINS = sm.GEV(priors={f"{name}_coef[Intercept]": study.VAGUE for name in study.COEFFICIENTS})


def replicate(rng: np.random.Generator, shape: float, theta: float) -> dict[str, float]:
    given = study.gev_data(study.logistic(rng, theta, study.YEARS, SITES), shape), sm.Logistic()
    estimates = {
        "Bayes": study.sample(*given, MARGINS, rng, draws=200, warmup=60).posterior,
        "pairwise": sm.fit_pairwise(*given, MARGINS).estimates,
        "independence": sm.fit_independence(*given, MARGINS).estimates,
    }
    row = {}
    for estimator, values in estimates.items():
        row[f"{estimator} location"] = np.median(values["location_coef"])
        row[f"{estimator} scale"] = np.exp(np.median(values["log_scale_coef"]))
        row[f"{estimator} shape"] = np.median(values["shape_coef"])
    return row


def main() -> None:
    chosen = study.options(__doc__, replicates=500)
    cells = [{"shape": shape, "theta": theta} for shape in (-0.2, 0.4, 1.0) for theta in THETAS]
    draws = study.run("margins", replicate, cells, chosen)
    groups, rows = draws.groupby(["shape", "theta"]), []
    for (shape, estimator), published in PAPER.items():
        columns = [(theta, parameter) for theta in THETAS for parameter in PARAMETERS]
        for (theta, parameter), paper in zip(columns, published, strict=True):
            estimates = groups.get_group((shape, theta))[f"{estimator} {parameter}"]
            errors = 1000 * (estimates - (shape if parameter == "shape" else 1))
            row = {"shape": shape, "estimator": estimator, "theta": theta, "parameter": parameter}
            rows.append(row | study.beside(*study.rmse(errors), len(errors), paper))
    study.report("margins_table", pd.DataFrame(rows), draws, chosen)


if __name__ == "__main__":
    main()
