"""Where and in which climate a fit is evaluated, and the warnings that go with that."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.results import draws as posterior
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places

DEFAULT_DRAWS = 2000


@dataclass(frozen=True)
class Request:
    """Where and when a fit is to be evaluated, checked. ``known`` places have every covariate."""

    fit: FitRecord
    places: Places
    known: Integers
    table: pd.DataFrame
    positions: Floats | None
    year: float
    covariates: Mapping[str, Any]
    probability: float
    draws: xr.Dataset
    keep_draws: int

    @classmethod
    def of(
        cls,
        fit: FitRecord,
        at: Any,
        year: float | None,
        covariates: Mapping[str, Any] | None,
        probability: float,
        draws: int | None,
        keep_draws: int = 0,
    ) -> Request:
        posterior.require_probability(probability)
        places = posterior.places_for(fit, at)
        year = posterior.resolve_year(fit, year, places)
        table = posterior.covariate_table(fit, places, year, covariates)
        positions = None if fit.frame is None else fit.frame.positions(places)
        known = _known_places(table, positions)
        return cls(
            fit,
            places,
            known,
            table.iloc[known],
            None if positions is None else positions[known],
            year,
            dict(covariates or {}),
            probability,
            posterior.select_draws(fit, DEFAULT_DRAWS if draws is None else draws),
            keep_draws,
        )

    def in_climate(self, year: float, covariates: Mapping[str, Any]) -> Request:
        """The same places and draws in another year, or with other covariates."""
        table = posterior.covariate_table(self.fit, self.places, year, covariates)
        return replace(self, table=table.iloc[self.known], year=year, covariates=dict(covariates))


def _known_places(table: pd.DataFrame, positions: Floats | None) -> Integers:
    missing = table.isna() | table.isin([np.inf, -np.inf])
    known = ~missing.any(axis=1).to_numpy()
    if positions is not None:
        known &= np.isfinite(positions).all(axis=1)
    if not known.any():
        names = ", ".join(map(str, table.columns[missing.any()])) or "the coordinates"
        raise InputError(f"No place has a value of {names}: give places where it is known.")
    return np.flatnonzero(known)


def warn_of_extrapolation(request: Request, *others: Request, periods: bool = True) -> None:
    """Of covariates, years and places that lie outside what the fit has seen, in any of these.

    With ``periods``, also of return periods that count blocks and not years.
    """
    fit, years = request.fit, request.fit.data["year"].values
    if fit.predictor is not None:
        fit.predictor.warn_outside(_extremes([request, *others]))
    notes = []
    if not posterior.varies_by_year(fit) and not years.min() <= request.year <= years.max():
        notes.append(
            f"The fit has no trend, so the results for {request.year:g} are those of the climate "
            f"of {years.min():g} to {years.max():g}: add year to the location formula for one."
        )
    if periods and posterior.has_short_blocks(fit):
        notes.append(
            "The data have several blocks a year, so return periods are counted in blocks: "
            "multiply a period in years by the number of blocks a year."
        )
    if fit.positions is not None and request.positions is not None:
        extent = float(np.linalg.norm(np.ptp(fit.positions, axis=0)))
        gaps = KDTree(fit.positions).query(request.positions)[0]
        far = int((gaps > max(extent, 1.0)).sum())
        if far:
            notes.append(
                f"{far:,} of the places lie up to {gaps.max():,.0f} km from the nearest fitted "
                f"site, in a network {extent:,.0f} km across: check their coordinates, and do not "
                "rely on the results there."
            )
    for note in notes:
        warnings.warn(note, SpatialmaxWarning, stacklevel=4)


def _extremes(requests: list[Request]) -> pd.DataFrame:
    """The first climate's table, with each place's value that lies furthest outside the fit."""
    table, predictor = requests[0].table.copy(), requests[0].fit.predictor
    assert predictor is not None
    for name in predictor.ranges if requests[1:] else ():
        if table[name].dtype.kind in "fiu":
            values = np.array([request.table[name] for request in requests], float)
            far = np.nan_to_num(np.abs(values - np.mean(predictor.ranges[name]))).argmax(axis=0)
            table[name] = values[far, np.arange(len(table))]
    return table
