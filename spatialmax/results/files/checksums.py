"""The SHA-256 of a saved fit. HDF5 reads most damage without complaint, as other numbers."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import NetCDF4DataStore

from spatialmax.stored_names import FIT_GROUPS

_JSON_ATTRIBUTES = ("model", "info", "check")


def checksum(root: netCDF4.Dataset) -> str:
    """Of the decoded values and their attributes, so a faithful copy has the same."""
    if int(root.format_version) == 1:
        return _of_stored_bytes(root)
    stated = [json.loads(root.getncattr(name)) for name in _JSON_ATTRIBUTES]
    digest = hashlib.sha256(to_text(stated).encode())
    for group_name in FIT_GROUPS.values():
        group = decoded_group(root, group_name)
        digest.update(to_text([group_name, _plain(group.attrs)]).encode())
        for name, variable in sorted(group.variables.items(), key=lambda item: str(item[0])):
            header = [name, variable.dims, variable.shape, _plain(variable.attrs)]
            digest.update(to_text(header).encode())
            digest.update(_value_bytes(variable.values))
    return digest.hexdigest()


def decoded_group(root: netCDF4.Dataset, name: str) -> xr.Dataset:
    """A group of an open file, in memory, with no trace of how it was stored."""
    store = NetCDF4DataStore(root.groups[name])
    return xr.open_dataset(store, decode_timedelta=False).load().drop_encoding()


def to_text(value: Any) -> str:
    """JSON, with arrays as lists."""
    return json.dumps(value, default=lambda array: array.tolist())


def _plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {name: np.ravel(attributes[name]) for name in sorted(attributes)}


def _value_bytes(values: Any) -> bytes:
    kind = values.dtype.kind
    if kind == "M":
        return values.astype("datetime64[us]").astype("<i8").tobytes()
    if kind in "biu":
        return values.astype("<i8").tobytes()
    if kind == "f":
        return np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
    return to_text(values.astype(str)).encode()


def _of_stored_bytes(root: netCDF4.Dataset) -> str:
    """Format 1 covered the values as they were stored, and so their encoding too."""
    digest = hashlib.sha256(to_text([root.getncattr(name) for name in _JSON_ATTRIBUTES]).encode())
    root.set_auto_maskandscale(False)
    for group in (root.groups[name] for name in FIT_GROUPS.values()):
        digest.update(_attribute_bytes(group))
        for name, variable in sorted(group.variables.items()):
            values = np.asarray(variable[...])
            digest.update(to_text([name, variable.dimensions]).encode())
            digest.update(_attribute_bytes(variable))
            if values.dtype.kind in "iuf":
                digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
            else:
                digest.update(to_text(values).encode())
    return digest.hexdigest()


def _attribute_bytes(holder: netCDF4.Group | netCDF4.Variable) -> bytes:
    return to_text({name: holder.getncattr(name) for name in sorted(holder.ncattrs())}).encode()
