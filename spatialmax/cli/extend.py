"""``spatialmax extend``."""

from pathlib import Path

import click

from spatialmax.cli.options import COUNT, PATH, require_output, running_options
from spatialmax.cli.sampling import checkpoint_option, checkpoint_path, run_and_save


@click.command("extend")
@click.argument("file", metavar="FIT", type=PATH)
@click.option("--draws", type=COUNT, required=True, metavar="N", help="More draws for each chain.")
@click.option("--out", type=PATH, metavar="FILE", help="The longer fit.  [default: replace FIT]")
@checkpoint_option
@running_options
def command(
    file: Path,
    draws: int,
    out: Path | None,
    checkpoint: Path | None,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Run the chains of a saved fit on."""
    from spatialmax.results.fit import open_fit

    fit = open_fit(file)
    out = out or file
    require_output(out, ())
    checkpoint = checkpoint_path(checkpoint, out, file)
    running = {"workers": workers, "scheduler": scheduler, "progress": not quiet}
    run_and_save(
        lambda: fit.extend(draws, checkpoint=checkpoint, check=False, **running), out, checkpoint
    )
