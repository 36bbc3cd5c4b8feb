"""Time and peak memory on grids.

    python benchmarks/grids.py daily            # a large daily file, made on the spot
    python benchmarks/grids.py fit FILE.nc [options of `spatialmax fit`]
    python benchmarks/grids.py fields --shared ../shared/data   # margins with three fields
    python benchmarks/grids.py whole            # simulation and regional risk on 100,000 cells

Memory is the largest sum of resident sizes over the command and its workers.
"""

import argparse
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from memory import peak_gigabytes
from scipy import ndimage, special
from tqdm import trange

import spatialmax as sm

ROWS, COLUMNS, DAYS = 400, 500, 365
SHARED = Path("../shared/data")
QUESTIONS = ["simulate", "share", "levels"]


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


def _fit_fields(name: str, shared: Path, workers: int) -> None:
    trend = "gmst" if name == "argentina" else "year"
    if name == "argentina":
        data = sm.read_maxima(shared / "networks/argentina/maxima.nc")
    elif name == "nrcan":
        file = xr.load_dataset(shared / "as_downloaded/netcdf_grid/NRCAN_SECan_1981-2010.nc")
        data = file["max_n_day_precipitation_amount_n_5"]
    else:
        data = simulated_grid(int(name))
    margins = sm.GEV(f"field() + field({trend})", "field()")
    running = {"workers": workers, "progress": False}
    result = sm.fit(data, sm.Independence(), margins, method="cut", seed=1, **running)
    result.return_levels(100, **running)


def _ask(question: str, folder: Path, workers: int) -> None:
    fit, grid = sm.open_fit(folder / "fit.nc"), xr.load_dataset(folder / "grid.nc")
    running = {"workers": workers, "progress": False}
    if question == "simulate":
        fit.simulate(100, grid, seed=1, **running).to_netcdf(folder / "years.nc")
    elif question == "share":
        fit.share_exceeding(grid, period=100, shares=[0.01, 0.1], **running)
    else:
        fit.regional_return_levels([20, 100], grid, **running)


def _in_new_process(*arguments: object) -> tuple[float, float]:
    start = time.perf_counter()
    peak = peak_gigabytes([sys.executable, __file__, *map(str, arguments)])
    return time.perf_counter() - start, peak


def fields_row(name: str, shared: Path = SHARED, workers: int = 2) -> tuple[float, float]:
    """Wall seconds and peak GB of a fit of margins with three fields, its check and its levels.

    ``name`` is "argentina", "nrcan", or a number of simulated cells.
    """
    return _in_new_process("--workers", workers, "one-fit", name, shared)


def whole_grid_row(question: str, cells: int = 100_000, workers: int = 2) -> tuple[float, float]:
    """Wall seconds and peak GB of one of `QUESTIONS` about `Events`, with 100 posterior draws.

    The fit, which is not timed, is a short one at 25 of the cells.
    """
    data, rng = simulated_grid(cells), np.random.default_rng(0)
    rows, columns = (xr.Variable("site", rng.permutation(data.sizes["x"])[:25]) for _ in "yx")
    model = sm.Events(sm.PoweredExponential(smoothness=1.5), rate=15, df=12)
    short = {"chains": 1, "warmup": 100, "draws": 100, "seed": 1, "workers": 1, "progress": False}
    stations = data.isel(y=rows, x=columns).assign_coords(site=np.arange(25))
    fit = sm.fit(stations, model, sm.GEV("x + y + year"), check=False, **short)
    with tempfile.TemporaryDirectory() as folder:
        fit.to_netcdf(Path(folder) / "fit.nc")
        data.drop_dims("year").to_netcdf(Path(folder) / "grid.nc")
        return _in_new_process("--workers", workers, "one-question", question, folder)


def table(row: Callable[[str], tuple[float, float]], names: list[str]) -> None:
    print("| Case | Wall, s | CPU, s | Peak, GB |\n|---|---|---|---|", flush=True)
    for name in names:
        before = _cpu_seconds()
        wall, peak = row(name)
        print(f"| {name} | {wall:.0f} | {_cpu_seconds() - before:.0f} | {peak:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the outputs here")
    parser.add_argument("--workers", type=int, default=2, help="for fields and whole")
    cases = parser.add_subparsers(dest="case", required=True)
    cases.add_parser("daily").add_argument("--years", type=int, default=20)
    fitting = cases.add_parser("fit")
    fitting.add_argument("file", type=Path)
    fitting.add_argument("options", nargs=argparse.REMAINDER)
    large = cases.add_parser("fields")
    large.add_argument("names", nargs="*", default=["argentina", "nrcan", "10000", "100000"])
    large.add_argument("--shared", type=Path, default=SHARED)
    cases.add_parser("whole").add_argument("names", nargs="*", default=QUESTIONS)
    for case in "one-fit", "one-question":  # what a row runs in its own process
        one = cases.add_parser(case)
        one.add_argument("name")
        one.add_argument("folder", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", sm.SpatialmaxWarning)  # no doubt about a fit changes its cost
    if given.case == "fields":
        table(partial(fields_row, shared=given.shared, workers=given.workers), given.names)
    elif given.case == "whole":
        table(partial(whole_grid_row, workers=given.workers), given.names)
    elif given.case.startswith("one-"):
        (_fit_fields if given.case == "one-fit" else _ask)(given.name, given.folder, given.workers)
    else:
        _command_line(given)


def _command_line(given: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if given.case == "daily":
            daily(folder, given.years)
        else:
            fit(folder, given.file, given.options)


if __name__ == "__main__":
    main()
