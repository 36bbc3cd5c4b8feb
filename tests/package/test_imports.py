"""Imports run one way, and folders stay small. Lazy and type-only imports count too."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import spatialmax as sm
from spatialmax.dependence import Model

PACKAGE = Path(sm.__file__).parent
MOST_MODULES = 18

FOUNDATIONS = {"arrays", "bundled", "errors", "output", "parallel", "parameters", "stored_names"}
FOUNDATIONS |= {"progress", "version"}
# Each part may import the foundations, the parts listed for it, and whatever those may import.
RESTS_ON = {
    "kernels": [],
    "sites": ["kernels"],
    "margins": ["sites"],
    "dependence": ["margins"],
    "io": ["sites"],
    "inference": ["dependence"],
    "results": ["inference"],
    "fitting": ["results"],
    "comparison": ["fitting"],
    "plot": ["fitting"],
    "report": ["comparison", "plot"],
    "__init__": ["report", "io"],
    "cli": ["__init__"],
    "__main__": ["cli"],
}


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


TREES = {name_of(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def imported_by(module, tree):
    """The package's modules that a file names, anywhere in it."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            wholes = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {whole if whole in TREES else node.module for whole in wholes}
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            names |= lazily_imported(module, node.args[0], tree)
    return names & set(TREES) - {module}


def lazily_imported(module, argument, tree):
    """A name that is put together at run time may end in any text of the file."""
    if isinstance(argument, ast.Constant):
        return {argument.value}
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    texts = {value for value in constants if isinstance(value, str)}
    whole = {text for text in texts if text.startswith("spatialmax.")}
    return whole | {f"{module}.{text.lstrip('.')}" for text in texts}


GRAPH = {module: imported_by(module, tree) for module, tree in TREES.items()}


def part_of(module):
    return [*module.split("."), "__init__"][1]


def reachable(part):
    return {part}.union(*map(reachable, RESTS_ON.get(part, [])))


def test_every_part_has_its_place():
    assert {part_of(module) for module in TREES} == FOUNDATIONS | set(RESTS_ON)


def test_imports_point_one_way():
    backwards = [
        f"{module} imports {other}"
        for module, others in GRAPH.items()
        for other in others
        if part_of(other) not in FOUNDATIONS | reachable(part_of(module))
    ]
    assert backwards == []


def test_imports_make_no_circle():
    try:
        order = list(TopologicalSorter(GRAPH).static_order())
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))
    assert len(order) == len(TREES)


@pytest.mark.parametrize(
    "source",
    [
        "def later():\n    from spatialmax.results import fit",
        "if TYPE_CHECKING:\n    from spatialmax.results.fit import Fit",
        "import spatialmax.results.fit as fit",
        "import_module('spatialmax.results.fit')",
        "HOMES = ['fit']\nimportlib.import_module(f'spatialmax.results.{HOMES[0]}')",
    ],
)
def test_hidden_imports_are_seen(source):
    assert imported_by("spatialmax.results", ast.parse(source)) == {"spatialmax.results.fit"}


def test_the_sampler_and_the_risk_code_name_no_model():
    models = {name for name in sm.__all__ if is_model(getattr(sm, name))}
    assert {"BrownResnick", "Events", "Logistic"} <= models
    folders = "inference.mcmc", "inference.running", "inference.tuning", "inference.cut", "results"
    naming = [
        f"{module}: {ast.unparse(node)}"
        for module, tree in TREES.items()
        if module.removeprefix("spatialmax.").startswith(folders)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        and ("dependence.models" in node.module or models & {alias.name for alias in node.names})
    ]
    assert naming == []


def is_model(value):
    return isinstance(value, type) and issubclass(value, Model)


def test_no_folder_has_too_many_modules():
    modules = (path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py")
    counts = Counter(str(path.parent.relative_to(PACKAGE)) for path in modules)
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_the_kernels_know_no_labelled_arrays():
    for module in (name for name in TREES if part_of(name) == "kernels"):
        nodes = [n for n in ast.walk(TREES[module]) if isinstance(n, ast.Import | ast.ImportFrom)]
        assert not [n for n in nodes if "xarray" in ast.unparse(n) or "pandas" in ast.unparse(n)]


def test_the_kernels_folders_hold_no_code_that_the_cache_would_miss():
    for path in (PACKAGE / "kernels").rglob("__init__.py"):
        assert len(TREES[name_of(path)].body) == 1, path


def test_nothing_outside_results_reads_a_private_part_of_a_fit():
    members = {*dir(sm.Fit), *sm.Fit.__dataclass_fields__}
    private = {name for name in members if name.startswith("_") and not name.endswith("__")}
    assert private
    readings = [
        f"{module}: {ast.unparse(node)}"
        for module, tree in TREES.items()
        if part_of(module) != "results"
        for node in ast.walk(tree)
        if reads(node, private)
    ]
    assert readings == []


def reads(node, names):
    if isinstance(node, ast.Attribute):
        return node.attr in names and ast.unparse(node.value) != "self"
    return isinstance(node, ast.Constant) and node.value in names  # as for getattr
