"""A program written against any release still runs. Never remake the files in releases/."""

import json
from pathlib import Path

import pytest

from tests.package import interface

RELEASES = sorted(Path(__file__).with_name("releases").glob("*/interface.json"))
BY_POSITION = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def broken_calls(before, now):
    """How a call that suited the arguments before could fail, or change its meaning."""
    old, new = ({name: rest for name, *rest in each} for each in (before, now))
    added = {name: rest for name, rest in new.items() if name not in old}
    order = [[n for n, (kind, _) in each.items() if kind in BY_POSITION] for each in (old, new)]
    if order[1][: len(order[0])] != order[0]:
        yield f"the order {order[0]} is now {order[1]}"
    for name, (kind, default) in old.items():
        if kind == "VAR_KEYWORD" and added:
            continue  # **options may be spelled out
        if name not in new:
            yield f"{name} is gone"
        elif default is not None and new[name][1] != default:
            yield f"the default of {name} was {default} and is {new[name][1]}"
    for name, (kind, default) in added.items():
        if default is None and not kind.startswith("VAR"):
            yield f"{name} is new and has no default"


def test_released_names_and_arguments_hold(released):
    now, faults = interface.describe_names(), []
    for name, before in released.items():
        if " " in name:
            continue
        if name not in now or (before is None) != (now[name] is None):
            faults.append(f"{name} is gone, or is another kind of thing")
        elif before is not None:
            faults += [f"{name}: {fault}" for fault in broken_calls(before, now[name])]
    assert faults == []


def broken_uses(before, now):
    if now["required"] and not before["required"]:
        yield "it is now required"
    if before["multiple"] and not now["multiple"]:
        yield "it may no longer be repeated"
    if now["nargs"] not in (before["nargs"], -1):
        yield "it takes another number of values"
    if now["choices"] and not set(before["choices"] or [None]) <= set(now["choices"]):
        yield "it has lost a choice"
    yield from (
        f"{key} was {before[key]}" for key in ("is_flag", "default") if now[key] != before[key]
    )


def test_released_commands_and_flags_hold(released):
    commands, faults = interface.describe_commands(), []
    for name in (name for name in released if " " in name):
        _, command, flag = name.split(" ", 2)
        now = commands.get(command, {}).pop(flag, None)
        found = ["it is gone"] if now is None else broken_uses(released[name], now)
        faults += [f"{name}: {fault}" for fault in found]
    for command in {name.split()[1] for name in released if " " in name} & set(commands):
        added = commands[command].items()
        faults += [f"{command} {flag}: new and required" for flag, new in added if new["required"]]
    assert faults == []


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_a_break_is_told_from_an_addition(now, holds):
    before = interface.arguments(lambda a, b=1, *, c=2: 0)
    assert (list(broken_calls(before, interface.arguments(now))) == []) == holds
