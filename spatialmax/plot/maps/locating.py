"""Where the values of an xarray object, and the stations that it names, lie."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from spatialmax.arrays import Booleans, Floats
from spatialmax.errors import InputError
from spatialmax.sites.coordinates import find_horizontal, require_on_earth, standard_coordinates
from spatialmax.sites.geodesy import km_per_unit


@dataclass(frozen=True)
class Locations:
    """Longitude and latitude, or km: two arrays of one shape, a list of points or a grid."""

    x: Floats
    y: Floats
    geographic: bool
    dims: tuple[str, ...] = ()
    placed: Booleans | None = None
    """Which of the original values have coordinates, if some do not."""
    units: str = "km"
    """Of the original x and y."""

    def values(self, array: xr.DataArray) -> Floats:
        """The array's values in the order of ``x.ravel()``."""
        others = [dim for dim in array.dims if dim not in self.dims]
        for dim in others:
            if array.sizes[dim] != 1:
                choice = f".isel({dim}=0)"
                if dim in array.coords and array[dim].dtype.kind in "iuf" and array.sizes[dim]:
                    choice = f".sel({dim}={array[dim].values[-1]:g})"
                raise InputError(
                    f"'{array.name}' has {array.sizes[dim]} values of '{dim}' at each place, "
                    f"and a map shows one: choose it, as with {choice}, or give by='{dim}'."
                )
        values = np.asarray(array.squeeze(others).transpose(*self.dims), dtype=float).ravel()
        return values if self.placed is None else values[self.placed]


def locate(dataset: xr.Dataset, name: str) -> Locations:
    """Where the values of the variable ``name`` lie."""
    found = find_horizontal(dataset, dataset[name].dims)
    known = standard_coordinates(dataset, found)
    geographic = "lon" in known
    if not geographic and "x" not in known:
        raise InputError(f"'{name}' has no coordinates to map it by: add lon and lat, or x and y.")
    pair = [known[role] for role in (("lon", "lat") if geographic else ("x", "y"))]
    sizes = {**pair[1].sizes, **pair[0].sizes}
    x, y = (np.atleast_1d(variable.set_dims(sizes).values) for variable in pair)
    units = found.units or "km"
    if geographic:
        require_on_earth(x.ravel(), y.ravel(), lambda index: f"Place {index}")
    else:
        x, y = x * km_per_unit(units), y * km_per_unit(units)
    dims, placed = tuple(map(str, sizes)), np.isfinite(x + y)
    if placed.all():
        return Locations(x, y, geographic, dims, None, units)
    return Locations(x[placed], y[placed], geographic, dims, placed.ravel(), units)


def marks_of(dataset: xr.Dataset, where: Locations, kind: str) -> Locations | None:
    """The places that a result of ours names in attributes such as ``station_lon``."""
    names = [f"{kind}_{axis}" for axis in (("lon", "lat") if where.geographic else ("x", "y"))]
    if not all(name in dataset.attrs for name in names):
        return None
    units = dataset.attrs.get("station_units", where.units)
    scale = 1.0 if where.geographic else km_per_unit(units)
    x, y = (scale * np.asarray(dataset.attrs[name], dtype=float).ravel() for name in names)
    return Locations(x, y, where.geographic)
