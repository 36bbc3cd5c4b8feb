import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import xarray as xr
from matplotlib.colors import to_rgb

import spatialmax as sm
from spatialmax.plot.maps.basemap import LAND, SEA
from spatialmax.plot.maps.projection import Projection
from tests.plot.looking import colours_at, titles, words


def regular(lon, lat):
    return xr.Dataset(coords={"lon": lon, "lat": lat})


def rotated(with_lonlat):
    """The EURO-CORDEX pole, with or without the two-dimensional longitudes and latitudes."""
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    rlon, rlat = np.arange(-12, 12, 0.5), np.arange(-9, 9, 0.5)
    to_lonlat = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(pole), 4326, always_xy=True)
    lon, lat = (
        xr.Variable(("rlat", "rlon"), v) for v in to_lonlat.transform(*np.meshgrid(rlon, rlat))
    )
    if with_lonlat:
        return xr.Dataset(coords={"lon": lon, "lat": lat}), lon, lat
    return xr.Dataset(coords={"rlon": rlon, "rlat": rlat, "pole": ((), 0, pole)}), lon, lat


def projected():
    x, y = np.arange(300e3, 700e3, 1e4), np.arange(5200e3, 5600e3, 1e4)
    lon, lat = pyproj.Proj("EPSG:32633")(*np.meshgrid(x, y), inverse=True)
    mapping = ((), 0, pyproj.CRS("EPSG:32633").to_cf())
    grid = xr.Dataset(
        coords={"x": ("x", x, {"units": "m"}), "y": ("y", y, {"units": "m"}), "crs": mapping}
    )
    return grid, xr.Variable(("y", "x"), lon), xr.Variable(("y", "x"), lat)


def with_own_lonlat(places):
    return places, places["lon"].variable, places["lat"].variable


def as_list(lon, lat):
    order = np.random.default_rng(1).permutation(lon.size)
    return xr.Dataset(
        coords={"lon": ("site", lon.ravel()[order]), "lat": ("site", lat.ravel()[order])}
    )


def quadrants(places, lon, lat, centre):
    """0.5, 1.5, 2.5 and 3.5 to the south-west, south-east, north-west and north-east."""
    east = (lon - centre[0]) % 360 < 180
    return places.assign(value=0.5 + east + 2 * (lat > centre[1]))


def probe(data, lon, lat, **options):
    """The map's colours at these places, and the colours that its bar gives to values."""
    figure = sm.plot.map(data.assign_attrs(reference_lon=lon, reference_lat=lat), **options)
    axes = figure.axes[0]
    marks = axes.collections[-1]
    marks.remove()
    drawn = next(artist for artist in axes.collections if artist.get_array() is not None)
    return colours_at(axes, marks.get_offsets()), lambda values: drawn.to_rgba(np.array(values))[
        :, :3
    ]


def summary(places, **attributes):
    level = 30 + places["lat"] - places["lat"].min() + 0 * places["lon"]
    level = level.assign_coords(period=100.0).assign_attrs(units="degC", interval_probability=0.9)
    parts = {"": level, "_lower": level - 1, "_upper": level + level / 10, "_sd": level / 20}
    return xr.Dataset({f"return_level{key}": part for key, part in parts.items()}, attrs=attributes)


KOREA = regular(np.arange(125, 131, 0.25), np.arange(34, 39, 0.25))
PACIFIC = np.arange(170, 190.0, 0.5)
GRIDS = {
    "latitudes from north to south": (np.arange(0, 20, 0.5), np.arange(55, 40, -0.5)),
    "longitudes past 180": (PACIFIC, np.arange(-25, -10, 0.5)),
    "a jump at the date line": (np.sort((PACIFIC + 180) % 360 - 180), np.arange(-25, -10, 0.5)),
    "the globe from 0 to 360": (np.arange(0, 360, 5.0), np.arange(-87.5, 90, 5)),
    "about the pole": (np.arange(0, 360, 2.0), np.arange(70, 90, 1.0)),
    "a shuffled list of cells": (np.arange(10, 20, 0.5), np.arange(45, 52, 0.5)),
}


def laid_out(layout):
    """Places, with the longitude and latitude of each."""
    if layout in ("rotated", "curvilinear"):
        return rotated(layout == "curvilinear")
    if layout == "projected":
        return projected()
    if layout == "evenly scattered points":
        return with_own_lonlat(as_list(*(part.values for part in rotated(True)[1:])))
    if layout == "a shuffled list of cells":
        return with_own_lonlat(as_list(*np.meshgrid(*GRIDS[layout])))
    return with_own_lonlat(regular(*GRIDS[layout]))


