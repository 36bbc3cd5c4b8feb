"""Covariates as axes of distance, and nuggets that differ by place."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialmax as sm
from spatialmax.dependence import model_from_json
from spatialmax.results.fit import record_of
from spatialmax.results.risk.targets import Dependence, target_places
from tests.dependence.cases import PLACES, differences

SITES = pd.DataFrame(
    {
        "x": PLACES[:, 0],
        "y": PLACES[:, 1],
        "elevation": [0.0, 400, 100, 900],
        "soil": ["sand", "clay", "sand", "clay"],
    }
)
OPTIONS = {"axes": "elevation", "nugget": "elevation + soil + site"}
FREE = {
    "power": sm.BrownResnick(sm.Power(**OPTIONS)),
    "bounded": sm.BrownResnick(sm.Bounded(sm.Matern(**OPTIONS, anisotropic=True))),
    "smith": sm.Smith(axes=["elevation", "x"], nugget="site", priors={"nugget_sd": 0.5}),
    "schlather": sm.Schlather(sm.Cauchy(nugget="elevation", priors={"nugget": stats.beta(2, 5)})),
    "events": sm.Events(sm.PoweredExponential(**OPTIONS, priors={"nugget_coef[elevation]": 1e-3})),
}
every_model = pytest.mark.parametrize("model", FREE.values(), ids=FREE)


def test_an_axis_and_a_formula_give_the_stated_variogram_and_correlation():
    given = {"elevation_axis": 0.05, "nugget": 0.2, "nugget_coef[elevation]": 0.002}
    options = {"nugget": "elevation", "axes": "elevation", "priors": given}
    height = SITES["elevation"].to_numpy()
    lags = np.column_stack([PLACES, 0.05 * height])
    power = (np.linalg.norm(lags[:, None] - lags, axis=2) / 60) ** 1.2
    factors, others = np.exp(0.002 * (height - height.mean())), 1 - np.eye(4)
    variogram = (
        sm.BrownResnick(sm.Power(60, 1.2, **options))
        .bind(4, PLACES, None, SITES)
        .form(np.empty(0))
        .matrix
        / 2
    )
    assert_allclose(variogram, others * (power + 0.2 * (factors + factors[:, None]) / 2))
    correlation = sm.GaussianCopula(sm.PoweredExponential(60, 1.2, **options))
    with pytest.raises(sm.InputError, match="centred on the stations"):
        correlation.at(SITES)
    plain = sm.GaussianCopula(
        sm.PoweredExponential(60, 1.2, 0, axes="elevation", priors={"elevation_axis": 0.05})
    )
    assert_allclose(plain.at(SITES).gaussian_form.matrix, np.exp(-power))
    shared = np.sqrt(0.8**factors)
    expected = np.where(others, np.exp(-power) * shared * shared[:, None], 1)
    assert_allclose(correlation.bind(4, PLACES, None, SITES).form(np.empty(0)).matrix, expected)


@every_model
def test_gradients_match_finite_differences_and_positions_come_back(model):
    sited, rng = model.bind(4, PLACES, None, SITES), np.random.default_rng(1)
    position, weights = 0.4 * rng.standard_normal(sited.size), rng.standard_normal((4, 4))
    expected = differences(lambda each: (weights * sited.form(each).matrix).sum(), position)
    found = sited.pull_back(position, weights, {"df": 0.0, "rate": 0.0})
    assert_allclose(found, expected, 1e-5, 1e-6)
    slopes = differences(lambda each: sited.log_prior(each)[0], position)
    assert_allclose(sited.log_prior(position)[1], slopes, 1e-5, 1e-6)
    assert_allclose(sited.position(sited.values(position)), position, atol=1e-8)


@every_model
def test_a_model_survives_json(model):
    assert model_from_json(model.to_json()) == model


@pytest.mark.parametrize("model", [FREE["smith"], FREE["events"]], ids=["smith", "events"])
def test_the_prior_on_the_samplers_coordinates_is_the_stated_one(model):
    """The density of the values times the Jacobian, which comes from finite differences."""
    sited, rng, gaps = model.bind(4, PLACES, None, SITES), np.random.default_rng(2), []
    for position in 0.5 * rng.standard_normal((4, sited.size)):
        values = sited.values(position)
        jacobian = differences(lambda each: np.hstack(list(sited.values(each).values())), position)
        spread = sited.all_values(position)["nugget_sd"]
        density = stats.norm(0, spread).logpdf(values.pop("nugget_station")).sum()
        density += sum(sited.priors[n].distribution.logpdf(v).sum() for n, v in values.items())
        gaps.append(sited.log_prior(position)[0] - density - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-5


@pytest.fixture(scope="module")
def varied_fit(networks, station_maxima):
    family = sm.PoweredExponential(axes="elevation", nugget="elevation + site")
    return networks.quick_fit(station_maxima, sm.StudentCopula(family), networks.MARGINS)


@pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")
def test_both_carry_over_to_new_places_in_any_units_and_after_reopening(varied_fit, tmp_path):
    varied_fit.to_netcdf(tmp_path / "fit.nc")
    fit = sm.open_fit(tmp_path / "fit.nc")
    record, draw = record_of(fit), fit.posterior.isel(chain=0, draw=0)
    values = {name: draw[name].values for name in record.model.values(np.zeros(record.model.size))}
    stations = fit.data.drop_dims("year").isel(site=[3, 1])
    own = record.model.distribution(values).gaussian_form.matrix[3, 1]

    def correlation(at):
        return Dependence.among(record, target_places(record, at))(values).form.matrix[0, 1]

    assert correlation(["S3", "S1"]) == pytest.approx(own)
    # A few metres away the covariates are the same, but the stations' own factors are gone.
    beside = stations.assign_coords(lon=stations["lon"] + 1e-4, site=["A", "B"])
    factors = np.exp(values["nugget_coef"] * (stations["elevation"].values - 250))
    lost = factors * (np.exp(values["nugget_station"][[3, 1]]) - 1)
    expected = own * (1 - values["nugget"]) ** (-lost.sum() / 2)
    assert correlation(beside) == pytest.approx(expected, rel=1e-5)
    in_km = beside.assign_coords(elevation=(beside["elevation"] / 1000).assign_attrs(units="km"))
    assert correlation(in_km) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(sm.InputError, match="no 'elevation'"):
        fit.co_exceedance("S0", beside.drop_vars("elevation"))
    assert draw["elevation_axis"].attrs["units"] == "km/(m)"


@pytest.mark.slow
def test_a_fit_finds_the_axis_and_the_noisy_stations(networks):
    rng = np.random.default_rng(3)
    data = networks.simulate_stations(sites=20, years=150, missing=0)
    family = sm.PoweredExponential(axes="elevation", nugget="site")
    record = record_of(networks.quick_fit(data, sm.GaussianCopula(family), draws=1, warmup=10))
    truth = {"range": 400, "smoothness": 1, "nugget": 0.15, "elevation_axis": 0.3}
    factors = 0.8 * rng.standard_normal(20)
    z = record.model.distribution(truth | {"nugget_station": factors}).simulate(150, seed=rng)
    data = data.assign(maxima=(("year", "site"), z))
    fit = networks.quick_fit(
        data, sm.GaussianCopula(family), sm.UnitFrechet(), draws=400, warmup=250
    )
    row = fit.summary(probability=0.999).loc["elevation_axis"]
    assert row["lower"] < 0.3 < row["upper"] < 4 * row["lower"]
    found = fit.posterior["nugget_station"].mean(("chain", "draw"))
    assert np.corrcoef(found, factors)[0, 1] > 0.6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"axes": "depth"}, "'depth', which the sites do not have"),
        ({"axes": "soil"}, "holds text"),
        ({"axes": ["x", "x"]}, "different covariates"),
        ({"nugget": "field()"}, "write 'site'"),
        ({"nugget": "site:elevation"}, "by itself"),
        ({"nugget": "1"}, "has no term"),
        ({"priors": {"nugget": 0.1}}, "priors= is for"),
        ({"axes": "x", "priors": {"y_axis": 1}}, "no parameter 'y_axis'"),
        ({"axes": "x", "priors": {"x_axis": -1}}, "must lie in"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(sm.InputError, match=words):
        sm.BrownResnick(sm.Power(**options)).bind(4, PLACES, None, SITES)


def test_a_covariate_must_be_known_at_every_site_and_not_change_by_year(station_maxima):
    model = sm.StudentCopula(sm.Matern(axes="level"))
    gappy = station_maxima.assign_coords(level=station_maxima["elevation"].shift(site=1))
    with pytest.raises(sm.InputError, match="missing at station S0"):
        sm.fit(gappy, model)
    with pytest.raises(sm.InputError, match="one value a site"):
        sm.fit(station_maxima.assign_coords(level=station_maxima["year"] * 1.0), model)
