"""The records of several files, each an archive's or an ordinary table."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io import archives
from spatialmax.io.options import Reading, option
from spatialmax.io.sources import Source, open_sources
from spatialmax.io.stations import StationFile
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.files import TableLike, is_gis_or_frame, parse_source, read_gis_or_frame
from spatialmax.io.tables.layouts import dated, has_times, stem_of, table_records
from spatialmax.io.tables.quantities import NoSuchVariable
from spatialmax.io.tables.records import Records
from spatialmax.io.tables.wide import are_members
from spatialmax.sites.cleaning import listing


def collect_records(
    items: list[TableLike], listed: StationFile | None, reading: Reading, *, yearly: bool
) -> list[Records]:
    """Read every file; one that lacks the variable is left out if others have it."""
    if reading.select:
        raise InputError(
            f"{option('select')} is for the dimensions of NetCDF and the like: choose a table's "
            f"column or rows with {option('variable')}."
        )
    collector = _Collector(listed, yearly, listed.keys() if listed else set())
    for item in items:
        if isinstance(item, pd.DataFrame) or is_gis_or_frame(item):
            collector.add_table(*read_gis_or_frame(item, reading))
            continue
        first = len(collector.parts)
        packed = [collector.add_source(source, reading) for source in open_sources(item)]
        if listed is None and (stations := next(filter(None, packed), None)):
            collector.parts[first:] = [_located(part, stations) for part in collector.parts[first:]]
    if not collector.parts:
        raise next(iter(collector.lacking.values()), InputError(f"{items[0]} holds no values."))
    if collector.lacking:
        warnings.warn(
            f"Left out for having no {reading.variable or 'values'}: {listing(collector.lacking)}.",
            SpatialmaxWarning,
            stacklevel=3,
        )
    return collector.parts


class _Collector:
    def __init__(self, listed: StationFile | None, yearly: bool, keys: set[str]) -> None:
        self.listed, self.yearly, self.keys = listed, yearly, keys
        self.parts: list[Records] = []
        self.lacking: dict[str, NoSuchVariable] = {}

    def add_source(self, source: Source, reading: Reading) -> StationFile | None:
        """Add a file's records, or return it if it is the station list inside a zip file."""
        try:
            if records := archives.read_raw_series(source, reading):
                self.parts.append(records)
                return None
        except NoSuchVariable as error:
            self.lacking[source.name] = error
            return None
        table = archives.read_station_list(source, reading) or parse_source(
            source, reading, lambda table: has_times(table, reading)
        )
        if "lon" in table.roles() and not has_times(table, reading):
            if source.in_zip:
                return StationFile(table, reading)
            raise InputError(
                f"{source.name} has coordinates but no years or dates: give a station list as "
                f"{option('stations')}, or name the column of dates with {option('columns')}."
            )
        self.add_table(table, reading)
        return None

    def add_table(self, table: Table, reading: Reading) -> None:
        self._require_columns(table, reading)
        try:
            if records := archives.read_table_series(table, reading):
                self.parts.append(dated(records, table, self.yearly))
            else:
                _warn_of_tenths(table, reading)
                for member, own in _members(table, reading):
                    records = table_records(own, reading, yearly=self.yearly, listed=self.keys)
                    self.parts += _columns_as_members(replace(records, member=member), reading)
        except NoSuchVariable as error:
            self.lacking[table.source] = error

    def _require_columns(self, table: Table, reading: Reading) -> None:
        """A column that the user named must be in the data or in the station file."""
        tables = [table, *([self.listed.table] if self.listed else [])]
        for name in (reading.columns or {}).values():
            if all(own.find(name) is None for own in tables):
                choices = listing(table.names, 20)
                raise InputError(f"{table.source} has no column {name!r}: choose from {choices}.")


def _members(table: Table, reading: Reading) -> Iterator[tuple[str | None, Table]]:
    """The rows of each member of an ensemble, without the column that names it."""
    column = table.roles(reading.columns).get("member")
    cells = None if column is None else table.cells(column)
    if cells is None or len(cells.words) > len(table) / 2:
        yield None, table
        return
    rest = [j for j in range(len(table.names)) if j != column]
    names, units = [table.names[j] for j in rest], [table.units[j] for j in rest]
    table = replace(table, names=names, units=units, codes=table.codes[:, rest])
    for position, member in enumerate(cells.words):
        yield member, table.rows(cells.index == position)


def _columns_as_members(records: Records, reading: Reading) -> list[Records]:
    """Columns such as run1 and run2 are the members of an ensemble at one station."""
    if reading.layout is not None or records.places is not None or not are_members(records.labels):
        return [records]
    one = replace(records, labels=[stem_of(records.source)], site=0 * records.site)
    return [
        replace(one.rows(records.site == position), member=label)
        for position, label in enumerate(records.labels)
    ]


def _warn_of_tenths(table: Table, reading: Reading) -> None:
    """An archive's file with edited column names is read as a plain table, and so not scaled."""
    if reading.layout is None and re.search(r"\bin \(?0\.1\b|\btenths\b", table.preamble):
        warnings.warn(
            f"The header of {table.source} speaks of tenths, but its columns are not those of a "
            "known archive, so the values are taken as they stand: check their size.",
            SpatialmaxWarning,
            stacklevel=2,
        )


def _located(part: Records, stations: StationFile) -> Records:
    places = stations.describe(part.labels, np.ones(len(part.labels), bool))
    return replace(part, places=places.set_axis(part.labels))
