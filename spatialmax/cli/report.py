"""``spatialmax report``."""

from pathlib import Path
from typing import Any

import click

from spatialmax.cli.map import grid_reading_options, places_from
from spatialmax.cli.options import PATH, assignments, require_output
from spatialmax.cli.questions.attribution import counterfactual_options
from spatialmax.cli.questions.design import paths


@click.command("report")
@click.argument("file", metavar="FIT", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="An .html file.")
@click.option("--grid", type=PATH, metavar="FILE", help="Map on this grid, not at the sites.")
@click.option("--country", metavar="NAME", help="Keep only this country's part of --grid.")
@click.option(
    "--period",
    "periods",
    type=float,
    multiple=True,
    metavar="YEARS",
    default=[20, 100],
    help="A return period to map and list; may be repeated.  [default: 20 and 100]",
)
@click.option("--year", type=float, metavar="Y", help="[default: the last year of the data]")
@click.option("--covariate", multiple=True, metavar="NAME=VALUE", help="Set one everywhere.")
@click.option(
    "--site",
    "sites",
    multiple=True,
    metavar="LABEL",
    help="A station to plot; may be repeated.  [default: 12, the worst fitted first]",
)
@click.option("--event", type=float, metavar="Y", help="Add how rare this year was, and why.")
@counterfactual_options
@click.option(
    "--design", type=int, nargs=2, metavar="FIRST LAST",
    help="Add design levels for these years.  [default: with --event, the 50 after the data]",
)  # fmt: skip
@click.option("--risk", default=0.1, show_default=True, help="That the design level is passed.")
@click.option("--path", multiple=True, metavar="NAME=PATH", help="Such as gmst=2025:1.2,2075:2.5.")
@click.option("--title", metavar="TEXT", help="The page's heading.")
@click.option("--quiet", is_flag=True, help="Show no progress bar.")
@grid_reading_options
def command(file: Path, out: Path, grid: Path | None, **given: Any) -> None:
    """Write one HTML page on a saved fit, with its verdict first."""
    require_output(out, (".html", ".htm"), file, grid)
    covariates = assignments(given["covariate"], "--covariate")
    given["counterfactual"] = assignments(given["counterfactual"], "--counterfactual")
    given["paths"] = paths(given["path"], "--path")
    names = (
        "periods",
        "year",
        "title",
        "event",
        "counterfactual",
        "cooler",
        "design",
        "risk",
        "paths",
    )

    from spatialmax.report import write_report
    from spatialmax.results.fit import open_fit

    fit = open_fit(file)
    write_report(
        fit,
        out,
        at=places_from(grid, given),
        covariates=covariates,
        sites=given["sites"] or None,
        progress=not given["quiet"],
        **{name: given[name] for name in names},
    )
    click.echo(f"The fit {'passed' if fit.check().ok else 'FAILED'} its check.\nWrote {out}")
