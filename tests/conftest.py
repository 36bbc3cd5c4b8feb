import os
import sys
from importlib import import_module
from pathlib import Path

import pytest

import spatialmax as sm

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data that may not be committed."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared, which may not be redistributed")
    return folder


@pytest.fixture(scope="session")
def networks():
    """Imported late, so that tests which need no model start at once."""
    return import_module("tests.networks")


@pytest.fixture(scope="session")
def station_maxima(networks):
    """Forty years at six stations, a few values missing. Copy it before changing it."""
    return networks.simulate_stations()


@pytest.fixture(scope="session")
def joint_fit(networks, station_maxima):
    """A converged fit of the model that gave the data. It passes its check."""
    model = sm.BrownResnick(sm.Power())
    return sm.fit(station_maxima, model, networks.MARGINS, seed=1, workers=1, progress=False)


@pytest.fixture(scope="session")
def cut_fit(networks, station_maxima):
    """A short cut fit with a field. Its check fails on convergence, so its results warn."""
    margins = sm.GEV(location="elevation + year + field()")
    return networks.quick_fit(
        station_maxima, sm.BrownResnick(sm.Power()), margins, method="cut", draws=50
    )


@pytest.fixture(scope="session")
def minima_fit(networks, station_maxima):
    """A short joint fit of the same data upside down. Its check fails on convergence."""
    data = station_maxima.assign(maxima=station_maxima["maxima"] * -1)
    data["maxima"].attrs = {"units": "degC", "extreme": "minimum"}
    return networks.quick_fit(
        data, sm.BrownResnick(sm.Power()), networks.MARGINS, draws=150, warmup=150
    )
