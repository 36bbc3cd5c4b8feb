"""The report's section on an event: how rare it was, what warming did, and what to build for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialmax import plot
from spatialmax.errors import InputError
from spatialmax.plot.style import with_units
from spatialmax.report import tables
from spatialmax.report.description import block_word
from spatialmax.report.pictures import Plan
from spatialmax.report.tables import Cell, Table
from spatialmax.results.draws import yearly_covariates
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.questions.climates import preindustrial

_DESIGN_YEARS = 50
_REGIONAL_DRAWS = 100
_MAPS = {
    "return_period": ("Map of the event's return period", "How rare each place's value was."),
    "probability_ratio": (
        "Map of the probability ratio",
        "How many times likelier the event is than in the other climate. Where the lower end of "
        "the interval is above 1, the change stands out from chance.",
    ),
    "intensity_change": (
        "Map of the change in intensity",
        "How far the event lies from one as rare in the other climate.",
    ),
}


@dataclass
class Section:
    """Words, tables and plans of pictures, each under the name of its part of the page."""

    words: dict[str, list[str]] = field(default_factory=lambda: {"event": [], "design": []})
    tables: dict[str, list[Table]] = field(default_factory=lambda: {"event": [], "design": []})
    plans: list[Plan] = field(default_factory=list)


def add_event(
    section: Section, fit: Fit, event: float, at: Any, climates: dict[str, Any], progress: bool
) -> None:
    """The return periods of an observed year and, if the fit has a trend, their attribution."""
    record, words = record_of(fit), section.words["event"]
    chosen = any(value not in (None, {}) for value in climates.values())
    ask = partial(fit.return_periods, event=event, progress=progress)
    if chosen or yearly_covariates(record):
        if not chosen and preindustrial(record, "gmst") is None:
            climates = {"counterfactual": {"year": fit.data["year"].values.min().item()}}
        ask = partial(fit.attribution, event=event, progress=progress, **climates)
    else:
        words.append("The fit has no trend, so it cannot say what warming did to the event.")
    at_sites = mapped = ask()
    words.append(at_sites.attrs["comment"])
    words.append(
        "A year that is studied because it was extreme looks too common if it is in the fit, and "
        "too rare if it is left out: `spatialmax periods --leave-out` gives that other answer."
    )
    if at is not None:
        try:
            mapped = ask(at=at)
        except InputError as reason:
            words.append(f"The maps are at the sites. {reason}")
    section.plans += [
        Plan("event", name, caption, partial(plot.map, mapped, variable=variable))
        for variable, (name, caption) in _MAPS.items()
        if variable in mapped
    ]
    try:
        kinds = ["mean", "minimum" if fit.minima else "maximum"] * (fit.data.sizes["site"] > 1)
        regional = {kind: ask(over=kind, draws=_REGIONAL_DRAWS) for kind in kinds}
    except InputError as reason:
        regional = {}
        words.append(f"There is no answer for the sites together. {reason}")
    if regional:
        rows = [
            [Cell(f"Their {kind}"), *_cells({name: v.item() for name, v in result.items()})]
            for kind, result in regional.items()
        ]
        caption = "All sites together, under the fitted dependence."
        section.tables["event"].append(Table(["Sites", *_headings(fit, at_sites)], rows, caption))
    section.tables["event"].append(_by_site(fit, at_sites))


def add_design(
    section: Section,
    fit: Fit,
    at: Any,
    years: tuple[int, int] | None,
    risk: float,
    paths: Mapping[str, Any] | None,
    periods: list[float],
    progress: bool,
) -> None:
    """The design level, by default for the 50 years after the data, and levels by warming."""
    record, last = record_of(fit), int(fit.data["year"].values.max())
    years, paths = years or (last + 1, last + _DESIGN_YEARS), dict(paths or {})
    for name in yearly_covariates(record):
        values = fit.data[name]
        if name not in ("year", *paths) and values.dims == ("year",) and max(years) > last:
            paths[name] = values.isel(year=values["year"].values.argmax()).item()
            section.words["design"].append(
                f"No path of {name} was given (--path), so it is held at its value of {last}: "
                "these levels allow for no further change in it."
            )
    ask = partial(fit.design_levels, years, risk, covariates=paths, progress=progress)
    at_sites = ask()
    section.words["design"].insert(0, at_sites.attrs["comment"])
    picture = partial(plot.map, at_sites if at is None else ask(at=at))
    caption = "The level, and beside it how wide its interval is."
    section.plans.append(Plan("design", "Map of the design level", caption, picture))
    if preindustrial(record, "gmst") is not None:
        picture = partial(plot.warming_levels, fit.warming_levels(periods, progress=progress))
        caption = "Beyond the shaded range, the fitted trend is extrapolated."
        section.plans.append(Plan("design", "Levels by global warming", caption, picture))
    median, lower, upper = (
        tables.at_sites(fit, at_sites[f"design_level{end}"]) for end in ("", "_lower", "_upper")
    )
    shown, caption = tables.shown_sites(median, "Medians with 95 % intervals.", "design")
    names, width = tables.site_cells(fit), float(np.nanmedian(upper - lower))
    rows = [[names[n], tables.estimate(median[n], lower[n], upper[n], width)] for n in shown]
    heading = with_units("Design level", at_sites["design_level"].attrs.get("units"))
    section.tables["design"].append(Table(["Site", heading], rows, caption))


def _by_site(fit: Fit, result: xr.Dataset) -> Table:
    columns = {name: tables.at_sites(fit, array) for name, array in result.items()}
    caption = "Each site by itself: medians with 95 % intervals."
    if "probability_ratio" in result:
        caption += " The last column is the probability that the other climate could not give it."
    shown, caption = tables.shown_sites(columns["value"], caption, "periods")
    names = tables.site_cells(fit)
    rows = [[names[n], *_cells({k: values[n] for k, values in columns.items()})] for n in shown]
    return Table(["Site", *_headings(fit, result)], rows, caption)


def _headings(fit: Fit, result: xr.Dataset) -> list[str]:
    units = result["value"].attrs.get("units")
    headings = [with_units("Value", units), f"Return period ({block_word(fit)}s)"]
    if "probability_ratio" in result:
        changes = [units, *["%"] * ("intensity_change_percent" in result)]
        headings += ["Probability ratio", *(with_units("Change", u) for u in changes), "Impossible"]
    return headings


def _cells(row: Mapping[Any, float]) -> list[Cell]:
    names = ["return_period", "probability_ratio", "intensity_change", "intensity_change_percent"]
    cells = [Cell(tables.significant(row["value"], 4))]
    for name in (name for name in names if name in row):
        median, lower, upper = (
            tables.significant(row[name + e], 2) for e in ("", "_lower", "_upper")
        )
        cells.append(Cell(median, "" if np.isnan(row[name]) else f"({lower} to {upper})"))
    if "probability_ratio" in row:
        chance = row["probability_impossible"]
        cells.append(Cell("–" if np.isnan(chance) else f"{100 * chance:.0f} %"))
    return cells
