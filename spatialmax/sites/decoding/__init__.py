"""From values as they are stored to values as they are meant, in a file or in memory."""

import xarray as xr

from spatialmax.sites.decoding.heights import with_elevation
from spatialmax.sites.decoding.packing import is_packed, unpacked, with_valid_values
from spatialmax.sites.decoding.wrf import with_fixed_places

__all__ = ["decoded", "with_elevation"]


def decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Data in memory as the readers would give them from a file. Lazy data stay lazy.

    Packed values are unpacked; fill values and those outside a valid range become NaN; spans of
    time become days; and WRF's coordinates become usual ones.
    """
    packed = [name for name, variable in dataset.variables.items() if is_packed(variable)]
    if packed:
        plain = unpacked(xr.Dataset({name: dataset.variables[name] for name in packed}))
        changed = {name: plain.variables[name] for name in packed}
        dataset = dataset.assign_coords({k: v for k, v in changed.items() if k in dataset.coords})
        dataset = dataset.assign({k: v for k, v in changed.items() if k not in dataset.coords})
    spans = {
        name: _in_days(array.variable) for name, array in dataset.items() if array.dtype.kind == "m"
    }
    return with_fixed_places(with_valid_values(dataset.assign(spans)))


def _in_days(spans: xr.Variable) -> xr.Variable:
    days = spans.data / spans.dtype.type(1, "D")
    return xr.Variable(spans.dims, days, spans.attrs | {"units": "days"})
