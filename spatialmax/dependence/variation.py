"""Dependence that differs by place: covariates as further axes of distance, and in the nugget.

A place is a row of numbers: its position in km, its value on each axis, its terms in the
nugget's formula, and last its number among the fitted sites, or −1.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.families.family import STATION_TERM, Family
from spatialmax.dependence.specification import Parameter
from spatialmax.dependence.transforms.free import Free, Scalar, Values
from spatialmax.dependence.transforms.vectors import Labelled, Shrunk
from spatialmax.errors import InputError
from spatialmax.margins.formulas.columns import Columns, as_covariate, covariates_of
from spatialmax.parameters import is_fixed

_AXIS_SHARE = 0.2  # of the median distance: what one sd of a covariate is worth, a priori
_NUGGET_SD = Parameter(0, np.inf, lambda _: stats.halfnorm(scale=1))


class Variation:
    """The ``free`` and ``fixed`` parameters that a family's covariates bring, at some sites."""

    def __init__(
        self, family: Family, covariates: Mapping[str, Any], labels: list[str], typical: float
    ) -> None:
        self._family, self._labels = family, labels
        self._given, self.axes = dict(family.priors), list(family.axes)
        self.free: list[Free] = []
        self.fixed: dict[str, Any] = {}
        self.units: dict[str, str] = {}
        sites = _site_table(covariates, family.covariates, labels)
        for name in self.axes:
            self._add_axis(name, sites[name], typical)
        self._columns, self._centres, self._terms = None, np.zeros(0), list[str]()
        self._by_station = STATION_TERM in family.nugget_terms
        if formula := family.nugget_formula:
            self._columns = Columns.learn(formula, sites, np.ones((1, len(labels)), bool))
            self._add_nugget_terms(covariates_of(sites, family.covariates))
        if self._by_station:
            sd = self._setting("nugget_sd", _NUGGET_SD)
            self.fixed |= {} if isinstance(sd, Scalar) else {"nugget_sd": sd}
            self.free.append(Shrunk("nugget_station", "dependence_site", labels, sd))
        for name in self._given:
            raise InputError(
                f"The family has no parameter '{name}': priors= takes 'nugget', 'nugget_sd', "
                "'nugget_coef[TERM]' and 'COVARIATE_axis', where its options make them."
            )

    @property
    def varies_nugget(self) -> bool:
        return self._by_station or bool(self._terms)

    def _setting(self, name: str, parameter: Parameter) -> Scalar | float:
        setting = parameter.check(name, self._given.pop(name, None))
        return float(setting) if is_fixed(setting) else Scalar(parameter.prior(name, setting))

    def _add_axis(self, name: str, values: xr.DataArray, typical: float) -> None:
        if values.dtype.kind != "f":
            raise InputError(f"An axis of distance needs numbers, and '{name}' holds text.")
        spread, key = float(values.std()), f"{name}_axis"
        if not (spread or key in self._given):
            raise InputError(f"'{name}' is the same at every site, so it is no axis: leave it out.")
        median = _AXIS_SHARE * typical / (spread or 1.0)
        axis = Parameter(0, np.inf, lambda _: stats.lognorm(1.5, scale=median), "[)")
        setting = self._setting(key, axis)
        if isinstance(setting, Scalar):
            self.free.append(setting)
        else:
            self.fixed[key] = setting
        self.units[key] = f"km/({units})" if (units := values.attrs.get("units")) else "km"

    def _add_nugget_terms(self, table: Mapping[str, Any]) -> None:
        columns = self._nugget_columns(table, len(self._labels))
        self._terms = list(columns)
        self._centres = np.array([column.mean() for column in columns.values()])
        settings = {}
        for term, column in columns.items():
            if not (spread := float(column.std())):
                raise InputError(f"The nugget's term '{term}' is the same at every site: drop it.")
            prior = stats.norm(0, 1 / spread)
            coefficient = Parameter(-np.inf, np.inf, lambda _, prior=prior: prior)  # type: ignore[misc]
            settings[term] = self._setting(f"nugget_coef[{term}]", coefficient)
        free = {term: each for term, each in settings.items() if isinstance(each, Scalar)}
        self._is_free = np.array([term in free for term in settings], bool)
        self._coefficients = np.array(
            [0.0 if term in free else settings[term] for term in settings]
        )
        self.free += [Labelled("nugget_coef", "nugget_term", free)] if free else []

    def _nugget_columns(self, table: Mapping[str, Any], count: int) -> dict[str, Floats]:
        found = self._columns.evaluate(table) if self._columns else ()
        return {
            label: np.broadcast_to(np.ravel(column), count)
            for term, label, column in found
            if term != "Intercept"
        }

    def located(self, positions: Floats, covariates: Mapping[str, Any], sites: Integers) -> Floats:
        if not (self.axes or self.varies_nugget):
            return positions
        table = {name: as_covariate(name, covariates[name]) for name in self._family.covariates}
        columns = self._nugget_columns(table, len(positions)).values()
        centred = [column - centre for column, centre in zip(columns, self._centres, strict=True)]
        places = np.column_stack([positions, *(table[name] for name in self.axes), *centred, sites])
        if not np.isfinite(places).all():
            raise InputError(
                f"The dependence uses {', '.join(table)}, which some of the places lack: give the "
                "values, or leave those places out."
            )
        return places

    def stretched(self, places: Floats, values: Values) -> Floats:
        """The further axes, in km."""
        scales = np.array([values[f"{name}_axis"] for name in self.axes])
        return places[..., 3 : 3 + len(self.axes)] * scales

    def axis_gradients(self, lags: Floats, weights: Floats, values: Values) -> dict[str, float]:
        """Of Σ weight · log distance, from lags in km whose last columns are the further axes."""
        squares = lags**2
        sums = weights / np.maximum(squares.sum(axis=1), 1e-200) @ squares[:, 3:]
        names = [f"{name}_axis" for name in self.axes]
        return {name: each / (values[name] or 1.0) for name, each in zip(names, sums, strict=True)}

    def nugget_factors(self, places: Floats, values: Values) -> Floats:
        """What multiplies the common nugget at each place; a new place has no factor of its own."""
        logs = np.zeros(places.shape[:-1])
        if self._terms:
            coefficients = self._coefficients.copy()
            coefficients[self._is_free] = values.get("nugget_coef", ())
            logs += places[..., 3 + len(self.axes) : -1] @ coefficients
        if self._by_station:
            logs += np.append(values["nugget_station"], 0.0)[places[..., -1].astype(int)]
        return np.exp(np.minimum(logs, 30.0))

    def nugget_gradients(self, places: Floats, by_log: Floats) -> dict[str, Floats]:
        """From those for the logs of the fitted sites' factors."""
        gradients = {"nugget_station": by_log}
        if self._terms:
            gradients["nugget_coef"] = (by_log @ places[:, 3 + len(self.axes) : -1])[self._is_free]
        return gradients


def _site_table(covariates: Mapping[str, Any], names: list[str], labels: list[str]) -> xr.Dataset:
    """The covariates that a family uses, checked, in the form that formulas take."""
    table = xr.Dataset(coords={"year": [0], "site": labels})
    for name in names:
        if name not in covariates:
            raise InputError(f"The dependence uses '{name}', which the sites do not have: add it.")
        given = covariates[name]
        if np.shape(given) != (len(labels),) or "year" in getattr(given, "dims", ()):
            raise InputError(f"The dependence can use '{name}' only if it has one value a site.")
        values = as_covariate(name, given)
        if (lacking := values == "" if values.dtype.kind == "U" else ~np.isfinite(values)).any():
            raise InputError(
                f"The covariate '{name}' is missing at station {labels[lacking.argmax()]}: give "
                "a value, or leave that station out."
            )
        table[name] = ("site", values, getattr(given, "attrs", {}))
    return table
