"""The saved fit."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import spatialmax as sm
from spatialmax.results.files.checksums import checksum
from spatialmax.stored_names import FORMAT_VERSION
from tests.networks import MARGINS, grid_over, quick_fit, simulate_stations

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")


@pytest.fixture(scope="module")
def saved(joint_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    joint_fit.to_netcdf(path)
    return path


@pytest.fixture
def copy(saved, tmp_path):
    return Path(shutil.copy(saved, tmp_path))


def reopened(fit, folder):
    fit.to_netcdf(folder / "fit.nc")
    return sm.open_fit(folder / "fit.nc")


def assert_same(fit, other):
    for part in "posterior", "sample_stats", "partitions", "data":
        xr.testing.assert_identical(getattr(fit, part), getattr(other, part))
    assert repr(fit) == repr(other) and repr(fit.check()) == repr(other.check())
    assert (fit.minima, fit.rounding, fit.info) == (other.minima, other.rounding, other.info)
    xr.testing.assert_identical(fit.fields(50), other.fields(50))


def test_the_file_has_the_promised_layout(saved, joint_fit):
    with xr.open_datatree(saved) as tree:
        assert (
            tree.attrs["format_version"] == FORMAT_VERSION and tree.attrs["check_passed"] == "yes"
        )
        assert not tree.coords and tree.depth == 1
        assert {"posterior", "sample_stats", "observed_data", "constant_data"} <= set(tree.children)
        assert "log_likelihood" not in tree.children
        assert json.loads(tree.attrs["model"])["margins"]["location"] == "elevation + year"
    assert_same(joint_fit, sm.open_fit(saved))


def test_arviz_opens_and_summarises_it(saved, joint_fit):
    arviz = pytest.importorskip("arviz")
    theirs, ours = arviz.summary(arviz.from_netcdf(saved), round_to="none"), joint_fit.summary()
    assert list(theirs.index) == list(ours.index)
    for column in "sd", "r_hat", "ess_bulk":
        np.testing.assert_allclose(theirs[column].astype(float), ours[column], rtol=1e-3)


TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=8)
LABELS = st.lists(
    st.sampled_from(["A", "BB", "007", "1e3", "nan", "서울", "Zürich", "=1+1", "a/b", "$x$"]),
    min_size=4, max_size=4, unique=True,
)  # fmt: skip
ATTRIBUTES = st.dictionaries(
    TEXT,
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | TEXT,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=2),
        max_leaves=4,
    ),
    max_size=3,
)
MODELS = [
    sm.Logistic(stats.beta(4, 4)),
    sm.Independence(),
    sm.BrownResnick(sm.Power(nugget=0.1, anisotropic=True)),
    sm.Schlather(sm.Matern(smoothness=1.5)),
    sm.HuslerReiss(),
]
SURFACES = [
    sm.GEV(),
    sm.GEV("kind + year", shape=0),
    sm.GEV("cr(year, df=3)", "coastal", stats.norm(0, 0.1)),
    sm.GEV("lat + field()"),
]


@pytest.mark.slow
@settings(
    max_examples=16,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    labels=LABELS,
    names=st.lists(TEXT, min_size=4, max_size=4),
    attributes=ATTRIBUTES,
    dependence=st.sampled_from(MODELS),
    margins=st.sampled_from(SURFACES),
    method=st.sampled_from(["joint", "cut"]),
    minima=st.booleans(),
    rounding=st.sampled_from([None, 0.1]),
    seed=st.integers(0, 2**70),
)
def test_any_fit_survives_the_round_trip(
    tmp_path, labels, names, attributes, dependence, margins, **options
):
    data = simulate_stations(sites=4, years=20, seed=options["seed"], missing=0.1).round(1)
    dates = pd.date_range("2001-07-01", periods=80, freq="91D").values.reshape(20, 4)
    data = data.assign_attrs(attributes).assign_coords(
        site=labels,
        name=("site", np.array(names, object), attributes),
        kind=("site", ["도시", "rural"] * 2),
        coastal=("site", [True, True, False, False]),
        date=(("year", "site"), np.where(data["maxima"].notnull(), dates, np.datetime64("NaT"))),
    )
    fit = quick_fit(data, dependence, margins, draws=8, warmup=10, atoms=256, **options)
    again = reopened(fit, tmp_path)
    assert_same(fit, again)
    assert again.dependence == dependence
    assert again.return_levels(10)["site"].values.tolist() == labels


def test_names_read_as_char_arrays_come_back_whole(tmp_path):
    data = simulate_stations(sites=3).assign_coords(site=["A", "BB", "Åre"])
    data.to_netcdf(tmp_path / "in.nc", format="NETCDF3_CLASSIC")
    joined = xr.concat(
        [xr.load_dataset(tmp_path / "in.nc"), data.isel(site=[0]).assign_coords(site=["Longer"])],
        "site",
    )
    fit = reopened(quick_fit(joined, sm.Independence()), tmp_path)
    fit.return_levels(10).to_netcdf(tmp_path / "out.nc")
    assert list(xr.load_dataset(tmp_path / "out.nc")["site"].values) == ["A", "BB", "Åre", "Longer"]


def test_stacked_sites_and_no_seed(tmp_path):
    values = np.random.default_rng(1).gumbel(size=(20, 2, 3))
    coordinates = {"year": np.arange(2000, 2020), "lat": [36.0, 37.0], "lon": [127.0, 128, 129]}
    data = xr.DataArray(values, coordinates, attrs={"source": {"a": None}, "checked": True})
    fit = quick_fit(data.stack(site=("lat", "lon")), sm.Logistic(), seed=None, minima=False)
    again = reopened(fit, tmp_path)
    assert_same(fit, again)
    repeated = quick_fit(data, sm.Logistic(), seed=again.info["seed"])
    xr.testing.assert_identical(repeated.posterior, fit.posterior)


def test_unit_frechet_data_without_coordinates(tmp_path):
    fit = quick_fit(sm.Logistic(0.5, 3).simulate(30, seed=1), sm.Logistic(), sm.UnitFrechet())
    again = reopened(fit, tmp_path)
    assert_same(fit, again)
    np.testing.assert_allclose(again.return_levels(10)["return_level"], -1 / np.log(0.9))


def test_a_custom_model_reopens_without_its_code_and_extends_with_it(tmp_path):
    def exponent(z, weight):
        return (1 / z).sum(axis=1) - weight / z.sum(axis=1)

    def log_weight(block, z, weight):
        if len(block) == 2:
            return np.log(2 * weight / z.sum(axis=1) ** 3)
        return np.log(z[:, block[0]] ** -2 - weight / z.sum(axis=1) ** 2)

    model = sm.CustomModel(exponent, log_weight, {"weight": stats.uniform()}, dim=2)
    fit = quick_fit(simulate_stations(sites=2, missing=0), model, draws=8, warmup=10)
    assert_same(fit, reopened(fit, tmp_path))
    with pytest.raises(sm.InputError, match=r"open_fit\(path, dependence=model\)"):
        sm.open_fit(tmp_path / "fit.nc").extend(2, workers=1)
    with pytest.raises(sm.InputError, match="not of Logistic"):
        sm.open_fit(tmp_path / "fit.nc", dependence=sm.Logistic())
    longer = sm.open_fit(tmp_path / "fit.nc", dependence=model).extend(2, workers=1, progress=False)
    assert longer.posterior.sizes["draw"] == 10


@pytest.mark.slow
def test_a_spline_and_a_category_give_the_identical_map_in_a_new_process(tmp_path):
    data = simulate_stations(sites=8).assign_coords(land=("site", ["urban", "rural"] * 4))
    fit = quick_fit(data, sm.Independence(), sm.GEV("bs(elevation, df=4) + land + field()"))
    grid = grid_over(data).assign(land=("lat", ["urban", "rural", "rural", "urban", "rural"]))
    fit.to_netcdf(tmp_path / "fit.nc")
    grid.to_netcdf(tmp_path / "grid.nc")
    command = ["-m", "spatialmax", "map", "fit.nc", "--grid=grid.nc", "--out=levels.nc"]
    subprocess.run([sys.executable, *command], cwd=tmp_path, check=True, capture_output=True)
    there = xr.load_dataset(tmp_path / "levels.nc")
    xr.testing.assert_equal(there, fit.return_levels(100, at=grid))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["joint", "cut"])
def test_a_reopened_fit_extends_to_the_draws_of_a_longer_run(station_maxima, method, tmp_path):
    model = sm.BrownResnick(sm.Power(smoothness=1))
    short, long = (
        quick_fit(station_maxima, model, MARGINS, method=method, draws=n) for n in (8, 12)
    )
    extended = reopened(short, tmp_path).extend(4, workers=1, progress=False)
    xr.testing.assert_identical(extended.posterior, long.posterior)


def test_a_file_of_format_1_opens_predicts_and_extends():
    """Never remake this file: it stands for those that users hold."""
    fit = sm.open_fit(Path(__file__).with_name("format_1.nc"))
    place = {"lon": [128.0], "lat": [36.5], "elevation": [200], "land": ["urban"]}
    levels = fit.return_levels(100, place, year=2010)
    as_written = [37.491372, 35.645118, 38.667197, 0.986224]
    np.testing.assert_allclose(levels.to_dataarray().values.ravel(), as_written, rtol=1e-5)

    longer = fit.extend(10, workers=1, progress=False)
    # The earlier draws are worked out again from the sampler's stored coordinates.
    xr.testing.assert_allclose(longer.posterior.isel(draw=slice(10)), fit.posterior, rtol=1e-4)
    assert longer.sample_stats["acceptance_rate"][:, 10:].mean() > 0.3


def test_a_file_of_format_2_opens_predicts_and_extends():
    """Never remake this file: Events with an axis and stations' nuggets, a log link, censoring."""
    fit = sm.open_fit(Path(__file__).with_name("format_2.nc"))
    place = {"lon": [128.0], "lat": [36.5], "elevation": [200]}
    levels = fit.return_levels(100, place, year=2010)
    as_written = [43.096506, 39.303912, 45.943325, 2.605796]
    np.testing.assert_allclose(levels.to_dataarray().values.ravel(), as_written, rtol=1e-5)
    together = fit.co_exceedance("S0", place)["co_exceedance"]
    np.testing.assert_allclose(together, 0.680264, rtol=1e-4)

    longer = fit.extend(10, workers=1, progress=False)
    xr.testing.assert_allclose(longer.posterior.isel(draw=slice(10)), fit.posterior, rtol=1e-4)
    assert longer.sample_stats["acceptance_rate"][:, 10:].mean() > 0.3


