"""Packed values, fill values and valid ranges, with what xarray leaves to its user."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from spatialmax.errors import SpatialmaxWarning
from spatialmax.sites.decoding.calendars import is_encoded_time

_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"}
_RANGE = {"valid_range", "valid_min", "valid_max"}
_NO_DATA = ("nodata", "nodatavals", "NODATA_value")  # as GIS libraries call a fill value


def is_packed(variable: xr.Variable) -> bool:
    """Whether attributes say that the numbers are not yet those that are meant."""
    return variable.dtype.kind in "fiu" and bool({*_PACKING, *_NO_DATA} & set(variable.attrs))


def _numbers(codes: Iterable[Any]) -> list[float]:
    numbers = []
    for code in codes:
        with suppress(TypeError, ValueError):  # a code such as "NA" cannot stand among numbers
            numbers.append(float(code))
    return [number for number in numbers if not np.isnan(number)]


def unpacked(raw: xr.Dataset, missing: Iterable[Any] = ()) -> xr.Dataset:
    """Lazily unpacked, with NaN for the declared codes and for ``missing``; times stay numbers."""
    raw, missing = raw.copy(), _numbers(missing)
    for name, variable in raw.variables.items():
        for key in _PACKING & set(variable.attrs):
            variable.encoding.pop(key, None)
        stated = (variable.attrs.pop(key, ()) for key in ("missing_value", *_NO_DATA))
        codes = _numbers(code for some in stated for code in np.ravel(some))
        if variable.dtype.kind not in "fiu":
            variable.attrs.pop("_FillValue", None)
            continue
        is_axis = name in raw.dims or is_encoded_time(variable) or "cf_role" in variable.attrs
        if not is_axis:
            codes += _as_stored(missing, variable)
        if variable.dtype.kind == "f" and "_FillValue" in variable.attrs:
            codes += _numbers(np.ravel(variable.attrs["_FillValue"]))  # it may be in double
        meant = variable.dtype
        if meant.kind == "i" and str(variable.attrs.get("_Unsigned")).lower() == "true":
            meant, variable.attrs["_Unsigned"] = np.dtype(f"u{meant.itemsize}"), "true"
            codes = [code + 256**meant.itemsize * (code < 0) for code in codes]
        if str(variable.attrs.get("dtype")).startswith("timedelta") and meant == np.int64:
            del variable.attrs["dtype"]
            variable.attrs.setdefault("_FillValue", np.iinfo(np.int64).min)  # xarray's NaT
        if codes := _in_type(codes, meant):
            variable.attrs["missing_value"] = np.array(codes, meant)
        # What was never written holds the library's default, with no attribute to say so.
        if name not in raw.dims and (variable.dtype.kind == "f" or variable.ndim > 1):
            default = netCDF4.default_fillvals[variable.dtype.str[1:]]
            if variable.dtype.itemsize > 1 and not {"dtype", "_Unsigned"} & set(variable.attrs):
                variable.attrs.setdefault("_FillValue", variable.dtype.type(default))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # of several missing codes
        return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _as_stored(codes: list[float], variable: xr.Variable) -> list[float]:
    """A user may know a code as it is stored, or as it looks once unpacked."""
    scale, offset = variable.attrs.get("scale_factor", 1), variable.attrs.get("add_offset", 0)
    packed = [(code - float(offset)) / float(scale) for code in codes]
    if variable.dtype.kind != "f" and "scale_factor" in variable.attrs:
        packed = np.round(packed).tolist()
    return codes + packed


def _in_type(codes: list[float], dtype: np.dtype[Any]) -> list[float]:
    """The codes that this type can hold; one in double precision never equals a single's value."""
    if dtype.kind == "f":
        return sorted({code for code in codes if abs(code) <= float(np.finfo(dtype).max)})
    limits = np.iinfo(dtype)
    return sorted({c for c in codes if limits.min <= c <= limits.max and c.is_integer()})


def valid_range(variable: xr.Variable) -> tuple[float, float] | None:
    """The unpacked limits that ``valid_range``, ``valid_min`` and ``valid_max`` set, if any."""
    attributes, encoding = variable.attrs, variable.encoding
    stated = [attributes.get(key, np.nan) for key in ("valid_min", "valid_max")]
    stated = list(np.ravel(attributes.get("valid_range", []))) or stated
    if len(stated) != 2 or variable.dtype.kind not in "fiu" or not _RANGE & set(attributes):
        return None
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    limits = []
    for limit in map(np.asarray, stated):
        if limit.size != 1 or limit.dtype.kind not in "fiu":
            return None
        value = float(limit.item())
        if value < 0 and str(encoding.get("_Unsigned")).lower() == "true":
            value += 256**stored.itemsize
        # CF wants packed limits; some producers give whole-number data unpacked floats.
        packed = limit.dtype.kind != "f" or stored.kind == "f"
        limits.append(value * scale + offset if packed else value)
    low, high = limits[::-1] if scale < 0 else limits
    slack = abs(scale) / 2 if "scale_factor" in encoding and stored.kind != "f" else 0
    return None if np.isnan(limits).all() else (low - slack, high + slack)


def within_valid_range(variable: xr.Variable, name: str) -> xr.Variable:
    """CF calls the values outside the valid range missing."""
    if (limits := valid_range(variable)) is None:
        return variable
    outside = (variable < limits[0]) | (variable > limits[1])
    if variable.chunks is None and (count := int(outside.sum())):
        message = f"{count:,} values of {name} lie outside its valid range and count as missing."
        warnings.warn(message, SpatialmaxWarning, stacklevel=4)
    attributes = {k: v for k, v in variable.attrs.items() if not k.startswith("valid_")}
    return xr.Variable(variable.dims, variable.where(~outside).data, attributes)


def with_valid_values(dataset: xr.Dataset) -> xr.Dataset:
    """Apply the valid ranges of data in memory, unless arithmetic has outdated them."""
    changed = {}
    for name, array in dataset.data_vars.items():
        variable = array.variable
        if (limits := valid_range(variable)) is None:
            continue
        # Arithmetic keeps attributes, but drops the encoding that a file gave.
        if "dtype" not in variable.encoding and variable.chunks is not None:
            warnings.warn(
                f"Values of {name} outside its valid range ({limits[0]:g} to {limits[1]:g}) count "
                "as missing: delete that attribute if the units have changed since.",
                SpatialmaxWarning,
                stacklevel=4,
            )
        elif "dtype" not in variable.encoding:
            outside = (variable < limits[0]) | (variable > limits[1])
            if outside.sum() > variable.count() / 2:
                continue
        changed[name] = within_valid_range(variable, str(name))
    return dataset.assign(changed)
