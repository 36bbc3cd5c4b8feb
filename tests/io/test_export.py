"""Tables out."""

import csv
import gzip

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.io import to_dataframe, to_geodataframe, write_csv


def levels(**coordinates):
    values = {"return_level": (("period", "site"), [[35.5, -2.0], [38.0, -1.0]])}
    places = {name: ("site", values) for name, values in coordinates.items()}
    return xr.Dataset(values, {"period": [20, 100], "site": ["007", "B"]} | places)


def test_a_row_for_each_period_and_site():
    data = levels(lon=[10.0, 350.0], lat=[50.0, 51.0]).assign(station_lon=("station", [1.0]))
    table = to_dataframe(data)
    assert table.columns.tolist() == ["period", "site", "lon", "lat", "return_level"]
    assert table.iloc[2].tolist() == [100, "007", 10, 50, 38]
    assert to_dataframe(data.return_level[1, 0]).return_level.tolist() == [38]
    assert to_dataframe(pd.Series({"range": 80.0}, name="median")).values.tolist() == [
        ["range", 80]
    ]
    points = to_geodataframe(data)
    assert (points.crs.to_epsg(), points.geometry.x.tolist()) == (4326, [10, -10, 10, -10])


@pytest.mark.parametrize("stated_by", ["mapping", "attribute"])
def test_projected_points_are_in_the_units_of_their_crs(stated_by):
    data, crs = levels(x=[600.0, 700.0], y=[200.0, 250.0]), pyproj.CRS(32632)
    data.x.attrs["units"] = data.y.attrs["units"] = "km"
    if stated_by == "mapping":
        data.coords["crs"] = ((), 0, crs.to_cf())
    else:
        data.x.attrs["crs"] = crs.to_wkt()
    points = to_geodataframe(data)
    assert (points.crs.to_epsg(), points.geometry.x[0], points.geometry.y[1]) == (32632, 6e5, 2.5e5)


def test_points_need_coordinates():
    with pytest.raises(sm.InputError, match="no lon and lat"):
        to_geodataframe(levels())


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "＝1", "a;=1"])
def test_text_that_a_spreadsheet_would_run_stays_text(tmp_path, text):
    write_csv(pd.DataFrame({"site": [text], text: [-1.5]}), tmp_path / "out.csv")
    content = (tmp_path / "out.csv").read_text("utf-8-sig")
    header, row = csv.reader(content.splitlines())
    assert header[1] == row[0] == (text if text[0] == "a" else "'" + text)
    assert row[1] == "-1.5"
    assert ";" not in text or f'"{text}"' in content


def test_gzip_byte_order_mark_and_missing_values(tmp_path):
    write_csv(pd.DataFrame({"site": ["서울", None], "level": [np.nan, 1]}), tmp_path / "a.csv.gz")
    content = gzip.decompress((tmp_path / "a.csv.gz").read_bytes())
    assert content.decode() == "\ufeffsite,level\n서울,\n,1.0\n"
