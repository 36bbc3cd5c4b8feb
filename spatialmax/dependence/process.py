"""Spatial processes: a family turns the distances between sites into a Gaussian form."""

import math
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.spatial.distance import pdist, squareform

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.madogram import empirical_coefficients
from spatialmax.dependence.distribution import Distribution
from spatialmax.dependence.families.family import Family, anisotropy_gradients, isotropic_positions
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.dependence.laws.base import Law
from spatialmax.dependence.likelihoods.latent import FunctionModel
from spatialmax.dependence.model import Model, Sites
from spatialmax.dependence.protocol import SITE_LIMIT
from spatialmax.dependence.site_model import SiteModel, split_settings
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Anisotropy, Free, Scalar, Values
from spatialmax.dependence.transforms.ridge import Ridge
from spatialmax.dependence.transforms.straightening import COORDINATES, straightened
from spatialmax.dependence.variation import Variation
from spatialmax.errors import InputError
from spatialmax.parameters import Setting, is_fixed
from spatialmax.sites import Frame, Places
from spatialmax.sites.spacing import SAME_SPOT, nearest_distance, require_apart, typical_distance
from spatialmax.sites.subset import choose_subset

_START_PAIRS, _START_SITES = 2000, 200


class Process(Model):
    """A model that is defined at every place."""

    spatial = True

    _own: Mapping[str, Parameter] = MappingProxyType({})
    """Its parameters beside the family's; each is an attribute too."""
    _entry_scale = 1.0
    """The entries of the form over those of the family."""

    @property
    def covariates(self) -> list[str]:
        return self._family().covariates if self.spatial else []

    def at(
        self, sites: ArrayLike | Mapping[str, ArrayLike] | xr.Dataset | pd.DataFrame
    ) -> Distribution:
        """The distribution at some sites; every parameter must be fixed.

        Parameters
        ----------
        sites : array_like, Dataset, DataFrame or dict
            A row of coordinates in km for each site, or a table with ``lon`` and ``lat``, or ``x``
            and ``y``, and with any covariates that the family uses.

        Returns
        -------
        Distribution
            With ``cdf``, ``logpdf``, ``simulate`` and more, on the unit Fréchet scale.

        Examples
        --------
        >>> process = sm.BrownResnick(sm.Power(range=100, smoothness=1, nugget=0))
        >>> process.at(data).simulate(30, seed=1).shape
        (30, 6)
        """
        if not self.spatial:
            raise InputError(f"{self!r} is not spatial: use it as it is, or give it a family.")
        self._require_fixed(**{name: is_fixed(each) for name, each in self._settings().items()})
        if self._family().nugget_terms:
            raise InputError(
                "A nugget's formula is centred on the stations of a fit, so it has no meaning "
                "without one: give the nugget a number, or use the fit's own simulate."
            )
        model = self._bind(_locate(sites))
        self._require_fixed(**dict.fromkeys(model.values(np.zeros(model.size)), False))
        return model.distribution({})

    def _family(self) -> Family:
        raise NotImplementedError

    def _form(self, entries: Floats, values: Values) -> GaussianForm:
        raise NotImplementedError

    def _from_form(self, form: GaussianForm) -> Distribution:
        raise NotImplementedError

    def _site_model(self) -> "type[ProcessAtSites]":
        return ProcessAtSites

    def _settings(self) -> dict[str, Setting]:
        return self._family().settings | {name: getattr(self, name) for name in self._own}

    def _bind(self, sites: Sites) -> SiteModel:
        if sites.positions is None:
            raise InputError(
                f"{type(self).__name__} needs the sites' coordinates: give lon and lat, or x and "
                "y (--stations), or use a model that is not spatial, such as Logistic()."
            )
        return self._site_model()(self, _in_space(sites.positions), sites)

    def _require_specified(self) -> None:
        if self.spatial:
            raise InputError(f"{self!r} is a process: take its distribution with .at(sites).")


