"""From a file to maxima."""

import os

import pandas as pd
import xarray as xr

from spatialmax.io.tables import read_table
from spatialmax.sites import as_maxima


def read_maxima(
    path: str | os.PathLike[str],
    stations: str | os.PathLike[str] | None = None,
    *,
    variable: str | None = None,
    units: str | None = None,
    minima: bool | None = None,
) -> xr.Dataset:
    """Read block maxima from a long table or a NetCDF file."""
    if str(path).endswith(".nc"):
        from spatialmax.io.netcdf import read_netcdf

        return as_maxima(read_netcdf(path, variable))
    table = read_table(path).rename(columns={"station": "site", variable or "value": "maxima"})
    if "date" in table:
        table["date"] = pd.to_datetime(table["date"])
    kept = [name for name in ("maxima", "date") if name in table]
    data = table.set_index(["year", "site"])[kept].to_xarray().set_coords(kept[1:])
    data = data.sel(site=table["site"].unique().tolist())
    if stations is not None:
        places = read_table(stations).set_index("station").loc[data["site"].values]
        for name, column in places.items():
            data.coords[str(name).removesuffix("_km")] = ("site", column.to_numpy())
    if units:
        data["maxima"].attrs["units"] = units
    if minima:
        data["maxima"].attrs["extreme"] = "minimum"
    return as_maxima(data)
