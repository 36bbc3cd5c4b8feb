import warnings

import pytest

import spatialmax as sm


@pytest.fixture(autouse=True)
def strict_about_warnings():
    """Short fits fail their check; any other warning must be expected."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", sm.SpatialmaxWarning)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", "These results come from a fit that failed")
        yield


@pytest.fixture(scope="session")
def grid(networks, station_maxima):
    return networks.grid_over(station_maxima)


@pytest.fixture(scope="session")
def logistic_fit(networks, station_maxima):
    """Its sites have no coordinates."""
    data = station_maxima.drop_vars(["lon", "lat"])
    return networks.quick_fit(data, sm.Logistic(), networks.MARGINS)


@pytest.fixture(scope="session")
def subset_fit(networks, station_maxima):
    """A cut fit of an extremal-t process, whose dependence saw three of the six sites."""
    model = sm.ExtremalT(sm.PoweredExponential(), df=3)
    options = {"method": "cut", "dependence_sites": ["S1", "S3", "S4"], "draws": 10}
    return networks.quick_fit(station_maxima, model, networks.MARGINS, **options)
