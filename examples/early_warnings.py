"""How often a joint fit of data from its own model is warned of its margins during warm-up."""

import argparse
import warnings

import numpy as np
import xarray as xr

import spatialmax as sm


def network(rng: np.random.Generator) -> xr.DataArray:
    """5 to 20 sites and 30 to 60 years, with dependence from weak to strong."""
    places = rng.uniform(0, 400, (rng.integers(5, 21), 2))
    variogram = sm.Power(np.exp(rng.uniform(4, 7)), rng.uniform(0.3, 1.8), rng.uniform(0.02, 0.6))
    years, shape = rng.integers(30, 61), rng.uniform(-0.3, 0.2)
    z = sm.BrownResnick(variogram).at(places).simulate(years, seed=rng)
    x, y = places.T
    coordinates = {"year": 1960 + np.arange(years), "x": ("site", x), "y": ("site", y)}
    return xr.DataArray(35 - x / 200 + 2 * (z**shape - 1) / shape, coordinates, ("year", "site"))


def warning_of(data: xr.DataArray, workers: int | None) -> str:
    options = {"draws": 1, "atoms": 1024, "seed": 1, "workers": workers, "progress": False}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sm.SpatialmaxWarning)
        sm.fit(data, sm.BrownResnick(), sm.GEV("x + y"), check="early", **options)
    return " ".join(text for each in caught if (text := str(each.message)).startswith("Warm-up"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--workers", type=int)
    arguments, warned = parser.parse_args(), 0
    for number in range(arguments.count):
        if text := warning_of(network(np.random.default_rng([16, number])), arguments.workers):
            warned += 1
            print(f"network {number}: {text}", flush=True)
    print(f"{warned} of {arguments.count} fits were warned")


if __name__ == "__main__":
    main()
