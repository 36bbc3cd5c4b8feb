"""Small simulated networks with known parameters, and short fits of them."""

import numpy as np
import xarray as xr

import spatialmax as sm

TRUTH = sm.BrownResnick(sm.Power(range=150, smoothness=1, nugget=0.1))
MARGINS = sm.GEV(location="elevation + year")
SCALE, SHAPE = 1.5, -0.1


def true_location(elevation, year):
    return 34 - 0.006 * elevation + 0.03 * (year - 2000)


def simulate_stations(*, sites=6, years=40, seed=1, shape=SHAPE, missing=0.03, dependence=TRUTH):
    """Hottest days at stations inland in South Korea, ending in 2020."""
    rng = np.random.default_rng(seed)
    coordinates = {
        "site": [f"S{number}" for number in range(sites)],
        "lon": ("site", rng.uniform(126.9, 128.9, sites)),
        "lat": ("site", rng.uniform(35.3, 37.6, sites)),
        "elevation": ("site", rng.permutation(np.linspace(0, 500, sites)), {"units": "m"}),
    }
    data = xr.Dataset(coords=coordinates)
    distribution = dependence.at(data) if dependence.spatial else dependence
    z = np.asarray(distribution.simulate(years, seed=rng.integers(2**31)))
    data = data.assign_coords(year=np.arange(2021 - years, 2021))
    location = true_location(data["elevation"], data["year"]).transpose("year", "site").values
    values = location + SCALE * (z**shape - 1) / shape
    values[rng.random(values.shape) < missing] = np.nan
    return data.assign(maxima=(("year", "site"), values, {"units": "degC"}))


def grid_over(data, rows=5, columns=7):
    """A lon/lat grid inside a network, whose elevation stays in the stations' range."""
    lon = np.linspace(data["lon"].values.min(), data["lon"].values.max(), columns)
    lat = np.linspace(data["lat"].values.min(), data["lat"].values.max(), rows)
    elevation = np.linspace(10, 490, rows * columns).reshape(rows, columns)
    return xr.Dataset({"elevation": (("lat", "lon"), elevation)}, {"lon": lon, "lat": lat})


def quick_fit(data, dependence, margins=None, **options):
    """Chains far too short to converge, for tests of all that comes after sampling."""
    short = {"chains": 2, "draws": 20, "warmup": 40, "seed": 1}
    quiet = {"workers": 1, "progress": False, "check": False}
    return sm.fit(data, dependence, margins, **short | quiet | options)
