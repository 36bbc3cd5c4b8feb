"""Dimensions that are neither years nor sites: members, versions, forecast steps and levels."""

import re
import warnings
from collections.abc import Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.sites.cleaning import as_text, listing
from spatialmax.sites.coordinates import find_horizontal

Members: TypeAlias = str | Sequence[str] | None

_MEMBER = re.compile(
    r"(ens(emble)?_?)?(members?|mem|number|reali[sz]ations?|runs?)(_?(id|number))?"
    r"|ens|ensembles?|variant(_label)?|ripf?"
)
_STEP = re.compile(r"steps?|(forecast_?)?lead(_?time)?|forecast_?(period|hour|step|month)")
_LEVEL = re.compile(
    r"(\w+_)?(lev|levels?|layers?)\w*|plev\d*|pressure|isobaric\w*|height\w*|depth\w?|z|sigma"
    r"|altitude|hybrid|bottom_top\w*"
)
_OTHER = re.compile(
    r"expver|durations?|window|scenarios?|experiment(_id)?|models?|source_id|quantiles?|"
    r"percentiles?|seasons?|months?|hours?|(return_)?periods?|band|variable|thresholds?|n?bnds|nv"
)


def _is_member(data: xr.Dataset, name: str) -> bool:
    stated = data.variables[name].attrs.get("standard_name") if name in data.variables else None
    return str(stated) == "realization" or _MEMBER.fullmatch(name.lower()) is not None


def member_dimensions(data: xr.Dataset, name: str, members: Members = None) -> list[str]:
    """The dimensions of a variable that count the members of an ensemble."""
    dims = [str(dim) for dim in data.variables[name].dims]
    given = [members] if isinstance(members, str) else list(members or ())
    placing = find_horizontal(data, tuple(dims)).dims
    for dim in given:
        if dim in placing:
            raise InputError(f"{dim} places the sites, so it cannot count members: name another.")
        # Pooled members, and one that was selected, are no dimension any more.
        if dim not in dims and dim not in data.variables and "member" not in data.coords:
            raise InputError(
                f"There is no dimension {dim!r} to take members from: choose from {listing(dims)}."
            )
    return [dim for dim in dims if dim in given or (dim not in placing and _is_member(data, dim))]


def member_labels(data: xr.Dataset, time: str, members: Members = None) -> str | None:
    """The variable that names each year's member, where members are pooled already."""
    along = [str(name) for name, v in data.variables.items() if v.dims == (time,) and name != time]
    named = [name for name in along if name in ("member", members)]
    years = data.indexes.get(time)
    if not named and years is not None and years.has_duplicates:
        named = [name for name in along if _is_member(data, name)]
    return next(iter(named), None)


def unstack_members(data: xr.Dataset, members: Members = None) -> xr.Dataset:
    """Undo a ``stack`` of members with years or sites."""
    given = [members] if isinstance(members, str) else list(members or ())
    for dim in list(data.dims):
        index = data.indexes.get(dim)
        if isinstance(index, pd.MultiIndex) and index.is_unique:
            levels = [str(level) for level in index.names]
            if any(level in given or _is_member(data, level) for level in levels):
                data = data.unstack([dim])
    return data


def pool_members(
    data: xr.Dataset, time: str, dims: list[str], years: Floats
) -> tuple[xr.Dataset, Floats]:
    """Members as further rows along ``time``, year by year, and the year of each row."""
    shape = [data.sizes[dim] for dim in (time, *dims)]
    row, *positions = np.indices(shape).reshape(len(shape), -1)
    parts = [as_text(data[dim].values)[at] for dim, at in zip(dims, positions, strict=True)]
    labels = reduce(lambda left, right: np.strings.add(np.strings.add(left, "_"), right), parts)
    if len(set(labels.tolist())) * shape[0] < len(labels):
        raise InputError(f"Two members of {dims[0]} have one label: give each its own.")
    chosen = dict(zip((time, *dims), (row, *positions), strict=True))
    data = data.drop_vars([time, *dims, "member"], errors="ignore")
    data = data.isel({dim: xr.Variable(time, at) for dim, at in chosen.items()})
    return data.assign_coords(member=(time, labels, {"long_name": "ensemble member"})), years[row]


def is_step(data: xr.Dataset | xr.DataArray, dim: str) -> bool:
    """Whether a dimension counts the time since the start of a forecast."""
    stated = str(data[dim].attrs.get("standard_name")) == "forecast_period"
    return stated or _STEP.fullmatch(dim.lower()) is not None


def is_never_site(data: xr.Dataset, dim: str) -> bool:
    """Whether a dimension is known to count something else, such as levels or durations."""
    axis = data[dim]
    vertical = "positive" in axis.attrs or str(axis.attrs.get("axis")) == "Z"
    vertical |= str(axis.attrs.get("units")).lower() in ("pa", "hpa", "mb", "millibar", "millibars")
    named = any(pattern.fullmatch(dim.lower()) for pattern in (_LEVEL, _OTHER))
    return vertical or named or axis.dtype.kind == "m" or is_step(data, dim)


def spare_dimension(data: xr.Dataset, name: str, dim: str) -> InputError:
    """The refusal of a dimension that is neither years nor sites, with a way out that fits it."""
    if is_step(data, dim):
        way_out = "make maxima with block_maxima, which puts forecast steps on one time axis"
    else:
        way_out = f"select one value of it, as in isel({dim}=0) (--select {dim}=VALUE)"
        if not _LEVEL.fullmatch(dim.lower()):
            way_out += f", or give members={dim!r} if it counts the members of an ensemble"
    return InputError(f"{name} has the dimension {dim} besides years and sites: {way_out}.")


def merge_versions(values: xr.Variable) -> xr.Variable:
    """ERA5's final and preliminary values, which ``expver`` keeps apart, as one series."""
    parts = [values.isel(expver=position) for position in range(values.sizes["expver"])]
    merged = reduce(lambda final, preliminary: final.fillna(preliminary), parts)
    return xr.Variable(merged.dims, merged.data, values.attrs)


def merge_yearly_versions(data: xr.Dataset, name: str) -> xr.Dataset:
    """The same for extremes, of which the year of the change has one in each version."""
    array = data[name]
    if "expver" not in array.dims:
        return data
    minima = array.attrs.get("extreme") == "minimum"
    if not minima and (array.count("expver") > 1).any():
        warnings.warn(
            f"A year of {name} has values under two values of expver, and the larger is taken: "
            "for minima, take min('expver') first.",
            SpatialmaxWarning,
            stacklevel=3,
        )
    merged = array.min("expver") if minima else array.max("expver")
    return data.drop_dims("expver").assign({name: merged.assign_attrs(array.attrs)})
