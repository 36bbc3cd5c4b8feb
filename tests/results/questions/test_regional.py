"""Answers for a region, against brute force and closed forms."""

import numpy as np
import pytest
from scipy import stats

import spatialmax as sm
from spatialmax.results.questions import regional
from tests.exact_fits import with_draws
from tests.networks import grid_over, quick_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore:These results", "ignore:The event lies beyond", "ignore:This result rests"
)
CLIMATES = {"factual": {"gmst": 1.0}, "counterfactual": {"gmst": 0.0}}
DRAWS = {
    "location_coef": [[33, -0.006, 1.5]] * 21,
    "log_scale_coef": [[0.4]],
    "shape_coef": [[-0.15]],
}
CORRELATION = sm.PoweredExponential(range=150, smoothness=1, nugget=0.1)
MODELS = {
    "copula": sm.GaussianCopula(CORRELATION),
    "independence": sm.Independence(),
    "logistic": sm.Logistic(0.5),
    "brown-resnick": sm.BrownResnick(sm.Power(range=150, smoothness=1, nugget=0.1)),
    "events": sm.Events(CORRELATION, rate=5, df=4),
}
SLOW = ("brown-resnick", "events", "logistic")


def known(data, model, draws=DRAWS, **options):
    margins = sm.GEV("elevation + gmst")
    return with_draws(
        quick_fit(data, model, margins, method="cut", draws=4, warmup=10, **options), **draws
    )


@pytest.fixture(scope="module")
def fit(station_maxima):
    return known(station_maxima, MODELS["copula"])


def brute_force(fit, model, count=100_000):
    """Years at the stations, in the factual and the counterfactual climate."""
    if model.independent:
        z = -1 / np.log(np.random.default_rng(1).random((count, 6)))
    else:
        z = (model.at(fit.data) if model.spatial else sm.Logistic(0.5, 6)).simulate(count, seed=1)
    law = stats.genextreme(0.15, 33 - 0.006 * fit.data["elevation"].values, np.exp(0.4))
    then = law.ppf(np.exp(-1 / np.asarray(z)))
    return then + 1.5, then


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in MODELS]
)
def test_every_model_matches_brute_force(station_maxima, name):
    fit = known(station_maxima, MODELS[name])
    now, then = brute_force(fit, MODELS[name])
    weights = np.arange(1.0, 7)
    for options, statistic in [
        ({"over": "mean", "weights": weights}, lambda y: y @ weights / 21),
        ({"over": "maximum"}, lambda y: y.max(axis=1)),
        ({"over": "share", "share": 0.5}, lambda y: np.sort(y)[:, 3]),
    ]:
        value = np.quantile(statistic(then), 0.99)
        result = fit.attribution(value, **CLIMATES, **options)
        chance = (statistic(now) > value).mean()
        assert result["return_period"] == pytest.approx(1 / chance, rel=0.1)
        assert result["probability_ratio"] == pytest.approx(chance / 0.01, rel=0.25)
        assert result["intensity_change"] == pytest.approx(1.5, abs=0.01)


def test_a_rare_maximum_is_exact_where_no_simulated_year_reaches(station_maxima):
    fit = known(station_maxima, sm.Independence())
    law = stats.genextreme(0.15, 33 - 0.006 * fit.data["elevation"].values, np.exp(0.4))
    result = fit.return_periods(42, covariates={"gmst": 0}, over="maximum")
    assert result["probability"] == pytest.approx(-np.expm1(law.logcdf(42).sum()), rel=1e-6)
    assert result["return_period"] > 1e6


def test_a_mean_is_impossible_only_beyond_the_mean_of_the_end_points(fit):
    end = 33 - 0.006 * 250 + np.exp(0.4) / 0.15
    with pytest.warns(sm.SpatialmaxWarning, match="extrapolated, and may be too high"):
        inside, beyond = (
            fit.attribution(end + gap, **CLIMATES, over="mean") for gap in (-0.5, 0.1)
        )
    assert inside["probability_impossible"] == 0 and 1 < inside["probability_ratio_upper"] < np.inf
    assert beyond["probability_impossible"] == 1 and beyond["probability_ratio_lower"] == np.inf
    assert np.isfinite(beyond["return_period"])


def test_an_event_is_summed_up_over_the_places_that_saw_it(fit):
    year = int(fit.data["year"][fit.data["maxima"].count("site") == 5][0])
    values = fit.data["maxima"].sel(year=year).dropna("site")
    rest = {"at": list(values["site"].values), "year": year}
    with pytest.warns(sm.SpatialmaxWarning, match="1 of the 6 places have no value"):
        mean = fit.return_periods(event=year, over="mean")
        share = fit.return_periods(float(values.median()), event=year, over="share")
    assert mean["value"] == pytest.approx(values.mean().item()) and share.attrs[
        "share"
    ] == pytest.approx(0.4)
    right = fit.return_periods(float(values.mean()), over="mean", **rest)
    assert mean["return_period"] == pytest.approx(right["return_period"].item())
    right = fit.joint_exceedance(
        rest["at"], at_least=2, threshold=float(values.median()), year=year
    )
    assert share["probability"] == pytest.approx(right["probability"].item(), rel=0.05)


def test_minima_mirror_maxima(fit):
    data = fit.data.assign(maxima=-fit.data["maxima"])
    draws = DRAWS | {"location_coef": -np.array(DRAWS["location_coef"])}
    cold = known(data, MODELS["copula"], draws, minima=True)
    for over, mirror in ("mean", "mean"), ("maximum", "minimum"), ("share", "share"):
        options = CLIMATES | {"draws": 3, "share": 0.5 if over == "share" else None}
        hot = fit.attribution(35, over=over, **options)
        found = cold.attribution(-35, over=mirror, **options)
        assert found["probability_ratio"] == pytest.approx(hot["probability_ratio"].item())
        assert found["intensity_change"] == pytest.approx(-1.5, abs=0.01)


@pytest.mark.slow
def test_a_large_grid_is_well_served_by_some_of_its_cells(fit, monkeypatch):
    options = {"at": grid_over(fit.data, 15, 20), "over": "mean", "workers": 1, "progress": False}
    thinned = fit.return_periods(36, **options)
    monkeypatch.setattr(regional, "_MOST_SIMULATED_PLACES", 300)
    whole = fit.return_periods(36, **options)
    assert thinned["return_period"] == pytest.approx(whole["return_period"].item(), rel=0.2)


def test_an_event_on_a_grid_in_a_region(fit):
    grid, corners = grid_over(fit.data), [(127.1, 35.3), (128, 35.3), (128, 37.3), (127.1, 37.3)]
    options = {"event": 2018, "at": grid, "region": corners, "draws": 20}
    result = fit.attribution(over="maximum", **options)
    cells = fit.attribution(**options)["value"]
    assert result.attrs["places"] == cells.count() < cells.size
    assert cells.max() <= result["value"] < cells.max() + 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"over": "median"}, "over must be"),
        ({"over": "minimum"}, "'maximum'"),
        ({"over": "share"}, "either share= or the event="),
        ({"over": "mean", "share": 0.5}, "share goes with"),
        ({"share": 50}, "at most 1"),
        ({"weights": [1] * 6}, "give over="),
        ({"over": "mean", "weights": [0] * 6}, "not all 0"),
        ({"over": "share", "event": 2020, "value": 60}, "nowhere"),
    ],
)
def test_bad_questions_are_refused(fit, arguments, words):
    with pytest.raises(sm.InputError, match=words):
        fit.return_periods(**{"value": 35} | arguments)
