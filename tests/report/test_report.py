import base64
import io
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import stats

import spatialmax as sm
from spatialmax.cli import main
from spatialmax.report import tables
from spatialmax.report.tables import estimate
from tests.networks import quick_fit, simulate_stations

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")


class Page(HTMLParser):
    """A report's elements, text and table rows."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.text, self.rows, self._inside = [], "", [], None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag in ("style", "td", "th"):
            self._inside = tag
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._inside = None if tag == self._inside else self._inside

    def handle_data(self, data):
        if self._inside != "style":
            self.text += data
        if self._inside in ("td", "th"):
            self.rows[-1][-1] += data

    @property
    def images(self):
        return {each["alt"]: each["src"] for tag, each in self.elements if tag == "img"}

    def numbers(self, name, column):
        cell = next(row for row in self.rows if row[0] == name)[column]
        words = cell.replace("−", "-").replace("(", "").replace(")", "").split()
        return [float(word) for word in words if word != "to"]


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Pictures are made but not rendered, which takes most of the time."""
    monkeypatch.setattr(Figure, "savefig", lambda _, file, **options: file.write(b"picture"))

    def write(fit, **options):
        sm.write_report(fit, tmp_path / "report.html", progress=False, **options)
        return Page(tmp_path / "report.html")

    return write


@pytest.mark.slow
def test_the_command_writes_one_page_that_needs_nothing_else(joint_fit, networks, tmp_path):
    joint_fit.to_netcdf(tmp_path / "fit.nc")
    networks.grid_over(joint_fit.data).to_netcdf(tmp_path / "grid.nc")
    arguments = ["report", tmp_path / "fit.nc", "--out", tmp_path / "report.html", "--period", 50]
    arguments += ["--grid", tmp_path / "grid.nc", "--year", 2040, "--site", "S1"]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    assert "The fit passed its check" in result.output
    assert not plt.get_fignums()

    page = Page(tmp_path / "report.html")
    sections = [each["id"] for tag, each in page.elements if tag == "section"]
    assert sections == ["verdict", "model", "levels", "margins", "dependence", "sampler"]
    assert all(finding.message.replace("`", "") in page.text for finding in joint_fit.check())
    assert "'year' is 2040 but was fitted on 1981 to 2020" in page.text
    assert "not drawn" not in page.text
    assert len(page.images) == 11
    for source in page.images.values():
        encoded = source.removeprefix("data:image/png;base64,")
        assert plt.imread(io.BytesIO(base64.b64decode(encoded))).std() > 0.03
    links = [each[key] for _, each in page.elements for key in ("src", "href") if key in each]
    assert all(link.startswith(("data:", "#")) for link in links)

    levels = joint_fit.return_levels(50, year=2040).sel(site="S4", period=50)
    expected = [levels[f"return_level{suffix}"] for suffix in ("", "_lower", "_upper")]
    np.testing.assert_allclose(page.numbers("S4", 3), expected, atol=0.051)
    trend = joint_fit.summary().loc["location_coef[year]", ["median", "lower", "upper"]]
    np.testing.assert_allclose(page.numbers("location_coef[year]", 1), trend, atol=0.00051)


def test_the_table_names_what_the_data_do_not_identify():
    margins = sm.GEV(shape=stats.norm(-0.1, 0.005))
    fit = quick_fit(simulate_stations(), sm.Logistic(), margins, draws=100)
    assert "reflects the prior: shape_coef[Intercept]." in tables.parameters(fit).caption


def test_a_failure_comes_first_and_users_text_stays_text(cut_fit, report):
    markup = '</title><script>alert("{{ 7*7 }}")</script> & $x^{$'
    data = cut_fit.data.assign_coords(name=("site", [markup, "서울", *"abcd"]))
    data["maxima"] = data["maxima"].assign_attrs(units="<i>", long_name=markup)
    with pytest.warns(sm.SpatialmaxWarning, match="failed its check"):
        page = report(replace(cut_fit, data=data), periods=100)
    assert not {"script", "i"} & {tag for tag, _ in page.elements}
    assert {f"S0 {markup}", "S1 서울"} <= {row[0] for row in page.rows}
    assert page.text.count(markup) == 4
    statuses = [each["class"] for tag, each in page.elements if "status" in each.get("class", "")]
    assert statuses[0] == "status fail"
    assert page.text.index("FAILED") < page.text.index("Model")
    assert "spatialmax extend FIT --draws" in page.text
    assert "do not rely on these levels" in page.text
    assert len(page.images) == 11


