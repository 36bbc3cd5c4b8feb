"""From files to daily values or maxima."""

import os
import warnings
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.collecting import collect_records
from spatialmax.io.netcdf.reading import is_netcdf, read_netcdf, read_netcdf_maxima
from spatialmax.io.options import Reading, option
from spatialmax.io.sources import require_file
from spatialmax.io.stations import StationFile, open_stations
from spatialmax.io.tables.covariates import with_covariates
from spatialmax.io.tables.files import TableLike
from spatialmax.io.tables.positions import as_coordinates, require_positions
from spatialmax.io.tables.quantities import settle_units
from spatialmax.io.tables.records import Records, daily_array, own_places, yearly_dataset
from spatialmax.sites import as_maxima
from spatialmax.sites.dimensions import Members

Inputs: TypeAlias = TableLike | Iterable[TableLike]
Data = TypeVar("Data", xr.Dataset, xr.DataArray)
_COORDINATES = ("lon", "lat", "x", "y")


def read_maxima(
    path: Inputs,
    stations: TableLike | None = None,
    *,
    covariates: Inputs | None = None,
    minima: bool | None = None,
    members: Members = None,
    **options: Any,
) -> xr.Dataset:
    """Read annual maxima from tables (long or wide) or from a NetCDF file.

    Parameters
    ----------
    path : a CSV, TSV, xlsx or NetCDF file, a DataFrame, or a list of tables.
    stations : a table or GIS file with each station's coordinates and covariates.
    covariates : a table with a row for each year, or for each station and year; or several.
    minima : mark the values as annual minima.
    variable : the column, archive element or NetCDF variable, if there are several.
    units : the values' units, where the file states none. Nothing is converted.
    layout : "long" (one column of values) or "wide" (a column for each station).
    columns : the columns with unusual names, as in ``{"station": "Gauge", "year": "WY"}``.
    missing : further codes for a missing value.
    decimal, date_order, encoding : how to read 1.234, 01/02/2024, and text that is not UTF-8.
    sheet : the sheet of a workbook.
    crs : the coordinate system of x and y.

    Returns
    -------
    A Dataset with ``maxima(year, site)``, NaN where missing. ``lon`` and ``lat`` (or ``x`` and
    ``y``), covariates and any ``date`` of occurrence are coordinates.

    >>> table = pd.DataFrame({"year": [2001, 2002], "A": [31.0, 33.5], "B": [30.2, -999]})
    >>> read_maxima(table).maxima.sel(site="B").values
    array([30.2,  nan])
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
        parts = collect_records(items, listed, reading, yearly=True)
        data = yearly_dataset(parts)
        data = as_maxima(_placed(data, parts, listed))
        _warn_of_outliers(data["maxima"])
    if minima:
        data["maxima"].attrs["extreme"] = "minimum"
    for item in [] if covariates is None else _as_list(covariates):
        data = with_covariates(data, item, reading)
    return data


def read_daily(path: Inputs, stations: TableLike | None = None, **options: Any) -> xr.DataArray:
    """Read daily values, for `block_maxima`, from tables, archive files or NetCDF.

    GHCN-Daily, NOAA's CSV, ECA&D, DWD and KNMI files are recognised from their content and come
    in physical units, without the values that the archive flags unless ``keep_flagged=True``.
    Several files may hold different stations or different years. The other options are those
    of `read_maxima`.

    Returns
    -------
    A DataArray over (time, site), or over time and a grid's own dimensions; NaN where missing.

    >>> table = pd.DataFrame({"date": ["30.06.2001", "01.07.2001"], "A": [31.0, 33.5]})
    >>> read_daily(table).sel(time="2001-07-01").values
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
    daily = daily_array(parts)
    daily.attrs.pop("extreme", None)
    return _placed(daily, parts, listed)


def _as_list(inputs: Any) -> list[TableLike]:
    single = isinstance(inputs, str | os.PathLike | pd.DataFrame | xr.Dataset | xr.DataArray)
    items = [inputs] if single or not isinstance(inputs, Iterable) else list(inputs)
    if not items:
        raise InputError("The list of files is empty: check the folder and the pattern.")
    return items


def _netcdf_files(items: list[TableLike]) -> list[str]:
    paths = [require_file(item) for item in items if not isinstance(item, pd.DataFrame)]
    netcdf = [path for path in paths if is_netcdf(path) or path.lower().endswith(".nc")]
    if netcdf and len(netcdf) < len(items):
        raise InputError(f"{netcdf[0]} is NetCDF but others are tables: give files of one kind.")
    return netcdf


def _netcdf_options(options: dict[str, Any], listed: StationFile | None) -> dict[str, Any]:
    """Leave out the named columns that are the station file's."""
    if listed is None or not options.get("columns"):
        return options
    own = {role: n for role, n in options["columns"].items() if listed.table.find(n) is None}
    return options | {"columns": own}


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
    return data.assign_coords(as_coordinates(places) | {"site": places.index.to_numpy(str)})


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
