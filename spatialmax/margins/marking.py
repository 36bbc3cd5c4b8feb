"""From a user's ``censor=`` and ``zeros=`` to canonical maxima that say what is known of each."""

import warnings
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Booleans, Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.censoring import BEYOND_BOUND, CENSORED, DRY, KIND, kinds_of, with_kinds
from spatialmax.sites import as_maxima
from spatialmax.sites.cleaning import as_text, listing
from spatialmax.sites.maxima import BOUND_ROLE
from spatialmax.sites.times import as_years

Bounds: TypeAlias = float | str | xr.DataArray | pd.Series | pd.DataFrame | Floats

_STATED, _ATTACHED = "censor", "censor_bound"
_FEWEST_EXACT = 3
_STEP_TOLERANCE = 0.05  # converted values are often rounded a second time
_FORMS = (
    "censor must be a number, the name of a variable of the data, or numbers labelled by year, "
    "by site or by both, such as xr.where(data.year < 1950, 2300, np.nan)"
)


def marked_maxima(
    data: xr.Dataset | xr.DataArray | Floats,
    censor: Bounds | None,
    zeros: str | None,
    members: str | None,
    minima: bool | None,
    rounding: float | None,
) -> xr.Dataset:
    """Canonical maxima, with the censored and dry values marked."""
    if zeros is not None and not (isinstance(zeros, str) and zeros == "dry"):
        raise InputError(f"zeros must be 'dry' or left out, not {zeros!r}.")
    stated = (censor is None or (isinstance(censor, str) and censor == _STATED)) and states_bounds(
        data
    )
    censor = _STATED if stated else None if censor is False else censor
    if states_bounds(data) and not stated:
        assert isinstance(data, xr.Dataset | xr.DataArray)
        # The file's bounds hold beside the user's, unless they were switched off.
        own = data.drop_vars(_STATED)
        data = own if censor is None else marked_maxima(data, None, None, members, minima, rounding)
    if censor is None:
        data = as_maxima(data, members)
        bounds = np.full(data["maxima"].shape, np.nan)
    else:
        data, bounds = _with_bounds(data, censor, members)
    if censor is None and zeros is None:
        return data
    sign = -1.0 if holds_minima(data, minima) else 1.0
    values, kinds = data["maxima"].values.copy(), kinds_of(data)
    if zeros:
        _require_amounts(data, sign)
        bounds = np.where(bounds < 0, np.nan, bounds)
    if (sign * bounds == np.inf).any():
        raise InputError(
            "censor holds an infinite bound, which hides everything: use NaN for none."
        )
    bounds = np.where(np.isfinite(bounds), bounds, np.nan)
    # A bound must hide a value that equals it, though one of them was stored in single precision.
    censored = (sign * values <= sign * bounds) | np.isclose(values, bounds, rtol=1e-7, atol=0)
    gaps = np.isnan(values) & ~np.isnan(bounds)
    censored |= gaps if stated else _unrecorded(gaps, censored, bounds)
    if censor is not None and not stated and not censored.any():
        warnings.warn(
            f"No value is at or {'above' if sign < 0 else 'below'} censor, so none is censored. If "
            "the gaps are years in which it was not passed, fill them with it.",
            SpatialmaxWarning,
            stacklevel=3,
        )
    if zeros:
        dry = (values == 0) & ~censored & (kinds != CENSORED)
        if not dry.any() and (values[censored] == 0).any():
            raise InputError(
                'censor hides every zero, so zeros="dry" cannot count the dry years: give one of '
                "the two, or censor only some years."
            )
        kinds[dry] = DRY
    exact = ~np.isnan(values) & ~censored & ~np.isin(kinds, (CENSORED, DRY))
    if exact.sum() < _FEWEST_EXACT:
        raise InputError(
            f"Only {exact.sum()} values are neither censored nor dry, too few to fit: check "
            "censor and its units."
        )
    kinds[exact & ~np.isnan(bounds)], kinds[censored] = BEYOND_BOUND, CENSORED
    values[censored] = bounds[censored]
    if rounding is not None:
        values[censored] = sign * _recordable(
            sign * values[censored], sign * values[exact], rounding
        )
    marked = with_kinds(data.drop_vars(_STATED) if stated else data, values, kinds)
    return as_maxima(marked) if np.isnan(values).all(axis=1).any() else marked


def states_bounds(data: object) -> bool:
    """Whether a reader found bounds in the file, and no fit has applied them yet."""
    if not isinstance(data, xr.Dataset | xr.DataArray) or KIND in data.coords:
        return False
    return _STATED in data.coords and data[_STATED].attrs.get("role") == BOUND_ROLE


def holds_minima(data: xr.Dataset, minima: bool | None) -> bool:
    """What the user says, or else what the data say."""
    return bool(data["maxima"].attrs.get("extreme") == "minimum" if minima is None else minima)


def _require_amounts(data: xr.Dataset, sign: float) -> None:
    if sign < 0:
        raise InputError(
            'zeros="dry" is for maxima. Among minima a zero is the most extreme year, not a year '
            "without an event: leave out the stations that run dry."
        )
    values = data["maxima"].values
    if (values < 0).any():
        year, site = np.argwhere(values < 0)[0]
        raise InputError(
            f'zeros="dry" is for amounts such as rain, but station {data["site"].values[site]} has '
            f"{values[year, site]:g} in {data['year'].values[year]}: correct it, or use censor=0."
        )


