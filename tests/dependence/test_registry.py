"""A user's own family or model, in one class and one registration."""

import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.dependence import model_from_name, registry
from spatialmax.dependence.models.events import StudentCopula

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    for table in "_STORED", "_FAMILIES", "_MODELS":
        monkeypatch.setattr(registry, table, dict(getattr(registry, table)))


def new_family():
    class Rational(sm.Correlation):
        smoothness_bounds = sm.Parameter(0, 2, lambda distance: stats.uniform(0, 2))

        @staticmethod
        def curve(h, smoothness):
            return 1 / (1 + h**smoothness)

    return Rational


@pytest.mark.parametrize("registered_first", [True, False])
def test_a_fit_with_a_users_family_reopens_once_that_is_registered(
    networks, station_maxima, tmp_path, registered_first
):
    family, path = new_family(), tmp_path / "fit.nc"
    if registered_first:
        sm.register("rational")(family)
    fit = networks.quick_fit(station_maxima, sm.StudentCopula(family()), networks.MARGINS)
    fit.to_netcdf(path)
    registry._STORED.pop("rational", None)
    with pytest.raises(sm.InputError, match=r"(?i)'rational'.*@sm\.register"):
        sm.open_fit(path)
    sm.register("rational")(new_family())
    maps = [each.co_exceedance("S0")["co_exceedance"] for each in (fit, sm.open_fit(path))]
    np.testing.assert_array_equal(*maps)
    assert repr(model_from_name("brown-resnick", "rational")) == "BrownResnick(Bounded(Rational()))"


def test_a_new_model_needs_no_change_to_the_sampler_or_the_risk_code(
    networks, station_maxima, tmp_path
):
    @sm.register("cauchy-copula", family="matern")
    class CauchyCopula(StudentCopula):
        def __init__(self, correlation=None):
            super().__init__(correlation, df=1)
            self._store(correlation=self.correlation)

    networks.quick_fit(station_maxima, model_from_name("cauchy-copula")).to_netcdf(
        tmp_path / "fit.nc"
    )
    fit = sm.open_fit(tmp_path / "fit.nc")
    assert type(fit.dependence) is CauchyCopula
    risk = fit.joint_exceedance(period=100, at_least="any", draws=3)
    assert risk.attrs["dependence"] == "cauchy-copula"
    assert 0.01 < risk["probability"] < 0.06


def test_the_packages_names_and_other_classes_are_refused():
    with pytest.raises(sm.InputError, match="own names"):
        sm.register("matern")(new_family())
    with pytest.raises(sm.InputError, match="Only a class"):
        sm.register("number")(float)
    with pytest.raises(sm.InputError, match="takes a name"):
        sm.register(new_family())
