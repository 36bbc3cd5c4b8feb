"""From posterior draws to GEV parameters at any places: what a saved fit keeps of its margins."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax import stored_names
from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.dry_years import DRY_PROBABILITY, between_stations
from spatialmax.margins.effects.effect import HYPERPARAMETERS, SMOOTH_SHARE, effect_name
from spatialmax.margins.effects.kriging import EffectDraws, krige
from spatialmax.margins.formulas.columns import Columns, as_covariate, covariates_of
from spatialmax.margins.gev import PARAMETERS, GEVParameters

_ROUNDING_ERROR = 1e-6  # of a covariate's range: single precision must not cause a warning


@dataclass(frozen=True)
class Predictor:
    columns: tuple[Columns, ...]
    """Of location, log scale and shape."""
    minima: bool
    site_covariates: list[str]
    year_covariates: list[str]
    """The year itself, and all that varies by year or by year and site."""
    ranges: dict[str, list[float]]
    """Each numeric covariate's least and greatest value in the fit."""
    stations: Floats | None
    """Their positions, if there is an effect or a dry year."""
    link: str = "identity"
    dry: bool = False
    """Whether the draws hold each station's chance of a dry year."""

    def predict(
        self,
        draws: xr.Dataset,
        table: pd.DataFrame,
        positions: Floats | None,
        rng: np.random.Generator,
        joint: bool = False,
    ) -> GEVParameters:
        """The parameters over (sample, place), for draws over ``sample`` and a row a place.

        Effects are kriged: as whole surfaces if ``joint``, else place by place.
        """
        covariates = {}
        for name in (*self.site_covariates, *self.year_covariates):
            if name not in table:
                raise InputError(f"The places have no '{name}', which the formulas use: add it.")
            covariates[name] = as_covariate(name, table[name])
        surfaces = []
        for number, columns in enumerate(self.columns):
            values = _surface(draws[f"{PARAMETERS[number]}_coef"], columns, covariates, 1)
            for factor in columns.formula.fields:
                assert self.stations is not None and positions is not None
                name = effect_name(number, factor)
                names = [name, *(f"{name}_{hyper}" for hyper in HYPERPARAMETERS)]
                names += [share] if (share := f"{name}_{SMOOTH_SHARE}") in draws else []
                effect = EffectDraws(*(_by_sample(draws[each]) for each in names))
                kriged = krige(effect, self.stations, positions, rng, joint=joint)
                if factor is not None:
                    kriged = kriged * columns.multiplier(factor, covariates)
                values = values + kriged
            surfaces.append(values)
        dry = self._dry_chances(draws, table, positions) if self.dry else None
        return self._parameters(surfaces, (draws.sizes["sample"], len(table)), dry)

    def _dry_chances(
        self, draws: xr.Dataset, table: pd.DataFrame, positions: Floats | None
    ) -> Floats:
        chances = _by_sample(draws[DRY_PROBABILITY])
        if self.stations is not None and positions is not None:
            return between_stations(chances, self.stations, positions)
        stations = draws.indexes["site"].get_indexer(pd.Index(table["site"].astype(str)))
        if (stations < 0).any():
            raise InputError(
                "Without coordinates, the chance of a dry year is known only at the fitted "
                "stations: ask for those."
            )
        return chances[:, stations]

    def at_data(self, draws: xr.Dataset, data: xr.Dataset) -> GEVParameters:
        """The parameters of the fitted data, broadcastable to (sample, year, site)."""
        covariates = covariates_of(data, (*self.site_covariates, *self.year_covariates))
        surfaces = []
        for number, columns in enumerate(self.columns):
            values = _surface(draws[f"{PARAMETERS[number]}_coef"], columns, covariates, 2)
            for factor in columns.formula.fields:
                effect = _by_sample(draws[effect_name(number, factor)])[:, None]
                if factor is not None:
                    effect = effect * columns.multiplier(factor, covariates)
                values = values + effect
            surfaces.append(values)
        dry = _by_sample(draws[DRY_PROBABILITY])[:, None] if self.dry else None
        return self._parameters(surfaces, None, dry)

    def warn_outside(self, table: pd.DataFrame) -> None:
        """Warn, once, of every covariate that leaves the range seen in the fit."""
        notes = []
        for name, (low, high) in self.ranges.items():
            values = as_covariate(name, table[name])
            if values.dtype.kind == "U":
                continue
            slack = _ROUNDING_ERROR * max(abs(low), abs(high))
            outside = int(((values < low - slack) | (values > high + slack)).sum())
            if not outside:
                continue
            least, most = np.nanmin(values), np.nanmax(values)
            asked = f"is {least:g}" if least == most else f"runs from {least:g} to {most:g}"
            share = "" if least == most else f" ({outside:,} of {len(values):,} places outside)"
            notes.append(f"'{name}' {asked} but was fitted on {low:g} to {high:g}{share}")
        if notes:
            message = f"These results are extrapolated, so trust them less: {'; '.join(notes)}."
            warnings.warn(message, SpatialmaxWarning, stacklevel=2)

    def _parameters(
        self, surfaces: list[Floats], shape: tuple[int, int] | None, dry: Floats | None
    ) -> GEVParameters:
        surfaces[1] = np.exp(surfaces[1])
        if self.link == "log":
            surfaces[0] = np.exp(surfaces[0])
            surfaces[1] = surfaces[0] * surfaces[1]
        location, scale, tail = (np.broadcast_to(each, shape or each.shape) for each in surfaces)
        return GEVParameters(location, scale, tail, self.minima, dry)

    def to_json(self) -> dict[str, Any]:
        return stored_names.stored(stored_names.PREDICTOR, self) | {
            "columns": [columns.to_json() for columns in self.columns],
            "stations": None if self.stations is None else self.stations.tolist(),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Predictor":
        columns = tuple(Columns.from_json(each) for each in stored["columns"])
        stations = None if stored["stations"] is None else np.array(stored["stations"], float)
        entries = stored_names.restored(stored_names.PREDICTOR, stored)
        entries |= {"columns": columns, "stations": stations}
        return cls(**entries)


def _by_sample(draws: xr.DataArray) -> Floats:
    return draws.variable.transpose("sample", ...).values


def _surface(
    draws: xr.DataArray, columns: Columns, covariates: Mapping[str, Any], axes: int
) -> Floats:
    """Σ coefficient × column over (sample, ...), without the axes along which nothing varies."""
    coefficients = _by_sample(draws)
    groups: dict[tuple[int, ...], dict[int, Floats]] = {}
    for number, (_, _, column) in enumerate(columns.evaluate(covariates)):
        shape = column.shape or (1,) * axes
        groups.setdefault(shape, {})[number] = column.ravel()
    total: Any = 0.0
    for shape, group in sorted(groups.items(), key=lambda item: np.prod(item[0])):
        products = coefficients[:, list(group)] @ np.array(list(group.values()))
        total = total + products.reshape(len(coefficients), *shape)
    return total
