"""What `fit` and `extend` both do around a run: keep a checkpoint, then save and print."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from spatialmax.cli.options import PATH, require_output, stacked
from spatialmax.errors import InputError, SpatialmaxWarning

if TYPE_CHECKING:
    from spatialmax.results.fit import Fit

saving_options = stacked(
    click.option("--summary", type=PATH, metavar="FILE", help="Also write the summary, as .csv."),
    click.option(
        "--checkpoint",
        type=PATH,
        metavar="FILE",
        help="Where progress is kept until the fit is saved.  [default: OUT.checkpoint]",
    ),
)


@dataclass(frozen=True)
class Outputs:
    """The files of a run, all known to be writable."""

    fit: Path
    summary: Path | None
    checkpoint: Path

    @classmethod
    def of(
        cls, out: Path, summary: Path | None, checkpoint: Path | None, *inputs: Path | None
    ) -> "Outputs":
        require_output(out, (".nc", ".nc4"), *inputs)
        if summary is not None:
            require_output(summary, (".csv",), *inputs)
        checkpoint = checkpoint or out.with_name(f"{out.name}.checkpoint")
        if checkpoint.resolve() in (out.resolve(), summary and summary.resolve()):
            raise InputError(
                f"{checkpoint} cannot be both the checkpoint and an output: rename one."
            )
        require_output(checkpoint, (), *inputs)
        return cls(out, summary, checkpoint)

    def run(self, sample: Callable[..., "Fit"], *, progress: bool) -> None:
        """The checkpoint outlives a failed write, so that the draws are never lost."""
        if self.checkpoint.exists():
            click.echo(f"Found the checkpoint {self.checkpoint}", err=True)
        try:
            fit = sample(checkpoint=self.checkpoint, check=False, progress=progress)
            self._save(fit, progress)
        except KeyboardInterrupt:
            if self.checkpoint.exists():
                note = f"\nProgress is kept in {self.checkpoint}: repeat the command to go on."
                click.echo(note, err=True)
            raise
        self.checkpoint.unlink(missing_ok=True)
        # Only now: a closed pipe or a console's fault must not cost the draws.
        click.echo(f"{fit}\n\n{fit.check()}\n")
        for path in filter(None, (self.fit, self.summary)):
            click.echo(f"Wrote {path}")
        if names := ", ".join(finding.name for finding in fit.check().failures):
            message = f"The fit in {self.fit} FAILED its check ({names}): read the findings above."
            warnings.warn(message, SpatialmaxWarning, stacklevel=1)

    def _save(self, fit: "Fit", progress: bool) -> None:
        from spatialmax.io import write_csv

        fit.to_netcdf(self.fit, progress=progress)
        if self.summary is not None:
            table = fit.summary()
            passed = "yes" if fit.check().ok else "no"
            write_csv(table.assign(**table.attrs, check_passed=passed), self.summary)
