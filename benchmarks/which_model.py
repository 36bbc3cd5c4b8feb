"""The tables of docs/joint-or-cut.md: five models on six real networks.

    python benchmarks/which_model.py joint   # joint fits of Events against the cut fit's margins
    python benchmarks/which_model.py rank    # compare, and a joint risk under each model
    python benchmarks/which_model.py axis    # elevation as an axis of distance on Swiss rain

Name networks to run only those. With --keep, fits are saved there, and reused if they exist.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from networks import REAL

import spatialmax as sm
from spatialmax.comparison.left_out import central_margins
from spatialmax.results.fit import record_of

MODELS = {
    "Gaussian copula": sm.GaussianCopula(),
    "Student copula": sm.StudentCopula(),
    "Events": sm.Events(),
    "Extremal-t": sm.ExtremalT(sm.PoweredExponential()),
    "Brown–Resnick": sm.BrownResnick(),
}
HEAT = ["korea", "midwest50", "midwest50-mended", "europe", "knmi_tmax"]
RANKED = [name for name in REAL if name != "midwest50-mended"]


def fitted(name, options, *arguments, **settings):
    path = options.keep and options.keep / f"{name}.nc"
    if path and path.exists():
        return sm.open_fit(path)
    began = time.process_time()
    fit = sm.fit(*arguments, seed=options.seed, workers=options.workers, progress=False, **settings)
    print(f"  {name}: {time.process_time() - began:.0f} s in this process", flush=True)
    if path:
        fit.to_netcdf(path)
    return fit


def margins_alone(network, options):
    """A cut fit's margins do not depend on its dependence model."""
    read, margins = REAL[network]
    return fitted(f"{network}-margins", options, read(), sm.Independence(), margins, method="cut")


def held(network, options, models):
    """Short fits of the dependence. The margins are held at their mean, as `compare` holds them."""
    cut = margins_alone(network, options)
    x = central_margins(record_of(cut), 400).to_gumbel(cut.data["maxima"].values)[0]
    data = cut.data.assign(maxima=(("year", "site"), np.exp(x)))
    short = {"chains": 1, "warmup": 150, "draws": options.draws, "atoms": 2048}
    return {
        name: fitted(f"{network}-{name}", options, data, model, sm.UnitFrechet(), **short)
        for name, model in models.items()
    }


def interval(fit, name):
    return "{:.0f} ({:.0f} to {:.0f})".format(
        *fit.summary().loc[name, ["median", "lower", "upper"]]
    )


def joint(network, options):
    read, margins = REAL[network]
    fit = fitted(f"{network}-joint", options, read(), sm.Events(), margins)
    print(fit, fit.check(), sep="\n")
    levels = [
        float(each.return_levels(100)["return_level"].mean())
        for each in (fit, margins_alone(network, options))
    ]
    cautions = ", ".join(
        f"{each.name}: {each.status}" for each in fit.check() if each.status != "pass"
    )
    print(
        f"| {network} | {levels[0]:.1f} | {levels[1]:.1f} | {interval(fit, 'rate')} | "
        f"{interval(fit, 'df')} | {fit.info['draws']} | {cautions or 'passes'} |"
    )


def ranking(fits, options):
    quiet = {"workers": options.workers, "progress": False}
    table = sm.compare(fits, draws=options.scored, **quiet).to_pandas()
    risk = sm.compare_risk(fits, period=100, draws=100, **quiet)
    for end in "", "_lower", "_upper":
        table[f"half_hit{end}"] = risk[f"return_period{end}"].to_pandas()
    table["p_value"] = [
        fits[name].check()["dependence_fit"].details["p_value"] for name in table.index
    ]
    table["r_hat"] = [fits[name].summary()["r_hat"].max() for name in table.index]
    print(table.round(3).to_string(), flush=True)


def rank(network, options):
    ranking(held(network, options, MODELS), options)


def axis(network, options):
    family = sm.PoweredExponential(axes="elevation")
    models = {name: MODELS[name] for name in ("Student copula", "Events")}
    models |= {f"{name} with elevation": type(model)(family) for name, model in models.items()}
    fits = held(network, options, models)
    print(fits["Events with elevation"].summary().to_string())
    ranking(fits, options)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=["joint", "rank", "axis"])
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--draws", type=int, default=300, help="with the margins held")
    parser.add_argument("--scored", type=int, default=40, help="draws that compare scores")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", sm.SpatialmaxWarning)
    study, default = {
        "joint": (joint, HEAT),
        "rank": (rank, RANKED),
        "axis": (axis, ["swiss_rain"]),
    }[options.study]
    for network in options.networks or default:
        if REAL[network][0]() is None:
            print(f"{network}: the data are absent")
            continue
        print(network, flush=True)
        study(network, options)


if __name__ == "__main__":
    main()
