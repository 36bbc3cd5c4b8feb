"""One table from a text file, a workbook, a GIS file or a DataFrame."""

import os
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from spatialmax.errors import InputError
from spatialmax.io.options import Reading, option
from spatialmax.io.sources import Source, open_sources, require_file
from spatialmax.io.tables.building import table_from_frame
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.formats.delimited import read_delimited
from spatialmax.io.tables.formats.workbooks import read_workbook
from spatialmax.io.tables.names import role_of
from spatialmax.sites.cleaning import listing

TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Suits = Callable[[Table], bool]
_GIS_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".fgb")


def parse_source(source: Source, reading: Reading, suits: Suits) -> Table:
    """The table in a source; ``suits`` tells the right sheet of a workbook."""
    if source.is_workbook:
        return read_workbook(source, reading, suits)
    return read_delimited(source, source.find_encoding(reading.encoding), reading)


def only_source(path: str | os.PathLike[str]) -> Source:
    source, *others = open_sources(path)
    if others:
        raise InputError(f"{path} holds several tables: unpack it and give the one you need.")
    return source


def is_gis_or_frame(item: TableLike) -> bool:
    if isinstance(item, pd.DataFrame):
        return True
    name = require_file(item)
    if name.lower().endswith(".zip") and zipfile.is_zipfile(name):
        with zipfile.ZipFile(name) as archive:
            return any(member.lower().endswith(".shp") for member in archive.namelist())
    return name.lower().endswith(_GIS_SUFFIXES)


def read_gis_or_frame(item: TableLike, reading: Reading) -> tuple[Table, Reading]:
    """A table with any points as the columns x and y, and options that hold their CRS."""
    if isinstance(item, pd.DataFrame):
        name, frame = "The DataFrame", item
    else:
        name = require_file(item)
        frame = _read_layer(name, reading)
    if getattr(frame, "active_geometry_name", None) is None:
        return table_from_frame(frame, name), reading
    layer: Any = frame
    shapes = layer.geometry
    if (shapes.count_geometries() > 1).any() or shapes.geom_type.str.contains("Poly|Line").any():
        raise InputError(f"{name} holds other shapes than single points: give a layer of points.")
    corners = shapes.bounds
    placing = [c for c in frame if (role_of(str(c)) or "-")[0] in ("lon", "lat", "x", "y")]
    plain = pd.DataFrame(frame.drop(columns=[shapes.name, *placing]))
    plain = plain.assign(x=corners["minx"], y=corners["miny"])
    return table_from_frame(plain, name), replace(reading, crs=shapes.crs or reading.crs)


def _read_layer(name: str, reading: Reading) -> pd.DataFrame:
    import geopandas
    from pyogrio.errors import DataLayerError, DataSourceError

    path = Path(name).resolve()
    try:
        layers = geopandas.list_layers(path)
        points = layers["name"][layers["geometry_type"].fillna("").str.contains("Point")].tolist()
        names = points or layers["name"].tolist()
        if reading.sheet in names:
            names = [reading.sheet]
        if len(names) != 1:
            raise InputError(
                f"{name} has the layers {listing(names, 12)}: choose one with {option('sheet')}."
            )
        return geopandas.read_file(path, layer=names[0])
    except (DataSourceError, DataLayerError, UnicodeError):
        raise InputError(
            f"{name} cannot be read as a GIS file: give GeoJSON, a GeoPackage, or a shapefile "
            "with its .shx and .dbf beside it."
        ) from None
