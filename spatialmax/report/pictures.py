"""Which pictures a report holds, what to look for in each, and their form in the page."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure

from spatialmax import plot
from spatialmax.errors import InputError
from spatialmax.report.description import block_word
from spatialmax.results.fit import Fit, record_of

_DOTS_PER_INCH = 150
_CSS_PIXELS_PER_INCH = 104  # one scale for all, so that their type has one size

_LEVELS = "The fitted level, and beside it how wide its interval is."
_STATION_LEVELS = (
    "The dots should stay between the dashed lines. If the most extreme ones lie to one side at "
    "most stations, the long-period levels are off. Neighbours share their extreme years, so "
    "they stray together."
)
_QUANTILES = (
    "Dots that run beside the line show a wrong location, and dots at another slope a wrong "
    "scale. One in twenty falls outside the band by chance."
)
_RESIDUALS = (
    "A patch of one colour calls for another covariate, and strong colours at single stations "
    "for field()."
)
_PAIRS = (
    "The pooled pairs should follow the fitted curve. If they do not, the chances of joint "
    "extremes are off, even where each site's own levels are right."
)
_TOGETHER = (
    "The observed points should stay in the band. If they fall below it at the most extreme "
    "levels, the model overstates how often sites are hit together."
)
_GROUPS = (
    "Dots above the band mean that the stations are less dependent than fitted, and dots below "
    "it that they are more so, provided that the margins are right."
)
_PARTITION = (
    "One year, by default the most extreme, split into the events that the model infers from the "
    "values alone. Sites of one colour likely took their extreme from one event."
)
_TRACES = "The chains should overlap in one level band, with no drift and no flat stretches."
_AUTOCORRELATION = "The sooner a curve falls to zero, the more each draw is worth."
_OF_CHAINS = _PARTITION, _TRACES, _AUTOCORRELATION
_PRIORS = (
    "Where the prior is level across the histogram, the data decide. Where the two have one "
    "shape, the data say little about that parameter."
)


@dataclass(frozen=True)
class Plan:
    section: str
    name: str
    caption: str
    figure: Callable[[], Figure]


@dataclass(frozen=True)
class Picture:
    """A PNG in base 64 with its size on the page; or, with no ``image``, why there is none."""

    section: str
    name: str
    caption: str
    image: str = ""
    width: int = 0
    height: int = 0


def plan(
    fit: Fit,
    levels: xr.Dataset,
    sites: Sequence[Any] | None,
    year: float | None,
    covariates: Mapping[str, float] | None,
) -> list[Plan]:
    maps = [
        Plan(
            "levels", f"Map of the {period:g}-{block_word(fit)} level", _LEVELS,
            partial(plot.map, levels.sel(period=period)),
        )
        for period in sorted(levels["period"].values, reverse=True)
    ]  # fmt: skip
    station_levels = partial(
        plot.return_levels, sites=sites, year=levels.attrs.get("year", year), covariates=covariates
    )
    events = partial(plot.partition, year=year if year in fit.data["year"].values else None)
    diagnostics: list[tuple[str, str, str, Callable[[Fit], Figure]]] = [
        ("margins", "Return levels by station", _STATION_LEVELS, station_levels),
        ("margins", "QQ plots by station", _QUANTILES, partial(plot.quantiles, sites=sites)),
        ("margins", "Map of station residuals", _RESIDUALS, plot.residuals),
        ("dependence", "Extremal coefficients", _PAIRS, plot.extremal_coefficients),
        ("dependence", "Joint exceedances", _TOGETHER, plot.co_exceedance),
        ("dependence", "QQ plots of group maxima", _GROUPS, plot.group_maxima),
        ("dependence", "A year's partition", _PARTITION, events),
        ("sampler", "Traces", _TRACES, plot.traces),
        ("sampler", "Autocorrelation", _AUTOCORRELATION, plot.autocorrelation),
        ("sampler", "Prior and posterior", _PRIORS, plot.prior_posterior),
    ]
    if not record_of(fit).has_chains:
        diagnostics = [each for each in diagnostics if each[2] not in _OF_CHAINS]
    return maps + [
        Plan(section, name, caption, partial(function, fit))
        for section, name, caption, function in diagnostics
    ]


def draw(plan: Plan) -> Picture:
    """A picture that does not suit this fit leaves its reason in the page."""
    try:
        with plt.ioff():
            figure = plan.figure()
    except InputError as reason:
        return Picture(plan.section, plan.name, str(reason))
    image = io.BytesIO()
    try:
        with mpl.rc_context({"savefig.bbox": None, "savefig.transparent": False}):
            figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    finally:
        plt.close(figure)
    width, height = (round(side * _CSS_PIXELS_PER_INCH) for side in figure.get_size_inches())
    encoded = base64.b64encode(image.getvalue()).decode("ascii")
    return Picture(plan.section, plan.name, plan.caption, encoded, width, height)
