"""The Python in the README and the docs runs, and their links lead somewhere."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from spatialmax import fitting
from spatialmax.results import extending

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "data" / "README.md"]
BLOCK = re.compile(r"(<!-- not run -->\s*)?```python\n(.*?)```", re.DOTALL)


def runnable_blocks(page):
    return [code for skipped, code in BLOCK.findall(page.read_text("utf-8")) if not skipped]


WITH_CODE = [page for page in PAGES if runnable_blocks(page)]


@pytest.fixture
def short_chains(monkeypatch):
    sample = fitting.sample

    def short(problem, settings, **options):
        if options.get("start") is None:
            settings = replace(settings, chains=2, warmup=10, draws=10, atoms=1024)
        else:
            settings = replace(settings, draws=options["start"].draws + 2)
        return sample(problem, settings, **options | {"workers": 1, "progress": False})

    for module in fitting, extending:
        monkeypatch.setattr(module, "sample", short)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatialmax.errors.SpatialmaxWarning")
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_the_code_of_a_page_runs_in_order(page, tmp_path, monkeypatch, short_chains):
    for folder in tmp_path, tmp_path / "data" / "korea":
        shutil.copytree(ROOT / "data" / "korea", folder, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in runnable_blocks(page):
        exec(compile(code, str(page), "exec"), names)
    plt.close("all")
    assert "sm" in names, "a page must import what it uses"


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [p.name for p in (ROOT / "docs").glob("*.md") if f"(docs/{p.name})" not in readme] == []
