"""Spatial processes: a family turns the distances between sites into a Gaussian form."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize
from scipy.spatial.distance import pdist, squareform

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.gaussian import pair_coefficients
from spatialmax.dependence.computing.madogram import empirical_coefficients
from spatialmax.dependence.families.family import Family, anisotropy_gradients, isotropic_positions
from spatialmax.dependence.likelihoods.latent import FunctionModel
from spatialmax.dependence.model import Model
from spatialmax.dependence.protocol import GaussianForm
from spatialmax.dependence.site_model import SiteModel, split_settings
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Anisotropy, Values
from spatialmax.dependence.transforms.straightening import straightened
from spatialmax.errors import InputError
from spatialmax.parameters import Setting, is_fixed

_SAME_SPOT = 1e-9  # km: what rounding leaves between two spellings of one longitude
_START_PAIRS = 2000


class Process(Model):
    """A model that is defined at every place."""

    spatial = True

    def at(self, sites: Any) -> Any:
        """The distribution at these sites; every parameter must be fixed.

        ``sites`` is an array with a row of coordinates in km for each site, or a Dataset,
        DataFrame or dict with ``lon`` and ``lat``, or ``x`` and ``y``.
        """
        if not self.spatial:
            raise InputError(f"{self!r} is not spatial: use it as it is, or give it a family.")
        self._require_fixed(**{name: is_fixed(each) for name, each in self._settings().items()})
        positions, labels = _locate(sites)
        return self._bind(labels, positions).distribution({})

    def _family(self) -> Family:
        raise NotImplementedError

    def _parameters(self) -> dict[str, Parameter]:
        return self._family().parameters

    def _settings(self) -> dict[str, Setting]:
        return self._family().settings

    def _from_form(self, form: GaussianForm) -> Any:
        raise NotImplementedError

    def _bind(self, labels: list[str], positions: Floats | None) -> SiteModel:
        if positions is None:
            raise InputError(
                f"{type(self).__name__} needs the sites' coordinates: give lon and lat, or x and "
                "y (--stations), or use a model that is not spatial, such as Logistic()."
            )
        return ProcessAtSites(self, _in_space(positions), labels)

    def _require_specified(self) -> None:
        if self.spatial:
            raise InputError(f"{self!r} is a process: take its distribution with .at(sites).")


class ProcessAtSites(FunctionModel):
    """Brown–Resnick, whose form is Γ = 2g; or extremal-t, if there is a parameter ``df``."""

    def __init__(self, process: Process, positions: Floats, labels: list[str]) -> None:
        self._process, self._family, self._positions = process, process._family(), positions
        self._distances, settings = pdist(positions), process._settings()
        self._distances[self._distances < _SAME_SPOT] = 0.0
        if settings["nugget"] == 0:
            _require_apart(self._distances, labels)
        apart = self._distances[self._distances > 0]
        jointly = all(name in settings and settings[name] is None for name in ("ratio", "angle"))
        if jointly:
            del settings["ratio"], settings["angle"]
        typical = float(np.median(apart)) if len(apart) else 1.0
        # The likelihood leans on near pairs, so it knows the family best at a shorter distance.
        nearest = np.where(square := squareform(self._distances), square, np.inf).min(axis=1)
        pivot = math.sqrt(typical * min(float(np.median(nearest)), typical))
        scalars, fixed = split_settings(process._parameters(), settings, typical)
        sites, anisotropy = len(positions), [Anisotropy()] if jointly else []
        straight = straightened(scalars, fixed, self._family, sites, pivot)
        super().__init__(sites, [straight, *anisotropy] if scalars else anisotropy, fixed)
        self._plain = SiteModel(sites, [*scalars, *anisotropy], fixed)

    def form(self, position: Floats) -> GaussianForm:
        values = self.all_values(position)
        return self._square(self._own_distances(values), values)

    def pair_form(self, values: Values, first: Floats, second: Floats) -> GaussianForm:
        """The form's entries between different sites at positions (..., 3) that broadcast."""
        values = self.fixed | dict(values)
        lags = isotropic_positions(np.asarray(first) - second, values)
        return self._entries(np.linalg.norm(lags, axis=-1), values)

    def pull_back(self, position: Floats, matrix_gradient: Floats, df_gradient: float) -> Floats:
        values = self.all_values(position)
        weights = squareform(matrix_gradient + matrix_gradient.T, "tovector", checks=False)
        if "df" not in values:
            weights *= 2
        slopes = self._family.slopes(self._own_distances(values), values)
        gradients = {name: slope @ weights for name, slope in slopes.items()}
        if "ratio" in values:
            places = isotropic_positions(self._positions, values)
            first, second = np.triu_indices(self.n_sites, 1)
            by_log_distance = -values["range"] * slopes["range"] * weights
            lags = places[first] - places[second]
            gradients |= anisotropy_gradients(lags, by_log_distance, values)
        return self.position_gradient(position, gradients | {"df": df_gradient})

    def initial(self, x: Floats) -> Floats:
        """Least squares on the pairs' extremal coefficients, drawn towards the priors' medians."""
        if not self.size:
            return np.zeros(0)
        first, second = np.triu_indices(self.n_sites, 1)
        stride = -(-len(first) // _START_PAIRS)
        first, second = first[::stride], second[::stride]
        coefficients, years = (matrix[first, second] for matrix in empirical_coefficients(x))
        # All the pairs together say about as much as one independent pair for each site.
        weights = np.sqrt(years * self.n_sites / len(first))
        ends = self._positions[first], self._positions[second]

        def residuals(position: Floats) -> Floats:
            fitted = pair_coefficients(self.pair_form(self._plain.values(position), *ends))
            return np.append(weights * (fitted - coefficients), position / 1.5)

        found = optimize.least_squares(residuals, np.zeros(self.size), ftol=1e-4, max_nfev=40)
        return self.position(self._plain.values(found.x))

    def distribution(self, values: Values, positions: Floats | None = None) -> Any:
        values = self.fixed | dict(values)
        if positions is None:
            distances = self._own_distances(values)
        else:
            distances = pdist(isotropic_positions(_in_space(positions), values))
        return self._process._from_form(self._square(distances, values))

    def _own_distances(self, values: Values) -> Floats:
        if "ratio" not in values:
            return self._distances
        return np.where(self._distances, pdist(isotropic_positions(self._positions, values)), 0.0)

    def _entries(self, distances: Floats, values: Values) -> GaussianForm:
        entries = self._family.entries(distances, values)
        if "df" in values:
            return GaussianForm(entries, float(values["df"]))
        return GaussianForm(2 * entries, None)

    def _square(self, distances: Floats, values: Values) -> GaussianForm:
        entries, df = self._entries(distances, values)
        matrix = squareform(entries, "tomatrix", checks=False)
        if df is not None:
            matrix.flat[:: len(matrix) + 1] = 1.0
        return GaussianForm(matrix, df)


def _require_apart(distances: Floats, labels: list[str]) -> None:
    if not distances.all():
        first, second = (ends[distances.argmin()] for ends in np.triu_indices(len(labels), 1))
        raise InputError(
            f"Sites '{labels[first]}' and '{labels[second]}' are at the same spot, where a model "
            "with no nugget makes them identical: allow a nugget, or leave one of them out."
        )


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


def _locate(sites: Any) -> tuple[Floats, list[str]]:
    if not (isinstance(sites, Mapping) or hasattr(sites, "columns") or hasattr(sites, "coords")):
        positions = _in_space(sites)
        return positions, list(map(str, range(len(positions))))
    import xarray as xr  # only tables need xarray and pyproj, which are slow to load

    from spatialmax.sites import Frame, Places

    places = Places.of(sites)
    attributes = {"units": places.units or "km"}
    names = [name for name in ("lon", "lat", "x", "y") if name in places.table]
    columns = {name: ("site", places.table[name].to_numpy(float), attributes) for name in names}
    frame = Frame.of(xr.Dataset(columns))
    if frame is None:
        raise InputError("The sites have no coordinates: give lon and lat, or x and y.")
    return frame.positions(places), list(map(str, places.labels))
