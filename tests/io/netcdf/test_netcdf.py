import gzip

import netCDF4
import numpy as np
import pytest
import xarray as xr

from spatialmax import InputError, SpatialmaxWarning, block_maxima, read_daily, read_maxima
from spatialmax.io.netcdf import decoding as netcdf_decoding
from spatialmax.io.netcdf import reading as netcdf
from spatialmax.io.netcdf.reading import is_netcdf, read_netcdf, read_netcdf_maxima
from spatialmax.sites import as_maxima, lonlat_of

DAYS = {"units": "days since 2001-01-01"}
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
LABELS = ["A", "BB", "007", "Zürich", "서울"]


def write(path, variables, file_format="NETCDF4"):
    """Store {name: (dims, values, attributes)} exactly as given, with no help from xarray."""
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        for name, (dims, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            kind = str if values.dtype.kind == "U" else values.dtype
            fill = attributes.pop("_FillValue", None)
            variable = file.createVariable(name, kind, dims.split(), fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable[...] = values
            variable.setncatts(attributes)
    return path


def characters(labels, padding=b"\0"):
    return np.array([label.encode().ljust(12, padding) for label in labels])[:, None].view("S1")


def pair(path, values, attributes=(), time=None, **others):
    """Two stations, a column each."""
    return write(
        path,
        {
            "time": time or ("time", np.arange(len(values), dtype=float), DAYS),
            "lon": ("station", [7.0, 8.0], EAST),
            "lat": ("station", [46.0, 47.0], NORTH),
            "rain": ("time station", values, dict(attributes)),
        }
        | others,
    )


def layouts(values, times, clock, fill, attributes, rng):
    """The ways in which CF stores (time, station) values, of which ``fill`` are missing."""
    station, step = np.nonzero((values != fill).T)
    counts = np.bincount(station).astype("i4")
    order = rng.permutation(len(step))
    padded = np.full((len(counts), counts.max()), fill, values.dtype)
    padded_times = np.full(padded.shape, -1.0)
    for number, count in enumerate(counts):
        padded[number, :count] = values[step[station == number], number]
        padded_times[number, :count] = times[step[station == number]]
    return [
        {"time": ("time", times, clock), "v": ("time station", values, attributes)},
        {"when": ("when", times, clock), "v": ("station when", values.T, attributes)},
        {
            "time": ("obs", times[step], clock),
            "v": ("obs", values[step, station], attributes),
            "row_size": ("station", counts, {"sample_dimension": "obs"}),
        },
        {
            "time": ("obs", times[step][order] + station[order] / 24, clock),
            "v": ("obs", values[step, station][order], attributes),
            "index": ("obs", station[order].astype("i4"), {"instance_dimension": "station"}),
        },
        {
            "time": ("station obs", padded_times, clock | {"_FillValue": -1.0}),
            "v": ("station obs", padded, attributes),
        },
    ]


@pytest.mark.filterwarnings("ignore:.*lack most of a month")
@pytest.mark.parametrize("seed", range(30))
def test_every_way_of_storing_stations_gives_the_same_maxima(seed, tmp_path):
    rng = np.random.default_rng(seed)
    calendar, length = [("standard", 365), ("365_day", 365), ("360_day", 360), ("366_day", 366)][
        rng.integers(4)
    ]
    truth = rng.integers(-200, 400, (2 * length, 5)) / 10
    truth[rng.random(truth.shape) < 0.03] = np.nan
    dtype, fill, attributes = [
        ("i2", -32768, {"_FillValue": np.int16(-32768), "scale_factor": 0.1, "add_offset": 10.0}),
        ("f4", np.float32(1e20), {"missing_value": 1e20}),
        ("f8", -999.0, {"missing_value": "-999"}),
        ("f4", np.float32(netCDF4.default_fillvals["f4"]), {}),
    ][rng.integers(4)]
    stored = np.round((truth - 10) * 10) if dtype == "i2" else truth
    stored = np.where(np.isnan(truth), fill, stored).astype(dtype)
    clock = DAYS | {"calendar": calendar}
    variables = layouts(stored, np.arange(2.0 * length), clock, fill, attributes, rng)[seed % 5]
    lon, lat = rng.uniform(0, 20, 5), rng.uniform(40, 60, 5)
    variables |= [
        {"p": ("station", lon, EAST), "q": ("station", lat, {"standard_name": "latitude"})},
        {"Longitude": ("station", lon, {}), "LAT": ("station", lat, {})},
    ][rng.integers(2)]
    role = {"cf_role": "timeseries_id"}
    variables["code"] = [
        ("station", LABELS, role),
        ("station letters", characters(LABELS), role),
        ("station letters", characters(LABELS, b" "), role | {"_Encoding": "utf-8"}),
    ][seed % 3]
    variables["alt"] = ("station", np.arange(5.0), {"units": "m"})
    file_format = "NETCDF3_CLASSIC" if seed % 3 and seed % 2 else "NETCDF4"

    daily = read_netcdf(write(tmp_path / "in.nc", variables, file_format))
    assert daily.dims == ("time", "site")
    data = as_maxima(block_maxima(daily))
    assert data.site.values.tolist() == LABELS
    assert data.year.values.tolist() == [2001, 2002]
    np.testing.assert_allclose(data.maxima, np.nanmax(truth.reshape(2, length, 5), 1), 1e-6)
    assert np.array_equal(data.days, np.isfinite(truth).reshape(2, length, 5).sum(axis=1))
    assert np.array_equal([data.lon, data.lat, data.elevation], [lon, lat, np.arange(5)])


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.int8([-56, -1, 3]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [200, None, 3]),
        (np.int16([-8, -9, 3]), {"missing_value": np.int16([-8, -9])}, [None, None, 3]),
        (np.int16([-32767, 0, 4]), {"scale_factor": -0.5}, [None, 0, -2]),
        (np.int16([1, 2, 3]), {"missing_value": 1e20}, [1, 2, 3]),
    ],
)
def test_packed_values(stored, attributes, expected, tmp_path):
    daily = read_netcdf(pair(tmp_path / "in.nc", np.column_stack([stored, stored]), attributes))
    np.testing.assert_equal(daily.values[:, 0], np.array(expected, float))


