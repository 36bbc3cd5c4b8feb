"""``spatialmax map``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialmax.cli import writing
from spatialmax.cli.options import (
    COUNT,
    PATH,
    assignments,
    outputs_option,
    running_options,
    stacked,
)
from spatialmax.cli.reading import reading_options
from spatialmax.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_GRID_READING = ("columns", "select", "missing", "crs", "decimal", "encoding", "sheet")

grid_reading_options = stacked(
    click.option(
        "--onto", type=PATH, metavar="FILE", help="Average --grid to this grid's cells, in any CRS."
    ),
    partial(reading_options, names=_GRID_READING),
)
picture_options = stacked(
    click.option(
        "--uncertainty",
        type=click.Choice(["width", "sd", "bounds", "none"]),
        default="width",
        show_default=True,
        help="What is drawn beside the estimate.",
    ),
    click.option("--mask-sea/--keep-sea", default=None, help="[default: mask, for data on land]"),
    click.option("--title", metavar="TEXT", help="The picture's title."),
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
    help="The return period; repeat it for several in a .nc, .tif or .csv file.",
)
@click.option("--year", type=float, metavar="Y", help="[default: the last year of the data]")
@outputs_option(writing.KINDS)
@click.option("--covariate", multiple=True, metavar="NAME=VALUE", help="Set one everywhere.")
@click.option("--country", metavar="NAME", help="Keep only this country's part of --grid.")
@click.option("--probability", default=0.95, show_default=True, help="Of the intervals.")
@click.option("--fields", is_flag=True, help="Also write the GEV location, scale and shape.")
@click.option("--keep-draws", type=COUNT, metavar="N", help="Also write N posterior surfaces.")
@click.option("--split-periods", is_flag=True, help="In a .nc file, a variable for each period.")
@picture_options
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
    writing.require_outputs(outputs, file, grid, given["onto"])
    for out in filter(writing.is_picture, outputs):
        if len(set(periods)) > 1:
            raise InputError(f"{out} can show one period: give --period once, or write a .nc file.")
    levels = _compute(file, grid, periods, given)
    split = "period" if given["split_periods"] else None
    writing.write_all(outputs, partial(write_levels, levels, split=split, **style_of(given)))
    writing.say_what_it_is(levels)


def style_of(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `plot.map` that `picture_options` set."""
    uncertainty = None if given["uncertainty"] == "none" else given["uncertainty"]
    return {"uncertainty": uncertainty, "mask_sea": given["mask_sea"], "title": given["title"]}


def _compute(
    file: Path, grid: Path | None, periods: tuple[float, ...], given: dict[str, Any]
) -> "xr.Dataset":
    from spatialmax.results.fit import open_fit

    fit = open_fit(file)
    options: dict[str, Any] = {
        name: given[name] for name in ("year", "probability", "workers", "scheduler")
    } | {
        "covariates": assignments(given["covariate"], "--covariate"),
        "at": places_from(grid, given),
        "progress": not given["quiet"],
    }
    if given["fields"] or given["keep_draws"]:
        return fit.fields(periods, keep_draws=given["keep_draws"] or 0, **options)
    return fit.return_levels(periods, **options)


def places_from(grid: Path | None, given: dict[str, Any]) -> "xr.Dataset | None":
    """The places of ``--grid``, ``--onto`` and ``--country``; None stands for the fit's own."""
    from spatialmax.io import read_grid
    from spatialmax.sites.outlines import keep_country

    if grid is None:
        for name in [*filter(given.get, ("country", "onto")), *given["reading"]]:
            raise InputError(f"--{name} is about the file of --grid: give one, or leave it out.")
        return None
    places = read_grid(grid, onto=given["onto"], **given["reading"])
    return keep_country(places, given["country"]) if given["country"] else places


def write_levels(levels: "xr.Dataset", path: Path, split: str | None = None, **style: Any) -> None:
    """Write return levels as the kind of file that the name's ending says."""

    def draw() -> "Figure":
        from spatialmax import plot

        return plot.map(levels.isel(period=0), variable="return_level", **style)

    summaries = levels.drop_dims("sample", errors="ignore")
    units = levels["return_level"].attrs.get("units", "")
    table = partial(writing.as_table, summaries, "return_level", units)
    writing.write_result(levels, path, draw, table, split)
