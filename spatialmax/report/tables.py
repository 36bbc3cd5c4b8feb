"""The report's tables, as text."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.inference.diagnostics import ESS_LIMIT, R_HAT_LIMIT
from spatialmax.plot.selection import site_names
from spatialmax.plot.style import unit_sign, with_units
from spatialmax.results.draws import has_short_blocks, places_for
from spatialmax.results.fit import Fit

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
    if len(summary) > _MOST_PARAMETERS:
        caption += f" These are the {_MOST_PARAMETERS} slowest of {len(summary):,} parameters."
        slowest = summary["ess_bulk"].fillna(0).nsmallest(_MOST_PARAMETERS).index
        summary = summary[summary.index.isin(slowest)]
    rows = [
        [
            Cell(label, unit_sign(fit.posterior[label.partition("[")[0]].attrs.get("units"))),
            estimate(*row[["median", "lower", "upper"]], like=row["sd"]),
            Cell(_number(row["r_hat"], 3), alarming=row["r_hat"] > R_HAT_LIMIT),
            *(
                Cell(_number(np.floor(row[name]), 0), alarming=row[name] < ESS_LIMIT)
                for name in ("ess_bulk", "ess_tail")
            ),
        ]
        for label, row in summary.iterrows()
    ]
    return Table(["Parameter", "Estimate", "R-hat", "Bulk ESS", "Tail ESS"], rows, caption)


def station_levels(fit: Fit, levels: xr.Dataset) -> Table:
    """From the levels at the fit's own sites."""
    places, periods = places_for(fit, None), levels["period"].values
    median, lower, upper, sd = (
        places.layout.flatten(levels[f"return_level{suffix}"].variable, {"period": len(periods)})[
            :, places.cells
        ]
        for suffix in ("", "_lower", "_upper", "_sd")
    )
    observed = fit.data["maxima"]
    records = (observed.min if fit.minima else observed.max)("year").values
    counts, names = observed.count("year").values, _site_cells(fit)
    shown, caption = _shown_sites(median[-1])
    spreads = np.nanmedian(sd, axis=1)
    rows = [
        [
            names[site],
            Cell(str(counts[site])),
            Cell(f"{records[site]:.5g}".replace("-", "−")),
            *map(estimate, median[:, site], lower[:, site], upper[:, site], 3 * spreads),
        ]
        for site in shown
    ]
    units, block = observed.attrs.get("units"), "block" if has_short_blocks(fit) else "year"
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
    if not 0 < like < math.inf:
        return Cell(f"{median:.5g}".replace("-", "−"))
    # A long tail makes the sd huge, and must not round the median away.
    decimals = max(0, 1 - math.floor(math.log10(min(like, upper - lower or like))))
    middle, low, high = (_number(value, decimals) for value in (median, lower, upper))
    return Cell(middle, f"({low} to {high})")


def _number(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:z.{decimals}f}".replace("-", "−")


def _shown_sites(levels: Floats) -> tuple[Integers, str]:
    caption = "Each site's record, and its levels: medians with 95 % equal-tailed intervals."
    if len(levels) <= _MOST_SITES:
        return np.arange(len(levels)), caption
    ranked = np.argsort(levels)[: np.isfinite(levels).sum()]
    shown = ranked[np.unique(np.linspace(0, len(ranked) - 1, _RANKED_SITES).round().astype(int))]
    return shown, (
        f"{caption} These {len(shown)} of the {len(levels):,} sites run evenly from the lowest "
        "level to the highest; `spatialmax map FIT --out levels.csv` lists them all."
    )


def _site_cells(fit: Fit) -> list[Cell]:
    return [
        Cell(str(label), name)
        for label, name in zip(fit.data["site"].values, site_names(fit), strict=True)
    ]
