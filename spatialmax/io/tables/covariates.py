"""Covariates by year, such as the global mean temperature, from a table of their own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.io.options import Reading
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.dates import years_of
from spatialmax.io.tables.files import (
    TableLike,
    is_gis_or_frame,
    only_source,
    parse_source,
    read_gis_or_frame,
)
from spatialmax.io.tables.identifiers import match_labels
from spatialmax.io.tables.positions import covariate_units, read_covariates
from spatialmax.io.tables.row_times import row_times, settle_time_roles
from spatialmax.sites.cleaning import listing


def with_covariates(data: xr.Dataset, item: TableLike, reading: Reading) -> xr.Dataset:
    """Add a table's columns as coordinates over year, or over (year, site) if it has stations."""
    table = _open(item, replace(reading, sheet=None))
    roles = settle_time_roles(table, table.roles(reading.columns))
    if not {"year", "date"} & set(roles):
        raise table.lacks("year", "year")
    timing: dict[str, int] = {role: roles[role] for role in ("year", "date") if role in roles}
    year, date = row_times(table, timing, reading, True)
    keys = [years_of(date) if year is None else year]
    # Blocks shorter than a year take the value of the year that they start in.
    wanted = [np.floor(data["year"].values)]
    dims, years = ["year"], keys[0]
    used = list(timing.values())
    if "member" in roles and "member" in data.coords:
        cells = table.cells(roles["member"])
        labels, own = np.unique(data["member"].values, return_inverse=True)
        member = match_labels(labels.tolist(), cells.words, table.source)[own]
        width = len(cells.words) + 1  # so that a member with no rows, -1, matches none
        keys, wanted = [width * years + cells.index], [width * wanted[0] + member]
        used.append(roles["member"])
    if "station" in roles:
        cells = table.cells(roles["station"])
        keys.append(cells.index)
        wanted.append(match_labels(data["site"].values.tolist(), cells.words, table.source))
        dims.append("site")
        used.append(roles["station"])
    index = pd.MultiIndex.from_arrays(keys)
    if index.has_duplicates:
        row = int(index.duplicated().argmax())
        raise InputError(f"{table.place(row)} repeats the year {years[row]:g}: keep one row.")
    rows = index.get_indexer(pd.MultiIndex.from_product(wanted)).reshape([len(w) for w in wanted])
    _require_rows(data, xr.DataArray(rows, dims=dims), table.source)

    needed, inverse = np.unique(rows.clip(0), return_inverse=True)
    columns = read_covariates(table.rows(needed), used, reading)
    if not columns:
        raise InputError(f"{table.source} has no covariate beside its years: add a named column.")
    for name, values in columns.items():
        if name in data.variables:
            raise InputError(
                f"The data have a {name} already: rename that column of {table.source}."
            )
        text = values.dtype.kind == "O"
        spread = np.where(rows < 0, "" if text else np.nan, values[inverse.reshape(rows.shape)])
        units = None if text else covariate_units(table).get(name)
        about = {"units": units} if units else {}
        data = data.assign_coords({name: (dims, spread.astype(str if text else float), about)})
    return data


def _open(item: TableLike, reading: Reading) -> Table:
    if isinstance(item, pd.DataFrame) or is_gis_or_frame(item):
        return read_gis_or_frame(item, reading)[0]
    return parse_source(only_source(item), reading, lambda table: "year" in table.roles())


def _require_rows(data: xr.Dataset, rows: xr.DataArray, source: str) -> None:
    absent = (data["maxima"].notnull() & (rows < 0)).values
    if absent.any():
        station = f" at station {data['site'].values[absent.any(axis=0)][0]}"
        years = absent[:, absent.any(axis=0).argmax()] if rows.ndim > 1 else absent.any(axis=1)
        raise InputError(
            f"{source} has no row for {listing(data['year'].values[years])}"
            f"{station if rows.ndim > 1 else ''}: add it, or remove those years from the data."
        )