@pytest.mark.parametrize(
    ("layout", "centre", "steps"),
    [
        ("latitudes from north to south", (10, 48), (3.3, 3.3)),
        ("longitudes past 180", (180, -18), (3.3, 3.3)),
        ("a jump at the date line", (180, -18), (3.3, 3.3)),
        ("the globe from 0 to 360", (0, 0), (24, 24)),
        ("about the pole", (180, 81), (25, 3)),
        ("rotated", (18, 51), (3.3, 3.3)),
        ("curvilinear", (18, 51), (3.3, 3.3)),
        ("projected", (15, 48.7), (0.8, 0.8)),
        ("a shuffled list of cells", (15, 48.5), (1.9, 1.9)),
        ("evenly scattered points", (18, 51), (3.3, 3.3)),
    ],
)
def test_each_place_has_the_colour_of_its_own_value(layout, centre, steps):
    lon = centre[0] + steps[0] * np.array([-1, 1, -1, 1])
    lat = centre[1] + steps[1] * np.array([-1, -1, 1, 1])
    seen, colour_of = probe(quadrants(*laid_out(layout), centre), lon, lat, mask_sea=False)
    np.testing.assert_allclose(seen, colour_of([0.5, 1.5, 2.5, 3.5]), atol=0.03)


def test_many_cells_are_one_raster_in_a_small_vector_file():
    places = regular(np.linspace(20, 30, 300), np.linspace(-20, -10, 300))
    figure = sm.plot.map(quadrants(*with_own_lonlat(places), (25, -15)))
    file = io.BytesIO()
    figure.savefig(file, format="pdf", dpi=50)
    assert file.tell() < 200_000


def test_the_sea_is_masked_and_land_without_data_is_grey():
    data = KOREA.assign(
        value=(KOREA["lat"] + 0 * KOREA["lon"]).where(abs(KOREA["lat"] - 38.25) > 0.3)
    )
    lon = [127.4, 127.6, 128.4, 127.4, 128.6, 127.6, 125.5]
    lat = [36.5, 35.5, 36.25, 37.25, 35.75, 38.1, 35.5]
    seen, colour_of = probe(data, lon, lat)
    np.testing.assert_allclose(seen[:5], colour_of(lat[:5]), atol=0.03)
    np.testing.assert_allclose(seen[5:], [to_rgb(LAND), to_rgb(SEA)], atol=0.02)
    kept, colour_of = probe(data, lon, lat, mask_sea=False)
    np.testing.assert_allclose(kept[-1], colour_of([35.5])[0], atol=0.03)


def test_an_island_that_the_outlines_lack_shows_where_it_has_a_station():
    stations = {"station_lon": [125.5, 127, 127.5, 128, 128.5, 129], "station_lat": [35.5] * 6}
    data = KOREA.assign(value=KOREA["lat"] + 0 * KOREA["lon"]).assign_attrs(stations)
    seen, colour_of = probe(data, [125.5, 125.5], [35.5, 36.5], stations=False)
    np.testing.assert_allclose(seen, [colour_of([35.5])[0], to_rgb(SEA)], atol=0.03)


def test_a_field_of_the_open_sea_is_not_masked_away():
    ocean = regular(np.arange(-45, -35, 0.5), np.arange(20, 30, 0.5))
    assert "Sea not masked" in words(sm.plot.map(summary(ocean)))


def test_the_projection_keeps_areas_and_has_north_up():
    lon, lat = np.array([120.0, 135, 135, 120]), np.array([30.0, 30, 45, 45])
    projection = Projection.around(lon, lat)
    for corner_lon, corner_lat in zip(lon, lat, strict=True):
        cell = corner_lon + np.array([0, 0.1, 0.1, 0]), corner_lat + np.array([0, 0, 0.1, 0.1])
        x, y = projection.forward(*cell)
        anticlockwise_area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
        on_earth = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*cell)[0] / 1e6
        assert anticlockwise_area == pytest.approx(on_earth, rel=1e-4)
        assert y[3] > y[0]


def test_the_words_give_period_year_units_and_interval():
    levels = summary(KOREA, year=2024, station_lon=[127.0], station_lat=[37.5])
    seen = words(sm.plot.map(levels))
    for expected in ("100-year return level, 2024", "Return level (°C)", "90 % interval", "Dots"):
        assert expected in seen
    assert "FAILED" not in seen
    seen = words(sm.plot.map(levels.assign_attrs(trend="no", extreme="minimum"), stations=False))
    assert "100-year return level of minima |" in seen + " |"
    assert "Dots" not in seen


