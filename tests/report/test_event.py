"""The report's sections on an event and on design levels."""

import re

import pytest

import spatialmax as sm
from spatialmax.report import pictures
from spatialmax.report.tables import significant
from tests.exact_fits import warmed_fit
from tests.networks import grid_over, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")


def sections(fit, folder, **options):
    sm.write_report(fit, folder / "report.html", progress=False, **options)
    page = (folder / "report.html").read_text("utf-8")
    return dict(re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL))


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(
        pictures, "draw", lambda plan: pictures.Picture(plan.section, plan.name, "")
    )


def test_an_event_brings_its_attribution_and_a_design(undrawn, tmp_path):
    fit = warmed_fit()
    page = sections(fit, tmp_path, event=2018, cooler=1.2)
    ratio = fit.attribution(event=2018, cooler=1.2)["probability_ratio"][0].item()
    assert "How rare was 2018?" in page["event"] and "Their mean" in page["event"]
    assert f"<bdi>{significant(ratio, 2)}</bdi>" in page["event"] and "FAILED" in page["event"]
    assert "2021 to 2070" in page["design"] and "held at its value of 2020" in page["design"]
    assert not {"event", "design"} & set(sections(fit, tmp_path))


def test_a_fit_without_a_trend_says_so(undrawn, station_maxima, tmp_path):
    fit = quick_fit(station_maxima, sm.Independence(), sm.GEV("elevation"), method="cut")
    page = sections(fit, tmp_path, event=2018, at=grid_over(fit.data))
    assert "has no trend" in page["event"] and "Probability ratio" not in page["event"]
    assert "The maps are at the sites" in page["event"]


@pytest.mark.slow
def test_a_copulas_report_draws_what_suits_it(tmp_path):
    design = {"design": (2025, 2075), "paths": {"gmst": {2025: 1.1, 2075: 2.3}}}
    page = sections(warmed_fit(), tmp_path, event=2018, periods=100, **design)
    assert [page[part].count("<img") for part in ("event", "design")] == [3, 2]
    assert "partition: not drawn" in page["dependence"] and "Error of V" not in page["sampler"]
    assert "gmst from 1.1 to 2.3" in page["design"] and "held at" not in page["design"]


def test_numbers_of_any_size():
    values = [0.0123, 7.77, 1234.0, 3.2e9, float("inf"), float("nan"), -0.5]
    assert [significant(v, 2) for v in values] == [
        "0.012",
        "7.8",
        "1,200",
        "3.2e9",
        "∞",
        "–",
        "−0.50",
    ]
