import geopandas
import numpy as np
import pytest
import shapely
import xarray as xr
from scipy import stats

import spatialmax as sm
from spatialmax.results.draws import places_for, select_draws
from spatialmax.results.fit import record_of
from spatialmax.results.risk.regions import cell_areas, within

BOX = shapely.box(127.0, 35.0, 128.2, 36.8)


def assert_frequency(probability, happened):
    spread = np.sqrt((probability * (1 - probability) + 1e-4) / len(happened))
    assert (np.abs(happened.mean(axis=0) - probability) < 4.5 * spread).all()


def test_two_sites_match_the_closed_form_in_every_summary(joint_fit):
    posterior = select_draws(joint_fit, 100)
    distance = np.linalg.norm(record_of(joint_fit).positions[0] - record_of(joint_fit).positions[2])
    variogram = posterior["nugget"] + (distance / posterior["range"]) ** posterior["smoothness"]
    both = 1 - 2 * 0.99 + 0.99 ** (2 * stats.norm.cdf(np.sqrt(variogram.values / 2)))
    found = joint_fit.joint_exceedance(["S0", "S2"], period=100, at_least=2, draws=len(both))
    summaries = [found[f"probability{end}"].item() for end in ("", "_lower", "_upper", "_mean")]
    assert summaries == pytest.approx([*np.quantile(both, [0.5, 0.025, 0.975]), both.mean()])
    assert found["return_period_lower"] == 1 / found["probability_upper"]


def test_one_site_passes_its_own_level_once_a_period(logistic_fit):
    found = logistic_fit.joint_exceedance("S3", period=[10, 1000], at_least="all")
    assert found["probability"].values == pytest.approx([0.1, 0.001])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["joint_fit", "minima_fit", "cut_fit", "subset_fit", "logistic_fit"]
)
def test_thresholds_and_regional_levels_agree_with_simulated_years(name, request):
    fit = request.getfixturevalue(name)
    sign, common = -1 if fit.minima else 1, {"year": 2000, "draws": 8}
    years = sign * fit.simulate(8000, seed=1, **common)["maxima"].values
    thresholds = dict(zip(fit.data["site"].values, sign * np.linspace(35, 33, 6), strict=True))
    found = fit.joint_exceedance(threshold=thresholds, **common)
    counts = (years > np.linspace(35, 33, 6)).sum(axis=1)
    assert_frequency(found["probability_mean"].values, counts[:, None] >= np.arange(1, 7))

    common["draws"] = 1
    years = sign * fit.simulate(8000, seed=1, **common)["maxima"].values
    levels = sign * fit.regional_return_levels([3, 20], **common)["return_level"].values
    assert_frequency(1 / np.array([3, 20]), years.max(axis=1)[:, None] > levels)


def test_the_share_of_a_region_agrees_with_simulated_years(cut_fit, grid):
    """One seed gives the same kriged margins to both."""
    common = {"region": BOX, "draws": 2, "seed": 4}
    years = cut_fit.simulate(6000, grid, **common)["maxima"]
    people = (1 + grid["elevation"] ** 2).T.isel(lon=slice(None, None, -1))
    shares = np.array([0.1, 0.5, 1.0])
    found = cut_fit.share_exceeding(grid, threshold=35, weights=people, shares=shares, **common)
    people = people.where(years.notnull().all("sample"))
    hit = ((years > 35) * people).sum(["lon", "lat"]) / people.sum()
    assert found.attrs["places"] == people.count() < grid["elevation"].size
    assert_frequency(found["probability_mean"].values, hit.values[:, None] >= shares - 1e-9)


def test_a_share_of_points_is_a_count(joint_fit):
    share = joint_fit.share_exceeding(period=20, shares=0.5, draws=5)
    count = joint_fit.joint_exceedance(period=20, at_least=3, draws=5)
    assert share["probability"].item() == pytest.approx(count["probability"].item())