@pytest.mark.parametrize(
    ("uncertainty", "panels"),
    [
        ("width", lambda level: [level, level / 10 + 1]),
        ("sd", lambda level: [level, level / 20]),
        ("bounds", lambda level: [level - 1, level, 1.1 * level]),
        (None, lambda level: [level]),
    ],
)
def test_the_uncertainty_stands_beside_the_level(uncertainty, panels):
    points = xr.Dataset(coords={"lon": ("site", [127.0, 129.0]), "lat": ("site", [37.0, 35.0])})
    figure = sm.plot.map(summary(points), uncertainty=uncertainty)
    dots = [axes.collections[-1] for axes in figure.axes if axes.get_label() != "<colorbar>"]
    np.testing.assert_allclose([dot.get_array() for dot in dots], panels(np.array([32.0, 30.0])))
    if uncertainty == "bounds":
        assert len({tuple(dot.norm.boundaries) for dot in dots}) == 1


def test_a_failed_check_is_noted_even_after_a_round_trip_through_a_file(tmp_path):
    findings = "[pass] convergence: Fine.\n[fail] margins: The levels are 5.6 °C too high. More."
    summary(KOREA, check_passed="no", check_findings=findings).to_netcdf(tmp_path / "levels.nc")
    seen = words(sm.plot.map(xr.load_dataset(tmp_path / "levels.nc"), title="My own title"))
    assert "FAILED its check: do not rely on this map. The levels are 5.6 °C too high." in seen
    assert "Fine" not in seen


def test_panels_by_a_dimension_share_one_colour_bar():
    values = np.arange(8.0).reshape(4, 2)
    coordinates = {"x": ("site", [0.0, 50.0]), "y": ("site", [0.0, 40.0])}
    figure = sm.plot.map(xr.DataArray(values, coordinates, ("sample", "site")), by="sample")
    assert titles(figure) == [f"Sample {number}" for number in range(4)]
    assert len(figure.axes) == 5
    dots = [axes.collections[-1] for axes in figure.axes[:4]]
    np.testing.assert_array_equal([dot.get_array() for dot in dots], values)
    assert all(dot.norm.vmin <= 0 and dot.norm.vmax >= 7 for dot in dots)


def test_metres_become_km_for_cells_stations_and_the_chosen_site():
    axis = np.arange(0, 50e3, 5e3)
    coordinates = {name: (name, axis, {"units": "m"}) for name in "xy"}
    marks = {"station_x": [12.0], "station_y": [23.0], "reference_x": 31.0, "reference_y": 7.0}
    data = xr.Dataset(
        {"value": (("y", "x"), np.eye(10))}, coordinates, marks | {"station_units": "km"}
    )
    axes = sm.plot.map(data).axes[0]
    mesh, stations, star = axes.collections
    np.testing.assert_allclose(mesh.get_coordinates()[[0, -1], [0, -1]], [[-2.5] * 2, [47.5] * 2])
    np.testing.assert_allclose(
        [stations.get_offsets(), star.get_offsets()], [[[12, 23]], [[31, 7]]]
    )


def test_dollars_and_backslashes_stay_text():
    levels = summary(KOREA.isel(lon=[8], lat=[8]))
    levels["return_level"].attrs["units"] = r"$\oops$"
    figure = sm.plot.map(levels, title=r"From $5 to $\frac{")
    file = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    assert r">From $5 to $\frac{<" in file.getvalue()
    assert r">Return level ($\oops$)<" in file.getvalue()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda levels: levels.drop_vars("period").expand_dims(period=[20, 100]),
            {},
            r"\.sel\(period=100\)",
        ),
        (lambda levels: levels.expand_dims(sample=13), {"by": "sample"}, "1 to 12 panels"),
        (lambda levels: levels, {"by": "lon"}, "not a spare dimension"),
        (lambda levels: levels * np.nan, {}, "missing everywhere"),
        (lambda levels: levels.drop_vars(["lon", "lat"]), {}, "no coordinates"),
        (lambda levels: levels.to_dataframe(), {}, "not a DataFrame"),
        (lambda levels: levels, {"variable": "level"}, "choose one of return_level"),
        (lambda levels: levels, {"uncertainty": "iqr"}, "'width', 'sd', 'bounds' or None"),
        (lambda levels: levels, {"limits": (40, 30)}, r"\(lowest, highest\)"),
        (lambda levels: levels, {"limits": 40}, r"\(lowest, highest\)"),
        (lambda levels: levels, {"cmap": "nope"}, "no colour map 'nope'"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(change, options, message):
    settings = dict(mpl.rcParams)
    with pytest.raises(sm.InputError, match=message):
        sm.plot.map(change(summary(KOREA)), **options)
    assert not plt.get_fignums()
    assert dict(mpl.rcParams) == settings
