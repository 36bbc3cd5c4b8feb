"""Each step against an exact density, brute force or quadrature."""

import numpy as np
import pytest
from scipy import optimize, stats

import spatialmax as sm
from spatialmax.inference.all_sites import margins as moments
from spatialmax.inference.all_sites import scores
from spatialmax.inference.all_sites.landmarks import Landmarks
from spatialmax.inference.all_sites.surrogate import Surrogate
from tests.networks import simulate_stations

QUIET = {"method": "cut", "workers": 1, "progress": False, "check": False, "seed": 1}
PLACES = np.array([[0, 0], [30, 0], [100, 80], [250, 0.0]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dependence", "truth"),
    [
        (sm.BrownResnick(sm.Power(nugget=0.1)), {"range": 150, "smoothness": 1.0}),
        (
            sm.ExtremalT(sm.PoweredExponential(smoothness=1, nugget=0.05)),
            {"range": 400, "df": 3.0},
        ),
        (
            sm.Events(sm.PoweredExponential(smoothness=1, nugget=0.05), df=6),
            {"range": 400, "rate": 8.0},
        ),
    ],
    ids=["brown-resnick", "extremal-t", "events"],
)
def test_the_latent_scores_and_curvature_are_those_of_the_exact_density(dependence, truth):
    model, step = dependence.bind(4, PLACES), 0.05
    # Data from another model, so that the curvature is not the scores' sum of squares.
    z = np.asarray(sm.Logistic(0.6, 4).simulate(25, seed=1))
    z[:5, 1] = np.nan
    position = model.position(truth)
    coordinates = Landmarks(model).anchored(position)

    def exact(shift):
        found = optimize.root(lambda each: coordinates(each) - shift, position + shift).x
        return model.distribution(model.values(found)).logpdf(z)

    steps = step * np.eye(2)
    yearly = np.transpose([exact(each) - exact(-each) for each in steps]) / (2 * step)
    curvature = [
        [(exact(a - b) + exact(b - a) - exact(a + b) - exact(-a - b)).sum() for a in steps]
        for b in steps
    ] / np.float64(4 * step**2)

    part = scores.Part(0, np.arange(4), np.arange(len(z)), model)
    visit = scores.Visit.at(0, position, coordinates, [steps / 5, -steps / 5])
    visits = [(visit._replace(number=number), np.log(z)) for number in range(120)]
    found = scores.measure(1, 4096, scores.Task(part, visits, []))[1]
    for name, expected in (("total", yearly.sum(0)), ("yearly", yearly), ("curvatures", curvature)):
        values = np.array([getattr(each, name).mean(axis=0) for each in found])
        error = values.std(axis=0) / np.sqrt(len(values))
        assert error.max() < 0.1 * np.abs(curvature if name == "total" else expected).max()
        assert (np.abs(values.mean(axis=0) - expected) < 4.5 * error + 0.01 * abs(expected)).all()


def test_a_logistic_composite_has_the_estimate_and_the_sandwich_of_its_exact_densities():
    z = np.vstack([sm.Logistic(theta, 120).simulate(30, seed=2) for theta in (0.5, 0.7)])
    fit = sm.fit(z, sm.Logistic(), sm.UnitFrechet(), dependence_sites="all", **QUIET)
    groups = [z[:, fit.partitions["group"].values == n] for n in range(fit.info["groups"])]

    def yearly(theta):
        return sum(sm.Logistic(theta, each.shape[1]).logpdf(each) for each in groups)

    best = optimize.minimize_scalar(lambda t: -yearly(t).sum(), bounds=(0.4, 0.8)).x
    low, middle, high = (yearly(best + h) for h in (-1e-3, 0, 1e-3))
    curvature = (2 * middle - low - high).sum() / 1e-6
    sd = np.linalg.norm(high - low) / 2e-3 / curvature
    assert sd > 1.15 * curvature**-0.5  # the years differ, and all groups see that
    draws = fit.posterior["theta"]
    assert float(draws.mean()) == pytest.approx(best, abs=0.15 * sd)
    assert float(draws.std()) == pytest.approx(1.025 * sd, rel=0.1)


@pytest.mark.parametrize("wanted", [-0.05, 0.0, 0.03])
def test_against_a_bound_the_draws_follow_the_prior_times_the_cut_off_likelihood(wanted):
    model = sm.BrownResnick(sm.Power(range=100, smoothness=1)).bind(4, PLACES)
    start = model.position({"nugget": 0.02})
    coordinates, grid = Landmarks(model).anchored(start), np.linspace(1e-6, 0.15, 600)
    along = np.array([coordinates(model.position({"nugget": each}))[0] for each in grid])
    slope = (along[100] - along[60]) / (grid[100] - grid[60])
    law = stats.norm(slope * (wanted - 0.02), abs(slope) * 0.02)
    exact = np.cumsum(law.pdf(along) * stats.expon(scale=0.5).pdf(grid))
    surrogate = Surrogate(model, coordinates, np.array([law.mean()]), np.array([[1 / law.var()]]))
    rng = np.random.default_rng(1)
    draws = [model.values(surrogate.draw(start, rng)[0])["nugget"] for _ in range(150)]
    assert stats.kstest(draws, lambda n: np.interp(n, grid, exact / exact[-1])).pvalue > 0.001


@pytest.mark.slow
def test_the_margins_errors_are_carried_as_in_a_bootstrap_of_both_stages():
    """The years differ in their dependence, so their scores go with the margins' errors."""
    rng = np.random.default_rng(3)
    data = simulate_stations(sites=101, years=150, missing=0, dependence=sm.Logistic(0.5, 101))
    level = rng.standard_normal((150, 1))
    values = 30 + level + np.exp(0.4 * level) * rng.standard_normal((150, 101))
    data = data.assign(maxima=data["maxima"].copy(data=values))
    margins = sm.GEV(shape=0.0)
    fit = sm.fit(data, sm.Logistic(), margins, dependence_sites="all", **QUIET)
    groups = [fit.partitions["group"].values == n for n in range(fit.info["groups"])]

    def estimate(years):
        location, scale = stats.gumbel_r.fit(values[years].ravel())
        z = np.exp((values[years] - location) / scale)

        def loss(theta):
            return -sum(sm.Logistic(theta, g.sum()).logpdf(z[:, g]).sum() for g in groups)

        return optimize.minimize_scalar(loss, bounds=(0.3, 0.99), options={"xatol": 1e-3}).x

    spread = np.std([estimate(rng.integers(150, size=150)) for _ in range(120)])
    draws = fit.posterior["theta"]
    assert float(draws.median()) == pytest.approx(estimate(slice(None)), abs=0.5 * spread)
    assert float(draws.std()) == pytest.approx(spread, rel=0.35)


def test_a_year_s_share_in_the_moments_is_what_one_more_copy_of_it_changes():
    z = np.random.default_rng(1).gamma(6, 0.5, (12, 7)) - 2
    z[:4, 0] = np.nan
    many = np.tile(z, (2000, 1))
    changes = [moments._moments(np.vstack([many, year])) - moments._moments(many) for year in z]
    np.testing.assert_allclose(
        moments._yearly_shares(z), 2000 * np.array(changes)[:, :3], atol=1e-4
    )


def test_the_log_variogram_is_linear_in_the_moments_over_the_margins_errors():
    """An error of the scale stretches the Gumbel values, and the variogram by its square."""
    x = stats.gumbel_r.ppf((np.arange(2000) + 0.5) / 2000)
    stretches = np.linspace(-0.3, 0.3, 9)
    found = [moments._moments(moments._normal_scores(x * np.exp(each)))[1] for each in stretches]
    misses = 2 * stretches - np.polyval(np.polyfit(found, 2 * stretches, 1), found)
    assert np.abs(misses).max() < 0.04