class ProcessAtSites(FunctionModel):
    """The family gives the entries of the process's form."""

    def __init__(
        self, process: Process, positions: Floats, sites: Sites, version: int = COORDINATES
    ) -> None:
        self._process, self._family = process, process._family()
        settings = process._settings()
        jointly = all(name in settings and settings[name] is None for name in ("ratio", "angle"))
        if jointly:
            del settings["ratio"], settings["angle"]
        typical, count = typical_distance(positions), len(positions)
        self._variation = Variation(self._family, sites.covariates, sites.labels, typical)
        # Without the rest of the data, which every task would carry to its worker.
        used = {name: sites.covariates[name] for name in self._family.covariates}
        self._given = process, positions, sites._replace(covariates=used)
        self._places = self.located(positions, sites.covariates, np.arange(count))
        if settings["nugget"] == 0:
            require_apart(self._places[:, : 3 + len(self._variation.axes)], sites.labels)
        # The likelihood leans on near pairs, so it knows the family best at a shorter distance.
        pivot = math.sqrt(typical * min(nearest_distance(positions), typical))
        parameters = {**self._family.parameters, **process._own}
        scalars, fixed = split_settings(parameters, settings, typical)
        fixed |= self._variation.fixed
        anisotropy = [Anisotropy()] if jointly else []
        straight = straightened(
            scalars, fixed, self._family, min(count, SITE_LIMIT), pivot, version
        )
        own = [self._coordinates(scalars, straight)] if scalars else []
        super().__init__(count, [*own, *anisotropy, *self._variation.free], fixed)
        self.units |= self._variation.units
        self._plain = SiteModel(count, [*scalars, *anisotropy], fixed)
        self.ridge = Ridge.of(self._family, self.priors, positions)

    def in_coordinates(self, version: int) -> Self:
        return self if version == COORDINATES else type(self)(*self._given, version)

    def _coordinates(self, scalars: list[Scalar], straight: Free) -> Free:
        """A chance to straighten a ridge that only this process has."""
        return straight

    @cached_property
    def _pairs(self) -> tuple[Integers, ...]:
        return np.triu_indices(self.n_sites, 1)

    @cached_property
    def _distances(self) -> Floats:
        return _snapped(pdist(self._places[:, :3]))

    @property
    def places(self) -> Floats:
        """Its own sites, `located`."""
        return self._places

    def restricted(self, sites: Integers) -> Self:
        part = super().restricted(sites)
        part._places = self._places[sites]
        for name in "_pairs", "_distances":
            vars(part).pop(name, None)
        return part

    def law(
        self, values: Values, positions: Floats | None = None, sites: Integers | None = None
    ) -> Law:
        if positions is None and sites is not None:
            return super().law(values, self._places[sites])
        return super().law(values, positions, sites)

    def located(self, positions: Floats, covariates: Mapping[str, Any], sites: Integers) -> Floats:
        return self._variation.located(positions, covariates, sites)

    def form(self, position: Floats) -> GaussianForm:
        return self._square(self._places, self.all_values(position))

    def pairs(self, values: Values, first: Floats, second: Floats) -> GaussianForm:
        values = self.fixed | dict(values)
        lags = self._in_km(np.asarray(first) - second, values)
        paired = values
        if self._variation.varies_nugget:
            mean = (self._amounts(first, values) + self._amounts(second, values)) / 2
            paired = values | {"nugget": self._family.nugget_of(mean)}
        entries = self._family.entries(np.linalg.norm(lags, axis=-1), paired)
        return self._process._form(self._process._entry_scale * entries, values)

    def pull_back(self, position: Floats, matrix_gradient: Floats, gradients: Values) -> Floats:
        weights = squareform(matrix_gradient + matrix_gradient.T, "tovector", checks=False)
        distances = self._own_distances(self.all_values(position))
        return self.pull_back_pairs(position, self._pairs, distances, weights, gradients)

    def pair_form(
        self, position: Floats, ends: tuple[Integers, ...], apart: Floats
    ) -> tuple[GaussianForm, Floats]:
        """For some pairs of its own sites, so many km ``apart``; and their distances to it."""
        values, distances = self.all_values(position), apart
        if "ratio" in values or self._variation.axes:
            places = self._in_km(self._places, values).T
            distances = np.sqrt(sum((axis[ends[0]] - axis[ends[1]]) ** 2 for axis in places))
        entries = self._family.entries(distances, self._paired(self._places, values, ends))
        return self._process._form(self._process._entry_scale * entries, values), distances

    def pull_back_pairs(
        self,
        position: Floats,
        ends: tuple[Integers, ...],
        distances: Floats,
        weights: Floats,
        gradients: Values,
    ) -> Floats:
        """As `pull_back`, where the ``weights`` are the gradient for the entries of these pairs."""
        values, (first, second) = self.all_values(position), ends
        weights = weights * self._process._entry_scale
        paired = self._paired(self._places, values, ends)
        slopes = self._family.slopes(distances, paired)
        found = {name: slope @ weights for name, slope in slopes.items()}
        if "ratio" in values or self._variation.axes:
            places = self._in_km(self._places, values)
            lags = places[first] - places[second]
            by_log_distance = -values["range"] * slopes["range"] * weights
            found |= self._variation.axis_gradients(lags, by_log_distance, values)
            if "ratio" in values:
                found |= anisotropy_gradients(lags, by_log_distance, values)
        if self._variation.varies_nugget:
            by_amount = slopes["nugget"] * weights / self._family.nugget_amount(paired["nugget"])[1]
            by_site = sum(np.bincount(end, by_amount, self.n_sites) for end in ends) / 2
            by_site *= self._variation.nugget_factors(self._places, values)
            common, slope = self._family.nugget_amount(np.array(values["nugget"]))
            found["nugget"] = by_site.sum() * slope
            found |= self._variation.nugget_gradients(self._places, by_site * common)
        return self.position_gradient(position, {**found, **gradients})

    def initial(self, x: Floats) -> Floats:
        """Least squares on the pairs' extremal coefficients, drawn towards the priors' medians."""
        if not self._plain.size:
            return np.zeros(self.size)
        if self.n_sites > _START_SITES:
            some = choose_subset(self._places[:, :3], _START_SITES, (~np.isnan(x)).sum(axis=0))
            return self.restricted(some).initial(x[:, some])
        stride = -(-len(self._pairs[0]) // _START_PAIRS)
        first, second = (ends[::stride] for ends in self._pairs)
        coefficients, years = (matrix[first, second] for matrix in empirical_coefficients(x))
        # All the pairs together say about as much as one independent pair for each site.
        weights = np.sqrt(years * self.n_sites / len(first))
        ends, medians = (
            (self._places[first], self._places[second]),
            self.values(np.zeros(self.size)),
        )

        def residuals(position: Floats) -> Floats:
            form = self.pairs(medians | self._plain.values(position), *ends)
            return np.append(
                weights * (form.extremal_coefficients() - coefficients), position / 1.5
            )

        start = np.zeros(self._plain.size)
        found = optimize.least_squares(residuals, start, ftol=1e-4, max_nfev=40)
        return self.position(medians | self._plain.values(found.x))

    def distribution(self, values: Values, positions: Floats | None = None) -> Distribution:
        """``positions`` must be `located` if the family uses covariates."""
        places = self._places
        if positions is not None:
            places = positions if places.shape[1] > 3 else _in_space(positions)
            assert places.shape[1] == self._places.shape[1], "the positions were not located"
        return self._process._from_form(self._square(places, self.fixed | dict(values)))

    def _in_km(self, places: Floats, values: Values) -> Floats:
        """Places, or lags between them, in the space where the family is isotropic."""
        turned = isotropic_positions(places[..., :3], values)
        if not self._variation.axes:
            return turned
        return np.concatenate([turned, self._variation.stretched(places, values)], axis=-1)

    def _own_distances(self, values: Values) -> Floats:
        if "ratio" not in values and not self._variation.axes:
            return self._distances
        return _snapped(pdist(self._in_km(self._places, values)))

    def _amounts(self, places: Floats, values: Values) -> Floats:
        common = self._family.nugget_amount(np.array(values["nugget"]))[0]
        return common * self._variation.nugget_factors(places, values)

    def _paired(self, places: Floats, values: Values, ends: tuple[Integers, ...] = ()) -> Values:
        """The values, with a nugget for these pairs of places, or for all, where it varies."""
        if not self._variation.varies_nugget:
            return values
        halves = self._amounts(places, values) / 2
        if ends:
            means = halves[ends[0]] + halves[ends[1]]
        else:
            means = squareform(halves + halves[:, None], "tovector", checks=False)
        return {**values, "nugget": self._family.nugget_of(means)}

    def _square(self, places: Floats, values: Values) -> GaussianForm:
        own = places is self._places
        distances = self._own_distances(values) if own else pdist(self._in_km(places, values))
        entries = self._process._entry_scale * self._family.entries(
            distances, self._paired(places, values)
        )
        matrix = squareform(entries, "tomatrix", checks=False)
        matrix.flat[:: len(matrix) + 1] = self._family.diagonal
        return self._process._form(matrix, values)


def _snapped(distances: Floats) -> Floats:
    return np.where(distances < SAME_SPOT, 0.0, distances)


def _in_space(positions: Any) -> Floats:
    """Coordinates on a line, in a plane or in space as (sites, 3)."""
    try:
        points = np.array(positions, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not points.size or points.shape[1] > 3 or not np.isfinite(points).all():
        raise InputError(
            "The sites must be a row each of one to three finite coordinates in km, or a table "
            "with lon and lat, or x and y."
        )
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _locate(sites: Any) -> Sites:
    if not (isinstance(sites, Mapping) or hasattr(sites, "columns") or hasattr(sites, "coords")):
        positions = _in_space(sites)
        return Sites(list(map(str, range(len(positions)))), positions, {})
    places = Places.of(sites)
    attributes = {"units": places.units or "km"}
    names = [name for name in ("lon", "lat", "x", "y") if name in places.table]
    columns = {name: ("site", places.table[name].to_numpy(float), attributes) for name in names}
    frame = Frame.of(xr.Dataset(columns))
    if frame is None:
        raise InputError("The sites have no coordinates: give lon and lat, or x and y.")
    return Sites(list(map(str, places.labels)), frame.positions(places), dict(places.table))
