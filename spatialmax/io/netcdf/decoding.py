"""Opening a file of arrays, and deciding what of it stays on the disk."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.io.netcdf.formats import Part
from spatialmax.io.options import Reading, option
from spatialmax.io.variables import with_roles
from spatialmax.sites.cleaning import as_text, listing
from spatialmax.sites.decoding.packing import unpacked
from spatialmax.sites.decoding.wrf import with_fixed_places
from spatialmax.sites.times import find_time_dimension

Array = TypeVar("Array", xr.Variable, xr.DataArray)

LAZY_BYTES = 2**26
MOST_LOADED_VALUES = 200_000_000
_CHUNK_BYTES = 2**25


@contextmanager
def opened(part: Part, reading: Reading, *, static: bool = False) -> Iterator[xr.Dataset]:
    """The dataset, unpacked and masked but with raw times; errors inside get the file's name."""
    with naming(part.name, part.kind), part.open() as raw:
        for variable in raw.variables.values():
            if variable.dims and not variable.encoding.get("preferred_chunks"):
                variable.encoding["preferred_chunks"] = {variable.dims[0]: 1}  # as on the disk
        if reading.crs is not None:
            raw.attrs["crs"] = reading.crs.to_wkt()
        dataset = _selected(unpacked(raw, reading.missing or ()), reading.select or {})
        dataset = with_roles(dataset, reading.columns or {})
        yield with_fixed_places(dataset, first_will_do=static)


def _selected(dataset: xr.Dataset, choices: Mapping[str, Any]) -> xr.Dataset:
    """One value of each dimension named, as it is spelled or as a number."""
    for dim, value in choices.items():
        if dim not in dataset.dims:
            raise InputError(
                f"There is no dimension {dim!r} for {option('select')}: choose from "
                f"{listing(dataset.dims, 12)}."
            )
        labels = dataset[dim].values
        found = np.strings.strip(as_text(labels)) == str(value)
        if not found.any() and labels.dtype.kind in "fiu":
            with suppress(ValueError):
                found = np.isclose(labels, float(value), 1e-6, 0)
        if not found.any():
            raise InputError(f"{dim} has no value {value}: choose from {listing(labels, 12)}.")
        # A time keeps its axis, since the readers look for one.
        at = int(found.argmax())
        dataset = dataset.isel({dim: [at] if dim == find_time_dimension(dataset) else at})
    return dataset


@contextmanager
def naming(name: str, kind: str = "NetCDF") -> Iterator[None]:
    """Put the file's name into any error of reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except PermissionError:
        raise InputError(f"Cannot read {name}: change its permissions.") from None
    except (OSError, RuntimeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name} cannot be read as {kind} ({reason}): get a new copy.") from None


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
