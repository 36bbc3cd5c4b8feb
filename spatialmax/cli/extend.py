"""``spatialmax extend``."""

from pathlib import Path
from typing import Any

import click

from spatialmax.cli.options import COUNT, PATH, running_options
from spatialmax.cli.sampling import Outputs, saving_options


@click.command("extend")
@click.argument("file", metavar="FIT", type=PATH)
@click.option("--draws", type=COUNT, required=True, metavar="N", help="More draws for each chain.")
@click.option("--out", type=PATH, metavar="FILE", help="The longer fit.  [default: replace FIT]")
@saving_options
@running_options
def command(
    file: Path,
    draws: int,
    out: Path | None,
    summary: Path | None,
    checkpoint: Path | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Run the chains of a saved fit on."""
    from spatialmax.results.fit import open_fit

    fit = open_fit(file)
    outputs = Outputs.of(out or file, summary, checkpoint)
    outputs.run(lambda **running: fit.extend(draws, **given, **running), progress=not quiet)
