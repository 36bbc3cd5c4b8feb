"""What stands in a file depends on `stored_names`, and not on the names in the code."""

import dataclasses
import json
import re
from collections import namedtuple
from pathlib import Path

import pytest
import xarray as xr

import spatialmax as sm
from spatialmax import stored_names
from spatialmax.dependence.computing.exponent import Exponent
from spatialmax.inference.running import snapshot
from spatialmax.kernels.latent.noncentred import Groups
from spatialmax.margins import Predictor
from spatialmax.results.findings import Finding

PACKAGE = Path(sm.__file__).parent
CHECKPOINT = Path(__file__).parents[1] / "inference/running/stored/checkpoint_format_1.nc"
TABLES = {
    name: table
    for name, table in vars(stored_names).items()
    if name.isupper() and isinstance(table, dict)
}
CLASSES = snapshot.STORED_CLASSES | {
    Finding: stored_names.FINDING,
    Predictor: stored_names.PREDICTOR,
    Groups: stored_names.FUNCTION_GROUPS,
    Exponent: stored_names.EXPONENT,
}


def fields_of(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(kind._fields)


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_a_table_covers_the_fields_of_its_class(kind):
    assert set(CLASSES[kind]) == set(fields_of(kind))
    assert len(set(CLASSES[kind].values())) == len(CLASSES[kind]), "two fields share a name"


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_used(name):
    sources = (path for path in PACKAGE.rglob("*.py") if path.name != "stored_names.py")
    assert any(re.search(rf"\b{name}\b", path.read_text("utf-8")) for path in sources)


def test_no_released_name_has_changed():
    for path in Path(__file__).with_name("releases").glob("*/stored_names.json"):
        for name, released in json.loads(path.read_text("utf-8")).items():
            retired = {stored for table, stored in stored_names.RETIRED if table == name}
            assert set(released) - set(TABLES[name].values()) == retired & set(released), name


def test_renaming_every_field_of_a_run_leaves_its_file_as_it_was(monkeypatch):
    run = snapshot.from_dataset(xr.load_dataset(CHECKPOINT))
    expected, classes, tables = snapshot.to_dataset(run), {}, {}
    for kind, table in snapshot.STORED_CLASSES.items():
        # The order of the fields must not matter either.
        classes[kind] = namedtuple("Renamed", [f"new_{name}" for name in fields_of(kind)][::-1])
        tables[classes[kind]] = {f"new_{name}": stored for name, stored in table.items()}

    def renamed(value):
        if type(value) in classes:
            names = fields_of(type(value))[::-1]
            return classes[type(value)](*(renamed(getattr(value, name)) for name in names))
        return [renamed(item) for item in value] if isinstance(value, list) else value

    monkeypatch.setattr(snapshot, "STORED_CLASSES", tables)
    xr.testing.assert_identical(snapshot.to_dataset(renamed(run)), expected)


def test_a_file_opens_into_a_class_whose_field_was_renamed(monkeypatch):
    before = snapshot.from_dataset(xr.load_dataset(CHECKPOINT)).tuning
    new = {name: "stride" if name == "step_size" else name for name in before._fields}
    defaults = before._field_defaults.values()
    renamed = namedtuple("Tuning", new.values(), defaults=defaults)
    table = {new[name]: stored for name, stored in stored_names.TUNING.items()}
    monkeypatch.setitem(snapshot.STORED_CLASSES, renamed, table)
    monkeypatch.setattr(snapshot, "Tuning", renamed)
    assert snapshot.from_dataset(xr.load_dataset(CHECKPOINT)).tuning.stride == before.step_size
