"""The benchmark's data and model."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import spatialmax as sm

NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "data" / "networks"
MARGINS = sm.GEV(location="lon + lat + elevation", scale="lon + lat", shape="1")
DEPENDENCE = sm.BrownResnick(sm.Power())


def simulated(sites: int, years: int, dependence: object = None, seed: int = 0) -> xr.Dataset:
    """Like the Midwest's summer maxima, and as dense as its stations."""
    rng = np.random.default_rng(seed)
    reach = 0.45 * np.sqrt(sites)
    lon, lat = np.array([[-91], [41]]) + reach * rng.uniform(-1, 1, (2, sites)) * [[1], [0.75]]
    elevation = rng.uniform(120, 400, sites)
    places = xr.Dataset(
        coords={"lon": ("site", lon), "lat": ("site", lat), "elevation": ("site", elevation)}
    )
    dependence = dependence or sm.BrownResnick(sm.Power(range=900, smoothness=0.9, nugget=0.1))
    z = dependence.at(places).simulate(years, seed=rng)
    location = 35.5 - 0.3 * (lat - 41) - 0.2 * (lon + 91) - 0.005 * (elevation - 250)
    maxima = location + 2.0 * (z**-0.12 - 1) / -0.12
    return places.assign(maxima=(("year", "site"), maxima, {"units": "degC"})).assign_coords(
        year=2011 - years + np.arange(years)
    )


def midwest(sites: int) -> xr.Dataset:
    """USHCN summer maxima in °C, or simulated data of that size where they are absent."""
    folder = NETWORKS / "ushcn"
    if not folder.is_dir():
        print(f"midwest{sites}: the USHCN data are absent, so simulated data stand in")
        return simulated(sites, 100)
    chosen = (folder / f"midwest{sites}.txt").read_text().split()
    values = pd.read_csv(folder / "summer_max_degF.csv", dtype={"station": str})
    table = values.pivot(index="year", columns="station", values="value")[chosen]
    stations = pd.read_csv(folder / "stations.csv", dtype={"station": str}, index_col="station")
    coordinates = {
        name: ("site", stations.loc[chosen, name].values) for name in ("lon", "lat", "elevation")
    }
    return xr.Dataset(
        {"maxima": (("year", "site"), (table.values - 32) / 1.8, {"units": "degC"})},
        coordinates | {"year": table.index.values, "site": chosen},
    )


def swiss_rain() -> xr.Dataset | None:
    folder = NETWORKS / "swiss_rain"
    if not folder.is_dir():
        return None
    return sm.read_maxima(folder / "summer_max_mm.csv", stations=folder / "stations.csv")


def _stations(name: str, values: str, units: str) -> xr.Dataset | None:
    folder = NETWORKS / name
    if not folder.is_dir():
        return None
    return sm.read_maxima(folder / values, stations=folder / "stations.csv", units=units)


def korea() -> xr.Dataset:
    folder = Path(__file__).resolve().parents[1] / "data" / "korea"
    return sm.read_maxima(folder / "annual_max.csv", stations=folder / "stations.csv", units="degC")


def _mended_midwest() -> xr.Dataset | None:
    """Without the two summers of 79 °F that the check names as outliers."""
    if not NETWORKS.is_dir():
        return None
    data = midwest(50)
    return data.assign(maxima=data["maxima"].where(data["maxima"] > 27))


_HEAT = sm.GEV("lon + lat + elevation + year + field()", "field()")
REAL = {
    "korea": (korea, _HEAT),
    "midwest50": (lambda: midwest(50) if NETWORKS.is_dir() else None, _HEAT),
    "midwest50-mended": (_mended_midwest, _HEAT),
    "europe": (lambda: _stations("europe", "annual_max.csv", "degC"), _HEAT),
    "knmi_tmax": (lambda: _stations("knmi_tmax", "annual_max.csv", "degC"), _HEAT),
    "swiss_rain": (swiss_rain, sm.GEV("x + y + elevation + field()", "field()")),
    "knmi_wind": (
        lambda: _stations("knmi_wind", "annual_max_gust.csv", "0.1 m/s"),
        sm.GEV("lon + lat + year + field()", "field()"),
    ),
}
"""Each real network's reader, which gives None where the data are absent, and its margins."""
