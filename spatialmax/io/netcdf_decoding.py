"""Opening a NetCDF file, and the parts of CF decoding that xarray leaves to its user."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning

LAZY_BYTES = 2**26
_CHUNK_BYTES = 2**25
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """Whether a file starts as NetCDF does, whatever its name."""
    try:
        with open(path, "rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[xr.Dataset]:
    """The file, unpacked and masked but with raw times; errors inside get the file's name."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}: check the path.")
    try:
        with xr.open_dataset(Path(path), engine="netcdf4", decode_cf=False, cache=False) as raw:
            _require_whole(raw, Path(path))
            yield _unpack(raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read as NetCDF ({reason}): get a new copy.") from None


def _require_whole(raw: xr.Dataset, path: Path) -> None:
    """The library reads zeros past the end of a classic file whose download broke off."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    if classic and raw.nbytes > path.stat().st_size:
        raise InputError("The file is shorter than its header says: download it again.")


def _unpack(raw: xr.Dataset) -> xr.Dataset:
    for name, variable in raw.variables.items():
        if variable.dtype.kind not in "fiu":
            variable.attrs.pop("missing_value", None)
            variable.attrs.pop("_FillValue", None)
            continue
        if isinstance(code := variable.attrs.pop("missing_value", None), str):
            code = float(code) if re.fullmatch(r"\s*-?\d+\.?\d*(e\+?\d+)?\s*", code) else None
        if code is not None:
            # A code stored in double precision would never equal single-precision data.
            in_floats = variable.dtype.kind == "f"
            variable.attrs["missing_value"] = variable.dtype.type(code) if in_floats else code
        # What was never written holds the library's default, with no attribute to say so.
        if name not in raw.dims and (variable.dtype.kind == "f" or variable.ndim > 1):
            default = netCDF4.default_fillvals[variable.dtype.str[1:]]
            if variable.dtype.itemsize > 1 and "dtype" not in variable.attrs:
                variable.attrs.setdefault("_FillValue", variable.dtype.type(default))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # of several missing codes
        return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def chunked(variable: xr.Variable) -> xr.Variable:
    """In memory if small; else in dask chunks that follow the file's, or left on disk."""
    if variable.nbytes <= LAZY_BYTES:
        return variable.compute()
    if find_spec("dask") is None:
        return variable
    from dask.array.core import normalize_chunks

    stored = variable.encoding.get("chunksizes") or (1, *variable.shape[1:])
    sizes = normalize_chunks("auto", variable.shape, _CHUNK_BYTES, variable.dtype, stored)
    return variable.chunk(dict(zip(variable.dims, sizes, strict=True)))


def within_valid_range(variable: xr.Variable, name: str) -> xr.Variable:
    """CF calls values outside ``valid_range``, ``valid_min`` and ``valid_max`` missing."""
    attributes, encoding = variable.attrs, variable.encoding
    limits = np.ravel(attributes.get("valid_range", [])).tolist() or [
        np.asarray(attributes.get(key, np.nan)).tolist() for key in ("valid_min", "valid_max")
    ]
    if len(limits) != 2 or not all(isinstance(limit, int | float) for limit in limits):
        return variable
    if np.isnan(limits).all():
        return variable
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    # Whole-number limits are in packed units, as CF says; some producers give unpacked floats.
    low, high = (v * scale + offset if isinstance(v, int) else v for v in limits)
    low, high = (high, low) if scale < 0 else (low, high)
    slack = abs(scale) / 2 if "scale_factor" in encoding else 0
    outside = (variable < low - slack) | (variable > high + slack)
    if variable.chunks is None and (count := int(outside.sum())):
        message = f"{count:,} values of {name} lie outside its valid range and count as missing."
        warnings.warn(message, SpatialmaxWarning, stacklevel=4)
    return xr.Variable(variable.dims, variable.where(~outside).data, attributes, encoding)


def is_encoded_time(variable: xr.Variable) -> bool:
    units = str(variable.attrs.get("units"))
    return variable.dtype.kind in "fiu" and (" since " in units or " as %Y" in units)


def decode_time(variable: xr.Variable) -> xr.Variable:
    """Numbers as dates, also for "months since", "years since" and CDO's "day as %Y%m%d.%f"."""
    units = str(variable.attrs["units"])
    calendar = str(variable.attrs.get("calendar", "standard")).lower()
    try:
        if match := re.match(r"\s*(month|year)s? since (\d+)(?:-(\d+))?", units, re.IGNORECASE):
            steps = variable.values * (12 if match[1].lower() == "year" else 1)
            months = np.floor(steps + 1e-6) + 12 * int(match[2]) + int(match[3] or 1) - 1
            return _dates(variable, months // 12, months % 12 + 1, 0 * months + 15, calendar)
        if units.startswith("day as %Y%m%d"):
            whole = np.floor(variable.values)
            return _dates(variable, whole // 10000, whole // 100 % 100, whole % 100, calendar)
        attributes = {"units": units, "calendar": calendar}
        encoded = xr.Dataset({"dates": (variable.dims, variable.values, attributes)})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # of using cftime
            decoded = xr.decode_cf(encoded)["dates"].values
        if decoded.dtype.kind not in "MO":
            raise ValueError(units)
        return xr.Variable(variable.dims, decoded)
    except (ValueError, OverflowError):
        raise InputError(
            f"The times in {units!r} of the {calendar} calendar cannot be decoded: correct these "
            "attributes, as in 'days since 1950-01-01'."
        ) from None


def _dates(like: xr.Variable, year: Any, month: Any, day: Any, calendar: str) -> xr.Variable:
    parts = zip(year.ravel(), month.ravel(), day.ravel(), strict=True)
    numbers = [
        cftime.date2num(
            cftime.datetime(int(y), int(m), int(d), calendar=calendar), "days since 1970-01-01"
        )
        for y, m, d in parts
    ]
    attributes = {"units": "days since 1970-01-01", "calendar": calendar}
    return decode_time(xr.Variable(like.dims, np.reshape(numbers, like.shape), attributes))