@pytest.mark.parametrize(
    "limits",
    [
        {"valid_range": np.int16([0, 500])},
        {"valid_range": np.float32([100, 150])},
        {"valid_min": np.int16(0), "valid_max": np.int16(500)},
    ],
)
def test_values_outside_the_valid_range_are_missing_and_counted(limits, tmp_path):
    packing = {"scale_factor": 0.1, "add_offset": 100.0}
    path = pair(tmp_path / "in.nc", np.int16([[-1, 0], [500, 501]]), packing | limits)
    with pytest.warns(SpatialmaxWarning, match="2 values of rain lie outside its valid range"):
        np.testing.assert_allclose(read_netcdf(path), [[np.nan, 100], [150, np.nan]])


def test_an_undeclared_code_is_reported_until_it_is_named(tmp_path):
    stored = np.arange(730, dtype="i2").reshape(365, 2)
    stored[5] = -9999
    path = pair(tmp_path / "in.nc", stored, {"scale_factor": 0.1})
    with pytest.warns(SpatialmaxWarning, match="-999.9 .* a code for no data"):
        assert (block_maxima(read_netcdf(path)).days == 364).all()
    for code in "-999.9", -9999:
        assert (block_maxima(read_netcdf(path, missing=[code, "NA"])).days == 364).all()


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        ([0, 1, 2], {"units": "years since 1990-07-01"}),
        ([6, 18, 30], {"units": "months since 1990-01-01", "calendar": "360_day"}),
        ([19901231.5, 19911231.5, 19921231.5], {"units": "day as %Y%m%d.%f"}),
        ([0, 8760, 17520], {"units": "hours since 1990-01-01T00:00:00Z", "calendar": "NOLEAP"}),
        ([1990, 1991, 1992], {"units": "year"}),
        ([19900101, 19910101, 19920101], {}),
    ],
)
def test_spellings_of_years(values, attributes, tmp_path):
    path = pair(tmp_path / "in.nc", np.ones((3, 2)), time=("time", values, attributes))
    assert read_netcdf_maxima(path).year.values.tolist() == [1990, 1991, 1992]


def test_a_year_stamped_with_its_end_keeps_its_number(tmp_path):
    time = ("time", [365, 730], DAYS | {"bounds": "edges"})
    edges = ("time side", [[0, 365], [365, 730]], {})
    path = pair(tmp_path / "in.nc", np.ones((2, 2)), time=time, edges=edges)
    assert read_netcdf_maxima(path).year.values.tolist() == [2001, 2002]


