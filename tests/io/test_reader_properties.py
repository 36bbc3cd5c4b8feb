"""Seeded properties of the table readers."""

import contextlib
import csv
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialmax as sm
from spatialmax.io.export import maxima_table, write_csv
from spatialmax.io.stations import read_points
from tests.io.archives.test_archives import DLY, DWD_STATIONS, ECAD, GHCN_STATIONS, KNMI
from tests.io.samples import LONG, STATIONS, write

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_spellings_gives_the_same_maxima(folder, seed):
    rng = np.random.default_rng(seed)
    years, labels = (
        1950 + np.arange(rng.integers(3, 12)),
        ["007", "Bø 2", "A", "12"][: seed % 3 + 2],
    )
    values = rng.gumbel(rng.choice([-20, 30, 2000]), 3, (len(years), len(labels))).round(2)
    values[1:, 1:][rng.random((len(years) - 1, len(labels) - 1)) < 0.3] = np.nan
    separator, code = rng.choice(list(",;\t|")), rng.choice(["", "NA", "-999", "-9999.0"])
    mark = rng.choice([".", ","])
    cells = np.where(
        np.isnan(values), code, np.char.replace(np.char.mod("%.2f", values), ".", mark)
    )
    rows = [
        [["Station", "YEAR", "value"]]
        + [[label, y, cells[i, j]] for i, y in enumerate(years) for j, label in enumerate(labels)],
        [["Year", *labels]] + [[year, *row] for year, row in zip(years, cells, strict=True)],
        [["site", *years]] + [[label, *row] for label, row in zip(labels, cells.T, strict=True)],
    ][rng.integers(3)]
    rows = [rows[0], *(rows[i + 1] for i in rng.permutation(len(rows) - 1))]
    order, padding = rng.permutation(len(rows[0])), " " * rng.integers(2)
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=separator,
        lineterminator=rng.choice(["\n", "\r\n", "\r", "\n\n"]),
        quoting=int(rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])),
    )
    writer.writerows([["Yearly peaks"], ["Exported", "2024-05-06"]][: rng.integers(3)])
    writer.writerows([f"{row[j]}{padding}" for j in order] for row in rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    data = sm.read_maxima(write(folder, text.getvalue(), encoding=encoding))
    assert data.year.values.tolist() == years.tolist()
    assert sorted(data.site.values) == sorted(labels)
    np.testing.assert_array_equal(data.maxima.sel(site=labels), values)


LABELS = st.text(
    st.characters(categories=["L", "P", "Sm"]) | st.sampled_from("=+-@'\",; #"),
    min_size=1,
    max_size=8,
).map(lambda text: unicodedata.normalize("NFC", text).strip())


@SEEDED
@given(st.lists(LABELS.filter(bool), min_size=1, max_size=4, unique=True), st.integers(0, 2**32))
def test_written_maxima_read_back_exactly(folder, labels, seed):
    rng = np.random.default_rng(seed)
    values = rng.gumbel(size=(3, len(labels))) * 10.0 ** rng.integers(-6, 6)
    coordinates = {"year": [1999, 2000, 2002], "site": labels}
    data = xr.Dataset({"maxima": (("year", "site"), values, {"units": "m s-1"})}, coordinates)
    write_csv(maxima_table(data), folder / "out.csv")
    xr.testing.assert_identical(sm.read_maxima(folder / "out.csv").maxima, data.maxima)


READERS = [
    (LONG, sm.read_maxima),
    ("year,A,B\n2001,1.5,2\n2002,3,4\n", sm.read_maxima),
    ("year,month,day,A\n2001,1,1,2\n2001,1,2,4\n", sm.read_daily),
    ("date,station,value\n31/01/2001,A,2\n01/02/2001 12:30,A,4\n", sm.read_daily),
    (STATIONS, lambda path: sm.read_maxima(pd.read_csv(io.StringIO(LONG)), path)),
    *((text, read_points) for text in (STATIONS, GHCN_STATIONS, DWD_STATIONS)),
    *((text, lambda path: sm.read_daily(path, variable="tmax")) for text in (DLY, KNMI)),
    (ECAD, sm.read_daily),
]


@pytest.mark.parametrize("case", range(len(READERS)))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(folder, case):
    text, reader = READERS[case]
    rng = np.random.default_rng(case)
    pieces = [
        b"",
        b",",
        b"\n",
        b'"',
        b" ",
        b"-",
        b".",
        b"9",
        b"x",
        b"\xe9",
        b"\0",
        b";",
        "²".encode(),
    ]
    read = 0
    for _ in range(30):
        content = bytearray(text.encode())
        for at in rng.integers(len(content), size=rng.integers(1, 3)):
            content[at : at + rng.choice([0, 1, 1, 8])] = pieces[rng.integers(len(pieces))]
        with contextlib.suppress(sm.InputError):
            read += reader(write(folder, bytes(content))).sizes["site"] > 0
    assert read
