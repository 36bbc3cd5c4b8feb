"""One replicate of the paper's first study: logistic data with known margins."""

import sys

import cloudpickle
import numpy as np
import study

import spatialmax as sm

cloudpickle.register_pickle_by_value(sys.modules[__name__])

NAME = "known_margins"
SITES = (6, 10, 50)


def replicate(rng: np.random.Generator, theta: float, sites: int) -> dict[str, float]:
    z = study.logistic(rng, theta, study.YEARS, sites)
    fit = study.sample(z, sm.Logistic(), sm.UnitFrechet(), rng, draws=300, warmup=40)
    # This rule for quantiles leaves 2.5 % outside on average, however few the draws.
    quantiles = np.quantile(fit.posterior["theta"], [0.025, 0.5, 0.975], method="weibull")
    pairwise = sm.fit_pairwise(z, sm.Logistic(), sm.UnitFrechet())
    return dict(zip(["lower", "Bayes", "upper"], quantiles, strict=True)) | {
        "pairwise": pairwise.estimates["theta"]
    }
