"""The picture behind the check of the dependence."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.plot import layout, style
from spatialmax.results.checks.dependence_fit import LEVELS, CoExceedance
from spatialmax.results.checks.replicas import FEWEST_YEARS, Replicas
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.risk.posterior import dependence_caution

_BY_DISTANCE = (0, 2, 4)


@style.styled
def co_exceedance(fit: Fit) -> Figure:
    """How often two sites have a mild or an extreme year together, observed and simulated.

    One panel goes by level, and the others by distance. The bands hold 95 % of the records that
    were simulated from the fit. Points outside them are what ``check()["dependence_fit"]`` sees.

    Parameters
    ----------
    fit : Fit
        Of two or more sites with 15 years each.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = sm.plot.co_exceedance(fit)
    """
    record = record_of(fit)
    if (replicas := Replicas.of(record, Residuals.of(record))) is None:
        raise InputError(f"This picture needs two sites with {FEWEST_YEARS} years each.")
    found = CoExceedance.of(record, replicas)
    shown = _BY_DISTANCE if len(found.distances) else ()
    figure, panels = layout.panels(1 + len(shown), columns=2, height=2.3, width=3.7)
    _draw(panels[0], np.arange(len(LEVELS)), found.observed[:, 0], found.simulated[:, :, 0])
    panels[0].set_xticks(range(len(LEVELS)), [_years(level, "\n") for level in LEVELS], size=7)
    panels[0].set_title("All pairs, by kind of year", size=9)
    for axes, level in zip(panels[1:], shown, strict=True):
        _draw(axes, found.distances[:, 1], found.observed[level, 1:], found.simulated[:, level, 1:])
        axes.set_title(f"The {_years(LEVELS[level], ' ')} of years", size=9)
        axes.set_xlabel("Distance (km)", size=8)
    total = record.data.sizes["site"]
    layout.label_panels(
        figure,
        "Co-exceedance" + f": {found.sites} of {total:,} sites" * (found.sites < total),
        "",
        "Chance that a second site has one too",
        panels[0].get_legend_handles_labels()[0],
        dependence_caution(record),
    )
    return figure


def _years(level: float, gap: str) -> str:
    return (
        f"mildest{gap}{100 * level:g} %" if level < 0.5 else f"worst{gap}{100 * (1 - level):.0f} %"
    )


def _draw(axes: Axes, across: Floats, observed: Floats, simulated: Floats) -> None:
    low, middle, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    axes.fill_between(
        across,
        low,
        high,
        color=style.BLUE,
        alpha=0.22,
        linewidth=0,
        label="95 % of simulated records",
    )
    axes.plot(across, middle, color=style.BLUE, label="Their median")
    axes.plot(across, observed, "o", color=style.ORANGE, markersize=4.5, label="Observed")
    axes.set_ylim(0, 1)
