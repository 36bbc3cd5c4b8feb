"""What the commands on return periods, attribution and design have in common."""

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from spatialmax.cli import writing
from spatialmax.cli.map import grid_reading_options, picture_options, places_from, style_of
from spatialmax.cli.options import COUNT, PATH, SEED, running_options, stacked
from spatialmax.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from spatialmax.results.fit import Fit

_MOST_ROWS = 40

question_options = stacked(
    click.argument("file", metavar="FIT", type=PATH),
    click.option(
        "--out",
        "outputs",
        type=PATH,
        multiple=True,
        metavar="FILE",
        help=f"{writing.KINDS}; may be repeated.  [default: only print]",
    ),
    click.option("--grid", type=PATH, metavar="FILE", help="Places.  [default: those of the fit]"),
    click.option("--country", metavar="NAME", help="Keep only this country's part of --grid."),
    click.option(
        "--site",
        "sites",
        multiple=True,
        metavar="LABEL",
        help="Only this fitted site; may be repeated.",
    ),
    click.option("--probability", default=0.95, show_default=True, help="Of the intervals."),
    click.option("--draws", type=COUNT, metavar="N", help="The posterior draws to use."),
    picture_options,
    running_options,
    grid_reading_options,
)
event_options = stacked(
    click.option(
        "--event", type=float, metavar="Y", help="The year whose observed values are meant."
    ),
    click.option("--value", type=float, metavar="X", help="Or one value, in the data's units."),
    click.option(
        "--field", metavar="NAME", help="Or the variable or column of --grid that holds the values."
    ),
    click.option("--leave-out", is_flag=True, help="Fit again without the year of --event."),
    click.option(
        "--over",
        type=click.Choice(["mean", "maximum", "minimum", "share"]),
        help="One answer for all the places together.",
    ),
    click.option(
        "--region", type=PATH, metavar="FILE", help="Keep only the places in this outline."
    ),
    click.option("--share", type=float, metavar="S", help="To reach.  [default: that of --event]"),
    click.option("--weights", metavar="NAME", help="A variable of the places, such as population."),
    click.option("--simulations", type=COUNT, metavar="N", help="Years in each draw, for a mean."),
    click.option("--seed", type=SEED, default=0, show_default=True, metavar="N"),
    click.option("--show", metavar="NAME", help="The variable to map.  [default: the first]"),
)


def opened(given: dict[str, Any]) -> tuple["Fit", dict[str, Any]]:
    """The fit, and the keywords that every question takes."""
    writing.require_outputs(given["outputs"], *map(given.get, ("file", "grid", "onto", "region")))
    if given["sites"] and given["grid"]:
        raise InputError("Both --site and --grid name the places: leave one out.")
    if given.get("over") or given.get("share"):
        for out in given["outputs"]:
            if out.suffix.lower() not in (".nc", ".csv"):
                raise InputError(f"One answer for a region has no map: end {out} in .nc or .csv.")
    from spatialmax.results.fit import open_fit

    fit = open_fit(given["file"])
    at = places_from(given["grid"], given)
    options = {name: given[name] for name in ("probability", "draws", "workers", "scheduler")}
    return fit, options | {"at": list(given["sites"]) or at, "progress": not given["quiet"]}


def event_keywords(fit: "Fit", at: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords that `event_options` set."""
    if given["field"] is not None and given["value"] is not None:
        raise InputError("Both --value and --field give the event: leave one out.")
    if given["leave_out"] and given["event"] is None:
        raise InputError("--leave-out leaves out the year of --event: give one.")
    names = "event", "leave_out", "over", "region", "share", "simulations", "seed"
    places = fit.data if given["grid"] is None else at
    value = given["value"] if given["field"] is None else _variable(places, given["field"])
    weights = None if given["weights"] is None else _variable(places, given["weights"])
    return {name: given[name] for name in names} | {"value": value, "weights": weights}


def deliver(
    result: "xr.Dataset",
    printed: list[str],
    given: dict[str, Any],
    draw: Any = None,
    split: str | None = None,
) -> None:
    """Write the files, then print the variables ``printed``; the first of them is mapped."""

    def mapped() -> "Figure":
        from spatialmax import plot

        variable = given.get("show") or printed[0]
        by = next((dim for dim in ("risk", "warming") if result.sizes.get(dim, 0) > 1), None)
        return plot.map(result, variable=variable, by=by, **style_of(given))

    measured = next(
        (result[name] for name in ("value", "intensity_change") if name in result),
        result[printed[0]],
    )
    units = "" if "share" in result.attrs and len(printed) < 3 else measured.attrs.get("units", "")
    table = partial(writing.as_table, result, _always_known(result, printed), units)
    write = partial(writing.write_result, result, draw=draw or mapped, table=table, split=split)
    writing.write_all(given["outputs"], write)
    writing.say_what_it_is(result)
    click.echo(_text(result, printed))


def _always_known(result: "xr.Dataset", printed: list[str]) -> str:
    """A variable that has a value wherever there is a place."""
    return "return_period" if "return_period" in result else printed[0]


def _variable(places: Any, name: str) -> Any:
    if name not in places or (name == "maxima" and "year" in places[name].dims):
        raise InputError(f"The places have no field '{name}': name a variable of --grid.")
    return places[name]


def _text(result: "xr.Dataset", printed: list[str]) -> str:
    """Medians with their intervals: every place's, or the range over many."""
    import pandas as pd

    from spatialmax.io.export import to_dataframe

    rows = to_dataframe(result).dropna(subset=_always_known(result, printed))
    names = [name for name in printed if name in rows]
    headings = {name: _heading(name, result[name].attrs.get("units")) for name in names}
    others = [dim for dim in ("risk", "warming", "period") if dim in result.dims]
    if len(rows) > _MOST_ROWS:
        parts = rows.groupby(others) if others else [((), rows)]
        spread = {
            ", ".join(f"{dim} {value:g}" for dim, value in zip(others, key, strict=True)): {
                headings[name]: _interval(*part[name].quantile([0.5, 0, 1], "nearest"))
                for name in names
            }
            for key, part in parts
        }
        table = pd.DataFrame(spread).T.to_string(index=bool(others))
        return f"The median place, and the range over the places:\n{table}"
    columns = {
        headings[name]: [
            _interval(*ends)
            for ends in zip(
                *(rows[name + end] for end in ("", "_lower", "_upper") if name + end in rows),
                strict=True,
            )
        ]
        for name in names
    }
    keys = [name for name in (*result[printed[0]].dims, "name") if name in rows]
    table = rows[keys].assign(**columns)
    heading = f"Medians and {100 * result.attrs['interval_probability']:g} % intervals:"
    return f"{heading}\n{table.to_string(index=False) if keys else table.iloc[0].to_string()}"


def _heading(name: str, units: str | None) -> str:
    words = name.removesuffix("_percent").replace("_", " ")
    return words if units in (None, "1") else f"{words} ({units})"


def _interval(median: float, *ends: float) -> str:
    middle, *others = (f"{v:,.0f}" if 1e3 <= abs(v) < 1e6 else f"{v:.3g}" for v in (median, *ends))
    return f"{middle} ({others[0]} to {others[1]})" if others else middle
