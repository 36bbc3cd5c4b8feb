"""Writing a result as the kind of file that each name's ending asks for."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from spatialmax.cli.options import require_output
from spatialmax.errors import InputError
from spatialmax.output import replacing

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
RASTERS = (".tif", ".tiff")
KINDS = "A .png, .pdf, .svg, .nc, .tif or .csv file"

_DOTS_PER_INCH = 200
_NOTES = (
    *(
        "year",
        "covariates",
        "factual",
        "counterfactual",
        "climate",
        "event",
        "left_out",
        "share",
        "years",
        "risk",
    ),
    *("interval_kind", "interval_probability", "method", "check_passed", "quantity"),
)


def require_outputs(outputs: Iterable[Path], *inputs: Path | None) -> None:
    """Refuse, before any work, what cannot be written."""
    for out in outputs:
        require_output(out, (*PICTURES, ".nc", *RASTERS, ".csv"), *inputs)
        if out.suffix.lower() in RASTERS:
            from spatialmax.results.files.geotiff import require_rasterio

            require_rasterio()


def is_picture(path: Path) -> bool:
    """Whether the name asks for a picture."""
    return path.suffix.lower() in PICTURES


def say_what_it_is(result: "xr.Dataset") -> None:
    """Print what the numbers stand for, and any caution. A failure has warned already."""
    if "quantity" in result.attrs:
        click.echo(f"The data: {result.attrs['quantity']}.")
    click.echo(result.attrs["comment"])
    for finding in result.attrs["check_findings"].splitlines():
        if finding.startswith("[caution]"):
            click.echo(finding)


def write_all(outputs: Iterable[Path], write: Callable[[Path], None]) -> None:
    """Rasters and pictures are the outputs that the places may not suit, so they go first."""
    ordered = sorted(
        outputs, key=lambda out: (out.suffix.lower() not in RASTERS, not is_picture(out))
    )
    for out in ordered:
        write(out)
        click.echo(f"Wrote {out}")


def write_result(
    result: "xr.Dataset",
    path: Path,
    draw: Callable[[], "Figure"],
    table: Callable[[], "pd.DataFrame"],
    split: str | None = None,
) -> None:
    """Write a picture, a CF file, a GeoTIFF or a table."""
    suffix = path.suffix.lower()
    if suffix == ".nc":
        from spatialmax.results.files.netcdf import write_netcdf

        write_netcdf(result, path, split=split)
    elif suffix in RASTERS:
        from spatialmax.results.files.geotiff import write_geotiff

        write_geotiff(result, path)
    elif suffix == ".csv":
        from spatialmax.io.export import write_csv

        write_csv(table(), path)
    elif suffix in PICTURES:
        figure = draw()
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=_DOTS_PER_INCH)
    else:
        raise InputError(f"Cannot write {path}: give {KINDS[0].lower()}{KINDS[1:]}.")


def as_table(result: "xr.Dataset", present: str, units: str) -> "pd.DataFrame":
    """A row for each value of ``present``, with what a table has no attributes to say."""
    from spatialmax.io.export import to_dataframe

    table = to_dataframe(result.drop_vars("cell_area", errors="ignore")).dropna(subset=present)
    notes = {name: result.attrs[name] for name in _NOTES if name in result.attrs}
    return table.assign(units=units, **{k: v for k, v in notes.items() if k not in table})
