"""From a long or a wide table to records."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spatialmax.errors import InputError
from spatialmax.io.durations import find_duration
from spatialmax.io.options import Reading, option
from spatialmax.io.tables import names
from spatialmax.io.tables.cells import Cells, Table, counts_rows
from spatialmax.io.tables.dates import as_year, compose_dates, is_date, read_dates, read_years
from spatialmax.io.tables.identifiers import loose_key, read_labels
from spatialmax.io.tables.numbers import holds_numbers, read_numbers, read_values
from spatialmax.io.tables.positions import (
    covariate_units,
    describe_sites,
    placing_roles,
    read_covariates,
)
from spatialmax.io.tables.preamble import with_preamble
from spatialmax.io.tables.quantities import NoSuchVariable, describe, pick_variable
from spatialmax.io.tables.records import Records
from spatialmax.io.tables.row_times import read_part, row_times, settle_time_roles
from spatialmax.io.tables.totals import some, with_totals
from spatialmax.io.tables.wide import is_counter, station_columns
from spatialmax.sites.cleaning import listing

_COUNTERS = ("", "id", "no", "nr", "index", "row", "fid", "objectid", "unnamed0")


def has_times(table: Table, reading: Reading) -> bool:
    """Whether a table has years or dates, down a column or along its header."""
    roles = settle_time_roles(table, table.roles(reading.columns))
    return bool({"year", "date"} & set(roles) or _header_times(table, roles))


def table_records(
    table: Table, reading: Reading, *, yearly: bool, listed: Collection[str] = ()
) -> Records:
    """The values of a table; ``listed`` are the loose keys of a station file's ids."""
    table = _without_counter(table, reading)
    roles = settle_time_roles(table, table.roles(reading.columns))
    if "element" not in roles and (column := _durations_down(table, roles)) is not None:
        roles["element"] = column
    if "element" in roles and len(table.cells(roles["element"]).words) > 1:
        cells = table.cells(roles["element"])
        element = pick_variable(table.source, cells.words, reading)
        table, reading = table.rows(cells.texts() == element), replace(reading, variable=None)
    if reading.variable is not None and (column := table.find(reading.variable)) is not None:
        roles = {role: j for role, j in roles.items() if j != column} | {"value": column}
    spread = None if reading.layout == "long" else _header_times(table, roles)
    if spread:
        records = _times_across(table, roles, spread, reading)
    elif not {"year", "date"} & set(roles):
        raise table.lacks("year or date", "year" if yearly else "date")
    elif _is_wide(table, roles, reading, listed):
        records = _stations_across(table, roles, reading, yearly, listed)
    else:
        records = _long(table, roles, reading, yearly)
    if not spread and not {"station", "name"} & set(roles):
        _require_one_row_a_time(records, table)
    records = with_preamble(records, table, reading)
    spans = [j for j, name in enumerate(table.names) if names.is_span(name)]
    if spans and not yearly and records.date is not None and len(records.value) == len(table):
        days = read_numbers(table.cells(spans[0]), reading)
        records = dated(records, table)
        days = days[np.searchsorted(table.lines, records.lines)]
        return with_totals(records, some(records, days > 1), days)
    return dated(records, table, yearly)


def _durations_down(table: Table, roles: dict[str, int]) -> int | None:
    """A column "duration", if it has one value, or each year stands once for each of its values."""
    found = [j for j, n in enumerate(table.names) if names.plain(n).startswith("duration")]
    keys = [j for role, j in roles.items() if role in ("station", "name", "year")]
    if not found or "year" not in roles:
        return None
    if len(words := table.cells(found[0]).words) == 1:
        return found[0] if find_duration(words[0]) else None
    return found[0] if len(np.unique(table.codes[:, keys], axis=0)) < len(table) else None


def dated(records: Records, table: Table, yearly: bool = False) -> Records:
    """Refuse a value without a date; an empty 30 February is only left out."""
    if records.date is None or (yearly and records.year is not None):
        return records
    undated = np.isnat(records.date)
    if not undated.any():
        return records
    if (wrong := undated & ~np.isnan(records.value)).any():
        place = table.place(int(np.searchsorted(table.lines, records.lines[wrong.argmax()])))
        raise InputError(f"{place} has a value but no real date: correct or remove that row.")
    if undated.all():
        raise InputError(f"{table.source} has no dates and no values: export it again.")
    return records.rows(~undated)


def _require_one_row_a_time(records: Records, table: Table) -> None:
    """Times that keep coming back show a column of stations under an unknown name."""
    every: Any = records.year if records.date is None else records.date
    times = every[records.site == 0]
    if len(np.unique(times)) < 0.6 * len(times):
        raise table.lacks("station, though its times repeat,", "station")


