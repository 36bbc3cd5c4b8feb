"""Time and peak memory of the command line on grids.

    python benchmarks/grids.py daily            # a large daily file, made on the spot
    python benchmarks/grids.py fit FILE.nc [options of `spatialmax fit`]
    python benchmarks/grids.py fields --shared ../shared/data   # margins with three fields

Memory is the largest sum of resident sizes over the command and its workers.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from memory import peak_gigabytes
from scipy import ndimage, special
from tqdm import trange

import spatialmax as sm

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


def simulated_grid(cells: int, years: int = 30) -> xr.Dataset:
    """Square, with hills and with years that cells share over about 100 km."""
    rng, side = np.random.default_rng(0), round(cells**0.5)

    def smooth(count: int, width: float) -> np.ndarray:
        noise = ndimage.gaussian_filter(rng.standard_normal((count, side, side)), (0, width, width))
        return noise / noise.std()

    normal = 0.98 * smooth(years, 10) + 0.2 * rng.standard_normal((years, side, side))
    location = 30 + 3 * smooth(1, 15) + smooth(1, 2) + 0.03 * np.arange(years)[:, None, None]
    values = location + 2 * ((-special.log_ndtr(normal)) ** 0.1 - 1) / -0.1
    axis = 5.0 * np.arange(side)
    coordinates = {"year": np.arange(2021 - years, 2021), "y": axis, "x": axis}
    return xr.Dataset({"maxima": (("year", "y", "x"), values)}, coordinates)


def fit_fields(name: str, shared: Path) -> None:
    """One fit of the margins with its check, and a map of levels, in this process."""
    trend = "gmst" if name == "argentina" else "year"
    if name == "argentina":
        data = sm.read_maxima(shared / "networks/argentina/maxima.nc")
    elif name == "nrcan":
        file = xr.load_dataset(shared / "as_downloaded/netcdf_grid/NRCAN_SECan_1981-2010.nc")
        data = file["max_n_day_precipitation_amount_n_5"]
    else:
        data = simulated_grid(int(name))
    margins = sm.GEV(f"field() + field({trend})", "field()")
    cpu, wall = time.process_time(), time.perf_counter()
    result = sm.fit(data, sm.Independence(), margins, method="cut", seed=1, workers=1)
    result.return_levels(100)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    sizes = result.posterior.sizes
    print(
        f"| {name} | {sizes['site']:,} | {result.data.sizes['year']} "
        f"| {sizes['chain'] * sizes['draw']} | {cpu:.0f} | {wall:.0f} | {peak:.2f} |",
        flush=True,
    )
    print(result.check(), file=sys.stderr)


def fields(names: list[str], shared: Path) -> None:
    """Each in a process of its own, whose peak memory is then that case's."""
    if len(names) == 1:
        fit_fields(names[0], shared)
        return
    print("| Data | Cells | Years | Draws | CPU, s | Wall, s | Peak, GB |", flush=True)
    for name in names:
        subprocess.run([sys.executable, __file__, "fields", name, "--shared", shared], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the outputs here")
    cases = parser.add_subparsers(dest="case", required=True)
    cases.add_parser("daily").add_argument("--years", type=int, default=20)
    fitting = cases.add_parser("fit")
    fitting.add_argument("file", type=Path)
    fitting.add_argument("options", nargs=argparse.REMAINDER)
    large = cases.add_parser("fields")
    large.add_argument("names", nargs="*", default=["argentina", "nrcan", "10000", "100000"])
    large.add_argument("--shared", type=Path, default=Path("../shared/data"))
    given = parser.parse_args()
    if given.case == "fields":
        fields(given.names, given.shared)
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if given.case == "daily":
            daily(folder, given.years)
        else:
            fit(folder, given.file, given.options)


if __name__ == "__main__":
    main()
