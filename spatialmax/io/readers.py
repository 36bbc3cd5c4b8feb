"""From files to daily values or maxima."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.collecting import collect_records
from spatialmax.io.grids import GridLike, with_sampled
from spatialmax.io.netcdf.formats import holds_arrays
from spatialmax.io.netcdf.reading import read_netcdf, read_netcdf_maxima
from spatialmax.io.options import Reading, ReadingOptions, option
from spatialmax.io.sources import require_file
from spatialmax.io.stations import StationFile, open_stations
from spatialmax.io.tables.arranging import Data, by_member, daily_array, own_places, yearly_dataset
from spatialmax.io.tables.covariates import with_covariates
from spatialmax.io.tables.files import TableLike
from spatialmax.io.tables.positions import as_coordinates, covariate_units, require_positions
from spatialmax.io.tables.quantities import settle_units
from spatialmax.io.tables.records import Records
from spatialmax.sites import as_maxima
from spatialmax.sites.dimensions import Members

Inputs: TypeAlias = TableLike | Iterable[TableLike]
_COORDINATES = ("lon", "lat", "x", "y")


def read_maxima(
    path: Inputs,
    stations: TableLike | None = None,
    *,
    covariates: TableLike | GridLike | Iterable[TableLike | GridLike] | None = None,
    minima: bool | None = None,
    members: Members = None,
    **options: Unpack[ReadingOptions],
) -> xr.Dataset:
    """Read annual maxima from tables (long or wide), archives or a file of arrays.

    Parameters
    ----------
    path : path, pandas.DataFrame or list of them
        Text tables, workbooks, USGS peaks or NRFA ``.AM`` files; or one NetCDF, GRIB or Zarr file.
    stations : path or pandas.DataFrame, optional
        A table or GIS file with each station's coordinates and covariates.
    covariates : path, pandas.DataFrame, xarray object or list of them, optional
        A table with a row for each year, or for each station and year. Or a grid in any CRS, such
        as terrain, which is sampled at the stations or averaged to the cells of gridded maxima.
    minima : bool, optional
        Mark the values as annual minima.
    members : str or sequence of str, optional
        The dimension or column that counts the members of an ensemble, if its name is unusual.
    **options
        What the files leave unsaid:

        ``variable``
            The column, archive element or NetCDF variable, if there are several.
        ``units``
            The values' units, where the file states none. Nothing is converted.
        ``layout``
            "long" (one column of values) or "wide" (a column for each station).
        ``columns``
            The columns with unusual names, as in ``{"station": "Gauge", "year": "WY"}``.
        ``select``
            One value of each further dimension, as in ``{"level": 850}``.
        ``missing``
            Further codes for a missing value.
        ``decimal``, ``date_order``, ``encoding``
            How to read 1.234, 01/02/2024, and text that is not UTF-8.
        ``sheet``
            The sheet of a workbook.
        ``crs``
            The coordinate system of x and y.
        ``keep_flagged``
            Keep the values that an archive marks as suspect.
        ``historic``
            Take the ungauged years around USGS's historic peaks to have had smaller floods.

    Returns
    -------
    xarray.Dataset
        ``maxima(year, site)``, NaN where missing. ``lon`` and ``lat`` (or ``x`` and ``y``),
        covariates and any ``date`` of occurrence are coordinates.

    Examples
    --------
    >>> maxima = sm.read_maxima("annual_max.csv", stations="stations.csv", units="degC")
    >>> dict(maxima.sizes)
    {'year': 52, 'site': 36}
    """
    reading = Reading.of(**options)
    items = _as_list(path)
    listed = None if stations is None else open_stations(stations, reading)
    if netcdf := _netcdf_files(items):
        if len(netcdf) > 1:
            raise InputError("Maxima come from one NetCDF file: join these with xarray first.")
        data = read_netcdf_maxima(netcdf[0], members=members, **_netcdf_options(options, listed))
        data["maxima"].attrs |= settle_units(netcdf[0], data["maxima"].attrs.get("units"), reading)
        if listed is not None:
            data = as_maxima(_placed(data, [], listed))
    else:
        if isinstance(members, str):
            reading = replace(reading, columns={**(reading.columns or {}), "member": members})
        parts = collect_records(items, listed, reading, yearly=True)
        data = by_member(parts, yearly_dataset)
        data = as_maxima(_placed(data, parts, listed))
        _warn_of_outliers(data["maxima"])
    if minima:
        data["maxima"].attrs["extreme"] = "minimum"
    for item in [] if covariates is None else _as_list(covariates):
        is_grid = isinstance(item, xr.Dataset | xr.DataArray) or holds_arrays(item)
        data = (with_sampled if is_grid else with_covariates)(data, item, reading)
    return data


def read_daily(
    path: Inputs, stations: TableLike | None = None, **options: Unpack[ReadingOptions]
) -> xr.DataArray:
    """Read daily or sub-daily values, for `block_maxima`.

    The files of GHCN-Daily, NOAA, ECA&D, DWD, KNMI, USGS and Environment Canada are recognised
    from their content. They come in physical units, without the values that the archive flags.

    Parameters
    ----------
    path : path, pandas.DataFrame or list of them
        Tables or archive files; or NetCDF, GRIB or Zarr, also zipped. Several files may hold
        different stations or different years.
    stations : path or pandas.DataFrame, optional
        A table or GIS file with each station's coordinates and covariates.
    **options
        Those of `read_maxima`.

    Returns
    -------
    xarray.DataArray
        Over (time, site), or over time and a grid's own dimensions; NaN where missing. A large
        file stays on the disk. Rain that was measured over several days is spread over them, and
        the coordinate ``days_in_total`` gives their number on the last.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"date": ["30.06.2001", "01.07.2001"], "A": [31.0, 33.5]})
    >>> sm.read_daily(table).sel(time="2001-07-01").values
    array([33.5])
    """
    reading = Reading.of(**options)
    items = _as_list(path)
    listed = None if stations is None else open_stations(stations, reading)
    if netcdf := _netcdf_files(items):
        daily = read_netcdf(netcdf, **_netcdf_options(options, listed))
        daily = daily.assign_attrs(settle_units(netcdf[0], daily.attrs.get("units"), reading))
        return daily if listed is None else _placed(daily, [], listed)
    parts = collect_records(items, listed, reading, yearly=False)
    daily = by_member(parts, daily_array).transpose("time", ...)
    daily.attrs.pop("extreme", None)
    return _placed(daily, parts, listed)


def _as_list(inputs: Any) -> list[Any]:
    single = isinstance(inputs, str | os.PathLike | pd.DataFrame | xr.Dataset | xr.DataArray)
    items = [inputs] if single or not isinstance(inputs, Iterable) else list(inputs)
    if not items:
        raise InputError("The list of files is empty: check the folder and the pattern.")
    return items


def _netcdf_files(items: list[TableLike]) -> list[str]:
    netcdf = [
        str(item)
        for item in items
        if not isinstance(item, pd.DataFrame)
        and (holds_arrays(item) or require_file(item).lower().endswith(".nc"))
    ]
    if netcdf and len(netcdf) < len(items):
        raise InputError(f"{netcdf[0]} is NetCDF but others are tables: give files of one kind.")
    return netcdf


def _netcdf_options(options: Mapping[str, Any], listed: StationFile | None) -> dict[str, Any]:
    """Leave out the named columns that are the station file's."""
    if listed is None or not options.get("columns"):
        return dict(options)
    own = {role: n for role, n in options["columns"].items() if listed.table.find(n) is None}
    return {**options, "columns": own}


