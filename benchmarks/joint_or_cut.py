"""The margins of joint and cut fits, on simulated and on real maxima."""

import argparse
import warnings

import numpy as np
import xarray as xr
from networks import DEPENDENCE, MARGINS, midwest, simulated

import spatialmax as sm
from spatialmax.bundled import bundled_path


def row(data: xr.Dataset, method: str, workers: int | None) -> str:
    # A cut fit's margins are the same under any dependence model, so take the cheapest.
    dependence = DEPENDENCE if method == "joint" else sm.Independence()
    options = {"chains": 2, "draws": 1000, "seed": 1, "workers": workers, "check": False}
    fit = sm.fit(data, dependence, MARGINS, method=method, **options)
    fields, maxima = fit.fields([20, 100]), fit.data["maxima"]
    levels = fields["return_level"]
    above = float((maxima > levels.sel(period=20)).sum() / np.isfinite(maxima).sum())
    cells = [
        method,
        f"{fields['scale'].mean():.2f}",
        f"{fields['shape'].mean():.2f}",
        f"{levels.sel(period=100).mean():.1f}",
        f"{100 * above:.1f} %",
        "passes" if fit.check()["margins"].ok else "fails",
    ]
    return " | ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int)
    workers = parser.parse_args().workers
    warnings.simplefilter("ignore", sm.SpatialmaxWarning)  # the table gives each verdict
    korea = sm.read_maxima(*map(bundled_path, ("korea/annual_max.csv", "korea/stations.csv")))
    networks = {"simulated": simulated(50, 100), "midwest50": midwest(50), "Korea": korea}
    print("| Data | Fit | Scale | Shape | 100-year level | Above the 20-year level | Check |")
    for name, data in networks.items():
        for method in "cut", "joint":
            print(f"| {name} | {row(data, method, workers)} |", flush=True)


if __name__ == "__main__":
    main()
