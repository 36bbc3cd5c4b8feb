"""Units as files and people spell them."""

import numpy as np
import pytest

import spatialmax as sm
from spatialmax.sites.units import convert, in_units_of


@pytest.mark.parametrize(
    ("metres", "spellings"),
    [
        (1, "m|M|Metres|meter|masl|m a.s.l.|m above sea level|m (MSL)|gpm"),
        (0.3048, "ft|FT|feet|Feet|foot|ft amsl"),
        (1200 / 3937, "US survey foot|us-ft|ftUS"),
        (1000, "km|KM|kilometres"),
        (10, "dam|gpdm"),
        (0.1, "0.1 m|dm"),
        (1609.344, "mi|miles"),
        (1852, "nmi"),
        (0.0254, "in|inches"),
        (1 / 9.80665, "m**2 s**-2|m2 s-2|m^2/s^2|m² s⁻²|J kg-1|J/kg"),
    ],
)
def test_lengths_and_geopotential(metres, spellings):
    for units in spellings.split("|"):
        assert convert(2, units, "m") == pytest.approx(2 * metres, rel=1e-9), units
        assert convert(2 * metres, "m", units) == pytest.approx(2, rel=1e-9), units


@pytest.mark.parametrize(
    ("value", "spellings"),
    [
        (20, "degC|C|°C|ºC|℃|deg C|degrees C|degree_Celsius|celsius"),
        (68, "degF|F|°F|degrees Fahrenheit"),
        (293.15, "K|k|Kelvin|degK"),
    ],
)
def test_temperatures(value, spellings):
    for units in spellings.split("|"):
        assert convert(value, units, "degC") == pytest.approx(20), units


@pytest.mark.parametrize(
    ("name", "value", "given", "fitted", "units", "right"),
    [
        ("mean", 288.15, {"units": "K"}, 14.0, "degC", 15),
        ("mean", 1.0, {"units": "degC"}, 280.0, "K", 274.15),
        ("index", 1.5, {"units": "degC"}, 0.4, "K", 1.5),
        ("index", 1.5, {"units": "K"}, 0.4, "degC", 1.5),
        ("gmst", 1.8, {"units": "degF"}, 0.4, "degC", 1),
        ("t", 68, {"units": "degF", "long_name": "heat under climate change"}, 14.0, "degC", 20),
        ("gmst", 288.15, {"units": "K"}, 14.0, "degC", 15),
        ("t", 1.8, {"units": "degF", "long_name": "SST anomaly"}, 0.4, "degC", 1),
        ("t", 1.8, {"units": "degF", "units_metadata": "temperature: difference"}, 0.4, "degC", 1),
    ],
)
def test_an_anomaly_is_not_shifted_by_the_zero_of_a_scale(name, value, given, fitted, units, right):
    assert in_units_of(name, value, given, [fitted], {"units": units}) == pytest.approx(right)


@pytest.mark.parametrize("units", ["K", "hPa", "furlongs a fortnight", "1"])
def test_what_cannot_be_converted_is_refused(units):
    with pytest.raises(sm.InputError, match=f"given in '{units}' but was fitted in 'm'"):
        in_units_of("elevation", [1.0], {"units": units}, [2.0], {"units": "m"})


def test_an_anomaly_is_refused_for_a_temperature():
    with pytest.raises(sm.InputError, match="difference of temperatures"):
        in_units_of("gmst", [288.0], {"units": "K"}, [0.4], {"units": "K"})


def test_unstated_units_are_the_fitted_ones_unless_that_is_unlikely():
    np.testing.assert_array_equal(in_units_of("elevation", [5], {}, [2], {"units": "ft"}), [5])
    np.testing.assert_array_equal(in_units_of("elevation", [5], {"units": "m"}, [2], {}), [5])
    np.testing.assert_array_equal(in_units_of("coast", [5], {"units": "km"}, [2], {}), [5])
    for name, units in ("elevation", "ft"), ("elevation", "m2 s-2"), ("mean", "K"):
        with pytest.raises(sm.InputError, match="do not state its units"):
            in_units_of(name, [290.0], {"units": units}, [15.0], {})
