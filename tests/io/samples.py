"""A small network, spelled cleanly, that the tests of the table readers write in other ways."""

import numpy as np
import pytest

# A warning that a test does not expect is a failure.
STRICT = pytest.mark.filterwarnings("error::spatialmax.errors.SpatialmaxWarning")

LONG = """station,year,value
007,2001,31.5
007,2002,33.25
007,2003,30
012,2001,29.5
012,2003,34.75
"""
STATIONS = """station,name,lon,lat,elevation
007,Zürich,126.5,37.25,86
012,B,128.75,35.5,1250.5
"""
EXPECTED = np.array([[31.5, 29.5], [33.25, np.nan], [30, 34.75]])


def write(folder, content, name="data.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def assert_sample(data, labels=("007", "012")):
    assert data.maxima.dims == ("year", "site")
    assert data.site.values.tolist() == list(labels)
    assert data.year.values.tolist() == [2001, 2002, 2003]
    np.testing.assert_array_equal(data.maxima, EXPECTED)


def assert_placed(data):
    np.testing.assert_allclose(data.lon, [126.5, 128.75], atol=1e-7)
    np.testing.assert_allclose(data.lat, [37.25, 35.5], atol=1e-7)
    np.testing.assert_allclose(data.elevation, [86, 1250.5], atol=0.01)
