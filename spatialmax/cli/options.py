"""Options that several commands share, and the checks on their output paths."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from spatialmax.errors import InputError
from spatialmax.output import require_writable

PATH = click.Path(path_type=Path)
COUNT = click.IntRange(min=1)
SEED = click.IntRange(min=0)


def stacked(*options: Callable[..., Any]) -> Callable[..., Any]:
    """Several options as one decorator, listed in this order."""

    def add(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return add


def outputs_option(kinds: str) -> Callable[..., Any]:
    """``--out``, once or more, which the command gets as ``outputs``."""
    settings: dict[str, Any] = {"type": PATH, "multiple": True, "required": True, "metavar": "FILE"}
    return click.option("--out", "outputs", help=f"{kinds}; may be repeated.", **settings)


running_options = stacked(
    click.option("--workers", type=COUNT, metavar="N", help="Processes to use."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("--quiet", is_flag=True, help="Show no progress bar."),
)


def assignments(settings: Iterable[str], option: str) -> dict[str, Any]:
    """``NAME=VALUE`` pairs as a dict, with numbers as floats."""
    result: dict[str, Any] = {}
    for setting in settings:
        # A term in brackets, such as spline(year, df=4), may hold a sign of its own.
        split = setting.find("=", setting.rfind("]=") + 1)
        name, value = setting[: max(split, 0)].strip(), setting[split + 1 :].strip()
        if not (name and value):
            raise InputError(f"{option} takes NAME=VALUE, not '{setting}'.")
        if name in result:
            raise InputError(f"{option} is given twice for '{name}': leave one out.")
        try:
            result[name] = float(value)
        except ValueError:
            result[name] = value
    return result


def require_output(path: Path, suffixes: tuple[str, ...], *inputs: Path | None) -> None:
    """Refuse, before any work, an output of another kind, over an input, or unwritable."""
    require_writable(path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: end its name in {' or '.join(suffixes)}.")
    for source in inputs:
        if source is not None and source.exists() and path.exists() and path.samefile(source):
            raise InputError(f"Writing {path} would overwrite an input: choose another name.")
