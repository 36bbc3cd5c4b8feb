"""Opening a NetCDF file, and the parts of CF decoding that xarray leaves to its user."""

import gzip
import os
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import netCDF4
import numpy as np
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.netcdf.times import is_encoded_time
from spatialmax.io.options import Reading
from spatialmax.io.variables import with_roles

Array = TypeVar("Array", xr.Variable, xr.DataArray)

LAZY_BYTES = 2**26
MOST_LOADED_VALUES = 200_000_000
_CHUNK_BYTES = 2**25
_GZIP = b"\x1f\x8b"
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """Whether a file, gzipped or not, starts as NetCDF does, whatever its name."""
    try:
        opener: Any = gzip.open if _start(path).startswith(_GZIP) else open
        with opener(path, "rb") as file:
            return file.read(4) in _SIGNATURES
    except (OSError, EOFError, zlib.error):
        return False


def _start(path: str | os.PathLike[str]) -> bytes:
    with open(path, "rb") as file:
        return file.read(4)


@contextmanager
def opened(path: str | os.PathLike[str], reading: Reading) -> Iterator[xr.Dataset]:
    """The file, unpacked and masked but with raw times; errors inside get the file's name."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}: check the path.")
    with naming(path):
        if _start(path).startswith(_GZIP):
            raise InputError("A gzipped NetCDF file cannot be read in parts: unpack it first.")
        with xr.open_dataset(Path(path), engine="netcdf4", decode_cf=False, cache=False) as raw:
            _require_whole(raw, path)
            if reading.crs is not None:
                raw.attrs["crs"] = reading.crs.to_wkt()
            yield with_roles(_unpack(raw, _numbers(reading.missing or ())), reading.columns or {})


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name into any error of reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError:
        raise InputError(f"Cannot read {path}: change its permissions.") from None
    except (OSError, RuntimeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read as NetCDF ({reason}): get a new copy.") from None


def _require_whole(raw: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """The library reads zeros past the end of a classic file whose download broke off."""
    if _start(path).startswith(b"CDF") and _classic_size(raw) > os.path.getsize(path):
        raise InputError("The file is shorter than its header says: download it again.")


def _classic_size(raw: xr.Dataset) -> int:
    """A close lower bound: the data, and the names and attributes in the header."""
    attributes = [item for variable in raw.variables.values() for item in variable.attrs.items()]
    attributes += raw.attrs.items()
    sizes = (len(v) if isinstance(v, str | bytes) else np.asarray(v).nbytes for _, v in attributes)
    names = [*raw.variables, *raw.dims, *(name for name, _ in attributes)]
    return raw.nbytes + sum(sizes) + sum(8 + len(str(name)) for name in names)


def _numbers(codes: Iterable[Any]) -> list[float]:
    numbers = []
    for code in codes:
        with suppress(ValueError):  # a code such as "NA" cannot stand among numbers
            numbers.append(float(code))
    return [number for number in numbers if not np.isnan(number)]


def _unpack(raw: xr.Dataset, missing: list[float]) -> xr.Dataset:
    for name, variable in raw.variables.items():
        if variable.dims and not variable.encoding.get("preferred_chunks"):
            variable.encoding["preferred_chunks"] = {variable.dims[0]: 1}  # as it lies on the disk
        codes = _numbers(np.ravel(variable.attrs.pop("missing_value", ())))
        if variable.dtype.kind not in "fiu":
            variable.attrs.pop("_FillValue", None)
            continue
        is_axis = name in raw.dims or is_encoded_time(variable) or "cf_role" in variable.attrs
        if not is_axis:
            codes += _as_stored(missing, variable)
        if codes := _in_type(codes, variable.dtype):
            variable.attrs["missing_value"] = np.array(codes, variable.dtype)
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


def require_room(steps: int, sites: int) -> None:
    """Refuse to lay out in memory what is too large for it."""
    if steps * sites > MOST_LOADED_VALUES:
        raise InputError(
            f"{steps:,} times at {sites:,} sites are more than the {MOST_LOADED_VALUES:,} values "
            "that may be laid out in memory: split the data by region or by years."
        )


def in_chunks(array: Array) -> Array:
    """In dask chunks that follow the file's; without dask, left on the disk."""
    if array.chunks is not None or find_spec("dask") is None:
        return array
    from dask.array.core import normalize_chunks

    # By name, since the array may have been squeezed or transposed since it was opened.
    stored = array.encoding.get("preferred_chunks", {})
    previous = tuple(stored.get(dim, size) for dim, size in array.sizes.items())
    sizes = normalize_chunks("auto", array.shape, _CHUNK_BYTES, array.dtype, previous)
    return array.chunk(dict(zip(array.dims, sizes, strict=True)))


def require_lazy_or_small(parts: list[xr.Variable]) -> None:
    """Refuse what would be read whole, and is too large for that."""
    if (size := sum(part.size for part in parts if part.chunks is None)) > MOST_LOADED_VALUES:
        raise InputError(f"Reading {size:,} values in pieces needs dask: install spatialmax[dask].")


def valid_range(variable: xr.Variable) -> tuple[float, float] | None:
    """The unpacked limits that ``valid_range``, ``valid_min`` and ``valid_max`` set, if any."""
    attributes, encoding = variable.attrs, variable.encoding
    stated = [attributes.get(key, np.nan) for key in ("valid_min", "valid_max")]
    stated = list(np.ravel(attributes.get("valid_range", []))) or stated
    if len(stated) != 2 or variable.dtype.kind not in "fiu":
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
