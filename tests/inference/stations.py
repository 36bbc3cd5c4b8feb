"""A small simulated network."""

import numpy as np
import xarray as xr

import spatialmax as sm


def stations(sites=4, years=25, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    places = 100 * rng.random((sites, 2))
    z = sm.BrownResnick(sm.Power(80, 1, 0.1)).at(places).simulate(years, seed=rng)
    values = 30 + 0.02 * places[:, 0] + 2 * (z**0.1 - 1) / 0.1
    values[:, 1:][rng.random((years, sites - 1)) < missing] = np.nan
    return xr.Dataset(
        {"maxima": (("year", "site"), values)},
        {"year": 1990 + np.arange(years), "x": ("site", places[:, 0]), "y": ("site", places[:, 1])},
    )
