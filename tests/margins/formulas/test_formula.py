import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialmax as sm
from spatialmax.margins import Predictor, margins_from_json
from spatialmax.margins.formulas.formula import parse_formula, term_label
from tests.margins.samples import bind, stations


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("1", "Intercept"),
        (" ~ lon+lat ", "Intercept|lon|lat"),
        ("lon * lat + year", "Intercept|lon|lat|year|lon:lat"),
        ("(a + b):c - 1", "a:c|b:c"),
        ("0 + a", "a"),
        ("a + a + b:c + c:b", "Intercept|a|b:c"),
        ("np.log(a+1) + I(a^2)", "Intercept|log(a + 1)|I(a ** 2)"),
        ("`sea level` + log(`sea level`)", "Intercept|sea level|log(sea level)"),
        ("class + sqrt(lambda) + höhe + field", "Intercept|class|sqrt(lambda)|höhe|field"),
        ("cr(year,df=4) + I(soil == 'a)b')", "Intercept|cr(year, df=4)|I(soil == 'a)b')"),
    ],
)
def test_terms(text, labels):
    formula = parse_formula(text)
    assert "|".join(map(term_label, formula.terms)) == labels
    assert not formula.has_field


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("x + x**2", r"I\(x\*\*2\)"),
        ("x + x^2", r"I\(x\*\*2\)"),
        ("x * x", r"I\(x\*\*2\)"),
        ("x:x", r"I\(x\*\*2\)"),
        ("year - 2000", r"I\(a - b\)"),
        ("lat - lon", r"I\(a - b\)"),
        ("elevation / 1000", r"I\(a / b\)"),
        ("2 * x", r"inside I\("),
        ("tmax ~ lon", "right-hand side"),
        ("lon lat", "cannot be read"),
        ("lon +", "cannot be read"),
        ("(lon + lat", "cannot be read"),
        ("log(lon", "never closed"),
        ("", "empty"),
        ("0", "give the number"),
        ("-0.1", "give the number"),
        ("0 + field()", "no coefficient"),
        ("field():year", "by itself"),
        ("field(range=3)", "priors="),
        ("I(2)", "no covariate"),
        ("log(x, 2)", "not allowed"),
        ("log(bs(x))", "whole term"),
        ("bs(x, knots=[1, 2])", "df and degree"),
        ("poly(x, 1000)", "from 1 to 50"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), "too many"),
        ("I(" + "-" * 200 + "x)", "too deeply"),
    ],
)
def test_surprises_are_refused_with_the_way_out(text, advice):
    with pytest.raises(sm.InputError, match=advice):
        sm.GEV(location=text)


@pytest.mark.parametrize(
    "template",
    [
        "open({path!r}, 'w')",
        "I(open({path!r}, 'w'))",
        "{{open({path!r}, 'w')}}",
        "I(__import__('pathlib').Path({path!r}).touch())",
        "np.save({path!r}, x)",
        "I(x.tofile({path!r}))",
        "bs(x, df=open({path!r}, 'w'))",
        "I([open({path!r}, 'w') for _ in x])",
        "I((lambda: open({path!r}, 'w'))())",
        "I(f\"{{open({path!r}, 'w')}}\" == soil)",
    ],
)
def test_a_formula_never_runs_code_typed_or_stored(template, tmp_path):
    text = template.format(path=str(tmp_path / "trace"))
    margins = sm.GEV(location="x")
    predictor = json.loads(json.dumps(bind(margins, stations()).predictor.to_json()))
    predictor["columns"][0]["formula"] = text
    with pytest.raises(sm.InputError):
        sm.GEV(location=text)
    with pytest.raises(sm.InputError):
        margins_from_json(margins.to_json() | {"scale": text})
    with pytest.raises(sm.InputError):
        Predictor.from_json(predictor)
    assert not list(tmp_path.iterdir())


PIECES = [*"+-*:/^(),.`'=<0129 ", "x", "year", "soil", "rain", "I(", "log(", "C(", "cr(", "field()"]
SMALL = stations(years=12, sites=6)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*PIECES, "x + ", "year)", "scale("]), max_size=7))
def test_any_text_binds_or_gets_a_message(pieces):
    try:
        surfaces = bind(sm.GEV(location="".join(pieces)), SMALL)
    except sm.InputError:
        return
    assert np.isfinite(surfaces.design.separable).all()
