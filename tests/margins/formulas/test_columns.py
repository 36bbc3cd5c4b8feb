import formulaic
import numpy as np
import pytest

import spatialmax as sm
from spatialmax.margins.formulas.columns import Columns, covariates_of
from tests.margins.samples import bind, estimates, stations

DATA = stations(sites=12, missing=0)
PRESENT = np.ones(DATA["maxima"].shape, bool)


def matrix(text, table=None):
    columns = Columns.learn(text, DATA, PRESENT)
    shape = next(iter(table.values())).shape if table else PRESENT.shape
    table = table or covariates_of(DATA, columns.formula.covariates)
    return {label: np.broadcast_to(v, shape).ravel() for _, label, v in columns.evaluate(table)}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("x * year + log(rain)", None),
        ("soil * warmth", None),
        ("0 + soil + C(year > 2000)", None),
        ("x:soil", None),
        ("soil + soil:C(year > 2000)", None),
        ("poly(x, 3) + scale(y) + I(center(year)**2)", None),
        ("bs(rain, df=6)", None),
        ("cr(rain, df=3)", "0 + cr(rain, df=4)"),
    ],
)
def test_columns_span_what_formulaic_builds(ours, theirs):
    frame = DATA.to_dataframe(["year", "site"]).reset_index()
    expected = formulaic.model_matrix(theirs or ours, frame).to_numpy(float)
    built = np.column_stack(list(matrix(ours).values()))
    assert built.shape == expected.shape
    fitted = built @ np.linalg.lstsq(built, expected)[0]
    np.testing.assert_allclose(fitted, expected, atol=1e-5)


def test_categories_are_labelled_against_their_reference():
    assert list(matrix("soil")) == ["Intercept", "soil[loess]", "soil[sand]"]
    assert [label[-6:] for label in matrix("C(soil, reference='loess')")][1:] == [
        "[clay]",
        "[sand]",
    ]


@pytest.mark.parametrize("text", ["bs(x, df=5)", "cr(x, df=3)"])
def test_splines_go_on_straight_outside_the_data(text):
    end = float(DATA["x"].max())
    for column in matrix(text, {"x": end + np.array([-1e-4, 0, 50, 100])}).values():
        slopes = np.diff(column) / [1e-4, 50, 50]
        np.testing.assert_allclose(slopes, slopes[0], atol=1e-6)


def test_standardising_keeps_the_fitted_moments():
    column = matrix("scale(x)", {"x": np.array([1000.0])})["scale(x)"]
    assert column == pytest.approx(float((1000 - DATA["x"].mean()) / DATA["x"].std()))


def test_an_unseen_category_is_refused_and_a_missing_one_gives_nan():
    with pytest.raises(sm.InputError, match=r"not seen 'peat'.*'clay'"):
        matrix("soil", {"soil": np.array(["clay", "peat"])})
    column = matrix("soil", {"soil": np.array(["sand", ""])})["soil[sand]"]
    np.testing.assert_array_equal(column, [1, np.nan])
    assert np.isnan(matrix("I(x > 50)", {"x": np.array([np.nan])})["I(x > 50)"]).all()


def with_gap(name, index):
    values = DATA[name].values.copy()
    values[index] = "" if values.dtype.kind == "U" else np.nan
    return DATA.assign_coords({name: (DATA[name].dims, values)})


@pytest.mark.parametrize(
    ("text", "data", "message"),
    [
        ("Warmth", DATA, "did you mean 'warmth'"),
        ("altitude", DATA, "'altitude', which the data do not have: use .*soil"),
        ("maxima", DATA, "do not have"),
        ("y", with_gap("y", 3), "'y' is missing at station S3"),
        ("soil", with_gap("soil", 4), "'soil' is missing at station S4"),
        ("warmth", with_gap("warmth", 0), "'warmth' is missing in 1981"),
        ("rain", with_gap("rain", (1, 2)), "'rain' is missing at station S2 in 1982"),
        ("log(warmth)", DATA, r"'log\(warmth\)' is not finite in 19"),
        ("I(x / 0)", DATA, "not finite at station S0"),
        ("I(x > -1)", DATA, "has one value"),
        ("x + y + I(x - 2*y)", DATA, r"'I\(x - 2 \* y\)' is a combination of 'x', 'y' in"),
        ("site + x", DATA, "'x' is a combination of"),
        ("I(x > 100):I(x < 100)", DATA, "is zero"),
        ("log(soil)", DATA, "arithmetic on text"),
        ("cr(soil)", DATA, "needs numbers"),
        ("cr(x, df=12)", DATA, "only 12 distinct"),
        ("bs(x, df=2)", DATA, "at least 3"),
        ("C(soil, reference='peat')", DATA, "choose from clay"),
        ("C(rain) * site", DATA, "more than 1,000 columns"),
        ("day", DATA.assign_coords(day=("year", np.arange(40).astype("M8[D]"))), "neither numbers"),
    ],
)
def test_bad_terms_are_named(text, data, message):
    with pytest.raises(sm.InputError, match=message):
        bind(sm.GEV(location=text), data)


def test_a_covariate_may_be_missing_where_the_maximum_is():
    whole = DATA.copy(deep=True)
    whole["maxima"][1, 2] = np.nan
    gappy = with_gap("rain", (1, 2)).assign(maxima=whole["maxima"].variable)
    margins = sm.GEV(location="rain")
    assert estimates(bind(margins, gappy)) == pytest.approx(estimates(bind(margins, whole)))
