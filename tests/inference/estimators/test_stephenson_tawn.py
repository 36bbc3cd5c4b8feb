import cftime
import numpy as np
import pytest
import xarray as xr

import spatialmax as sm
from spatialmax.inference.estimators.objective import Objective, prepare_estimation
from spatialmax.inference.estimators.occurrences import partitions_of
from spatialmax.inference.estimators.partitioned import Partitions
from spatialmax.inference.estimators.stephenson_tawn import joint_density
from spatialmax.sites import as_maxima
from tests.dependence import cases
from tests.inference.estimators import networks

FRECHET = sm.UnitFrechet()
MODELS = {name: model for name, model in cases.FREE.items() if name != "independence"}


def all_partitions(sites):
    labels = [[0]]
    for _ in range(sites - 1):
        labels = [[*row, label] for row in labels for label in range(max(row) + 2)]
    return np.array(labels)


def objective(data, model, margins, labels, days, points=2048):
    problem = prepare_estimation(data, model, margins, None)
    known = Partitions(partitions_of(problem.data, labels, 0), days, problem.data["year"].values)
    return Objective(problem, joint_density(problem, known, points))


def small_sample():
    z, labels = cases.SPECIFIED["husler-reiss"].simulate(10, seed=2, partition=True)
    z[0, 1:] = z[3, 0] = z[5, 2] = np.nan
    return networks.network(z, cases.PLACES), labels


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_model_gives_the_product_of_its_weights(model):
    data, labels = small_sample()
    joint = objective(data, model, FRECHET, labels, None)
    point, bound = joint.start(), joint.problem.model
    distribution, expected = bound.distribution(bound.values(point.position)), []
    for z, row in zip(data.values, np.where(data.isnull(), -1, labels), strict=True):
        blocks = [np.flatnonzero(row == label) for label in set(row) - {-1}]
        expected.append(
            sum(distribution.log_weight(b, z) for b in blocks) - distribution.exponent(z)
        )
    np.testing.assert_allclose(point.yearly, expected, atol=5e-3)


@pytest.mark.parametrize("days", [None, 20])
@pytest.mark.parametrize("name", ["husler-reiss", "smith", "extremal-t", "dirichlet"])
def test_gradients_match_differences(name, days):
    data, labels = small_sample()
    joint = objective(networks.as_temperatures(data), MODELS[name], sm.GEV(), labels, days, 32)
    point = joint.start()
    expected = networks.differences(joint, point.position)
    np.testing.assert_allclose(point.gradient, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["logistic", "dirichlet", "brown-resnick", "extremal-t"])
def test_the_bias_reduced_density_sums_over_partitions_to_the_full_density(name):
    labels, z = all_partitions(4), np.array([0.7, 1.9, 1.1, 3.0])
    data = networks.network(np.tile(z, (len(labels), 1)), cases.PLACES)
    plain, reduced = (objective(data, MODELS[name], FRECHET, labels, days) for days in (None, 8))
    bound, position = reduced.problem.model, np.zeros(reduced.problem.model.size)
    density = np.exp(bound.distribution(bound.values(position)).logpdf(z))
    assert np.exp(reduced(position).yearly).sum() == pytest.approx(density, rel=2e-3)
    assert reduced(position).yearly[0] > plain(position).yearly[0] + 0.01  # one block of four


def test_the_reduction_removes_most_of_the_bias_of_chance_coincidences():
    days = sm.Logistic(0.9, 6).simulate(3000 * 40, seed=3).reshape(3000, 40, 6)
    given = {"data": days.max(axis=1) / 40, "dependence": sm.Logistic(), "margins": FRECHET}
    plain = sm.fit_stephenson_tawn(**given, partitions=days.argmax(axis=1))
    reduced = sm.fit_stephenson_tawn(
        **given, partitions=days.argmax(axis=1), bias_reduction=True, block_size=40
    )
    assert plain.estimates["theta"] < 0.9 - 10 * plain.standard_errors["theta"]
    assert abs(reduced.estimates["theta"] - 0.9) < 3 * reduced.standard_errors["theta"]


def test_true_partitions_recover_a_process_and_its_margins():
    data, labels = networks.brown_resnick(6, years=80)
    model, margins = sm.BrownResnick(sm.Power(nugget=0)), sm.GEV(location="x")
    data = networks.with_gaps(networks.as_temperatures(data))
    fit = sm.fit_stephenson_tawn(data, model, margins, partitions=labels, points=64)
    estimates, errors = fit.summary().values.T
    assert fit.converged and not fit.cautions
    assert (abs(estimates - [60, 1, 30, 0.02, np.log(2), -0.1]) < 3 * errors).all()


def test_too_few_points_are_reported():
    data, labels = networks.brown_resnick(7, years=8, sites=25)
    model = sm.BrownResnick(sm.Power(nugget=0))
    with pytest.warns(sm.SpatialmaxWarning, match="points=32"):
        sm.fit_stephenson_tawn(data, model, FRECHET, partitions=labels[::-1], points=8)


DATES = [["2001-12-31T03", "2002-01-01", "2001-12-31T21", "2002-01-04", "2002-01-02"]]
CALENDAR = [
    [cftime.Datetime360Day(2001, *day) for day in [(2, 30), (3, 1), (2, 30), (3, 4), (3, 2)]]
]


@pytest.mark.parametrize("dates", [np.array(DATES, "datetime64[ns]"), DATES, CALENDAR])
def test_dates_give_the_partitions(dates):
    values = xr.DataArray(
        [[1.0, 2, 3, 4, 5]], {"date": (("year", "site"), dates)}, ("year", "site")
    )
    assert partitions_of(as_maxima(values), None, 0).tolist() == [[0, 1, 0, 3, 2]]
    assert partitions_of(as_maxima(values), None, 1).tolist() == [[0, 0, 0, 1, 0]]


def test_labelled_partitions_are_aligned_with_the_data():
    coordinates = {"year": [2001, 2002], "site": [7, 8, 9]}
    data = as_maxima(xr.DataArray([[1, np.nan, 3], [4, 5, 6]], coordinates))
    storms = xr.DataArray([["Ann", None, "Ann"], ["Bo", "Bo", "Cy"]], coordinates)
    assert partitions_of(data, storms[::-1, ::-1].T, 0).tolist() == [[0, -1, 0], [0, 0, 1]]


Z, APART = sm.Logistic(0.5, 12).simulate(5, seed=1), np.tile(np.arange(12.0), (5, 1))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (sm.Logistic(), {}, "do not say when"),
        (sm.Logistic(), {"partitions": APART.T}, "has the shape"),
        (sm.Logistic(), {"partitions": np.where(APART == 3, np.nan, APART)}, "Station 3 has a max"),
        (sm.Logistic(), {"partitions": APART, "bias_reduction": True}, "go together"),
        (
            sm.Logistic(),
            {"partitions": APART, "bias_reduction": True, "block_size": 50},
            "above 66",
        ),
        (sm.Logistic(), {"partitions": APART, "window": -1}, "window must be"),
        (sm.Logistic(), {"partitions": APART, "points": 100}, "power of two"),
        (
            sm.Dirichlet(),
            {"partitions": 0 * APART, "bias_reduction": True, "block_size": 50},
            "most 10",
        ),
        (sm.Independence(), {"partitions": 0 * APART}, "no probability"),
    ],
)
def test_bad_input_is_refused(model, options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.fit_stephenson_tawn(Z, model, FRECHET, **options)
