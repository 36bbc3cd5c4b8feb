"""Weather archives, recognised by their content."""

from spatialmax.io.archives import dwd, ecad, eccc, ghcn, knmi, noaa, nrfa, usgs
from spatialmax.io.options import Reading
from spatialmax.io.sources import Source
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.records import Records


def read_raw_series(source: Source, reading: Reading) -> Records | None:
    """The values of an archive file that has no header, or None if this is no such file."""
    return (
        ghcn.read_dly(source, reading)
        or ghcn.read_rows(source, reading)
        or nrfa.read(source, reading)
    )


def read_table_series(table: Table, reading: Reading) -> Records | None:
    """The values of an archive's table, or None if it is an ordinary one."""
    if reading.layout is not None:
        return None
    for archive in (ecad, dwd, knmi, noaa, usgs, eccc):
        if archive.recognises(table):
            return archive.read(table, reading)
    return ghcn.read_named_rows(table, reading)


def read_station_list(source: Source, reading: Reading) -> Table | None:
    """An archive's fixed-width station list, or None if this is no such file."""
    return ghcn.read_stations(source, reading) or dwd.read_stations(source, reading)
