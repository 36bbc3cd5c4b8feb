"""Spatial extremes on xarray: max-stable models by Bayesian full likelihood."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that importing the package and `--help` stay instant.
_EXPORTS = {
    "errors": ["InputError", "SpatialmaxWarning"],
    "parameters": ["SpikeAndSlab"],
    "io": ["read_maxima", "read_daily", "read_grid", "block_maxima"],
    "margins": ["GEV", "UnitFrechet"],
    "dependence": [
        "BrownResnick",
        "Cauchy",
        "CustomModel",
        "Dirichlet",
        "ExtremalT",
        "HuslerReiss",
        "Independence",
        "Logistic",
        "Matern",
        "Power",
        "PoweredExponential",
        "Bounded",
        "Schlather",
        "Smith",
    ],
    "inference.estimators": ["fit_independence", "fit_pairwise", "fit_stephenson_tawn"],
    "fitting": ["fit"],
    "results.fit": ["Fit", "open_fit"],
    "comparison.bayes_factors": ["bayes_factor"],
    "comparison.ranking": ["compare"],
    "report": ["write_report"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = ["plot", *sorted(_HOMES)]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("spatialmax.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'spatialmax' has no attribute {name!r}")
    return getattr(import_module(f"spatialmax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
