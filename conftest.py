"""Fixtures of the tests, and the setting of the package's doctests.

This file lies at the top so that both can share one fit, and so that the wheel holds none of it.
"""

import ast
import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spatialmax as sm

os.environ.setdefault("MPLBACKEND", "Agg")

ROOT = Path(__file__).resolve().parent


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data that may not be committed."""
    folder = ROOT.parent / "shared"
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


@pytest.fixture(autouse=True)
def doctest_setting(request):
    """Give a doctest the names of docs/contributing.md, and a folder with the Korean files."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    doctest, fixture = request.node.dtest, request.getfixturevalue
    folder = fixture("tmp_path")
    shutil.copytree(ROOT / "data" / "korea", folder, dirs_exist_ok=True)
    fixture("monkeypatch").chdir(folder)
    makers = {
        "data": lambda: fixture("station_maxima").copy(deep=True),
        "grid": lambda: fixture("networks").grid_over(fixture("station_maxima")),
        "fit": lambda: fixture("joint_fit"),
    }
    # The module's own names go: a reader who copies the example does not have them.
    doctest.globs.clear()
    doctest.globs.update(__name__="__main__", sm=sm, np=np, xr=xr)
    doctest.globs.update({name: makers[name]() for name in needed_names(doctest) & set(makers)})


def needed_names(doctest):
    """The names that a doctest reads before it has assigned them."""
    needed, assigned = set(), set()
    for example in doctest.examples:
        names = [node for node in ast.walk(ast.parse(example.source)) if isinstance(node, ast.Name)]
        needed |= {name.id for name in names if isinstance(name.ctx, ast.Load)} - assigned
        assigned |= {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return needed
