"""Station files, and tables of points to predict at."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.io.archives import read_station_list
from spatialmax.io.options import Reading
from spatialmax.io.sources import Source
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.files import (
    TableLike,
    is_gis_or_frame,
    only_source,
    parse_source,
    read_gis_or_frame,
)
from spatialmax.io.tables.identifiers import fuller_spelling, loose_key, match_labels
from spatialmax.io.tables.names import role_of
from spatialmax.io.tables.positions import (
    as_coordinates,
    covariate_units,
    describe_sites,
    one_row_each,
    placing_roles,
    read_covariates,
    require_positions,
)
from spatialmax.sites.cleaning import listing


@dataclass(frozen=True)
class StationFile:
    """A table of places. Only the rows asked for are parsed, so only they must be sound."""

    table: Table
    reading: Reading

    @classmethod
    def open(cls, item: TableLike | Source, reading: Reading) -> "StationFile":
        if not isinstance(item, Source):
            if is_gis_or_frame(item):
                return cls(*read_gis_or_frame(item, reading))
            assert not isinstance(item, pd.DataFrame)
            item = only_source(item)

        def suits(table: Table) -> bool:
            roles = table.roles(reading.columns)
            return _is_placed(roles) and not {"year", "date"} & set(roles)

        return cls(read_station_list(item, reading) or parse_source(item, reading, suits), reading)

    @property
    def roles(self) -> dict[str, int]:
        return self.table.roles(self.reading.columns)

    def keys(self) -> set[str]:
        """The loose keys of all ids and names."""
        columns = self._id_columns()
        return {loose_key(word) for column in columns for word in self.table.cells(column).words}

    def describe(self, labels: list[str], needed: Any) -> pd.DataFrame:
        """A row for each label, indexed by its best spelling; the ``needed`` ones must be here."""
        table, roles = self.table, self.roles
        matches = []
        for column in self._id_columns():
            cells = table.cells(column)
            found = match_labels(labels, cells.words, table.source)
            matches.append((cells, found))
            if (found >= 0).all():
                break
        cells, found = max(matches, key=lambda match: (match[1] >= 0).sum())
        if (absent := (found < 0) & needed).any():
            raise InputError(
                f"{table.source} has no row for station {listing(np.array(labels)[absent])}, so "
                f"there are no coordinates: add the row (its ids are {listing(cells.words, 3)}), "
                "or remove the station from the data."
            )
        spelled = [
            fuller_spelling(label, cells.words[at]) if at >= 0 else label
            for label, at in zip(labels, found, strict=True)
        ]
        owner = np.full(len(cells.words), -1)
        owner[found[found >= 0]] = np.flatnonzero(found >= 0)
        site = cells.spread(owner)
        roles = {role: j for role, j in roles.items() if j != cells.columns[0]}
        return self._places(table.rows(site >= 0), roles, cells.columns, site[site >= 0], spelled)

    def points(self) -> xr.Dataset:
        """Every row as a point."""
        table, roles = self.table, self.roles
        if not _is_placed(roles):
            raise self.lacks_coordinates()
        ids = [roles[role] for role in ("station", "name") if role in roles][:1]
        labels = table.cells(*ids).texts() if ids else np.arange(len(table))
        if ids and len(set(labels) - {""}) < len(labels):
            ids, labels = [], np.arange(len(table))
        roles = {role: j for role, j in roles.items() if j not in ids}
        places = self._places(table, roles, ids, np.arange(len(table)), labels)
        require_positions(places.set_axis(table.lines), table.source, network=False)
        variables = as_coordinates(places, covariate_units(table))
        placing = [name for name in variables if name in ("lon", "lat", "x", "y")]
        return xr.Dataset(variables, {"site": labels.astype(str) if ids else labels}).set_coords(
            placing
        )

    def lacks_coordinates(self) -> InputError:
        absent = "lat" if "lon" in self.roles else "lon"
        return self.table.lacks(f"{absent} (nor x and y)", absent)

    def _places(
        self, table: Table, roles: dict[str, int], ids: list[int], site: Any, labels: Any
    ) -> pd.DataFrame:
        places = describe_sites(table, roles, site, labels, self.reading)
        others = read_covariates(table, {*ids, *placing_roles(roles).values()}, self.reading)
        # A station's history has a row for each period, and columns that say which.
        if len(site) > len(set(site.tolist())):
            varying = pd.DataFrame(others).groupby(site).nunique().max() > 1 if others else {}
            others = {name: values for name, values in others.items() if not varying[name]}
        for name, column in one_row_each(pd.DataFrame(others), table, site, labels).items():
            places[name] = column.to_numpy()
        return places

    def _id_columns(self) -> list[int]:
        roles = self.roles
        named = [
            j for j, name in enumerate(self.table.names) if (role_of(name) or "-")[0] == "station"
        ]
        columns = [*(roles[role] for role in ("station", "name") if role in roles), *named]
        if 0 not in roles.values():
            columns.append(0)
        if not columns:
            raise self.table.lacks("station", "station")
        if ("lon" in roles) != ("lat" in roles) and not _is_placed(roles):
            raise self.lacks_coordinates()
        return list(dict.fromkeys(columns))


def open_stations(item: TableLike, reading: Reading) -> StationFile:
    """The station file that goes with data; ``sheet`` names the data's sheet, not this one's."""
    is_layer = is_gis_or_frame(item)
    return StationFile.open(item, reading if is_layer else replace(reading, sheet=None))


def read_points(path: TableLike, **options: Any) -> xr.Dataset:
    """Points with their covariates over ``site``, from a table or a GIS file."""
    return StationFile.open(path, Reading.of(**options)).points()


def _is_placed(roles: dict[str, int]) -> bool:
    return bool({"lon", "x"} & set(placing_roles(roles)))
