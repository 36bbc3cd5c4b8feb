"""How well `zeros="dry"` and `censor=` find the 100-year level, and how the check behaves.

python examples/dry_years_and_old_floods.py [--seeds 50] [--theta 1] [--methods cut joint]
python examples/dry_years_and_old_floods.py --false-alarms --seeds 100
"""

import argparse
import warnings

import numpy as np
import xarray as xr
from scipy import stats

import spatialmax as sm

RAIN, DRY_SHARE = stats.genextreme(-0.15, 100, 60), 0.25
FLOW, THRESHOLD, FIRST_GAUGED = stats.genextreme(-0.1, 1000, 400), 2300.0, 1981
SHORT = {"chains": 1, "warmup": 100, "workers": 1, "progress": False, "check": False}


def uniforms(years: int, sites: int, theta: float, seed: int) -> np.ndarray:
    model = sm.Independence(sites) if theta == 1 else sm.Logistic(theta, sites)
    return np.exp(-1 / np.asarray(model.simulate(years, seed=seed)))


def dry_years(theta: float, seed: int) -> tuple[xr.DataArray, dict, float]:
    """Ten stations and 40 years, a quarter of them dry."""
    wet = (uniforms(40, 10, theta, seed) - DRY_SHARE) / (1 - DRY_SHARE)
    values = np.where(wet > 0, np.maximum(RAIN.ppf(wet), 1), 0)
    data = xr.DataArray(values, {"year": np.arange(1981, 2021)}, ("year", "site"))
    return data, {"zeros": "dry"}, RAIN.isf(0.01 / (1 - DRY_SHARE))


def old_floods(theta: float, seed: int) -> tuple[xr.DataArray, dict, float]:
    """Five rivers: 40 gauged years, and 130 before them of which only the floods are known."""
    flows = FLOW.ppf(uniforms(170, 5, theta, seed))
    data = xr.DataArray(flows, {"year": np.arange(1851, 2021)}, ("year", "site"))
    gauged = data["year"] >= FIRST_GAUGED
    options = {"censor": xr.where(gauged, np.nan, THRESHOLD)}
    return data.where(gauged | (data > THRESHOLD)), options, FLOW.isf(0.01)


def study(seeds: int, theta: float, methods: list[str]) -> None:
    print("| Data | Fit | Right | Mean level | Error, % | Covered, % | Check failed, % |")
    print("|---|---|---|---|---|---|---|")
    for simulate in dry_years, old_floods:
        for method, optioned in [("cut", False), *((method, True) for method in methods)]:
            rows = []
            for seed in range(seeds):
                data, options, right = simulate(theta, seed)
                # A cut fit's margins are the same under every dependence model.
                model = sm.Logistic() if method == "joint" and theta < 1 else sm.Independence()
                options = SHORT | (options if optioned else {})
                options |= {"warmup": 10, "draws": 150} if method == "cut" else {"draws": 250}
                try:
                    fit = sm.fit(data, model, method=method, seed=seed, **options)
                except sm.InputError:
                    rows.append((np.nan, False, True))
                    continue
                levels = fit.return_levels(100)
                inside = (levels["return_level_lower"] < right) & (
                    right < levels["return_level_upper"]
                )
                failed = not fit.check()["margins"].ok
                rows.append((float(levels["return_level"].mean()), float(inside.mean()), failed))
            level, covered, failures = np.nanmean(np.array(rows, dtype=float), axis=0)
            print(
                f"| {simulate.__name__.replace('_', ' ')} | {method}"
                f"{'' if optioned else ', no option'} | {right:.0f} | {level:.0f} | "
                f"{100 * (level / right - 1):+.1f} | {100 * covered:.0f} | {100 * failures:.0f} |"
            )


def false_alarms(seeds: int) -> None:
    """Right GEV margins, in records of many kinds."""
    print("| Record | Fits | Margins failed | Members: caution | Members failed |")
    print("|---|---|---|---|---|")
    for kind in "complete", "rounded to half a scale", "gaps and late starts", "five members":
        counts = np.zeros(3, dtype=int)
        for seed in range(seeds):
            rng = np.random.default_rng([seed, len(kind)])
            years, sites = int(rng.choice([20, 40, 80])), int(rng.choice([2, 8, 30]))
            members = 5 if kind == "five members" else 1
            shares = uniforms(members * years, sites, float(rng.choice([0.3, 0.6, 1])), seed)
            values = stats.genextreme.ppf(shares, rng.uniform(-0.25, 0.3), 30, 2)
            if kind.startswith("rounded"):
                values = values.round()
            if kind.startswith("gaps"):
                starts = rng.integers(years * 2 // 3, size=sites)
                gaps = np.where(np.arange(years)[:, None] < starts, 0.85, 0.1)
                values[rng.random(values.shape) < gaps] = np.nan
            data = xr.DataArray(
                values.reshape(members, years, sites), dims=("member", "year", "site")
            )
            data = data if members > 1 else data[0]
            options = SHORT | {"warmup": 10, "draws": 30}
            check = sm.fit(data, sm.Independence(), method="cut", seed=seed, **options).check()
            status = check["members"].status if members > 1 else "pass"
            counts += [not check["margins"].ok, status == "caution", status == "fail"]
        print(f"| {kind} | {seeds} | {' | '.join(map(str, counts))} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--theta", type=float, default=1.0, help="logistic; 1 is independence")
    parser.add_argument("--methods", nargs="+", default=["cut", "joint"])
    parser.add_argument("--false-alarms", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sm.SpatialmaxWarning)
    if arguments.false_alarms:
        false_alarms(arguments.seeds)
    else:
        study(arguments.seeds, arguments.theta, arguments.methods)
