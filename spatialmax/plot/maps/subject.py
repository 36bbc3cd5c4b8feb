"""What a map is about: its variable, panels, words and warning, read from the data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.plot.maps.locating import Locations
from spatialmax.plot.style import shorten, with_units
from spatialmax.sites.coordinates import as_dataset, find_horizontal

_UNCERTAINTIES = ("width", "sd", "bounds", None)
_MOST_SLICES = 12
_FIRST_CHOICES = ("return_level", "probability_ratio", "return_period")
_COMPANIONS = ("_lower", "_upper", "_sd", "_draws")


@dataclass(frozen=True)
class Layer:
    """One panel. A ``spread`` has colours of its own; the other layers share theirs."""

    values: Floats
    title: str
    label: str
    spread: bool = False


@dataclass(frozen=True)
class Subject:
    dataset: xr.Dataset
    name: str

    @classmethod
    def of(cls, data: Any, variable: str | None) -> "Subject":
        if not isinstance(data, xr.Dataset | xr.DataArray):
            raise InputError(
                f"A map needs an xarray Dataset or DataArray, not a {type(data).__name__}: "
                "pass a result such as fit.return_levels(100)."
            )
        dataset = as_dataset(data, "value")
        if isinstance(data, xr.DataArray):
            variable = variable or str(next(iter(dataset.data_vars)))
        if variable is None or variable not in dataset.variables:
            variable = _main_field(dataset, variable)
        if dataset[variable].dtype.kind not in "biuf":
            raise InputError(f"'{variable}' does not hold numbers: map another variable.")
        return cls(dataset, variable)

    def _attribute(self, key: str, default: Any = None) -> Any:
        return self.dataset[self.name].attrs.get(key, self.dataset.attrs.get(key, default))

    @property
    def units(self) -> Any:
        return self.dataset[self.name].attrs.get("units")

    @property
    def minima(self) -> bool:
        return str(self._attribute("extreme")) == "minimum"

    @property
    def warning(self) -> str:
        return failure_note(self.dataset.attrs | self.dataset[self.name].attrs, "this map")

    @property
    def caution(self) -> str:
        return str(self._attribute("dependence_caution", ""))

    @property
    def by_factors(self) -> bool:
        """Whether the values span orders of magnitude, and may be infinite."""
        return "return_period" in self.name or self.name.startswith("probability_ratio")

    @property
    def meaning_of_infinity(self) -> str:
        where = "the counterfactual" if "ratio" in self.name else "this"
        return f"∞: beyond the fitted end point in {where} climate."

    @property
    def label(self) -> str:
        """Of the colour bar."""
        name = ("minimum" if self.minima else "maximum") if self.name == "maxima" else self.name
        units = "years" if self.by_factors and self.units in ("year", "yr") else self.units
        return with_units(name.removesuffix("_percent").replace("_", " ").capitalize(), units)

    def title(self, where: Locations) -> str:
        array = self.dataset[self.name]
        single = {
            str(name): coordinate.values.ravel()[0]
            for name, coordinate in array.coords.items()
            if coordinate.size == 1 and not set(coordinate.dims) & set(where.dims)
        }
        words = str(array.attrs.get("long_name", self.name.replace("_", " ")))
        if "period" in single and "level" in self.name:
            words = f"{single['period']:g}-{self._period_unit} {words}"
        if self.minima and "level" in self.name and "minim" not in words.lower():
            words += " of minima"
        if (quantity := str(self._attribute("quantity", ""))) not in words:
            words += f" ({quantity})"
        if "warming" in single:
            words += f" at {single['warming']:g} °C of warming"
        if "risk" in single and "risk" not in words:
            words += f" at a risk of {100 * single['risk']:g} %"
        year = single.get("year", self._attribute("year"))
        timeless = "year" not in single and str(self._attribute("trend")) == "no"
        if year is not None and not timeless and str(year) not in words:
            words += f", {year}"
        return shorten(words[:1].upper() + words[1:], 280)

    def layers(self, where: Locations, uncertainty: str | None) -> list[Layer]:
        if uncertainty not in _UNCERTAINTIES:
            raise InputError(
                f"uncertainty must be 'width', 'sd', 'bounds' or None, not {uncertainty!r}."
            )
        parts = {
            suffix: where.values(self.dataset[self.name + suffix])
            for suffix in ("", "_lower", "_upper", "_sd")
            if self.name + suffix in self.dataset.variables
        }
        label = self.label
        centre = str(self._attribute("statistic", "estimate")).capitalize()
        layers = [Layer(parts[""], centre, label)]
        probability = self._attribute("interval_probability")
        interval = "interval" if probability is None else f"{100 * probability:g} % interval"
        bounded = "_lower" in parts and "_upper" in parts
        if bounded and (uncertainty == "bounds" or (uncertainty and self.by_factors)):
            lower = Layer(parts["_lower"], f"Lower end of the {interval}", label)
            return [lower, *layers, Layer(parts["_upper"], f"Upper end of the {interval}", label)]
        if uncertainty is not None and "_sd" in parts and (uncertainty == "sd" or not bounded):
            label = with_units("Standard deviation", self.units)
            return [*layers, Layer(parts["_sd"], "Uncertainty: standard deviation", label, True)]
        if uncertainty is not None and bounded:
            with np.errstate(invalid="ignore"):
                width, label = parts["_upper"] - parts["_lower"], with_units("Width", self.units)
            return [*layers, Layer(width, f"Width of the {interval}", label, True)]
        return layers

    def slices(self, where: Locations, dim: str) -> list[Layer]:
        """A layer for each value of a dimension."""
        array = self.dataset[self.name]
        others = [str(other) for other in array.dims if other not in where.dims]
        if dim not in others:
            choices = f"choose {' or '.join(others)}" if others else "leave it out"
            raise InputError(f"by='{dim}' is not a spare dimension of '{self.name}': {choices}.")
        if not 0 < array.sizes[dim] <= _MOST_SLICES:
            raise InputError(
                f"A map holds 1 to {_MOST_SLICES} panels, and '{dim}' has {array.sizes[dim]} "
                f"values: choose some, as with .isel({dim}=slice(6))."
            )
        titles = [
            f"{value:g}" if isinstance(value, float) else str(value)
            for value in array.get_index(dim)
        ]
        return [
            Layer(where.values(array.isel({dim: index})), self._slice_title(dim, title), self.label)
            for index, title in enumerate(titles)
        ]

    def _slice_title(self, dim: str, value: str) -> str:
        if dim == "period":
            return f"{value}-{self._period_unit} level"
        if dim == "warming":
            return f"{value} °C of warming"
        return shorten(f"{dim.replace('_', ' ').capitalize()} {value}", 30)

    @property
    def _period_unit(self) -> str:
        return "block" if "block" in str(self.dataset["period"].attrs) else "year"


def failure_note(attributes: Mapping[Any, Any], what: str) -> str:
    """Why ``what`` is not to be trusted, from the verdict that a result carries; or nothing."""
    if str(attributes.get("check_passed")) != "no":
        return ""
    reasons = [
        re.split(r"[.:] ", line)[1].rstrip(".") + "."
        for line in str(attributes.get("check_findings", "")).splitlines()
        if line.startswith("[fail]") and ": " in line
    ]
    return " ".join([f"The fit FAILED its check: do not rely on {what}.", *reasons])


def _main_field(dataset: xr.Dataset, wanted: str | None) -> str:
    found = find_horizontal(dataset)
    names = [str(name) for name in dataset.data_vars]
    fields = [
        name
        for name in names
        if set(found.dims) <= set(dataset[name].dims)
        and dataset[name].dtype.kind in "biuf"
        and name not in found.names.values()
        and not any(name == other + suffix for other in names for suffix in _COMPANIONS)
    ]
    if wanted is not None:
        raise InputError(f"There is no variable '{wanted}': choose one of {', '.join(fields)}.")
    summaries = [name for name in fields if f"{name}_lower" in names] or fields
    for name in _FIRST_CHOICES:
        if name in summaries:
            return name
    if len(summaries) != 1:
        choices = ", ".join(summaries) or "but none varies over places"
        raise InputError(f"Say with variable= which field to map ({choices}).")
    return summaries[0]