def test_truncated_files_are_refused(saved, tmp_path):
    content, path = saved.read_bytes(), tmp_path / "cut_short.nc"
    for length in 0, 5, 2000, len(content) // 2, len(content) - 1:
        path.write_bytes(content[:length])
        with pytest.raises(sm.InputError, match=r"cut_short\.nc is damaged"):
            sm.open_fit(path)


@pytest.mark.parametrize("text", [b"elevation + year", b'"minima": false', b"Intercept", b"S3"])
def test_a_changed_byte_of_text_is_noticed(copy, text):
    content = copy.read_bytes()
    assert text in content
    copy.write_bytes(content.replace(text, text[:-1] + b"x"))
    with pytest.raises(sm.InputError, match="damaged"):
        sm.open_fit(copy)


def test_a_changed_number_is_noticed(copy):
    with netCDF4.Dataset(copy, "a") as root:
        root["posterior/shape_coef"][0, 3] = 0.5
    with pytest.raises(sm.InputError, match="damaged, or was edited"):
        sm.open_fit(copy)


def by_xarray(source, target):
    with xr.open_datatree(source) as tree:
        tree.load().to_netcdf(target)


def by_arviz(source, target):
    pytest.importorskip("arviz").from_netcdf(source).to_netcdf(str(target))


def respelled(source, target):
    with xr.open_datatree(source) as tree:
        tree = tree.load()
    tree["constant_data/date"].encoding = {"units": "hours since 1900-01-01", "dtype": "float64"}
    tree["observed_data/maxima"].encoding = {"_FillValue": -999.0, "zlib": True}
    tree.to_netcdf(target)


