"""Peak memory and processor time of running sums on hourly files of two lengths.

    python benchmarks/running_sums.py [--years 1] [--cells 16000] [--window 5D]

The longer file has ten times the years. Each is written on the spot, in a temporary folder.
"""

import argparse
import os
import resource
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
from memory import peak_gigabytes

HOURS, COLUMNS, CHECKED = 8760, 100, 20


def write(path: Path, years: int, rows: int) -> np.ndarray:
    """Showers in a no-leap calendar. Returns those of the first few cells."""
    rng = np.random.default_rng(0)
    showers = rng.standard_exponential((HOURS // 12, rows, COLUMNS), np.float32)
    showers[showers < 2] = 0
    kept = []
    with netCDF4.Dataset(path, "w") as file:
        for name, size in (("time", HOURS * years), ("lat", rows), ("lon", COLUMNS)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.arange(size) / (
                1 if name == "time" else 100
            )
        file["time"].setncatts({"units": "hours since 2001-01-01", "calendar": "noleap"})
        rain = file.createVariable("rain", "f4", ("time", "lat", "lon"), fill_value=False)
        rain.units = "mm"
        for start in range(0, HOURS * years, len(showers)):
            rain[start : start + len(showers)] = scaled = showers * np.float32(1 + rng.random())
            kept.append(scaled[:, 0, :CHECKED].astype(float))
    return np.concatenate(kept)


def forget(path: Path) -> None:
    """Drop a file from the system's cache, where only the shorter one would fit."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def processor_seconds() -> np.ndarray:
    """In the program, and in the system on its behalf."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([usage.ru_utime, usage.ru_stime])


def measure(years: int, rows: int, window: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "hourly.nc"), Path(folder, "maxima.nc")
        sample = write(path, years, rows)
        forget(path)
        before = processor_seconds()
        command = ["maxima", str(path), "--window", window, "--out", str(out), "--quiet"]
        peak = peak_gigabytes([sys.executable, "-m", "spatialmax", *command])
        own, system = processor_seconds() - before
        sums = pd.DataFrame(sample).rolling(pd.Timedelta(window) // pd.Timedelta("1h")).sum()
        sums = sums[23::24] if window.endswith("D") else sums
        with netCDF4.Dataset(out) as file:
            expected = sums.groupby(sums.index // HOURS).max()
            np.testing.assert_allclose(file["maxima"][:, 0, :CHECKED], expected, rtol=1e-9)
        size = path.stat().st_size / 1e9
    print(
        f"{size:.2f} GB, window {window}: {own + system:.1f} processor seconds "
        f"({system:.1f} in the system), peak {peak:.2f} GB",
        flush=True,
    )
    return own + system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=1, help="of the shorter file")
    parser.add_argument("--cells", type=int, default=16_000)
    parser.add_argument("--window", default="5D")
    given = parser.parse_args()
    rows = max(given.cells // COLUMNS, 2)
    short, long = (measure(n * given.years, rows, given.window) for n in (1, 10))
    print(f"Ten times the input takes {long / short:.1f} times as long.")


if __name__ == "__main__":
    main()