def test_ragged_maxima_stamped_with_the_day_of_their_occurrence(tmp_path):
    variables = {
        "time": ("obs", [200.0, 560, 930, 201, 931], DAYS),
        "peak": ("obs", [1.0, 2, 3, 4, 5], {}),
        "count": ("station", [3, 2], {"sample_dimension": "obs"}),
    }
    data = read_netcdf_maxima(write(tmp_path / "in.nc", variables))
    np.testing.assert_equal(data.maxima.values, [[1, 4], [2, np.nan], [3, 5]])


@pytest.mark.parametrize(
    ("counts", "times", "message"),
    [
        ([2, 2], [0.0, 1, 2], "counts in count do not fit"),
        ([1, 2], [0.0, 1, 1], "Station 1 has two"),
    ],
)
def test_a_faulty_ragged_file(counts, times, message, tmp_path):
    variables = {
        "time": ("obs", times, DAYS),
        "rain": ("obs", np.ones(3), {}),
        "count": ("station", counts, {"sample_dimension": "obs"}),
    }
    with pytest.raises(InputError, match=message):
        read_netcdf(write(tmp_path / "in.nc", variables))


def test_a_ragged_file_that_would_fill_the_memory_is_refused(tmp_path):
    variables = {
        "time": ("obs", np.arange(20_000.0).repeat(2) + np.tile([0, 1], 20_000), DAYS),
        "rain": ("obs", np.ones(40_000), {}),
        "count": ("station", np.full(20_000, 2), {"sample_dimension": "obs"}),
    }
    with pytest.raises(InputError, match="20,001 times at 20,000 sites are more than"):
        read_netcdf(write(tmp_path / "in.nc", variables))


def test_gathered_cells_go_back_on_their_grid(tmp_path):
    variables = {
        "time": ("time", [0, 365], DAYS),
        "lat": ("lat", [50.0, 51], NORTH),
        "lon": ("lon", [0.0, 1, 2], EAST),
        "land": ("land", [1, 5], {"compress": "lat lon"}),
        "orog": ("land", [10.0, 20], {"units": "m"}),
        "peak": ("time land", [[1.0, 2], [3, 4]], {"units": "K"}),
    }
    with pytest.warns(SpatialmaxWarning, match="4 of 6 grid cells"):
        data = read_netcdf_maxima(write(tmp_path / "in.nc", variables))
    assert np.array_equal([data.lon, data.lat, data.elevation], [[1, 2], [50, 51], [10, 20]])
    assert data.maxima.values.tolist() == [[1, 2], [3, 4]]
    assert data.maxima.units == "K"


def one_station(path, days, values, lon=7.0, attributes=(), clock=DAYS, **others):
    variables = {
        "time": ("time", np.asarray(days, float), clock),
        "lon": ("", lon, EAST),
        "lat": ("", 46.0, NORTH),
        "rain": ("time", np.asarray(values, float), dict(attributes)),
    }
    return write(path, variables | others)


def test_a_single_series_is_labelled_by_its_id_or_its_file(tmp_path):
    code = ("letters", characters(["0042"])[0], {"cf_role": "timeseries_id"})
    named = one_station(tmp_path / "a.nc", [0, 365], [1, 2], code=code, alt=("", 30.0, {}))
    for data in read_netcdf(named), read_netcdf_maxima(named):
        assert (data.site.item(), data.lon.item(), data.elevation.item()) == ("0042", 7, 30)
    assert read_netcdf(one_station(tmp_path / "Bern.nc", [0, 1], [1, 2])).site.item() == "Bern"


