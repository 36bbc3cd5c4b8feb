"""Spatial extremes on xarray: models of dependence by Bayesian full likelihood."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spatialmax.version import __version__ as __version__

__all__ = [
    "GEV",
    "Bounded",
    "BrownResnick",
    "Cauchy",
    "Correlation",
    "CustomModel",
    "Dirichlet",
    "Events",
    "ExtremalT",
    "Fit",
    "GaussianCopula",
    "HuslerReiss",
    "Independence",
    "InputError",
    "Logistic",
    "Matern",
    "Parameter",
    "Power",
    "PoweredExponential",
    "Schlather",
    "Smith",
    "SpatialmaxWarning",
    "SpikeAndSlab",
    "StudentCopula",
    "UnitFrechet",
    "Variogram",
    "bayes_factor",
    "block_maxima",
    "compare",
    "compare_risk",
    "fit",
    "fit_independence",
    "fit_pairwise",
    "fit_stephenson_tawn",
    "gmst",
    "io",
    "open_fit",
    "plot",
    "read_daily",
    "read_grid",
    "read_maxima",
    "register",
    "write_geotiff",
    "write_netcdf",
    "write_report",
]

# Editors read the imports. At run time names load on first use, so that `--help` stays instant.
if TYPE_CHECKING:
    from spatialmax import io, plot
    from spatialmax.comparison.bayes_factors import bayes_factor
    from spatialmax.comparison.ranking import compare
    from spatialmax.comparison.spread import compare_risk
    from spatialmax.dependence import (
        Bounded,
        BrownResnick,
        Cauchy,
        Correlation,
        CustomModel,
        Dirichlet,
        Events,
        ExtremalT,
        GaussianCopula,
        HuslerReiss,
        Independence,
        Logistic,
        Matern,
        Parameter,
        Power,
        PoweredExponential,
        Schlather,
        Smith,
        StudentCopula,
        Variogram,
        register,
    )
    from spatialmax.errors import InputError, SpatialmaxWarning
    from spatialmax.fitting import fit
    from spatialmax.inference.estimators import fit_independence, fit_pairwise, fit_stephenson_tawn
    from spatialmax.io import block_maxima, read_daily, read_grid, read_maxima
    from spatialmax.margins import GEV, UnitFrechet
    from spatialmax.margins.warming import gmst
    from spatialmax.parameters import SpikeAndSlab
    from spatialmax.report import write_report
    from spatialmax.results.files.geotiff import write_geotiff
    from spatialmax.results.files.netcdf import write_netcdf
    from spatialmax.results.fit import Fit, open_fit
else:
    _HOMES = {
        "errors": ["InputError", "SpatialmaxWarning"],
        "parameters": ["SpikeAndSlab"],
        "io": ["block_maxima", "read_daily", "read_grid", "read_maxima"],
        "margins": ["GEV", "UnitFrechet"],
        "margins.warming": ["gmst"],
        "dependence": [
            "Bounded",
            "BrownResnick",
            "Cauchy",
            "Correlation",
            "CustomModel",
            "Dirichlet",
            "Events",
            "ExtremalT",
            "GaussianCopula",
            "HuslerReiss",
            "Independence",
            "Logistic",
            "Matern",
            "Parameter",
            "Power",
            "PoweredExponential",
            "Schlather",
            "Smith",
            "StudentCopula",
            "Variogram",
            "register",
        ],
        "inference.estimators": ["fit_independence", "fit_pairwise", "fit_stephenson_tawn"],
        "fitting": ["fit"],
        "results.fit": ["Fit", "open_fit"],
        "comparison.bayes_factors": ["bayes_factor"],
        "comparison.ranking": ["compare"],
        "report": ["write_report"],
        "results.files.netcdf": ["write_netcdf"],
        "results.files.geotiff": ["write_geotiff"],
        "comparison.spread": ["compare_risk"],
    }

    def __getattr__(name: str) -> Any:
        if name in ("io", "plot"):
            return import_module(f"spatialmax.{name}")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"spatialmax.{module}"), name)
        raise AttributeError(f"module 'spatialmax' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
