"""``spatialmax example``."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spatialmax.bundled import bundled_path
from spatialmax.cli.map import write_levels
from spatialmax.cli.options import COUNT, PATH, SEED, running_options
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.output import require_writable

if TYPE_CHECKING:
    import xarray as xr

    from spatialmax.results.fit import Fit

_LOCATION = "lon + lat + elevation + year + field()"
_SCALE = "lat"
_PERIODS = (20, 50, 100)
_MOST_WORKERS = 2  # more would take the example past 1 GB
_FILES = ("fit.nc", "return_levels.nc", "return_levels.png")


@click.command("example")
@click.option(
    "--out", type=PATH, default="output", show_default=True, metavar="DIR", help="Where to write."
)
@click.option("--seed", type=SEED, default=1, show_default=True, metavar="N")
@click.option("--draws", type=COUNT, metavar="N", help="Per chain.  [default: until converged]")
@click.option(
    "--compare", is_flag=True, help="Also make two joint fits, and set all three side by side."
)
@running_options
def command(out: Path, compare: bool, quiet: bool, **options: Any) -> None:
    """Fit and map the hottest day of the year in South Korea.

    Makes a cut fit of the bundled stations with a warming trend, and writes fit.nc,
    return_levels.nc and return_levels.png.
    """
    _prepare_folder(out)
    options["workers"] = options["workers"] or min(os.cpu_count() or 1, _MOST_WORKERS)
    fit = _fit("brown-resnick", "cut", progress=not quiet, **options)
    fit.to_netcdf(out / _FILES[0])
    click.echo(f"{fit}\n\n{fit.check()}\n")
    levels = fit.return_levels(_PERIODS, at=korea_grid(), progress=not quiet)
    write_levels(levels, out / _FILES[1])
    write_levels(levels.sel(period=[100]), out / _FILES[2])
    if compare:
        fits = {"Brown–Resnick, cut": fit}
        for name, model in ("Events", "events"), ("Brown–Resnick", "brown-resnick"):
            fits[f"{name}, joint"] = _fit(model, "joint", progress=not quiet, **options)
        click.echo(f"{_comparison(fits)}\n")
    verdict = "passed" if fit.check().ok else "FAILED"
    click.echo(f"The files are from the cut fit, which {verdict} its check.")
    click.echo(levels.attrs["comment"])
    click.echo("\n".join(f"Wrote {out / name}" for name in _FILES))


def _prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder} ({error.strerror}): choose another."
        ) from None
    for name in _FILES:
        require_writable(folder / name)


def _fit(model: str, method: str, **options: Any) -> "Fit":
    import spatialmax as sm
    from spatialmax.dependence import model_from_name

    data = sm.read_maxima(
        bundled_path("korea/annual_max.csv"), bundled_path("korea/stations.csv"), units="degC"
    )
    data["maxima"].attrs["long_name"] = "annual maximum temperature"
    margins = sm.GEV(location=_LOCATION, scale=_SCALE)
    return sm.fit(data, model_from_name(model), margins, method=method, check=False, **options)


def korea_grid() -> "xr.Dataset":
    """South Korea's land. Coastal cells that dip below the sea are put at sea level."""
    import xarray as xr

    from spatialmax.sites.outlines import keep_country

    grid = xr.load_dataset(bundled_path("korea/elevation.nc"))
    grid["elevation"] = grid["elevation"].clip(min=0)
    return keep_country(grid, "South Korea")


def _comparison(fits: dict[str, "Fit"]) -> str:
    import pandas as pd

    table = pd.DataFrame({name: _key_figures(fit) for name, fit in fits.items()})
    return f"The fits side by side (medians and 95 % intervals)\n{table.to_string()}"


def _key_figures(fit: "Fit") -> dict[str, str]:
    summary = fit.summary()

    def interval(name: str, factor: float, digits: int) -> str:
        median, lower, upper = factor * summary.loc[name, ["median", "lower", "upper"]]
        return f"{median:.{digits}f} ({lower:.{digits}f} to {upper:.{digits}f})"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialmaxWarning)  # the table gives the verdict
        levels = fit.return_levels(100)
        risk = fit.joint_exceedance(period=100, at_least=fit.data.sizes["site"] // 2, draws=200)
    share = fit.check()["margins"].details["share_beyond_20_year_level"]
    failures = ", ".join(finding.name for finding in fit.check().failures)
    mean_level = f"{float(levels['return_level'].mean()):.1f}"
    return {
        "Warming, °C a decade": interval("location_coef[year]", 10, 2),
        "Shape": interval("shape_coef[Intercept]", 1, 2),
        f"Mean 100-year level in {levels.attrs['year']}, °C": mean_level,
        "Years between half the stations passing it": f"{risk['return_period'].item():,.0f}",
        "Above the 20-year level (5 % is right)": f"{100 * share:.1f} %",
        "Dependence": "rejected" if "dependence_caution" in risk.attrs else "accepted",
        "Check": f"FAILED: {failures}" if failures else "passed",
    }
