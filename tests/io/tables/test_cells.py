"""Numbers, missing codes and dates."""

import numpy as np
import pandas as pd
import pytest

import spatialmax as sm
from tests.io.samples import STRICT, write

pytestmark = STRICT


def column(folder, cells, separator=";", **options):
    rows = [f'{1950 + i}{separator}"{cell}"' for i, cell in enumerate(cells)]
    path = write(folder, "\n".join([f"year{separator}A", *rows]))
    return sm.read_maxima(path, **options).maxima.values.ravel().tolist()


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1,234.5", "1,234", "7"], ",", [1234.5, 1234, 7]),
        (["1.234,5", "1.234", "7"], ";", [1234.5, 1234, 7]),
        (["1\u00a0234,5", "1'234", "1,25"], ";", [1234.5, 1234, 1.25]),
        (["1.234", "0.125"], ";", [1.234, 0.125]),
        (["1.234", "12"], ",", [1.234, 12]),
        (["1.234", "2.345"], "\t", [1.234, 2.345]),
        (["1,234,567", "1,234"], ",", [1234567, 1234]),
        (["+1e2", "−3.5", ".5", "5.", "1,5E+01"], ";", [100, -3.5, 0.5, 5, 15]),
        (["-1200", "-999", "-850"], ",", [-1200, -999, -850]),
    ],
)
def test_numbers(tmp_path, cells, separator, expected):
    assert column(tmp_path, cells, separator) == expected


@pytest.mark.parametrize(("cell", "separator"), [("1.234", ";"), ("1,234", ","), ("1.234", "\t")])
def test_an_ambiguous_mark_needs_the_option(tmp_path, cell, separator):
    with pytest.raises(sm.InputError, match=r"line 2.*thousands mark.*--decimal"):
        column(tmp_path, [cell, "980"], separator)
    other = {".": ",", ",": "."}[cell[1]]
    assert column(tmp_path, [cell, "980"], separator, decimal=cell[1]) == [1.234, 980]
    assert column(tmp_path, [cell, "980"], separator, decimal=other) == [1234, 980]


@pytest.mark.parametrize("code", [-99, -99.9, 1e20, 9.96921e36])
def test_a_code_that_no_value_could_be_is_taken_as_missing(tmp_path, code):
    cells = [31.5, 33, 30.5, 34, 32, code]
    with pytest.warns(sm.SpatialmaxWarning) as caught:
        assert column(tmp_path, cells) == cells[:-1]
    assert "line 7" in str(caught[0].message) and "code for no data" in str(caught[0].message)


@pytest.mark.parametrize("code", [99.9, 999, 999.9, 9999, -9])
def test_a_missing_code_posing_as_a_value_is_caught(tmp_path, code):
    cells = [31.5, 33, 30.5, 34, 32, code]
    with pytest.raises(sm.InputError, match=r"line 7.*looks like a missing code.*--missing"):
        column(tmp_path, cells)
    with pytest.warns(sm.SpatialmaxWarning, match="no values.*1955"):
        assert column(tmp_path, cells, missing=code) == cells[:-1]


def test_a_code_among_the_values_shows_by_its_frequency(tmp_path):
    rain = [*np.round(np.linspace(20, 150, 60), 1), 99.9]
    assert column(tmp_path, rain) == rain
    with pytest.raises(sm.InputError, match="looks like a missing code"):
        column(tmp_path, rain + [99.9] * 12)


def test_the_user_can_vouch_for_a_value_and_name_words(tmp_path):
    assert column(tmp_path, [31, 33, 30, 34, 99.9], missing="NA")[-1] == 99.9
    with pytest.warns(sm.SpatialmaxWarning, match="no values"):
        assert column(tmp_path, [31, "fehlt", "-7,7", 30], missing=["fehlt", -7.7]) == [31, 30]


@pytest.mark.parametrize("odd", [0, 346])
def test_a_zero_or_a_lost_decimal_mark_among_maxima_is_named(tmp_path, odd):
    with pytest.warns(sm.SpatialmaxWarning, match=f"Station A has {odd} in 1980"):
        column(tmp_path, [*np.linspace(30, 39, 30).round(1), odd])


DAYS = pd.to_datetime(["2024-01-02", "2024-01-31", "2024-02-29"])


def dates(folder, cells, **options):
    rows = [f"{cell};{i}" for i, cell in enumerate(cells)]
    return sm.read_daily(write(folder, "\n".join(["date;A", *rows])), **options).indexes["time"]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y"),
        *("%d %b %Y", "%B %d, %Y", "%d-%b-%Y", "%a, %d %b %Y", "%Y년 %m월 %d일", "%Y. %m. %d."),
        *("%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00+09:00", "%m/%d/%Y 12:00:00 AM", "%Y%m%d00"),
    ],
)
def test_date_spellings(tmp_path, form):
    assert dates(tmp_path, [day.strftime(form) for day in DAYS]).tolist() == DAYS.tolist()


def test_dates_before_1678_and_times_of_day(tmp_path):
    found = dates(tmp_path, ["1659-01-01 06:30", "1. März 1659 2:15 PM"])
    assert list(map(str, found)) == ["1659-01-01 06:30:00", "1659-03-01 14:15:00"]


def test_day_or_month_first_is_never_guessed(tmp_path):
    cells = ["01/02/2024", "01/03/2024"]
    with pytest.raises(sm.InputError, match=r"line 2.*--date-order"):
        dates(tmp_path, cells)
    assert dates(tmp_path, cells, date_order="dmy").month.tolist() == [2, 3]
    assert dates(tmp_path, cells, date_order="mdy").day.tolist() == [2, 3]


def test_spreadsheet_day_numbers_are_read_aloud(tmp_path):
    with pytest.warns(sm.SpatialmaxWarning, match="45293 .* 2024-01-02"):
        assert dates(tmp_path, [45293, 45322, 45351]).tolist() == DAYS.tolist()


@pytest.mark.parametrize(
    "cells",
    [["2023-02-28", "2023-02-29"], ["13/01/2024", "01/13/2024"], ["2024-01-31", "31/01/24"],
     ["2024-01-31", "soon"], ["2024-01-31", ""], ["2024-01-31", "2024-01-31 25:00"]],
)  # fmt: skip
def test_impossible_dates_are_named(tmp_path, cells):
    with pytest.raises(sm.InputError, match="line 3"):
        dates(tmp_path, cells)
