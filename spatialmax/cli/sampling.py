"""What `fit` and `extend` both do around a run: keep a checkpoint, then save and print."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from spatialmax.cli.options import PATH, require_output
from spatialmax.errors import InputError, SpatialmaxWarning

if TYPE_CHECKING:
    from spatialmax.results.fit import Fit

checkpoint_option = click.option(
    "--checkpoint",
    type=PATH,
    metavar="FILE",
    help="Where progress is kept until the fit is saved.  [default: OUT.checkpoint]",
)


def checkpoint_path(checkpoint: Path | None, out: Path, *inputs: Path | None) -> Path:
    path = checkpoint or out.with_name(f"{out.name}.checkpoint")
    if path.resolve() == out.resolve():
        raise InputError(f"{path} cannot be both the checkpoint and the output: choose two names.")
    require_output(path, (), *inputs)
    return path


def run_and_save(run: Callable[[], "Fit"], out: Path, checkpoint: Path) -> None:
    try:
        fit = run()
    except KeyboardInterrupt:
        if checkpoint.exists():
            click.echo(f"\nProgress is kept in {checkpoint}: repeat the command to go on.", err=True)
        raise
    fit.to_netcdf(out)
    checkpoint.unlink(missing_ok=True)
    click.echo(f"{fit}\n\n{fit.check()}\n\nWrote {out}")
    if not fit.check().ok:
        names = ", ".join(finding.name for finding in fit.check().failures)
        message = f"The fit in {out} failed its check ({names}): read the findings before using it."
        warnings.warn(message, SpatialmaxWarning, stacklevel=1)