def test_files_are_joined_by_station_and_by_time(tmp_path):
    def code(label):
        return {"station_id": ("letters", characters([label])[0], {})}

    paths = [
        one_station(tmp_path / "1.nc", [2, 3], [3, 4], **code("A")),
        one_station(tmp_path / "2.nc", [1.25, 2.25], [5, 6], 9.0, **code("BB")),
        one_station(tmp_path / "3.nc", [0, 1, 2], [1, 2, 3], **code("A")),
    ]
    daily = read_netcdf(paths)
    np.testing.assert_equal(daily.values.T, [[1, 2, 3, 4], [np.nan, 5, 6, np.nan]])
    daily.to_netcdf(tmp_path / "joined.nc")
    again = read_netcdf(tmp_path / "joined.nc")
    assert again.site.values.tolist() == ["A", "BB"]
    assert again.lon.values.tolist() == [7, 9]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"attributes": {"units": "in"}}, r"units of .*b.nc \(in\)"),
        ({"clock": DAYS | {"calendar": "360_day"}}, "calendars of"),
        ({"days": [1, 2]}, "a.nc and .*b.nc repeat 2001-01-02"),
        ({"lon": 20.0}, "station 1 at different places"),
        ({"days": [1, 2], "lon": 7.01}, "b.nc gives station 1 a second value"),
    ],
)
def test_files_that_do_not_belong_together(change, message, tmp_path):
    usual = {"days": [2, 3], "values": [5, 6], "station": ("", 1, {})}
    first = one_station(tmp_path / "a.nc", **usual | {"days": [0, 1]})
    with pytest.raises(InputError, match=message):
        read_netcdf([first, one_station(tmp_path / "b.nc", **usual | change)])


def daily_grid(start, years=1):
    time = xr.date_range(f"{start}-01-01", f"{start + years - 1}-12-31", use_cftime=True)
    values = np.random.default_rng(start).random((len(time), 1, 3, 4), "f4")
    coordinates = {"time": time, "height": [2.0], "lat": [3.0, 2, 1], "lon": [0.0, 1, 2, 3]}
    return xr.DataArray(values, coordinates, name="tx", attrs={"valid_min": np.float32(0)})


@pytest.mark.parametrize("lazy", [True, False])
def test_a_grid_in_several_files(lazy, tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "LAZY_BYTES", 20_000 if lazy else 10**6)
    parts = {tmp_path / f"{year}.nc": daily_grid(year) for year in (2263, 2261, 2262)}
    for path, part in parts.items():
        part.to_netcdf(path)
    daily = read_netcdf(list(parts))
    assert (daily.chunks is not None) == lazy
    maxima = block_maxima(daily).maxima
    assert maxima.dims == ("year", "lat", "lon")
    assert np.array_equal(
        maxima.sel(year=[2263, 2261, 2262]), [p.max("time")[0] for p in parts.values()]
    )
    daily_grid(2264).assign_coords(lon=[1.0, 2, 3, 4]).to_netcdf(tmp_path / "moved.nc")
    with pytest.raises(InputError, match=r"moved\.nc and .* are on different grids"):
        read_netcdf([*parts, tmp_path / "moved.nc"])


@pytest.mark.parametrize("has_dask", [True, False])
@pytest.mark.parametrize("storage", [{}, {"zlib": True, "chunksizes": (500, 1, 1, 2)}])
def test_a_large_file_is_read_in_pieces(has_dask, storage, tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "LAZY_BYTES", 0)
    monkeypatch.setattr(netcdf_decoding, "_CHUNK_BYTES", 5000)
    monkeypatch.setattr(netcdf_decoding, "find_spec", lambda name: has_dask or None)
    grid = daily_grid(2001, 2).drop_attrs(deep=False)
    grid.to_netcdf(tmp_path / "in.nc", encoding={"tx": storage})
    daily = read_netcdf(tmp_path / "in.nc")
    result = block_maxima(daily)
    assert not daily.variable._in_memory
    assert not has_dask or daily.data.npartitions > 5
    assert np.array_equal(result.maxima, grid.groupby("time.year").max()[:, 0])


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("lazy", [True, False])
@pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")
def test_written_blocks_read_back_the_same(calendar, lazy, tmp_path):
    time = xr.date_range("2001-01-01", periods=1100, calendar=calendar)
    values = np.random.default_rng(1).random((1100, 5))
    values[:400, 0] = np.nan
    daily = xr.DataArray(values, {"time": time, "site": LABELS}, name="tn")
    daily = daily.assign_coords(lon=("site", np.arange(5.0)), lat=("site", np.arange(5.0)))
    blocks = block_maxima(daily.chunk(time=300) if lazy else daily, minima=True)
    blocks.to_netcdf(tmp_path / "out.nc")
    again, expected = read_netcdf_maxima(tmp_path / "out.nc"), as_maxima(blocks)
    xr.testing.assert_equal(again, expected)
    assert again.maxima.attrs == expected.maxima.attrs
    assert again.date.attrs == expected.date.attrs