def _placed(data: Data, parts: list[Records], listed: StationFile | None) -> Data:
    """Add what the data files and, overruling them, the station file say about each station."""
    values = data["maxima"] if isinstance(data, xr.Dataset) else data
    if listed is not None and ("site" not in data.dims or "grid_cell" in data.coords):
        raise InputError(f"A grid has its own coordinates: leave out {option('stations')}.")
    labels = data["site"].values.tolist()
    # A station with no values will be left out, so it needs no coordinates.
    needed = np.ones(len(labels), bool)
    if values.chunks is None:
        needed = values.notnull().any([dim for dim in values.dims if dim != "site"]).values
    places: pd.DataFrame = own_places(parts, labels)
    source = parts[0].source if len(parts) == 1 else "The data"
    if listed is not None:
        described = listed.describe(labels, needed)
        if set(_COORDINATES) & set(described):
            data = data.drop_vars(_COORDINATES, errors="ignore")
            places = places.drop(columns=list(_COORDINATES), errors="ignore")
            source = listed.table.source
        elif not set(_COORDINATES) & {*places, *data.coords}:
            warnings.warn(str(listed.lacks_coordinates()), SpatialmaxWarning, stacklevel=3)
        plane = places.attrs | described.attrs
        places = places.set_axis(described.index).assign(**dict(described.items()))
        places.attrs = plane
    require_positions(places[needed], source)
    units = covariate_units(listed.table) if listed else {}
    return data.assign_coords(as_coordinates(places, units) | {"site": places.index.to_numpy(str)})


def _warn_of_outliers(maxima: xr.DataArray) -> None:
    """Name a zero that may mean "no data", or a value that may have lost its decimal mark."""
    values = np.sort(maxima.values[maxima.notnull().values])
    rest = values[values != 0]
    if rest.size < 20:
        return
    low, quartile, upper = np.quantile(rest, [0, 0.25, 0.75]).tolist()
    odd = None
    step = np.diff(np.unique(rest)).min(initial=abs(low) / 4)
    if values[0] == 0 and low > max(quartile - low, 3 * step):
        odd = 0.0
    for value, others in ((values[-1], values[:-1]), (values[0], values[1:])):
        # A heavy tail has long gaps too, but then the other values are spread out as well.
        reach = np.ptp(others)
        if np.abs(value - others).min() > 3 * reach and reach < 15 * (upper - quartile):
            odd = value
    if odd is not None:
        where = maxima[tuple(np.argwhere(maxima.values == odd)[0])]
        warnings.warn(
            f"Station {where['site'].item()} has {odd:g} in {where['year'].item():g}, "
            f"far from the other values: check it, and give {option('missing', f'{odd:g}')} if it "
            "means no data.",
            SpatialmaxWarning,
            stacklevel=3,
        )
