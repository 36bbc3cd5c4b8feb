"""The places at which results are wanted, and grids of covariates."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias, Unpack

import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.netcdf.decoding import opened
from spatialmax.io.netcdf.formats import holds_arrays, parts_of
from spatialmax.io.options import Reading, ReadingOptions, option
from spatialmax.io.resampling import averaged, sampled
from spatialmax.io.stations import read_points
from spatialmax.sites.cleaning import listing
from spatialmax.sites.coordinates import as_dataset, bounds_of, find_horizontal, is_grid_mapping
from spatialmax.sites.decoding import decoded, with_elevation
from spatialmax.sites.decoding.packing import within_valid_range
from spatialmax.sites.layout import Layout, without_spare_dimensions
from spatialmax.sites.places import place_dimensions, where_ever_present
from spatialmax.sites.times import find_time_dimension

GridLike: TypeAlias = str | os.PathLike[str] | xr.Dataset | xr.DataArray


def read_grid(
    path: GridLike, *, onto: GridLike | None = None, **reading: Unpack[ReadingOptions]
) -> xr.Dataset:
    """Read a grid or a list of points with its covariates, to pass as ``at=``.

    Parameters
    ----------
    path : path or xarray object
        NetCDF, GeoTIFF, GRIB or Zarr, which keep their own coordinates, cell bounds and grid
        mapping. Any other file is read as a table of points: CSV, a workbook or a GIS file.
    onto : path or xarray object, optional
        Other places, in any CRS, to bring the covariates to. On a grid, each cell gets the mean
        of the finer cells in it, or their commonest category. Points get their cell's value.
    **reading
        Options of `read_maxima`: ``columns`` for variables with unusual names, as in
        ``{"elevation": "Band1"}``; ``crs``, ``missing`` and ``select``; and for tables
        ``decimal``, ``encoding`` and ``sheet``.

    Returns
    -------
    xarray.Dataset
        The variables that do not change with time, on the file's places or those of ``onto``.

    Examples
    --------
    >>> terrain = sm.read_grid("elevation.nc")
    >>> coarse = xr.Dataset(coords={"lat": [36.0, 37.0], "lon": [127.0, 128.0, 129.0]})
    >>> sm.read_grid("elevation.nc", onto=coarse).elevation.shape
    (2, 3)
    """
    if onto is not None:
        target = _as_given(read_grid(onto))
        with _opened_grid(path, Reading.of(**reading)) as grid:
            on_grid = len(find_horizontal(target).dims) == 2
            fields = averaged(grid, target) if on_grid else sampled(grid, target)
        return _offering_elevation(target.drop_vars(fields, errors="ignore").assign(fields), grid)
    if not isinstance(path, xr.Dataset | xr.DataArray) and not holds_arrays(path):
        return read_points(path, **reading)
    with _opened_grid(path, Reading.of(**reading)) as grid:
        if "grid_cell" in grid.coords:
            return grid
        found = find_horizontal(grid)
        static = _static_part(grid, place_dimensions(grid, found) if found.dims else ())
        return _offering_elevation(static, grid)


def with_sampled(data: xr.Dataset, item: GridLike, reading: Reading) -> xr.Dataset:
    """Maxima with a grid's fields as covariates: sampled at stations, averaged to grid cells."""
    with _opened_grid(item, Reading(crs=reading.crs)) as grid:
        if "grid_cell" in data.coords:
            layout = Layout.from_json(data["grid_cell"].attrs["layout"])
            cells = data["grid_cell"].values
            fields = {
                name: xr.Variable("site", layout.flatten(field)[cells], field.attrs)
                for name, field in averaged(grid, _as_given(data)).items()
            }
        else:
            fields = sampled(grid, data)
    offered = with_elevation(xr.Dataset(fields))
    if kept := [str(name) for name in offered if name in data.variables]:
        warnings.warn(
            f"The data have their own {listing(kept)}, so the grid's is named grid_{kept[0]}.",
            SpatialmaxWarning,
            stacklevel=3,
        )
    names = {name: f"grid_{name}" for name in kept}
    return data.assign_coords(dict(offered.rename(names).variables))


def _as_given(places: xr.Dataset) -> xr.Dataset:
    """The grid that maxima were on, or else the places themselves."""
    if "grid_cell" not in places.coords:
        return places
    layout = Layout.from_json(places["grid_cell"].attrs["layout"])
    return xr.Dataset(coords=dict(layout.variables))


@contextmanager
def _opened_grid(item: GridLike, reading: Reading) -> Iterator[xr.Dataset]:
    """With its values still on the disk."""
    if isinstance(item, xr.Dataset | xr.DataArray):
        yield _placed(decoded(as_dataset(item, "values")))
        return
    if not holds_arrays(item) and os.path.isfile(item):
        raise InputError(f"{item} is no grid: give NetCDF, GeoTIFF, GRIB or Zarr.")
    first, *others = parts_of(item)
    with opened(first, reading, static=True) as dataset:
        grid = _placed(dataset)
        for part in others:
            with opened(part, Reading(crs=reading.crs, missing=reading.missing)) as other:
                grid = _with_fields(grid, _placed(other))
        yield grid


def _placed(dataset: xr.Dataset) -> xr.Dataset:
    if "grid_cell" in dataset.coords:
        return dataset
    dataset = without_spare_dimensions(dataset)
    if not find_horizontal(dataset).names:
        raise InputError(
            f"None of its variables ({listing(dataset.variables, 12)}) is known to be a "
            "coordinate: name them lon and lat, or x and y."
        )
    return with_elevation(dataset) if find_time_dimension(dataset) else dataset


def _with_fields(grid: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    found = find_horizontal(grid)
    if not all(
        n in other and grid[n].variable.equals(other[n].variable) for n in found.names.values()
    ):
        raise InputError("It is on another grid than the rest: unpack the one that you need.")
    fields = {k: a.variable for k, a in other.items() if set(a.dims) == set(found.dims)}
    return grid.assign({name: field for name, field in fields.items() if name not in grid})


def _offering_elevation(places: xr.Dataset, grid: xr.Dataset) -> xr.Dataset:
    """A GeoTIFF's only band is as a rule terrain, though nothing may say so."""
    places = with_elevation(places)
    unnamed = [name for name, array in grid.items() if "unnamed_band" in array.attrs]
    if "elevation" in places.variables or not unnamed:
        return places
    warnings.warn(
        f"The GeoTIFF's band has no name, and is offered as {unnamed[0]} and as elevation: "
        f"{option('columns')} with elevation=band_1 says that it is the height.",
        SpatialmaxWarning,
        stacklevel=3,
    )
    return places.assign(elevation=places[unnamed[0]].variable)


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
    return result.drop_encoding()
