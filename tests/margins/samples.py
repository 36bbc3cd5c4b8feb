"""Simulated stations with known margins, and short ways from margins to numbers."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from spatialmax.inference.cut.margin_stage import first_stage


def stations(*, sites=9, years=40, shape=-0.1, correlation=0.0, trend=0.03, missing=0.05, seed=1):
    """Location 30 + 0.01 x + trend × (year − 2000) and scale 2, with a common part each year."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 200, (2, sites))
    year = np.arange(2021 - years, 2021)
    normal = np.sqrt(1 - correlation) * rng.standard_normal((years, sites))
    normal += np.sqrt(correlation) * rng.standard_normal((years, 1))
    location = 30 + 0.01 * x + trend * (year[:, None] - 2000)
    values = stats.genextreme.ppf(stats.norm.cdf(normal), -shape, location, 2.0)
    values[rng.random(values.shape) < missing] = np.nan
    coordinates = {
        "year": year,
        "site": [f"S{number}" for number in range(sites)],
        "x": ("site", x),
        "y": ("site", y),
        "soil": ("site", np.resize(["clay", "sand", "loess"], sites)),
        "warmth": ("year", rng.standard_normal(years)),
        "rain": (("year", "site"), rng.gamma(2.0, size=(years, sites))),
    }
    return xr.Dataset({"maxima": (("year", "site"), values, {"units": "degC"})}, coordinates)


def positions_of(data):
    return np.column_stack([data["x"], data["y"]])


def bind(margins, data, minima=False):
    return margins.bind(data, positions_of(data), minima=minima)


def table_of(data, year=2020):
    return pd.DataFrame({name: data[name].values for name in ("x", "y", "soil")}).assign(year=year)


def labelled(surfaces, positions, hypers=None):
    """Positions as draws over ``sample``."""
    positions = np.atleast_2d(positions)
    if hypers is None:
        hypers = np.zeros((len(positions), len(surfaces.effects), 3))
    draws = xr.Dataset(surfaces.variables(positions[None], np.asarray(hypers)[None]))
    return draws.isel(chain=0).rename(draw="sample")


def estimates(surfaces):
    """The independence fit's coefficients, by their names in a summary."""
    return {
        name: values[0] for name, values in scalars(labelled(surfaces, surfaces.initial())).items()
    }


def scalars(draws):
    return {
        f"{name}[{term}]": draws[name].values[:, number]
        for name in ("location_coef", "log_scale_coef", "shape_coef")
        for number, term in enumerate(draws[name.replace("coef", "term")].values)
    }


def cut_draws(surfaces, count=400, rounding=None, seed=1):
    bootstrap, rng = first_stage(surfaces, rounding), np.random.default_rng(seed)
    positions, hypers = zip(*(bootstrap.draw(rng) for _ in range(count)), strict=True)
    return labelled(surfaces, np.array(positions), hypers)


def differences(function, point, step=1e-6):
    axes = np.eye(len(point)) * step
    return np.array([function(point + a) - function(point - a) for a in axes]) / (2 * step)