def _without_counter(table: Table, reading: Reading) -> Table:
    """Drop the row numbers that R, pandas and databases put before a column of years or dates."""
    timed = any((names.role_of(name) or "-")[0] in ("year", "date") for name in table.names[1:])
    named = table.names[0] in (reading.columns or {}).values()
    numbered = names.plain(table.names[0]) in _COUNTERS and timed and not named and len(table) > 1
    spare = not table.names[0] and "station" in table.roles(reading.columns)
    if numbered and (spare or counts_rows(table, 0)):
        rest = slice(1, None)
        return replace(
            table, names=table.names[rest], units=table.units[rest], codes=table.codes[:, rest]
        )
    return table


def _header_times(table: Table, roles: dict[str, int]) -> tuple[str, list[int]] | None:
    """The columns that are named by years, dates, months or days, and which of these."""

    def where(test: Any) -> list[int]:
        return [j for j, name in enumerate(table.names) if j not in roles.values() and test(name)]

    if not {"year", "date"} & set(roles):
        found = where(lambda name: 1000 < (as_year(_bare(name)) or 0) < 3000)
        if len(found) > 1 and not where(lambda name: is_date(name) and as_year(name) is None):
            return "year", found
        if len(found := where(is_date)) > 1:
            return "date", found
    elif "date" not in roles and "month" not in roles:
        if len(found := where(names.month_number)) > 2:
            return "month", found
    elif "date" not in roles and "day" not in roles:
        found = where(lambda name: _bare(name).isdecimal())
        if [int(_bare(table.names[j])) for j in found] == list(range(1, 32)):
            return "day", found
    return None


def _bare(name: str) -> str:
    return re.sub(r"(?i)^(x|y|yr|year|d|day|value)[ _]?(?=\d)", "", name)


def _times_across(
    table: Table, roles: dict[str, int], spread: tuple[str, list[int]], reading: Reading
) -> Records:
    kind, columns = spread
    if kind in ("year", "date") and not {"station", "name"} & set(roles) and 0 not in columns:
        roles = roles if 0 in roles.values() else roles | {"station": 0}
    labels, site, roles = _stations_down(table, roles, reading, repeats=False)
    count, year, date = len(columns), None, None
    header = replace(table, lines=table.lines[:1] - 1)
    heads = Cells(header, columns, [_bare(table.names[j]) for j in columns], np.arange(count))
    if kind == "year":
        year = np.tile(read_years(heads), len(table))
    elif kind == "date":
        date = np.tile(read_dates(heads, reading), len(table))
    else:
        parts: dict[str, Any] = {
            role: read_part(table.cells(roles[role]), role, reading)[:, None]
            for role in ("month", "day")
            if role in roles
        } | {kind: read_part(heads, kind, reading)}
        years = read_years(table.cells(roles["year"]))[:, None]
        date = compose_dates(years, parts["month"], parts.get("day", 1)).ravel()
    used = {*roles.values(), *columns} | {
        j for j, n in enumerate(table.names) if names.is_summary(n)
    }
    others = read_covariates(table, used, reading) if kind == "year" else {}
    name = reading.variable or "value"
    return Records(
        table.source,
        name,
        describe(table, name, _common_units(table, columns), roles, reading),
        labels,
        np.repeat(site, count),
        read_values(table.cells(*columns), reading),
        np.repeat(table.lines, count),
        date,
        year,
        describe_sites(table, roles, site, labels, reading),
        {name: np.repeat(values, count) for name, values in others.items()},
        covariate_units=covariate_units(table),
    )


def _is_wide(
    table: Table, roles: dict[str, int], reading: Reading, listed: Collection[str]
) -> bool:
    if reading.layout is not None:
        return reading.layout == "wide"
    timing = {roles[role] for role in names.TIME_ROLES if role in roles}
    rest = [name for j, name in enumerate(table.names) if j not in timing and name]
    if "station" in roles or (reading.variable and table.find(reading.variable) is not None):
        return False
    if sum(loose_key(name) in listed for name in rest) > len(rest) / 2:
        return True
    if reading.variable is not None:
        return all(name.isdecimal() for name in rest)
    telling = (set(placing_roles(roles)) - {"elevation"}) | ({"value"} & set(roles))
    return not telling and not any(map(names.is_quantity, rest))


def _stations_across(
    table: Table, roles: dict[str, int], reading: Reading, yearly: bool, listed: Collection[str]
) -> Records:
    timing = {role: roles[role] for role in names.TIME_ROLES if role in roles}
    columns = station_columns(table, timing.values(), reading, listed)
    heads = [names.split_units(table.names[j])[0] for j in columns]
    labels, site = read_labels(Cells(table, columns, heads, np.arange(len(heads))))
    if len(labels) < len(heads):
        twice = labels[int(np.bincount(site).argmax())]
        raise InputError(f"{table.source} has two columns for station {twice}: keep one.")
    year, date = row_times(table, timing, reading, yearly)
    name = reading.variable or "value"
    return Records(
        table.source,
        name,
        describe(table, name, _common_units(table, columns), {}, reading),
        labels,
        np.tile(site.astype(np.int32), len(table)),
        read_values(table.cells(*columns), reading),
        np.repeat(table.lines.astype(np.int32), len(columns)),
        None if date is None else np.repeat(date, len(columns)),
        None if year is None else np.repeat(year, len(columns)),
    )


