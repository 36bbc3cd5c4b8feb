import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.inference.cut.equivalent_record import matching_margins
from spatialmax.inference.cut.margin_stage import MarginBootstrap, require_enough_years
from spatialmax.margins.gev import GEVParameters
from tests.margins.samples import bind, cut_draws, estimates, positions_of, scalars, stations

DATA = stations(correlation=0.6)
TREND, SHAPE = "location_coef[year]", "shape_coef[Intercept]"


def drawn(margins, data=DATA, **options):
    return scalars(cut_draws(bind(margins, data), **options))


@pytest.mark.slow
def test_the_spread_is_that_of_the_estimates_over_data_sets():
    margins, layout = sm.GEV("x + year"), stations(years=100, missing=0)
    truth = GEVParameters(30 + 0.01 * layout["x"].values, 2.0, -0.1)
    logistic = (np.log(sm.Logistic(0.5, 9).simulate(100, seed=seed)) for seed in range(120))
    sets = [layout.copy(data={"maxima": truth.from_gumbel(np.asarray(x))}) for x in logistic]
    actual = np.std([list(estimates(bind(margins, data)).values()) for data in sets], axis=0)
    claimed = [[v.std() for v in drawn(margins, data, count=200).values()] for data in sets[:8]]
    ratios = np.mean(claimed, axis=0) / actual
    assert ratios.min() > 0.9 and np.delete(ratios, 3).max() < 1.4
    # The scale also rests on the mild years, where the bound on the dependence is not reached.
    # Its width is then at most that of a single station's record.
    alone = drawn(sm.GEV("year"), sets[0].isel(site=[0]))["log_scale_coef[Intercept]"]
    assert np.mean(claimed, axis=0)[3] < alone.std()


@pytest.mark.parametrize("theta", [1.0, 0.4])
def test_a_long_record_gives_the_plain_sandwich(theta):
    layout = stations(sites=5, years=1500, missing=0)
    x = np.log(np.asarray(sm.Logistic(theta, 5).simulate(1500, seed=1)))
    data = layout.copy(data={"maxima": GEVParameters(30.0, 2.0, 0.1).from_gumbel(x)})
    surfaces = bind(sm.GEV("x + warmth"), data)
    information = surfaces.mode.information
    plain = np.linalg.norm(np.linalg.solve(information.matrix, information.scores.T), axis=1)
    bootstrap, rng = MarginBootstrap(surfaces, None), np.random.default_rng(1)
    draws = np.array([bootstrap.draw(rng)[0] for _ in range(800)])
    np.testing.assert_allclose(draws.std(axis=0), plain, rtol=0.2)
    assert (np.abs(draws.mean(axis=0) - bootstrap.centre) < 0.2 * plain).all()


def test_the_matching_scales_are_the_exact_confidence_distribution():
    """With the shape fixed at 0, the truth over the estimate of the scale is a pivot."""
    records = np.random.default_rng(5).gumbel(size=(800, 12))
    pivots = [-np.log(stats.gumbel_r.fit(record)[1]) for record in records]
    assert stats.ks_2samp(matching_margins(0.0, 12, (0, 1))[:, 1], pivots).pvalue > 0.01


@pytest.mark.parametrize("shape", [-0.3, 0.5])
def test_nearly_every_short_record_is_matched(shape):
    assert len(matching_margins(shape, 10, (0, 1, 2))) > 0.97 * 1500


def test_copies_of_a_station_add_no_precision():
    one = stations(sites=1, years=60, missing=0)
    many = one.isel(site=[0] * 30)
    for single, copied in zip(
        *(drawn(sm.GEV(), d, count=1000).values() for d in (one, many)), strict=True
    ):
        assert copied.std() == pytest.approx(single.std(), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [-0.3, 0.2])
