from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.plot.diagnostics.stations import gumbel_order_statistics
from tests.plot.looking import titles, words

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")


def mean_gev(fit, site):
    """A station's location by year, its scale and its shape, straight from the coefficients."""
    mean, data = fit.posterior.mean(("chain", "draw")), fit.data.sel(site=site)
    intercept, by_height, by_year = mean["location_coef"].values
    location = intercept + by_height * data["elevation"] + by_year * data["year"]
    return location, np.exp(mean["log_scale_coef"].item()), mean["shape_coef"].item()


def shifted(fit, site, amount):
    maxima = fit.data["maxima"].copy()
    maxima.loc[{"site": site}] += amount
    return replace(fit, data=fit.data.assign(maxima=maxima))


@pytest.mark.parametrize("name", ["joint_fit", "minima_fit"])
def test_the_curve_and_band_are_the_fits_return_levels(name, request):
    fit = request.getfixturevalue(name)
    axes = sm.plot.return_levels(fit, sites=["S3"], year=1990).axes[0]
    levels = fit.return_levels([10, 100], year=1990, draws=1000).sel(site="S3")
    labels = [label.get_text() for label in axes.get_xticklabels()]
    at = axes.get_xticks()[[labels.index("10"), labels.index("100")]]
    gumbel, median = axes.lines[0].get_data()
    np.testing.assert_allclose(np.interp(at, gumbel, median), levels["return_level"], atol=0.01)
    outline = axes.collections[0].get_paths()[0].vertices
    for end, pick in (("lower", np.min), ("upper", np.max)):
        edge = [pick(outline[outline[:, 0] == place, 1]) for place in gumbel]
        np.testing.assert_allclose(
            np.interp(at, gumbel, edge), levels[f"return_level_{end}"], atol=0.02
        )


@pytest.mark.parametrize(("name", "order"), [("joint_fit", 1), ("minima_fit", -1)])
def test_records_are_carried_to_the_year_with_the_most_extreme_last(name, order, request):
    fit = request.getfixturevalue(name)
    location = mean_gev(fit, "S1")[0]
    carried = (fit.data["maxima"].sel(site="S1") - location + location.sel(year=2020)).dropna(
        "year"
    )
    dots = sm.plot.return_levels(fit, sites="S1").axes[0].lines[-1].get_ydata()
    np.testing.assert_allclose(dots, np.sort(carried)[::order])


def test_levels_of_a_failed_fit_say_so(joint_fit, cut_fit):
    assert "FAILED" in words(sm.plot.return_levels(cut_fit, sites="S0"))
    assert "FAILED" not in words(sm.plot.return_levels(joint_fit, sites="S0"))


def test_quantiles_are_scipys_residuals(joint_fit):
    location, scale, shape = mean_gev(joint_fit, "S2")
    shares = stats.genextreme.cdf(joint_fit.data["maxima"].sel(site="S2"), -shape, location, scale)
    inside, outside = sm.plot.quantiles(joint_fit, sites=["S2"]).axes[0].lines[1:]
    drawn = np.sort(np.concatenate([inside.get_ydata(), outside.get_ydata()]))
    np.testing.assert_allclose(drawn, np.sort(stats.gumbel_r.ppf(shares[~np.isnan(shares)])))


def test_the_band_holds_95_percent_of_each_order_statistic():
    records = np.sort(np.random.default_rng(1).gumbel(size=(20_000, 15)))
    below = (records[:, None] < gumbel_order_statistics(15)).mean(axis=0)
    np.testing.assert_allclose(below, np.tile([[0.025], [0.5], [0.975]], 15), atol=0.012)


def test_the_worst_station_comes_first(networks):
    data = networks.simulate_stations(sites=14, missing=0)
    fit = shifted(networks.quick_fit(data, sm.Independence(), networks.MARGINS), "S9", 3.0)
    shown = titles(sm.plot.quantiles(fit))
    assert shown[0] == "S9"
    assert len(set(shown)) == 12


@pytest.mark.parametrize("name", ["joint_fit", "minima_fit"])
def test_residual_maps_show_a_warm_station_in_red(name, request):
    fit = request.getfixturevalue(name)
    before, after = (
        [axes.collections[-1] for axes in sm.plot.residuals(each).axes[:2]]
        for each in (fit, shifted(fit, "S4", 1.5))
    )
    change = after[0].get_array() - before[0].get_array()
    np.testing.assert_allclose(change, [0, 0, 0, 0, 1.5, 0], atol=0.2)
    for dots in after:
        red, _, blue, _ = dots.to_rgba(dots.get_array())[4]
        assert red > blue


def test_stations_go_by_label_or_name(joint_fit):
    names = ["Seoul", "$1 to $2", "Twin", "Twin", "\U000f0000", "Jeju"]
    fit = replace(joint_fit, data=joint_fit.data.assign_coords(name=("site", names)))
    figure = sm.plot.quantiles(fit, sites=["Jeju", "S1", "S4"])
    assert titles(figure) == ["S5 Jeju", r"S1 \$1 to \$2", "S4"]
    for unknown in ("Twin", "Busan"):
        with pytest.raises(sm.InputError, match=f"'{unknown}' is not the label or the unique name"):
            sm.plot.return_levels(fit, sites=[unknown])
