"""Every public name has help that a user can work from, and types that an editor can use."""

import inspect
import re

import pytest
from numpydoc.docscrape import NumpyDocString

from tests.package import interface


def public_names():
    """Each function, class and method once, however many names lead to it."""
    names = {}
    for name, value in (interface.exported() | interface.returned()).items():
        names.setdefault(value, name)
        if isinstance(value, type):
            for member, found in interface.members(value).items():
                if inspect.isroutine(found):
                    names.setdefault(getattr(found, "__func__", found), f"{name}.{member}")
    return {name.removeprefix("spatialmax."): value for value, name in names.items()}


PUBLIC = public_names()


def signature_of(name):
    """None for the classes that users only get, or only catch."""
    value = PUBLIC[name]
    if isinstance(value, type) and (name == "Fit" or "()" in name or issubclass(value, Exception)):
        return None
    return inspect.signature(value)


def parameters_of(signature):
    return {n: p for n, p in signature.parameters.items() if n not in ("self", "cls")}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_help_is_whole(name):
    text = inspect.getdoc(PUBLIC[name]) or ""
    doc, signature = NumpyDocString(text), signature_of(name)
    faults = [f"no {part}" for part in ("Summary", "Examples") if not any(doc[part])]
    if ">>>" not in text or "+SKIP" in text:
        faults.append("no example that runs")
    if signature is not None:
        entries = doc["Parameters"] + doc["Other Parameters"]
        described = {n.strip("*\\ ") for each in entries if each.desc for n in each.name.split(",")}
        wanted = parameters_of(signature)
        faults += [f"{n} is not described" for n in wanted if n not in described]
        if not any(each.kind is each.VAR_KEYWORD for each in wanted.values()):
            faults += [f"{n} is no parameter" for n in described - set(wanted)]
        returns = not isinstance(PUBLIC[name], type) and str(signature.return_annotation) != "None"
        if returns and not doc["Returns"]:
            faults.append("no Returns")
    assert faults == []


@pytest.mark.parametrize("name", [name for name in PUBLIC if signature_of(name) is not None])
def test_the_signature_has_real_types(name):
    signature = signature_of(name)
    types = {n: each.annotation for n, each in parameters_of(signature).items()}
    if not isinstance(PUBLIC[name], type):
        types["return"] = signature.return_annotation
    assert [n for n, kind in types.items() if is_vague(kind, PUBLIC[name])] == []


def is_vague(annotation, owner):
    """Whether a type is missing, or lets anything pass. ``Mapping[str, Any]`` does not."""
    if annotation is inspect.Parameter.empty:
        return True
    if isinstance(annotation, str):  # perhaps an alias
        annotation = vars(inspect.getmodule(owner)).get(annotation, annotation)
    text = str(annotation).replace("typing.", "").replace("Optional[", "Union[")
    text = text.removeprefix("Union[")
    while re.search(r"\[[^\[\]]*\]", text):
        text = re.sub(r"\[[^\[\]]*\]", "", text)
    return bool(re.search(r"\bAny\b", text))
