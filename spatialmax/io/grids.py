"""The places at which results are wanted, from a file."""

import os
from typing import Any

import xarray as xr

from spatialmax.errors import InputError
from spatialmax.io.netcdf.decoding import is_netcdf, opened, within_valid_range
from spatialmax.io.options import Reading
from spatialmax.io.stations import read_points
from spatialmax.io.variables import with_elevation
from spatialmax.sites.cleaning import listing
from spatialmax.sites.coordinates import bounds_of, find_horizontal, is_grid_mapping
from spatialmax.sites.layout import without_spare_dimensions
from spatialmax.sites.places import place_dimensions, where_ever_present


def read_grid(path: str | os.PathLike[str], **reading: Any) -> xr.Dataset:
    """A grid or a list of points with its covariates, to pass as ``at=``.

    A NetCDF file keeps its own coordinates, cell bounds and grid mapping. Any other file is read
    as a table of points: CSV, xlsx, GeoJSON, GeoPackage or a shapefile.

    Parameters
    ----------
    columns : the variables with unusual names, as in ``{"elevation": "Band1"}``.
    crs : the coordinate system of x and y, where the file states none.
    missing : codes for missing values that the file does not declare.
    decimal, encoding, sheet : for tables, as in `read_maxima`.
    """
    if not is_netcdf(path):
        return read_points(path, **reading)
    with opened(path, Reading.of(**reading)) as file:
        dataset = without_spare_dimensions(file)
        found = find_horizontal(dataset)
        if not found.names:
            raise InputError(
                f"None of its variables ({listing(dataset.variables, 12)}) is known to be a "
                "coordinate: name them lon and lat, or x and y."
            )
        return _static_part(dataset, place_dimensions(dataset, found) if found.dims else ())


def _static_part(dataset: xr.Dataset, dims: tuple[str, ...]) -> xr.Dataset:
    """What does not vary in time, in memory; a file of time series lends just its mask."""
    static = [name for name, v in dataset.variables.items() if set(v.dims) <= set(dims)]
    bounds = {bounds_of(dataset.variables[name]) for name in static} & set(dataset.variables)
    mappings = [name for name in static if is_grid_mapping(dataset.variables[name])]
    result = dataset.drop_vars(set(dataset.variables) - {*static, *bounds})
    result = result.set_coords([*bounds, *mappings]).compute()
    result = result.assign(
        {name: within_valid_range(array.variable, str(name)) for name, array in result.items()}
    )
    if len(dims) == 2 and (present := where_ever_present(dataset, dims)) is not None:
        result["mask"] = present
    return with_elevation(result).drop_encoding()
