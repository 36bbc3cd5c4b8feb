"""Running the command line inside the test's process."""

import shlex
from pathlib import Path

from click.testing import CliRunner

from spatialmax.cli import main


def run(line):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def refusal(line):
    """The one line that a refused command prints; it must leave the folder as it was."""
    before = {path: path.stat().st_mtime_ns for path in Path().iterdir()}
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 2 and not result.stdout, result.output
    assert {path: path.stat().st_mtime_ns for path in Path().iterdir()} == before
    (message,) = [t for t in result.stderr.splitlines() if not t.startswith(("Warning", "Found"))]
    assert message.startswith("Error: ")
    return message
