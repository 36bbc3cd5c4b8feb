import pytest

from spatialmax.plot.style import with_units


@pytest.mark.parametrize(
    ("units", "label"),
    [
        ("degrees_C", "Level (°C)"),
        ("Celsius", "Level (°C)"),
        ("degF", "Level (°F)"),
        ("0.1 degC", "Level (0.1 degC)"),
        ("degree", "Level (degree)"),
        ("1", "Level"),
        (None, "Level"),
    ],
)
def test_units_are_written_as_readers_expect(units, label):
    assert with_units("Level", units) == label
