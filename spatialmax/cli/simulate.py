"""``spatialmax simulate``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialmax.cli import writing
from spatialmax.cli.map import grid_reading_options, places_from
from spatialmax.cli.options import (
    COUNT,
    PATH,
    SEED,
    assignments,
    outputs_option,
    running_options,
)
from spatialmax.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_FIELDS, _PANELS = 100, 6


@click.command("simulate")
@click.argument("file", metavar="FIT", type=PATH)
@outputs_option(writing.KINDS)
@click.option("--grid", type=PATH, metavar="FILE", help="Places.  [default: those of the fit]")
@click.option("--country", metavar="NAME", help="Keep only this country's part of --grid.")
@click.option("--region", type=PATH, metavar="FILE", help="Keep only the places in this outline.")
@click.option(
    "-n",
    "--fields",
    "n",
    type=COUNT,
    metavar="N",
    help="How many.  [default: 100; with --conditional, 400 below 300 places]",
)
@click.option("--year", type=float, metavar="Y", help="[default: the last year of the data]")
@click.option("--conditional", is_flag=True, help="Pass through the values observed in --year.")
@click.option("--covariate", multiple=True, metavar="NAME=VALUE", help="Set one everywhere.")
@click.option("--seed", type=SEED, metavar="N", help="[default: a new one, which is printed]")
@running_options
@grid_reading_options
def command(file: Path, grid: Path | None, outputs: tuple[Path, ...], **given: Any) -> None:
    """Simulate years from a saved fit, or what an observed year was between the stations."""
    writing.require_outputs(outputs, file, grid, given["onto"], given["region"])
    if given["conditional"] and given["year"] is None:
        raise InputError("--conditional needs the observed year: give it with --year.")
    options = {name: given[name] for name in ("year", "region", "seed", "workers", "scheduler")}
    options["covariates"] = assignments(given["covariate"], "--covariate")

    from spatialmax.results.fit import open_fit

    fit = open_fit(file)
    places = places_from(grid, given)
    options |= {"at": places, "progress": not given["quiet"]}
    if given["conditional"]:
        fields = fit.conditional(n=given["n"], **options)
    else:
        fields = fit.simulate(given["n"] or _FIELDS, **options)
    what = "given the stations in" if given["conditional"] else "in the climate of"
    writing.write_all(outputs, partial(_write, fields, conditional=given["conditional"]))
    click.echo(f"{fields.sizes['sample']:,} fields {what} {fields.year}, seed {fields.seed}.")


def _write(fields: "xr.Dataset", path: Path, conditional: bool) -> None:
    """A picture or table of conditional fields is of their median and interval."""

    def draw() -> "Figure":
        from spatialmax import plot

        first = fields.isel(sample=slice(_PANELS))
        return plot.map(fields) if conditional else plot.map(first, by="sample")

    rows = fields.drop_dims("sample") if conditional else fields
    table = partial(writing.as_table, rows, "maxima", fields["maxima"].attrs.get("units", ""))
    writing.write_result(fields, path, draw, table)
