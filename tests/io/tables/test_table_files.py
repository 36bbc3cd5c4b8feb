"""A file as people save it gives the result of a clean one, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest

import spatialmax as sm
from spatialmax.io import sources
from spatialmax.io.tables import arranging
from spatialmax.io.tables import cells as tables
from tests.io.samples import LONG, STATIONS, STRICT, assert_placed, assert_sample, write

pytestmark = STRICT
HEADER, BODY = LONG.split("\n", 1)


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


SAVED = {
    "byte-order mark": LONG.encode("utf-8-sig"),
    "UTF-16 with tabs": LONG.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": LONG.encode("utf-16-le"),
    "UTF-16 big-endian": LONG.encode("utf-16-be"),
    "UTF-32": LONG.encode("utf-32"),
    "Windows line ends": LONG.replace("\n", "\r\n"),
    "old Mac line ends": LONG.replace("\n", "\r"),
    "no last line end": LONG.rstrip(),
    "decimal commas": LONG.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": LONG.replace(",", "\t").replace(".", ","),
    "decimal commas and blanks": LONG.replace(",", "   ").replace(".", ","),
    "quoted decimal commas": '"'
    + LONG.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "bars": LONG.replace(",", "|"),
    "padding": LONG.replace(",", " , ").replace("\n", "  \n  "),
    "separator line": "sep=;\n" + LONG.replace(",", ";"),
    "title": "Annual maxima, by station; 2001 to 2003\n\n" + LONG,
    "details": "Station,all,\nDate,2024-01-31,\n,,\n" + LONG,
    "comments": "# made by hand\n# " + LONG + "# the end\n",
    "footer": LONG + "\nSource: the weather service,,\n",
    "code fence": f"```csv\n{LONG}```\n",
    "empty rows": LONG.replace("\n", "\n,,\n \n"),
    "trailing separators": LONG.replace("\n", ",,\n"),
    "other names": "STATION_ID , Yr,Annual Max\n" + BODY,
    "German names": "Stations_ID;Jahr;Wert\n" + BODY.replace(",", ";"),
    "repeated header": LONG.replace("012,2001", HEADER + "\n012,2001"),
    "pandas' row numbers": pd.read_csv(io.StringIO(LONG), dtype=str).to_csv(),
    "R's row numbers": HEADER
    + "\n"
    + "".join(f"{i} ,{r}\n" for i, r in enumerate(BODY.split(), 1)),
    "years as floats": LONG.replace("2001", "2001.0").replace("2002", "2.002E+03"),
    "winters": LONG.replace("2001", "2000/01").replace("2002", "2001-2002"),
    "full-width digits": LONG.replace("31.5", "３１.５"),
    **{f"missing as {c}": LONG + f"012,2002,{c}\n" for c in ("", "NA", "n/a", "NaN", "-", "#N/A")},
    **{f"missing as {c}": LONG + f"012,2002,{c}\n" for c in ("-999", "-9999.0", "−999", "-999.9")},
    "gzip": gzip.compress(LONG.encode()),
    "bzip2": bz2.compress(LONG.encode()),
    "xz": lzma.compress(LONG.encode()),
    "zip": zipped({"a/maxima.csv": LONG, "README.txt": "Hello"}),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_result(tmp_path, form):
    assert_sample(sm.read_maxima(write(tmp_path, SAVED[form])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (BODY, "no year or date among its columns"),
        ("just some words\n", "no year or date|no table|no rows"),
        (LONG.replace(".", ","), "line 2 has 4 cells under 3 column names"),
        (LONG.replace("33.25", '"33.25'), "line 3 opens a quote"),
        (LONG.replace("33.25", "about 33"), "line 3, column 'value': 'about 33' is not a number"),
        (LONG.replace("33.25", "#DIV/0!"), "line 3.*is not a number"),
        (LONG.replace("33.25", "inf"), "line 3.*is not a number"),
        (LONG.replace("33.25", "1e999"), "line 3.*too large"),
        (LONG.replace("007,2002", ",2002"), "line 3, column 'station' is empty"),
        (LONG.replace("2002", "20O2"), "line 3.*is not a year"),
        (LONG.replace("2002", "20002"), "line 3.*far from the other years"),
        (LONG.replace("2001", "99").replace("200", "0"), "lack its century"),
        (LONG + "007,2002,33.25\n", "Station 007 has two values for 2002 .*line 3.*line 7"),
        (LONG.replace("value", "year"), "two columns named 'year'"),
        (LONG.replace(",", " ").replace(" 33.25", ""), "fewer cells .* on line 3"),
        (gzip.compress(LONG.encode())[:-12], "cannot be unpacked|broken download"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        (b"<!DOCTYPE html><p>Not found, sorry", "web page"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(1, 256)), "is not text"),
        (b"PK\x03\x04 broken", "cannot be unpacked"),
        ("name,year,value\nÄäöü,1,2\n".encode() + b"\xe9,1,2\n", "another encoding on line 3"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named_with_the_file(tmp_path, content, message):
    with pytest.raises(sm.InputError, match=message) as error:
        sm.read_maxima(write(tmp_path, content))
    assert "data.csv" in str(error.value)
    assert "\n" not in str(error.value)


def test_wrong_paths_and_options(tmp_path):
    path = write(tmp_path, LONG)
    for arguments, options, message in [
        (tmp_path / "absent.csv", {}, "no file"),
        (tmp_path, {}, "is a folder"),
        ([], {}, "list of files is empty"),
        (3, {}, "cannot be read"),
        (path, {"delimiter": ";"}, "no option delimiter"),
        (path, {"layout": "tall"}, "'long' or 'wide'"),
        (path, {"encoding": "klingon"}, "encoding 'klingon'"),
        (path, {"crs": "EPSG:0"}, "CRS"),
        (path, {"columns": {"place": "x"}}, "no role 'place'"),
        (path, {"columns": {"station": "Gauge"}}, "no column 'Gauge'"),
        (path, {"variable": "rain"}, "no variable 'rain': choose from value"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            sm.read_maxima(arguments, **options)


def test_a_cut_off_last_row_and_a_total_are_reported(tmp_path):
    with pytest.warns(sm.SpatialmaxWarning, match="fewer cells .* line 7"):
        assert_sample(sm.read_maxima(write(tmp_path, LONG + "012,2002")))
    with pytest.warns(sm.SpatialmaxWarning, match="line 7, whose 'Total'"):
        assert_sample(sm.read_maxima(write(tmp_path, LONG + "Total,,159\n")))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Zürich", "Château-d’Œx"]),
        ("cp1251", ["Москва", "Новосибирск"]),
        ("cp949", ["서울", "대관령"]),
        ("cp932", ["東京", "つくば"]),
    ],
)
def test_code_pages_are_guessed_aloud_or_given(tmp_path, encoding, names):
    path = write(
        tmp_path, LONG.replace("007", names[0]).replace("012", names[1]), encoding=encoding
    )
    with pytest.warns(sm.SpatialmaxWarning, match=f"read as {encoding}.*--encoding"):
        assert_sample(sm.read_maxima(path), names)
    assert_sample(sm.read_maxima(path, encoding=encoding), names)


def test_a_given_encoding_spares_the_file_that_is_utf8(tmp_path):
    data = write(tmp_path, LONG.replace("007", "Zürich"), encoding="cp1252")
    stations = write(tmp_path, STATIONS.replace("007", "Zürich", 1), "stations.csv")
    assert_placed(sm.read_maxima(data, stations, encoding="cp1252"))


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for (cell,) in sheet.iter_rows(max_col=1):
            cell.number_format = "000"
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


ROWS = [["Annual maxima"], [], ["Station", "Year", "Value"]] + [
    [int(a), int(b), float(c)] for a, b, c in (row.split(",") for row in BODY.split())
]
PLACES = [["id", "Longitude", "LAT", "alt"], [7, 126.5, 37.25, 86], [12, 128.75, 35.5, 1250.5]]


def test_one_workbook_holds_notes_data_and_stations(tmp_path):
    path = workbook(tmp_path, Notes=[["Read me"]], Places=PLACES, Data=ROWS, Empty=[])
    data = sm.read_maxima(path, path)
    assert_sample(data)
    assert_placed(data)
    assert_sample(sm.read_maxima(write(tmp_path, gzip.compress(path.read_bytes()), "b.xlsx.gz")))


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = workbook(tmp_path, Old=ROWS[:5], New=ROWS)
    with pytest.raises(sm.InputError, match=r"'Old', 'New'.*--sheet"):
        sm.read_maxima(path)
    with pytest.raises(sm.InputError, match="no sheet 'Newer'"):
        sm.read_maxima(path, sheet="Newer")
    assert_sample(sm.read_maxima(path, sheet="new"))


def test_a_formula_without_a_result_is_not_taken_as_missing(tmp_path):
    with pytest.raises(sm.InputError, match="cell C9 has a formula"):
        sm.read_maxima(workbook(tmp_path, Data=[*ROWS, [12, 2002, "=C4+1"]]))


def test_a_workbooks_numbers_do_not_depend_on_the_decimal_option(tmp_path):
    path = workbook(tmp_path, Data=[["year", "A"], [2001, 1.234], [2002, 5]])
    assert sm.read_maxima(path, decimal=",").maxima.values.ravel().tolist() == [1.234, 5]


def test_sizes_past_the_limits_are_refused_before_parsing(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sources.MAXIMUM_BYTES + 1)
    with pytest.raises(sm.InputError, match="limit of 500 MB"):
        sm.read_maxima(tmp_path / "huge.csv")
    with monkeypatch.context() as patch:
        patch.setattr(sources, "MAXIMUM_BYTES", 1000)
        text = (LONG + "\n" * 2000).encode()
        for packed in (gzip.compress(text), bz2.compress(text), zipped({"a.csv": text})):
            with pytest.raises(sm.InputError, match="over the limit"):
                sm.read_maxima(write(tmp_path, packed))
    with monkeypatch.context() as patch:
        patch.setattr(tables, "MAXIMUM_CELLS", 10)
        for item in (write(tmp_path, LONG), workbook(tmp_path, Data=ROWS)):
            with pytest.raises(sm.InputError, match="limit of 10 cells"):
                sm.read_maxima(item)
    monkeypatch.setattr(arranging, "MAXIMUM_DAILY_VALUES", 3)
    with pytest.raises(sm.InputError, match="2 dates at 2 stations are past the limit"):
        sm.read_daily(write(tmp_path, "station,date,value\nA,2001-01-01,1\nB,2001-01-02,2\n"))