@pytest.fixture(scope="module")
def dated(station_maxima, tmp_path_factory):
    dates = pd.date_range("1981-07-01", periods=240, freq="61D").values.reshape(40, 6)
    dates = np.where(station_maxima["maxima"].notnull(), dates, np.datetime64("NaT"))
    data = station_maxima.assign_coords(date=(("year", "site"), dates), wet=("site", [True] * 6))
    path = tmp_path_factory.mktemp("dated") / "fit.nc"
    quick_fit(data, sm.Logistic(), draws=8, warmup=10).to_netcdf(path)
    return path


@pytest.mark.parametrize("version", [1, FORMAT_VERSION])
@pytest.mark.parametrize("save_again", [by_xarray, by_arviz, respelled])
def test_a_fit_that_another_program_saved_unchanged_opens(dated, save_again, version, tmp_path):
    source = shutil.copy(dated, tmp_path / "source.nc")
    with netCDF4.Dataset(source, "a") as root:
        root.format_version = np.int32(version)
        root.checksum = checksum(root)
    save_again(source, tmp_path / "again.nc")
    assert_same(sm.open_fit(dated), sm.open_fit(tmp_path / "again.nc"))


@pytest.mark.parametrize(
    ("variable", "units"),
    [("constant_data/date", "days since 1900-01-01"), ("constant_data/elevation", "ft")],
)
def test_a_unit_that_changes_the_values_meaning_is_noticed(dated, variable, units, tmp_path):
    with netCDF4.Dataset(shutil.copy(dated, tmp_path), "a") as root:
        root[variable].units = units
    with pytest.raises(sm.InputError, match="damaged, or was edited"):
        sm.open_fit(tmp_path / "fit.nc")


