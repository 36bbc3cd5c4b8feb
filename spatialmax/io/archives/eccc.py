"""Daily climate data of Environment and Climate Change Canada, from either of its two services.

They are ordinary tables, but for what they leave unsaid: x and y are degrees, units are metric,
and the flags A and F mark rain that gathered over the days flagged C or L before it.
"""

import re
from dataclasses import replace

import numpy as np

from spatialmax.io.options import Reading
from spatialmax.io.tables.cells import Table
from spatialmax.io.tables.layouts import table_records
from spatialmax.io.tables.names import plain, split_units
from spatialmax.io.tables.records import Records
from spatialmax.io.tables.totals import some, with_totals

_UNITS = {
    r"(mean|min|max)temperature": "degC",
    r"total(precipitation|rain)": "mm",
    r"totalsnow|snowonground": "cm",
    r"speedmaxgust": "km/h",
}


def recognises(table: Table) -> bool:
    names = [plain(name) for name in table.names]
    flagged = {"totalprecipitationflag", "totalprecipflag", "maxtemperatureflag", "maxtempflag"}
    return bool({"climateidentifier", "climateid"} & set(names) and flagged & set(names))


def read(table: Table, reading: Reading) -> Records:
    names = [{"x": "lon", "y": "lat"}.get(name.lower(), name) for name in table.names]
    units = [
        own or next((u for form, u in _UNITS.items() if re.fullmatch(form, plain(name))), None)
        for name, own in zip(table.names, table.units, strict=True)
    ]
    table = replace(table, names=names, units=units)
    records = table_records(table, replace(reading, layout="long"), yearly=False)
    column = table.find(f"{split_units(records.name)[0]} flag")
    if column is None or not plain(records.name).startswith("total"):
        return records
    flags = table.cells(column).texts()[np.searchsorted(table.lines, records.lines)]
    totals, unknown = some(records, np.isin(flags, ("A", "F"))), np.full(len(flags), np.nan)
    return with_totals(records, totals, unknown, np.isin(flags, ("C", "L")))
