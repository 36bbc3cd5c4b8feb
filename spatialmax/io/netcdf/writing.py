"""Block maxima as a NetCDF file that CDO and NCO read too."""

import os

import numpy as np
import xarray as xr

from spatialmax.output import replacing

_FILL = 9.969209968386869e36  # NetCDF's own; NCO cannot skip NaN


def write_maxima(blocks: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write what `block_maxima` gives, whole or not at all.

    CDO takes a dimension for time if it is unlimited and in years, and reads text only as
    characters.
    """
    blocks = blocks.transpose("year", ...).copy()
    blocks["year"].attrs["units"] = "year"
    for name, variable in blocks.variables.items():
        if variable.dtype.kind == "U":
            variable.encoding = {"dtype": "S1", "char_dim_name": f"{name}_length"}
        elif variable.dtype.kind == "f" and "_FillValue" not in variable.encoding:
            gapless = name in blocks.coords and not np.isnan(variable.values).any()
            variable.encoding["_FillValue"] = None if gapless else variable.dtype.type(_FILL)
    with replacing(path) as scratch:
        blocks.to_netcdf(scratch, engine="netcdf4", unlimited_dims=["year"])
