"""Small simulated data sets for the estimators' tests."""

import numpy as np
import xarray as xr

import spatialmax as sm

TRUTH = {"range": 60.0, "smoothness": 1.0}


def network(z, places, **coordinates):
    located = {"x": ("site", places[:, 0]), "y": ("site", places[:, 1])}
    return xr.DataArray(z, located | coordinates, ("year", "site"))


def brown_resnick(seed, years=60, sites=6):
    """Unit Fréchet data and their partitions."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 100, (sites, 2))
    process = sm.BrownResnick(sm.Power(**TRUTH, nugget=0)).at(places)
    z, labels = process.simulate(years, seed=rng, partition=True)
    return network(z, places), labels


def as_temperatures(data):
    """Location 30 + 0.02 x, scale 2 and shape −0.1."""
    return (2 * (data**-0.1 - 1) / -0.1 + 30 + 0.02 * data["x"]).rename("maxima")


def with_gaps(data, seed=0):
    return data.where(np.random.default_rng(seed).random(data.shape) > 0.15)


def differences(objective, position, step=1e-5):
    shifts = step * np.eye(position.size)
    return [
        (objective(position + s).value - objective(position - s).value) / (2 * step) for s in shifts
    ]
