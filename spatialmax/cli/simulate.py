"""``spatialmax simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialmax.cli.map import grid_reading_options, places_from
from spatialmax.cli.options import (
    COUNT,
    PATH,
    SEED,
    assignments,
    outputs_option,
    require_output,
    running_options,
)
from spatialmax.errors import InputError
from spatialmax.output import replacing

if TYPE_CHECKING:
    import xarray as xr

_PICTURES = (".png", ".pdf", ".svg")
_FIELDS, _PANELS = 100, 6


@click.command("simulate")
@click.argument("file", metavar="FIT", type=PATH)
@outputs_option("A .nc or .csv file, or a .png, .pdf or .svg picture")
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
    for out in outputs:
        require_output(out, (".nc", ".csv", *_PICTURES), file, grid, given["region"])
    if given["conditional"] and given["year"] is None:
        raise InputError("--conditional needs the observed year: give it with --year.")
    options = {name: given[name] for name in ("year", "region", "seed", "workers", "scheduler")}
    options["covariates"] = assignments(given["covariate"], "--covariate")

    from spatialmax.results.fit import open_fit

    fit = open_fit(file)
    places = places_from(fit, grid, given["country"], **given["reading"])
    options |= {"at": places, "progress": not given["quiet"]}
    if given["conditional"]:
        fields = fit.conditional(n=given["n"], **options)
    else:
        fields = fit.simulate(given["n"] or _FIELDS, **options)
    what = "given the stations in" if given["conditional"] else "in the climate of"
    click.echo(f"{fields.sizes['sample']:,} fields {what} {fields.year}, seed {fields.seed}.")
    # A picture is the one output that the places may not suit, so it goes first.
    for out in sorted(outputs, key=lambda path: path.suffix.lower() not in _PICTURES):
        _write(fields, out, given["conditional"])
        click.echo(f"Wrote {out}")


def _write(fields: "xr.Dataset", path: Path, conditional: bool) -> None:
    """A picture or table of conditional fields is of their median and interval."""
    from spatialmax import plot
    from spatialmax.io.export import to_dataframe, write_csv
    from spatialmax.results.export import write_netcdf

    if path.suffix.lower() == ".nc":
        write_netcdf(fields, path)
    elif path.suffix.lower() == ".csv":
        table = to_dataframe(fields.drop_dims("sample") if conditional else fields)
        notes = ("year", "interval_kind", "interval_probability", "check_passed")
        columns = {name: fields.attrs[name] for name in notes if name in fields.attrs}
        units = fields["maxima"].attrs.get("units", "")
        write_csv(table.dropna(subset="maxima").assign(units=units, **columns), path)
    else:
        first = fields.isel(sample=slice(_PANELS))
        figure = plot.map(fields) if conditional else plot.map(first, by="sample")
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=200)
