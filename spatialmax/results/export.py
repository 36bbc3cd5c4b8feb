"""Results as flat CF datasets that carry their origin and the verdict on their fit."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.errors import SpatialmaxWarning
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.draws import varies_by_year
from spatialmax.results.files.clients import for_clients
from spatialmax.results.findings import Check
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places
from spatialmax.version import __version__

SHAPE_CONVENTION = "A positive GEV shape is a heavy tail; SciPy's c is its negative."


def finish(
    fit: FitRecord, dataset: xr.Dataset, places: Places | None, year: float | None, title: str
) -> xr.Dataset:
    """Add the grid mapping, the stations and the attributes that every export has."""
    dataset = for_clients(dataset if places is None else places.attach(dataset))
    return dataset.assign_attrs(
        Conventions="CF-1.11",
        title=f"{title}: {quantity_of(fit)}" if quantity_of(fit) else title,
        **_subject(fit),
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


def quantity_of(fit: FitRecord) -> str:
    """What the maxima are maxima of, in words, with their duration; or nothing."""
    attributes = fit.data["maxima"].attrs
    words, duration = str(attributes.get("long_name", "")), str(attributes.get("duration", ""))
    if not duration or duration.replace(" ", "-").removesuffix("s") in words.replace(" ", "-"):
        return words
    # "Daily" or "hottest day" says "1 day" already.
    pattern = {"1 day": r"\b(daily|day)\b", "1 hour": r"\bhour(ly)?\b"}.get(duration)
    said = pattern is not None and re.search(pattern, words, re.IGNORECASE)
    return words if said else f"{words or ('minimum' if fit.minima else 'maximum')} over {duration}"


def _subject(fit: FitRecord) -> dict[str, str]:
    stated = {"quantity": quantity_of(fit), "duration": fit.data["maxima"].attrs.get("duration")}
    return {key: str(words) for key, words in stated.items() if words}


def _stations(fit: FitRecord) -> dict[str, Any]:
    """Attributes, since a dimension of their own would broadcast against the results."""
    if fit.frame is None or "grid_cell" in fit.data.coords:
        return {}
    names = fit.frame.names
    stations = {f"station_{name}": np.array(fit.data[name].values, float) for name in names}
    units = "degrees" if fit.frame.geographic else fit.data["x"].attrs.get("units", "km")
    return {**stations, "station_units": units}
