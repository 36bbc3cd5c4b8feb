import numpy as np
import pytest

from spatialmax.plot.maps.colours import Scale, palette_for


@pytest.mark.parametrize("factor", [1e-6, 1.0, 1e5])
def test_round_classes_hold_every_value_in_any_units(factor):
    values = factor * np.array([3.14, 4.0, 7.9, np.nan])
    scale = Scale.of(values, "viridis")
    np.testing.assert_allclose(scale.limits / factor, np.arange(3, 8.1, 0.5))
    assert scale.extend == "neither"


def test_an_arrow_shows_values_past_the_bar():
    assert Scale.of(np.array([1.0, 5.0]), "viridis", (2, 6)).extend == "min"
    outlier = np.append(np.linspace(0, 1, 1000), 50.0)
    scale = Scale.of(outlier, "viridis")
    assert scale.limits[-1] < 2
    assert scale.extend == "max"


@pytest.mark.parametrize("size", [10, 10_000])
def test_noise_in_an_even_uncertainty_gets_no_classes_of_its_own(size):
    widths = np.linspace(4.02, 4.12, size)
    assert len(set(np.digitize(widths, Scale.of_spread(widths).limits))) == 1


def test_classes_about_zero_are_even_and_symmetric():
    scale = Scale.about_zero(np.array([-0.2, 1.1, 9.0]), palette_for("", "", False), 1.1)
    np.testing.assert_allclose(scale.limits, np.linspace(-1.2, 1.2, 13), atol=1e-12)
    assert scale.extend == "max"


@pytest.mark.parametrize("value", [0.0, -7.0, 3e-5])
def test_a_constant_field_gets_classes_about_its_value(value):
    limits = Scale.of(np.full(4, value), "viridis").limits
    assert limits[0] < value < limits[-1]


@pytest.mark.parametrize(
    ("name", "units", "minima", "darker_is_higher"),
    [
        ("return_level", "degC", False, True),
        ("return_level", "degC", True, False),
        ("return_level", "mm", False, True),
        ("extremal_coefficient", "1", False, False),
        ("probability", "1", True, True),
    ],
)
def test_darker_is_more_extreme_or_more_dependent(name, units, minima, darker_is_higher):
    low, high = palette_for(name, units, minima)(np.array([0.0, 1.0]))[:, :3].sum(axis=1)
    assert (high < low) == darker_is_higher