def test_minima_are_told_the_right_way_up(minima_fit, report):
    page = report(minima_fit, title="Cold")
    assert "minimum falls below" in page.text
    lowest = float(minima_fit.data["maxima"].sel(site="S0").min())
    assert page.numbers("S0", 2) == pytest.approx([lowest], abs=0.051)
    assert page.numbers("S0", 4)[0] < page.numbers("S0", 3)[0] < 0


@pytest.mark.parametrize("model", [sm.Dirichlet(), sm.HuslerReiss()], ids=repr)
def test_without_coordinates_only_the_maps_are_missing(model, networks, report):
    z = sm.Logistic(0.5, 3).simulate(30, seed=1)
    data = xr.DataArray(z, {"year": np.arange(30), "site": list("ABC")})
    page = report(networks.quick_fit(data, model, sm.UnitFrechet()), periods=20)
    assert len(page.images) == 8
    assert page.text.count("not drawn") == page.text.count("no coordinates") == 3
    assert page.numbers("B", 3) == pytest.approx([-1 / np.log(0.95)], abs=0.001)


def test_a_large_grid_is_listed_from_its_lowest_level_to_its_highest(networks, report):
    coordinates = {"year": np.arange(12), "y": 5.0 * np.arange(22), "x": 5.0 * np.arange(25)}
    noise = xr.DataArray(np.random.default_rng(1).gumbel(size=(12, 22, 25)), coordinates)
    data = (noise + noise["x"] / 10).where(noise["x"] + noise["y"] > 10)
    fit = networks.quick_fit(
        data, sm.Logistic(), sm.GEV(location="x"), method="cut", dependence_sites=8
    )
    page = report(fit, periods=100)
    assert "21 of the 544 sites" in page.text
    assert "Fitted on 8 of the sites" in page.text
    assert len(page.images) == 10  # twelve years are too few for the joint exceedances
    levels = fit.return_levels(100)["return_level"]
    ends = [page.numbers(page.rows[row][0], 3)[0] for row in (-21, -1)]
    np.testing.assert_allclose(ends, [levels.min(), levels.max()], atol=0.051)


def test_one_station_gets_a_report_without_dependence(station_maxima, networks, report):
    page = report(networks.quick_fit(station_maxima.isel(site=[0]), sm.Independence()), periods=20)
    assert page.text.count("not drawn") == 4
    assert len(page.images) == 7


@pytest.mark.parametrize(
    ("values", "written"),
    [
        ((38.123, 37.51, 39.06, 1.2), ("38.1", "(37.5 to 39.1)")),
        ((-0.0004, -0.031, 0.029, 0.015), ("0.000", "(−0.031 to 0.029)")),
        ((2.51e-4, 2.1e-4, 3e-4, 2e-5), ("0.000251", "(0.000210 to 0.000300)")),
        ((0.1, 0.1, 0.1, 0.0), ("0.1", "")),
        ((np.nan, np.nan, np.nan, np.nan), ("–", "")),
    ],
)
def test_estimates_keep_the_digits_that_their_spread_supports(values, written):
    assert estimate(*values)[:2] == written


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "report.pdf"], "end its name in .html"),
        (["--out", "absent/report.html"], "create the folder"),
        (["--site", "Atlantis"], "'Atlantis' is not the label"),
        (["--period", "1"], "above 1"),
        ([f"--period={period}" for period in range(2, 9)], "at most 6 periods"),
        (["--country", "Peru"], "--grid"),
    ],
)
def test_bad_input_is_one_sentence_and_an_earlier_page_survives(
    cut_fit, options, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    cut_fit.to_netcdf("fit.nc")
    (tmp_path / "report.html").write_text("earlier")
    result = CliRunner().invoke(main, ["report", "fit.nc", "--out", "report.html", *options])
    assert result.exit_code == 2
    assert message in result.output
    assert len(result.output.splitlines()) == 1
    assert (tmp_path / "report.html").read_text() == "earlier"
