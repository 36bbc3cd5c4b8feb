"""The command line: a file a command, each importing heavy libraries only when it runs."""

import warnings
from importlib import import_module
from typing import Any

import click

from spatialmax.cli.console import make_printing_safe
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.version import __version__

_QUESTIONS = ("periods", "attribution", "design", "warming")
_COMMANDS = ("example", "maxima", "fit", "extend", "map", *_QUESTIONS, "report", "simulate")
_BAD_INPUT, _INTERRUPTED = 2, 130


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        make_printing_safe()
        return super().main(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        folder = "questions." if cmd_name in _QUESTIONS else ""
        return import_module(f"spatialmax.cli.{folder}{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, with its warnings and its errors as plain lines."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", SpatialmaxWarning)
            warnings.showwarning = _WarningPrinter()
            try:
                return super().invoke(ctx)
            except InputError as error:
                click.echo(f"Error: {' '.join(str(error).splitlines())}", err=True)
                ctx.exit(_BAD_INPUT)
            except KeyboardInterrupt:
                click.echo("Interrupted.", err=True)
                ctx.exit(_INTERRUPTED)


class _WarningPrinter:
    """Prints each distinct warning once, without the source line that raised it."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, message: Warning | str, *origin: Any, **more: Any) -> None:
        if str(message) not in self._seen:
            self._seen.add(str(message))
            click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="spatialmax")
def main() -> None:
    """Spatial extremes: from station or gridded records to return-level maps."""
