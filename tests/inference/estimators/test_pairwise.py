import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import pdist, squareform

import spatialmax as sm
from spatialmax.inference.estimators.objective import Objective, prepare_estimation
from spatialmax.inference.estimators.pair_densities import PairSum
from tests.dependence import cases
from tests.inference.estimators import networks

PROCESS, FRECHET = sm.BrownResnick(sm.Power(nugget=0)), sm.UnitFrechet()
DATA, _ = networks.brown_resnick(1)
DISTANCES = squareform(pdist(np.column_stack([DATA["x"], DATA["y"]])))
MODELS = cases.FREE | {"partly fixed dirichlet": sm.Dirichlet([1.0, None, 3.0, None])}


def plain_sum(distribution, z, log_jacobian=0.0, weights=None):
    """The pairwise log-likelihood, one pair at a time, from the distribution's own density."""
    total, log_jacobian = 0.0, log_jacobian + np.zeros(z.shape)
    for pair in map(list, itertools.combinations(range(z.shape[1]), 2)):
        both = ~np.isnan(z[:, pair]).any(axis=1)
        terms = distribution.marginal(pair).logpdf(z[both][:, pair])
        weight = 1 if weights is None else weights[*pair]
        total += weight * (terms.sum() + log_jacobian[both][:, pair].sum())
    return total


def test_swiss_rain_gives_the_fit_of_spatialextremes(shared):
    folder = shared / "data/networks/swiss_rain"
    rain = sm.read_maxima(folder / "summer_max_mm.csv", stations=folder / "stations.csv")["maxima"]
    ranked = rain.copy(data=-1 / np.log(stats.rankdata(rain, axis=0) / 48))
    fit = sm.fit_pairwise(ranked, PROCESS, FRECHET)
    # SpatialExtremes 2.1-0, fitmaxstab.
    assert fit.estimates == pytest.approx({"range": 35.9161, "smoothness": 0.622879}, rel=5e-5)
    assert fit.log_likelihood == pytest.approx(-567084.788, abs=0.002)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_model_gives_the_sum_of_its_bivariate_densities_and_its_gradient(model):
    z = cases.SPECIFIED["husler-reiss"].simulate(11, seed=2)
    data = networks.with_gaps(networks.network(z, cases.PLACES))
    weights = squareform(np.arange(1.0, 7))
    pairs = np.argwhere(np.triu(weights)).copy()
    counts = data.notnull().values * (data.notnull().values @ weights)

    def objective(data, margins):
        problem = prepare_estimation(data, model, margins, None)
        return Objective(problem, PairSum(problem, pairs, weights[*pairs.T]), counts)

    plain = objective(data, FRECHET)
    point, bound = plain.start(), plain.problem.model
    expected = plain_sum(bound.distribution(bound.values(point.position)), data.values, 0, weights)
    assert point.value * plain.scale == pytest.approx(expected, abs=1e-5)
    joint = objective(networks.as_temperatures(data), sm.GEV(location="x"))
    point = joint.start()
    expected = networks.differences(joint, point.position)
    np.testing.assert_allclose(point.gradient, expected, rtol=1e-4, atol=1e-4)


def test_a_weighted_fit_with_surfaces_and_gaps_is_the_maximum_of_a_plain_sum():
    data = networks.with_gaps(networks.as_temperatures(DATA))
    weights = np.exp(-DISTANCES / 50)
    fit = sm.fit_pairwise(data, PROCESS, sm.GEV(location="x"), weights=lambda h: np.exp(-h / 50))

    def plain(values):
        size, smoothness, intercept, slope, log_scale, shape = values
        gev = stats.genextreme(-shape, intercept + slope * data["x"].values, np.exp(log_scale))
        z = -1 / gev.logcdf(data.values)
        process = sm.BrownResnick(sm.Power(size, smoothness, 0)).at(data)
        return plain_sum(process, z, gev.logpdf(data.values) + 2 * np.log(z) + 1 / z, weights)

    estimates, errors = fit.summary().values.T
    assert fit.converged and fit.log_likelihood == pytest.approx(plain(estimates), abs=1e-6)
    for shift in np.diag(errors) / 200:
        assert max(plain(estimates + shift), plain(estimates - shift)) < fit.log_likelihood


def test_the_sandwich_and_the_criterion_match_a_plain_computation():
    z = sm.Logistic(0.6, 4).simulate(30, seed=3)
    fit = sm.fit_pairwise(z, sm.Logistic(), FRECHET)

    def yearly(theta):
        pairs = itertools.combinations(range(4), 2)
        return sum(sm.Logistic(theta, 2).logpdf(z[:, pair]) for pair in pairs)

    theta = optimize.minimize_scalar(lambda t: -yearly(t).sum(), bounds=(0.1, 0.99)).x
    low, middle, high = yearly(theta - 1e-4), yearly(theta), yearly(theta + 1e-4)
    scatter, curvature = (((high - low) / 2e-4) ** 2).sum(), -(high - 2 * middle + low).sum() / 1e-8
    assert fit.estimates["theta"] == pytest.approx(theta, abs=1e-4)
    assert fit.standard_errors["theta"] == pytest.approx(scatter**0.5 / curvature, rel=1e-3)
    criterion = -2 * middle.sum() + 2 * scatter / curvature
    assert fit.information_criterion == pytest.approx(criterion, abs=0.01)
    assert fit.covariance.loc["theta", "theta"] == pytest.approx(fit.standard_errors["theta"] ** 2)


