"""Maps of return periods and ratios, what a title says, and levels by warming."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb

import spatialmax as sm
from spatialmax.plot.maps.colours import Scale, drawable
from spatialmax.plot.warming import warming_levels
from tests.exact_fits import warmed_fit
from tests.plot.looking import colours_at, titles, words

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")


def test_an_infinite_ratio_has_a_colour_of_its_own():
    ratios = [[0.4, 2.5, 1e9], [np.inf, np.nan, 1.2]]
    field = xr.DataArray(ratios, {"y": [0.0, 10], "x": [0.0, 10, 20]}, name="probability_ratio")
    figure = sm.plot.map(field)
    less, _, huge, infinite, missing = colours_at(
        figure.axes[0], [(0, 0), (10, 0), (20, 0), (0, 10), (10, 10)]
    )
    assert less[2] > less[0] and huge[0] > huge[2] and missing.min() > 0.85
    np.testing.assert_allclose(infinite, to_rgb("#1b0c2e"), atol=0.01)
    assert np.abs(huge - infinite).max() > 0.2 and "| ∞ |" in words(figure)


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("values", [[np.inf], [1.0], [0.0, 1e305], [3.0, 3.1], [2e4, np.inf]])
def test_any_values_get_classes_that_hold_them(values, ratio):
    shown = drawable(np.array(values))
    scale = Scale.of_factors(shown, None, None, ratio)
    assert scale.limits[0] <= shown.min() and shown.max() <= scale.limits[-1]
    assert (np.diff(scale.limits) > 0).all() and len(scale.limits) - 1 == scale.palette.N
    assert ("∞" in scale.marks.values()) == (np.inf in values)


def test_a_ratio_comes_with_both_ends_of_its_interval():
    figure = sm.plot.map(warmed_fit().attribution(event=2018, cooler=1.2))
    assert [title.split()[0] for title in titles(figure)] == ["Lower", "Posterior", "Upper"]
    assert "Probability ratio of the values of 2018" in words(figure)


def test_every_title_says_what_the_maxima_are_of():
    fit = warmed_fit()
    for result, variable in (fit.return_levels(20), None), (fit.fields(), "shape"):
        assert result.attrs["duration"] == "3 days"
        assert words(sm.plot.map(result, variable=variable)).count("hottest day over 3 days") == 1


def test_a_caution_on_the_dependence_is_written_beside_a_failure():
    caution = "Joint extremes are overstated. Here is much more on that."
    said = words(
        sm.plot.map(warmed_fit().return_levels(20).assign_attrs(dependence_caution=caution))
    )
    assert "Caution: Joint extremes are overstated." in said and "FAILED" in said


def test_the_curves_by_warming_are_the_levels():
    levels = warmed_fit().warming_levels([20, 100])
    figure = warming_levels(levels, sites=["S3", "S1"])
    assert titles(figure) == ["S3", "S1"] and "hottest day" in words(figure)
    right = levels["return_level"].sel(site="S1", period=100)
    np.testing.assert_array_equal(figure.axes[1].lines[1].get_xydata().T, [right["warming"], right])
    with pytest.raises(sm.InputError, match="labels or names"):
        warming_levels(levels, sites=["Paris"])
