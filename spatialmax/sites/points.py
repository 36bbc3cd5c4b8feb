"""Tables of points as Datasets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from spatialmax.errors import InputError
from spatialmax.sites import geodesy
from spatialmax.sites.layout import label_variable


def points_dataset(points: Any) -> xr.Dataset:
    """A DataFrame, GeoDataFrame or dict of arrays as a Dataset over ``site``."""
    table = _table(points) if isinstance(points, Mapping) else points
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"Places cannot be taken from this {type(points).__name__}: give an xarray object, "
            "a DataFrame or a dict with lon and lat, or use read_grid for a file."
        )
    if isinstance(table.index, pd.MultiIndex):
        table = table.reset_index()
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The places have two columns named {repeated}: remove one.")
    geometry = getattr(table, "active_geometry_name", None)
    columns = {str(name): _values(table[name]) for name in table.columns if name != geometry}
    attributes = {"crs": table.attrs["crs"]} if "crs" in table.attrs else {}
    if geometry is not None:
        columns = {k: v for k, v in columns.items() if k.lower() not in ("lon", "lat", "x", "y")}
        columns |= _geometry_columns(table.geometry)
        attributes = {"crs": table.crs.to_wkt()} if "x" in columns and table.crs else {}
    dataset = xr.Dataset({name: ("site", v) for name, v in columns.items()}, attrs=attributes)
    for name, values in points.items() if isinstance(points, Mapping) else ():
        dataset.variables[str(name)].attrs = attributes_of(values)
    if label_variable(dataset, "site") is None:
        dataset = dataset.assign_coords(site=table.index.to_numpy())
    return dataset


def attributes_of(values: object) -> dict[str, Any]:
    """What an xarray object, or a quantity such as Pint's, says of its values."""
    if isinstance(values, xr.DataArray | xr.Variable):
        return dict(values.attrs) | attributes_of(values.data)
    units = getattr(values, "units", None) if hasattr(values, "magnitude") else None
    return {} if units is None else {"units": str(units)}


def plain_values(values: object) -> NDArray[Any]:
    """The bare array, with NaN where a masked one is masked."""
    values = values.data if isinstance(values, xr.DataArray | xr.Variable) else values
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiu":
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(getattr(values, "magnitude", values))


def _table(columns: Mapping[str, Any]) -> pd.DataFrame:
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(plain_values(v)) for v in columns.values()))
        return pd.DataFrame(dict(zip(columns, arrays, strict=True)))
    except ValueError:
        raise InputError(
            "The places' columns are not lists of one length: give a value for each place, or "
            "an xarray Dataset for a grid."
        ) from None


def _values(column: pd.Series) -> Any:
    if pd.api.types.is_numeric_dtype(column) and column.hasnans:
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def _geometry_columns(geometry: Any) -> dict[str, Any]:
    if not (geometry.geom_type == "Point").all():
        raise InputError("Places must be points: use representative_point() on other shapes.")
    x, y = geometry.x.to_numpy(), geometry.y.to_numpy()
    if geometry.crs is None or not geometry.crs.is_geographic:
        return {"x": x, "y": y}
    lon, lat = geodesy.convert(x, y, geometry.crs.srs, geodesy.LONLAT)
    return {"lon": lon, "lat": lat}
