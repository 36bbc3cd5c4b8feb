"""Build the manual as a site in build/site. A warning is an error.

The pages stay plain Markdown, to be read where they lie. So they are copied to build/pages, and
what only the site needs is added there: tables of contents, and the API reference.
"""

import inspect
import re
import runpy
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

ROOT = Path(__file__).resolve().parents[2]
PAGES, SITE = ROOT / "build" / "pages", ROOT / "build" / "site"
INTERFACE = runpy.run_path(str(ROOT / "tests" / "package" / "interface.py"))
EXPORTED = INTERFACE["exported"]()

ELSEWHERE = {"README.md": "index.md", "data/README.md": "bundled-data.md"}
# A page that is listed nowhere goes at the end of the guide.
GUIDE = {
    "Data": ["data", "grids", "duration", "bundled-data"],
    "Fitting": [
        "margins",
        "large-grids",
        "all-sites",
        "models",
        "joint-or-cut",
        "sampler",
        "estimators",
        "comparison",
    ],
    "Results": ["results", "questions", "risk", "pictures"],
    "Reference": ["command-line", "conventions", "speed", "paper"],
}
CONTRIBUTORS = ["adding-a-model", "inside-the-sampler"]
TOP = {
    "Tutorial": "tutorial",
    "Guide": "guide",
    "Glossary": "glossary",
    "API": "api/index",
    "Contributing": "contributing",
}
# By the start of the name of the module that defines a function or class.
API_SECTIONS = {
    "Data": ("io", "sites", "bundled"),
    "Margins and priors": ("margins", "parameters"),
    "Dependence models": ("dependence",),
    "Families": ("dependence.families",),
    "Fitting": ("fitting", "inference"),
    "Results": ("results",),
    "Comparing models": ("comparison",),
    "Pictures and the report": ("plot", "report"),
    "Errors and warnings": ("errors",),
    "Other": ("",),
}
# On macOS and Windows, the pages of `fit` and `Fit` would be one file.
FILE_NAMES = {"spatialmax.Fit": "spatialmax.Fit-class"}
API_INTRODUCTION = """\
API reference
=============

.. currentmodule:: spatialmax

The examples take ``import spatialmax as sm``, ``import numpy as np`` and ``import xarray as xr`` as
given. In them, ``data`` is a Dataset of simulated hottest days at six stations, ``S0`` to ``S5``,
from 1981 to 2020. ``grid`` is a small grid over those with an elevation, and ``fit`` is::

    margins = sm.GEV(location="elevation + year")
    fit = sm.fit(data, sm.BrownResnick(sm.Power()), margins, seed=1)

Files that they name are those of ``data/korea``.
"""


def copy_pages() -> None:
    shutil.copytree(ROOT / "docs" / "images", PAGES / "images")
    names = {ROOT / old: new for old, new in ELSEWHERE.items()}
    names |= {path: path.name for path in (ROOT / "docs").glob("*.md")}
    names |= {path: f"images/{path.name}" for path in (ROOT / "docs" / "images").iterdir()}
    for page in (path for path in names if path.suffix == ".md"):

        def relink(link: re.Match[str], folder: Path = page.parent) -> str:
            return names.get((folder / link[0]).resolve(), link[0])

        write(names[page], re.sub(r"(?<=\]\()[^)#\s]+", relink, page.read_text("utf-8")))


def write(name: str, text: str) -> None:
    (PAGES / name).parent.mkdir(exist_ok=True)
    with open(PAGES / name, "a", encoding="utf-8") as file:
        file.write(text)


def contents(entries: list[str], *options: str) -> str:
    return "\n".join(["\n\n```{toctree}", *options, "", *entries, "```\n"])


def add_contents() -> None:
    present = {path.stem for path in PAGES.glob("*.md")}
    placed = {"index", *TOP.values(), *CONTRIBUTORS}.union(*GUIDE.values())
    write("guide.md", "# Guide")
    for caption, pages in (GUIDE | {"More": sorted(present - placed)}).items():
        if pages := [page for page in pages if page in present]:
            write("guide.md", contents(pages, f":caption: {caption}", ":maxdepth: 1"))
    write("index.md", contents([f"{title} <{page}>" for title, page in TOP.items()], ":hidden:"))
    write("contributing.md", contents(CONTRIBUTORS, ":hidden:"))


def add_reference() -> None:
    """A page for each public name, under the first name that leads to it."""
    names: dict[object, str] = {}
    for name, value in EXPORTED.items():
        names.setdefault(value, name)
    for kind in INTERFACE["returned"]().values():
        names.setdefault(kind, f"{kind.__module__}.{kind.__name__}")
    sections: dict[str, list[str]] = {title: [] for title in API_SECTIONS}
    for value, name in names.items():
        write(f"api/{FILE_NAMES.get(name, name)}.rst", reference_page(name, value))
        sections[section_of(value)].append(name)
    write("api/index.rst", API_INTRODUCTION)
    for title, listed in sections.items():
        if listed:
            rows = "".join(f"   {shown(name)}\n" for name in listed)
            options = f"   :toctree:\n   :caption: {title}\n   :nosignatures:\n"
            write(
                "api/index.rst", f"\n{underlined(title, '-')}\n.. autosummary::\n{options}\n{rows}"
            )


def shown(name: str) -> str:
    """As a user writes it after ``sm.``; the tilde hides a path that users never write."""
    return ("" if name in EXPORTED else "~") + name.removeprefix("spatialmax.")


def section_of(value: object) -> str:
    home = value.__module__.removeprefix("spatialmax.")
    starts = {start: title for title, each in API_SECTIONS.items() for start in each}
    return starts[max(filter(home.startswith, starts), key=len)]


def reference_page(name: str, value: object) -> str:
    short = name.removeprefix("spatialmax.")
    only_returned = name not in EXPORTED
    title = underlined(short.rpartition(".")[2] if only_returned else short, "=")
    if not inspect.isclass(value):
        return f"{title}\n.. autofunction:: {name}\n"
    # Users do not make these themselves, so their constructors would only distract.
    bare = "()" if only_returned or short == "Fit" else ""
    members = ", ".join(INTERFACE["members"](value))
    options = f"   :members: {members}\n   :inherited-members:\n" if members else ""
    return f"{title}\n.. autoclass:: {name}{bare}\n{options}"


def underlined(title: str, mark: str) -> str:
    return f"{title}\n{mark * len(title)}\n"


def main() -> int:
    for folder in PAGES, SITE:
        shutil.rmtree(folder, ignore_errors=True)
    copy_pages()
    add_contents()
    add_reference()
    folders = ["--conf-dir", Path(__file__).parent, "--doctree-dir", PAGES / ".doctrees"]
    files = [f"-Dautosummary_filename_map.{name}={file}" for name, file in FILE_NAMES.items()]
    options = ["--quiet", "--fail-on-warning", *folders, *files]
    return build_main(list(map(str, [*options, PAGES, SITE])))


if __name__ == "__main__":
    sys.exit(main())
