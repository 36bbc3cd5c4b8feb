"""Station files, coordinates in the data, and points."""

import io
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

import spatialmax as sm
from spatialmax.io.stations import read_points
from spatialmax.sites import Frame
from tests.io.samples import LONG, STATIONS, STRICT, assert_placed, assert_sample, write

pytestmark = STRICT
TABLE = pd.read_csv(io.StringIO(STATIONS), dtype={"station": str})
LAYER = geopandas.GeoDataFrame(
    TABLE.drop(columns=["lon", "lat"]),
    geometry=geopandas.points_from_xy(TABLE.lon, TABLE.lat),
    crs=4326,
)


def read(folder, stations, data=LONG, **options):
    return sm.read_maxima(write(folder, data), write(folder, stations, "places.csv"), **options)


@pytest.mark.parametrize(
    "stations",
    [
        STATIONS,
        "ALT;LAT;Longitude;ID\n1250,5;35,5;128,75;12\n86;37,25;126,5;7\n",
        STATIONS + STATIONS.split("\n")[1] + "\n",
        STATIONS + "099,Unused,somewhere,95,high\n",
        STATIONS.replace("126.5,37.25", "+126:30:00,37°15′N").replace("128.75", "E 128 45"),
        STATIONS.replace("elevation", "elev (ft)")
        .replace("86", "282.15")
        .replace("1250.5", "4102.69"),
        "id,wmo,lon,lat,elevation\n1,012,128.75,35.5,1250.5\n2,007,126.5,37.25,86\n",
        STATIONS.replace("station", "Messstelle"),
        "Date,2024-01-31,\n" + STATIONS.replace("station", "Weather service station number"),
    ],
)
def test_station_files_as_people_save_them(tmp_path, stations):
    data = read(tmp_path, stations)
    assert_sample(data)
    assert_placed(data)


def test_ids_are_matched_across_spellings_and_get_their_zeros_back(tmp_path):
    for first, second in (("7", "12"), ("7.0", "12.0"), ("X007", "X012")):
        assert_sample(read(tmp_path, STATIONS, LONG.replace("007", first).replace("012", second)))
    by_name = read(tmp_path, STATIONS, LONG.replace("007", "ZU\u0308RICH").replace("012", "b"))
    assert_sample(by_name, ["Zürich", "B"])
    assert_placed(by_name)


def test_labels_of_any_length_and_script_come_back_whole(tmp_path):
    names = ["A", "BB", "NA", "서울", "São João, d'Ávila"]
    files = [
        write(
            tmp_path, pd.DataFrame({"station": [n], "year": 2001, "value": 1}).to_csv(), f"{i}.csv"
        )
        for i, n in enumerate(names)
    ]
    sm.read_maxima(files).to_netcdf(tmp_path / "joined.nc")
    assert sm.read_maxima(tmp_path / "joined.nc").site.values.tolist() == names


def test_south_and_west(tmp_path):
    points = read_points(write(tmp_path, "lon,lat\n-0:30:00,33°52'12\"S\n70.5W,-1.125\n"))
    np.testing.assert_allclose([points.lon, points.lat], [[-0.5, -70.5], [-33.87, -1.125]])


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        (STATIONS.replace("012", "013"), "no row for station 012"),
        (STATIONS.replace("128.75", ""), "no coordinates for station 012"),
        (STATIONS.replace("128.75", "-999"), "no coordinates for station 012"),
        (STATIONS.replace("lon,lat", "lat,lon"), "station 007 .* swapped"),
        (STATIONS.replace("126.5", "37.25N"), "line 2.*swapped"),
        (STATIONS.replace("126.5", "126:75:00"), "line 2.*not in degrees"),
        (STATIONS.replace("126.5,37.25", "661130,233825"), "give degrees"),
        (STATIONS.replace(",lat", ",north"), "no lat .*--columns lat=NAME"),
        (STATIONS + "007,Z,120,37.25,86\n", "station 007 more than one lon"),
        (STATIONS.replace("007", "07") + "7,Z,120,37,86\n", "could be '07' or '7'"),
    ],
)
def test_faults_name_the_station_file(tmp_path, stations, message):
    with pytest.raises(sm.InputError, match=message) as error:
        read(tmp_path, stations)
    assert "places.csv" in str(error.value)


def test_what_is_only_doubtful_is_a_warning(tmp_path):
    with pytest.warns(sm.SpatialmaxWarning, match="more than one lon .* the last is used"):
        assert read(tmp_path, STATIONS + "007,Z,126.55,37.25,86\n").lon[0] == 126.55
    with pytest.warns(sm.SpatialmaxWarning, match="has no lon"):
        assert read(tmp_path, "station,soil\n7,clay\n12,sand\n").soil[1] == "sand"
    with pytest.warns(sm.SpatialmaxWarning, match="Left out a column.*line 3.*'far'"):
        data = read(tmp_path, "station,lon,lat,coast\n7,126.5,37,3\n12,128,35,far\n")
    assert "coast" not in data.coords
    with pytest.warns(sm.SpatialmaxWarning, match="taken as km but could be degrees"):
        read(tmp_path, STATIONS.replace("lon,lat", "X,Y"))
    assert_placed(read(tmp_path, STATIONS.replace("lon,lat", "X,Y"), crs=4326))


def dutch(**changes):
    places = {"lon": [4.8, 5.2, 5.8, 6.2, 6.6, 5.4], "lat": [52.3, 52.1, 51.2, 52.4, 53.1, 51.5]}
    return pd.DataFrame(places | {"station": list("ABCDEF"), "year": 2001, "value": 30} | changes)


