"""Covariates at any places, in the units that they were fitted in."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.warming import bundled_series, gmst_in
from spatialmax.results.record import FitRecord
from spatialmax.sites import Places
from spatialmax.sites.decoding.codes import is_missing_code
from spatialmax.sites.points import attributes_of, plain_values
from spatialmax.sites.units import in_units_of

_LEAST_POSITIVE_CODE = 9000  # 999 is a height like any other


def site_covariates(fit: FitRecord, places: Places, names: Iterable[str]) -> pd.DataFrame:
    """A row a place and a column for each of these covariates, which do not vary by year."""
    columns = {name: values_at(fit, places, name, None) for name in names}
    return pd.DataFrame(columns, index=places.table.index)


def values_at(fit: FitRecord, places: Places, name: str, year: float | None) -> Any:
    """A covariate from the places, else from the fitted data: one value, or one for each place."""
    table = places.table
    # What the places say of another year does not hold for this one.
    stale = "year" in fit.data[name].dims and "year" in table and (table["year"] != year).any()
    if name not in table or stale:
        return _look_up(fit, name, places, year)
    values = table[name].to_numpy()
    if values.dtype.kind not in "fiu" or name not in places.attributes:
        return table[name]
    values = _without_codes(fit, name, values.astype(float), table[name])
    return in_fitted_units(fit, name, values, places.attributes[name])


def one_value(fit: FitRecord, name: str, value: Any) -> Any:
    """What the user has set everywhere, checked."""
    plain = plain_values(value) if np.ndim(value) == 0 else None
    if plain is None or pd.isna(plain.item()):
        raise InputError(f"Give one value for the covariate '{name}', not {value!r}.")
    return np.asarray(in_fitted_units(fit, name, plain, attributes_of(value))).item()


def in_fitted_units(fit: FitRecord, name: str, values: Any, attributes: Mapping[str, Any]) -> Any:
    """Values that these attributes describe, in the units of the fitted variable ``name``."""
    fitted = fit.data[name]
    if "units" not in attributes or fitted.dtype.kind not in "fiu":
        return values
    return in_units_of(name, values, attributes, fitted.values, fitted.attrs)


def station_index(fit: FitRecord, places: Places) -> Integers | None:
    """Where these places stand among the fitted stations; None unless all are stations."""
    if len(places) > fit.data.sizes["site"]:
        return None
    index = fit.data.indexes["site"].get_indexer(pd.Index(places.labels))
    if (index < 0).any():
        return None
    if fit.positions is None or np.allclose(fit.geometry.positions(places), fit.positions[index]):
        return index
    return None


def _without_codes(fit: FitRecord, name: str, values: Floats, original: pd.Series) -> Any:
    """A missing code that no attribute declares, such as −9999, is no value to extrapolate to."""
    fitted = fit.data[name].values
    if fitted.dtype.kind not in "fiu":
        return original
    suspect = np.isfinite(values) & ((values < 0) | (values > _LEAST_POSITIVE_CODE))
    if suspect.any():
        suspect &= is_missing_code(np.append(values, fitted))[: len(values)]
        suspect &= ~np.isin(values, fitted)
    if not suspect.any():
        return original
    warnings.warn(
        f"'{name}' is {values[suspect][0]:g} at {suspect.sum():,} of the places, which is taken "
        "as a code for a missing value.",
        SpatialmaxWarning,
        stacklevel=2,
    )
    return np.where(suspect, np.nan, values)


def _look_up(fit: FitRecord, name: str, places: Places, year: float | None) -> Any:
    values = fit.data[name]
    if "site" in values.dims:
        index = station_index(fit, places)
        if index is None:
            raise InputError(
                f"The places have no '{name}', which the fit's formulas use: add a variable or "
                "column of that name to them."
            )
        values = values.isel(site=index)
    if "year" in values.dims:
        assert year is not None
        found = np.flatnonzero(np.abs(fit.data["year"].values - year) < 1e-6)
        way_out = f"give it as covariates={{'{name}': VALUE}} (--covariate {name}=VALUE)"
        if not found.size and (series := bundled_series(values)) is not None:
            return gmst_in(series, year, way_out).item()
        if not found.size:
            raise InputError(
                f"The data hold no '{name}' for {year}: choose one of their years, or {way_out}."
            )
        values = values.isel(year=found)
        # The members of an ensemble repeat a year, each with a value of its own.
        values = values.mean("year") if values.dtype.kind == "f" else values.isel(year=0)
    return values.values if values.ndim else values.item()
