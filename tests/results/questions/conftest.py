import pytest

from tests.exact_fits import warmed_fit


@pytest.fixture
def warmed():
    return warmed_fit()