def test_intervals_for_the_hundred_year_level_cover(shape):
    """A true 85 % fails this 99 times in 100, and a true 94 % passes it as often."""
    sets, least, covered = 250, 226, 0
    if_85, if_94 = stats.binom.sf(least - 1, sets, [0.85, 0.94])
    assert if_85 < 0.01 and if_94 > 0.99
    for seed in range(sets):
        data = stations(years=30, shape=shape, correlation=0.7, trend=0, seed=seed)
        surfaces = bind(sm.GEV("x"), data)
        levels = surfaces.predictor.at_data(cut_draws(surfaces, 79), data).return_level(100)
        # The second draw of 79 from either end leaves 2.5 % outside, on average.
        low, high = np.sort(levels[:, 0, 0])[[1, -2]]
        covered += low < stats.genextreme.isf(0.01, -shape, 30 + 0.01 * data["x"][0], 2) < high
    assert covered >= least


@pytest.mark.parametrize(
    ("margins", "options"),
    [
        (sm.GEV(), {"sites": 1, "years": 30, "shape": -0.7, "trend": 0}),
        (sm.GEV("x + year"), {"shape": 1.0}),
        (sm.GEV("x * year", shape=-0.35), {"shape": -0.35}),
        (sm.GEV("site", "site", "site"), {"sites": 25, "shape": -0.3, "trend": 0}),
        (sm.GEV("year + field()", "field()"), {"sites": 25, "shape": -0.4}),
    ],
)
@pytest.mark.parametrize("minima", [False, True])
def test_every_draw_makes_all_the_data_plausible(margins, options, minima):
    data = stations(correlation=0.6, **options)
    surfaces = bind(margins, data.assign(maxima=data["maxima"] * (1 - 2 * minima)), minima)
    bootstrap, rng = MarginBootstrap(surfaces, None), np.random.default_rng(1)
    for _ in range(60):
        x = surfaces.to_gumbel(bootstrap.draw(rng)[0], surfaces.observed)
        assert np.nanmin(x) > -4 and np.nanmax(x) < 15


def test_draws_follow_the_seed_the_units_and_the_direction():
    margins = sm.GEV("x + year + field()")
    plain = drawn(margins, count=20)
    bootstrap = pickle.loads(pickle.dumps(MarginBootstrap(bind(margins, DATA), None)))
    first, again = (bootstrap.draw(np.random.default_rng(3)) for _ in range(2))
    np.testing.assert_array_equal(first[0], again[0])
    scaled = drawn(margins, DATA.assign(maxima=DATA["maxima"] / 86400), count=20)
    np.testing.assert_allclose(scaled[TREND] * 86400, plain[TREND], rtol=1e-4)
    np.testing.assert_allclose(scaled[SHAPE], plain[SHAPE], atol=1e-5)
    cold = scalars(cut_draws(bind(margins, DATA.assign(maxima=-DATA["maxima"]), minima=True)))
    assert -np.median(cold[TREND]) == pytest.approx(
        estimates(bind(margins, DATA))[TREND], abs=0.005
    )


def test_coarse_rounding_biases_the_scale_unless_it_is_declared():
    exact = stations(sites=40, years=60)
    rounded = exact.assign(maxima=(exact["maxima"] / 4).round() * 4)
    truth, ignored, declared = (
        np.median(drawn(sm.GEV("x + year"), data, rounding=step)["log_scale_coef[Intercept]"])
        for data, step in ((exact, None), (rounded, None), (rounded, 4.0))
    )
    assert ignored - truth > 0.1
    assert abs(declared - truth) < 0.03


def test_a_prior_meets_the_data_at_their_true_weight():
    free = drawn(sm.GEV("x + year"), count=2000)[TREND]
    prior = stats.norm(free.mean() + 2 * free.std(), free.std())
    both = drawn(sm.GEV("x + year", priors={TREND: prior}), count=2000)[TREND]
    assert both.mean() == pytest.approx(free.mean() + free.std(), abs=0.2 * free.std())
    assert both.std() == pytest.approx(free.std() / np.sqrt(2), rel=0.1)


def test_bounds_hold_and_a_tight_prior_acts_like_a_number():
    shapes = drawn(sm.GEV("x + year", stats.uniform(1, 5), stats.uniform(0.1, 0.5)))[SHAPE]
    assert shapes.min() > 0.1 and np.median(shapes) < 0.15
    tight, fixed = (drawn(sm.GEV("x + year", shape=s)) for s in (stats.norm(0.1, 1e-4), 0.1))
    for name in (TREND, "log_scale_coef[Intercept]"):
        assert tight[name].mean() == pytest.approx(fixed[name].mean(), abs=0.3 * fixed[name].std())


