"""Time and peak memory of `spatialmax map` on a million cells.

python benchmarks/prediction.py output/fit.nc    # the fit that `spatialmax example` wrote
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from grids import measure

from spatialmax.bundled import bundled_path


def write_grid(path: Path, side: int) -> None:
    """South Korea's elevation on a finer grid. The sea is filled in, so that every cell counts."""
    coarse = xr.load_dataset(bundled_path("korea/elevation.nc"))["elevation"].fillna(0).clip(min=0)
    lon, lat = np.linspace(126.2, 129.5, side), np.linspace(34.4, 38.3, side)
    coarse.interp(lon=lon, lat=lat).drop_encoding().to_netcdf(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit", type=Path)
    parser.add_argument("--side", type=int, default=1000, help="cells along each side")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_grid(folder / "grid.nc", arguments.side)
        outputs = "--out", folder / "levels.nc", "--out", folder / "map.png"
        measure("map", arguments.fit, "--grid", folder / "grid.nc", *outputs)


if __name__ == "__main__":
    main()
