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
from spatialmax.dependence.events.sparse_field import NEIGHBOURS, HasEventField
from spatialmax.dependence.events.sparse_law import SparseLaw
from spatialmax.dependence.laws.base import Law
from spatialmax.errors import InputError
from spatialmax.margins.effects.effect import SAME_PLACE
from spatialmax.results.covariates import site_covariates
from spatialmax.results.dependence_draws import dependence_values
from spatialmax.results.draws import places_for, select_draws
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places
from spatialmax.sites.vecchia import Neighbourhoods

MOST_PLACES = 6000  # their matrix and its factor then take about 1 GB
MOST_SPARSE_PLACES = 100_000
EXACT_PLACES = 2000
"""Past so many, a model that can do without the whole matrix does."""

_TYPICAL_DRAWS = 21  # odd, so that the median of an angle is one of its draws


@dataclass(frozen=True)
class Dependence:
    """The model at some places: by ``positions`` if spatial, else by its own ``sites``.

    Among very many places, ``members`` are each one's neighbours, which all draws share.
    """

    model: SiteModel
    positions: Floats | None
    sites: Integers | None
    members: Integers | None = None

    @property
    def sparse(self) -> bool:
        return self.members is not None

    @classmethod
    def among(cls, fit: FitRecord, places: Places) -> Dependence:
        if fit.dependence.spatial:
            return cls.at(fit, located(fit, places))
        return cls(fit.model, None, dependence_numbers(fit, places))

    @classmethod
    def at(cls, fit: FitRecord, positions: Floats) -> Dependence:
        """Of a spatial model, at `located` positions."""
        if len(positions) <= EXACT_PLACES or not isinstance(fit.model, HasEventField):
            return cls(fit.model, positions, None)
        draws = dependence_values(fit, select_draws(fit, _TYPICAL_DRAWS))
        typical = {name: np.median([draw[name] for draw in draws], axis=0) for name in draws[0]}
        points = fit.model.event_field(typical, positions).points
        near = Neighbourhoods.of(points, NEIGHBOURS).patch_by_patch()
        return cls(fit.model, positions, None, near.members)

    def __call__(self, values: Mapping[str, Any]) -> Law | SparseLaw:
        """The joint law for one draw's parameters."""
        if self.members is None:
            return self.model.law(values, self.positions, self.sites)
        assert isinstance(self.model, HasEventField) and self.positions is not None
        return SparseLaw(self.model.event_field(values, self.positions), self.members)


def located(fit: FitRecord, places: Places) -> Floats:
    """Places in the terms of the fit's spatial model."""
    covariates = dict(site_covariates(fit, places, fit.dependence.covariates))
    own = pd.Index(fit.dependence_sites).get_indexer(station_numbers(fit, places))
    return fit.model.located(fit.geometry.positions(places), covariates, own)


def require_few(fit: FitRecord, places: Places) -> None:
    sparse = isinstance(fit.model, HasEventField)
    most = MOST_SPARSE_PLACES if sparse else MOST_PLACES
    if len(places) > most:
        other = f" A fit with Events() or a copula takes {MOST_SPARSE_PLACES:,}." * (not sparse)
        raise InputError(
            f"There are {len(places):,} places, and the limit for their joint behaviour under the "
            f"{fit.dependence.name} model is {most:,}: take a smaller region, or thin the grid "
            f"with isel or coarsen.{other}"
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
