"""``spatialmax map``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialmax.cli.options import (
    COUNT,
    PATH,
    assignments,
    outputs_option,
    require_output,
    running_options,
)
from spatialmax.cli.reading import reading_options
from spatialmax.errors import InputError
from spatialmax.output import replacing

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_PICTURES = (".png", ".pdf", ".svg")
_DOTS_PER_INCH = 200

grid_reading_options = partial(
    reading_options, names=("columns", "missing", "crs", "decimal", "encoding", "sheet")
)


@click.command("map")
@click.argument("file", metavar="FIT", type=PATH)
@click.option(
    "--grid",
    type=PATH,
    metavar="FILE",
    help="A grid or points with the covariates.  [default: the fit's own stations or grid]",
)
@click.option(
    "--period",
    "periods",
    type=float,
    multiple=True,
    default=[100],
    show_default=True,
    metavar="YEARS",
    help="The return period; repeat it for several in a .nc or .csv file.",
)
@click.option("--year", type=float, metavar="Y", help="[default: the last year of the data]")
@outputs_option("A .png, .pdf, .svg, .nc or .csv file")
@click.option("--covariate", multiple=True, metavar="NAME=VALUE", help="Set one everywhere.")
@click.option("--country", metavar="NAME", help="Keep only this country's part of --grid.")
@click.option("--probability", default=0.95, show_default=True, help="Of the intervals.")
@click.option("--fields", is_flag=True, help="Also write the GEV location, scale and shape.")
@click.option("--keep-draws", type=COUNT, metavar="N", help="Also write N posterior surfaces.")
@click.option(
    "--uncertainty",
    type=click.Choice(["width", "sd", "bounds", "none"]),
    default="width",
    show_default=True,
    help="What is drawn beside the level.",
)
@click.option("--mask-sea/--keep-sea", default=None, help="[default: mask, for data on land]")
@click.option("--title", metavar="TEXT", help="The picture's title.")
@running_options
@grid_reading_options
def command(
    file: Path,
    grid: Path | None,
    periods: tuple[float, ...],
    outputs: tuple[Path, ...],
    **given: Any,
) -> None:
    """Map or export the return levels of a saved fit."""
    for out in outputs:
        require_output(out, (*_PICTURES, ".nc", ".csv"), file, grid)
        if out.suffix.lower() in _PICTURES and len(set(periods)) > 1:
            raise InputError(f"{out} can show one period: give --period once, or write a .nc file.")
    levels = _compute(file, grid, periods, given)
    click.echo(levels.attrs["comment"])
    for finding in levels.attrs["check_findings"].splitlines():
        if finding.startswith("[caution]"):  # a failure has warned already
            click.echo(finding)
    style = {
        "uncertainty": None if given["uncertainty"] == "none" else given["uncertainty"],
        "mask_sea": given["mask_sea"],
        "title": given["title"],
    }
    # A picture is the one output that the places may not suit, so it goes first.
    for out in sorted(outputs, key=lambda path: path.suffix.lower() not in _PICTURES):
        write_levels(levels, out, **style)
        click.echo(f"Wrote {out}")


def _compute(
    file: Path, grid: Path | None, periods: tuple[float, ...], given: dict[str, Any]
) -> "xr.Dataset":
    from spatialmax.results.fit import open_fit

    fit = open_fit(file)
    options: dict[str, Any] = {
        name: given[name] for name in ("year", "probability", "workers", "scheduler")
    } | {
        "covariates": assignments(given["covariate"], "--covariate"),
        "at": places_from(fit, grid, given["country"], **given["reading"]),
        "progress": not given["quiet"],
    }
    if given["fields"] or given["keep_draws"]:
        return fit.fields(periods, keep_draws=given["keep_draws"] or 0, **options)
    return fit.return_levels(periods, **options)


def places_from(fit: Any, grid: Path | None, country: str | None, **reading: Any) -> Any:
    """The places of ``--grid`` and ``--country``; None stands for the fit's own."""
    from spatialmax.io import read_grid
    from spatialmax.sites.outlines import keep_country

    if grid is None:
        for name in ["country"] if country else reading:
            raise InputError(f"--{name} is about the file of --grid: give one, or leave it out.")
        return None
    places = read_grid(grid, **reading)
    return keep_country(places, country) if country else places


def write_levels(levels: "xr.Dataset", path: Path, **style: Any) -> None:
    """Write a picture, a CF file or a table, as the name's ending says."""
    suffix = path.suffix.lower()
    if suffix == ".nc":
        from spatialmax.results.export import write_netcdf

        write_netcdf(levels, path)
    elif suffix == ".csv":
        from spatialmax.io.export import write_csv

        write_csv(_as_table(levels), path)
    else:
        from spatialmax import plot

        figure = plot.map(levels.isel(period=0), variable="return_level", **style)
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=_DOTS_PER_INCH)


def _as_table(levels: "xr.Dataset") -> "pd.DataFrame":
    """A row for each place that has a level, with what a table has no attributes to say."""
    from spatialmax.io.export import to_dataframe

    summaries = levels.drop_dims("sample", errors="ignore")
    names = "year", "covariates", "interval_kind", "interval_probability", "method", "check_passed"
    notes = {name: levels.attrs[name] for name in names if name in levels.attrs}
    table = to_dataframe(summaries).dropna(subset="return_level")
    units = levels["return_level"].attrs.get("units", "")
    return table.assign(units=units, **notes)
