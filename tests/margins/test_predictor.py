import json
import warnings

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.margins import Predictor
from spatialmax.margins.effects.kriging import EffectDraws, krige
from tests.margins.samples import bind, labelled, positions_of, stations, table_of

DATA = stations()
SURFACES = bind(sm.GEV("cr(x, df=2) + soil + year + field()", "y + field()"), DATA)
DRAWS = labelled(SURFACES, SURFACES.initial() * np.linspace(0.9, 1.1, 5)[:, None])
STATIONS = positions_of(DATA)


def levels(predictor, table, positions, joint=False):
    rng = np.random.default_rng(0)
    return predictor.predict(DRAWS, table, positions, rng, joint=joint).return_level(50)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("chosen", [slice(None), [7, 2]])
def test_predictions_at_stations_are_those_of_their_data(chosen, joint):
    fitted = SURFACES.predictor.at_data(DRAWS, DATA).return_level(50)[:, -1, chosen]
    table = table_of(DATA).iloc[chosen]
    np.testing.assert_allclose(levels(SURFACES.predictor, table, STATIONS[chosen], joint), fitted)


def test_a_stored_predictor_gives_identical_levels_in_any_company():
    stored = Predictor.from_json(json.loads(json.dumps(SURFACES.predictor.to_json())))
    table, places = table_of(DATA, 2050), STATIONS + 7
    whole = levels(SURFACES.predictor, table, places)
    np.testing.assert_array_equal(levels(stored, table, places), whole)
    np.testing.assert_allclose(levels(stored, table.iloc[3:5], places[3:5]), whole[:, 3:5])
    assert (stored.site_covariates, stored.year_covariates) == (["x", "soil", "y"], ["year"])


def test_only_covariates_outside_their_range_are_warned_of():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        SURFACES.predictor.warn_outside(table_of(DATA).astype({"x": "float32"}))
    table = table_of(DATA, 2050)
    table.loc[0, "x"] = 500.0
    with pytest.warns(sm.SpatialmaxWarning, match=r"'x' .* 500 .*1 of 9.*'year' is 2050 .* 2020"):
        SURFACES.predictor.warn_outside(table)


@pytest.mark.parametrize("joint", [False, True])
def test_kriging_has_the_conditional_law(joint):
    count, sd, length, nugget = 3000, 1.5, 120.0, 0.2
    places = np.array([[50.0, 50], [60, 55], [900, 0], STATIONS[0] + 0.01])
    points = np.vstack([STATIONS, places])
    covariance = sd**2 * (
        (1 - nugget) * np.exp(-cdist(points, points) / length) + nugget * np.eye(13)
    )
    values = np.random.default_rng(1).multivariate_normal(np.zeros(9), covariance[:9, :9])
    weights = np.linalg.solve(covariance[:9, :9], covariance[:9, 9:])
    expected = covariance[9:, 9:] - covariance[9:, :9] @ weights

    draws = EffectDraws(
        np.tile(values, (count, 1)), *np.outer([sd, length, nugget], np.ones(count))
    )
    fields = krige(draws, STATIONS, places, np.random.default_rng(2), joint=joint)
    sds = np.sqrt(expected.diagonal())
    assert (np.abs(fields.mean(axis=0) - values @ weights) < 4 * sds / np.sqrt(count)).all()
    np.testing.assert_allclose(fields.std(axis=0), sds, rtol=0.05)
    if joint:
        np.testing.assert_allclose(np.corrcoef(fields.T), expected / np.outer(sds, sds), atol=0.06)


def test_two_stations_at_one_spot_keep_their_own_effects():
    spots = np.vstack([STATIONS, STATIONS[:1]])
    draws = EffectDraws(np.tile(np.arange(10.0), (50, 1)), *np.outer([1, 100, 0.3], np.ones(50)))
    rng = np.random.default_rng(1)
    np.testing.assert_array_equal(krige(draws, spots, spots, rng, joint=False), draws.values)
    assert krige(draws, spots, spots[:1], rng, joint=False).std() > 0.3
