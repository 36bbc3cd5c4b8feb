"""Results as DataFrame, GeoDataFrame and CSV."""

import csv
import os
import re
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.output import replacing
from spatialmax.sites import as_maxima, lonlat_of
from spatialmax.sites.coordinates import as_dataset, find_horizontal, is_grid_mapping
from spatialmax.sites.geodesy import crs_unit, km_per_unit

if TYPE_CHECKING:
    import geopandas

Tabular: TypeAlias = pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray

# What starts a formula in a spreadsheet, full-width forms included. Apostrophes that are
# already in front get one more, so that reading the file back restores the text exactly.
_FORMULA = r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])"
_STARTS_FORMULA = re.compile(_FORMULA)
PROTECTED = re.compile(f"^'(?={_FORMULA})")
_STATED = ("units", "extreme", "duration", "long_name")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def to_dataframe(data: Tabular) -> pd.DataFrame:
    """A flat table: a row for each combination of labels, a column for each variable.

    Coordinates such as ``lon`` and ``name`` become columns. Grid mappings, cell bounds and the
    station markers that ride along with a map are left out.

    Parameters
    ----------
    data : xarray or pandas object
        Return levels, a summary, maxima or any other labelled values.

    Returns
    -------
    pandas.DataFrame
        Labels and coordinates first, then the values.

    Examples
    --------
    >>> levels = xr.Dataset({"level": ("site", [38.5, 40.0])}, {"site": ["007", "012"]})
    >>> sm.io.to_dataframe(levels)
      site  level
    0  007   38.5
    1  012   40.0
    """
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        return _without_index(data)
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "value")
    data = data.drop_vars(_side_variables(data))
    if not data.dims:
        return pd.DataFrame({name: [item.values[()]] for name, item in data.variables.items()})
    table = _without_index(data.to_dataframe())
    values = [name for name in table.columns if name in data.data_vars]
    return table[[name for name in table.columns if name not in values] + values]


def to_geodataframe(data: Tabular) -> "geopandas.GeoDataFrame":
    """The table of `to_dataframe` with a point for each row.

    The points are longitude and latitude (EPSG:4326) where the data has them. Otherwise they
    are ``x`` and ``y``, in the data's coordinate system if it states one.

    Parameters
    ----------
    data : xarray or pandas object
        Return levels, a summary, maxima or any other labelled values.

    Returns
    -------
    geopandas.GeoDataFrame
        The table, with its points as the geometry.

    Examples
    --------
    >>> points = sm.io.to_geodataframe(data["maxima"].max("year"))
    >>> len(points), points.crs.to_epsg()
    (6, 4326)
    """
    import geopandas

    table = to_dataframe(data)
    for east, north in (("lon", "lat"), ("longitude", "latitude")):
        if east in table and north in table:
            points = geopandas.points_from_xy((table[east] + 180) % 360 - 180, table[north])
            return geopandas.GeoDataFrame(table, geometry=points, crs="EPSG:4326")
    if "x" not in table or "y" not in table:
        raise InputError(
            "These results have no lon and lat, nor x and y, so they cannot be placed on a map: "
            "use to_dataframe, or read the data with a station file."
        )
    crs, factor = _projection(data)
    points = geopandas.points_from_xy(table["x"] * factor, table["y"] * factor)
    return geopandas.GeoDataFrame(table, geometry=points, crs=crs)


def write_csv(data: Tabular, path: str | os.PathLike[str]) -> None:
    """Write a table or Dataset as UTF-8 CSV, whole or not at all; ``.gz`` compresses it.

    Text that a spreadsheet would run as a formula (``=``, ``+``, ``-`` or ``@`` first) gets an
    apostrophe in front, which this package's readers remove again.

    Parameters
    ----------
    data : xarray or pandas object
        Return levels, a summary, maxima or any other labelled values.
    path : path
        The file to write or replace.

    Examples
    --------
    >>> sm.io.write_csv(data["maxima"], "maxima.csv")
    >>> sm.read_maxima("maxima.csv").sizes["site"]
    6
    """
    table = pd.DataFrame(to_dataframe(data)).copy()
    texts = [str(name) for name in table.columns]
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufcmM":
            column = table.iloc[:, position].astype(object)
            spelled = {text: _as_text(text) for text in column.dropna().unique()}
            table.isetitem(position, column.map(spelled))
            texts += [text for text in spelled if isinstance(text, str)]
    table.columns = pd.Index([_as_text(name) for name in table.columns])
    # Spreadsheets that split at semicolons or tabs must not find a formula inside a cell.
    hazard = any(re.search(r"[;\t\r]", text) for text in texts)
    # Excel takes UTF-8 for a legacy code page unless there is a byte-order mark.
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    with replacing(path) as scratch:
        table.to_csv(
            scratch,
            index=False,
            encoding=encoding,
            lineterminator="\n",
            quoting=csv.QUOTE_NONNUMERIC if hazard else csv.QUOTE_MINIMAL,
        )


def maxima_table(data: xr.Dataset) -> pd.DataFrame:
    """Maxima as a long table with a row for each value, in the form that `read_maxima` reads."""
    data = as_maxima(data).drop_vars("grid_cell", errors="ignore")
    if "lon" not in data.coords and (degrees := lonlat_of(data)):
        data = data.assign_coords(lon=degrees[0].variable, lat=degrees[1].variable)
    names = {"site": "station", "maxima": "value"}
    if "x" in data.coords:
        factor = km_per_unit(data["x"].attrs.get("units", "km"))
        data = data.assign_coords(x=factor * data["x"].variable, y=factor * data["y"].variable)
        names |= {"x": "x_km", "y": "y_km"}
    table = data.to_dataframe(dim_order=["site", "year"]).dropna(subset="maxima").reset_index()
    first = [name for name in ("site", "year", "maxima", "date", "days") if name in table]
    others = [name for name in table if name not in (*first, *names.values(), *_STATED)]
    stated = {key: data["maxima"].attrs.get(key) for key in _STATED}
    table = table[first + others].rename(columns=names)
    return table.assign(**{key: text for key, text in stated.items() if text})


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and _STARTS_FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _without_index(table: pd.DataFrame) -> pd.DataFrame:
    """Move the index into columns, unless it only numbers the rows or repeats a column."""
    if table.index.names == [None]:
        if pd.api.types.is_integer_dtype(table.index):
            return table.reset_index(drop=True)
        return table.reset_index(names="label")
    repeated = [name for name in table.index.names if name in table.columns]
    return table.drop(columns=repeated).reset_index()


def _side_variables(data: xr.Dataset) -> list[Any]:
    bounds = {item.attrs.get("bounds") for item in data.variables.values()}
    markers = {name for name in data.variables if str(name).startswith("station_")}
    values = [item for name, item in data.data_vars.items() if name not in markers | bounds]
    dimensions = {dimension for item in values for dimension in item.dims}
    return [
        name
        for name, item in data.variables.items()
        if name in bounds or is_grid_mapping(item) or not set(item.dims) <= dimensions
    ]


def _projection(data: Tabular) -> tuple[Any, float]:
    """The stated coordinate system, and the factor from the data's ``x`` to its units."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        return None, 1.0
    found = find_horizontal(as_dataset(data, "value"))
    if found.crs is None or not found.crs.is_projected:
        return found.crs, 1.0
    return found.crs, km_per_unit(found.units or "km") / crs_unit(found.crs)
