"""Wall time and peak memory of fits whose dependence takes in every site.

    python benchmarks/all_sites.py [ushcn] [argentina] [nrcan]

Each is a default cut fit with its check, from reading the data on, in a new process with two
workers. Memory is the largest sum of resident sizes over that process and its workers.
"""

import argparse
import sys
import time
from typing import Any

import xarray as xr
from memory import peak_gigabytes
from networks import NETWORKS

import spatialmax as sm

ROWS = {
    "ushcn": "Brown–Resnick, 424 USHCN stations, 100 years",
    "argentina": "Brown–Resnick, 892 cells of Argentina, 73 years",
    "nrcan": "Student copula, 15,036 cells of NRCAN, 30 years",
}


def case(name: str) -> tuple[Any, Any, sm.GEV]:
    """The data, the dependence and the margins."""
    if name == "ushcn":
        folder = NETWORKS / "ushcn"
        data = sm.read_maxima(folder / "summer_max_degF.csv", folder / "stations.csv", units="degF")
        margins = sm.GEV("lon + lat + elevation + field()", "field()")
        return data, sm.BrownResnick(sm.Power()), margins
    if name == "argentina":
        data = sm.read_maxima(NETWORKS / "argentina/maxima.nc")
        return data, sm.BrownResnick(sm.Power()), sm.GEV("field() + field(gmst)", "field()")
    file = xr.load_dataset(NETWORKS.parent / "as_downloaded/netcdf_grid/NRCAN_SECan_1981-2010.nc")
    return (
        file["max_n_day_precipitation_amount_n_5"],
        sm.StudentCopula(),
        sm.GEV("field()", "field()"),
    )


def fit(name: str, seed: int = 1, workers: int | None = 2) -> sm.Fit:
    return sm.fit(*case(name), method="cut", dependence_sites="all", seed=seed, workers=workers)


def measure(name: str) -> tuple[float, float] | None:
    """Wall seconds and peak GB; None where the data are absent."""
    if not NETWORKS.is_dir():
        print(f"{name}: skipped, since the data are not in {NETWORKS}", file=sys.stderr)
        return None
    start = time.perf_counter()
    peak = peak_gigabytes([sys.executable, __file__, "--here", name])
    return time.perf_counter() - start, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("names", nargs="*", default=list(ROWS))
    parser.add_argument("--here", action="store_true", help="only fit, in this process")
    given = parser.parse_args()
    if unknown := set(given.names) - set(ROWS):
        parser.error(f"choose among {', '.join(ROWS)}, not {', '.join(unknown)}")
    for name in given.names:
        if given.here:
            result = fit(name)
            print(result, result.check(), sep="\n", file=sys.stderr)
        elif found := measure(name):
            print(f"| {ROWS[name]} | {found[0]:.0f} s | {found[1]:.2f} GB |", flush=True)


if __name__ == "__main__":
    main()
