"""Results as flat CF datasets that carry their origin and the verdict on their fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax import __version__
from spatialmax.errors import SpatialmaxWarning
from spatialmax.io.export import to_dataframe
from spatialmax.output import replacing
from spatialmax.results.draws import varies_by_year
from spatialmax.results.findings import Check

if TYPE_CHECKING:
    from spatialmax.results.fit import Fit
    from spatialmax.sites import Places


def finish(
    fit: Fit, dataset: xr.Dataset, places: Places | None, year: float | None, title: str
) -> xr.Dataset:
    """Add the grid mapping, the stations and the attributes that every export has."""
    if places is not None:
        dataset = places.attach(dataset)
    return dataset.assign_attrs(
        Conventions="CF-1.11",
        title=title,
        source=f"spatialmax {__version__}",
        history=f"Computed by spatialmax {__version__} from a fit with seed {fit.info['seed']}",
        method=fit.method,
        dependence=fit.dependence.name,
        extreme="minimum" if fit.minima else "maximum",
        shape_convention="A positive GEV shape is a heavy tail; SciPy's c is its negative.",
        **({} if year is None else {"year": year}),
        trend="yes" if varies_by_year(fit) else "no",
        **check_attributes(fit.check()),
        **_stations(fit),
    )


def check_attributes(check: Check) -> dict[str, str]:
    return {
        "check_passed": "yes" if check.ok else "no",
        "check_findings": "\n".join(map(str, check)),
    }


def warn_if_failed(fit: Fit) -> None:
    """Numbers from a fit that failed its check must not be given calmly."""
    failures = " ".join(finding.message for finding in fit.check().failures)
    if failures:
        warnings.warn(
            f"These results come from a fit that failed its check. {failures}",
            SpatialmaxWarning,
            stacklevel=4,
        )


def as_table(levels: xr.Dataset) -> pd.DataFrame:
    """A row for each place that has a level, with what a table has no attributes to say."""
    summaries = levels.drop_dims("sample", errors="ignore")
    notes = ("year", "interval_kind", "interval_probability", "method", "check_passed")
    table = to_dataframe(summaries).dropna(subset="return_level")
    units = levels["return_level"].attrs.get("units", "")
    return table.assign(units=units, **{name: levels.attrs[name] for name in notes})


def write_netcdf(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a flat file whole or not at all."""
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


def _stations(fit: Fit) -> dict[str, Any]:
    """Attributes, since a dimension of their own would broadcast against the results."""
    if fit._frame is None or "grid_cell" in fit.data.coords:
        return {}
    return {f"station_{name}": np.array(fit.data[name].values, float) for name in fit._frame.names}