def test_cells_count_by_their_area(joint_fit):
    lat = np.array([0.0, 1, 2, 3, 4]) * 2 + 56
    field = xr.DataArray(np.ones((5, 4)), {"lat": lat, "lon": np.arange(4.0)}, name="elevation")
    field[2, 0] = np.nan
    places = places_for(record_of(joint_fit), field)
    ratios = cell_areas(record_of(joint_fit), places) / np.cos(np.radians(places.table["lat"]))
    assert np.ptp(ratios) / ratios.mean() < 0.005


def test_a_region_may_be_given_in_any_form(joint_fit, grid, tmp_path):
    places = places_for(record_of(joint_fit), grid)
    expected = np.flatnonzero(shapely.contains_xy(BOX, places.table["lon"], places.table["lat"]))
    frame = geopandas.GeoDataFrame(geometry=[BOX.segmentize(0.05)], crs=4326).to_crs(32652)
    frame.to_file(tmp_path / "box.gpkg")
    shifted = shapely.affinity.translate(BOX, -360)
    for region in BOX, list(BOX.exterior.coords), shifted, frame, str(tmp_path / "box.gpkg"):
        assert within(record_of(joint_fit), places, region).cells.tolist() == expected.tolist()
    assert (
        len(within(record_of(joint_fit), places_for(record_of(joint_fit), None), "South Korea"))
        == 6
    )
    with pytest.warns(sm.SpatialmaxWarning, match="span only"):
        within(record_of(joint_fit), places, shapely.box(120, 30, 135, 40))


def test_what_cannot_be_resolved_is_not_given_calmly(networks, station_maxima):
    fit = networks.quick_fit(station_maxima, sm.Logistic(1.0))
    with pytest.warns(sm.SpatialmaxWarning) as caught:
        fit.joint_exceedance(period=1e6, at_least=6, draws=5)
    assert any("too small to be resolved" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sites": ["S0", "S9"], "period": 10}, "no site 'S9'"),
        ({"sites": ["S0", "S0"], "period": 10}, "listed twice"),
        ({"sites": [], "period": 10}, "list of their labels"),
        ({}, "either period"),
        ({"period": 10, "threshold": 30}, "either period"),
        ({"period": 1}, "above 1"),
        ({"period": 10, "at_least": 7}, "from 1 to 6"),
        ({"period": 10, "at_least": 1.5}, "from 1 to 6"),
        ({"period": 10, "at_least": "most"}, "'any', 'all'"),
        ({"period": 10, "seed": -1}, "seed"),
        ({"period": 10, "events": 3}, "events"),
        ({"threshold": [30, 31]}, "each of the 6 places"),
        ({"threshold": "hot"}, "one number"),
        ({"threshold": {"S0": 30}}, "no value for place 'S1'"),
        ({"period": 10, "region": shapely.box(0, 0, 1, 1)}, "lies in the region"),
        ({"period": 10, "region": shapely.Point(127, 36)}, "not an area"),
        ({"period": 10, "region": 5}, "not an area"),
        ({"period": 10, "region": "absent.geojson"}, "no file absent.geojson"),
        ({"period": 10, "sites": {"lon": np.linspace(127, 128, 6001), "lat": 36}}, "limit"),
        (
            {"threshold": 9, "sites": {"lon": [127, 128], "lat": 36, "elevation": [9, np.nan]}},
            "'1' lacks",
        ),
    ],
)
def test_bad_questions_are_refused(joint_fit, arguments, message):
    with pytest.raises(sm.InputError, match=message):
        joint_fit.joint_exceedance(**arguments)


@pytest.mark.parametrize("level", [{"period": 20}, {"threshold": 35}])
def test_cells_that_lack_a_covariate_are_left_out_and_counted(joint_fit, grid, level):
    gappy = grid.assign(people=grid["elevation"], elevation=grid["elevation"][:, :4])
    with pytest.warns(sm.SpatialmaxWarning, match="15 of the 35 cells have no elevation"):
        assert joint_fit.share_exceeding(gappy, shares=0.5, draws=1, **level).places == 20