@pytest.mark.parametrize(
    ("method", "advice"), [("mean", "variable you mean"), ("minimum", "--minima")]
)
def test_cell_methods_warn_but_do_not_turn_maxima_into_minima(method, advice, tmp_path):
    time = ("time", [0, 365], DAYS)
    path = pair(tmp_path / "in.nc", np.ones((2, 2)), {"cell_methods": f"time: {method}"}, time)
    with pytest.warns(SpatialmaxWarning, match=advice):
        assert "extreme" not in read_netcdf_maxima(path).maxima.attrs


def test_the_public_readers_take_options_for_what_a_file_does_not_state(tmp_path):
    variables = {
        "time": ("time", [0, 365], DAYS),
        "E": ("n", [2_600_000, 2_700_000], {}),
        "N": ("n", [1_200_000, 1_250_000], {}),
        "gauge": ("n", ["007", "B"], {}),
        "rain": ("time n", [[1.0, -1], [3, 4]], {}),
    }
    path, roles = write(tmp_path / "in.nc", variables), {"x": "E", "y": "N", "station": "gauge"}
    options = {"columns": roles, "crs": "EPSG:2056", "missing": -1}
    for values in read_maxima(path, **options).maxima, read_daily(path, **options):
        np.testing.assert_equal(values.values, [[1, np.nan], [3, 4]])
        assert values.site.values.tolist() == ["007", "B"]
        bern = np.array(lonlat_of(values))[:, 0]
        np.testing.assert_allclose(bern, [7.4386, 46.9511], atol=1e-4)


def test_the_choice_of_variable(tmp_path):
    path = pair(tmp_path / "in.nc", np.ones((9, 2)), TX=("time station", np.zeros((9, 2)), {}))
    assert read_netcdf(path, "tx").name == "TX"
    with pytest.raises(InputError, match=r"in\.nc: There are several variables \(rain, TX\)"):
        read_netcdf(path)
    with pytest.raises(InputError, match="no variable 'wind': choose from rain, TX"):
        read_netcdf(path, "wind")
    with pytest.raises(InputError, match="holds daily values, not annual maxima"):
        read_netcdf_maxima(path, "rain")


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (("time", [0.0, np.nan], DAYS), "values of time are missing"),
        (("time", [0.0, 1], {"units": "days since the start"}), "cannot be decoded"),
        (("time", [0.0, 1], DAYS | {"calendar": "lunar"}), "lunar calendar cannot be decoded"),
    ],
)
def test_faulty_times(time, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_netcdf(pair(tmp_path / "in.nc", np.ones((2, 2)), time=time))


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("lost", [400, 5000])
def test_a_broken_download_is_refused(file_format, lost, tmp_path):
    path = tmp_path / "in.nc"
    daily_grid(2001).assign_attrs(history="long " * 2000).to_netcdf(path, format=file_format)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match=r"in\.nc.*(download it again|get a new copy)"):
        read_netcdf(path)


def test_files_are_known_by_their_content(tmp_path):
    path = pair(tmp_path / "data.txt", np.ones((2, 2)))
    (tmp_path / "page.nc").write_text("<html>Please log in</html>")
    (tmp_path / "data.nc.gz").write_bytes(gzip.compress(path.read_bytes()))
    (tmp_path / "table.gz").write_bytes(gzip.compress(b"year,value"))
    names = ["data.txt", "data.nc.gz", "page.nc", "table.gz", "absent.nc"]
    assert [is_netcdf(tmp_path / name) for name in names] == [True, True, False, False, False]
    for name, message in ("data.nc.gz", "unpack it"), ("page.nc", "as NetCDF"), ("no", "no file"):
        with pytest.raises(InputError, match=message):
            read_netcdf(tmp_path / name)


def test_a_file_of_too_many_maxima_is_refused_unread(tmp_path):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        for name, size in ("year", 70), ("lat", 18_000), ("lon", 36_000):
            file.createDimension(name, size)
        file.createVariable("peak", "f4", ("year", "lat", "lon"), zlib=True)
    with pytest.raises(InputError, match="45,360,000,000 values and the limit is 20,000,000"):
        read_netcdf_maxima(tmp_path / "in.nc")
