"""The places that a question is about, and the fitted dependence among them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence import SiteModel
from spatialmax.dependence.laws.base import Law
from spatialmax.errors import InputError
from spatialmax.margins.effects.effect import SAME_PLACE
from spatialmax.results.covariates import site_covariates
from spatialmax.results.draws import places_for
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places

MOST_PLACES = 6000  # their matrix and its factor then take about 1 GB


@dataclass(frozen=True)
class Dependence:
    """The model at some places: by ``positions`` if spatial, else by its own ``sites``."""

    model: SiteModel
    positions: Floats | None
    sites: Integers | None

    @classmethod
    def among(cls, fit: FitRecord, places: Places) -> Dependence:
        if fit.dependence.spatial:
            return cls(fit.model, located(fit, places), None)
        return cls(fit.model, None, dependence_numbers(fit, places))

    def __call__(self, values: Mapping[str, Any]) -> Law:
        """The joint law for one draw's parameters."""
        return self.model.law(values, self.positions, self.sites)


def located(fit: FitRecord, places: Places) -> Floats:
    """Places in the terms of the fit's spatial model."""
    covariates = dict(site_covariates(fit, places, fit.dependence.covariates))
    own = pd.Index(fit.dependence_sites).get_indexer(station_numbers(fit, places))
    return fit.model.located(fit.geometry.positions(places), covariates, own)


def require_few(places: Places) -> None:
    if len(places) > MOST_PLACES:
        raise InputError(
            f"There are {len(places):,} places, and the limit for their joint behaviour is "
            f"{MOST_PLACES:,}: take a smaller region, or thin the grid with isel or coarsen."
        )


def target_places(fit: FitRecord, at: Any) -> Places:
    """Fitted sites by label or name, or any points or grid; None means all of the fit's."""
    if isinstance(at, xr.DataArray) and at.name == "site":
        at = at.values
    labels = str | int | np.integer | list | tuple | range | np.ndarray | pd.Index | pd.Series
    if not isinstance(at, labels):
        return places_for(fit, at)
    return places_for(fit, None).take(site_numbers(fit, at))


def site_numbers(fit: FitRecord, sites: Any) -> Integers:
    """Where these labels, or else names, stand among the fitted sites."""
    wanted = np.atleast_1d(np.asarray(sites, dtype=object))
    if wanted.ndim != 1 or not len(wanted):
        raise InputError("Give the sites as a list of their labels, or as places with coordinates.")
    known = {str(label): number for number, label in enumerate(fit.data["site"].values)}
    if "name" in fit.data.coords and fit.data["name"].dims == ("site",):
        names = pd.Series(fit.data["name"].values).astype(str).drop_duplicates(keep=False)
        known = dict(zip(names, names.index, strict=True)) | known
    for label in map(str, wanted):
        if label not in known:
            hint = (get_close_matches(label, known) or list(known))[0]
            raise InputError(f"The fit has no site '{label}': give a label such as '{hint}'.")
    numbers = np.array([known[str(label)] for label in wanted])
    if (repeated := pd.Index(numbers).duplicated()).any():
        raise InputError(f"Site '{wanted[repeated][0]}' is listed twice: list each site once.")
    return numbers


def station_numbers(fit: FitRecord, places: Places) -> Integers:
    """The fitted site that each place is, or −1. Labels tell apart sites that share a spot."""
    by_label = fit.data.indexes["site"].get_indexer(pd.Index(places.labels))
    if fit.positions is None:
        return by_label
    positions = fit.geometry.positions(places)
    gaps, nearest = KDTree(fit.positions).query(positions, 2, distance_upper_bound=SAME_PLACE)
    alone = np.isfinite(gaps[:, 0]) & np.isinf(gaps[:, 1])
    there = np.linalg.norm(positions - fit.positions[by_label], axis=1) < SAME_PLACE
    return np.where((by_label >= 0) & there, by_label, np.where(alone, nearest[:, 0], -1))


def dependence_numbers(fit: FitRecord, places: Places) -> Integers:
    """Where each place stands among the sites that the dependence was fitted on."""
    stations = station_numbers(fit, places)
    numbers = pd.Index(fit.dependence_sites).get_indexer(stations)
    if (numbers < 0).any():
        first = int(numbers.argmin())
        way = "ask for those" if stations[first] < 0 else "add it to the fit's dependence_sites"
        raise InputError(
            f"The {fit.dependence.name} model is not spatial, so it knows only the sites that it "
            f"was fitted on, and '{places.labels[first]}' is not one: {way}, or fit a process "
            "such as BrownResnick(Power())."
        )
    return numbers


def by_place(values: Any, places: Places, listed: Places, name: str) -> Floats:
    """A finite number for each place: one for all, by label, by coordinates, or as listed.

    ``listed`` holds the places before any were left out.
    """
    try:
        if isinstance(values, xr.DataArray) and values.ndim:
            found = _by_coordinates(values, places, listed)
        elif isinstance(values, Mapping | pd.Series):
            found = _by_label(pd.Series(values), places)
        elif np.ndim(values) == 0:
            found = np.full(len(places), float(values))
        elif np.shape(values) == (len(listed),):
            found = np.asarray(values, float)[pd.Index(listed.cells).get_indexer(places.cells)]
        else:
            found = np.asarray(values, float).reshape(listed.layout.shape).ravel()[places.cells]
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"{name} must be one number, or one for each of the {len(listed):,} places: a list, a "
            "dict by label, or a DataArray over the places' own dimensions."
        ) from None
    if not np.isfinite(found).all():
        label = places.labels[np.isfinite(found).argmin()]
        raise InputError(f"{name} has no value for place '{label}': give one, or leave it out.")
    return found


def _by_label(values: pd.Series, places: Places) -> Floats:
    values = values.set_axis(values.index.astype(str)).astype(float)
    found = values.reindex(places.labels).to_numpy()
    if "name" in places.table:
        found = np.where(np.isnan(found), values.reindex(places.table["name"]).to_numpy(), found)
    return found


def _by_coordinates(values: xr.DataArray, places: Places, listed: Places) -> Floats:
    template = listed.wrap(np.zeros(len(listed)))
    values = values.squeeze([dim for dim in values.dims if dim not in template.dims])
    aligned = values.reindex_like(template).transpose(*template.dims)
    return aligned.values.astype(float).ravel()[places.cells]