def test_swaps_are_caught_where_both_values_are_possible():
    table = dutch()
    assert sm.read_maxima(table).lon.values.tolist() == table.lon.tolist()
    with pytest.warns(sm.SpatialmaxWarning, match="lie at sea, but on land if"):
        sm.read_maxima(dutch(lon=table.lat, lat=table.lon))
    for position, message in (((51.2, 5.8), "swapped"), ((0, 0), "0 seems to stand")):
        table.loc[2, ["lon", "lat"]] = position
        with pytest.raises(sm.InputError, match=f"station C .*{message}"):
            sm.read_maxima(table)
    table.loc[2, ["lon", "lat"]] = (5.8, -51.2)
    with pytest.warns(sm.SpatialmaxWarning, match="station C .*sign"):
        sm.read_maxima(table)


def test_coordinates_in_the_data_with_or_without_ids():
    table = pd.read_csv(io.StringIO(LONG), dtype={"station": str}).merge(TABLE)
    data = sm.read_maxima(table)
    assert_sample(data)
    assert_placed(data)
    assert data["name"].values.tolist() == ["Zürich", "B"]
    data = sm.read_maxima(table.drop(columns=["station", "name"]))
    assert_sample(data, ["126.5 37.25", "128.75 35.5"])
    assert sm.read_maxima(table, TABLE.assign(lon=TABLE.lon + 1)).lon[0] == 127.5


@pytest.mark.parametrize(
    ("name", "crs"), [("s.geojson", 4326), ("s.gpkg", 5179), ("s.shp", 3857), ("s.zip", 32652)]
)
def test_gis_files_in_any_crs(tmp_path, name, crs):
    LAYER.to_crs(crs).to_file(tmp_path / name.replace("zip", "shp"))
    if name.endswith("zip"):
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in parts:
                archive.write(part, part.name)
    data = sm.read_maxima(write(tmp_path, LONG), tmp_path / name)
    assert_sample(data)
    assert_placed(data)
    plain = sm.read_maxima(tmp_path / "data.csv", TABLE)
    distances = [np.linalg.norm(np.subtract(*Frame.of(d).positions(d))) for d in (data, plain)]
    assert distances[0] == pytest.approx(distances[1], rel=1e-6)


def test_unusable_gis_files(tmp_path):
    data = write(tmp_path, LONG)
    with pytest.raises(sm.InputError, match="other shapes"):
        sm.read_maxima(data, LAYER.set_geometry([shapely.box(0, 0, 1, 1)] * 2))
    with pytest.raises(sm.InputError, match="no coordinates for station 012"):
        sm.read_maxima(data, LAYER.set_geometry([shapely.Point(126, 37), None], crs=4326))
    with pytest.raises(sm.InputError, match="cannot be read as a GIS file"):
        sm.read_maxima(data, write(tmp_path, "{", "s.geojson"))
    for layer in ("old", "new"):
        LAYER.to_file(tmp_path / "two.gpkg", layer=layer)
    with pytest.raises(sm.InputError, match="layers old, new"):
        sm.read_maxima(data, tmp_path / "two.gpkg")
    assert_placed(sm.read_maxima(data, tmp_path / "two.gpkg", sheet="new"))


def test_projected_columns(tmp_path):
    x, y = Transformer.from_crs(4326, 32652, always_xy=True).transform(TABLE.lon, TABLE.lat)
    base, data = TABLE.drop(columns=["lon", "lat"]), write(tmp_path, LONG)
    assert_placed(sm.read_maxima(data, base.assign(easting=x, northing=y), crs="EPSG:32652"))
    assert_placed(sm.read_maxima(data, base.assign(x_km=x / 1e3, y_km=y / 1e3), crs=32652))
    metres = sm.read_maxima(data, base.assign(**{"x (m)": x, "y (m)": y}))
    distance = np.linalg.norm(np.subtract(*Frame.of(metres).positions(metres)))
    assert distance == pytest.approx(np.hypot(x[0] - x[1], y[0] - y[1]) / 1000)
    with pytest.warns(sm.SpatialmaxWarning, match="taken as metres"):
        assert sm.read_maxima(data, base.assign(x=x, y=y)).x.units == "m"
    with pytest.warns(sm.SpatialmaxWarning, match="outside the area"):
        sm.read_maxima(data, base.assign(x=[661.1, 719.0], y=[233.8, 265.6]), crs=21781)


def test_points(tmp_path):
    points = read_points(write(tmp_path, "Lon;Lat;Alt;zone\n5,5;52;-999;a\n6;52,25;3;b\n"))
    assert points.lon.values.tolist() == [5.5, 6]
    np.testing.assert_array_equal(points.elevation, [np.nan, 3])
    assert points.zone.values.tolist() == ["a", "b"]
    assert read_points(write(tmp_path, STATIONS)).site.values.tolist() == ["007", "012"]
    with pytest.raises(sm.InputError, match="no coordinates for line 3"):
        read_points(write(tmp_path, STATIONS.replace("35.5", "")))
    with pytest.raises(sm.InputError, match="no lon"):
        read_points(write(tmp_path, LONG))


def test_the_values_missing_code_spares_real_heights(tmp_path):
    assert_placed(read(tmp_path, STATIONS, LONG + "012,2002,86\n", missing=86))
    with pytest.raises(sm.InputError, match="station 007 at 9999 m"):
        read(tmp_path, STATIONS.replace("86", "9999"))
