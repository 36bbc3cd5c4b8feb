"""Results as flat CF datasets that carry their origin and the verdict on their fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spatialmax import __version__
from spatialmax.errors import SpatialmaxWarning
from spatialmax.output import replacing
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.draws import varies_by_year
from spatialmax.results.findings import Check
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places

SHAPE_CONVENTION = "A positive GEV shape is a heavy tail; SciPy's c is its negative."


def finish(
    fit: FitRecord, dataset: xr.Dataset, places: Places | None, year: float | None, title: str
) -> xr.Dataset:
    """Add the grid mapping, the stations and the attributes that every export has."""
    dataset = dataset.copy() if places is None else places.attach(dataset)
    for axis in dataset.indexes:
        if dataset[axis].dtype.kind == "f":
            dataset.variables[axis].encoding["_FillValue"] = None  # CF allows an axis none
    return dataset.assign_attrs(
        Conventions="CF-1.11",
        title=title,
        source=f"spatialmax {__version__}",
        history=f"Computed by spatialmax {__version__} from a fit with seed {fit.info['seed']}",
        method=fit.method,
        dependence=fit.dependence.name,
        extreme="minimum" if fit.minima else "maximum",
        model=f"{fit.dependence!r} with {fit.margins!r}",
        fitted_sites=np.int32(fit.data.sizes["site"]),
        dependence_sites=np.int32(len(fit.dependence_sites)),
        shape_convention=SHAPE_CONVENTION,
        **({} if year is None else {"year": year}),
        trend="yes" if varies_by_year(fit) else "no",
        **check_attributes(verdict_of(fit)),
        **_stations(fit),
    )


def check_attributes(check: Check) -> dict[str, str]:
    return {
        "check_passed": "yes" if check.ok else "no",
        "check_findings": "\n".join(map(str, check)),
    }


def warn_if_failed(fit: FitRecord) -> None:
    """Numbers from a fit that failed its check must not be given calmly."""
    failures = " ".join(finding.message for finding in verdict_of(fit).failures)
    if failures:
        warnings.warn(
            f"These results come from a fit that failed its check. {failures}",
            SpatialmaxWarning,
            stacklevel=4,
        )


def write_netcdf(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a flat file whole or not at all. CF allows no axis of text, so labels go beside it."""
    for axis in [name for name in dataset.indexes if dataset[name].dtype.kind in "UO"]:
        dataset = dataset.drop_indexes(axis).rename_vars({axis: f"{axis}_id"})
    with writing_netcdf(path) as scratch:
        dataset.to_netcdf(scratch, engine="netcdf4")


@contextmanager
def writing_netcdf(path: str | os.PathLike[str]) -> Iterator[Path]:
    """`replacing`, for a library that reports a full disk as a RuntimeError."""
    with replacing(path) as scratch:
        try:
            yield scratch
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(str(error)) from error


def _stations(fit: FitRecord) -> dict[str, Any]:
    """Attributes, since a dimension of their own would broadcast against the results."""
    if fit.frame is None or "grid_cell" in fit.data.coords:
        return {}
    names = fit.frame.names
    stations = {f"station_{name}": np.array(fit.data[name].values, float) for name in names}
    units = "degrees" if fit.frame.geographic else fit.data["x"].attrs.get("units", "km")
    return {**stations, "station_units": units}