def _unrecorded(gaps: Booleans, censored: Booleans, bounds: Floats) -> Booleans:
    """The gaps that are years in which a bound was not passed, as in a record of old floods.

    Such a bound holds for some years only, and nothing milder than it was written down.
    """
    changing = (np.nan_to_num(bounds, nan=np.inf) != np.nan_to_num(bounds[0], nan=np.inf)).any(0)
    in_question = gaps & changing
    unrecorded = in_question & ~np.isin(bounds, bounds[censored])
    notes = []
    if count := unrecorded.sum():
        notes.append(
            f"{count:,} gaps are taken as years in which censor was not passed. Where nothing is "
            "known of a year, make its bound NaN."
        )
    if count := (in_question & ~unrecorded).sum():
        notes.append(
            f"{count:,} gaps stay missing, as the data also hold values that did not pass the same "
            "bound. If the bound was not passed in those years, fill them with it."
        )
    for note in notes:
        warnings.warn(note, SpatialmaxWarning, stacklevel=4)
    return unrecorded


def _recordable(bounds: Floats, exact: Floats, step: float) -> Floats:
    """The largest value at or below each bound that could have been recorded."""
    ordered = np.sort(exact)
    anchors = ordered[np.minimum(np.searchsorted(ordered, bounds, "right"), len(ordered) - 1)]
    steps = np.ceil((anchors - bounds) / step - _STEP_TOLERANCE)
    return anchors - step * np.where(anchors > bounds, np.maximum(steps, 1), steps)


def _with_bounds(
    data: xr.Dataset | xr.DataArray | Floats, censor: Bounds, members: str | None
) -> tuple[xr.Dataset, Floats]:
    """Canonical maxima with every year that has a bound, and the bounds over (year, site)."""
    censor = _labelled(censor)
    if isinstance(censor, xr.DataArray) and not set(censor.dims) <= {"year", "site"}:
        # Over the data's own dimensions, a grid's say, it is laid out with them.
        if not (isinstance(data, xr.Dataset | xr.DataArray) and set(censor.dims) <= set(data.dims)):
            raise InputError(f"{_FORMS}; the data have no dimensions {listing(censor.dims)}.")
        try:
            attached = censor.reset_coords(drop=True).reindex_like(data).variable
            data, censor = data.assign_coords({_ATTACHED: attached}), _ATTACHED
        except ValueError:
            raise InputError("censor does not match the data's dimensions in size.") from None
    if isinstance(censor, str) and isinstance(data, xr.Dataset) and censor in data.data_vars:
        data = data.set_coords(censor)
    data = as_maxima(data, members, empty_years=True)
    if isinstance(censor, str):
        if censor not in data.coords:
            raise InputError(f"The data have no variable '{censor}': {_FORMS}.")
        bounds = data.variables[censor].set_dims(("year", "site")).values
        data = data.drop_vars(_ATTACHED, errors="ignore")
    elif isinstance(censor, xr.DataArray):
        data, bounds = _look_up(data, censor)
    else:
        bounds = np.asarray(censor)
    if bounds.dtype.kind not in "fiu" or bounds.ndim == 1:
        raise InputError(f"{_FORMS}.")
    try:
        return data, np.broadcast_to(bounds.astype(float), data["maxima"].shape)
    except ValueError:
        raise InputError(
            f"censor has shape {bounds.shape}, but the data have {data.sizes['year']} years and "
            f"{data.sizes['site']} sites: label it, as a DataArray."
        ) from None


def _labelled(censor: Bounds) -> Bounds:
    if isinstance(censor, pd.DataFrame):
        return xr.DataArray(
            censor.to_numpy(), [("year", censor.index.values), ("site", list(censor))]
        )
    if isinstance(censor, pd.Series):
        if censor.index.name not in ("year", "site"):
            raise InputError("Name the index of censor 'year' or 'site', to say which it is.")
        return xr.DataArray(censor)
    if isinstance(censor, float) and np.isnan(censor):
        raise InputError(f"{_FORMS}, not NaN.")
    return censor


def _look_up(data: xr.Dataset, censor: xr.DataArray) -> tuple[xr.Dataset, Floats]:
    """A year or a site that ``censor`` does not list has no bound."""
    if censor.dtype.kind not in "fiu":
        raise InputError(f"{_FORMS}.")
    censor = censor.reset_coords(drop=True).astype(float)
    if "site" in censor.coords:
        censor = censor.assign_coords(site=as_text(censor["site"].values))
        if not np.isin(censor["site"], data["site"]).any():
            raise InputError(
                f"None of the sites of censor ({listing(censor['site'].values)}) is in the data, "
                f"which have {listing(data['site'].values)}."
            )
    if "year" in censor.coords and np.array_equal(censor["year"], data["year"]):
        censor = censor.drop_vars("year")  # pooled members repeat their years
    if "year" in censor.coords:
        censor = censor.assign_coords(year=as_years(censor["year"].variable))
        # A reader leaves out the years in which no site has a value.
        listed = censor["year"].values[(abs(censor) < np.inf).any(set(censor.dims) - {"year"})]
        if data.indexes["year"].is_unique and not np.isin(listed, data["year"]).all():
            data = data.reindex(year=np.union1d(data["year"], listed))
    labels = {dim: data[dim].values for dim in censor.dims if dim in censor.coords}
    if not all(censor.indexes[dim].is_unique for dim in labels):
        raise InputError("censor lists a year or a site twice: give one bound for each.")
    return data, censor.reindex(labels).variable.set_dims(("year", "site")).values
