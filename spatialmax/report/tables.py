"""The report's tables, as text."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.inference.diagnostics import ESS_LIMIT, R_HAT_LIMIT
from spatialmax.plot.diagnostics.selection import site_names
from spatialmax.plot.style import with_units
from spatialmax.report.description import block_word
from spatialmax.results.draws import places_for
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.identification import identification_notes

_MOST_PARAMETERS, _MOST_SITES, _RANKED_SITES = 200, 500, 21


class Cell(NamedTuple):
    text: str
    aside: str = ""
    """In a lighter ink, after the text."""
    alarming: bool = False


@dataclass(frozen=True)
class Table:
    """The first cell of a row names it."""

    headings: list[str]
    rows: list[list[Cell]]
    caption: str


def parameters(fit: Fit) -> Table:
    summary = fit.summary()
    caption = (
        "Posterior medians with 95 % equal-tailed intervals. R-hat should be at most "
        f"{R_HAT_LIMIT} and each effective sample size (ESS) at least {ESS_LIMIT}."
    )
    caption = " ".join([caption, *identification_notes(record_of(fit))])
    if len(summary) > _MOST_PARAMETERS:
        caption += f" These are the {_MOST_PARAMETERS} slowest of {len(summary):,} parameters."
        slowest = summary["ess_bulk"].fillna(0).nsmallest(_MOST_PARAMETERS).index
        summary = summary[summary.index.isin(slowest)]
    rows = [
        [
            Cell(with_units(label, fit.posterior[label.partition("[")[0]].attrs.get("units"))),
            estimate(row["median"], row["lower"], row["upper"], _parameter_spread(row)),
            Cell(_number(row["r_hat"], 3), alarming=row["r_hat"] > R_HAT_LIMIT),
            *(
                Cell(_number(row[name], 0), alarming=row[name] < ESS_LIMIT)
                for name in ("ess_bulk", "ess_tail")
            ),
        ]
        for label, row in summary.iterrows()
    ]
    return Table(["Parameter", "Estimate", "R-hat", "Bulk ESS", "Tail ESS"], rows, caption)


def station_levels(fit: Fit, levels: xr.Dataset) -> Table:
    """From the levels at the fit's own sites."""
    periods = levels["period"].values
    median, lower, upper = (
        at_sites(fit, levels[f"return_level{end}"]) for end in ("", "_lower", "_upper")
    )
    observed = fit.data["maxima"]
    records = (observed.min if fit.minima else observed.max)("year").values
    counts, names = observed.count("year").values, site_cells(fit)
    caption = "Each site's record, and its levels: medians with 95 % equal-tailed intervals."
    shown, caption = shown_sites(median[-1], caption, "map")
    width = float(np.nanmedian(upper - lower, axis=1).min())
    spreads = [width] * len(periods)
    rows = [
        [
            names[site],
            Cell(str(counts[site])),
            Cell(_rounded(records[site], width)),
            *map(estimate, median[:, site], lower[:, site], upper[:, site], spreads),
        ]
        for site in shown
    ]
    units, block = observed.attrs.get("units"), block_word(fit)
    headings = [
        "Site",
        f"{block.capitalize()}s",
        with_units("Lowest" if fit.minima else "Highest", units),
        *(with_units(f"{period:g}-{block} level", units) for period in periods),
    ]
    return Table(headings, rows, caption)


def estimate(median: float, lower: float, upper: float, like: float) -> Cell:
    """A median and its interval, to the second digit of ``like``."""
    if not math.isfinite(median):
        return Cell("–")
    middle, low, high = (_rounded(value, like) for value in (median, lower, upper))
    return Cell(middle, f"({low} to {high})" if upper > lower else "")


def _parameter_spread(row: pd.Series) -> float:
    """The interval's shorter arm: a long tail must not round the other end away."""
    arms = [arm for arm in (row["median"] - row["lower"], row["upper"] - row["median"]) if arm > 0]
    return min(arms, default=0.0)


def _rounded(value: float, like: float) -> str:
    if not 0 < like < math.inf:
        return f"{value:.5g}".replace("-", "−")
    return _number(value, max(0, 1 - math.floor(math.log10(like))))


def _number(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:z.{decimals}f}".replace("-", "−")


def at_sites(fit: Fit, array: xr.DataArray) -> Floats:
    """A result at the fit's own places, over (..., site)."""
    places = places_for(record_of(fit), None)
    leading = {
        str(dim): size for dim, size in array.sizes.items() if dim not in places.layout.sizes
    }
    return places.layout.flatten(array.variable, leading)[..., places.cells]


def significant(value: float, digits: int) -> str:
    """For numbers that span orders of magnitude, up to infinity."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if abs(value) >= 1e6:
        return f"{value:.{digits - 1}e}".replace("e+0", "e").replace("e+", "e")
    decimals = digits - 1 - math.floor(math.log10(abs(value) or 1))
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}".replace("-", "−")


def shown_sites(levels: Floats, caption: str, command: str) -> tuple[Integers, str]:
    """All sites, or an even spread by rank of too many; and the caption that says so."""
    if len(levels) <= _MOST_SITES:
        return np.arange(len(levels)), caption
    ranked = np.argsort(levels)[: np.isfinite(levels).sum()]
    shown = ranked[np.unique(np.linspace(0, len(ranked) - 1, _RANKED_SITES).round().astype(int))]
    return shown, (
        f"{caption} These {len(shown)} of the {len(levels):,} sites run evenly from the lowest "
        f"value to the highest; `spatialmax {command} FIT --out table.csv` lists them all."
    )


def site_cells(fit: Fit) -> list[Cell]:
    return [
        Cell(str(label), name)
        for label, name in zip(fit.data["site"].values, site_names(record_of(fit)), strict=True)
    ]