def test_standard_errors_match_the_scatter_of_the_estimates():
    fits = [
        sm.fit_pairwise(networks.brown_resnick(n, 150, 8)[0], PROCESS, FRECHET) for n in range(80)
    ]
    for name, truth in networks.TRUTH.items():
        scores = [(fit.estimates[name] - truth) / fit.standard_errors[name] for fit in fits]
        assert np.std(scores) == pytest.approx(1, abs=0.25) and abs(np.mean(scores)) < 0.35


def test_the_criterion_prefers_the_true_model():
    data, _ = networks.brown_resnick(4, 150, 10)
    rivals = [PROCESS, sm.Logistic(), sm.Schlather(sm.PoweredExponential(nugget=0))]
    criteria = [sm.fit_pairwise(data, each, FRECHET).information_criterion for each in rivals]
    assert np.argmin(criteria) == 0


def test_a_cut_off_is_a_weight_of_zero_and_labelled_weights_are_aligned():
    near = sm.fit_pairwise(DATA, PROCESS, FRECHET, max_distance=70)
    shuffled = pd.DataFrame(3.0 * (DISTANCES <= 70)).iloc[::-1, [2, 0, 1, 5, 4, 3]]
    weighted = sm.fit_pairwise(
        DATA.assign_coords(site=range(6)), PROCESS, FRECHET, weights=shuffled
    )
    assert weighted.estimates == pytest.approx(near.estimates)
    assert weighted.standard_errors == pytest.approx(near.standard_errors)
    assert weighted.log_likelihood == pytest.approx(3 * near.log_likelihood)
    assert near.estimates != pytest.approx(sm.fit_pairwise(DATA, PROCESS, FRECHET).estimates)


def test_other_units_and_minima_only_rescale_the_estimates():
    data = networks.as_temperatures(DATA)
    usual = sm.fit_pairwise(data, PROCESS, sm.GEV(location="x")).estimates
    other = sm.fit_pairwise(-data / 86400, PROCESS, sm.GEV(location="x"), minima=True).estimates
    assert other["range"] == pytest.approx(usual["range"], rel=1e-4)
    np.testing.assert_allclose(other["location_coef"] * -86400, usual["location_coef"], rtol=1e-4)
    np.testing.assert_allclose(other["shape_coef"], usual["shape_coef"], atol=1e-4)


def test_an_estimate_on_its_bound_has_no_standard_error_and_says_so():
    model = sm.BrownResnick(sm.Power(smoothness=stats.uniform(0.1, 0.2), nugget=0))
    with pytest.warns(sm.SpatialmaxWarning, match="No standard error for smoothness"):
        fit = sm.fit_pairwise(DATA, model, FRECHET)
    assert fit.estimates["smoothness"] == pytest.approx(0.3, abs=1e-5)
    assert np.isnan(fit.standard_errors["smoothness"]) and fit.standard_errors["range"] > 0


def test_a_likelihood_with_no_maximum_is_reported_loudly():
    twins = np.repeat(DATA.values[:, :1], 2, axis=1)
    with pytest.warns(sm.SpatialmaxWarning, match="found no maximum"):
        fit = sm.fit_pairwise(twins, sm.Logistic(), FRECHET)
    assert not fit.converged and np.isnan(fit.standard_errors["theta"])
    assert "WARNING: The optimiser found no maximum" in repr(fit)


def test_a_fully_specified_model_gives_its_log_likelihood():
    model = sm.Logistic(0.5, 6)
    fit = sm.fit_pairwise(DATA, model, FRECHET)
    assert fit.log_likelihood == pytest.approx(plain_sum(model, DATA.values))
    assert fit.estimates == {} and fit.covariance.empty and "No free parameters" in repr(fit)


def test_a_site_in_no_pair_is_named():
    weights = np.ones((6, 6))
    weights[5] = weights[:, 5] = 0
    with pytest.warns(sm.SpatialmaxWarning, match="in no pair: F"):
        sm.fit_pairwise(DATA.assign_coords(site=list("ABCDEF")), PROCESS, FRECHET, weights=weights)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"max_distance": 0.01}, "raise max_distance"),
        (DATA, {"max_distance": "far"}, "positive number of km"),
        (DATA.values, {"max_distance": 50}, "needs the sites' coordinates"),
        (DATA, {"weights": np.triu(np.ones((6, 6)))}, "symmetric 6 × 6"),
        (DATA, {"weights": -np.ones((6, 6))}, "not negative"),
        (DATA, {"weights": "equal"}, "symmetric 6 × 6"),
        (DATA, {"margins": sm.GEV(location="field()")}, "random effect"),
        (DATA[:, :1], {}, "takes 2 to 2,000 sites"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.fit_pairwise(data, sm.Logistic(), **options)
