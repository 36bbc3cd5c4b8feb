import json

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.margins import Predictor
from spatialmax.margins.effects.kriging import EffectDraws, krige
from tests.margins.samples import bind, differences, labelled, positions_of, stations, table_of

DATA = stations()


@pytest.mark.parametrize("link", ["identity", "log"])
def test_the_sampler_and_the_predictor_see_one_surface(link):
    margins = sm.GEV("field(year) + field()", "field(center(year))", "field()", link=link)
    surfaces = bind(margins, DATA)
    position = surfaces.initial()
    draws, transformed = labelled(surfaces, position), surfaces.transform(position)
    fitted = surfaces.predictor.at_data(draws, DATA)
    np.testing.assert_allclose(fitted.to_gumbel(DATA["maxima"].values)[0], transformed.x)

    def total(at):
        moved = surfaces.transform(at)
        return np.nansum(moved.x) + moved.log_jacobian.sum()

    gradient = transformed.pull_back(np.ones_like(transformed.x))
    np.testing.assert_allclose(gradient, differences(total, position), atol=1e-4)

    stored = Predictor.from_json(json.loads(json.dumps(surfaces.predictor.to_json())))
    found = stored.predict(draws, table_of(DATA), positions_of(DATA), np.random.default_rng(0))
    np.testing.assert_allclose(found.return_level(50), fitted.return_level(50)[:, -1])


def test_a_sites_slope_is_the_coefficient_plus_its_field():
    surfaces = bind(sm.GEV("field(year)"), DATA)
    draws = labelled(surfaces, surfaces.initial())
    slopes = draws["location_coef"].sel(location_term="year") + draws["location_year_field"]
    location = surfaces.predictor.at_data(draws, DATA).location
    np.testing.assert_allclose(location[:, 1] - location[:, 0], slopes)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("field(x)", "change from year to year"),
        ("field(year + warmth)", "one column"),
        ("field(cr(year))", "one column"),
        ("field(field())", "one column"),
        ("field(2)", "one column"),
        ("field(wramth)", "did you mean 'warmth'"),
        ("field(I(year + 1)) + field(I(year - 1))", "combination|both be called"),
    ],
)
def test_what_is_no_coefficient_is_refused(formula, message):
    with pytest.raises(sm.InputError, match=message):
        bind(sm.GEV(formula), DATA)


@pytest.mark.parametrize("joint", [False, True])
def test_kriging_from_neighbours_has_the_conditional_law(joint):
    count, sd, length, nugget, share = 1500, 1.5, np.exp(4.5), 0.2, 0.7
    known = positions_of(stations(sites=60))
    places = np.array([[50.0, 50], [60, 55], [900, 0], known[0] + 0.01, known[7]])
    points = np.vstack([known, places[:4]])
    h = cdist(points, points) / length
    rough = (1 - nugget) * np.exp(-h) + nugget * np.eye(64)
    covariance = sd**2 * ((1 - share) * rough + share * (1 + 3 * h + 3 * h**2) * np.exp(-3 * h))
    values = np.random.default_rng(1).multivariate_normal(np.zeros(60), covariance[:60, :60])
    weights = np.linalg.solve(covariance[:60, :60], covariance[:60, 60:])
    sds = np.sqrt((covariance[60:, 60:] - covariance[60:, :60] @ weights).diagonal())

    hypers = np.outer([sd, length, nugget, share], np.ones(count))
    draws = EffectDraws(np.tile(values, (count, 1)), *hypers)
    fields = krige(draws, known, places, np.random.default_rng(2), joint=joint)
    assert (np.abs(fields[:, :4].mean(axis=0) - values @ weights) < 0.2 * sds).all()
    np.testing.assert_allclose(fields[:, :4].std(axis=0), sds, rtol=0.07)
    assert (fields[:, 4] == values[7]).all()
