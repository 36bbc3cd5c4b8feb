"""The height of the ground, under the names and units that files give it."""

import xarray as xr

from spatialmax.sites.times import find_time_dimension
from spatialmax.sites.units import convert, units_of

_NAMES = ("elevation", "elev", "alt", "altitude", "orog", "orography", "station_height", "hsurf")
_STANDARD_NAMES = ("surface_altitude", "height_above_mean_sea_level", "surface_geopotential")


def with_elevation(dataset: xr.Dataset) -> xr.Dataset:
    """Offer heights as ``elevation`` in metres too, so that one formula fits stations and grid."""
    if "elevation" in dataset.variables:
        return dataset
    time = find_time_dimension(dataset)
    for name, variable in dataset.variables.items():
        if name in dataset.dims or variable.dtype.kind not in "fiu":
            continue
        if not _is_ground(dataset, str(name)):
            continue
        if time in variable.dims:  # ERA5 repeats its terrain at every time asked for
            if variable.sizes[time] < 2 or not variable.isel({time: 0}).equals(
                variable.isel({time: -1})
            ):
                continue
            variable = variable.isel({time: 0})
        units = units_of(variable.attrs) or "m"
        if (metres := convert(1.0, units, "m")) is None:
            continue
        if metres != 1:
            about = {"long_name": "elevation", "units": "m"}
            variable = xr.Variable(variable.dims, variable.data * float(metres), about)
        return dataset.assign(elevation=variable)
    return dataset


def _is_ground(dataset: xr.Dataset, name: str) -> bool:
    attributes = dataset.variables[name].attrs
    if name.lower() in _NAMES or str(attributes.get("standard_name")) in _STANDARD_NAMES:
        return True
    # ERA5 has one name for the geopotential of the ground and that of a pressure level.
    aloft = any("lev" in str(key) or "isobaric" in str(key) for key in dataset.coords)
    aloft |= attributes.get("GRIB_typeOfLevel", "surface") != "surface"
    return str(attributes.get("standard_name")) == "geopotential" and not aloft
