"""How the time to read a file grows with its rows, and how fast too large a file is refused.

python benchmarks/reading.py [--rows 100000]
"""

import argparse
import platform
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import spatialmax as sm
from spatialmax.io.sources import MAXIMUM_BYTES
from spatialmax.io.tables.cells import MAXIMUM_CELLS


def values(*shape: int) -> np.ndarray:
    return np.random.default_rng(1).gumbel(30, 2, shape).round(1)


def long_maxima(path: Path, rows: int) -> None:
    row = np.arange(rows)
    table = {"station": row // 100, "year": 1920 + row % 100, "value": values(rows)}
    pd.DataFrame(table).to_csv(path, index=False)


def long_daily(path: Path, rows: int) -> None:
    row = np.arange(rows)
    days = np.datetime64("1990-01-01") + row % 10_000
    table = {"station": row // 10_000, "date": days, "tmax": values(rows)}
    pd.DataFrame(table).to_csv(path, index=False)


def wide_daily(path: Path, rows: int) -> None:
    days = pd.Index(np.datetime64("1700-01-01") + np.arange(rows), name="date")
    pd.DataFrame(values(rows, 30), days).add_prefix("S").to_csv(path)


def ghcn(path: Path, rows: int) -> None:
    with path.open("w") as file:
        for row, days in enumerate((10 * values(rows, 31)).astype(int).tolist()):
            start = f"XXC{row // 1200:08d}{1920 + row % 1200 // 12}{row % 12 + 1:02d}TMAX"
            file.write(start + "".join(f"{value:5d}  7" for value in days) + "\n")


def points(path: Path, rows: int) -> None:
    places = np.random.default_rng(1).uniform(0, 50, (rows, 3)).round(5)
    pd.DataFrame(places, columns=["lon", "lat", "elevation"]).to_csv(path, index=False)


def seconds(action: Callable[[Path], object], path: Path, repeats: int) -> float:
    """The least processor time of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        action(path)
        times.append(time.process_time() - start)
    return min(times)


def refuse(path: Path) -> None:
    try:
        sm.read_daily(path)
    except sm.InputError as error:
        if "limit" in str(error):
            return
    raise SystemExit(f"{path} was not refused for its size.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="of the smaller long table")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    cases = [
        ("Long maxima", long_maxima, sm.read_maxima, arguments.rows),
        ("Long daily", long_daily, sm.read_daily, arguments.rows),
        ("Wide daily, 30 stations", wide_daily, sm.read_daily, arguments.rows // 10),
        ("GHCN-Daily .dly", ghcn, sm.read_daily, arguments.rows // 10),
        ("Points", points, sm.read_grid, arguments.rows),
    ]
    print(f"Processor seconds, {platform.machine()}, Python {platform.python_version()}\n")
    print("| File | Rows | Seconds | With ten times the rows | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, make, read, rows in cases:
            times = []
            for size in (rows, 10 * rows):
                make(path, size)
                times.append(seconds(read, path, arguments.repeats))
            small, large = times
            print(f"| {name} | {rows:,} | {small:.2f} | {large:.2f} | {large / small:.1f} |")
        path.write_text("date" + ",A" * 1000 + ("\n1" + ",1" * 1000) * (MAXIMUM_CELLS // 1000))
        print(f"\nToo many cells are refused in {seconds(refuse, path, 1):.2f} s.")
        with path.open("wb") as file:
            file.truncate(MAXIMUM_BYTES + 1)
        print(f"Too many bytes are refused in {seconds(refuse, path, 1):.3f} s.")


if __name__ == "__main__":
    main()
