"""``spatialmax maxima``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialmax.cli.options import COUNT, PATH, require_output
from spatialmax.cli.reading import OPTIONS, reading_options
from spatialmax.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


@click.command("maxima")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("--stations", type=PATH, metavar="FILE", help="The stations' coordinates.")
@click.option("--out", type=PATH, required=True, metavar="FILE", help="A .nc or .csv file.")
@click.option("--minima", is_flag=True, help="Take each block's smallest value.")
@click.option(
    "--window",
    metavar="LENGTH",
    help="Take extremes of running sums or means: 1D or 5D in calendar days, 24h or 30min sliding.",
)
@click.option(
    "--how",
    type=click.Choice(["sum", "mean"]),
    help="What a window gives.  [default: the mean of temperatures and flows, else the sum]",
)
@click.option(
    "--accumulated/--not-accumulated",
    default=None,
    help="Whether the values are running totals.  [default: judged from the values]",
)
@click.option(
    "--stamps",
    type=click.Choice(["start", "end"]),
    help="Which end of its interval a time marks.  [default: the end, for accumulations]",
)
@click.option("--season", metavar="MONTHS", help="Only these months: JJA, DJF or 12,1,2.")
@click.option(
    "--start-month",
    type=click.IntRange(1, 12),
    metavar="M",
    help="The month in which a year starts, such as 10 for water years.",
)
@click.option(
    "--label",
    type=click.Choice(["end", "start"]),
    default="end",
    show_default=True,
    help="Which year names a block that spans New Year.",
)
@click.option(
    "--completeness",
    default=0.9,
    show_default=True,
    help="The share of a block's days that must have a value; above 1, their number.",
)
@click.option("--completeness-season", metavar="MONTHS", help="Count only these months' days.")
@click.option("--min-years", type=COUNT, metavar="N", help="Drop sites with fewer complete years.")
@click.option("--monthly", is_flag=True, help="Accept monthly values, such as monthly extremes.")
@click.option("--quiet", is_flag=True, help="Show no progress bar.")
@partial(reading_options, names=[name for name in OPTIONS if name != "historic"])
def command(
    files: tuple[Path, ...], stations: Path | None, out: Path, quiet: bool,
    reading: dict[str, Any], **rules: Any,
) -> None:  # fmt: skip
    """Make annual or seasonal maxima from daily values.

    Each FILE is a table or workbook; NetCDF, GRIB or Zarr, also zipped; or a file of GHCN-Daily,
    NOAA, ECA&D, DWD, KNMI, USGS or Environment Canada as downloaded.
    """
    require_output(out, (".nc", ".csv"), stations, *files)
    from spatialmax.io import block_maxima, read_daily
    from spatialmax.io.blocks.maxima import load_blocks

    daily = read_daily(files, stations, **reading)
    if kind := daily.attrs.pop("monthly_extreme", None):
        if rules["minima"] != (kind == "minimum"):
            way_out = "leave out" if rules["minima"] else "add"
            raise InputError(f"{daily.name} is each month's {kind}: {way_out} --minima.")
        rules["monthly"] = True
    # Stations are done in an instant; only a grid is worth a bar.
    progress = not quiet and (daily.ndim > 2 or daily.chunks is not None)
    try:
        blocks = load_blocks(block_maxima(daily, progress=progress, **rules), progress=progress)
    except InputError as error:
        others = f" and {len(files) - 1} more" if files[1:] else ""
        raise InputError(f"{files[0]}{others}: {error}") from None
    if out.suffix.lower() == ".csv":
        from spatialmax.io.export import maxima_table, write_csv

        write_csv(maxima_table(blocks), out)
    else:
        from spatialmax.io.netcdf.writing import write_maxima

        write_maxima(blocks, out)
    click.echo(_summary(blocks, str(daily.name)))
    click.echo(f"Wrote {out}")


def _summary(blocks: "xr.Dataset", name: str) -> str:
    """What was found, so that a wrong column or unit shows at once."""
    import numpy as np

    from spatialmax.sites.cleaning import listing
    from spatialmax.sites.coordinates import find_horizontal
    from spatialmax.sites.dimensions import member_dimensions

    maxima = blocks["maxima"]
    present = maxima.notnull()
    years = blocks["year"].values[present.any([d for d in maxima.dims if d != "year"]).values]
    members = member_dimensions(blocks, "maxima")
    used = present.any(["year", *members]).values
    places = f"{used.sum():,} {'station' if 'site' in maxima.dims else 'grid cell'}"
    places += "s" * int(used.sum() != 1)
    if "site" in maxima.dims:
        places += f" ({listing(blocks['site'].values[np.atleast_2d(used).any(axis=0)], 3)})"
    if members:
        places += f" in {np.prod([maxima.sizes[dim] for dim in members])} members"
    kind = "minima" if maxima.attrs.get("extreme") == "minimum" else "maxima"
    lines = [
        f"{int(present.sum()):,} {kind} of {name} ({blocks.attrs['blocks']}) at {places}, "
        f"{years[0]} to {years[-1]}, from {float(maxima.min()):g} to {float(maxima.max()):g} "
        f"{maxima.attrs.get('units', '(no units stated: see --units)')}.",
        f"Each is the {maxima.attrs['long_name']}.",
    ]
    if not find_horizontal(blocks).names:
        lines.append("There are no coordinates: give --stations, here or to `spatialmax fit`.")
    return "\n".join(lines)
