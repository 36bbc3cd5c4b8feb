"""``spatialmax fit``."""

from pathlib import Path
from typing import Any

import click

from spatialmax.cli.model_options import build_model, model_options
from spatialmax.cli.options import COUNT, PATH, SEED, running_options
from spatialmax.cli.reading import reading_options
from spatialmax.cli.sampling import Outputs, saving_options


@click.command("fit")
@click.argument("file", type=PATH)
@click.option("--stations", type=PATH, metavar="FILE", help="Their coordinates and covariates.")
@click.option(
    "--covariates",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="A table of covariates by year, or a grid such as terrain to sample at the stations. "
    "May be repeated.",
)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The fit, a .nc file.")
@model_options
@click.option(
    "--method",
    type=click.Choice(["joint", "cut"]),
    default="joint",
    show_default=True,
    help="cut keeps the dependence model from bending the margins.",
)
@click.option("--minima", is_flag=True, help="The values are minima, such as coldest nights.")
@click.option("--rounding", type=float, metavar="STEP", help="The step of the recorded values.")
@click.option(
    "--censor",
    metavar="NUMBER|NAME",
    help="A value at or below this counts only as that. NAME is a covariate that holds bounds.",
)
@click.option("--zeros", type=click.Choice(["dry"]), help="dry: a 0 is a year without an event.")
@click.option("--members", metavar="NAME", help="The dimension of an ensemble, to be pooled.")
@click.option(
    "--dependence-sites",
    metavar="all|N|A,B,...",
    help="For a cut fit: on how many sites, or which, the dependence is fitted. Past 100 sites, "
    "all is a composite of the full likelihoods of groups, or for a copula Vecchia's likelihood.",
)
@click.option("--seed", type=SEED, metavar="N", help="[default: a new one, kept with the fit]")
@click.option("--chains", type=COUNT, default=4, show_default=True, metavar="N")
@click.option("--draws", type=COUNT, metavar="N", help="Per chain.  [default: until converged]")
@click.option("--warmup", type=COUNT, metavar="N", help="Tuning iterations of each chain.")
@click.option("--atoms", type=COUNT, metavar="N", help="For V, a power of two.  [default: chosen]")
@saving_options
@running_options
@reading_options
def command(
    file: Path,
    stations: Path | None,
    covariates: tuple[Path, ...],
    out: Path,
    summary: Path | None,
    checkpoint: Path | None,
    minima: bool,
    censor: str | None,
    dependence_sites: str | None,
    quiet: bool,
    reading: dict[str, Any],
    **given: Any,
) -> None:
    """Fit a max-stable model to the block maxima in FILE.

    Prints the summary and the check, and saves the fit for `map`, `report` and `simulate`.
    """
    outputs = Outputs.of(out, summary, checkpoint, file, stations, *covariates)
    dependence, margins = build_model(given)

    from spatialmax.fitting import fit
    from spatialmax.io import read_maxima

    if given["members"] is not None:
        reading["members"] = given["members"]
    data = read_maxima(
        file, stations, covariates=list(covariates) or None, minima=minima or None, **reading
    )
    given |= {"dependence_sites": _sites(dependence_sites)}
    given["censor"] = _bounds(censor)
    early: dict[str, Any] = {"check": "early"}  # the rest is printed once the fit is saved
    outputs.run(
        lambda **running: fit(data, dependence, margins, **given, **running | early),
        progress=not quiet,
    )


def _bounds(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _sites(text: str | None) -> int | str | list[str] | None:
    if text is None or text == "all":
        return text
    return int(text) if text.isdecimal() else [label.strip() for label in text.split(",")]
