"""How often the 95 % intervals of return periods, ratios and design levels hold the truth.

Each network has 6 stations and 50 years, and warms by 1.5 °C for each degree of gmst. The event
is each station's 20-year value of 2024, and the counterfactual climate is 1.2 °C cooler.

    python examples/question_coverage.py [--networks N] [--case NAME]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats

import spatialmax as sm

GMST = sm.gmst().sel(year=slice(1975, 2024))
NOW, COOLER = float(GMST[-1]), 1.2
PATH, RISK = np.linspace(1.1, 2.3, 51), 0.1
HEIGHTS = np.linspace(0, 500, 6)
MARGINS = sm.GEV(location="elevation + gmst")
STORMS = sm.BrownResnick(sm.Power(range=150, smoothness=1, nugget=0.1))
COPULA = sm.GaussianCopula(sm.PoweredExponential(range=300, smoothness=1, nugget=0.1))
# The truth, the fitted model and the method. A cut fit's margins do not depend on its model.
CASES = {
    "cut": (STORMS, sm.Independence(), "cut"),
    "copula": (COPULA, sm.GaussianCopula(sm.PoweredExponential()), "joint"),
    "brown-resnick": (STORMS, sm.BrownResnick(sm.Power()), "joint"),
}
QUIET = {"workers": 1, "progress": False}


def law(gmst, heights=HEIGHTS):
    """SciPy's GEV, of shape −0.1."""
    return stats.genextreme(0.1, 33 - 0.006 * heights + 1.5 * gmst, 1.5)


def network(model, rng):
    coordinates = {
        "lon": ("site", rng.uniform(126.9, 128.9, 6)),
        "lat": ("site", rng.uniform(35.3, 37.6, 6)),
        "elevation": ("site", HEIGHTS),
    }
    data = xr.Dataset(coords=coordinates | {"year": GMST["year"]})
    z = np.asarray(model.at(data).simulate(len(GMST), seed=rng))
    return data.assign(maxima=(("year", "site"), law(GMST.values[:, None]).ppf(np.exp(-1 / z))))


def true_design_level(height):
    def excess(level):
        return law(PATH, height).cdf(level).prod() - (1 - RISK)

    return optimize.brentq(excess, 20, 60)


def held(result, name, truth):
    return float(((result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])).mean())


def trial(case, seed):
    """The share of one network's intervals that hold the truth."""
    truth, model, method = CASES[case]
    data = network(truth, np.random.default_rng(seed))
    fit = sm.fit(
        data, model, MARGINS, method=method, chains=2, draws=400, seed=seed, check=False, **QUIET
    )
    values = law(NOW).isf(1 / 20)
    event = fit.attribution(values, cooler=COOLER)
    design = fit.design_levels((2025, 2075), RISK, covariates={"gmst": PATH}, draws=400)
    shares = {
        "return period": held(event, "return_period", 20),
        "probability ratio": held(event, "probability_ratio", 0.05 / law(NOW - COOLER).sf(values)),
        "intensity change": held(event, "intensity_change", 1.5 * COOLER),
        "design level": held(design, "design_level", np.array([*map(true_design_level, HEIGHTS)])),
    }
    if not model.independent:
        z = np.asarray(truth.at(data).simulate(20_000, seed=seed))
        means = law(NOW).ppf(np.exp(-1 / z)).mean(axis=1)
        value = np.quantile(means, 0.95)
        region = fit.attribution(value, cooler=COOLER, over="mean", draws=100, **QUIET)
        ratio = 0.05 / (means - 1.5 * COOLER > value).mean()
        shares["regional period"] = held(region, "return_period", 20)
        shares["regional ratio"] = held(region, "probability_ratio", ratio)
    return shares


def stopped_record(seed):
    """One station's record that ends with an event past its 50-year level, which prompts a study.

    Gives the event's estimated return period over the true one, with and without its year.
    """
    rng, truth = np.random.default_rng(seed), law(0.0, 0.0)
    chances = rng.random(2000)
    last = 30 + np.argmax(chances[30:] < 1 / 50)
    record = xr.DataArray(truth.isf(chances[: last + 1, None]), dims=("year", "site"))
    fit = sm.fit(
        record,
        sm.Independence(),
        method="cut",
        chains=1,
        draws=400,
        seed=seed,
        check=False,
        **QUIET,
    )
    answers = (fit.return_periods(event=last, leave_out=out, **QUIET) for out in (False, True))
    return [answer["return_period"].item() * chances[last] for answer in answers]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--case", choices=[*CASES, "bracket"], action="append")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sm.SpatialmaxWarning)
    seeds = range(arguments.networks)
    for case in arguments.case or [*CASES, "bracket"]:
        print(f"\n{case}, {len(seeds)} networks")
        if case == "bracket":
            inside, outside = np.transpose([stopped_record(seed) for seed in seeds])
            print(f"Median estimate over truth: {np.median(inside):.2f} with the event's year,")
            print(f"{np.median(outside):.2f} without. The truth lies between the two medians in")
            print(f"{((inside < 1) & (outside > 1)).mean():.0%} of the records.")
        else:
            shares = 100 * pd.DataFrame([trial(case, seed) for seed in seeds])
            print(shares.agg(["mean", "sem"]).T.round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()