def _common_units(table: Table, columns: list[int]) -> str | None:
    stated = sorted({units for j in columns if (units := table.units[j])})
    if len(stated) > 1:
        raise InputError(
            f"The columns of {table.source} have different units ({listing(stated)}): choose one "
            f"column with {option('variable')}, or convert them."
        )
    return stated[0] if stated else None


def _long(table: Table, roles: dict[str, int], reading: Reading, yearly: bool) -> Records:
    column = _value_column(table, roles, reading)
    roles = {role: j for role, j in roles.items() if j != column and role != "value"}
    labels, site, roles = _stations_down(table, roles, reading, repeats=True)
    year, date = row_times(table, roles, reading, yearly)
    name = names.split_units(table.names[column])[0]
    kept = {*placing_roles(roles).values(), column}
    kept |= {j for role, j in roles.items() if role not in names.PLACE_ROLES}
    return Records(
        table.source,
        name,
        describe(table, name, table.units[column], roles, reading),
        labels,
        site,
        read_values(table.cells(column), reading),
        table.lines,
        date,
        year,
        describe_sites(table, roles, site, labels, reading),
        read_covariates(table, kept, reading) if yearly else {},
        covariate_units=covariate_units(table),
    )


def _value_column(table: Table, roles: dict[str, int], reading: Reading) -> int:
    taken = {j for role, j in roles.items() if role != "value"}
    free = [j for j, name in enumerate(table.names) if name and j not in taken]
    if reading.variable is None:
        named = [j for j in free if (names.role_of(table.names[j]) or "-")[0] == "value"]
        free = [j for j in free if not names.is_bookkeeping(table.names[j])] or free
        # With no column of stations, "Max" may only sum up a wide table's row.
        if named and ({"station", "name"} & set(roles) or len(free) <= 2):
            free = named
        if len(free) > 1:
            columns = {j: table.cells(j) for j in free}
            free = [j for j, c in columns.items() if c.words != [""] and holds_numbers(c, reading)]
            free = [j for j in free if not is_counter(table, j)] or free
    elif "element" in roles and "value" in roles and table.find(reading.variable) is None:
        pick_variable(table.source, table.cells(roles["element"]).words, reading)
        return roles["value"]
    if not free:
        raise NoSuchVariable(
            f"{table.source} has no column of values among {listing(table.names, 10)}: name it "
            f"with {option('variable')}."
        )
    elif reading.variable is not None:
        flagless = [j for j in free if not names.is_bookkeeping(table.names[j])]
        free = free if table.find(reading.variable) is not None else flagless or free
    hint = (
        "" if "station" in roles else f", or give {option('layout', 'wide')} if they are stations"
    )
    chosen = pick_variable(table.source, [table.names[j] for j in free], reading, hint)
    column = table.find(chosen)
    assert column is not None
    return column


def _stations_down(
    table: Table, roles: dict[str, int], reading: Reading, *, repeats: bool
) -> tuple[list[str], Any, dict[str, int]]:
    """Each row's station: by id, else by name, else by coordinates, else the file's name."""
    if repeats and {"station", "name"} <= set(roles):
        # An id that differs in every row, beside names that repeat, is the row's and no station's.
        ids, named = (len(table.cells(roles[role]).words) for role in ("station", "name"))
        if named < ids == len(table) and names.plain(table.names[roles["station"]]) == "id":
            roles = {role: j for role, j in roles.items() if role != "station"}
    if "station" in roles:
        return *read_labels(table.cells(roles["station"])), roles
    if "name" in roles:
        others = {role: j for role, j in roles.items() if role != "name"}
        return *read_labels(table.cells(roles["name"])), others | {"station": roles["name"]}
    pair = [j for role, j in placing_roles(roles).items() if role != "elevation"][:2]
    if pair:
        spots, site = np.unique(table.codes[:, pair], axis=0, return_inverse=True)
        if len(spots) > 1:
            if repeats and len(spots) > len(table) / 2:
                raise table.lacks("station", "station")
            return [" ".join(spot) for spot in table.words[spots]], site.ravel(), roles
    return [stem_of(table.source)], np.zeros(len(table), np.int32), roles


def stem_of(source: str) -> str:
    """A file's name, as that of its only station."""
    return re.sub(r"(?i)(\.(csv|tsv|txt|dat|xls[xm]?|ods|gz|bz2|xz))+$", "", Path(source).name)