def test_a_changed_number_is_noticed_in_format_1(tmp_path):
    path = shutil.copy(Path(__file__).with_name("format_1.nc"), tmp_path)
    with netCDF4.Dataset(path, "a") as root:
        root["posterior/shape_coef"][0, 3] = 0.5
    with pytest.raises(sm.InputError, match="damaged, or was edited"):
        sm.open_fit(path)


def test_other_files_and_newer_formats_are_refused(copy, station_maxima, tmp_path):
    station_maxima.to_netcdf(tmp_path / "maxima.nc")
    with pytest.raises(sm.InputError, match=r"maxima\.nc is not a saved fit"):
        sm.open_fit(tmp_path / "maxima.nc")
    with pytest.raises(sm.InputError, match="There is no file"):
        sm.open_fit(tmp_path / "absent.nc")
    with netCDF4.Dataset(copy, "a") as root:
        root.format_version = FORMAT_VERSION + 1
    with pytest.raises(sm.InputError, match="upgrade spatialmax"):
        sm.open_fit(copy)


@pytest.mark.parametrize("part", ["margins", "predictor"])
def test_a_stored_formula_never_runs_code(copy, part, tmp_path):
    marker = tmp_path / "marker"
    formula = json.dumps(f"elevation + I(open({str(marker)!r}, 'w').write('x'))")
    with netCDF4.Dataset(copy, "a") as root:
        model = json.loads(root.model)
        stored = json.dumps(model[part])
        assert '"elevation + year"' in stored
        model[part] = json.loads(stored.replace('"elevation + year"', formula))
        root.model = json.dumps(model)
        root.checksum = checksum(root)
    with pytest.raises(sm.InputError, match="was refused"):
        sm.open_fit(copy).return_levels(10)
    assert not marker.exists()


def test_an_earlier_file_survives_a_failed_write(copy, monkeypatch):
    def fill_the_disk(self, path, **options):
        Path(path).write_bytes(b"half")
        raise RuntimeError("NetCDF: HDF error")

    before, fit = copy.read_bytes(), sm.open_fit(copy)
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(sm.InputError, match="earlier file is unchanged"):
        fit.to_netcdf(copy)
    assert copy.read_bytes() == before and list(copy.parent.iterdir()) == [copy]


def test_only_a_large_fit_says_that_it_is_being_saved(joint_fit, tmp_path, monkeypatch, capsys):
    joint_fit.to_netcdf(tmp_path / "small.nc")
    monkeypatch.setattr("spatialmax.results.storage._SLOW_BYTES", 1)
    joint_fit.to_netcdf(tmp_path / "quiet.nc", progress=False)
    assert not capsys.readouterr().err
    joint_fit.to_netcdf(tmp_path / "large.nc")
    assert "large.nc, saving" in capsys.readouterr().err
