"""What programs can see of the package: names, arguments and flags.

Run as a script, it prints the ``releases/X.Y.Z/interface.json`` that each release adds.
"""

import dataclasses
import functools
import inspect
import json
from importlib import import_module

import click

MODULES = "spatialmax", "spatialmax.plot", "spatialmax.io"
# Between the package's own parts; the manual does not offer them to users.
PLUMBING = {"bind", "to_json", "from_json", "from_sampling", "gaussian_form"}
PLUMBING |= {"entries", "slopes", "settings", "parameters", "curve", "curve_slopes"}
PLUMBING |= {"nugget_amount", "nugget_of", "rise", "Parameter.check", "Parameter.prior"}


def exported():
    """Each public function and class, under the name by which a user reaches it."""
    modules = map(import_module, MODULES)
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    return {name: value for name, value in found.items() if callable(value)}


def returned():
    """The classes that users get but need not name, under the call that gives each."""
    sm = import_module("spatialmax")
    check = returned_by(sm.Fit.check)
    return {
        "fit_pairwise()": returned_by(sm.fit_pairwise),
        "bayes_factor()": returned_by(sm.bayes_factor),
        "Fit.check()": check,
        "Fit.check()[name]": returned_by(check.__getitem__),
    }


def returned_by(function):
    kind = function.__annotations__["return"]
    return inspect.unwrap(function).__globals__[kind] if isinstance(kind, str) else kind


def members(kind):
    """A class's public methods and properties, with those that it inherits from the package."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("spatialmax")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")} - PLUMBING
    names = {name for name in names if f"{kind.__name__}.{name}" not in PLUMBING}
    found = {name: getattr(kind, name) for name in sorted(names)}
    properties = property | functools.cached_property
    return {n: v for n, v in found.items() if inspect.isroutine(v) or isinstance(v, properties)}


def arguments(function):
    """Each as it would stand in a signature without types; None if there is no signature."""
    if isinstance(function, property | functools.cached_property):
        return None
    if isinstance(function, type) and issubclass(function, BaseException):
        return None
    parameters = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in parameters
        if each.name != "self" and not each.name.startswith("_")
    ]


def describe_names():
    names = {}
    for name, value in (exported() | returned()).items():
        made_by_users = "()" not in name and name != "spatialmax.Fit"
        names[name] = arguments(value) if made_by_users else None
        if isinstance(value, type):
            names |= {f"{name}.{n}": arguments(member) for n, member in members(value).items()}
        if dataclasses.is_dataclass(value):
            fields = (field.name for field in dataclasses.fields(value))
            names |= {f"{name}.{field}": None for field in fields if not field.startswith("_")}
    return names


def describe_commands():
    main = import_module("spatialmax.cli").main
    context, commands = click.Context(main), {}
    for name in main.list_commands(context):
        flags = commands[name] = {}
        for parameter in main.get_command(context, name).params:
            info = parameter.to_info_dict()
            keys = "nargs", "multiple", "required", "is_flag", "default"
            entry = {key: info.get(key) for key in keys} | {"choices": info["type"].get("choices")}
            if isinstance(parameter, click.Argument):
                flags[f"argument {sum(flag.startswith('argument') for flag in flags)}"] = entry
            else:
                flags |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], entry)
    return json.loads(json.dumps(commands, default=str))


if __name__ == "__main__":
    entries = describe_names() | {
        f"spatialmax {command} {flag}": entry
        for command, flags in describe_commands().items()
        for flag, entry in flags.items()
    }
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    print("{", ",\n".join(lines), "}", sep="\n")
