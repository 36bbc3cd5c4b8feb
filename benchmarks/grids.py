"""Time and peak memory of the command line on grids.

    python benchmarks/grids.py daily            # a large daily file, made on the spot
    python benchmarks/grids.py fit FILE.nc [options of `spatialmax fit`]

Memory is the largest sum of resident sizes over the command and its workers.
"""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
from memory import peak_gigabytes
from tqdm import trange

ROWS, COLUMNS, DAYS = 400, 500, 365


def measure(*arguments: object) -> None:
    """Run one spatialmax command and print what it took."""
    before, start = _cpu_seconds(), time.perf_counter()
    peak = peak_gigabytes([sys.executable, "-m", "spatialmax", *map(str, arguments), "--quiet"])
    print(
        f"spatialmax {arguments[0]}: {time.perf_counter() - start:.0f} s, "
        f"{_cpu_seconds() - before:.0f} CPU seconds, {peak:.2f} GB",
        flush=True,
    )


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def daily(folder: Path, years: int) -> None:
    """Block maxima of a file in which year n is the first year plus n."""
    first = np.random.default_rng(0).random((DAYS, ROWS, COLUMNS), np.float32)
    path, out = folder / "daily.nc", folder / "maxima.nc"
    with netCDF4.Dataset(path, "w") as file:
        for name, size, step in (
            ("time", DAYS * years, 1),
            ("lat", ROWS, 0.1),
            ("lon", COLUMNS, 0.1),
        ):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = step * np.arange(size)
        file["time"].setncatts({"units": "days since 2001-01-01", "calendar": "noleap"})
        values = file.createVariable("tasmax", "f4", ("time", "lat", "lon"), fill_value=False)
        values.units = "degC"
        for year in trange(years, desc="Writing"):
            values[DAYS * year : DAYS * (year + 1)] = first + year
    print(f"The file has {path.stat().st_size / 1e9:.1f} GB.", flush=True)
    measure("maxima", path, "--out", out)
    with netCDF4.Dataset(out) as file:
        expected = [first.max(axis=0) + year for year in range(years)]
        np.testing.assert_array_equal(file["maxima"][:], expected)


def fit(folder: Path, file: Path, options: list[str]) -> None:
    """From a file of maxima to a map and NetCDF."""
    measure("fit", file, "--seed", 1, "--out", folder / "fit.nc", *options)
    measure("map", folder / "fit.nc", "--out", folder / "map.png", "--out", folder / "levels.nc")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the outputs here")
    cases = parser.add_subparsers(dest="case", required=True)
    cases.add_parser("daily").add_argument("--years", type=int, default=20)
    fitting = cases.add_parser("fit")
    fitting.add_argument("file", type=Path)
    fitting.add_argument("options", nargs=argparse.REMAINDER)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if given.case == "daily":
            daily(folder, given.years)
        else:
            fit(folder, given.file, given.options)


if __name__ == "__main__":
    main()