def test_the_share_on_a_spike_is_its_posterior_probability():
    free = drawn(sm.GEV("x + year", shape=0), count=2000)[TREND]
    slab, likelihood = stats.norm(0, 0.05), stats.norm(free.mean(), free.std())
    evidence = integrate.quad(lambda trend: slab.pdf(trend) * likelihood.pdf(trend), -0.3, 0.3)[0]
    expected = 0.4 * likelihood.pdf(0) / (0.4 * likelihood.pdf(0) + 0.6 * evidence)
    margins = sm.GEV("x + year", shape=0, priors={TREND: sm.SpikeAndSlab(slab, 0.4)})
    assert 0.05 < expected < 0.95
    assert np.mean(drawn(margins, count=2000)[TREND] == 0) == pytest.approx(expected, abs=0.05)


def test_a_field_is_recovered_with_its_sd():
    data = stations(sites=60, correlation=0.5)
    distances = cdist(*[positions_of(data)] * 2)
    covariance = 1.5**2 * (0.8 * np.exp(-distances / 30) + 0.2 * np.eye(60))
    effects = np.random.default_rng(2).multivariate_normal(np.zeros(60), covariance)
    data["maxima"] += effects
    surfaces = bind(sm.GEV("x + year + field()"), data)
    draws = cut_draws(surfaces)
    for name, truth in {"sd": 1.5, "range": 30, "nugget": 0.2}.items():
        low, high = np.quantile(draws[f"location_field_{name}"], [0.005, 0.995])
        assert low < truth < high
    errors = (
        surfaces.predictor.at_data(draws, data).location[:, -1] - 0.01 * data["x"].values - effects
    )
    errors -= errors.mean(axis=1, keepdims=True)
    assert 0.7 < np.sqrt(np.mean((errors.mean(axis=0) / errors.std(axis=0)) ** 2)) < 1.25


def test_field_settings_are_kept():
    priors = {"location_field_range": 80, "location_field_sd": stats.uniform(2, 1)}
    draws = cut_draws(bind(sm.GEV("year + field()", priors=priors), DATA), 50)
    assert (draws["location_field_range"] == 80).all()
    assert 2 < draws["location_field_sd"].min() < draws["location_field_sd"].max() < 3


def test_too_few_years_are_refused_or_warned_of():
    def vet(formula, years):
        require_enough_years(bind(sm.GEV(formula), stations(years=years)))

    with pytest.raises(sm.InputError, match="at least 5, not 4"):
        vet("x", 4)
    with pytest.warns(sm.SpatialmaxWarning, match="only 10"):
        vet("x", 10)
    with pytest.warns(sm.SpatialmaxWarning, match="one or two"):
        vet("I(year == 2018)", 40)


def test_many_spikes_are_refused():
    priors = {"location_coef[site]": sm.SpikeAndSlab(stats.norm())}
    with pytest.raises(sm.InputError, match="at most 6"):
        MarginBootstrap(bind(sm.GEV("site", priors=priors), DATA), None)


def test_midwest_exceedances_of_the_twenty_year_level(shared):
    folder = shared / "data/networks/ushcn"
    data = sm.read_maxima(folder / "summer_max_degF.csv", stations=folder / "stations.csv")
    data = data.sel(site=(folder / "midwest50.txt").read_text().split())
    margins = sm.GEV("lon + lat + elevation", "lon + lat")
    quick = {"chains": 1, "draws": 1000, "seed": 1, "workers": 1, "progress": False, "check": False}
    fit = sm.fit(data, sm.Independence(), margins, method="cut", **quick)
    share = np.mean(data["maxima"].values > fit.return_levels(20)["return_level"].values)
    print(f"{100 * share:.2f} % of site-years lie above the 20-year level")
    assert 0.035 < share < 0.065
